"""Whether the neighbouring frames of a series show the same scene, and where."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._core.frames import Frame, Operator
from .._dilation import dilate
from .landmarks import BLANK, FAINT, Landmarks
from .motion import Motion, find_motion

#: Another frame shows another scene if it lacks this share of the structure.
LOST_SHARE = 1 / 3
#: What it lacks must lie in at least this many places.
LOST_SPOTS = 6
#: It may show the same scene after all if their faint textures correlate this well.
SAME_TEXTURE = 0.1
#: Less than this share of the spots that it lacks may then look like signal. Some outliers are
#: always smooth.
SIGNAL_SHARE = 0.5
#: The most pixels on which the textures are compared.
TEXTURE_PIXELS = 2**18


class Match(NamedTuple):
    """How another frame relates to the one that is being cleaned."""

    same_scene: bool
    #: None if the scene stays put.
    motion: Motion | None


def match_others(frame: Frame, period: int, by_shape: Operator) -> tuple[Match, ...]:
    """Match a frame with each of its others. `by_shape` returns an image and its outliers."""
    own = Landmarks.of(frame, period)
    y, x = own.strong.real.astype(np.intp), own.strong.imag.astype(np.intp)

    @functools.cache
    def signal() -> np.ndarray:
        """Return which places look like signal. Tracks in dark frames do not recur either."""
        return ~dilate(by_shape.run(frame)[1].max(axis=0), 1)[y, x]

    def count_spots(places: np.ndarray) -> int:
        """Count them on a grid that is coarse enough to join the parts of one spot."""
        cells = np.zeros(np.add(own.structure.shape, 3) // 4, bool)
        cells[y[places] // 4, x[places] // 4] = True
        return ndimage.label(cells, np.ones((3, 3)))[1]

    def differs(lost: np.ndarray, kept: np.ndarray) -> bool:
        return lost.sum() > LOST_SHARE * (lost | kept).sum() and count_spots(lost) >= LOST_SPOTS

    matches = []
    for other in (Landmarks.of(each, period) for each in frame.others):
        motion = find_motion(own, other)
        in_place = other.at(own.strong)
        there = in_place if motion is None else other.at(motion(own.strong))
        kept = np.maximum(in_place, there) >= FAINT
        lost = (there == BLANK) & ~kept
        unrelated = differs(lost, kept) and differs(lost & signal(), kept)
        if unrelated and count_spots(lost & signal()) < SIGNAL_SHARE * count_spots(lost):
            step = own.texture.size // TEXTURE_PIXELS + 1
            correlation = np.corrcoef(own.texture.flat[::step], other.texture.flat[::step])[0, 1]
            unrelated = not correlation > SAME_TEXTURE  # NaN if either is blank
        matches.append(Match(not unrelated, motion))
    return tuple(matches)
