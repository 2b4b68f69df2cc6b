"""Finding spots that the neighbouring frames of a stack do not have."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.frames import Frame
from .._blocks import blocks_to_pixels, wide_sums
from .._dilation import dilate
from .._sequences.planes import maximum_3x3
from .background import Background, median_5x5
from .candidates import OutlierCriteria
from .components import short_components

#: How far a spot's rim may reach beyond its clear outliers.
RIM_WIDTH = 4
#: The share of the threshold that the rim must pass.
RIM_SHARE = 0.55
#: The noise of one frame, as a share of that of a difference, with a little to spare.
SINGLE_FRAME = 0.8
#: Features of at least this many standard deviations show how the frames' brightness differs.
CLEAR = 3.0
#: Seeing and pointing vary, so this share of a feature's height may spill to the next pixel.
SPILL_SHARE = 0.5
#: A hot pixel's neighbours have less than this share of its height, in both frames.
LONE = 0.3


def heights(background: Background) -> np.ndarray:
    """Return the height above a level that not even a broad spot can lift."""
    level = np.empty_like(background.median)
    for phase in Frame(level[None]).phases(5):
        level[phase] = median_5x5(background.median[phase])
    return background.values - level


class View(NamedTuple):
    """A neighbouring frame, laid on the pixels of the one that is being cleaned."""

    height: np.ndarray
    noise: np.ndarray
    missing: np.ndarray
    #: For each sign, how high a feature would be if it were centred on the pixel.
    peak: dict[int, np.ndarray]

    @classmethod
    def in_place(cls, other: Background) -> View:
        """Return the frame pixel for pixel."""
        height = heights(other)
        return cls(height, other.noise, other.missing, {1: height, -1: -height})

    @classmethod
    def moved(cls, other: Background, own: Background, y: np.ndarray, x: np.ndarray) -> View:
        """Return its scene at these fractional places; `own` is the cleaned frame there."""
        height = _without_fixed(heights(other), heights(own), other.noise)
        rows, columns = height.shape
        outside = (y < -0.5) | (y > rows - 0.5) | (x < -0.5) | (x > columns - 0.5)
        top, left = np.floor([y, x]).astype(np.intp)
        corners = [
            np.ravel_multi_index((top + i, left + j), height.shape, "clip")
            for i, j in np.ndindex(2, 2)
        ]
        down, across = (y - top).astype(height.dtype), (x - left).astype(height.dtype)
        a, b, c, d = four = height.take(corners)
        between = (1 - down) * (a + across * (b - a)) + down * (c + across * (d - c))
        base, noise = median_5x5(height).take(corners[0]), other.noise.take(corners[0])
        # A sharp spot that four pixels share in one frame may fall on one in the next.
        peak = {s: s * base + (s * (four - base) - noise).clip(0).sum(axis=0) for s in (1, -1)}
        peak = {s: np.maximum(peak[s], s * between) for s in peak}
        return cls(between, noise, outside | other.missing.take(corners).any(axis=0), peak)


def _without_fixed(height: np.ndarray, own_height: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Level the hot and dead pixels that both frames have, since those do not move."""
    scene = height.copy()
    for sign in 1, -1:
        y, x = np.nonzero(np.minimum(sign * height, sign * own_height) > CLEAR * noise)
        lone = np.ones(len(y), bool)
        for plane in own_height, height:
            padded = np.pad(sign * plane, 1, mode="reflect")
            beside = np.array([padded[y + i, x + j] for i, j in [(0, 1), (1, 0), (1, 2), (2, 1)]])
            lone &= beside.max(axis=0) < LONE * sign * plane[y, x]
        scene[y[lone], x[lone]] = sign * beside.mean(axis=0)[lone]
    return scene


class Neighbour(NamedTuple):
    """A neighbouring frame: in place, for the camera's defects, and aligned, for the scene."""

    camera: View
    #: The same view if the scene stays put, or if the frames could not be matched.
    scene: View
    matched: bool


def _brightness_ratio(own: Background, height: np.ndarray, view: View) -> np.ndarray:
    """Return the local geometric mean of the ratio between the heights of two frames' features."""
    usable = (np.abs(height) > CLEAR * own.noise) & (np.abs(view.height) > CLEAR * view.noise)
    usable &= ((height > 0) == (view.height > 0)) & ~(view.missing | own.missing)
    logs = np.log(np.where(usable, height, 1) / np.where(usable, view.height, 1))
    # The one more in the count draws the ratio to 1 where there is little to go by.
    ratio = np.exp(wide_sums(logs) / (wide_sums(usable) + 1)).astype(height.dtype)
    return blocks_to_pixels(ratio, height.shape)


def _explained(view: View, sign: int, ratio: np.ndarray, others: Sequence[View]) -> np.ndarray:
    """Return the greatest height that a view accounts for, at this ratio of brightness."""
    # The scene changes with the exposure and hot pixels do not, so allow for either.
    gain = np.maximum(ratio, 1)
    clear = gain * sign * view.height - CLEAR * view.noise
    # A feature that the `others` lack may be an outlier of that frame, which does not spill.
    recurs = np.all([dilate((sign * v.height > CLEAR * v.noise) | v.missing, 2) for v in others], 0)
    return gain * view.peak[sign].clip(0) + SPILL_SHARE * recurs * maximum_3x3(clear.clip(0))


def find_transients(
    own: Background, height: np.ndarray, neighbours: Sequence[Neighbour], criteria: OutlierCriteria
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Compare a plane, whose `heights` are given, with the same colour of the neighbouring frames.

    Return the spots that they lack, what each sample should be, and where any of them shows
    the same part of the scene.
    """
    # For each sign, the least over the neighbours of the excess in units of the threshold.
    strength = {sign: np.full(height.shape, np.inf, height.dtype) for sign in criteria.signs}
    total, seen = np.zeros((2, *height.shape), height.dtype)
    compared = np.zeros(height.shape, bool)
    for camera, scene, matched in neighbours:
        difference = np.where(scene.missing, 0, height - scene.height)
        noise = Background.from_filled(difference, scene.missing).noise * SINGLE_FRAME
        least = criteria.threshold_in_data_units(np.maximum(own.noise, noise))
        others = [each.scene for each in neighbours if each.matched and each.scene is not scene]
        for view in [scene] if scene is camera else [camera, scene]:
            ratio = _brightness_ratio(own, height, view)
            compared |= ~(view.missing | own.missing)
            for sign in criteria.signs:
                excess = sign * height - _explained(view, sign, ratio, others)
                against = np.where(excess > 0, excess / least, 0)
                np.minimum(strength[sign], against, out=strength[sign], where=~view.missing)
        if matched:
            total += ~scene.missing * (own.values - height + ratio * scene.height)
            seen += ~scene.missing
    found = np.zeros(height.shape, bool)
    for strengths in strength.values():
        spots, rim = (strengths > 1) & compared, (strengths > RIM_SHARE) & compared
        found |= short_components(rim, spots, criteria.max_length) & dilate(spots, RIM_WIDTH)
    return found, total / np.maximum(seen, 1), seen > 0
