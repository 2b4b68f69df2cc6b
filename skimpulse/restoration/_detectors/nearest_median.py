"""Replacing samples by the median of their nearest good neighbours.

The window around a sample grows from 3x3 to 7x7 until it holds four good samples. Most outliers
are done with the 3x3 window, so that case has a faster route.
"""

from __future__ import annotations

import numpy as np

from ..._simd.jit import helper, kernel
from ..._simd.lanes import clip, get, maximum, minimum
from ..._simd.sorting import insert_sorted

#: The radius of the largest window.
REACH = 3
#: The window stops growing once it holds this many good samples.
MIN_GOOD_SAMPLES = 4


def nearest_medians(
    plane: np.ndarray, bad: np.ndarray, rows: np.ndarray, columns: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """Return the median of the nearest good samples for each pixel at these rows and columns.

    `levels` has the background level of each pixel. With an even number of good samples, the
    result is the level clipped to the two middle ones, which treats bright and dark alike and
    needs no rounding. With no good sample in reach, it is the level itself.
    """
    result = levels.copy()
    buffer = np.empty((2 * REACH + 1) ** 2, plane.dtype)
    _clip_to_medians(plane, bad, rows, columns, buffer, result)
    return result


@helper
def _sort_eight_neighbours(
    plane: np.ndarray, bad: np.ndarray, y: int, x: int, buffer: np.ndarray
) -> int:
    """Sort the good neighbours of an interior pixel to the front of `buffer`; return how many.

    There are no branches: a bad neighbour is given the window's maximum, which sorts to the end.
    """
    largest = plane[y, x]
    for cell in range(9):
        largest = maximum(largest, get(plane, (y + cell // 3 - 1, x + cell % 3 - 1)))
    n_bad = 0
    for k in range(8):
        cell = k + k // 4  # skips cell 4, the centre
        position = y + cell // 3 - 1, x + cell % 3 - 1
        value = get(plane, position)
        is_bad = get(bad, position)
        buffer[k] = largest if is_bad else value
        n_bad += is_bad
    # Odd-even transposition sort.
    for sweep in range(8):
        for k in range(sweep % 2, 7, 2):
            first, second = buffer[k], buffer[k + 1]
            buffer[k], buffer[k + 1] = minimum(first, second), maximum(first, second)
    return 8 - n_bad


@kernel
def _clip_to_medians(
    plane: np.ndarray,
    bad: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    buffer: np.ndarray,
    values: np.ndarray,
) -> None:
    """Clip each of `values`, in place, to the middle one or two of its nearest good samples."""
    height, width = plane.shape
    for index in range(len(rows)):
        y, x = rows[index], columns[index]
        is_interior = 0 < y < height - 1 and 0 < x < width - 1
        n_good = _sort_eight_neighbours(plane, bad, y, x, buffer) if is_interior else 0
        for radius in range(1, REACH + 1):
            if n_good >= MIN_GOOD_SAMPLES:
                break
            n_good = 0
            for i in range(maximum(y - radius, 0), minimum(y + radius + 1, height)):
                for j in range(maximum(x - radius, 0), minimum(x + radius + 1, width)):
                    if not get(bad, (i, j)):
                        n_good = insert_sorted(buffer, n_good, get(plane, (i, j)))
        if n_good:
            lower_median = buffer[(n_good - 1) // 2]
            upper_median = buffer[n_good // 2]
            values[index] = clip(values[index], lower_median, upper_median)
