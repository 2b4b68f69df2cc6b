"""The features of a frame by which it can be matched with another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage, spatial

from ..._core.frames import Frame, relative, split, widened
from ..._network import neighbours
from .._dilation import dilate
from .._sequences.planes import maximum_3x3
from .background import Background
from .candidates import OutlierCriteria
from .quantisation import quantisation_steps_of_frame
from .residual_statistics import with_noise_floor

#: The values of `Landmarks.structure`.
MISSING, BLANK, FAINT, STRONG = -1, 0, 1, 2
#: Faint structure has this share of the least height of strong structure, which is an outlier's.
FAINT_SHARE = 0.4
#: The level is averaged over this width, so that edges stand out from it as spots do.
LEVEL_WIDTH = 17
#: Smaller heights, as a share of the level, are the rounding of that average.
ROUNDING = 1e-6
#: The most peaks to keep. That many show a motion to well under a pixel.
MOST_PEAKS = 1024
#: The most places of strong structure to keep.
MOST_PLACES = 2**16
#: Peaks nearer than this belong to one feature, such as a track, and would match together.
SEPARATION = 6
#: A frame is read in tiles of this side.
TILE = 1024
#: The margin of a tile, which the statistics of one colour need.
MARGIN = 24


class Landmarks(NamedTuple):
    """A frame's peaks, bright or dark, and a map of whatever is wider than a pixel."""

    #: Each as ``row + 1j * column``. Wide and high ones come first, and hot pixels last.
    peaks: np.ndarray
    #: The greatest structure within one pixel.
    structure: np.ndarray
    #: The places of strong structure, evenly thinned.
    strong: np.ndarray
    #: Where the 3x3 median lies above the level. That shows a texture too faint to be structure.
    texture: np.ndarray

    @classmethod
    def of(cls, frame: Frame, period: int) -> Landmarks:
        """Measure the sum of a frame's channels."""
        structure, texture = np.empty((2, *frame.data.shape[1:]), np.int8)
        tiles = [split(slice(0, length), TILE, period) for length in frame.data.shape[1:]]
        peaks, ranks = [], []
        for box in ((rows, columns) for rows in tiles[0] for columns in tiles[1]):
            outer = widened(box, MARGIN * period)
            height, threshold, missing = _heights(frame.cut(*outer), period)
            median, inner = neighbours.median(height), relative(box, outer)
            core, faint = np.abs(median), FAINT_SHARE * threshold
            grade = np.add(core > faint, core > threshold, dtype=np.int8)
            structure[box] = np.where(missing, MISSING, grade)[inner]
            texture[box] = median[inner] > 0

            blurred = np.abs(neighbours.blur(height))
            maxima = np.zeros_like(missing)
            maxima[inner] = ((blurred > faint) & (blurred == maximum_3x3(blurred)))[inner]
            y, x = np.add(np.nonzero((maxima & ~dilate(missing, 1))[1:-1, 1:-1]), 1)
            peaks.append(_centres(blurred, y, x) + complex(outer[0].start, outer[1].start))
            ranks.append(core[y, x])
        order = np.argsort(-np.concatenate(ranks), kind="stable")[:MOST_PEAKS]
        strong = np.flatnonzero(structure == STRONG)
        y, x = np.unravel_index(strong[:: len(strong) // MOST_PLACES + 1], structure.shape)
        separate = _apart(np.concatenate(peaks)[order])
        return cls(separate, maximum_3x3(structure), y + 1j * x, texture)

    def at(self, places: np.ndarray) -> np.ndarray:
        """Return the `structure` at each place; `MISSING` off the frame."""
        y, x = np.rint([places.real, places.imag]).astype(np.intp)
        rows, columns = self.structure.shape
        inside = (y >= 0) & (y < rows) & (x >= 0) & (x < columns)
        return np.where(inside, self.structure.take(y * columns + x, mode="clip"), MISSING)


def as_rows(places: np.ndarray) -> np.ndarray:
    """Return the row and the column of each place, along a new last axis."""
    return np.stack([places.real, places.imag], axis=-1)


def _apart(peaks: np.ndarray) -> np.ndarray:
    """Return the peaks that have no earlier one within `SEPARATION`."""
    pairs = spatial.cKDTree(as_rows(peaks)).query_pairs(SEPARATION, output_type="ndarray")
    return np.delete(peaks, pairs[:, 1])


def _heights(frame: Frame, period: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the channels' summed height, an outlier's least height, and where all are missing."""
    heights, thresholds, gaps = [], [], []
    for c, step in enumerate(quantisation_steps_of_frame(frame)):
        background = with_noise_floor(Background.from_frame(frame, c, period), step)
        level = np.empty_like(background.level)
        for phase in frame.phases(period):
            level[phase] = ndimage.uniform_filter(background.level[phase], LEVEL_WIDTH)
        least = OutlierCriteria().threshold_in_data_units(background.noise)
        heights.append(np.nan_to_num(background.values - level, posinf=0, neginf=0))
        thresholds.append(np.maximum(least, ROUNDING * np.abs(level)))
        gaps.append(background.missing)
    return np.sum(heights, 0), np.sum(thresholds, 0) / len(thresholds) ** 0.5, np.all(gaps, 0)


def _centres(plane: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the vertices of the parabolas through each maximum and its neighbours."""

    def offset(i: int, j: int) -> np.ndarray:
        rise, fall = plane[y, x] - plane[y - i, x - j], plane[y, x] - plane[y + i, x + j]
        return np.nan_to_num((rise - fall) / (rise + fall) / 2)

    return y + offset(1, 0) + 1j * (x + offset(0, 1))
