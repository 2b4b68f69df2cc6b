"""What holds for a whole frame, from the classifier's look at some patches of it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.survey import Levels, Needs, Survey
from ..._network import neighbours
from .classifier import classify
from .region_features import SIGMA_UNIT, STRAY, RegionScores
from .samples import normalised, picture_levels

NEEDS = Needs(extremes=True, side=64, count=4)
#: Log odds from which a region probably has noise.
LIKELY = 1.5
#: From this coverage on, noise counts as even; below the second, a channel counts as clean.
EVEN, SPORADIC = 0.85, 0.25
BLACK_AND_WHITE = 0.0, 1.0


class Profile(NamedTuple):
    """The frame's range, and the noise that is typical of it."""

    levels: Levels
    #: The values at which impulses may be stuck, normalised.
    stuck_values: tuple[float, ...] = BLACK_AND_WHITE
    #: Whether the last channel is alpha.
    alpha: bool = False
    #: Channels without the impulses that others have.
    clean_channels: tuple[int, ...] = ()
    #: The share of the regions that probably have noise, and their median scores.
    coverage: float = 0.0
    typical: RegionScores | None = None
    #: The classifier's rough guess at the Gaussian noise, in 8-bit units.
    sigma: float = 0.0
    #: The picture's two values, normalised, if it has no others.
    binary: tuple[float, ...] = ()

    @property
    def random_share(self) -> float:
        """Roughly the share of random-valued impulses in the noisy regions."""
        if self.typical is None or self.typical.random < 0:
            return 0.0
        return float(special.expit(self.typical.random_share))

    @property
    def stuck_share(self) -> float:
        """Roughly the share of salt and pepper in the noisy regions."""
        if self.typical is None or max(self.typical.salt, self.typical.pepper) <= 0:
            return 0.0
        return float(special.expit(self.typical.stuck_share))

    @property
    def smeared(self) -> bool:
        """Whether the impulses were compressed or resampled."""
        typical = self.typical
        return typical is not None and bool(max(typical.compressed, typical.blurred) > 0)

    @property
    def amount(self) -> float:
        """Roughly the share of the frame's samples that were hit."""
        return self.coverage * (self.random_share + self.stuck_share)


def profile_of(survey: Survey, data_range: float | None) -> Profile:
    """Return the profile of a frame, given its survey."""
    profile = Profile(picture_levels(survey, data_range))
    patches = [normalised(patch, profile.levels) for patch in survey.patches]
    if not patches:
        return profile
    if len(patches[0]) in (2, 4):
        last_channel = _classified(profile, [patch[-1:] for patch in patches])
        profile = profile._replace(alpha=last_channel.coverage < SPORADIC)
    for patch, frame in zip(patches, survey.patches, strict=True):
        if frame.marks is not None:
            patch[frame.marks] = np.nan
    patches = [patch[:-1] if profile.alpha else patch for patch in patches]
    patches = [patch for patch in patches if not np.isnan(patch).all()]
    if not patches:
        return profile

    profile = _classified(profile, patches)
    if profile.typical is None:
        return profile
    if len(patches[0]) > 1 and profile.coverage >= EVEN and survey.patches[0].marks is None:
        clean = _clean_channels(profile, patches[:: -(-len(patches) // 4)])
        if clean:
            patches = [np.delete(patch, clean, axis=0) for patch in patches]
            profile = _classified(profile._replace(clean_channels=clean), patches)
    if profile.typical is not None and profile.typical.random > 0:
        # Impulses stuck at other values than black and white pass for random ones at first.
        values = tuple({*BLACK_AND_WHITE, *_commonest_strays(patches)})
        retried = _classified(profile._replace(stuck_values=values), patches)
        if retried.typical is not None and retried.typical.random < 0:
            profile = retried
    distinct = np.unique(patches)
    distinct = distinct[~np.isnan(distinct)]
    return profile._replace(binary=tuple(distinct.tolist())) if len(distinct) == 2 else profile


def _classified(profile: Profile, patches: Sequence[np.ndarray]) -> Profile:
    each = [np.array(classify(patch, profile.stuck_values)) for patch in patches]
    scores = np.hstack([planes.reshape(len(planes), -1) for planes in each])
    noisy = RegionScores(*scores).noisy > LIKELY
    if noisy.any():
        scores = scores[:, noisy]
    medians = RegionScores(*np.median(scores, axis=1))
    return profile._replace(
        coverage=float(noisy.mean()),
        typical=medians if noisy.any() else None,
        sigma=max(float(medians.sigma), 0.0) * SIGMA_UNIT * 255,
    )


def _clean_channels(profile: Profile, patches: Sequence[np.ndarray]) -> tuple[int, ...]:
    """The channels that show no noise on their own, if another shows it all over."""
    coverages = [
        _classified(profile, [patch[c : c + 1] for patch in patches]).coverage
        for c in range(len(patches[0]))
    ]
    if max(coverages) < EVEN:
        return ()
    return tuple(c for c, coverage in enumerate(coverages) if coverage < SPORADIC)


def _commonest_strays(patches: Sequence[np.ndarray]) -> list[float]:
    """The bright and the dark value that most often stand apart from their neighbours."""
    x = np.array(patches)
    with np.errstate(invalid="ignore"):
        strays = x[np.abs(x - neighbours.blur(x)) > STRAY]
    values, counts = np.unique(strays, return_counts=True)
    # A value that is much rarer than the other is no partner of it.
    common = counts > counts.max(initial=0) / 4
    sides = [common & side for side in (values <= 0.5, values > 0.5)]
    return [float(values[side][counts[side].argmax()]) for side in sides if side.any()]
