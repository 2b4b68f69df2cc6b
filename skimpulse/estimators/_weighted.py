"""The weighted vector filter's transformer, which learns the weights."""

from __future__ import annotations

from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._core.batches import as_references
from .._core.borders import check_border
from .._core.checks import check_choice, check_data_range, check_number
from .._core.engine import Stack
from .._core.frames import Frame
from .._core.image import Image
from .._core.progress import tracking
from .._core.survey import Needs, survey
from ..filters._engines.adaptation import Rule, adapt
from ..filters._median import median_filter
from ..filters._vector import check_weights, weighted_vector_filter
from ._base import Images, WindowTransformer, wraps
from ._samples import BLIND_BUDGET, Budget, tuning_pairs
from ._targets import clean_images, has_image_form
from ._tuning import is_auto
from ._weight_search import Weights, WeightSearch

_RULES = ("auto", "reference", "median", "median_center")
#: The search filters these pixels some fifty times.
_SEARCH_BUDGET = Budget(frames=16, pixels=2**18, side=128)


@wraps(weighted_vector_filter)
class WeightedVectorFilter(WindowTransformer):
    """Select each window's pixel by weighted distances and angles, with weights that `fit` learns.

    The transformer of :func:`weighted_vector_filter`. From equal weights, `fit`
    takes one step at each pixel in raster order, by the paper's sigmoidal rules.

    Parameters
    ----------
    weights : 'auto', array_like or None, default 'auto'
        The weights, as in :func:`weighted_vector_filter`; 'auto' has them learned.
    rule : {'auto', 'reference', 'median', 'median_center'}, default 'auto'
        What the output is drawn towards. 'reference' (the paper's equation 3) is
        the clean image, 'median' (4) the median of each channel, and
        'median_center' (5) that and the noisy pixel, which can let impulses pass.
        'auto' seeks weights that suit other pictures too. With clean images it
        follows 'reference' with a search for the highest PSNR, on them and on
        copies with typical detail, which may give the angles weights of their own.
        Without clean images it takes the output of :func:`denoise_impulse` for
        them and draws the weights back towards equal ones; should the vector
        median do better on ``X`` even so, `transform` applies that.
    learning_rate : float, default 0.5
        The paper's μ.
    data_range : float, optional
        The distance from black to white, since the rules work in 8-bit units. By
        default it is inferred for each frame.

    Attributes
    ----------
    weights_ : ndarray
        The weights in use, in the shape of the footprint.
    angular_weights_ : ndarray
        Those of the angles. With ``rule='auto'`` they can differ from `weights_`, so
        pass both, and `p_`, to :func:`weighted_vector_filter`.
    p_ : float
        The `p` in use: 0 if the filter has fallen back on the vector median.
    learning_curve_ : ndarray
        For each row of pixels learned from, in order, the mean squared difference
        in 8-bit units between the output and what it was drawn towards.

    Examples
    --------
    >>> import skimpulse as si
    >>> from skimage import data
    >>> clean = data.chelsea()
    >>> noisy = si.add_impulse_noise(clean, 0.1, kind="random", channel_axis=-1, rng=0)
    >>> weights = si.WeightedVectorFilter(channel_axis=-1).fit([noisy], [clean]).weights_
    >>> bool(weights[1, 1] == weights.max())
    True
    """

    footprint: ArrayLike | None = None
    _: KW_ONLY
    weights: Any = "auto"
    angular_weights: ArrayLike | None = None
    p: float = 0.5
    rule: str = "auto"
    learning_rate: float = 0.5
    data_range: float | None = None

    def partial_fit(self, X: Any, y: Any = None) -> Self:
        """Go on learning from more images.

        Parameters
        ----------
        X, y : array_like or list of images
            As in `fit`.

        Returns
        -------
        self : object
            The fitted transformer.
        """
        fresh = not hasattr(self, "weights_")
        with self._fitting(reset=fresh):
            self._learn(*self._training_set(X, y, reset=fresh), fresh)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = is_auto(self.weights)
        return tags

    def _parameters(self) -> dict[str, Any]:
        own = ("rule", "learning_rate", "data_range")
        return {name: value for name, value in super()._parameters().items() if name not in own}

    def _options(self) -> dict[str, Any]:
        if not is_auto(self.weights):
            return self._parameters()
        distance, angular = self._learned_weights()
        if self.angular_weights is not None:
            angular = np.asarray(self.angular_weights)
        return self._parameters() | {"weights": distance, "angular_weights": angular, "p": self.p_}

    def _learned_weights(self) -> Weights:
        # Pickles of release 0.1.0 have no weights for the angles.
        return Weights(self.weights_, getattr(self, "angular_weights_", self.weights_))

    def _clean_images(self, y: Any, images: Images) -> Images | None:
        if not is_auto(self.weights):
            return None
        if self.rule == "reference" and has_image_form(y, images):
            return as_references(y, images)  # the rule says what y is
        return clean_images(y, images) if is_auto(self.rule) else None

    def _learn(self, images: Images, clean: Images | None, fresh: bool = True) -> None:
        given = None if is_auto(self.weights) else self.weights
        self._check(images, self._parameters() | {"weights": given})
        check_choice("rule", self.rule, _RULES)
        check_data_range(self.data_range)
        check_number("learning_rate", self.learning_rate, positive=True)
        window, weights, angular = check_weights(self.footprint, given, self.angular_weights)
        fixed = None if self.angular_weights is None else angular
        search = WeightSearch(window, fixed, self._parameters())
        if not is_auto(self.weights):
            self._keep(search.shared(weights), self.p, [])
            return
        if self.rule == "reference" and clean is None:
            raise ValueError(
                "rule='reference' needs the clean images as y; without them use rule='auto'"
            )
        curves = []
        if not fresh:
            weights, curves = self.weights_.copy(), [self.learning_curve_]
        sources = [*map(self._image, images)]

        if self.rule == "auto" and clean is None:
            pairs = tuning_pairs(sources, None, self.data_range, BLIND_BUDGET)
            for pair in pairs:
                frames = Stack(pair.noisy).frame(()), Stack(pair.clean).frame(())
                curves.append(self._adapt(weights, search, frames, pair.span))
            chosen = search.cautious(weights, pairs)
            if chosen is None:
                self._keep(search.equal(weights), 0, curves)
            else:
                self._keep(chosen, self.p, curves)
            return

        with tracking("fit", len(sources)) as advance:
            for k, source in enumerate(sources):
                desired = self._median(images[k], window) if clean is None else clean[k]
                curves += self._adapt_to_image(weights, search, source, self._image(desired))
                advance(1)
        chosen = search.shared(weights)
        if self.rule == "auto" and clean is not None:
            truths = [*map(self._image, clean)]
            chosen = search.tuned(
                weights, tuning_pairs(sources, truths, self.data_range, _SEARCH_BUDGET)
            )
            if not fresh:  # the search has seen these images only
                share = len(images) / self.n_images_seen_
                chosen = search.blend(self._learned_weights(), chosen, share)
        self._keep(chosen, self.p, curves)

    def _keep(self, weights: Weights, p: float, curves: list[np.ndarray]) -> None:
        self.weights_, self.angular_weights_ = weights.distance, weights.angular.copy()
        self.p_ = float(p)
        self.learning_curve_ = np.concatenate([[], *curves])

    def _adapt_to_image(
        self, weights: np.ndarray, search: WeightSearch, noisy: Image, desired: Image
    ) -> list[np.ndarray]:
        curves = []
        for frames in zip(noisy.frames(), desired.frames(), strict=True):
            found = survey(frames[0], Needs.for_range(noisy.dtype, self.data_range))
            curves.append(self._adapt(weights, search, frames, found.levels(self.data_range).span))
        return curves

    def _adapt(
        self, weights: np.ndarray, search: WeightSearch, frames: tuple[Frame, Frame], span: float
    ) -> np.ndarray:
        """Update `weights` by the rule over a noisy and a desired frame; return its errors."""
        rule = Rule(float(self.p), float(self.learning_rate), self.rule == "median_center")
        border = check_border(self.mode, self.cval, frames[0].data.dtype)
        return adapt(weights, search.angular, search.window, frames, border, span / 255, rule)

    def _median(self, image: np.ndarray, window: np.ndarray) -> np.ndarray:
        shared = ("mode", "cval", "channel_axis", "axes", "workers")
        return median_filter(image, window, **{name: getattr(self, name) for name in shared})
