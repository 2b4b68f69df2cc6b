"""The layers of the network, on planar feature maps."""

from __future__ import annotations

import math
import threading
from typing import NamedTuple

import numpy as np

from .._simd.jit import Known, helper, kernel, known
from .._simd.lanes import (
    LANES,
    WIDE,
    Lanes,
    fma,
    get,
    load,
    load_wide,
    maximum,
    prefetch,
    put,
    single_wide,
)
from .._simd.memory import aligned_empty

#: Outputs computed at once. Their wide sums must fit in the registers.
_BLOCK = 8 if LANES == 16 else 4
#: Samples of each map handled at once, few enough to stay in cache.
_CHUNK = 256
_ONE, _THREE = known(1, 1), known(3, 3)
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
        return Maps(self._array(slot, count, length), rows, columns)

    def scratch(self, inputs: int, outputs: int) -> tuple[np.ndarray, np.ndarray]:
        """Return room for a transformed chunk of a layer's inputs, and for their sums."""
        length = _CHUNK + 16
        return self._array(-1, 6, inputs, length), self._array(-2, 6, outputs, length)

    def _array(self, slot: int, *shape: int) -> np.ndarray:
        size = math.prod(shape)
        if len(self.slots.get(slot, ())) < size:
            self.slots[slot] = aligned_empty((size * 5 // 4,))
        return self.slots[slot][:size].reshape(shape)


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
            scratch = space.scratch(len(maps.flat), len(self.bias))
            _convolve(maps, self.weights, self.bias, added, scratch, out.flat)
        else:
            _mix(maps, self.weights[0], self.bias, out.flat)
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
def _tap(totals: tuple, samples: Lanes, weights: np.ndarray, at: int) -> tuple[Lanes, ...]:
    return (
        fma(samples, get(weights, (at,)), totals[0]),
        fma(samples, get(weights, (at + 1,)), totals[1]),
        fma(samples, get(weights, (at + 2,)), totals[2]),
        fma(samples, get(weights, (at + 3,)), totals[3]),
    )


@helper
def _block(source: np.ndarray, at: int, taps: Known, weights: np.ndarray, first: int) -> tuple:
    """Wide sums of a 1 x `taps` convolution, for `_BLOCK` outputs from `first` on."""
    zero, tap = single_wide(0), first * len(source) * len(taps)
    lower = upper = zero, zero, zero, zero
    for c in range(len(source)):
        for j in range(len(taps)):
            samples = load_wide(source, (c, at + j))
            lower = _tap(lower, samples, weights, tap)
            if _BLOCK == 8:
                upper = _tap(upper, samples, weights, tap + 4)
            tap += _BLOCK
    return lower + upper


@helper
def _foresee(maps: np.ndarray, at: int, first: int, outputs: int) -> None:
    """Prefetch one block's share of the maps, so that memory works while the sums are made."""
    for c in range(first // _BLOCK, len(maps), outputs // _BLOCK):
        prefetch(maps, (c, at))
        prefetch(maps, (c, at + LANES))


@kernel
def _mix(given: Maps, weights: np.ndarray, bias: np.ndarray, out: np.ndarray) -> None:
    maps, rows, columns = given
    for at in range(0, (rows + 1) * (columns + 2), WIDE):
        for first in range(0, len(out), _BLOCK):
            _foresee(maps, at + 2 * WIDE, first, len(out))
            sums = _block(maps, at, _ONE, weights, first)
            for k in range(_BLOCK):
                put(out, (first + k, at), sums[k] + bias[first + k])
                prefetch(out, (first + k, at + 2 * WIDE))
                prefetch(out, (first + k, at + 2 * WIDE + LANES))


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
    given: Maps,
    weights: np.ndarray,
    bias: np.ndarray,
    skip: np.ndarray,
    scratch: tuple,
    out: np.ndarray,
) -> None:
    (maps, rows, columns), (source, sums) = given, scratch
    stride, last = columns + 2, (columns - 1) // _CHUNK * _CHUNK
    for top in range(0, rows, 4):
        # Right to left, since a last vector spills into the start of the next row.
        for left in range(last, -1, -_CHUNK):
            length, corner = min(_CHUNK, columns - left), top * stride + left
            for c in range(len(maps)):
                for x in range(0, length + 2, LANES):
                    spread = _spread_rows(maps, c, corner + x, stride)
                    for t in range(6):
                        put(source, (t, c, x), spread[t])
            for t in range(6):
                plane, taps = source[t], weights[t]
                for x in range(0, length, WIDE):
                    for first in range(0, len(out), _BLOCK):
                        if t < 4:  # this chunk's rows of output, and the new rows under it
                            _foresee(out, corner + (t + 1) * stride + x, first, len(out))
                            _foresee(maps, corner + (t + 6) * stride + x, first, len(out))
                        block = _block(plane, x, _THREE, taps, first)
                        for k in range(_BLOCK):
                            put(sums, (t, first + k, x), block[k])
            for c in range(len(out)):
                for x in range((length - 1) // LANES * LANES, -1, -LANES):
                    gathered = _gather_rows(sums, c, x)
                    for i in range(4):
                        index = c, corner + (i + 1) * stride + 1 + x
                        value = maximum(gathered[i] + bias[c], 0.0)
                        put(out, index, value + load(skip, index) if len(skip) else value)
