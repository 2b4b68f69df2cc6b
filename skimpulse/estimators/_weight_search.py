"""Choosing weights that also suit other pictures than those they were learned from."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._core.stencils import reach_of
from ..filters._mean import mean_filter
from ..filters._vector import vector_median_filter, weighted_vector_filter
from ._samples import PLANAR, Pair, log_error
from ._tuning import minimise

#: About 0.4 dB. A smaller gain on these images may be a loss on others.
_CLEAR_GAIN = 0.1
#: Without clean images, the weights are drawn back until this share of their gain is left.
_KEPT_GAIN = 0.6
#: The centre's weight over the sum of the others, from which the search starts.
_USUAL_CENTRE = 0.4
#: The RMS difference between a typical photograph and its 3×3 mean, in 8-bit units.
_TYPICAL_DETAIL = 5.0
#: How much the copies with typical detail count, beside the images as they are.
_TYPICAL_SHARE = 0.7
#: Detail is what a mean of this side removes. Amplified by more than this gain, it is only grain.
_DETAIL_SIDE, _MOST_GAIN = 15, 2.0
#: A sample that is wrong by more than this, in 8-bit units, is an impulse and not grain.
_LEAST_IMPULSE = 24


class Weights(NamedTuple):
    """The weights of the distances and of the angles, in the window's shape."""

    distance: np.ndarray
    angular: np.ndarray


class WeightSearch:
    """Judges weights by the filter's error on pairs of patches.

    `options` are the filter's other arguments, and `angular` the angular weights
    if the user has fixed them.
    """

    def __init__(
        self, window: np.ndarray, angular: np.ndarray | None, options: dict[str, Any]
    ) -> None:
        self.window, self.angular, self.options = window, angular, options | PLANAR
        self.centre = reach_of(window)

    def shared(self, weights: np.ndarray) -> Weights:
        """Return these weights for the distances, and for the angles unless those are fixed."""
        return Weights(weights, weights if self.angular is None else self.angular)

    def error(self, weights: Weights, pairs: list[Pair]) -> float:
        """Return what falls as the filter's mean PSNR rises."""
        options: dict[str, Any] = self.options | {
            "footprint": self.window,
            "weights": weights.distance,
            "angular_weights": weights.angular,
        }
        return log_error(pairs, lambda pair: weighted_vector_filter(pair.noisy, **options))

    def cautious(self, learned: np.ndarray, pairs: list[Pair]) -> Weights | None:
        """Return the most nearly equal weights that keep most of the gain over the VMF, if any."""
        centred = self._towards_equal(learned, 0)
        centred[self.centre] *= 2
        trials = [centred, *(self._towards_equal(learned, share) for share in (0.5, 0.75, 1))]
        plain = log_error(
            pairs, lambda pair: vector_median_filter(pair.noisy, self.window, **PLANAR)
        )
        gains = plain - np.array([self.error(self.shared(trial), pairs) for trial in trials])
        if gains.max() < _CLEAR_GAIN:
            return None
        return self.shared(trials[np.argmax(gains >= _KEPT_GAIN * gains.max())])

    def tuned(self, learned: np.ndarray, pairs: list[Pair]) -> Weights:
        """Return the weights of the least error on the pairs and on copies with typical detail.

        The centre's weight matters most. A busy picture asks for a heavy one, which
        on a smooth picture lets impulses pass and has no detail to save.
        """
        copies = _typical_copies(pairs)

        def error(weights: Weights) -> float:
            own, typical = self.error(weights, pairs), self.error(weights, copies)
            return (1 - _TYPICAL_SHARE) * own + _TYPICAL_SHARE * typical

        rows, columns = np.indices(self.window.shape)
        distances = np.hypot(rows - self.centre[0], columns - self.centre[1])
        radial = self.window / np.maximum(distances, 1) ** 2

        best, least = self._best_centre(radial, self.angular, error)
        if self.angular is None and 0 < self.options["p"] < 1:
            # If impulses hit single channels, it pays to judge hue by the neighbours alone.
            neighbours = (self.window & (distances > 0)).astype(float)
            weights, value = self._best_centre(radial, neighbours, error)
            if value < least:
                best, least = weights, value
        # The rule's own weights know the direction of the pictures' grain, or of the noise. They
        # can fit these pictures too closely, so they must win clearly.
        weights, value = self._best_centre(learned, self.angular, error)
        return weights if value < least - _CLEAR_GAIN else best

    def _best_centre(
        self, neighbours: np.ndarray, angular: np.ndarray | None, error: Callable[[Weights], float]
    ) -> tuple[Weights, float]:
        """Return the weights with the best centre for these neighbours, and their error."""

        def with_centre(octaves: float) -> Weights:
            weights = neighbours.copy()
            if self.window[self.centre]:
                others = neighbours.sum() - neighbours[self.centre]
                weights[self.centre] = _USUAL_CENTRE * 2**octaves * others or 1.0
            weights = self._unit_mean(weights)
            return Weights(weights, weights if angular is None else angular)

        octaves, least = minimise(lambda octaves: error(with_centre(octaves)), halvings=3)
        return with_centre(octaves), least

    def _unit_mean(self, weights: np.ndarray) -> np.ndarray:
        return weights / (weights[self.window].mean() or 1.0)

    def _towards_equal(self, weights: np.ndarray, share: float) -> np.ndarray:
        """Keep this share of the weights' departure from their mean."""
        equal = self.window * (weights[self.window].mean() or 1.0)
        return equal + share * (weights - equal)

    def equal(self, learned: np.ndarray) -> Weights:
        """Return the weights of the vector median, on the scale of the learned ones."""
        return self.shared(self._towards_equal(learned, 0))

    def blend(self, old: Weights, new: Weights, share: float) -> Weights:
        """Return the mean of two sets of weights, in which `new` has this share."""
        distance, angular = (
            (1 - share) * self._unit_mean(before) + share * self._unit_mean(after)
            for before, after in zip(old, new, strict=True)
        )
        return Weights(distance, angular if self.angular is None else self.angular)


