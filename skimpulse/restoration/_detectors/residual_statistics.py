"""Statistics of the residuals in the wide window around each block of pixels.

A residual here is the absolute difference between a sample and its 5x5 median. The median
residual underestimates the noise where most samples are equal or nearly so, as with sparse
counts, or with noise of under one count after a flat field. These statistics therefore give the
noise a lower bound. They also tell the network how many samples around a pixel stand out, and
by how much, which is what separates a hot pixel from a photon.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._network import neighbours
from ..._simd.jit import helper, kernel, routine
from ..._simd.lanes import get, maximum, minimum
from .._blocks import BLOCK_SIDE, blocks_to_pixels, wide_sums_of_blocks
from .background import Background

#: The noise is at least this share of the residual that a third of the samples exceed. It is also
#: at least this share of the quantisation step, so that single photons are never candidates.
MIN_NOISE_SHARE = 0.6
#: The unit of the network's inputs is at least this share of the typical nonzero residual.
MIN_UNIT_SHARE = 0.3
#: A residual under this share of the largest in its block is a rounding error, and counts as 0.
NEGLIGIBLE_SHARE = 1e-4
#: A sample is salient if its residual exceeds this many standard deviations.
SALIENT_SIGMAS = 4.0
#: The number of inputs that `ResidualStatistics.min_unit_and_inputs` makes for each block.
CONTEXT_INPUTS = 5
#: The number of totals that `_block_totals` writes for each block.
_N_TOTALS = 5


class ResidualStatistics:
    """The statistics of a stack of planes, given the quantisation step of each.

    The planes must start on the frame's grid of blocks. The `noise` attribute is the noise of
    the background with its lower bound applied.
    """

    def __init__(self, background: Background, steps: np.ndarray) -> None:
        self.background = background
        values = background.values
        third_largest = np.empty(values[:, ::BLOCK_SIDE, ::BLOCK_SIDE].shape, values.dtype)
        _third_largest_on_diagonals(background, third_largest)
        # For each block, the residual that about a third of the samples exceed, or one step.
        self._scatter = np.maximum(
            _wide_median(third_largest), steps[:, None, None], dtype=values.dtype
        )
        self.noise = np.ascontiguousarray(
            blocks_to_pixels(MIN_NOISE_SHARE * self._scatter, values.shape)
        )
        np.maximum(self.noise, background.noise, out=self.noise)

    def min_unit_and_inputs(self) -> tuple[np.ndarray, np.ndarray]:
        """Return for each block the lower bound of the network's unit, and its inputs.

        The inputs have the axes (planes, `CONTEXT_INPUTS`, rows of blocks, columns of blocks).
        Their constants only bring them to a range of about -1 to 1. A "typical" residual is a
        geometric mean over the wide window.
        """
        scatter = self._scatter
        maxima = np.empty_like(scatter)
        totals = np.empty((_N_TOTALS, *scatter.shape))
        scratch = np.empty((len(_ColumnTotals._fields), self.noise.shape[-1]))
        _block_totals(self.background, _ColumnTotals(*scratch), maxima, totals)
        n_valid, n_nonzero, n_salient, nonzero_logs, salient_logs = wide_sums_of_blocks(totals)
        peak = _wide_median(maxima)

        nonzero_share = _log_share(n_nonzero, n_valid)
        salient_share = _log_share(n_salient, n_valid)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            typical_nonzero = np.exp(nonzero_logs / np.maximum(n_nonzero, 1))
            typical_nonzero[n_nonzero == 0] = 0
            typical_salient = np.exp(salient_logs / np.maximum(n_salient, 1))
            min_unit = (MIN_UNIT_SHARE * typical_nonzero).astype(peak.dtype)
            # This is near 0 where most samples are equal, and above a half in Gaussian noise.
            noisiness = scatter / (scatter + typical_nonzero)
            peak_height = (np.log2(1 + peak / np.maximum(scatter, min_unit)) / 4).clip(0, 4)
            # Single counts are all of one height, and hot pixels are not.
            unevenness = np.log2(peak / typical_salient).clip(-1, 3) / 2
            unevenness[n_salient == 0] = 0
        inputs = np.stack([nonzero_share, noisiness, salient_share, peak_height, unevenness], 1)
        return min_unit, np.nan_to_num(inputs).astype(np.float32)


def with_noise_floor(plane: Background, step: float) -> Background:
    """Return the background of a single plane, with the lower bound applied to its noise."""
    stack = Background(*(array[None] for array in plane))
    return plane._replace(noise=ResidualStatistics(stack, np.array([step])).noise[0])


def _log_share(count: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Return ``count / total`` on a logarithmic scale, from -1.3 for none to 1 for all."""
    return np.log(count / np.maximum(total, 1) + 1e-4) / 4 + 1


def _wide_median(blocks: np.ndarray) -> np.ndarray:
    """Approximate the median over the wide window, by a 3x3 median of 3x3 medians."""
    return neighbours.median(neighbours.median(blocks), 2)


@helper
def _residual(background: Background, position: tuple[int, int, int]) -> float:
    """Return the absolute difference between a sample and its median, or 0 if it is missing."""
    difference = get(background.values, position) - get(background.median, position)
    residual = np.float64(abs(difference))
    return 0.0 if get(background.missing, position) else residual


