"""The engine of the 3x3 filters that work channel by channel."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from ..._simd.jit import Case, case, helper, kernel, switch
from ..._simd.lanes import (
    Lanes,
    anywhere,
    first,
    like,
    load,
    maximum,
    minimum,
    prefetch,
    put,
    widen,
    width,
)
from ..._simd.sorting import median9, sort3
from .in_place import Sweep

Row = tuple[Lanes, Lanes, Lanes]

# A rule takes the middle row of the window and then the other two, in either order.


@helper
def median(middle: Row, near: Row, far: Row) -> Lanes:
    """Return the median."""
    return median9(sort3(*middle), sort3(*near), sort3(*far))


@helper
def darken(middle: Row, near: Row, far: Row) -> Lanes:
    """Return the least of the centre and the medians of the diagonals."""
    # min(median(a, centre, b), centre) is min(max(a, b), centre).
    return minimum(minimum(maximum(near[0], far[2]), maximum(near[2], far[0])), middle[1])


@helper
def brighten(middle: Row, near: Row, far: Row) -> Lanes:
    """Return the greatest of the centre and the medians of the diagonals."""
    return maximum(maximum(minimum(near[0], far[2]), minimum(near[2], far[0])), middle[1])


@helper
def _total(row: Row) -> Lanes:
    return widen(row[0]) + row[1] + row[2]


@helper
def mean_median(middle: Row, near: Row, far: Row) -> Lanes:
    """Return the greater of the rounded mean and the median, for unsigned integers."""
    mean = (_total(middle) + _total(near) + _total(far) + 4) // 9
    return maximum(like(middle[1], mean), median(middle, near, far))


_RULES = median, darken, brighten, mean_median
_apply = switch(*_RULES)


def sweep_3x3(rule: Callable[[Row, Row, Row], Lanes]) -> Sweep:
    """Return the sweep for one of the rules above."""
    return functools.partial(_sweep, case(_RULES.index(rule)))


@helper
def _row(source: np.ndarray, row: int, x: int, step: int) -> Row:
    return load(source, (row, x)), load(source, (row, x + step)), load(source, (row, x + 2 * step))


@helper
def _lone_row(source: np.ndarray, row: int, columns: tuple, model: Lanes) -> Row:
    a, b, c = source[row, columns[0]], source[row, columns[1]], source[row, columns[2]]
    return like(model, a), like(model, b), like(model, c)


@kernel
def _sweep(
    rule: Case, source: np.ndarray, rows: np.ndarray, edges: tuple, step: int, out: np.ndarray
) -> bool:
    lanes, count, inset = width(source), out.shape[1], len(edges[0]) * step
    last, end, probe = count - 2 * inset - lanes, len(out) - 1, like(load(source, (0, 0)), 0)
    # Four rows of windows at a time share what they can. Past the end, the last
    # row is written again, so the rows are written from the bottom up.
    for y in range(0, len(out), 4):
        y1, y2, y3 = minimum(y + 1, end), minimum(y + 2, end), minimum(y + 3, end)
        r0, r1, r2 = rows[y], rows[y + 1], rows[y + 2]
        r3, r4, r5 = rows[y1 + 2], rows[y2 + 2], rows[y3 + 2]
        # Memory bounds this loop, hence the aligned stores and the prefetching.
        offset = (np.intp(out.ctypes.data) // out.itemsize + y * count + inset) % lanes
        for start in range(-offset, last + lanes, lanes):
            x = minimum(maximum(start, 0), last)
            for k in range(4):
                prefetch(source, (r5 + 1, 4 * x + k * lanes))
                prefetch(out, (y3 + 1, 4 * x + k * lanes))
            a, b, c = (
                _row(source, r0, x, step),
                _row(source, r1, x, step),
                _row(source, r2, x, step),
            )
            d, e, f = (
                _row(source, r3, x, step),
                _row(source, r4, x, step),
                _row(source, r5, x, step),
            )
            probe += (a[1] + b[1] + c[1] + d[1] + e[1] + f[1]) * 0
            put(out, (y3, x + inset), _apply(rule, e, d, f))
            put(out, (y2, x + inset), _apply(rule, d, e, c))
            put(out, (y1, x + inset), _apply(rule, c, b, d))
            put(out, (y, x + inset), _apply(rule, b, c, a))
        for side in range(2):
            for channel in range(inset):
                x = channel + side * (count - step)
                columns = edges[side][0] * step + channel, x, x - step if side else x + step
                a, b = _lone_row(source, r0, columns, probe), _lone_row(source, r1, columns, probe)
                for row in range(y, y3 + 1):
                    c = _lone_row(source, rows[row + 2], columns, probe)
                    probe += (a[1] + b[1] + c[1]) * 0
                    out[row, x] = first(_apply(rule, b, c, a))
                    a, b = b, c
    return not anywhere(probe != 0)
