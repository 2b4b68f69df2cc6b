"""The sieve: samples that lie far enough from their surroundings to be worth judging."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .background import Background

#: An outlier lies within this many pixels of a candidate.
RIM = 2
#: Smaller steps in integer data are single photons or rounding, however quiet the frame is.
LEAST_INTEGER_NOISE = 0.6
#: On a slope the median follows the samples, which hides their noise. A candidate must also
#: clear this share of the rise across it.
SLOPE_SHARE = 0.3


class Criteria(NamedTuple):
    """What the caller counts as an outlier."""

    threshold: float = 5.0
    absolute_threshold: float | None = None
    #: 1 for bright outliers and -1 for dark ones.
    signs: tuple[int, ...] = (1, -1)
    max_length: int = 48

    def least_excess(self, noise: np.ndarray, integers: bool) -> np.ndarray | float:
        """Return how far a candidate lies from its surroundings."""
        if self.absolute_threshold is not None:
            return self.absolute_threshold
        return self.threshold * (np.maximum(noise, LEAST_INTEGER_NOISE) if integers else noise)


def find_candidates(
    background: Background, criteria: Criteria, integers: bool, wide: bool
) -> np.ndarray:
    """Return 1 at each bright candidate, -1 at each dark one, and 0 elsewhere.

    With `wide`, spots that lift the 5x5 median count too.
    """
    residual = background.values - background.median
    if wide:
        height = background.values - background.level
        residual = np.where(np.abs(height) > np.abs(residual), height, residual)
    least = criteria.least_excess(background.noise, integers)
    signs = np.zeros(residual.shape, np.int8)
    places = np.flatnonzero((np.abs(residual) > least) & ~background.missing)
    slope_share = SLOPE_SHARE if criteria.absolute_threshold is None else 0.0
    margins = np.abs(residual.ravel()[places]) - np.broadcast_to(least, residual.shape).flat[places]
    places = places[margins > slope_share * _local_range(background.median, places)]
    signs.ravel()[places] = np.sign(residual.ravel()[places])
    return signs


def _local_range(plane: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The greater of the differences across each place, along its row and its column."""
    rows, columns = plane.shape
    y, x = np.divmod(places, columns)
    flat = plane.ravel()
    across = flat[places + (x < columns - 1)] - flat[places - (x > 0)]
    down = flat[places + columns * (y < rows - 1)] - flat[places - columns * (y > 0)]
    return np.maximum(np.abs(across), np.abs(down))
