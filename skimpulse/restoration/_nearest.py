"""Replacing samples by the median of their nearest good neighbours."""

from __future__ import annotations

import numpy as np

from .._core.jit import kernel
from .._core.sorting import insert_sorted

#: How far `nearest_medians` looks.
REACH = 3


@kernel
def nearest_medians(
    plane: np.ndarray, bad: np.ndarray, rows: np.ndarray, columns: np.ndarray, usual: np.ndarray
) -> np.ndarray:
    """Return the median in the smallest window with four good samples, for each place.

    Between two middle values, or with no good sample in reach, `usual` decides.
    That treats bright and dark alike and needs no rounding.
    """
    near, result = np.empty((2 * REACH + 1) ** 2, plane.dtype), usual.copy()
    for k in range(len(rows)):
        y, x = rows[k], columns[k]
        for reach in range(1, REACH + 1):
            count = 0
            for i in range(max(y - reach, 0), min(y + reach + 1, plane.shape[0])):
                for j in range(max(x - reach, 0), min(x + reach + 1, plane.shape[1])):
                    if not bad[i, j]:
                        count = insert_sorted(near, count, plane[i, j])
            if count >= 4:
                break
        if count:
            result[k] = min(max(usual[k], near[(count - 1) // 2]), near[count // 2])
    return result
