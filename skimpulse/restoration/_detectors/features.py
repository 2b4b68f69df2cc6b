"""What the judge is shown: ratios, which have no units.

Training imports this module too, so any change here needs new weights.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._network.neighbours import padded, window
from ..._simd.elementary import log2
from ..._simd.jit import helper, kernel
from ..._simd.lanes import LANES, Lanes, absolute, load, maximum, minimum, single, store, where
from ..._simd.sorting import median9, sort3
from .background import Background

#: Sparse counts are described over squares of `BLOCKS` x `BLOCKS` blocks of `BLOCK` pixels.
BLOCK, BLOCKS = 8, 7
SPARSITY_REACH = BLOCK * (BLOCKS // 2 + 1)
#: Where there is no noise to measure by, the unit is this share of the typical residual.
LEAST_UNIT = 0.3
#: Ratios are cut off here, far above any that the judge tells apart.
LARGEST_RATIO = 1e5
PIXEL_INPUTS = 7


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
        sizes = np.abs(background.values - background.median)
        known = ~background.missing
        nonzero = (sizes > 0) & known
        logs = np.log(np.where(nonzero, sizes, 1))
        log_sum, count, area = (wide_sums(plane) for plane in (logs, nonzero, known))
        typical = np.exp(log_sum / np.maximum(count, 1)).astype(sizes.dtype)
        return cls(
            np.ascontiguousarray(typical),
            np.ascontiguousarray(count / np.maximum(area, 1), np.float32),
        )


def wide_sums(plane: np.ndarray) -> np.ndarray:
    """Return, for each block, the sum over the square of blocks round it."""
    sums = np.zeros([-(-side // BLOCK) + BLOCKS - 1 for side in plane.shape])
    _add_blocks(plane, sums[BLOCKS // 2 :, BLOCKS // 2 :])
    # A running sum would round differently in each tile.
    for _ in range(2):
        sums = np.sum([sums[k : len(sums) - BLOCKS + 1 + k] for k in range(BLOCKS)], axis=0).T
    return sums


@kernel
def _add_blocks(plane: np.ndarray, sums: np.ndarray) -> None:
    for y in range(len(plane)):
        row = plane[y]
        for block in range(len(row) // BLOCK):
            total = np.float32(0)
            for k in range(BLOCK):
                total += row[np.uintp(block * BLOCK + k)]
            sums[y // BLOCK, block] += total
        for x in range(len(row) - len(row) % BLOCK, len(row)):
            sums[y // BLOCK, x // BLOCK] += row[x]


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
            top, middle, bottom = (
                sort3(h[0], h[1], h[2]),
                sort3(h[3], h[4], h[5]),
                sort3(h[6], h[7], h[8]),
            )
            highest = maximum(maximum(top[2], middle[2]), bottom[2])
            lowest = minimum(minimum(top[0], middle[0]), bottom[0])
            peak = _bounded(maximum(highest, 0.0 - lowest) * scale) + 3.0
            above_median = _bounded((h[4] - median9(top, middle, bottom)) * scale)
            laplacian = _bounded((h[4] - (h[1] + h[3] + h[5] + h[7]) * 0.25) * scale)
            residual = _bounded(load(residuals, (0, y + 1, x + 1)) * scale)
            height = _bounded(h[4] * scale)
            companion = _bounded(load(companions, (0, y + 1, x + 1)) * scale)
            store(out, (0, y, x), _signed_log(residual))
            store(out, (1, y, x), _signed_log(height))
            store(out, (2, y, x), _signed_log(above_median))
            store(out, (3, y, x), _signed_log(laplacian))
            store(out, (4, y, x), _signed_log(companion))
            store(out, (5, y, x), 2.0 * height / peak)
            store(out, (6, y, x), 2.0 * laplacian / peak)
