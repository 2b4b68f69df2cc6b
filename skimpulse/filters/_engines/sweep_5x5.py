"""The 5x5 median."""

from __future__ import annotations

import numpy as np

from ..._simd.jit import kernel
from ..._simd.lanes import anywhere, load, minimum, prefetch, put, slack, width
from ..._simd.memory import aligned_zeros
from ..._simd.sorting import median25, sort5


def sweep_5x5(
    source: np.ndarray, rows: np.ndarray, edges: tuple, step: int, out: np.ndarray
) -> bool:
    """Write the medians; this is a `Sweep`."""
    lanes = slack(source.itemsize)
    margin = -(-2 * step // lanes) * lanes
    length = 2 * margin + (source.shape[1] // lanes + 2) * lanes
    return _sweep(source, rows, edges, step, margin, aligned_zeros((5, length), source.dtype), out)


@kernel
def _sweep(
    source: np.ndarray,
    rows: np.ndarray,
    edges: tuple,
    step: int,
    margin: int,
    columns: np.ndarray,
    out: np.ndarray,
) -> bool:
    # Each column is sorted once, for all five windows that hold it.
    lanes, count, (left, right) = width(source), source.shape[1], edges
    probe, last = load(columns, (0, 0)), out.shape[1] - lanes
    for y in range(len(out)):
        i, j, k, m, n = rows[y], rows[y + 1], rows[y + 2], rows[y + 3], rows[y + 4]
        for start in range(0, count, lanes):
            x = minimum(start, count - lanes)
            a, b, c = load(source, (i, x)), load(source, (j, x)), load(source, (k, x))
            d, e = load(source, (m, x)), load(source, (n, x))
            probe += (a + b + c + d + e) * 0
            ranked = sort5(a, b, c, d, e)
            for rank in range(5):
                put(columns, (rank, margin + x), ranked[rank])
        for rank in range(5):
            for past in range(len(left)):
                for channel in range(margin, margin + step):
                    before, after = channel + (past - 2) * step, channel + count + past * step
                    columns[rank, before] = columns[rank, channel + left[past] * step]
                    columns[rank, after] = columns[rank, channel + right[past] * step]
        for start in range(0, last + lanes, lanes):
            x = minimum(start, last)
            prefetch(source, (n + 1, x))
            prefetch(out, (y + 1, x))
            put(out, (y, x), median25(columns, margin - len(left) * step + x, step))
    return not anywhere(probe != 0)
