"""The kernels that compute the outlier network's inputs for `features`.

A pixel has the inputs below. Residuals and heights are first divided by its unit, which is
usually the noise. ``slog(x)`` is ``sign(x) * log2(1 + |x|) / 4``, and ``peak`` is 3 plus the
largest absolute height in the 3x3 window.

0. ``slog(residual)``, where the residual is the sample minus its 5x5 median.
1. ``slog(height)``, where the height is the sample minus the background level.
2. ``2 * height / peak``.
3. ``2 * laplacian / peak``, where the Laplacian is the height minus the mean of its 4 neighbours.
4. ``slog`` of the greater height in the two companion planes, or 0 without any.
5. 1 if the sample is missing, and otherwise 0.
6. ``slog`` of the height minus its 3x3 median.
7. ``slog(laplacian)``.

The fast network does without the last two.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._network.neighbours import median_of, window
from ..._simd.elementary import log2
from ..._simd.jit import helper, kernel
from ..._simd.lanes import (
    LANES,
    Lanes,
    absolute,
    get,
    load,
    maximum,
    minimum,
    put,
    single,
    store,
    where,
)
from .._blocks import BLOCK_SIDE

#: The padding of the planes. A window may end three pixels beyond the frame, and the inputs of a
#: pixel read one further.
MARGIN = 4
#: Ratios are clipped to this size, which is far above any that the network tells apart.
MAX_RATIO = 1e5
#: The number of pixel inputs that the fast network has too.
_COMMON_INPUTS = 6


class PaddedPlanes(NamedTuple):
    """The planes from which the pixel inputs are computed, in the frame's units.

    Each is mirrored by `MARGIN` pixels on every side, and by one more vector on the right.
    """

    #: The samples minus their 5x5 median.
    residual: np.ndarray
    #: The samples minus the background level.
    height: np.ndarray
    #: The divisor that makes the inputs ratios.
    unit: np.ndarray
    #: The heights of the companion planes, which may be one and the same. Empty without any.
    first_companion: np.ndarray
    last_companion: np.ndarray
    #: 1 at the missing samples. Empty if there are none.
    missing: np.ndarray


@helper
def _mirror_margins(row: np.ndarray, source_columns: np.ndarray) -> None:
    """Fill both margins of a padded row from its interior."""
    for x in range(MARGIN):
        row[x] = row[MARGIN + source_columns[x]]
    for x in range(len(row) - MARGIN - LANES, len(row)):
        row[x] = row[MARGIN + source_columns[x]]


@kernel
def write_padded_difference(
    values: np.ndarray,
    baseline: np.ndarray,
    source_rows: np.ndarray,
    source_columns: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write ``values - baseline``, given the source of each row and column of the padded `out`."""
    for plane, y in np.ndindex(out.shape[:2]):
        value_row = values[plane, source_rows[y]]
        baseline_row = baseline[plane, source_rows[y]]
        target = out[plane, y, MARGIN:]
        for x in range(len(value_row)):
            target[x] = value_row[x] - baseline_row[x]
        _mirror_margins(out[plane, y], source_columns)


