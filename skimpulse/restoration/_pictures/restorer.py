"""Repairing a frame: the classifier on every region, and the repair network on the noisy ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._core.frames import IMAGE, Box, Frame, Operator, Pair, relative
from ..._core.samples import to_dtype
from . import compact
from .classifier import ENCODER_REACH, REGION
from .decision import repair
from .grid import HALO_REGIONS, LARGEST_JOB
from .network import Evidence, Verdict, assess
from .tile import CLASSIFIED_MARGIN, Job, Settings, Tile

#: The side of a tile, which is large beside its margins, and the least height worth a thread.
TILE_SIDE, LEAST_HEIGHT = 1024, 256


class NetworkOperator(Operator):
    """The tiling that suits the repair network."""

    depth, grid = (HALO_REGIONS * REGION,) * 2, REGION

    def most_threads(self, dtype: np.dtype) -> int:
        """Return as many as fit in 512 MB."""
        return 2

    def tile_shape(self, frame: Frame) -> Pair:
        """Return as much as the network takes at once."""
        return LARGEST_JOB[0] * REGION, LARGEST_JOB[1] * REGION


@dataclass
class Restorer(NetworkOperator):
    """Replaces each sample by its posterior mean wherever that differs to speak of."""

    settings: Settings
    outputs: tuple[np.dtype | None, ...]

    depth = (CLASSIFIED_MARGIN + ENCODER_REACH,) * 2

    def tile_shape(self, frame: Frame) -> Pair:
        """Return a large box, or half of a small frame, so that a second thread has work."""
        rows, columns = frame.data.shape[1:]
        if max(rows, columns) <= TILE_SIDE:
            return max(-(-rows // 2), LEAST_HEIGHT), TILE_SIDE
        return TILE_SIDE, TILE_SIDE

    def process(self, frame: Frame, box: Box, outs: Sequence[np.ndarray]) -> None:
        """Repair one box."""
        for out, output in zip(outs, self.outputs, strict=True):
            out[...] = frame.data[:, *box] if output is IMAGE else False
        profile = self.settings.profile
        tile = Tile(self.settings, *self.surround(frame, box))
        for job in tile.jobs():
            evidence, inner = tile.evidence(job)
            verdict, allowed = self._verdict(job, evidence), tile.changeable(job)
            target = slice(len(allowed)), *relative(tile.pixels(job.regions), tile.inner)
            if self.outputs[0] is IMAGE:
                values, changed, found = repair(
                    evidence, verdict, profile.binary, self.settings.remove_gaussian, job.compact
                )
                changed = changed[:, *inner] & allowed
                values = np.broadcast_to(values[:, *inner], changed.shape)[changed].astype(float)
                samples = profile.levels.black + values * profile.levels.span
                outs[0][target][changed] = to_dtype(samples, outs[0].dtype)
            else:
                found = verdict.logit > 0
            if self.outputs[-1] is not IMAGE:
                outs[-1][target] |= found[:, *inner] & allowed

    def _verdict(self, job: Job, evidence: Evidence) -> Verdict:
        if job.compact:
            return compact.assess(evidence)
        return assess(evidence, self.settings.effort(job.grey, job.smeared))
