"""Replacing samples by the median of their nearest good neighbours."""

from __future__ import annotations

import numpy as np

from ..._simd.jit import helper, kernel
from ..._simd.lanes import get, maximum, minimum
from ..._simd.sorting import insert_sorted

#: How far `nearest_medians` looks.
REACH = 3


@helper
def _sort_ring(plane: np.ndarray, bad: np.ndarray, y: int, x: int, near: np.ndarray) -> int:
    """Sort the good ones of eight neighbours to the front, without a branch; count them."""
    count, top = 0, plane[y, x]
    for k in range(9):
        top = maximum(top, get(plane, (y + k // 3 - 1, x + k % 3 - 1)))
    for k in range(8):
        i, j = y + (k + k // 4) // 3 - 1, x + (k + k // 4) % 3 - 1  # skips the centre
        value, unusable = get(plane, (i, j)), get(bad, (i, j))
        near[k], count = top if unusable else value, count + 1 - unusable
    for turn in range(8):
        for k in range(turn % 2, 7, 2):
            near[k], near[k + 1] = minimum(near[k], near[k + 1]), maximum(near[k], near[k + 1])
    return count


def nearest_medians(
    plane: np.ndarray, bad: np.ndarray, rows: np.ndarray, columns: np.ndarray, usual: np.ndarray
) -> np.ndarray:
    """Return the median in the smallest window with four good samples, for each place.

    Between two middle values, or with no good sample in reach, `usual` decides.
    That treats bright and dark alike and needs no rounding.
    """
    result = usual.copy()
    _clip_to_medians(plane, bad, rows, columns, np.empty((2 * REACH + 1) ** 2, plane.dtype), result)
    return result


@kernel
def _clip_to_medians(
    plane: np.ndarray,
    bad: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    near: np.ndarray,
    values: np.ndarray,
) -> None:
    for k in range(len(rows)):
        y, x = rows[k], columns[k]
        inside = 0 < y < plane.shape[0] - 1 and 0 < x < plane.shape[1] - 1
        count = _sort_ring(plane, bad, y, x, near) if inside else 0
        for reach in range(1, REACH + 1):
            if count >= 4:
                break
            count = 0
            for i in range(maximum(y - reach, 0), minimum(y + reach + 1, plane.shape[0])):
                for j in range(maximum(x - reach, 0), minimum(x + reach + 1, plane.shape[1])):
                    if not get(bad, (i, j)):
                        count = insert_sorted(near, count, get(plane, (i, j)))
        if count:
            values[k] = minimum(maximum(values[k], near[(count - 1) // 2]), near[count // 2])
