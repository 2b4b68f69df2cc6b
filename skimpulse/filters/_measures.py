"""How far apart, or how alike, two pixels are."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._core.checks import check_choice
from .._core.functions import LN2, arcsin, arctan2, exp2, log2, power
from .._core.jit import Case, case, helper, kernel, switch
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
    """``curve(scale * distance)``, summed over `groups` of channels. `measure_of` makes one."""

    curve: Case
    route: Case
    groups: int
    norm: float
    scale: float
    beta: float


def measure_of(
    channels: int,
    curve: int = DISTANCE,
    norm: float = 2.0,
    scale: float = 1.0,
    beta: float = 0.0,
    per_channel: bool = False,
) -> Measure:
    """Return a measure with the fastest route to its distances."""
    if per_channel or channels == 1:
        route = _one_channel
    elif channels != 3 or norm != 2:
        route = _any_norm
    elif curve == ROOT:
        route, beta = _squared, beta / 2  # its power takes the square root too
    else:
        route = _unscaled if scale == 1 else _euclidean
    groups = channels if per_channel else 1
    return Measure(case(curve), case(_ROUTES.index(route)), groups, norm, scale, beta)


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


# The routes. Their constant arguments let the compiler unroll the common cases.


@helper
def _one_channel(at: tuple, x: int, group: int, how: Measure) -> Lanes:
    return _summed(at, x, group, 1, 1.0, how.scale)


@helper
def _squared(at: tuple, x: int, group: int, how: Measure) -> Lanes:
    return _summed(at, x, 0, 3, 2.0, how.scale)


@helper
def _euclidean(at: tuple, x: int, group: int, how: Measure) -> Lanes:
    return sqrt(_summed(at, x, 0, 3, 2.0, how.scale))


@helper
def _unscaled(at: tuple, x: int, group: int, how: Measure) -> Lanes:
    return sqrt(_summed(at, x, 0, 3, 2.0, 1.0))


@helper
def _any_norm(at: tuple, x: int, group: int, how: Measure) -> Lanes:
    total = _summed(at, x, 0, len(at[0]), how.norm, how.scale)
    if how.norm == 2:
        return sqrt(total)
    return power(total, 1 / 3) if how.norm == 3 else total


_ROUTES = _one_channel, _squared, _euclidean, _unscaled, _any_norm
_distance = switch(*_ROUTES)
_CURVES = {
    DISTANCE: lambda x, beta: x,
    # The chord between unit vectors stays exact where arccos loses small angles.
    ANGLE: lambda x, beta: where(x > 5e-7, 2.0 * arcsin(minimum(x * 0.5, 1.0)), 0.0),
    EXPONENTIAL: lambda x, beta: exp2(x * (-beta / LN2)),
    RECIPROCAL: lambda x, beta: 1.0 / fma(x, beta, 1.0),
    POWER: lambda x, beta: exp2(log2(x + 1.0) * -beta),
    ARCTAN: lambda x, beta: arctan2(single(1), x * beta) * (2 / math.pi),
    LOGISTIC: lambda x, beta: 2.0 / (1.0 + exp2(x * (beta / LN2))),
    ROOT: lambda x, beta: 1.0 / (1.0 + power(x, beta)),
    LINEAR: lambda x, beta: maximum(fma(x, -beta, 1.0), 0.0),
}
_curve = switch(*(helper(_CURVES[k]) for k in sorted(_CURVES)))


@helper
def measure_row(tile: np.ndarray, a: tuple, b: tuple, how: Measure, out: np.ndarray) -> None:
    """Compare the pixels rightwards of `a` with those rightwards of `b`, in whole `LANES`."""
    for group in range(how.groups):
        for x in range(0, len(out), LANES):
            value = _curve(how.curve, _distance(how.route, (tile, a, b), x, group, how), how.beta)
            store(out, (x,), value + load(out, (x,)) if group else value)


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