def _typical_copies(pairs: list[Pair]) -> list[Pair]:
    """Return the pairs with the detail of a typical photograph, and the same noise."""
    copies = []
    for number in sorted({pair.frame for pair in pairs}):
        own = [_as_floats(pair) for pair in pairs if pair.frame == number]
        gain = _detail_gain(own)
        copies += [_scale_detail(pair, gain) for pair in own]
    return copies


def _as_floats(pair: Pair) -> Pair:
    noisy, clean = (np.ma.filled(image.astype(float), np.nan) for image in (pair.noisy, pair.clean))
    missing = ~(np.isfinite(noisy) & np.isfinite(clean))
    noisy[missing] = clean[missing] = np.nan
    return pair._replace(noisy=noisy, clean=clean)


def _detail_gain(pairs: list[Pair]) -> float:
    """Return the factor that brings the finest detail of these patches to a typical strength."""
    energy, count = 0.0, 0
    for pair in pairs:
        detail = (pair.clean - mean_filter(pair.clean, **PLANAR)) * 255 / pair.span
        energy += np.nansum(detail**2)
        count += np.isfinite(detail).sum()
    return min(_TYPICAL_DETAIL * np.sqrt(count / energy), _MOST_GAIN) if energy else 1.0


def _scale_detail(pair: Pair, gain: float) -> Pair:
    detail = pair.clean - mean_filter(pair.clean, _DETAIL_SIDE, **PLANAR)
    change = (gain - 1) * detail
    impulses = np.abs(pair.noisy - pair.clean) > _LEAST_IMPULSE * pair.span / 255
    noisy = np.where(impulses, pair.noisy, pair.noisy + change)
    return pair._replace(noisy=noisy, clean=pair.clean + change)
