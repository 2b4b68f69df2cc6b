"""What all transformers share: batches in and out, the meaning of y, and scoring."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Callable
from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.exceptions import UndefinedMetricWarning
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._core.batches import as_images, as_references, is_sequence
from .._core.docs import SHARED, document, parameters_of
from .._core.image import Axes, Image, is_lazy
from .._core.progress import tracking
from ..metrics import psnr_scorer

Class = TypeVar("Class", bound=type)
Images = list[np.ndarray]

_DOCS = {
    "channel_axis": """int, optional
    The axis of the channels within one image; None for grey images.""",
    "axes": """tuple of two ints, optional
    The axes of the plane within one image; by default its last two that are
    not `channel_axis`.""",
    "image_shape": """tuple of ints, optional
    The shape of one image, with at most one -1. If given, ``X`` and the output
    are flat rows, so that any other estimator can follow.""",
}


@dataclass_transform(eq_default=False)
def wraps(function: Callable[..., Any]) -> Callable[[Class], Class]:
    """Make a transformer's fields its parameters, documented as `function` has them."""

    def decorate(cls: Any) -> Any:
        cls._function = staticmethod(function)
        return document(
            dataclasses.dataclass(cls, repr=False, eq=False),
            SHARED | parameters_of(function) | _DOCS,
        )

    return decorate


@dataclasses.dataclass(repr=False, eq=False, kw_only=True)
class ImageTransformer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Applies a function to a batch of images. Subclasses that learn override `_learn`."""

    _function: ClassVar[Callable[..., Any]]

    channel_axis: int | None = None
    axes: Axes = None
    image_shape: tuple[int, ...] | None = None

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters, and learn whatever there is to learn.

        Parameters
        ----------
        X : array_like or list of images
            The images, along the first axis; those of a list may differ in size.
        y : array_like or list of images, optional
            Their clean counterparts. The targets of a later step, such as class
            labels, are ignored.

        Returns
        -------
        self : object
            The fitted transformer.
        """
        self._learn(*self._training_set(X, y, reset=True))
        return self

    def transform(self, X: Any) -> Any:
        """Filter each image.

        Parameters
        ----------
        X : array_like or list of images
            The images, along the first axis.

        Returns
        -------
        ndarray or list of ndarray
            The results, in the form and dtype of `X`.
        """
        if get_tags(self).requires_fit:
            check_is_fitted(self)
        X, images = self._read(X, reset=False)
        options = self._options()
        if self.image_shape is not None:
            return self._filter_stack(X.reshape(len(X), *images[0].shape), options).reshape(X.shape)
        if is_sequence(X):
            return self._filter_each(images, options)
        return self._filter_stack(X if is_lazy(X) else np.asanyarray(X), options)

    def score(self, X: Any, y: Any) -> float:
        """Return the mean PSNR of the filtered images, in dB.

        Parameters
        ----------
        X, y : array_like or list of images
            The noisy and the clean images.

        Returns
        -------
        float
            The score. A perfect image counts as 200 dB. If `y` holds something
            else, such as class labels, there is a warning and the score is NaN.
        """
        if y is not None and not self._holds_images(y, *self._read(X, reset=False)):
            warnings.warn("score needs the clean images as y", UndefinedMetricWarning, stacklevel=2)
            return np.nan
        return psnr_scorer(self, X, y)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.allow_nan = True
        tags.input_tags.two_d_array = self.image_shape is not None
        tags.input_tags.three_d_array = self.image_shape is None
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _learn(self, images: Images, clean: Images | None) -> None:
        self._check(images, self._options())

    def _parameters(self) -> dict[str, Any]:
        """The parameters that the function shares."""
        params = self.get_params(deep=False)
        del params["image_shape"]
        return params

    def _options(self) -> dict[str, Any]:
        """The function's arguments, with what has been learned."""
        return self._parameters()

    def _check(self, images: Images, options: dict[str, Any]) -> None:
        """Have the function check its arguments on two empty frames."""
        layout = {"channel_axis": None if self.channel_axis is None else 1, "axes": (2, 3)}
        self._function(np.zeros((2, 3, 0, 0), images[0].dtype), **options | layout)

    def _image(self, image: np.ndarray) -> Image:
        return Image(image, self.channel_axis, self.axes)

    def _filter_each(self, images: Images, options: dict[str, Any]) -> Images:
        results = []
        with tracking("transform", sum(image.size for image in images)) as advance:
            for image in images:
                results.append(self._function(image, **options))
                advance(image.size)
        return results

    def _filter_stack(self, stack: np.ndarray, options: dict[str, Any]) -> np.ndarray:
        first = self._image(stack[0])
        order = [axis + 1 for axis in first.order]
        if options.get("mask") is not None:  # it is one image's, whatever else its shape might fit
            options = options | {
                "mask": np.broadcast_to(first.check_mask(options["mask"]), stack.shape)
            }
        layout = {
            "channel_axis": None if self.channel_axis is None else order[-3],
            "axes": order[-2:],
        }
        return self._function(stack, **options | layout)

    def _read(self, X: Any, reset: bool) -> tuple[Any, Images]:
        if self.image_shape is not None:
            if not is_sequence(X) and len(getattr(X, "shape", ())) > 2:
                as_images("X", X, self.image_shape)  # says what is wrong in this library's terms
            rows = validate_data(self, X, reset=reset, ensure_all_finite=False)
            X = X if np.ma.isMaskedArray(X) else rows
        images = as_images("X", X, self.image_shape)
        shape, plain = images[0].shape, self.axes is None and self.image_shape is None
        looks_coloured = plain and not is_sequence(X) and 2 <= shape[-1] <= 4
        if len(shape) == 2 and (self.channel_axis is not None or looks_coloured):
            raise ValueError(
                f"X must be a batch of images, but its items have shape {shape}: pass [image] for "
                "a single colour image, with channel_axis=-1. Grey images take channel_axis=None, "
                "and axes=(0, 1) if they are this narrow"
            )
        for image in images if is_sequence(X) else images[:1]:
            self._image(image)
        return X, images

    def _training_set(self, X: Any, y: Any, reset: bool) -> tuple[Images, Images | None]:
        X, images = self._read(X, reset)
        if reset:
            self.n_images_seen_ = 0
        self.n_images_seen_ += len(images)
        if not self._holds_images(y, X, images):
            return images, None
        return images, as_references(y, images, self.image_shape)

    def _holds_images(self, y: Any, X: Any, images: Images) -> bool:
        """A pipeline hands every step the same y, which may be meant for another."""
        if y is None:
            return False
        if not (is_sequence(y) or hasattr(y, "shape")):
            y = np.asarray(y)
        first = y[0] if is_sequence(y) and len(y) else y
        shape = np.shape(first)[first is y :]
        dtype = first.dtype if hasattr(first, "dtype") else np.asarray(first).dtype
        if dtype.kind not in "iuf" and dtype != images[0].dtype:
            return False
        return len(shape) >= 2 or (self.image_shape is not None and shape == X.shape[1:])


@dataclasses.dataclass(repr=False, eq=False, kw_only=True)
class ThreadedTransformer(ImageTransformer):
    """A transformer whose function takes `workers`."""

    workers: int | None = None


@dataclasses.dataclass(repr=False, eq=False, kw_only=True)
class WindowTransformer(ThreadedTransformer):
    """A transformer whose function has a border mode too."""

    mode: str = "mirror"
    cval: float = 0
