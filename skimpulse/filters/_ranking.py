"""The engine of the vector filters: rank a window's pixels by sums over pairs.

Overlapping windows share their pairs, so each is measured once and held in a
ring of rows: 12 measures per pixel for a 3x3 window instead of 36.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from .._core.borders import Border
from .._core.frames import IMAGE
from .._core.functions import exp2, log2
from .._core.jit import helper, kernel
from .._core.samples import aligned_zeros, as_float, take
from .._core.simd import LANES, Lanes, absolute, fma, load, single, store, where
from .._core.stencils import Stencil, positions_of, reach_of
from ._measures import ANGLE, Measure, directions, measure_of, measure_row, safe_scale

MAX_SIDE = 15
#: Scores closer than this, relatively, are tied: rounding must not decide.
TIE = 4e-6
#: Added to each sum of angles, so that distance decides where all angles vanish.
LEAST_ANGLE = 1e-6


class Pairs(NamedTuple):
    """A window, and where the ring holds the measure of each pair of its pixels."""

    #: (row, column) of each pixel; the centre, which wins ties, comes first.
    positions: np.ndarray
    #: (rows down, columns right) for each distinct displacement.
    steps: np.ndarray
    #: ``slots[y % height, i, k]`` pairs pixel i with the k-th of the others.
    slots: np.ndarray
    stride: int
    width: int


class Terms(NamedTuple):
    """One weighted sum for each pixel of the window."""

    tile: np.ndarray
    measure: Measure
    #: Shape (pixels, pixels - 1), like `Pairs.slots`.
    weights: np.ndarray


def centre_first(window: np.ndarray) -> np.ndarray:
    """Return the positions of a window's pixels in the engine's order."""
    positions = positions_of(window)
    return positions[np.argsort((positions != reach_of(window)).any(axis=1), kind="stable")]


def others_only(matrix: np.ndarray) -> np.ndarray:
    """Drop the diagonal of the last two axes."""
    count = matrix.shape[-1]
    others = matrix[..., ~np.eye(count, dtype=bool)]
    return np.ascontiguousarray(others.reshape(*matrix.shape[:-1], count - 1))


def sum_weights(window: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Return `Terms.weights` for one weight per pixel, given in the window's shape."""
    values = (window if weights is None else weights)[*centre_first(window).T]
    values = values / values.max() if values.any() else np.ones(len(values))
    return others_only(np.tile(values.astype(np.float32), (len(values), 1)))


