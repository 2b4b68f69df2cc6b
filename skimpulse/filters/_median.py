"""The median filter."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import ArrayLike

from .._core.borders import Border, check_border
from .._core.checks import check_footprint
from .._core.docs import document
from .._core.image import Axes, Image
from .._core.stencils import Stencil, positions_of, reach_of
from .._simd.jit import kernel
from .._simd.lanes import load, put, slack, store, width
from .._simd.memory import aligned_zeros
from .._simd.sorting import sort2
from ._engines.in_place import InPlace
from ._engines.sweep_3x3 import median, sweep_3x3
from ._engines.sweep_5x5 import sweep_5x5

MAX_SIDE = 255


@document
def median_filter(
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
    """Replace each sample by the median of its window, channel by channel.

    Returns
    -------
    {filtered}

    Notes
    -----
    The result equals that of :func:`scipy.ndimage.median_filter` for the same
    footprint and mode: an even number of samples gives the upper median.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> si.median_filter(np.array([[1, 2, 3], [4, 99, 6], [7, 8, 9]]))[1, 1].item()
    6
    """
    source = Image(image, channel_axis, axes)
    window = check_footprint(footprint, MAX_SIDE)
    return source.apply(
        _stencil(window, check_border(mode, cval, source.dtype), source.dtype), out, workers
    )


def _stencil(window: np.ndarray, border: Border, dtype: np.dtype) -> Stencil:
    reach, count = reach_of(window), np.count_nonzero(window)
    if window.shape == (3, 3) and count == 9:
        return InPlace(sweep_3x3(median), 1, border)
    if window.shape == (5, 5) and count == 25:
        return InPlace(sweep_5x5, 2, border)
    # Rough crossovers; a network gains from narrow samples, which fill more lanes.
    if count <= {1: 170, 2: 225, 4: 170}.get(dtype.itemsize, 100):
        network = functools.partial(_by_network, positions_of(window), _selection_network(count))
        return Stencil(network, reach, border)
    entering = positions_of(window & ~np.pad(window, ((0, 0), (0, 1)))[:, 1:])
    leaving = positions_of(window & ~np.pad(window, ((0, 0), (1, 0)))[:, :-1])
    histogram = functools.partial(_by_histogram, positions_of(window), entering, leaving)
    return Stencil(histogram, reach, border, samples=2**16, columns=512)


@functools.cache
def _selection_network(count: int) -> np.ndarray:
    """The exchanges of Batcher's merge sort that bear on the middle output."""
    exchanges = []
    run = 1
    while run < count:
        gap = run
        while gap:
            for start in range(gap % run, count - gap, 2 * gap):
                for i in range(start, min(start + gap, count - gap)):
                    if i // (2 * run) == (i + gap) // (2 * run):
                        exchanges.append((i, i + gap))
            gap //= 2
        run *= 2
    needed, kept = {count // 2}, []
    for pair in reversed(exchanges):
        if needed.intersection(pair):
            needed.update(pair)
            kept.append(pair)
    return np.array(kept[::-1], np.intp).reshape(-1, 2)


def _by_network(
    positions: np.ndarray, network: np.ndarray, tile: np.ndarray, out: np.ndarray
) -> None:
    held = aligned_zeros((len(positions), slack(tile.itemsize)), tile.dtype)
    _exchange(positions, network, tile, held, out)


@kernel
def _exchange(
    positions: np.ndarray, network: np.ndarray, tile: np.ndarray, held: np.ndarray, out: np.ndarray
) -> None:
    for c in range(len(out)):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], width(tile)):
                for k in range(len(held)):
                    put(held, (k, 0), load(tile, (c, y + positions[k, 0], x + positions[k, 1])))
                for k in range(len(network)):
                    i, j = network[k, 0], network[k, 1]
                    low, high = sort2(load(held, (i, 0)), load(held, (j, 0)))
                    put(held, (i, 0), low)
                    put(held, (j, 0), high)
                store(out, (c, y, x), load(held, (len(held) // 2, 0)))


def _by_histogram(
    positions: np.ndarray,
    entering: np.ndarray,
    leaving: np.ndarray,
    tile: np.ndarray,
    out: np.ndarray,
) -> None:
    """Huang's sliding histogram, over ranks so that any dtype will do."""
    offsets = [
        (part @ (tile.shape[2], 1)).astype(np.uintp) for part in (positions, entering, leaving)
    ]
    for plane, result in zip(tile, out, strict=True):
        if plane.dtype == np.uint8:
            values, ranks = np.arange(256, dtype=np.uint8), plane
        else:
            values, ranks = np.unique(plane, return_inverse=True)
        medians = np.empty(result.shape, np.uint32)
        # The coarse counts let the median skip 64 ranks at a time.
        counts = np.zeros(len(values) + 64, np.int32), np.zeros(len(values) // 64 + 1, np.int32)
        _slide(ranks.astype(np.uint32).ravel(), plane.shape[1], counts, *offsets, medians)
        np.take(values, medians, out=result)


@kernel
def _slide(
    ranks: np.ndarray,
    stride: int,
    counts: tuple[np.ndarray, np.ndarray],
    window: np.ndarray,
    entering: np.ndarray,
    leaving: np.ndarray,
    out: np.ndarray,
) -> None:
    (fine, coarse), target, level = counts, len(window) // 2, 0
    for y in range(len(out)):
        start, below = np.uintp(y * stride), 0
        for x in range(out.shape[1]):
            for offset in entering if x else window:
                rank = ranks[start + np.uintp(x) + offset]
                fine[rank] += 1
                coarse[rank >> np.uint32(6)] += 1
                below += rank < level
            while below > target:
                if level % 64 == 0 and below - coarse[level // 64 - 1] > target:
                    level -= 64
                    below -= coarse[level // 64]
                else:
                    level -= 1
                    below -= fine[level]
            while below + fine[level] <= target:
                if level % 64 == 0 and below + coarse[level // 64] <= target:
                    below += coarse[level // 64]
                    level += 64
                else:
                    below += fine[level]
                    level += 1
            out[y, x] = level
            for offset in leaving if x < out.shape[1] - 1 else window:
                rank = ranks[start + np.uintp(x) + offset]
                fine[rank] -= 1
                coarse[rank >> np.uint32(6)] -= 1
                below -= rank < level
