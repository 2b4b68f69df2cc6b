"""The 3x3 and 5x5 medians, which are fast enough for one extra copy to matter."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._core.borders import Border, is_plain, sources
from .._core.frames import Box, Frame
from .._core.jit import helper, kernel
from .._core.samples import aligned_zeros
from .._core.simd import Lanes, anywhere, like, load, prefetch, slack, store, width
from .._core.sorting import median9, median25, sort3, sort5
from .._core.stencils import Stencil


class SquareMedian(Stencil):
    """A stencil that reads a plain, finite frame in place instead of through a tile."""

    def __init__(self, side: int, border: Border, dtype: np.dtype) -> None:
        samples = 2**21 // max(dtype.itemsize, 2)
        super().__init__(square_median, (side // 2,) * 2, border, samples=samples, columns=2**14)

    def process(self, frame: Frame, box: Box, outs: Sequence[np.ndarray]) -> None:
        """Filter one box."""
        if not self._in_place(frame, box[0], outs[0]):
            super().process(frame, box, outs)

    def _in_place(self, frame: Frame, band: slice, out: np.ndarray) -> bool:
        pixels, out = frame.data.transpose(1, 2, 0), out.transpose(1, 2, 0)
        (height, length, channels), reach, mode = pixels.shape, self.reach[0], self.border.mode
        if (
            frame.masked is not None
            or mode == "constant"
            or not (is_plain(pixels) and is_plain(out))
        ):
            return False
        if out.shape[1] < length or (length - 2) * channels < slack(pixels.itemsize):
            return False
        rows = sources(band.start - reach, band.stop + reach, height, mode)
        edges = sources(-reach, 0, length, mode), sources(length, length + reach, length, mode)
        return _run(pixels.reshape(height, -1), rows, edges, channels, out.reshape(len(out), -1))


def square_median(tile: np.ndarray, out: np.ndarray) -> None:
    """Write the medians of a tile that has one or two more samples on each side."""
    none = np.arange(0)
    for plane, result in zip(tile, out, strict=True):
        _run(plane.view(), np.arange(len(plane)), (none, none), 1, result)


def _run(source: np.ndarray, rows: np.ndarray, edges: tuple, step: int, out: np.ndarray) -> bool:
    source.flags.writeable = False  # one compiled form serves both kinds of array
    return (_median_3x3 if len(rows) - len(out) == 2 else _median_5x5)(
        source, rows, edges, step, out
    )


# In both kernels `rows` lists the source rows from the first window's top to the
# last one's bottom, `edges` the columns past each side (none, for a tile), and
# `step` the number of interleaved channels. They return False on meeting a
# sample that is not finite. Memory bounds them, hence the aligned stores and
# the prefetching.


@helper
def _to_line(out: np.ndarray, y: int, x: int) -> np.intp:
    """The distance from ``out[y, x]`` back to the start of its vector in memory."""
    return np.intp((np.intp(out.ctypes.data) // out.itemsize + y * out.shape[1] + x) % width(out))


@helper
def _triple(source: np.ndarray, row: int, x: int, step: int) -> tuple[Lanes, ...]:
    return load(source, (row, x)), load(source, (row, x + step)), load(source, (row, x + 2 * step))


@helper
def _lone_triple(source: np.ndarray, rows: tuple, x: int, model: Lanes) -> tuple[Lanes, ...]:
    a, b, c = source[rows[0], x], source[rows[1], x], source[rows[2], x]
    return sort3(like(model, a), like(model, b), like(model, c))


@kernel
def _median_3x3(
    source: np.ndarray, rows: np.ndarray, edges: tuple, step: int, out: np.ndarray
) -> bool:
    lanes, count, inset = width(source), out.shape[1], len(edges[0]) * step
    last = max(count - 2 * inset - lanes, 0)
    lone = np.zeros(lanes, source.dtype)
    probe = load(lone, (0,))
    # Two rows of windows at a time share their two middle rows.
    for y in range(0, len(out), 2):
        below = min(y + 1, len(out) - 1)
        i, j, k, m = rows[y], rows[y + 1], rows[y + 2], rows[y + 3 if below > y else y]
        ahead = rows[min(y + 4, len(rows) - 1)], rows[min(y + 5, len(rows) - 1)]
        out_ahead = min(y + 2, len(out) - 1), min(y + 3, len(out) - 1)
        for start in range(-_to_line(out, y, inset), last + lanes, lanes):
            x = min(max(start, 0), last)
            prefetch(source, (ahead[0], x))
            prefetch(source, (ahead[1], x))
            prefetch(out, (out_ahead[0], x))
            prefetch(out, (out_ahead[1], x))
            a, b = _triple(source, i, x, step), _triple(source, j, x, step)
            c, d = _triple(source, k, x, step), _triple(source, m, x, step)
            probe += (a[1] + b[1] + c[1] + d[1]) * 0
            upper, lower = sort3(*b), sort3(*c)
            store(out, (y, x + inset), median9(upper, lower, sort3(*a)))
            store(out, (below, x + inset), median9(upper, lower, sort3(*d)))
    for y in range(len(out)):
        i, j, k = near = rows[y], rows[y + 1], rows[y + 2]
        for n in range(2 * inset):
            side, channel = divmod(n, step)
            x = channel + side * (count - step)
            past, within = edges[side][0] * step + channel, x - step if side else x + step
            probe += like(probe, source[i, x] + source[j, x] + source[k, x]) * 0
            a, b = _lone_triple(source, near, past, probe), _lone_triple(source, near, x, probe)
            store(lone, (0,), median9(a, b, _lone_triple(source, near, within, probe)))
            out[y, x] = lone[0]
    return not anywhere(probe != 0)


@kernel
def _median_5x5(
    source: np.ndarray, rows: np.ndarray, edges: tuple, step: int, out: np.ndarray
) -> bool:
    # Each column is sorted once, for all five windows that hold it.
    lanes, count, (left, right) = width(source), source.shape[1], edges
    margin = -(-2 * step // lanes) * lanes
    length = 2 * margin + (count // lanes + 2) * lanes
    columns = aligned_zeros(5 * length, source.dtype).reshape(5, length)
    probe, last = load(columns, (0, 0)), max(out.shape[1] - lanes, 0)
    for y in range(len(out)):
        i, j, k, m, n = rows[y], rows[y + 1], rows[y + 2], rows[y + 3], rows[y + 4]
        for start in range(0, count, lanes):
            x = min(start, count - lanes)
            a, b, c = load(source, (i, x)), load(source, (j, x)), load(source, (k, x))
            d, e = load(source, (m, x)), load(source, (n, x))
            probe += (a + b + c + d + e) * 0
            for rank, ranked in enumerate(sort5(a, b, c, d, e)):
                store(columns, (rank, margin + x), ranked)
        for rank in range(5):
            for past in range(len(left)):
                for channel in range(margin, margin + step):
                    before, after = channel + (past - 2) * step, channel + count + past * step
                    columns[rank, before] = columns[rank, channel + left[past] * step]
                    columns[rank, after] = columns[rank, channel + right[past] * step]
        ahead, out_ahead = rows[min(y + 5, len(rows) - 1)], min(y + 1, len(out) - 1)
        for start in range(0, last + lanes, lanes):
            x = min(start, last)
            prefetch(source, (ahead, x))
            prefetch(out, (out_ahead, x))
            store(out, (y, x), median25(columns, margin - len(left) * step + x, step))
    return not anywhere(probe != 0)
