"""The weighted vector filter's transformer, which learns the weights."""

from __future__ import annotations

from dataclasses import KW_ONLY
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._core.borders import check_border
from .._core.checks import check_choice, check_data_range, check_number
from .._core.engine import Stack
from .._core.frames import Frame
from .._core.progress import tracking
from .._core.stencils import reach_of
from .._core.survey import Needs, survey
from ..filters._engines.adaptation import Rule, adapt
from ..filters._median import median_filter
from ..filters._vector import check_weights, vector_median_filter, weighted_vector_filter
from ._base import Images, WindowTransformer, wraps
from ._samples import PLANAR, Pair, log_error, tuning_pairs
from ._similarity import is_auto

_RULES = ("auto", "reference", "median", "median_center")
#: About 0.4 dB. A smaller gain on these images may be a loss on others.
_CLEAR_GAIN = 0.1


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
        'auto' is 'reference' if there are clean images, with the weights drawn
        back towards equal ones if that is clearly better on them. Without clean
        images it takes the output of :func:`denoise_impulse` for them and draws the
        weights further back; should the vector median do better on ``X`` even so,
        `transform` applies that.
    learning_rate : float, default 0.5
        The paper's μ.
    data_range : float, optional
        The distance from black to white, since the rules work in 8-bit units. By
        default it is inferred for each frame.

    Attributes
    ----------
    weights_ : ndarray
        The weights in use, in the shape of the footprint.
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
        return self._parameters() | {"weights": self.weights_, "p": self.p_}

    def _learn(self, images: Images, clean: Images | None, fresh: bool = True) -> None:
        given = None if is_auto(self.weights) else self.weights
        self._check(images, self._parameters() | {"weights": given})
        name, span = check_choice("rule", self.rule, _RULES), check_data_range(self.data_range)
        rule = Rule(
            float(self.p),
            check_number("learning_rate", self.learning_rate, positive=True),
            name == "median_center",
        )
        window, weights, angular = check_weights(self.footprint, given, self.angular_weights)
        if not is_auto(self.weights):
            self.weights_, self.p_, self.learning_curve_ = weights, rule.p, np.zeros(0)
            return
        if name == "reference" and clean is None:
            raise ValueError(
                "rule='reference' needs the clean images as y; without them use rule='auto'"
            )
        weights, curves = (weights, []) if fresh else (self.weights_.copy(), [self.learning_curve_])

        def learn(noisy: Frame, desired: Frame, span: float) -> None:
            border = check_border(self.mode, self.cval, noisy.data.dtype)
            fixed = None if self.angular_weights is None else angular
            curves.append(adapt(weights, fixed, window, (noisy, desired), border, span / 255, rule))

        sources, p = [*map(self._image, images)], rule.p
        if name == "auto" and clean is None:
            pairs = tuning_pairs(sources, None, span)
            for pair in pairs:
                learn(Stack(pair.noisy).frame(()), Stack(pair.clean).frame(()), pair.span)
            weights, p = self._cautious(weights, window, pairs)
        else:
            truths = clean if name in ("auto", "reference") else None
            with tracking("fit", len(sources)) as advance:
                for k, source in enumerate(sources):
                    wanted = self._image(truths[k] if truths else self._median(images[k], window))
                    for frame, desired in zip(source.frames(), wanted.frames(), strict=True):
                        found = survey(frame, Needs.for_range(source.dtype, span))
                        learn(frame, desired, found.levels(span).span)
                    advance(1)
        if name == "auto" and clean:
            pairs = tuning_pairs(sources, [*map(self._image, clean)], span)
            weights = self._checked(weights, window, pairs)
        self.weights_, self.p_, self.learning_curve_ = weights, p, np.concatenate([[], *curves])

    def _median(self, image: np.ndarray, window: np.ndarray) -> np.ndarray:
        shared = ("mode", "cval", "channel_axis", "axes", "workers")
        return median_filter(image, window, **{name: getattr(self, name) for name in shared})

    def _error(self, weights: np.ndarray, pairs: list[Pair]) -> float:
        options: dict[str, Any] = self._parameters() | PLANAR | {"weights": weights}
        return log_error(pairs, lambda pair: weighted_vector_filter(pair.noisy, **options))

    def _checked(self, weights: np.ndarray, window: np.ndarray, pairs: list[Pair]) -> np.ndarray:
        """The rule can overshoot the centre's weight, so that impulses pass."""
        trials = [_towards_equal(weights, window, share) for share in (0.8, 0.6, 0.4)]
        errors = [self._error(trial, pairs) for trial in trials]
        overshot = min(errors) < self._error(weights, pairs) - _CLEAR_GAIN
        return trials[np.argmin(errors)] if overshot else weights

    def _cautious(
        self, weights: np.ndarray, window: np.ndarray, pairs: list[Pair]
    ) -> tuple[np.ndarray, float]:
        """Return the most nearly equal weights that keep most of the gain over the VMF."""
        equal = _towards_equal(weights, window, 0)
        centred = equal.copy()
        centred[reach_of(window)] *= 2
        trials = [centred, *(_towards_equal(weights, window, share) for share in (0.5, 0.75, 1))]
        plain = log_error(
            pairs, lambda pair: vector_median_filter(pair.noisy, window, channel_axis=0)
        )
        gains = plain - np.array([self._error(trial, pairs) for trial in trials])
        if gains.max() < _CLEAR_GAIN:
            return equal, 0.0
        return trials[np.argmax(gains >= 0.6 * gains.max())], float(self.p)


def _towards_equal(weights: np.ndarray, window: np.ndarray, share: float) -> np.ndarray:
    """Keep this share of the weights' departure from their mean."""
    equal = window * (weights[window].mean() or 1.0)
    return equal + share * (weights - equal)
