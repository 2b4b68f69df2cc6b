"""What the judge is shown: ratios, which have no units.

Training imports this module too, so any change here needs new weights.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._network.neighbours import median_of, padded, window
from ..._simd.elementary import log2
from ..._simd.jit import helper, kernel
from ..._simd.lanes import LANES, Lanes, absolute, get, load, maximum, minimum, single, store, where
from .background import Background

#: Sparse counts are described over squares of `BLOCKS` x `BLOCKS` blocks of `BLOCK` pixels.
BLOCK, BLOCKS = 8, 7
SPARSITY_REACH = BLOCK * (BLOCKS // 2 + 1)
#: Where there is no noise to measure by, the unit is this share of the typical residual.
LEAST_UNIT = 0.3
#: Ratios are cut off here, far above any that the judge tells apart.
LARGEST_RATIO = 1e5
PIXEL_INPUTS = 7
#: Where the `main_inputs` stand among them.
MAIN_INPUTS = [0, 1, 5, 6]


class Setting(NamedTuple):
    """What the judge is told about the frame."""

    #: The width of the sharpest real feature, or 0 if that is unknown.
    fwhm: float = 0.0
    mosaic: bool = False
    #: Whether the companion is made of the other colours, or of the neighbouring slices.
    colour: bool = False
    volume: bool = False

    def encoded(self) -> np.ndarray:
        """Return the inputs that are the same for every pixel."""
        width = math.log(min(max(self.fwhm, 1), 12)) / 2 + 0.25 if self.fwhm else 0.0
        layout = 1 if self.volume else -1 if self.colour else 0
        return np.array([width, self.mosaic, layout], np.float32)[:, None, None]


class Planes(NamedTuple):
    """What the inputs are made of, pixel by pixel, in the frame's units."""

    #: The distances above the 5x5 median, and above the wide level.
    residual: np.ndarray
    height: np.ndarray
    #: The greatest height in the other colours or the neighbouring slices, or 0.
    companion: np.ndarray
    noise: np.ndarray


class Sparsity(NamedTuple):
    """For each block: the geometric mean of the residuals that are not 0, and their share."""

    typical: np.ndarray
    share: np.ndarray

    @classmethod
    def of(cls, background: Background) -> Sparsity:
        """Measure a plane whose corner lies on the grid of blocks."""
        sizes, known = background.values - background.median, ~background.missing
        sizes[background.missing] = 0
        nonzero = np.abs(sizes, out=sizes) > 0
        logs = np.log(np.add(sizes, ~nonzero, out=sizes), out=sizes)
        log_sum, count, area = (wide_sums(plane) for plane in (logs, nonzero, known))
        typical = np.exp(log_sum / np.maximum(count, 1)).astype(sizes.dtype)
        return cls(
            np.ascontiguousarray(typical),
            np.ascontiguousarray(count / np.maximum(area, 1), np.float32),
        )


class Scene(NamedTuple):
    """All that a judge looks at in one plane."""

    background: Background
    sparsity: Sparsity
    #: The heights in the other colours, or in the neighbouring slices.
    companions: list[np.ndarray]
    integers: bool
    setting: Setting


