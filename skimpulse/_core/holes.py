"""Filling samples from their nearest neighbours."""

from __future__ import annotations

import math

import numpy as np

from .._simd.jit import kernel
from .._simd.sorting import insert_sorted


def fill_holes(planes: np.ndarray, holes: np.ndarray, rounds: int, average: bool) -> None:
    """Fill `holes` in place from the rim inwards, one layer in each round.

    A hole takes the lower median of its known neighbours, so no new value
    appears, or with `average` the mean of the two middle ones. Holes that are not
    reached become 0 and stay marked.
    """
    layer = np.empty(math.prod(holes.shape[1:]), np.intp)
    _fill(planes, holes, rounds, average, np.empty(9, planes.dtype), layer)


@kernel
def _fill(
    planes: np.ndarray,
    holes: np.ndarray,
    rounds: int,
    average: bool,
    near: np.ndarray,
    layer: np.ndarray,
) -> None:
    channels, rows, columns = holes.shape
    for c in range(channels):
        plane, open_ = planes[c], holes[c]
        for _ in range(rounds):
            filled = 0
            for y in range(rows):
                for x in range(columns):
                    if not open_[y, x]:
                        continue
                    count = 0
                    for i in range(max(y - 1, 0), min(y + 2, rows)):
                        for j in range(max(x - 1, 0), min(x + 2, columns)):
                            if not open_[i, j]:
                                count = insert_sorted(near, count, plane[i, j])
                    plane[y, x] = near[(count - 1) // 2] if count else 0
                    if average and count and count % 2 == 0:
                        plane[y, x] = plane[y, x] / 2 + near[count // 2] / 2
                    if count:
                        layer[filled] = y * columns + x
                        filled += 1
            if not filled:
                break
            for k in range(filled):
                open_[layer[k] // columns, layer[k] % columns] = False
