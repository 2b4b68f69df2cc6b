"""Sums and tests over the window round each sample of a stack of planes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage


def box_means(
    planes: np.ndarray, shape: Sequence[int] | np.ndarray, mode: str = "reflect"
) -> np.ndarray:
    """Return the mean of a window of this shape, as float32."""
    return ndimage.uniform_filter(planes.astype(np.float32), shape, mode=mode)


def box_sums(planes: np.ndarray, side: int) -> np.ndarray:
    """Return the sum of a square, as far as it lies in the plane."""
    return box_means(planes, (1, side, side), "constant") * side**2


def throughout(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return where a window of this odd shape lies wholly in the mask."""
    for axis, size in enumerate(shape):
        run, covered = np.moveaxis(mask, axis, 0), 1
        while covered < size:
            step = min(covered, size - covered)
            run, covered = run[step:] & run[:-step], covered + step
        mask = np.zeros_like(mask)
        np.moveaxis(mask, axis, 0)[size // 2 :][: len(run)] = run
    return mask


def dilate(mask: np.ndarray, rings: int) -> np.ndarray:
    """Return a mask grown by `rings` pixels along its last two axes, diagonals included."""
    for _ in range(2 * rings):
        grown = mask.copy()
        grown[..., 1:] |= mask[..., :-1]
        grown[..., :-1] |= mask[..., 1:]
        mask = grown.swapaxes(-1, -2)
    return np.ascontiguousarray(mask)
