"""Keeping a replacement in line with its row or column.

The median of a sample's neighbours is the wrong value on or beside a narrow line, such as a
sky line that a track has crossed.
"""

from __future__ import annotations

import numpy as np

from ..._simd.jit import helper, kernel
from ..._simd.lanes import get, maximum, minimum

#: The good samples that are consulted on each side, and how far they may lie.
EACH_SIDE, REACH = 2, 8


def continued(
    plane: np.ndarray,
    bad: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    levels: np.ndarray,
) -> np.ndarray:
    """Clip each place's value to the range of the nearest good samples in its row or column.

    Of the two, the one that looks more like a line counts: its range is narrow, and far from the
    place's background level.
    """
    result = values.copy()
    _clip_to_lines(plane, bad, rows, columns, levels, result)
    return result


@helper
def _range_along(
    plane: np.ndarray, bad: np.ndarray, y: int, x: int, dy: int, dx: int, level: float
) -> tuple:
    """Return how much the samples look like a line (-inf for too few), and their range."""
    low = high = plane[y, x]
    total = 0
    for side in -1, 1:
        count = 0
        for distance in range(1, REACH + 1):
            i, j = y + side * distance * dy, x + side * distance * dx
            if count == EACH_SIDE or not (0 <= i < plane.shape[0] and 0 <= j < plane.shape[1]):
                break
            if not get(bad, (i, j)):
                value = get(plane, (i, j))
                low = minimum(low, value) if total else value
                high = maximum(high, value) if total else value
                count, total = count + 1, total + 1
    if total < 2 * EACH_SIDE:
        return -np.inf, low, high
    bottom, top = np.float64(low), np.float64(high)
    contrast = maximum(maximum(bottom - level, level - top), 0.0)
    return contrast - (top - bottom), low, high


@kernel
def _clip_to_lines(
    plane: np.ndarray,
    bad: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    levels: np.ndarray,
    values: np.ndarray,
) -> None:
    for k in range(len(rows)):
        across = _range_along(plane, bad, rows[k], columns[k], 0, 1, levels[k])
        down = _range_along(plane, bad, rows[k], columns[k], 1, 0, levels[k])
        likeness, low, high = across if across[0] >= down[0] else down
        if likeness > -np.inf:
            values[k] = minimum(maximum(values[k], low), high)