def block_sums(plane: np.ndarray) -> np.ndarray:
    """Return the sum over each block."""
    sums = np.empty([-(-side // BLOCK) for side in plane.shape])
    _add_blocks(np.ascontiguousarray(plane), np.empty(sums.shape[1] * BLOCK, np.float32), sums)
    return sums


def spread(blocks: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return a plane of this shape, in which each pixel has its block's value."""
    return blocks.repeat(BLOCK, 1).repeat(BLOCK, 0)[: shape[0], : shape[1]]


def wide_sums(plane: np.ndarray) -> np.ndarray:
    """Return, for each block, the sum over the square of blocks round it."""
    return neighbourhood_sums(block_sums(plane))


def neighbourhood_sums(sums: np.ndarray) -> np.ndarray:
    """Do as `wide_sums`, given a value for each block."""
    # A running sum, as in uniform_filter, would round differently in each tile.
    for axis in 0, 1:
        sums = ndimage.correlate1d(sums, np.ones(BLOCKS), axis, mode="constant")
    return sums


@kernel
def _add_blocks(plane: np.ndarray, columns: np.ndarray, sums: np.ndarray) -> None:
    """Sum down the rows of a block first, which vectorises."""
    for top in range(0, len(plane), BLOCK):
        for x in range(len(columns)):
            columns[x] = 0
        for y in range(top, minimum(top + BLOCK, len(plane))):
            row = plane[y]
            for x in range(len(row)):
                columns[x] += row[x]
        for block in range(len(columns) // BLOCK):
            total = np.float32(0)
            for k in range(BLOCK):
                total += get(columns, (block * BLOCK + k,))
            sums[top // BLOCK, block] = total


def judge_inputs(
    planes: Planes, sparsity: Sparsity, integers: bool, setting: Setting
) -> list[np.ndarray]:
    """Return the judge's inputs for bright outliers. `sparsity` has been spread over the pixels."""
    unit = np.maximum(planes.noise, LEAST_UNIT * sparsity.typical)
    inputs = np.empty((PIXEL_INPUTS, *unit.shape), np.float32)
    wide = (padded(plane, 1) for plane in (planes.residual, planes.height, planes.companion, unit))
    _pixel_inputs(*wide, inputs)
    context = np.zeros((3, *unit.shape), np.float32)
    context[0] = np.log(sparsity.share + np.float32(1e-4)) / 4 + 1
    context[1] = planes.noise / (planes.noise + sparsity.typical)
    if integers:
        # Where there is no noise, steps of one are photons, and large ones may be anything.
        context[2] = (planes.noise == 0) * (1 + np.log(sparsity.typical).clip(0, 8) / 4)
    return [inputs, context, setting.encoded()]


@helper
def _bounded(ratio: Lanes) -> Lanes:
    """Also turns the NaN of an overflow into a number."""
    return single(maximum(minimum(ratio, LARGEST_RATIO), -LARGEST_RATIO))


@helper
def _signed_log(ratio: Lanes) -> Lanes:
    size = log2(1.0 + absolute(ratio)) * 0.25
    return where(ratio < 0.0, 0.0 - size, size)


@helper
def _laplacian(h: tuple) -> Lanes:
    return h[4] - (h[1] + h[3] + h[5] + h[7]) * 0.25


@helper
def main_inputs(residual: Lanes, h: tuple, scale: Lanes) -> tuple[Lanes, ...]:
    """Return the residual, the height, and the height and the Laplacian over the local peak.

    `h` is the window of heights, and `scale` is the outliers' sign over the unit.
    """
    largest = absolute(h[0])
    for height in h[1:]:
        largest = maximum(largest, absolute(height))
    peak, height = _bounded(largest * absolute(scale)) + 3.0, _bounded(h[4] * scale)
    logs = _signed_log(_bounded(residual * scale)), _signed_log(height)
    laplacian = _bounded(_laplacian(h) * scale)
    return logs[0], logs[1], 2.0 * height / peak, 2.0 * laplacian / peak


@kernel
def _pixel_inputs(
    residuals: np.ndarray,
    heights: np.ndarray,
    companions: np.ndarray,
    units: np.ndarray,
    out: np.ndarray,
) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            h, scale = window(heights, 0, y, x, 1), 1.0 / load(units, (0, y + 1, x + 1))
            main = main_inputs(load(residuals, (0, y + 1, x + 1)), h, scale)
            companion = load(companions, (0, y + 1, x + 1))
            store(out, (0, y, x), main[0])
            store(out, (1, y, x), main[1])
            store(out, (2, y, x), _signed_log(_bounded((h[4] - median_of(h)) * scale)))
            store(out, (3, y, x), _signed_log(_bounded(_laplacian(h) * scale)))
            store(out, (4, y, x), _signed_log(_bounded(companion * scale)))
            store(out, (5, y, x), main[2])
            store(out, (6, y, x), main[3])
