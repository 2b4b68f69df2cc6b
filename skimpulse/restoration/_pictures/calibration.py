"""Correcting the classifier's rough numbers, by running the repair network on the survey."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._core.survey import Survey
from .counting import Tally
from .features import BLANK, fill_suspects
from .grain import LEAST_SIGMA, Patch, clear_sigma, gaussian_sigma
from .grid import regions_of
from .network import Evidence, Verdict, assess
from .profile import EVEN, Profile
from .samples import normalised
from .tile import Job, Settings, Tile

#: Fewer impulses than this fix their share no better than the classifier does.
LEAST_COUNT = 50
#: The classifier errs by less, as a logit. A count further off is of values that are not uniform.
GREATEST_CORRECTION = 0.5
#: A rough measure of the Gaussian noise below this rules out any that would be removed.
SURELY_NO_SIGMA = 0.75 * LEAST_SIGMA


def profile_and_grain(survey: Survey, profile: Profile) -> tuple[Profile, float]:
    """Return the profile, calibrated if that could change the repair, and its clear sigma."""
    only_stuck = profile.stuck_share and not (profile.random_share or profile.smeared)
    if only_stuck and _surely_no_grain(survey, profile):
        return profile, 0.0
    profile = calibrated(survey, profile)
    return profile, clear_sigma(profile.sigma, profile.random_share)


def _surely_no_grain(survey: Survey, profile: Profile) -> bool:
    """Stuck impulses show by their values, so the noise between them can be gauged directly."""
    patches = []
    for patch in survey.patches:
        x = normalised(patch, profile.levels)[: -1 if profile.alpha else None]
        bad = np.isnan(x) | np.isin(x, profile.stuck_values)
        patches.append(Patch(x, bad, fill_suspects(np.nan_to_num(x, nan=BLANK), bad)))
    sigma = gaussian_sigma(patches)
    return sigma is not None and sigma <= SURELY_NO_SIGMA


def calibrated(survey: Survey, profile: Profile) -> Profile:
    """Return the profile with a measured sigma and share of random impulses."""
    typical = profile.typical
    if profile.smeared or not survey.patches:  # ringing would pass for noise
        return profile
    rows, columns = survey.patches[0].data.shape[1:]
    tiles = [Tile(Settings(profile), patch, np.s_[0:rows, 0:columns]) for patch in survey.patches]
    grey = all(tile.grey_regions().all() for tile in tiles)
    judged = [_judged(tile, grey) for tile in tiles]
    sigma = gaussian_sigma([Patch(e.x, v.logit > 0, v.prediction) for e, v in judged])
    profile = profile if sigma is None else profile._replace(sigma=sigma)
    tally = Tally.total([Tally.of(*pair, pair[0].possible & ~pair[0].blank) for pair in judged])
    if typical is None or profile.coverage < EVEN or tally.random < LEAST_COUNT:
        return profile
    correction = special.logit(tally.random_share()) - typical.random_share
    correction = np.clip(correction, -GREATEST_CORRECTION, GREATEST_CORRECTION)
    return profile._replace(
        typical=typical._replace(random_share=typical.random_share + correction)
    )


def _judged(tile: Tile, grey: bool) -> tuple[Evidence, Verdict]:
    evidence, _ = tile.evidence(Job(regions_of(tile.inner), tile.noise.active, grey, False))
    if evidence.blank.any() or evidence.possible.any():
        return evidence, assess(evidence)
    return evidence, Verdict(np.full_like(evidence.x, -np.inf), evidence.x, evidence.x)
