"""Summing up the noise of a frame."""

from __future__ import annotations

import numpy as np

from ..._core.frames import MASK, Frame
from ..._core.survey import survey
from .calibration import calibrated
from .counting import Tally
from .grain import clear_sigma
from .grid import regions_of
from .network import assess
from .profile import NEEDS, profile_of
from .regions import INGREDIENTS
from .restorer import Restorer
from .tile import Job, Settings, Tile

#: Impulses are counted in about this many patches, each this many regions wide. That fixes an
#: amount of 5% to about 0.001.
PATCHES, PATCH = 16, 4
#: Fewer impulses count as no noise, unless they are this dense where they are.
LEAST_AMOUNT, LEAST_DENSITY = 0.001, 0.02
#: A kind of impulse is named if this share of the noisy regions have it.
LEAST_SHARE = 0.25


def take_census(frame: Frame, data_range: float | None) -> tuple[str, float, float]:
    """Return the kind and the amount of a frame's impulses, and its Gaussian noise."""
    surveyed = survey(frame, NEEDS)
    profile = calibrated(surveyed, profile_of(surveyed, data_range))
    sigma = clear_sigma(profile.sigma, profile.random_share) / 255
    restorer = Restorer(Settings(profile, sigma=sigma), (MASK,))
    boxes = list(restorer.boxes(frame))
    hit = in_noisy_regions = total = 0.0
    votes, overall = np.zeros(4), Tally()
    for box in boxes:
        tile = Tile(restorer.settings, *restorer.surround(frame, box))
        wanted, noise = tile.wanted_regions(), tile.noise
        kinds = wanted, noise.salt, noise.pepper, noise.random_share > 0
        votes += [np.sum(wanted & kind) for kind in kinds]
        total += np.sum(~np.isnan(tile.x[:, *tile.inner]))
        if wanted.any():
            everywhere = Job(regions_of(tile.inner), wanted, False, False)
            samples = tile.changeable(everywhere).sum()
            density, tally = _density(tile, wanted, -(-PATCHES // len(boxes)))
            hit, overall = hit + samples * density, Tally.total([overall, tally])
            in_noisy_regions += samples
    if not hit or (hit < LEAST_AMOUNT * total and hit < LEAST_DENSITY * in_noisy_regions):
        return "none", 0.0, profile.sigma
    salt, pepper, random = votes[1:] >= LEAST_SHARE * votes[0]
    if salt and pepper:
        salt, pepper = overall.stuck_kinds()
    if random and (salt or pepper):
        salt = pepper = True
    kind = next(name for name, has in INGREDIENTS.items() if has == (salt, pepper, random))
    return kind, float(hit / total), profile.sigma


def _density(tile: Tile, wanted: np.ndarray, most: int) -> tuple[float, Tally]:
    """Return the share of the samples hit in the wanted regions, and the count behind it."""
    places = np.argwhere(wanted)
    origin = places.min(axis=0)
    corners = np.unique((places - origin) // PATCH, axis=0) * PATCH + origin
    grey, smeared = tile.grey_regions(), bool(tile.noise.smeared[wanted].mean() > 0.5)
    tallies = []
    for top, left in np.random.default_rng(0).permutation(corners)[:most]:
        regions = slice(top, top + PATCH), slice(left, left + PATCH)
        job = Job(regions, wanted, bool(grey[regions].all()), smeared)
        evidence, inner = tile.evidence(job)
        counted = np.zeros((len(tile.x), *evidence.x.shape[1:]), bool)
        counted[:, *inner] = tile.changeable(job)
        tallies.append(Tally.of(evidence, assess(evidence), counted))
    tally = Tally.total(tallies)
    if smeared:
        return tally.expected / max(tally.samples, 1), tally
    both_kinds = bool((tile.noise.salt & tile.noise.pepper)[wanted].mean() >= LEAST_SHARE)
    return 1 - (1 - tally.random_share()) * (1 - tally.stuck_share(both_kinds)), tally
