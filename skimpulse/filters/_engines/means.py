"""The means of a tile's windows."""

from __future__ import annotations

import numpy as np

from ..._core.samples import as_float
from ..._core.stencils import positions_of
from ..._simd.jit import kernel
from ..._simd.lanes import LANES, fma, like, load, store


def window_mean(window: np.ndarray, tile: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return the means of a tile's windows as floats. The window has three axes."""
    # float32 could round the mean of many 16-bit samples to the wrong integer.
    values = tile.astype(float) if tile.itemsize == 2 else as_float(tile)
    # A large box is quicker to average along one axis after another.
    if window.all() and window.size > 2 * sum(window.shape):
        columns = shape[2] + window.shape[2] - 1
        for axis, line in enumerate((window[:, :1, :1], window[:1, :, :1])):
            if line.size > 1:
                partial_shape = (*shape[: axis + 1], *values.shape[axis + 1 :])
                partial = np.zeros(partial_shape, values.dtype)
                _average(values, positions_of(line), columns, partial)
                values = partial
        window = window[:1, :1]
    means = np.empty(shape, values.dtype)
    _average(values, positions_of(window), shape[2], means)
    return means


@kernel
def _average(tile: np.ndarray, positions: np.ndarray, columns: int, out: np.ndarray) -> None:
    share, middle = 1 / len(positions), positions[len(positions) // 2]
    for z in range(len(out)):
        for y in range(out.shape[1]):
            for x in range(0, columns, LANES):
                # Summing differences leaves a flat area exactly as it is.
                base = load(tile, (z + middle[0], y + middle[1], x + middle[2]))
                total = like(base, 0)
                for k in range(len(positions)):
                    index = z + positions[k, 0], y + positions[k, 1], x + positions[k, 2]
                    total = fma(load(tile, index) - base, share, total)
                store(out, (z, y, x), base + total)
