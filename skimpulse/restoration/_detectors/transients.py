"""Finding spots that the neighbouring frames of a stack do not have."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..._core.frames import Frame
from .._windows import dilate
from .background import Background, median_5x5
from .candidates import Criteria
from .components import short_components
from .features import spread, wide_sums

#: How far a spot's rim may reach beyond its clear outliers, and the share of the threshold
#: that it must pass.
RIM_WIDTH, RIM_SHARE = 4, 0.55
#: The noise of one frame, as a share of that of a difference, with a little to spare.
SINGLE_FRAME = 0.8
#: Features of at least this many standard deviations show how the frames' brightness differs.
CLEAR = 3.0
#: Seeing and pointing vary, so this share of a feature's height may turn up beside it.
SHIMMER = 0.5


def _height(background: Background) -> np.ndarray:
    """The height above a level that not even a broad spot can lift."""
    level = np.empty_like(background.median)
    for phase in Frame(level[None]).phases(5):
        level[phase] = median_5x5(background.median[phase])
    return background.values - level


def _brightness_ratio(own: np.ndarray, other: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """The local geometric mean of the ratio between the heights of the features of two frames."""
    logs = np.log(np.where(usable, own, 1) / np.where(usable, other, 1))
    # The one more in the count draws the ratio to 1 where there is little to go by.
    ratio = np.exp(wide_sums(logs) / (wide_sums(usable) + 1)).astype(own.dtype)
    return spread(ratio, own.shape)


def _explained(scaled: np.ndarray, unscaled: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The greatest height that another frame accounts for, given its own and its noise."""
    # The scene changes with the exposure and hot pixels do not, so allow for either.
    height = np.maximum(scaled, unscaled).clip(0)
    nearby = ndimage.maximum_filter(height - noise * CLEAR, 3, mode="mirror")
    return height + SHIMMER * nearby.clip(0)


def find_transients(
    own: Background, others: Sequence[Background], criteria: Criteria, integers: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the transients of a plane, and what the other frames say it should be."""
    height = _height(own)
    # For each sign, the least over the other frames of the excess in units of the threshold.
    strength = {sign: np.full(height.shape, np.inf, height.dtype) for sign in criteria.signs}
    total, seen = np.zeros_like(height), np.zeros_like(height)
    for other in others:
        other_height, known = _height(other), ~(other.missing | own.missing)
        shared = (np.abs(height) > CLEAR * own.noise) & (np.abs(other_height) > CLEAR * other.noise)
        same_sign = (height > 0) == (other_height > 0)
        ratio = _brightness_ratio(height, other_height, shared & known & same_sign)
        expected = ratio * other_height
        difference = Background.about(height - other_height, other.missing)
        noise = np.maximum(own.noise, difference.noise * SINGLE_FRAME)
        least = criteria.least_excess(noise, integers)
        for sign in criteria.signs:
            excess = sign * height - _explained(sign * expected, sign * other_height, other.noise)
            with np.errstate(divide="ignore"):
                against_other = np.where(excess > 0, excess / least, 0)
            np.minimum(strength[sign], against_other, out=strength[sign], where=known)
        total += known * (own.values - height + expected)
        seen += known
    found = np.zeros(height.shape, bool)
    for strengths in strength.values():
        spots, rim = (strengths > 1) & (seen > 0), (strengths > RIM_SHARE) & (seen > 0)
        spots = short_components(rim, spots, criteria.max_length) & dilate(spots, RIM_WIDTH)
        found |= spots
    return found, np.where(seen > 0, total / np.maximum(seen, 1), own.median)
