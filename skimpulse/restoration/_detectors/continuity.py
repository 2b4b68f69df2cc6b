"""Clipping a replacement to the range of its neighbours in the row or column.

The median of a sample's neighbours is the wrong value on or beside a narrow line, such as a
sky line that a track has crossed. The good samples along the line have the right value. Of the
row and the column, the one that looks more like a line is used: the range of its samples is
narrow, and far from the background level.
"""

from __future__ import annotations

import numpy as np

from ..._simd.jit import helper, kernel
from ..._simd.lanes import clip, get, maximum, minimum

#: A row or column is used only if it has this many good samples on each side of the pixel.
SAMPLES_PER_SIDE = 2
#: The greatest distance at which those samples are sought.
REACH = 8


def clip_to_row_or_column(
    plane: np.ndarray,
    bad: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    levels: np.ndarray,
) -> np.ndarray:
    """Return `values`, each clipped to the range of the nearest good samples in its row or column.

    `rows`, `columns`, `values` and `levels` have the position, the proposed replacement and the
    background level of each pixel.
    """
    result = values.copy()
    _clip_to_lines(plane, bad, rows, columns, levels, result)
    return result


@helper
def _range_along(
    plane: np.ndarray, bad: np.ndarray, y: int, x: int, dy: int, dx: int, level: float
) -> tuple:
    """Return a score, the minimum and the maximum of the nearest good samples along ``(dy, dx)``.

    The score is the distance of their range from `level`, minus the width of that range. It is
    -inf if there are too few samples.
    """
    low = high = plane[y, x]  # this only sets their type; the first good sample replaces it
    n_samples = 0
    for side in -1, 1:
        n_on_side = 0
        for distance in range(1, REACH + 1):
            i, j = y + side * distance * dy, x + side * distance * dx
            is_inside = 0 <= i < plane.shape[0] and 0 <= j < plane.shape[1]
            if n_on_side == SAMPLES_PER_SIDE or not is_inside:
                break
            if not get(bad, (i, j)):
                value = get(plane, (i, j))
                low = minimum(low, value) if n_samples else value
                high = maximum(high, value) if n_samples else value
                n_on_side += 1
                n_samples += 1
    if n_samples < 2 * SAMPLES_PER_SIDE:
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
    for index in range(len(rows)):
        y, x = rows[index], columns[index]
        in_row = _range_along(plane, bad, y, x, 0, 1, levels[index])
        in_column = _range_along(plane, bad, y, x, 1, 0, levels[index])
        row_score, column_score = in_row[0], in_column[0]
        # Choosing a whole tuple is faster than a branch for each direction.
        score, low, high = in_row if row_score >= column_score else in_column
        if score > -np.inf:
            values[index] = clip(values[index], low, high)
