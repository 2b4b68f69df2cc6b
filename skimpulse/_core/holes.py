"""Filling samples from their nearest neighbours."""

from __future__ import annotations

import math

import numpy as np

from .._simd.jit import helper, kernel
from .._simd.sorting import insert_sorted


def fill_holes(
    planes: np.ndarray, holes: np.ndarray, rounds: int, average: bool, volume: bool = False
) -> None:
    """Fill `holes` in place from the rim inwards, one layer in each round.

    A hole takes the lower median of its known neighbours, so no new value
    appears, or with `average` the mean of the two middle ones. Holes that are not
    reached become 0 and stay marked. The planes are independent unless they are
    the slices of a `volume`.
    """
    thickness = len(holes) if volume else 1
    layer = np.empty(thickness * math.prod(holes.shape[1:]), np.intp)
    _fill(planes, holes, thickness, rounds, average, np.empty(27, planes.dtype), layer)


@kernel
def _fill(
    planes: np.ndarray,
    holes: np.ndarray,
    thickness: int,
    rounds: int,
    average: bool,
    near: np.ndarray,
    layer: np.ndarray,
) -> None:
    _, rows, columns = holes.shape
    for start in range(0, len(holes), thickness):
        values, is_open = planes[start : start + thickness], holes[start : start + thickness]
        for _ in range(rounds):
            filled = 0
            for z in range(thickness):
                for y in range(rows):
                    for x in range(columns):
                        if is_open[z, y, x] and _fill_one(values, is_open, z, y, x, average, near):
                            layer[filled] = (z * rows + y) * columns + x
                            filled += 1
            if not filled:
                break
            for k in range(filled):
                row, x = divmod(layer[k], columns)
                is_open[row // rows, row % rows, x] = False


@helper
def _fill_one(
    values: np.ndarray, is_open: np.ndarray, z: int, y: int, x: int, average: bool, near: np.ndarray
) -> bool:
    """Fill a hole from its known neighbours, and return whether it has any."""
    slices, rows, columns = is_open.shape
    count = 0
    for k in range(max(z - 1, 0), min(z + 2, slices)):
        for i in range(max(y - 1, 0), min(y + 2, rows)):
            for j in range(max(x - 1, 0), min(x + 2, columns)):
                if not is_open[k, i, j]:
                    count = insert_sorted(near, count, values[k, i, j])
    values[z, y, x] = near[(count - 1) // 2] if count else 0
    if average and count and count % 2 == 0:
        values[z, y, x] = values[z, y, x] / 2 + near[count // 2] / 2
    return count > 0