@kernel
def write_padded_unit(
    noise: np.ndarray,
    min_unit: np.ndarray,
    source_rows: np.ndarray,
    source_columns: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write the greater of each pixel's `noise` and its block's `min_unit`, padded likewise."""
    for plane, y in np.ndindex(out.shape[:2]):
        noise_row = noise[plane, source_rows[y]]
        block_row = source_rows[y] // BLOCK_SIDE
        target = out[plane, y, MARGIN:]
        for x in range(len(noise_row)):
            target[x] = maximum(noise_row[x], get(min_unit, (plane, block_row, x // BLOCK_SIDE)))
        _mirror_margins(out[plane, y], source_columns)


@helper
def _clipped(ratio: Lanes) -> Lanes:
    """Clip to `MAX_RATIO` and convert to float32. The NaN of an overflow becomes a number too."""
    return single(maximum(minimum(ratio, MAX_RATIO), -MAX_RATIO))


@helper
def _signed_log(ratio: Lanes) -> Lanes:
    """Return ``sign(ratio) * log2(1 + |ratio|) / 4``."""
    magnitude = log2(1.0 + absolute(ratio)) * 0.25
    return where(ratio < 0.0, 0.0 - magnitude, magnitude)


@helper
def _write_vector_inputs(
    planes: PaddedPlanes, plane: int, y: int, x: int, sign: int, buffer: np.ndarray, column: int
) -> None:
    """Write the inputs of the vector of pixels at ``(y, x)`` into `buffer`, from `column` on.

    `buffer` has a row for each input, in the order of the module's docstring.
    """
    position = plane, y, x
    scale = sign / load(planes.unit, position)
    heights = window(planes.height, plane, y - 1, x - 1, 1)
    _, above, _, left, centre, right, _, below, _ = heights
    largest = absolute(heights[0])
    for neighbour in heights[1:]:
        largest = maximum(largest, absolute(neighbour))
    peak = _clipped(largest * absolute(scale)) + 3.0
    residual = _clipped(load(planes.residual, position) * scale)
    height = _clipped(centre * scale)
    laplacian = _clipped((centre - (above + left + right + below) * 0.25) * scale)

    put(buffer, (0, column), _signed_log(residual))
    put(buffer, (1, column), _signed_log(height))
    put(buffer, (2, column), 2.0 * height / peak)
    put(buffer, (3, column), 2.0 * laplacian / peak)
    if len(planes.first_companion):
        first = load(planes.first_companion, position) * scale
        last = load(planes.last_companion, position) * scale
        put(buffer, (4, column), _signed_log(_clipped(maximum(first, last))))
    if len(planes.missing):
        put(buffer, (5, column), single(load(planes.missing, position)))
    if len(buffer) > _COMMON_INPUTS:
        put(buffer, (6, column), _signed_log(_clipped((centre - median_of(heights)) * scale)))
        put(buffer, (7, column), _signed_log(laplacian))


@kernel
def write_pixel_inputs(
    planes: PaddedPlanes,
    corners: np.ndarray,
    sign: int,
    fold: int,
    buffer: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write the first channels of `out`, whose axes are (windows, channels, rows, columns).

    `corners` has the plane, top and left of each window. `buffer` is scratch space for the
    inputs of one row of pixels, and must start as zeros.
    """
    for index in range(len(out)):
        plane = corners[index, 0]
        top = corners[index, 1] + MARGIN
        left = corners[index, 2] + MARGIN
        for y in range(out.shape[2] * fold):
            for x in range(0, out.shape[3] * fold, LANES):
                _write_vector_inputs(planes, plane, top + y, left + x, sign, buffer, x)
            for feature in range(len(buffer)):
                if fold == 1:
                    for x in range(0, out.shape[3] * fold, LANES):
                        store(out, (index, feature, y, x), load(buffer, (feature, x)))
                else:
                    # A feature has four channels: two for the even rows, then two for the odd.
                    channel = 4 * feature + 2 * (y % 2)
                    even_columns = out[index, channel, y // 2]
                    odd_columns = out[index, channel + 1, y // 2]
                    for x in range(len(even_columns)):
                        even = get(buffer, (feature, 2 * x))
                        odd = get(buffer, (feature, 2 * x + 1))
                        even_columns[x] = even
                        odd_columns[x] = odd


@kernel
def write_block_inputs(
    block_inputs: np.ndarray, corners: np.ndarray, fold: int, out: np.ndarray
) -> None:
    """Write the last channels of `out`, in which each pixel has the inputs of its block."""
    n_features = block_inputs.shape[1]
    for index, feature, y in np.ndindex(len(out), n_features, out.shape[2]):
        plane, top, left = corners[index, 0], corners[index, 1], corners[index, 2]
        channel = out.shape[1] - n_features + feature
        frame_row = top + y * fold
        row = out[index, channel, y]
        row_above = out[index, channel, y - 1]
        if y > 0 and frame_row % BLOCK_SIDE != 0:
            # The row above lies in the same blocks, and copying it is faster.
            for x in range(len(row)):
                row[x] = row_above[x]
        else:
            block_row = frame_row // BLOCK_SIDE
            for x in range(len(row)):
                block_column = (left + x * fold) // BLOCK_SIDE
                row[x] = get(block_inputs, (plane, feature, block_row, block_column))
