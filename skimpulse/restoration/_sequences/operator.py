"""Finding and replacing the blotches of one frame, given its two nearest frames."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._core.frames import IMAGE, Box, Frame, Operator, RowColumn
from ..._core.samples import to_dtype
from ..._core.statistics import Levels
from .alignment import Aligned, align, realign
from .detection import LARGE_AREA, BlotchCriteria, find_blotches
from .filling import mixing_weights, with_rims
from .planes import common_levels, in_8_bits
from .spots import Spots


@dataclass
class BlotchOperator(Operator):
    """Cleans whole frames. Each result depends on that frame and its two `others` alone."""

    criteria: BlotchCriteria
    data_range: float | None = None
    outputs: tuple[np.dtype | None, ...] = (IMAGE,)

    others = 2
    whole_frames = True

    def most_threads(self, dtype: np.dtype) -> int:
        """Return as many as fit in 512 MB with full-HD colour frames."""
        return 4

    def tile_shape(self, frame: Frame) -> RowColumn:
        """Return the whole frame, since a blotch can be large and the scene can move far."""
        return frame.data.shape[1], frame.data.shape[2]

    def process(self, frame: Frame, box: Box, outs: Sequence[np.ndarray]) -> None:
        """Clean the frame."""
        levels = common_levels(frame, self.data_range)
        own = in_8_bits(frame, levels)
        neighbours = align(own, (in_8_bits(other, levels) for other in frame.others), frame.lags)
        blotches = find_blotches(own.samples, neighbours, self.criteria)
        large = blotches.spots.select(blotches.spots.areas() >= LARGE_AREA)
        if large.total and (realigned := realign(own, neighbours, large)):
            neighbours = realigned
            blotches = find_blotches(own.samples, neighbours, self.criteria)
        blotches = with_rims(blotches, own.samples, neighbours)

        spots = blotches.spots
        sources = np.array(
            [_read(*pair, spots, levels) for pair in zip(frame.others, neighbours, strict=True)]
        )
        replacements = (mixing_weights(blotches, neighbours)[:, None] * sources).sum(axis=0)
        known = np.isfinite(replacements) & ~_pixels(frame, spots.y, spots.x).missing()
        channels, pixels = np.nonzero(known)
        places = channels, spots.y[pixels], spots.x[pixels]

        image, *masks = outs
        image[...] = frame.data
        image[places] = to_dtype(replacements[known], image.dtype)
        for mask in masks:
            mask[...] = False
            mask[places] = True


def _pixels(frame: Frame, y: np.ndarray, x: np.ndarray) -> Frame:
    """Return some pixels of a frame, with arrays of shape ``(channels, pixels)``."""
    return Frame(frame.data[:, y, x], None if frame.masked is None else frame.masked[:, y, x])


def _read(other: Frame, neighbour: Aligned, spots: Spots, levels: Levels) -> np.ndarray:
    """Return what a neighbour shows at the spots, at full precision; NaN where it is missing."""
    source = _pixels(other, *neighbour.sources(spots))
    with np.errstate(over="ignore", invalid="ignore"):
        values = (source.data.astype(np.float64) - levels.black) / levels.unit
        # Matching the brightness must not take a value beyond black or white.
        matched = neighbour.with_matched_brightness(values, spots).clip(
            np.minimum(values, 0), np.maximum(values, 255)
        )
        return np.where(source.missing(), np.nan, matched * levels.unit + levels.black)
