"""The base class of the transformers that can fine-tune their network.

It checks X and y, hands them to the loop in `_training.loop`, and stores the tuned weights. Later
it makes sure that those weights still suit the transformer's parameters.
"""

from __future__ import annotations

import dataclasses
from typing import Any, ClassVar, Self

from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._core.batches import as_references, is_sequence
from .._core.checks import check_flag, check_integer, check_rng, warn_caller
from .._network.unet import NetworkWeights
from .._training.loop import TrainingResult, TrainingTask, fine_tune
from ._base import Images, ThreadedTransformer
from ._targets import has_image_form

WHEN_REPEATS_ARE_SAFE = (
    "That is safe only if every exposure shows the same scene in the same place. Signal that moves "
    "or lasts one frame, as in a rotation series, can be erased from y, and the network then "
    "learns to erase it"
)
_HOW_TO_GET_Y = (
    "fine_tune=True needs the clean images as y, got {}. Retouch a few and call "
    "fit(images, retouched); or call fit(good, good) with images that are known to be good; or, "
    "given repeated exposures, call fit(repeats, si.remove_outliers(repeats, temporal=True)). "
    + WHEN_REPEATS_ARE_SAFE
)


@dataclasses.dataclass(repr=False, eq=False, kw_only=True)
class TunableTransformer(ThreadedTransformer):
    """A transformer whose `fit` can train its network."""

    #: The version of the network's inputs. Later releases must go on running earlier ones.
    _weights_version: ClassVar[int]
    #: The parameters that tuned weights depend on, so that changing one needs a new fit.
    _refit_if_changed: ClassVar[tuple[str, ...]]

    fine_tune: bool = False
    max_iter: int = 200
    random_state: Any = None

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters, and learn whatever there is to learn.

        Parameters
        ----------
        X : array_like or list of images
            The images, along the first axis; those of a list may differ in size.
        y : array_like or list of images, optional
            Their clean counterparts. With `fine_tune` they are required, and may be `X`
            itself if that is clean. Without it, whatever does not resemble `X`, such as
            class labels or segmentation masks for a later step, is ignored.

        Returns
        -------
        self : object
            The fitted transformer.
        """
        for name in self._learned():
            delattr(self, name)
        with self._fitting(reset=True):
            n_steps = check_integer("max_iter", self.max_iter, 1)
            if check_flag("fine_tune", self.fine_tune):
                images, _ = self._training_set(X, None, reset=True)
                self._fine_tune(images, y, n_steps)
            else:
                self._learn(*self._training_set(X, y, reset=True))
                if _are_the_same_objects(X, y):
                    warn_caller("fit(X, X) trains the network only with fine_tune=True")
                self.n_iter_ = 1  # the least that scikit-learn's checks allow
        return self

    @available_if(lambda self: not getattr(self, "temporal", False))
    def predict_proba(self, X: Any) -> Any:
        """Return the network's probability that each sample is noise.

        With `fine_tune`, it is that of the network that `transform` uses. Otherwise it equals
        the result of :func:`impulse_probability` or :func:`outlier_probability`.

        Parameters
        ----------
        X : array_like or list of images
            The images, along the first axis.

        Returns
        -------
        ndarray or list of ndarray
            Values from 0 to 1 as float32, in the form of `X`.
        """
        weights = self._tuned_weights() if check_flag("fine_tune", self.fine_tune) else None
        return self._map_batch(X, lambda image, options: self._probability(image, weights, options))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = bool(self.fine_tune)
        tags.target_tags.required = bool(self.fine_tune)
        return tags

    def _training_task(self, images: Images) -> TrainingTask:
        """Check the parameters, refuse what the network cannot learn, and return its task."""
        raise NotImplementedError

    def _tuned_function(self, image: Any, weights: NetworkWeights, options: dict[str, Any]) -> Any:
        """Call the transformer's function with these weights in place of the shipped ones."""
        raise NotImplementedError

    def _probability(
        self, image: Any, weights: NetworkWeights | None, options: dict[str, Any]
    ) -> Any:
        """Return the probabilities of these weights, or of the shipped ones if they are None."""
        raise NotImplementedError

    def _parameters(self) -> dict[str, Any]:
        training_only = "fine_tune", "max_iter", "random_state"
        parameters = super()._parameters()
        return {name: value for name, value in parameters.items() if name not in training_only}

    def _apply(self, image: Any, options: dict[str, Any]) -> Any:
        weights = self._tuned_weights() if check_flag("fine_tune", self.fine_tune) else None
        if weights is None:
            return super()._apply(image, options)
        return self._tuned_function(image, weights, options)

    def _tuned_weights(self) -> NetworkWeights | None:
        """Return the weights from `fit`, or None if it kept the shipped ones."""
        check_is_fitted(self, "weights_")
        if self.format_ > self._weights_version:
            raise ValueError(
                f"these weights have format {self.format_}, and this release knows formats up to "
                f"{self._weights_version}: upgrade skimpulse, or fit again"
            )
        for name, value in self.tuned_for_.items():
            if getattr(self, name) != value:
                raise ValueError(
                    f"the network was tuned for {name}={value!r}, but that is now "
                    f"{getattr(self, name)!r}: fit again"
                )
        return self.weights_

    def _fine_tune(self, images: Images, y: Any, n_steps: int) -> None:
        if y is None or not has_image_form(y, images):
            raise ValueError(_HOW_TO_GET_Y.format("None" if y is None else "no images"))
        rng = check_rng("random_state", self.random_state)
        references = as_references(y, images)
        noisy = [self._image(image) for image in images]
        clean = [self._image(image) for image in references]
        if noisy[0].ndim != 2:
            raise ValueError(
                "fine_tune=True learns from planes, not from lines or volumes, so axes must name "
                f"two, got {noisy[0].axes}"
            )
        result = fine_tune(self._training_task(images), noisy, clean, n_steps, rng)
        self.weights_ = result.weights
        self.n_iter_ = n_steps
        self.loss_curve_ = result.loss_curve
        self.validation_scores_ = {
            "shipped": result.shipped.scores(),
            "tuned": result.tuned.scores(),
        }
        self.format_ = self._weights_version
        self.tuned_for_ = {name: getattr(self, name) for name in self._refit_if_changed}
        _warn_about_validation(result)


def _are_the_same_objects(X: Any, y: Any) -> bool:
    """Return whether y is X itself, or a list of its very images, as in ``fit([good], [good])``."""
    if is_sequence(X) and is_sequence(y):
        return len(X) == len(y) and all(a is b for a, b in zip(X, y, strict=True))
    return y is X


def _warn_about_validation(result: TrainingResult) -> None:
    """Warn if the tuned network was rejected, or was accepted on too little signal."""
    too_little_signal = (
        "the held-out part of y has too little signal to tell whether the tuned network erases any"
    )
    shipped, tuned = result.shipped, result.tuned
    if result.weights is None:
        reason = "" if shipped.has_enough_signal else f" Also, {too_little_signal}."
        warn_caller(
            "the tuned network did no better than the shipped one on the held-out part of X, so "
            f"the shipped one is kept. It lost {tuned.signal_lost:.2%} of the signal against "
            f"{shipped.signal_lost:.2%}, and removed {tuned.noise_removed:.2%} of the noise "
            f"against {shipped.noise_removed:.2%}.{reason} If the shipped network is not good "
            "enough, give more images, or a greater max_iter"
        )
    elif not shipped.has_enough_signal:
        warn_caller(
            f"{too_little_signal}. The tuned network is used, so check what it removes, or fit on "
            "more images that show your signal"
        )
