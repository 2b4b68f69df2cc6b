"""The engine of the 3x3 filters that work channel by channel."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from ..._simd.jit import Case, case, helper, kernel, switch
from ..._simd.lanes import (
    VECTOR_BYTES,
    Lanes,
    anywhere,
    clip,
    first,
    get,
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
#: This many rows of the output are computed together, so that they share loads and sorts.
#: With AVX2, four rows would need more registers than there are. They would also evict each
#: other from the cache if they lie a multiple of 4 KB apart.
_ROWS = 4 if VECTOR_BYTES == 64 else 2
#: The cache lines of 64 bytes that one vector from each of those rows fills.
_LINES_AHEAD = _ROWS * VECTOR_BYTES // 64

# A rule takes four rows, and returns its result for the upper three and for the lower three.


@helper
def median(a: Row, b: Row, c: Row, d: Row) -> tuple[Lanes, Lanes]:
    """Return the median."""
    second, third = sort3(*b), sort3(*c)  # in one order, so that the compiler shares their part
    return median9(second, third, sort3(*a)), median9(second, third, sort3(*d))


@helper
def _darkest(top: Row, middle: Row, bottom: Row) -> Lanes:
    # min(median(a, centre, b), centre) is min(max(a, b), centre).
    return minimum(minimum(maximum(top[0], bottom[2]), maximum(top[2], bottom[0])), middle[1])


@helper
def darken(a: Row, b: Row, c: Row, d: Row) -> tuple[Lanes, Lanes]:
    """Return the least of the centre and the medians of the diagonals."""
    return _darkest(a, b, c), _darkest(b, c, d)


@helper
def _brightest(top: Row, middle: Row, bottom: Row) -> Lanes:
    return maximum(maximum(minimum(top[0], bottom[2]), minimum(top[2], bottom[0])), middle[1])


@helper
def brighten(a: Row, b: Row, c: Row, d: Row) -> tuple[Lanes, Lanes]:
    """Return the greatest of the centre and the medians of the diagonals."""
    return _brightest(a, b, c), _brightest(b, c, d)


@helper
def _total(row: Row) -> Lanes:
    return widen(row[0]) + row[1] + row[2]


@helper
def mean_median(a: Row, b: Row, c: Row, d: Row) -> tuple[Lanes, Lanes]:
    """Return the greater of the rounded mean and the median, for unsigned integers."""
    shared, (upper, lower) = _total(b) + _total(c) + 4, median(a, b, c, d)
    return (
        maximum(like(upper, (shared + _total(a)) // 9), upper),
        maximum(like(lower, (shared + _total(d)) // 9), lower),
    )


_RULES = median, darken, brighten, mean_median
_apply = switch(*_RULES)


def sweep_3x3(rule: Callable[[Row, Row, Row, Row], tuple[Lanes, Lanes]]) -> Sweep:
    """Return the sweep for one of the rules above."""
    return functools.partial(_sweep, case(_RULES.index(rule)))


@helper
def _row(source: np.ndarray, row: int, x: int, step: int) -> Row:
    return load(source, (row, x)), load(source, (row, x + step)), load(source, (row, x + 2 * step))


@helper
def _lone_row(source: np.ndarray, row: int, columns: tuple, model: Lanes) -> Row:
    a, b = get(source, (row, columns[0])), get(source, (row, columns[1]))
    c = get(source, (row, columns[2]))
    return like(model, a), like(model, b), like(model, c)


@helper
def _input_rows(rows: np.ndarray, targets: tuple) -> tuple:
    """Return the six rows of the source that the windows of four rows of the output cover."""
    a, b, c, d = targets
    return rows[a], rows[a + 1], rows[a + 2], rows[b + 2], rows[c + 2], rows[d + 2]


@kernel
def _sweep(
    rule: Case, source: np.ndarray, rows: np.ndarray, edges: tuple, step: int, out: np.ndarray
) -> bool:
    lanes, count, inset = width(source), out.shape[1], len(edges[0]) * step
    last, end, probe = count - 2 * inset - lanes, len(out) - 1, like(load(source, (0, 0)), 0)
    for y in range(0, len(out), _ROWS):
        # A row past the end is written to the last row. The rows are written from the bottom up,
        # so the last row's own result overwrites it.
        targets = y, minimum(y + 1, end), minimum(y + 2, end), minimum(y + 3, end)
        inputs = _input_rows(rows, targets)
        # Memory bounds this loop, hence the aligned stores and the prefetching.
        aligned = -(np.intp(out.ctypes.data) // out.itemsize + y * count + inset) % lanes
        for start in range(aligned - lanes if aligned else 0, last + lanes, lanes):
            x = clip(start, 0, last)
            for k in range(_LINES_AHEAD):
                prefetch(source, (inputs[_ROWS + 1] + 1, _ROWS * x + k * lanes))
                prefetch(out, (y + _ROWS, _ROWS * x + k * lanes))
            c, d = _row(source, inputs[_ROWS], x, step), _row(source, inputs[_ROWS + 1], x, step)
            for k in range(_ROWS - 2, -1, -2):
                a, b = _row(source, inputs[k], x, step), _row(source, inputs[k + 1], x, step)
                probe += (a[1] + b[1] + c[1] + d[1]) * 0
                upper, lower = _apply(rule, a, b, c, d)
                put(out, (targets[k + 1], x + inset), lower)
                put(out, (targets[k], x + inset), upper)
                c, d = a, b
        for side in range(2):
            for channel in range(inset):
                x = channel + side * (count - step)
                columns = edges[side][0] * step + channel, x, x - step if side else x + step
                c = _lone_row(source, inputs[_ROWS], columns, probe)
                d = _lone_row(source, inputs[_ROWS + 1], columns, probe)
                for k in range(_ROWS - 2, -1, -2):
                    a = _lone_row(source, inputs[k], columns, probe)
                    b = _lone_row(source, inputs[k + 1], columns, probe)
                    probe += (a[1] + b[1] + c[1] + d[1]) * 0
                    upper, lower = _apply(rule, a, b, c, d)
                    out[targets[k + 1], x] = first(lower)
                    out[targets[k], x] = first(upper)
                    c, d = a, b
    return not anywhere(probe != 0)