@kernel
def _third_largest_on_diagonals(background: Background, out: np.ndarray) -> None:
    """Write the third largest of the eight residuals on the diagonal of each block.

    In Gaussian noise, that is about one standard deviation.
    """
    _, rows, columns = background.values.shape
    for plane, block_row, block_column in np.ndindex(out.shape):
        top, left = block_row * BLOCK_SIDE, block_column * BLOCK_SIDE
        first = second = third = 0.0
        for i in range(minimum(BLOCK_SIDE, minimum(rows - top, columns - left))):
            residual = _residual(background, (plane, top + i, left + i))
            third = maximum(third, minimum(second, residual))
            second = maximum(second, minimum(first, residual))
            first = maximum(first, residual)
        out[plane, block_row, block_column] = third


class _ColumnTotals(NamedTuple):
    """Scratch space with a value for each column of one row of blocks."""

    largest: np.ndarray
    #: The reciprocal of the largest residual in the column's block, or 0 if that is 0.
    scale: np.ndarray
    n_valid: np.ndarray
    n_nonzero: np.ndarray
    n_salient: np.ndarray
    #: Products of the residuals times `scale`, which can neither overflow nor underflow.
    nonzero_product: np.ndarray
    salient_product: np.ndarray


@kernel
def _block_totals(
    background: Background, columns: _ColumnTotals, maxima: np.ndarray, totals: np.ndarray
) -> None:
    """Write the largest residual of each block to `maxima`, and five totals to `totals`.

    They are the numbers of valid, nonzero and salient samples, and the sums of the logarithms of
    the nonzero and of the salient residuals. Such a sum is taken as the logarithm of one product,
    which is faster. Each row of blocks is reduced down its columns first, which vectorises.
    """
    _, height, width = background.values.shape
    for plane, block_row in np.ndindex(maxima.shape[:2]):
        top = block_row * BLOCK_SIDE
        bottom = minimum(top + BLOCK_SIDE, height)
        _column_maxima(background, plane, top, bottom, columns)
        for block_column, left in enumerate(range(0, width, BLOCK_SIDE)):
            largest = 0.0
            for x in range(left, minimum(left + BLOCK_SIDE, width)):
                largest = maximum(largest, columns.largest[x])
            maxima[plane, block_row, block_column] = largest
            for x in range(left, minimum(left + BLOCK_SIDE, width)):
                columns.scale[x] = 1 / largest if largest else 0.0

        _column_products(background, plane, top, bottom, columns)
        for block_column, left in enumerate(range(0, width, BLOCK_SIDE)):
            n_valid = n_nonzero = n_salient = 0.0
            nonzero_product = salient_product = 1.0
            for x in range(left, minimum(left + BLOCK_SIDE, width)):
                n_valid += columns.n_valid[x]
                n_nonzero += columns.n_nonzero[x]
                n_salient += columns.n_salient[x]
                nonzero_product *= columns.nonzero_product[x]
                salient_product *= columns.salient_product[x]
            largest = np.float64(maxima[plane, block_row, block_column])
            log_largest = np.log(largest) if n_nonzero else 0.0
            nonzero_logs = np.log(nonzero_product) + n_nonzero * log_largest
            salient_logs = np.log(salient_product) + n_salient * log_largest
            results = n_valid, n_nonzero, n_salient, nonzero_logs, salient_logs
            for index, result in enumerate(results):
                totals[index, plane, block_row, block_column] = result


@routine
def _column_maxima(
    background: Background, plane: int, top: int, bottom: int, columns: _ColumnTotals
) -> None:
    """Write `largest` and `n_valid` for the rows from `top` to `bottom`."""
    for x in range(len(columns.largest)):
        columns.largest[x] = columns.n_valid[x] = 0
    for y in range(top, bottom):
        for x in range(len(columns.largest)):
            columns.largest[x] = maximum(columns.largest[x], _residual(background, (plane, y, x)))
            columns.n_valid[x] += 0.0 if get(background.missing, (plane, y, x)) else 1.0


@routine
def _column_products(
    background: Background, plane: int, top: int, bottom: int, columns: _ColumnTotals
) -> None:
    """Write the counts and the products of the nonzero and of the salient residuals."""
    for x in range(len(columns.scale)):
        columns.n_nonzero[x] = columns.n_salient[x] = 0
        columns.nonzero_product[x] = columns.salient_product[x] = 1
    for y in range(top, bottom):
        for x in range(len(columns.scale)):
            residual = _residual(background, (plane, y, x))
            ratio = residual * columns.scale[x]
            is_nonzero = ratio > NEGLIGIBLE_SHARE
            is_salient = is_nonzero & (
                residual > SALIENT_SIGMAS * get(background.noise, (plane, y, x))
            )
            columns.n_nonzero[x] += 1.0 if is_nonzero else 0.0
            columns.n_salient[x] += 1.0 if is_salient else 0.0
            columns.nonzero_product[x] *= ratio if is_nonzero else 1.0
            columns.salient_product[x] *= ratio if is_salient else 1.0