def pairs_of(window: np.ndarray, columns: int) -> Pairs:
    """Lay out the ring for rows of this many windows."""
    return _pairs_of(window.tobytes(), window.shape, -(-columns // LANES) * LANES)


@functools.lru_cache(maxsize=4)
def _pairs_of(window: bytes, shape: tuple[int, int], columns: int) -> Pairs:
    positions = centre_first(np.frombuffer(window, bool).reshape(shape))
    down, right = (positions[None] - positions[:, None]).transpose(2, 0, 1)
    codes = others_only(np.abs(down * 2 * shape[1] + right))
    distinct, step = np.unique(codes, return_inverse=True)
    down, right = np.divmod(distinct + shape[1], 2 * shape[1])
    top, left = others_only(np.minimum(positions[None], positions[:, None]).transpose(2, 0, 1))
    stride = columns + -(-shape[1] // LANES) * LANES
    rows = (np.arange(shape[0])[:, None, None] + top) % shape[0]
    slots = (rows * len(distinct) + step.reshape(codes.shape)) * stride + left
    steps = np.column_stack([down, right - shape[1]])
    return Pairs(positions, steps, slots.astype(np.uint32), stride, shape[1])


@helper
def new_ring(pairs: Pairs) -> np.ndarray:
    """Return storage for the measures."""
    return aligned_zeros(len(pairs.slots) * len(pairs.steps) * pairs.stride, np.float32)


@helper
def advance(ring: np.ndarray, pairs: Pairs, terms: Terms, y: int, columns: int) -> None:
    """Measure the pairs that the windows starting in row `y` add to those above."""
    height = len(pairs.slots)
    for bottom in range(y + height - 1 if y else 0, y + height):
        for k in range(len(pairs.steps)):
            top, right = bottom - pairs.steps[k, 0], pairs.steps[k, 1]
            if top >= 0:
                start = (top % height * len(pairs.steps) + k) * pairs.stride
                count = -(-(columns + pairs.width - 1 - abs(right)) // LANES) * LANES
                a, b = (top, max(-right, 0)), (bottom, max(right, 0))
                measure_row(terms.tile, a, b, terms.measure, ring[start : start + count])


@helper
def new_sums(pairs: Pairs) -> np.ndarray:
    """Return storage for `window_sums`."""
    return aligned_zeros(len(pairs.positions) * LANES, np.float32).reshape(-1, LANES)


@helper
def _sum_of_eight(at: tuple, i: int) -> Lanes:
    ring, slots, weights, x = at
    total = single(0)
    for k in range(8):
        # Naming a pair by its first pixel lets the compiler load it only once.
        slot = slots[k * 8 + i - 1] if k < i else slots[i * 8 + k]
        total = fma(load(ring, (x + slot,)), weights[i * 8 + k], total)
    return total


@helper
def window_sums(
    ring: np.ndarray, slots: np.ndarray, weights: np.ndarray, x: int, sums: np.ndarray
) -> None:
    """Fill `sums` with each pixel's sum in the windows from column `x` on.

    `slots` and `weights` are flattened.
    """
    if len(sums) == 9:  # unrolled, for the usual window
        at = ring, slots, weights, x
        top = _sum_of_eight(at, 0), _sum_of_eight(at, 1), _sum_of_eight(at, 2)
        middle = _sum_of_eight(at, 3), _sum_of_eight(at, 4), _sum_of_eight(at, 5)
        bottom = _sum_of_eight(at, 6), _sum_of_eight(at, 7), _sum_of_eight(at, 8)
        for i in range(3):
            store(sums, (i, 0), top[i])
            store(sums, (i + 3, 0), middle[i])
            store(sums, (i + 6, 0), bottom[i])
        return
    others = len(sums) - 1
    for i in range(len(sums)):
        total = single(0)
        for k in range(others):
            term = np.uintp(i * others + k)
            total = fma(load(ring, (x + slots[term],)), weights[term], total)
        store(sums, (i, 0), total)


def choose(
    pairs: Pairs, terms: Terms, shape: tuple[int, ...], angles: Terms | None = None, p: float = 0.0
) -> np.ndarray:
    """Return the pixel of each window with the least ``terms**(1 - p) * angles**p``."""
    choice = np.empty((1, *shape[1:]), np.uint8)
    _choose(pairs, terms, angles, p, choice[0])
    return choice


@kernel
def _choose(pairs: Pairs, terms: Terms, angles: Terms | None, p: float, choice: np.ndarray) -> None:
    ring, sums, columns = new_ring(pairs), new_sums(pairs), choice.shape[1]
    weights = terms.weights.ravel()
    if angles is not None:
        angle_ring, turns, angle_weights = new_ring(pairs), new_sums(pairs), angles.weights.ravel()
    for y in range(len(choice)):
        slots = pairs.slots[y % len(pairs.slots)].ravel()
        advance(ring, pairs, terms, y, columns)
        if angles is not None:
            advance(angle_ring, pairs, angles, y, columns)
        for x in range(0, columns, LANES):
            window_sums(ring, slots, weights, x, sums)
            if angles is not None:
                window_sums(angle_ring, slots, angle_weights, x, turns)
                _multiply(sums, turns, p)
            bar, chosen, number = single(np.inf), single(0), single(0)
            for i in range(len(sums)):
                score = load(sums, (i, 0))
                better = score < bar
                bar = where(better, fma(absolute(score), -TIE, score), bar)
                chosen = where(better, number, chosen)
                number += 1.0
            store(choice, (y, x), chosen)


@helper
def _multiply(sums: np.ndarray, turns: np.ndarray, p: float) -> None:
    if p == 0.5:  # the square has the same order
        for i in range(len(sums)):
            store(sums, (i, 0), load(sums, (i, 0)) * (load(turns, (i, 0)) + LEAST_ANGLE))
    else:
        for i in range(len(sums)):
            turn = log2(load(turns, (i, 0)) + LEAST_ANGLE) * p
            store(sums, (i, 0), exp2(fma(log2(load(sums, (i, 0))), 1 - p, turn)))


def distance_terms(tile: np.ndarray, weights: np.ndarray, norm: float = 2.0) -> Terms:
    """Return the sums of distances."""
    return Terms(as_float(tile), measure_of(len(tile), norm=norm, scale=safe_scale(tile)), weights)


def angle_terms(tile: np.ndarray, weights: np.ndarray) -> Terms:
    """Return the sums of angles."""
    return Terms(directions(tile), measure_of(len(tile), ANGLE), weights)


def select(
    window: np.ndarray,
    weights: np.ndarray,
    angular_weights: np.ndarray,
    p: float,
    norm: float,
    tile: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write each window's lowest-ranked pixel."""
    pairs = pairs_of(window, out.shape[2])
    if p == 0 or len(tile) == 1:
        choice = choose(pairs, distance_terms(tile, weights, norm), out.shape)
    elif p == 1:
        choice = choose(pairs, angle_terms(tile, angular_weights), out.shape)
    else:
        distances = distance_terms(tile, weights, norm)
        choice = choose(
            pairs, distances, out.shape, angle_terms(distances.tile, angular_weights), p
        )
    take(tile, choice, pairs.positions, out)


def ranking_stencil(
    compute: functools.partial, window: np.ndarray, border: Border, outputs: tuple = (IMAGE,)
) -> Stencil:
    """Return a stencil whose rows are short enough for the ring to stay in cache."""
    return Stencil(
        compute, reach_of(window), border, outputs, columns=2048 if window.size <= 9 else 256
    )
