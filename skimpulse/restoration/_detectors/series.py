"""Replacing what the neighbouring frames of a series do not have, tile by tile."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._core.checks import warn_caller
from ..._core.frames import IMAGE, Box, Frame, Operator, RowColumn, widened
from ..._core.samples import to_dtype
from .._dilation import dilate
from .._sequences.tracking import false_alarms_in_plane
from .background import Background
from .candidates import OutlierCriteria
from .matching import Match, match_others
from .motion import Motion
from .operator import OutlierOperator
from .quantisation import quantisation_steps_of_frame
from .residual_statistics import with_noise_floor
from .transients import Neighbour, View, find_transients, heights

#: The level and the noise of one colour depend on the samples within this distance.
LEVEL_REACH = 32
#: The ratio of brightness between two frames depends on those within this distance.
RATIO_REACH = 48
#: How far a spot that moves on its own is followed, in pixels per frame.
MAX_SPEED = 32
#: A spot is signal if its track has at most the first number of false alarms. Up to the second,
#: its shape decides.
SURE_TRACK = 1e-5
POSSIBLE_TRACK = 2e-4
UNMATCHED = (
    "temporal=True could not match a frame with its neighbours: they lack many of its spots, "
    "which look like signal. There, only what also has the shape of an outlier was removed. "
    "If the scene changes from frame to frame, pass temporal=False; if those spots are "
    "outliers, pass the width of the sharpest real feature as fwhm"
)


@dataclass
class SeriesOperator(Operator):
    """Replaces the transients of each channel by what the two nearest frames hold."""

    criteria: OutlierCriteria
    #: Returns an image and its outliers. It decides where the other frames cannot.
    by_shape: OutlierOperator
    period: int = 1
    grow: int = 0
    outputs: tuple[np.dtype | None, ...] = (IMAGE,)
    #: One for each of the frame's others.
    matches: tuple[Match, ...] = ()

    grid = 16
    others = 2
    whole_frames = True

    def __post_init__(self) -> None:
        # The first and the last frame have a neighbour that is two frames away.
        reach = LEVEL_REACH + max(RATIO_REACH, 2 * MAX_SPEED) + self.criteria.max_length
        reach = self.period * (reach + self.grow)
        self.depth = (reach + -reach % self.grid,) * 2

    def most_threads(self, dtype: np.dtype) -> int:
        """Return as many as fit in 512 MB."""
        return 4

    def tile_shape(self, frame: Frame) -> RowColumn:
        """Return a box that is large beside its margins."""
        return 512, 512

    def prepared(self, frame: Frame) -> Operator:
        """Return the operator that knows where the other frames show this one's scene."""
        by_shape = replace(self.by_shape, steps=quantisation_steps_of_frame(frame))
        with np.errstate(all="ignore"):  # blank frames, and samples near the largest float
            matches = match_others(frame, self.period, by_shape)
        if not any(match.same_scene for match in matches):
            warn_caller(UNMATCHED)
        return replace(self, by_shape=by_shape, matches=matches)

    def process(self, frame: Frame, box: Box, outs: Sequence[np.ndarray]) -> None:
        """Clean one box."""
        part, inner = self.surround(frame, box)
        origin = complex(box[0].start - inner[0].start, box[1].start - inner[1].start)
        image, steps = part.data.copy(), np.broadcast_to(self.by_shape.steps, len(part.data))
        mask, unsure = np.empty((2, *image.shape), bool)
        with np.errstate(all="ignore"):  # frames without noise, and samples near the largest float
            for c, phase in itertools.product(range(len(image)), part.phases(self.period)):
                lattice = part.cut(*phase)
                own = with_noise_floor(Background.from_frame(lattice, c), steps[c])
                neighbours = self._neighbours(frame.cut(*phase), lattice, c, phase, origin)
                height = heights(own)
                found, usual, seen = find_transients(own, height, neighbours, self.criteria)
                scenes = [np.where(n.scene.missing, height, n.scene.height) for n in neighbours]
                alarms = false_alarms_in_plane(found, height, scenes, frame.lags, MAX_SPEED)
                found &= alarms > SURE_TRACK
                sure = dilate(found & (alarms > POSSIBLE_TRACK), self.grow) & seen & ~own.missing
                mask[c][phase], unsure[c][phase] = sure, dilate(found, self.grow) & ~sure
                image[c][phase][sure] = to_dtype(usual[sure], image.dtype)
        image, mask, unsure = (each[:, *inner] for each in (image, mask, unsure))
        if unsure.any():
            repaired, outliers = self.by_shape.allocate(image.shape, image.dtype)
            self.by_shape.process(frame, box, [repaired, outliers])
            np.copyto(image, repaired, where=unsure & outliers)
            mask |= unsure & outliers
        for out, result in zip(outs, (image, mask), strict=False):
            out[...] = result

    def _neighbours(
        self, whole: Frame, part: Frame, c: int, phase: Box, origin: complex
    ) -> list[Neighbour]:
        """View the other frames on a part of one colour's lattice, which starts at `origin`."""
        neighbours, corner = [], complex(phase[0].start, phase[1].start)
        for k, (same_scene, motion) in enumerate(self.matches):
            scene = camera = View.in_place(Background.from_frame(part.others[k], c))
            if same_scene and motion is not None:
                y, x = np.indices(part.data.shape[1:])
                on_lattice = Motion(motion.turn, (motion(corner) - corner) / self.period)
                places = on_lattice(y + 1j * x + origin / self.period)
                scene = _moved(whole, whole.others[k], c, places)
            neighbours.append(Neighbour(camera, scene, same_scene))
        return neighbours


def _moved(own: Frame, other: Frame, c: int, places: np.ndarray) -> View:
    """View one channel of another frame at these places, reading only the box round them."""
    rows, columns = (
        slice(*np.clip([along.min(), along.max() + 1], 0, length - 1).astype(int).tolist())
        for along, length in zip((places.real, places.imag), own.data.shape[1:], strict=True)
    )
    rows, columns = widened((rows, columns), LEVEL_REACH)
    theirs, ours = (Background.from_frame(frame.cut(rows, columns), c) for frame in (other, own))
    return View.moved(theirs, ours, places.real - rows.start, places.imag - columns.start)
