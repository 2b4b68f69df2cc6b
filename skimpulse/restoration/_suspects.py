"""Telling areas and lines that truly have a stuck value from the noise."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage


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
    side, length = (
        max(math.ceil(math.sqrt(needed)), 9) // 2 * 2 + 1,
        max(math.ceil(needed), 25) // 2 * 2 + 1,
    )
    shapes = [(1, side, side)] + ([(1, 1, length), (1, length, 1)] if length < 50 else [])
    real = np.zeros_like(stuck)
    for shape in shapes:
        full = _throughout(stuck, shape)
        if (
            min(shape[1:]) == 1 and full.any()
        ):  # a line, unlike a row of text, has picture beside it
            full &= (
                ndimage.uniform_filter(stuck.astype(np.float32), np.maximum(shape, (1, 5, 5)))
                < (1 + density) / 2
            )
        if not full.any():
            continue
        for value, rate in zip(values, rates, strict=True):
            other, count = density - rate, math.prod(shape)
            most = min(
                other + 1.5 * math.sqrt(other * (1 - other) / count) + 0.5 / count,
                1 - rate - 3.5 * math.sqrt(rate * (1 - rate) / count),
            )
            agreed = full & (ndimage.uniform_filter((x != value).astype(np.float32), shape) <= most)
            real |= (x == value) & ndimage.maximum_filter(agreed, shape)
    return stuck & ~real


def _throughout(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Where a centred window of this odd shape lies wholly in the mask."""
    for axis, size in enumerate(shape):
        run, covered = np.moveaxis(mask, axis, 0), 1
        while covered < size:
            step = min(covered, size - covered)
            run, covered = run[step:] & run[:-step], covered + step
        mask = np.zeros_like(mask)
        np.moveaxis(mask, axis, 0)[size // 2 :][: len(run)] = run
    return mask
