"""The 8-bit copies of the frames in which blotches are found, and small filters for them."""

from __future__ import annotations

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..._core.frames import Frame
from ..._core.statistics import Levels, StatisticsRequest, frame_statistics
from .._blocks import BLOCK_SIDE

#: The range is inferred from every so many rows and columns.
RANGE_STEP = 2


class Planes(NamedTuple):
    """A frame as uint8, of shape ``(channels, rows, columns)``."""

    samples: np.ndarray
    #: None if no sample is missing.
    missing: np.ndarray | None


def common_levels(frame: Frame, data_range: float | None) -> Levels:
    """Return the range of the median of a frame and its two others, which no blotch can widen."""
    if frame.data.dtype == np.uint8:
        return Levels(0.0, data_range or 255.0)
    sparse = frame.cut(slice(None, None, RANGE_STEP), slice(None, None, RANGE_STEP))
    three = sparse, *sparse.others
    median = _median_of_three(*(each.data for each in three))
    missing = np.any([each.missing() for each in three], axis=0)
    return frame_statistics(Frame(median, missing), StatisticsRequest(extremes=True)).levels(
        data_range
    )


def in_8_bits(frame: Frame, levels: Levels) -> Planes:
    """Return a frame scaled to uint8. Missing samples take their channel's median."""
    samples = np.empty(frame.data.shape, np.uint8)
    for channel, out in zip(frame.data, samples, strict=True):
        if channel.dtype == np.uint8 and levels == (0, 255):
            out[...] = channel
            continue
        with np.errstate(over="ignore", invalid="ignore"):  # huge or missing samples
            scaled = np.subtract(channel, levels.black, dtype=np.float64)
            scaled /= levels.unit
            out[...] = np.rint(scaled, out=scaled).clip(0, 255, out=scaled)
    missing = frame.missing()
    if not missing.any():
        return Planes(samples, None)
    for channel, gaps in zip(samples, missing, strict=True):
        channel[gaps] = 0 if gaps.all() else np.median(channel[~gaps])
    return Planes(samples, missing)


def with_rim(planes: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """Return planes whose outermost samples are repeated so often on each side.

    `numpy.pad` does the same, but takes several times as long.
    """
    *stack, height, width = planes.shape
    padded = np.empty((*stack, height + 2 * rows, width + 2 * columns), planes.dtype)
    middle = padded[..., rows : rows + height, :]
    middle[..., columns : columns + width] = planes
    middle[..., :columns], middle[..., columns + width :] = planes[..., :1], planes[..., -1:]
    padded[..., :rows, :], padded[..., rows + height :, :] = middle[..., :1, :], middle[..., -1:, :]
    return padded


def block_means(plane: np.ndarray) -> np.ndarray:
    """Return the mean over each block of a uint8 plane."""
    rows, columns = plane.shape
    bands, blocks = math.ceil(rows / BLOCK_SIDE), math.ceil(columns / BLOCK_SIDE)
    # Summing down the rows first is the quick way, and 16 bits hold every sum.
    band_sums = np.zeros((bands, blocks * BLOCK_SIDE), np.uint16)
    for row in range(BLOCK_SIDE):
        part = plane[row::BLOCK_SIDE]
        band_sums[: len(part), :columns] += part
    sums = sum(band_sums[:, column::BLOCK_SIDE] for column in range(BLOCK_SIDE))
    heights = np.minimum(rows - BLOCK_SIDE * np.arange(bands), BLOCK_SIDE)
    widths = np.minimum(columns - BLOCK_SIDE * np.arange(blocks), BLOCK_SIDE)
    return sums / np.outer(heights, widths)


def maximum_3x3(plane: np.ndarray) -> np.ndarray:
    """Return the 3x3 maximum of a plane. SciPy's takes several times as long."""
    padded = with_rim(plane, 1, 1)
    columns = reduce(np.maximum, [padded[:-2], padded[1:-1], padded[2:]])
    return reduce(np.maximum, [columns[:, :-2], columns[:, 1:-1], columns[:, 2:]])


def median_3x3(planes: np.ndarray) -> np.ndarray:
    """Return the 3x3 median along the last two axes, of any dtype and with nothing to compile."""
    padded = with_rim(planes, 1, 1)
    rows = [padded[..., :-2, :], padded[..., 1:-1, :], padded[..., 2:, :]]
    lows, middles, highs = (
        [each[..., :-2], each[..., 1:-1], each[..., 2:]]
        for each in (reduce(np.minimum, rows), _median_of_three(*rows), reduce(np.maximum, rows))
    )
    return _median_of_three(
        reduce(np.maximum, lows), _median_of_three(*middles), reduce(np.minimum, highs)
    )


def _median_of_three(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
