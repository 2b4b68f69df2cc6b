"""The median of a large window of any shape, by Huang's sliding histogram."""

from __future__ import annotations

import numpy as np

from ..._simd.jit import kernel
from ..._simd.lanes import get, maximum
from .any_ndim import offsets_in

#: A second histogram with bins of this many ranks lets the median skip ahead.
COARSE = 64


def by_histogram(
    window: np.ndarray, tile: np.ndarray, missing: np.ndarray | None, upper: bool, out: np.ndarray
) -> None:
    """Write the upper or the lower median. The histogram is of ranks, so any dtype will do."""
    if len(window) == 1 and len(tile) > 1:  # fewer ranks make a smaller histogram
        for k in range(len(tile)):
            plane = slice(k, k + 1)
            holes = None if missing is None else missing[plane]
            by_histogram(window, tile[plane], holes, upper, out[plane])
        return
    if tile.dtype == np.uint8:
        values, ranks = np.arange(256, dtype=np.uint8), tile
    else:
        values, ranks = np.unique(tile, return_inverse=True)
    ranks = ranks.astype(np.uint32).ravel()
    missing_rank = None  # which compiles without the count of missing samples
    if missing is not None:
        ranks[missing.ravel()] = missing_rank = len(values)

    padded = np.pad(window, [(0, 0), (0, 0), (1, 1)])
    entering, leaving = window & ~padded[..., 2:], window & ~padded[..., :-2]
    offsets = [offsets_in(tile, part).astype(np.uintp) for part in (window, entering, leaving)]
    starts = offsets_in(tile, np.ones((*out.shape[:2], 1), bool))
    counts = np.zeros(len(values) + COARSE, np.int32), np.zeros(len(values) // COARSE + 1, np.int32)
    medians = np.empty((starts.size, out.shape[2]), np.uint32)
    _slide(ranks, starts, missing_rank, upper, counts, *offsets, medians)
    np.take(values, medians.reshape(out.shape), out=out, mode="clip")


@kernel
def _slide(
    ranks: np.ndarray,
    starts: np.ndarray,
    missing_rank: int | None,
    upper: bool,
    counts: tuple[np.ndarray, np.ndarray],
    window: np.ndarray,
    entering: np.ndarray,
    leaving: np.ndarray,
    out: np.ndarray,
) -> None:
    (fine, coarse), level, target = counts, 0, (len(window) - 1 + upper) >> 1
    for y in range(len(out)):
        start, below = np.uintp(starts[y]), 0
        for x in range(out.shape[1]):
            for offset in entering if x else window:
                rank = ranks[start + np.uintp(x) + offset]
                fine[rank] += 1
                coarse[rank // np.uint32(COARSE)] += 1
                below += rank < level
            if missing_rank is not None:
                target = maximum(len(window) - fine[missing_rank] - 1 + upper, 0) >> 1
            while below > target:
                if level % COARSE == 0 and below - get(coarse, (level // COARSE - 1,)) > target:
                    level -= COARSE
                    below -= get(coarse, (level // COARSE,))
                else:
                    level -= 1
                    below -= get(fine, (level,))
            while below + get(fine, (level,)) <= target:
                if level % COARSE == 0 and below + get(coarse, (level // COARSE,)) <= target:
                    below += get(coarse, (level // COARSE,))
                    level += COARSE
                else:
                    below += get(fine, (level,))
                    level += 1
            out[y, x] = level
            for offset in leaving if x < out.shape[1] - 1 else window:
                rank = ranks[start + np.uintp(x) + offset]
                fine[rank] -= 1
                coarse[rank // np.uint32(COARSE)] -= 1
                below -= rank < level
