"""How far apart, or how alike, two pixels are."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._core.checks import check_choice
from .._core.functions import LN2, arcsin, arctan2, exp2, log2, power
from .._core.jit import helper, kernel
from .._core.samples import as_float
from .._core.simd import (
    LANES,
    Lanes,
    absolute,
    fma,
    load,
    maximum,
    minimum,
    single,
    sqrt,
    store,
    where,
)

#: What is made of a distance: itself, the angle of a chord, or a similarity.
DISTANCE, ANGLE, EXPONENTIAL, RECIPROCAL, POWER, ARCTAN, LOGISTIC, ROOT, LINEAR = range(9)


class Measure(NamedTuple):
    """``curve(scale * distance)``, with distances in the given norm."""

    curve: int = DISTANCE
    norm: float = 2.0
    scale: float = 1.0
    beta: float = 0.0
    per_channel: bool = False


def check_norm(norm: float) -> float:
    """Return one of the four norms."""
    return float(check_choice("norm", norm, (1, 2, 3, math.inf)))


def safe_scale(tile: np.ndarray) -> float:
    """Return a factor that keeps the cubes of differences within float32."""
    if tile.dtype.kind != "f":
        return 1.0 if tile.itemsize < 8 else 2.0**-24
    sizes = np.abs(tile[:, ::4, :: max(tile.shape[2] // 64, 1)])
    sizes = sizes[sizes > 0]
    typical = float(np.partition(sizes, sizes.size // 2)[sizes.size // 2]) if sizes.size else 1.0
    return (
        1.0
        if 1e-5 < typical < 1e9
        else 2.0 ** min(-math.frexp(typical)[1], 120 if tile.itemsize == 4 else 1000)
    )


@helper
def _summed(at: tuple, x: int, first: int, count: int, norm: float, scale: float) -> Lanes:
    """The distances over `count` channels from `first` on, before the norm's root is taken."""
    tile, a, b = at
    total = single(0)
    for k in range(count):
        gap = load(tile, (first + k, a[0], a[1] + x)) - load(tile, (first + k, b[0], b[1] + x))
        size = single(gap * scale)
        if norm == 2:
            total = fma(size, size, total)
        elif norm == 1:
            total += absolute(size)
        elif norm == 3:
            total = fma(size * size, absolute(size), total)
        else:
            total = maximum(total, absolute(size))
    return minimum(total, 1e34)  # an overflow must not make all sums equal


@helper
def _distance(at: tuple, x: int, first: int, count: int, norm: float, scale: float) -> Lanes:
    total = _summed(at, x, first, count, norm, scale)
    if norm == 2:
        return sqrt(total)
    return power(total, 1 / 3) if norm == 3 else total


@helper
def _angle(chord: Lanes) -> Lanes:
    """The chord between unit vectors stays exact where arccos loses small angles."""
    return where(chord > 5e-7, 2.0 * arcsin(minimum(chord * 0.5, 1.0)), 0.0)


@helper
def _apply(curve: int, beta: float, row: np.ndarray) -> None:
    """Each curve has a loop of its own, so that its constants stay in registers."""
    places = range(0, len(row), LANES)
    if curve == LINEAR:
        for x in places:
            store(row, (x,), maximum(fma(load(row, (x,)), -beta, 1.0), 0.0))
    elif curve == ANGLE:
        for x in places:
            store(row, (x,), _angle(load(row, (x,))))
    elif curve == ARCTAN:
        for x in places:
            store(row, (x,), arctan2(single(1), load(row, (x,)) * beta) * (2 / math.pi))
    elif curve == RECIPROCAL:
        for x in places:
            store(row, (x,), 1.0 / fma(load(row, (x,)), beta, 1.0))
    elif curve == POWER:
        for x in places:
            store(row, (x,), exp2(log2(load(row, (x,)) + 1.0) * -beta))
    elif curve == ROOT:
        for x in places:
            store(row, (x,), 1.0 / (1.0 + power(load(row, (x,)), beta)))
    elif curve == EXPONENTIAL:
        for x in places:
            store(row, (x,), exp2(load(row, (x,)) * (-beta / LN2)))
    elif curve == LOGISTIC:
        for x in places:
            store(row, (x,), 2.0 / (1.0 + exp2(load(row, (x,)) * (beta / LN2))))


@helper
def measure_row(
    tile: np.ndarray, a: tuple, b: tuple, how: Measure, spare: np.ndarray, out: np.ndarray
) -> None:
    """Compare the pixels rightwards of `a` with those rightwards of `b`.

    `out` and the scratch row `spare` have one length, a multiple of `LANES`.
    """
    # Constant arguments let the compiler unroll the common cases.
    at, places = (tile, a, b), range(0, len(out), LANES)
    if how.curve == ANGLE and len(tile) == 3:
        for x in places:
            store(out, (x,), _angle(_distance(at, x, 0, 3, 2.0, 1.0)))
        return
    for c in range(len(tile) if how.per_channel else 1):
        row, beta = spare if c else out, how.beta
        if how.per_channel or len(tile) == 1:
            for x in places:
                store(row, (x,), _distance(at, x, c, 1, 1.0, how.scale))
        elif len(tile) == 3 and how.norm == 2 and how.curve == ROOT:
            beta /= 2  # its power takes the square root too
            for x in places:
                store(row, (x,), _summed(at, x, 0, 3, 2.0, how.scale))
        elif len(tile) == 3 and how.norm == 2 and how.scale == 1:
            for x in places:
                store(row, (x,), _distance(at, x, 0, 3, 2.0, 1.0))
        elif len(tile) == 3 and how.norm == 2:
            for x in places:
                store(row, (x,), _distance(at, x, 0, 3, 2.0, how.scale))
        else:
            for x in places:
                store(row, (x,), _distance(at, x, 0, len(tile), how.norm, how.scale))
        _apply(how.curve, beta, row)
        for x in range(0, len(out) if c else 0, LANES):
            store(out, (x,), load(out, (x,)) + load(row, (x,)))


def directions(tile: np.ndarray) -> np.ndarray:
    """Return a tile's pixels as float32 unit vectors; black points along grey."""
    units = np.empty(tile.shape, np.float32)
    units[..., -LANES:] = 0
    _normalise(as_float(tile), units)
    return units


@kernel
def _normalise(tile: np.ndarray, units: np.ndarray) -> None:
    for y in range(tile.shape[1]):
        for x in range(0, tile.shape[2] - LANES, LANES):
            peak = absolute(load(tile, (0, y, x)))
            for c in range(1, len(tile)):
                peak = maximum(peak, absolute(load(tile, (c, y, x))))
            # Dividing by the peak first gives parallel vectors the very same bits.
            total = single(0)
            for c in range(len(tile)):
                part = single(where(peak > 0.0, load(tile, (c, y, x)) / peak, 1.0))
                total = fma(part, part, total)
                store(units, (c, y, x), part)
            inverse = 1.0 / sqrt(total)
            for c in range(len(tile)):
                store(units, (c, y, x), load(units, (c, y, x)) * inverse)
