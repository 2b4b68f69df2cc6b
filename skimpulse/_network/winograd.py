"""3x3 convolution by Winograd's F(4x4, 3x3), which takes a quarter of the multiplications.

See Lavin and Gray, "Fast algorithms for convolutional neural networks", 2016.
"""

from __future__ import annotations

import numpy as np

from .._simd.jit import helper, kernel, routine
from .._simd.lanes import LANES, Lanes, fma, load, maximum, minimum, prefetch, put
from .maps import TILE, Maps
from .products import multiply

#: A transformed tile has this many terms.
TERMS = (TILE + 2) ** 2
#: Each term's products take the place of the term before, which halves the cache that they need.
SLOTS = TERMS + 1
_FILTER_TRANSFORM = (
    np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
)


def batch_size(depth: int) -> int:
    """Return how many tiles to take at once: many, to reuse the weights, but within the cache."""
    return 32 if depth <= 16 else 16


def transform_filters(weight: np.ndarray) -> np.ndarray:
    """Return (terms, inputs, outputs) for filters of shape (outputs, inputs, 3, 3)."""
    terms = _FILTER_TRANSFORM @ weight.astype(float) @ _FILTER_TRANSFORM.T
    return terms.reshape(*weight.shape[:2], TERMS).T


@helper
def _six(flat: np.ndarray, at: int, step: int) -> tuple[Lanes, ...]:
    return (
        load(flat, (at,)),
        load(flat, (at + step,)),
        load(flat, (at + 2 * step,)),
        load(flat, (at + 3 * step,)),
        load(flat, (at + 4 * step,)),
        load(flat, (at + 5 * step,)),
    )


@helper
def _forward(d: tuple) -> tuple[Lanes, ...]:
    """The transform of six samples in a line."""
    a, b, e, f = fma(d[2], -4.0, d[4]), fma(d[1], -4.0, d[3]), d[4] - d[2], d[3] - d[1]
    first, last = fma(d[0], 4.0, a - d[2]), fma(d[3], -5.0, fma(d[1], 4.0, d[5]))
    return first, a + b, a - b, fma(f, 2.0, e), fma(f, -2.0, e), last


@helper
def _inverse(m: tuple) -> tuple[Lanes, ...]:
    """Four outputs in a line, from six terms."""
    a, b, e, f = m[1] + m[2], m[1] - m[2], m[3] + m[4], m[3] - m[4]
    return m[0] + a + e, fma(f, 2.0, b), fma(e, 4.0, a), fma(f, 8.0, b) + m[5]


@routine
def _transform_tile(maps: Maps, corner: int, half: np.ndarray, terms: np.ndarray, to: int) -> None:
    term_step = len(terms) // SLOTS
    for c in range(0, maps.depth, LANES):
        for j in range(6):
            column = _forward(_six(maps.flat, corner + j * maps.depth + c, maps.stride))
            for i in range(6):
                put(half, ((6 * i + j) * LANES,), column[i])
        for i in range(6):
            row = _forward(_six(half, 6 * i * LANES, LANES))
            for j in range(6):
                put(terms, ((6 * i + j) * term_step + to + c,), row[j])


@routine
def _finish_tile(
    sums: np.ndarray,
    at: int,
    half: np.ndarray,
    bias: np.ndarray,
    skip: np.ndarray,
    out: Maps,
    corner: int,
) -> None:
    term_step = len(sums) // SLOTS
    for c in range(0, out.depth, LANES):
        for j in range(6):
            column = _inverse(_six(sums, j * term_step + at + c, 6 * term_step))
            for i in range(TILE):
                put(half, ((6 * i + j) * LANES,), column[i])
        for i in range(TILE):
            row = _inverse(_six(half, 6 * i * LANES, LANES))
            for j in range(TILE):
                index = (corner + i * out.stride + j * out.depth + c,)
                value = maximum(row[j] + load(bias, (c,)), 0.0)
                put(out.flat, index, value + load(skip, index) if len(skip) else value)


@helper
def _prefetch_rows(maps: Maps, start: int, term: int, batch: int) -> None:
    """Fetch one term's share of a batch's rows, so that memory works while the sums are made."""
    share = TERMS // TILE
    at = start + term // share * maps.stride
    for k in range(term % share * LANES, batch * TILE * maps.depth, share * LANES):
        prefetch(maps.flat, (at + k,))


@kernel
def convolve(
    maps: Maps, weights: np.ndarray, bias: np.ndarray, skip: np.ndarray, scratch: tuple, out: Maps
) -> None:
    """Write the rectified convolution to `out`, plus `skip` unless that is empty."""
    terms, half, zeros, batch = scratch
    slot = len(terms) // SLOTS
    across = (maps.columns + TILE - 1) // TILE
    tiles = across * ((maps.rows + TILE - 1) // TILE)
    for first in range(0, tiles, batch):
        count = minimum(batch, tiles - first)
        for k in range(count):
            y, x = (first + k) // across * TILE, (first + k) % across * TILE
            corner = y * maps.stride + x * maps.depth
            _transform_tile(maps, corner, half, terms, slot + k * maps.depth)
        y, x = first // across * TILE, first % across * TILE
        for term in range(TERMS):
            _prefetch_rows(
                maps, (y + 2) * maps.stride + (x + batch * TILE) * maps.depth, term, batch
            )
            _prefetch_rows(out, out.origin + y * out.stride + x * out.depth, term, batch)
            source, target = (terms, (term + 1) * slot, maps.depth), (terms, term * slot, out.depth)
            multiply(source, count, weights[term], zeros, target, False, False)
        for k in range(count):
            y, x = (first + k) // across * TILE, (first + k) % across * TILE
            corner = out.origin + y * out.stride + x * out.depth
            _finish_tile(terms, k * out.depth, half, bias, skip, out, corner)
