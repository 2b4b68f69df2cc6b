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
    like,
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
def _curve(x: Lanes, curve: int, beta: float) -> Lanes:
    if curve == LINEAR:
        return maximum(fma(x, -beta, 1.0), 0.0)
    if curve == ANGLE:
        # The chord between unit vectors stays exact where arccos loses small angles.
        return where(x > 5e-7, 2.0 * arcsin(minimum(x * 0.5, 1.0)), 0.0)
    if curve == ARCTAN:
        return arctan2(like(x, 1), x * beta) * (2 / math.pi)
    if curve == RECIPROCAL:
        return 1.0 / fma(x, beta, 1.0)
    if curve == POWER:
        return exp2(log2(x + 1.0) * -beta)
    if curve == ROOT:
        return 1.0 / (1.0 + power(x, beta))
    decay = exp2(x * (-beta / LN2))
    return decay if curve == EXPONENTIAL else (decay + decay) / (1.0 + decay)


@helper
def _distances(
    tile: np.ndarray,
    channels: tuple,
    a: tuple,
    b: tuple,
    norm: float,
    scale: float,
    out: np.ndarray,
) -> None:
    for x in range(0, len(out), LANES):
        total = single(0)
        for k in range(channels[1]):
            c = channels[0] + k
            gap = load(tile, (c, a[0], a[1] + x)) - load(tile, (c, b[0], b[1] + x))
            size = single(gap * scale)
            if norm == 2:
                total = fma(size, size, total)
            elif norm == 1:
                total += absolute(size)
            elif norm == 3:
                total = fma(size * size, absolute(size), total)
            else:
                total = maximum(total, absolute(size))
        total = minimum(total, 1e34)  # an overflow must not make all sums equal
        if norm == 2:
            total = sqrt(total)
        elif norm == 3:
            total = power(total, 1 / 3)
        store(out, (x,), total)


@helper
def measure_row(
    tile: np.ndarray, a: tuple, b: tuple, how: Measure, spare: np.ndarray, out: np.ndarray
) -> None:
    """Compare the pixels rightwards of `a` with those rightwards of `b`.

    `out` and the scratch row `spare` have one length, a multiple of `LANES`.
    """
    for c in range(len(tile) if how.per_channel else 1):
        row = spare if c else out
        # Constant arguments let the compiler unroll the common cases.
        if how.per_channel or len(tile) == 1:
            _distances(tile, (c, 1), a, b, 1.0, how.scale, row)
        elif len(tile) == 3 and how.norm == 2:
            _distances(tile, (c, 3), a, b, 2.0, how.scale, row)
        else:
            _distances(tile, (c, len(tile)), a, b, how.norm, how.scale, row)
        if how.curve != DISTANCE:
            for x in range(0, len(out), LANES):
                value = _curve(load(row, (x,)), how.curve, how.beta)
                store(out, (x,), value + load(out, (x,)) if c else value)


def directions(tile: np.ndarray) -> np.ndarray:
    """Return a tile's pixels as float32 unit vectors; black points along grey."""
    units = np.zeros(tile.shape, np.float32)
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
