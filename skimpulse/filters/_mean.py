"""The arithmetic mean filter."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import ArrayLike

from .._core.borders import check_border
from .._core.checks import check_footprint
from .._core.docs import document
from .._core.image import Axes, Image
from .._core.samples import as_float, commit
from .._core.stencils import Stencil, positions_of, reach_of
from .._simd.jit import kernel
from .._simd.lanes import LANES, fma, like, load, store
from ._median import MAX_SIDE


@document
def mean_filter(
    image: ArrayLike,
    footprint: ArrayLike | None = None,
    *,
    mode: str = "mirror",
    cval: float = 0,
    channel_axis: int | None = None,
    axes: Axes = None,
    out: np.ndarray | None = None,
    workers: int | None = None,
) -> np.ndarray:
    """Replace each sample by the mean of its window (AMF), channel by channel.

    Returns
    -------
    {filtered}

    Notes
    -----
    This is the papers' baseline: it spreads an impulse instead of removing it.
    Integers are rounded to the nearest value.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> si.mean_filter(np.array([[0, 0, 0], [0, 90, 0], [0, 0, 0]]))[1, 1].item()
    10
    """
    source = Image(image, channel_axis, axes)
    window = check_footprint(footprint, MAX_SIDE)
    border = check_border(mode, cval, source.dtype)
    stencil = Stencil(functools.partial(_mean, window), reach_of(window), border, samples=2**17)
    return source.apply(stencil, out, workers)


def _mean(window: np.ndarray, tile: np.ndarray, out: np.ndarray) -> None:
    commit(window_mean(window, tile, out.shape), tile, reach_of(window), out)


def window_mean(window: np.ndarray, tile: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return the means of a tile's windows as floats."""
    # float32 could round the mean of many 16-bit samples to the wrong integer.
    values = tile.astype(float) if tile.itemsize == 2 else as_float(tile)
    if window.all() and min(window.shape) > 3:
        rows = np.zeros((len(tile), shape[1], tile.shape[2]), values.dtype)
        _average(values, positions_of(window[:, :1]), shape[2] + window.shape[1] - 1, rows)
        values, window = rows, window[:1]
    means = np.empty(shape, values.dtype)
    _average(values, positions_of(window), shape[2], means)
    return means


@kernel
def _average(tile: np.ndarray, positions: np.ndarray, columns: int, out: np.ndarray) -> None:
    share, middle = 1 / len(positions), positions[len(positions) // 2]
    for c in range(len(out)):
        for y in range(out.shape[1]):
            for x in range(0, columns, LANES):
                # Summing differences leaves a flat area exactly as it is.
                base = load(tile, (c, y + middle[0], x + middle[1]))
                total = like(base, 0)
                for k in range(len(positions)):
                    sample = load(tile, (c, y + positions[k, 0], x + positions[k, 1]))
                    total = fma(sample - base, share, total)
                store(out, (c, y, x), base + total)
