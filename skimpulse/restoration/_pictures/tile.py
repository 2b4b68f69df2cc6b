"""One tile of a frame: the noise of its regions, and the repair network's jobs in it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._core.frames import Box, Frame, relative, widened
from .._windows import dilate
from . import classifier, compact
from .classifier import REGION
from .extremes import true_extremes
from .grid import (
    HALO_REGIONS,
    LARGEST_JOB,
    LARGEST_LEAN_JOB,
    any_in_region,
    at_pixels,
    covering_boxes,
    regions_of,
)
from .network import HALO, Effort, Evidence
from .passes import HARDEST, ORIENTATIONS, Density
from .profile import EVEN, Profile
from .regions import Known, RegionNoise, region_noise
from .samples import normalised

#: The pixels round a box that need verdicts: the neighbours that its regions consult, and their
#: windows. That covers the halo too, whose outer regions matter too little to need whole windows.
CLASSIFIED_MARGIN = REGION + classifier.REACH - classifier.ENCODER_REACH
#: A frame of more pixels is large.
LARGE_FRAME = 2**22


class Settings(NamedTuple):
    """What holds for all the tiles of a frame."""

    profile: Profile
    known: Known = Known()
    #: The Gaussian noise as a share of the range, and whether it is to go too.
    sigma: float = 0.0
    remove_gaussian: bool = False
    #: Samples that the caller's mask marks count as stuck.
    density: Density = Density()
    #: Whether the frame is so large that time counts for more than the last decibel.
    large: bool = False

    def effort(self, grey: bool, smeared: bool) -> Effort:
        """Return how much one of the general networks does."""
        passes = self.density.passes(grey, smeared or self.remove_gaussian)
        hard = self.remove_gaussian or passes >= HARDEST
        # The network for smeared noise knows where the blocks of an upright JPEG begin.
        turns = hard and grey and not (smeared or self.large)
        return Effort(passes, ORIENTATIONS if turns else 1)


class Job(NamedTuple):
    """One run of a repair network."""

    #: The box of regions that it runs on, and the tile's regions that it may change.
    regions: Box
    chosen: np.ndarray
    grey: bool
    smeared: bool
    #: Whether the compact network takes the place of the general one.
    compact: bool = False


class Tile:
    """A box of a frame with its surroundings. Boxes of pixels count from the corner of `x`."""

    def __init__(self, settings: Settings, part: Frame, inner: Box) -> None:
        self.settings, self.inner, profile = settings, inner, settings.profile
        channels = slice(-1) if profile.alpha else slice(None)
        self.x = normalised(part, profile.levels)[channels]
        self.marks = None if part.marks is None else part.marks[channels]
        self.noise = self._classified() if self.marks is None else self._marked(self.marks)

    def _marked(self, marks: np.ndarray) -> RegionNoise:
        active = any_in_region(marks)
        no, zero = np.zeros_like(active), np.zeros(active.shape, np.float32)
        return RegionNoise(active, no, no, zero, zero + self.settings.density.stuck, no, no, no)

    def _classified(self) -> RegionNoise:
        """Classify the regions, and drop the rim of `x` that only the classifier needs."""
        rows, columns = widened(self.inner, CLASSIFIED_MARGIN)
        profile = self.settings.profile
        shown = np.delete(self.x, profile.clean_channels, 0) if profile.clean_channels else self.x
        scores = classifier.classify(shown, profile.stuck_values, (rows, columns))
        self.x, self.inner = self.x[:, rows, columns], relative(self.inner, (rows, columns))
        return region_noise(scores, profile, self.settings.known)

    def wanted_regions(self) -> np.ndarray:
        """Return the regions of the box that need the repair network."""
        wanted, regions = np.zeros_like(self.noise.active), regions_of(self.inner)
        wanted[regions] = self.noise.active[regions] | self.settings.remove_gaussian
        return wanted

    def grey_regions(self) -> np.ndarray:
        """Return the regions in and round which all channels are equal."""
        differs = (self.x[1:] != self.x[:1]) & ~(np.isnan(self.x[1:]) & np.isnan(self.x[:1]))
        if self.marks is not None:
            differs |= self.marks[1:] != self.marks[:1]
        return ~dilate(any_in_region(differs), HALO_REGIONS)

    def compact_regions(self) -> np.ndarray:
        """Return the regions whose noise, and the frame's, is what the compact network knows."""
        settings, noise = self.settings, self.noise
        profile, density = settings.profile, settings.density
        light = not density.stuck and 0 < density.random < compact.LIGHT
        plain = not (settings.sigma or profile.clean_channels or profile.binary)
        everywhere = profile.coverage >= EVEN
        if not (settings.large and len(self.x) == 3 and light and plain and everywhere):
            return np.zeros_like(noise.active)
        other = noise.smeared | noise.clumped | (noise.stuck_share > 0)
        missing_or_out_of_range = ~((self.x >= 0) & (self.x <= 1))
        other |= dilate(any_in_region(missing_or_out_of_range), HALO_REGIONS)
        return (noise.random_share < compact.DENSEST) & ~other

    def jobs(self) -> Iterator[Job]:
        """Yield the work for each network."""
        wanted = self.wanted_regions()
        if not wanted.any():
            return
        grey = self.grey_regions()
        light = wanted & ~grey & self.compact_regions()
        for regions in covering_boxes(light, LARGEST_LEAN_JOB):
            yield Job(regions, light, grey=False, smeared=False, compact=True)
        for is_grey, is_smeared in itertools.product([True, False], repeat=2):
            chosen = wanted & ~light & (grey == is_grey) & (self.noise.smeared == is_smeared)
            lean = is_grey and self.settings.effort(is_grey, is_smeared).orientations == 1
            for regions in covering_boxes(chosen, LARGEST_LEAN_JOB if lean else LARGEST_JOB):
                yield Job(regions, chosen, is_grey, is_smeared)

    def pixels(self, regions: Box, halo: int = 0) -> Box:
        """Return the pixels of some regions, with a halo as far as the tile has one."""
        rows, columns = (
            slice(max(part.start * REGION - halo, 0), min(part.stop * REGION + halo, length))
            for part, length in zip(regions, self.x.shape[1:], strict=True)
        )
        return rows, columns

    def changeable(self, job: Job) -> np.ndarray:
        """Return which samples of a job's box may change: missing ones only if marked."""
        box = self.pixels(job.regions)
        present = ~np.isnan(self.x[:, *box])
        if self.marks is not None:
            present |= self.marks[:, *box]
        if not self.settings.remove_gaussian:
            present[list(self.settings.profile.clean_channels)] = False
        return present & at_pixels(job.chosen, box)

    def evidence(self, job: Job) -> tuple[Evidence, Box]:
        """Return what the network needs for a job, and where the job's box lies in it."""
        box = self.pixels(job.regions, compact.HALO if job.compact else HALO)
        settings = self.settings
        noise = RegionNoise(*(at_pixels(plane, box) for plane in self.noise))
        channels = slice(1) if job.grey else slice(None)
        x = self.x[channels, *box]
        blank = np.isnan(x)
        if self.marks is not None:
            blank |= self.marks[channels, *box]
        suspect = np.zeros(x.shape, bool) if job.smeared else self._suspects(x, noise)
        possible = noise.active & (suspect | job.smeared | (noise.random_share > 0))
        if not job.grey:
            clean = list(settings.profile.clean_channels)
            possible[clean] = suspect[clean] = False
        # On smeared noise the network cannot keep a grain that it is told about.
        sigma = settings.sigma if settings.remove_gaussian or not job.smeared else 0.0
        condition, origin = noise.condition(sigma, job.smeared), (box[0].start, box[1].start)
        evidence = Evidence(x, suspect, blank, possible, condition, job.smeared, origin)
        return evidence, relative(self.pixels(job.regions), box)

    def _suspects(self, x: np.ndarray, noise: RegionNoise) -> np.ndarray:
        """The samples at a value at which their region's impulses are stuck."""
        suspect = np.zeros(x.shape, bool)
        for value in self.settings.profile.stuck_values:
            suspect |= (x == value) & (noise.salt if value > 0.5 else noise.pepper)
        if suspect.any():
            suspect &= ~true_extremes(x, suspect, float(np.median(noise.stuck_share[::8, ::8])))
        return suspect
