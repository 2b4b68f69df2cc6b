"""The layers of a U-Net. Weights are given as PyTorch has them: (outputs, inputs, side, side)."""

from __future__ import annotations

import numpy as np

from .._simd.jit import kernel
from .._simd.lanes import LANES, load, maximum, put
from .._simd.memory import aligned_zeros
from .._simd.transpose import transpose_square
from . import winograd
from .maps import Maps, Workspace, round_up
from .products import multiply


def _widened(array: np.ndarray, *axes: int) -> np.ndarray:
    """Return an aligned copy, with zeros that fill whole vectors along these axes."""
    shape = list(array.shape)
    for axis in axes:
        shape[axis] = round_up(shape[axis], LANES)
    wide = aligned_zeros(tuple(shape))
    wide[tuple(map(slice, array.shape))] = array
    return wide


class Convolution:
    """A rectified 3x3 convolution."""

    def __init__(self, weight: np.ndarray, bias: np.ndarray) -> None:
        self.weights, self.bias = (
            _widened(winograd.transform_filters(weight), -1),
            _widened(bias, 0),
        )
        self.zeros = np.zeros_like(self.bias)

    def __call__(
        self, maps: Maps, space: Workspace, slot: object, skip: Maps | None = None
    ) -> Maps:
        """Return the output plus `skip`, held in `slot`."""
        out = space.maps(slot, maps.rows, maps.columns, len(self.bias))
        depth = max(maps.depth, out.depth)
        batch = winograd.batch_size(depth)
        # One more vector keeps the terms from competing for cache sets.
        terms = space.array("terms", winograd.SLOTS * (batch * depth + LANES))
        scratch = terms, space.array("half", winograd.TERMS * LANES), self.zeros, batch
        added = out.flat[:0] if skip is None else skip.flat
        winograd.convolve(maps, self.weights, self.bias, added, scratch, out)
        return out.with_zero_rim()


class Downsampling:
    """A 2x2 convolution that halves the size."""

    def __init__(self, weight: np.ndarray, bias: np.ndarray) -> None:
        weights = _widened(weight.transpose(2, 3, 1, 0), -2, -1)
        self.weights = weights.reshape(2, -1, weights.shape[-1])
        self.biases = _widened(np.array([bias, 0 * bias]), -1)

    def __call__(self, maps: Maps, space: Workspace, slot: object) -> Maps:
        """Return the output, held in `slot`."""
        out = space.maps(slot, maps.rows // 2, maps.columns // 2, self.biases.shape[1])
        _reduce(maps, self.weights, self.biases, out)
        return out.with_zero_rim()


class Head:
    """A 1x1 convolution whose output is planes."""

    def __init__(self, weight: np.ndarray, bias: np.ndarray) -> None:
        self.weights, self.bias = _widened(weight[:, :, 0, 0].T, 1), _widened(bias, 0)
        self.outputs = len(bias)

    def __call__(self, maps: Maps, space: Workspace, slot: object) -> np.ndarray:
        """Return the output, held in `slot`."""
        width = round_up(maps.columns, LANES)
        flat, planes = space.planes(slot, len(self.bias), maps.rows, width)
        _project(maps, self.weights, self.bias, space.array("sums", width * len(self.bias)), flat)
        return planes[: self.outputs, :, : maps.columns]


class Upsampling:
    """A 1x1 convolution whose four groups of outputs are dealt out to a 2x2 block."""

    def __init__(self, weight: np.ndarray, bias: np.ndarray) -> None:
        inputs = weight.shape[1]
        groups = weight.reshape(2, 2, -1, inputs).transpose(0, 3, 1, 2)
        self.weights = _widened(groups, -1).reshape(2, inputs, -1)
        self.biases = _widened(bias.reshape(2, 2, -1), -1).reshape(2, -1)

    def __call__(self, maps: Maps, skip: Maps) -> None:
        """Add the output to `skip`, which has twice the size."""
        _expand(maps, self.weights, self.biases, skip)


def rectified_means(maps: Maps, side: int) -> np.ndarray:
    """Return the mean of the positive part over each square, as (rows, columns, channels)."""
    sums = np.zeros((maps.rows // side, maps.columns // side, maps.depth), np.float32)
    _add_rectified(maps, side, sums)
    return sums / side**2


@kernel
def _add_rectified(maps: Maps, side: int, sums: np.ndarray) -> None:
    for y in range(maps.rows):
        for column in range(sums.shape[1]):
            first = maps.origin + y * maps.stride + column * side * maps.depth
            for c in range(0, maps.depth, LANES):
                total = load(sums, (y // side, column, c))
                for x in range(side):
                    total += maximum(load(maps.flat, (first + x * maps.depth + c,)), 0.0)
                put(sums, (y // side, column, c), total)


@kernel
def _reduce(maps: Maps, weights: np.ndarray, biases: np.ndarray, out: Maps) -> None:
    for y in range(out.rows):
        target = out.flat, out.origin + y * out.stride, out.depth
        for i in range(2):
            source = maps.flat, maps.origin + (2 * y + i) * maps.stride, 2 * maps.depth
            multiply(source, out.columns, weights[i], biases[i], target, i > 0, True)


@kernel
def _expand(maps: Maps, weights: np.ndarray, biases: np.ndarray, out: Maps) -> None:
    for y in range(maps.rows):
        source = maps.flat, maps.origin + y * maps.stride, maps.depth
        for i in range(2):
            target = out.flat, out.origin + (2 * y + i) * out.stride, 2 * out.depth
            multiply(source, maps.columns, weights[i], biases[i], target, True, True)


@kernel
def _project(
    maps: Maps, weights: np.ndarray, bias: np.ndarray, row: np.ndarray, out: np.ndarray
) -> None:
    depth = len(bias)
    width, plane_size = len(row) // depth, len(out) // depth
    for y in range(maps.rows):
        source = maps.flat, maps.origin + y * maps.stride, maps.depth
        multiply(source, maps.columns, weights, bias, (row, 0, depth), False, True)
        for c in range(0, depth, LANES):
            for x in range(0, width, LANES):
                to = c * plane_size + y * width + x
                transpose_square(row, x * depth + c, depth, out, to, plane_size)
