"""The layers of the network, on planar feature maps."""

from __future__ import annotations

import threading
from typing import NamedTuple

import numpy as np

from .._core.jit import helper, kernel
from .._core.samples import aligned_zeros
from .._core.simd import LANES, Lanes, fma, load, maximum, single, store

_STRIP = 3 * LANES
#: Outputs computed at once. Three vectors of sums for each must fit in the registers.
_BLOCK = 8 if LANES == 16 else 4
#: Samples of each map handled at once, few enough to stay in cache.
_CHUNK = 288
#: Winograd's F(4, 3), applied down the columns, halves the work of a 3x3 layer
#: (Lavin and Gray, "Fast algorithms for convolutional neural networks", 2016).
_FILTER_TRANSFORM = (
    np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
)


class Maps(NamedTuple):
    """Feature maps with a rim of zeros, each flat so that a shift is an offset."""

    flat: np.ndarray
    rows: int
    columns: int

    @property
    def inner(self) -> np.ndarray:
        framed = self.flat[:, : (self.rows + 2) * (self.columns + 2)]
        return framed.reshape(len(framed), self.rows + 2, -1)[:, 1:-1, 1:-1]

    def framed(self) -> Maps:
        """Zero all but the inner samples."""
        _zero_rim(*self)
        return self


class Workspace(threading.local):
    """Numbered slots for maps, a set for each thread.

    Reusing them saves the page faults of fresh memory.
    """

    def __init__(self) -> None:
        self.slots: dict[int, np.ndarray] = {}

    def maps(self, slot: int, count: int, rows: int, columns: int) -> Maps:
        """Return maps that take the place of whatever the slot held."""
        # An odd number of cache lines keeps the maps from competing for cache sets.
        length = ((rows + 5) * (columns + 2) + _CHUNK) // 32 * 32 + 48
        if len(self.slots.get(slot, ())) < count * length:
            self.slots[slot] = np.empty(count * length * 5 // 4, np.float32)
        return Maps(self.slots[slot][: count * length].reshape(count, length), rows, columns)


class Layer:
    """A rectified 3x3 convolution, or a plain 1x1 one; a 2x2 one is a 1x1 on `phases`."""

    def __init__(self, weight: np.ndarray, bias: np.ndarray) -> None:
        spare = -len(bias) % _BLOCK
        self.bias = np.pad(bias.astype(np.float32), (0, spare))
        weight = np.pad(weight.astype(float), [(0, spare), (0, 0), (0, 0), (0, 0)])
        self.spatial = weight.shape[-1] == 3
        weight = (
            np.einsum("ti,ocij->tocj", _FILTER_TRANSFORM, weight) if self.spatial else weight[None]
        )
        blocks = weight.reshape(len(weight), len(self.bias) // _BLOCK, _BLOCK, -1).swapaxes(2, 3)
        self.weights = np.ascontiguousarray(blocks, np.float32).reshape(len(weight), -1)

    def __call__(self, maps: Maps, space: Workspace, slot: int, skip: Maps | None = None) -> Maps:
        """Return the layer's output, held in `slot`; a 3x3 layer adds `skip` to it."""
        out = space.maps(slot, len(self.bias), maps.rows, maps.columns)
        if self.spatial:
            added = out.flat[:0] if skip is None else skip.flat
            _convolve(*maps, self.weights, self.bias, added, out.flat)
        else:
            _mix(*maps, self.weights[0], self.bias, out.flat)
        return out.framed()


def phases(maps: Maps, space: Workspace, slot: int) -> Maps:
    """Halve the size, with each 2x2 block's samples in four maps."""
    out = space.maps(slot, 4 * len(maps.flat), maps.rows // 2, maps.columns // 2)
    _split_phases(*maps, out.flat)
    return out.framed()


@kernel
def _zero_rim(maps: np.ndarray, rows: int, columns: int) -> None:
    stride = columns + 2
    for c in range(len(maps)):
        maps[c, : stride + 1] = maps[c, (rows + 1) * stride :] = 0
        for y in range(2, rows + 2):
            maps[c, y * stride - 1] = maps[c, y * stride] = 0


@kernel
def _split_phases(fine: np.ndarray, rows: int, columns: int, out: np.ndarray) -> None:
    for c in range(len(fine)):
        for y in range(rows):
            source, start = (
                fine[c, (y + 1) * (columns + 2) + 1 :],
                (y // 2 + 1) * (columns // 2 + 2) + 1,
            )
            even, odd = out[4 * c + y % 2 * 2, start:], out[4 * c + y % 2 * 2 + 1, start:]
            for x in range(columns // 2):
                even[x], odd[x] = source[np.uintp(2 * x)], source[np.uintp(2 * x + 1)]


@kernel
def add_spread(coarse: np.ndarray, fine: np.ndarray, rows: int, columns: int) -> None:
    """Add four groups of half-size maps to the four phases of `fine`."""
    count = len(fine)
    for c in range(count):
        for y in range(rows):
            target, start = (
                fine[c, (y + 1) * (columns + 2) + 1 :],
                (y // 2 + 1) * (columns // 2 + 2) + 1,
            )
            even, odd = (
                coarse[y % 2 * 2 * count + c, start:],
                coarse[(y % 2 * 2 + 1) * count + c, start:],
            )
            for x in range(columns // 2):
                target[np.uintp(2 * x)] += even[x]
                target[np.uintp(2 * x + 1)] += odd[x]


@helper
def _strip(maps: np.ndarray, c: int, at: int) -> tuple[Lanes, ...]:
    return load(maps, (c, at)), load(maps, (c, at + LANES)), load(maps, (c, at + 2 * LANES))


@helper
def _scaled(total: tuple, strip: tuple, weight: float) -> tuple[Lanes, ...]:
    return (
        fma(strip[0], weight, total[0]),
        fma(strip[1], weight, total[1]),
        fma(strip[2], weight, total[2]),
    )


@helper
def _tap(totals: tuple, strip: tuple, weights: np.ndarray, at: int) -> tuple:
    return (
        _scaled(totals[0], strip, weights[np.uintp(at)]),
        _scaled(totals[1], strip, weights[np.uintp(at + 1)]),
        _scaled(totals[2], strip, weights[np.uintp(at + 2)]),
        _scaled(totals[3], strip, weights[np.uintp(at + 3)]),
    )


@helper
def _multiply(
    source: np.ndarray, length: int, taps: int, weights: np.ndarray, out: np.ndarray
) -> None:
    """Fill `length` samples of each row of `out` by a 1 x `taps` convolution."""
    zeros = single(0), single(0), single(0)
    for at in range(0, length, _STRIP):
        tap = 0
        for first in range(0, len(out), _BLOCK):
            lower = upper = zeros, zeros, zeros, zeros
            for c in range(len(source)):
                for j in range(taps):
                    strip = _strip(source, c, at + j)
                    lower = _tap(lower, strip, weights, tap)
                    if _BLOCK == 8:
                        upper = _tap(upper, strip, weights, tap + 4)
                    tap += _BLOCK
            for k in range(4):
                for v in range(3):
                    store(out, (first + k, at + v * LANES), lower[k][v])
                    if _BLOCK == 8:
                        store(out, (first + k + 4, at + v * LANES), upper[k][v])


@helper
def _scratch(count: int) -> np.ndarray:
    return aligned_zeros(count * (_CHUNK + 16), np.float32).reshape(count, _CHUNK + 16)


@kernel
def _mix(
    maps: np.ndarray,
    rows: int,
    columns: int,
    weights: np.ndarray,
    bias: np.ndarray,
    out: np.ndarray,
) -> None:
    source, sums = _scratch(len(maps)), _scratch(len(out))
    for start in range(columns + 2, (rows + 1) * (columns + 2), _CHUNK):
        for c in range(len(maps)):
            for x in range(0, _CHUNK, LANES):
                store(source, (c, x), load(maps, (c, start + x)))
        _multiply(source, _CHUNK, 1, weights, sums)
        for c in range(len(out)):
            for x in range(0, _CHUNK, LANES):
                store(out, (c, start + x), load(sums, (c, x)) + bias[c])


@helper
def _spread_rows(maps: np.ndarray, c: int, at: int, stride: int) -> tuple[Lanes, ...]:
    """Winograd's transform of six rows."""
    d0, d1, d2 = load(maps, (c, at)), load(maps, (c, at + stride)), load(maps, (c, at + 2 * stride))
    d3, d4, d5 = (
        load(maps, (c, at + 3 * stride)),
        load(maps, (c, at + 4 * stride)),
        load(maps, (c, at + 5 * stride)),
    )
    a, b, e, f = fma(d2, -4.0, d4), fma(d1, -4.0, d3), d4 - d2, 2.0 * (d3 - d1)
    return fma(d0, 4.0, a - d2), a + b, a - b, e + f, e - f, fma(d3, -5.0, fma(d1, 4.0, d5))


@helper
def _gather_rows(sums: np.ndarray, c: int, x: int) -> tuple[Lanes, ...]:
    """Four rows of output from six of transformed sums."""
    m1, m2, m3, m4 = (
        load(sums, (1, c, x)),
        load(sums, (2, c, x)),
        load(sums, (3, c, x)),
        load(sums, (4, c, x)),
    )
    a, b, e, f = m1 + m2, m1 - m2, m3 + m4, m3 - m4
    return (
        load(sums, (0, c, x)) + a + e,
        fma(f, 2.0, b),
        fma(e, 4.0, a),
        fma(f, 8.0, b) + load(sums, (5, c, x)),
    )


@kernel
def _convolve(
    maps: np.ndarray,
    rows: int,
    columns: int,
    weights: np.ndarray,
    bias: np.ndarray,
    skip: np.ndarray,
    out: np.ndarray,
) -> None:
    stride = columns + 2
    source = _scratch(6 * len(maps)).reshape(6, len(maps), -1)
    sums = _scratch(6 * len(out)).reshape(6, len(out), -1)
    for top in range(0, rows, 4):
        # Right to left, since a last vector spills into the start of the next row.
        for left in range((columns - 1) // _CHUNK * _CHUNK, -1, -_CHUNK):
            length, corner = min(_CHUNK, columns - left), top * stride + left
            for c in range(len(maps)):
                for x in range(0, length + 2, LANES):
                    for t, value in enumerate(_spread_rows(maps, c, corner + x, stride)):
                        store(source, (t, c, x), value)
            for t in range(6):
                _multiply(source[t], length, 3, weights[t], sums[t])
            for c in range(len(out)):
                for x in range((length - 1) // LANES * LANES, -1, -LANES):
                    for i, value in enumerate(_gather_rows(sums, c, x)):
                        index = c, corner + (i + 1) * stride + 1 + x
                        value = maximum(value + bias[c], 0.0)
                        store(out, index, value + load(skip, index) if len(skip) else value)
