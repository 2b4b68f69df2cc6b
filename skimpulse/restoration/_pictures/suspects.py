"""Telling areas and lines that truly have a stuck value from the noise."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .._detectors.windows import box_means, throughout

#: The longest window in which lines are sought.
_LONGEST = 49


def suspects(x: np.ndarray, values: Sequence[float], rates: Sequence[float]) -> np.ndarray:
    """Return the samples at stuck values, less those in areas or lines truly of that value.

    Such an area has no ordinary sample, and no more of the other stuck values than
    the noise explains. Finer detail, such as text, is left to the network.
    """
    stuck, density = np.isin(x, values), sum(rates)
    if not 0 < density < 0.93:
        return stuck
    # Enough samples that chance neither fills the window nor mixes up black and white.
    needed = max((2.5 / (1 - density)) ** 2, math.log(1e-7) / math.log(density))
    side, length = (max(math.ceil(n), least) | 1 for n, least in ((needed**0.5, 9), (needed, 25)))
    lines = [(1, 1, length), (1, length, 1)] if length <= _LONGEST else []
    real = np.zeros_like(stuck) if lines else _whole_lines(x, stuck, values, rates)
    for shape in [(1, side, side), *lines]:
        full, count = throughout(stuck, shape), math.prod(shape)
        if shape in lines and full.any():  # a line, unlike a row of text, has picture beside it
            full &= box_means(stuck, np.maximum(shape, (1, 5, 5))) < (1 + density) / 2
        for value, rate in zip(values, rates, strict=True) if full.any() else ():
            other = density - rate
            most = min(
                other + 1.5 * math.sqrt(other * (1 - other) / count) + 0.5 / count,
                1 - rate - 3.5 * math.sqrt(rate * (1 - rate) / count),
            )
            agreed = full & (box_means(x != value, shape) <= most)
            real |= (x == value) & ndimage.maximum_filter(agreed, shape)
    return stuck & ~real


def _whole_lines(
    x: np.ndarray, stuck: np.ndarray, values: Sequence[float], rates: Sequence[float]
) -> np.ndarray:
    """Margins and rules from edge to edge: under dense noise only their whole length tells."""
    real, spared = np.zeros_like(stuck), 1 - sum(rates)
    gain = math.log1p(spared / np.mean(rates))
    for axis in (1, 2) if np.mean(~stuck) > spared / 2 else ():
        expected = spared * x.shape[axis]
        bare = np.sum(~stuck, axis, keepdims=True) <= (expected - 16) / 4
        # The log odds of each value; margins are more often dark than bright.
        odds = [np.sum(x == value, axis, keepdims=True) * gain - 1.5 * value for value in values]
        for k, value in enumerate(values):
            rivals = np.max([np.zeros(bare.shape), *odds[:k], *odds[k + 1 :]], axis=0)
            real |= (x == value) & bare & (odds[k] > rivals + 1)
    return real
