"""Summarising the noise of a frame for `estimate_noise`.

Every region is classified, as in a repair. The repair network then runs on a random sample of the
noisy regions, and its probabilities are summed to count the impulses.
"""

from __future__ import annotations

import math

import numpy as np

from ..._core.frames import MASK, Frame
from ..._core.statistics import frame_statistics
from .decision import choose_replacement
from .grid import at_pixels
from .network import HALO
from .noise_profile import STATISTICS, noise_profile_of
from .operator import DenoisingOperator, as_batch
from .region_features import SIGMA_UNIT
from .region_noise import KINDS, ImpulseTypes, NoiseParameters
from .settings import NetworkChoice, RepairSettings
from .tile import PictureTile

#: Impulses are counted in about this many patches of a frame.
PATCHES = 16
#: The shape of a patch, in regions.
PATCH_SHAPE = 4, 4
#: A type of impulse is reported if this share of the noisy regions have it.
LEAST_REGION_SHARE = 0.25
#: Where there is both salt and pepper, each must also make up this share of the impulses.
LEAST_IMPULSE_SHARE = 0.1


def summarise_noise(frame: Frame, data_range: float | None) -> tuple[str, float, float]:
    """Return the kind and the amount of a frame's impulses, and its sigma in 8-bit units."""
    profile = noise_profile_of([frame_statistics(frame, STATISTICS)], data_range)
    settings = RepairSettings.from_profile(
        profile, NetworkChoice(), NoiseParameters(), remove_gaussian=True
    )
    operator = DenoisingOperator(settings, (MASK,))
    boxes = operator.boxes(frame)
    samples = 0
    counts = np.zeros(2)  # of bright and dark impulses
    votes = np.zeros(3)  # for salt, pepper and random-valued impulses
    for box in boxes:
        part, inner = operator.surround(frame, box)
        tile = PictureTile(settings, as_batch(part), inner)
        samples += np.sum(~np.isnan(tile.x[..., *tile.inner]))
        tile_counts = _count_impulses(tile, math.ceil(PATCHES / len(boxes)))
        if tile_counts.any():
            counts += tile_counts
            votes += tile_counts.sum() * _type_shares(tile)
    amount = float(counts.sum() / max(samples, 1))
    # The settings have a sigma of 0 unless the Gaussian noise is strong enough to be removed.
    sigma = settings.sigma or np.minimum(profile.scores.sigma * SIGMA_UNIT, profile.sigma_bound)
    return _kind(counts, votes), amount, 255 * max(float(sigma[0]), 0.0)


def _type_shares(tile: PictureTile) -> np.ndarray:
    """Return the shares of the noisy regions with salt, pepper and random-valued impulses.

    A region has each type whose probability is at least a half, or else its likeliest type.
    """
    noise = tile.noise
    probabilities = np.array([noise.salt, noise.pepper, noise.random])[:, tile.wanted_regions()]
    return np.mean(probabilities >= probabilities.max(axis=0).clip(0, 0.5), axis=1)


def _kind(counts: np.ndarray, votes: np.ndarray) -> str:
    """Return the name of the kind of noise. Each tile has cast one vote per impulse."""
    impulses = counts.sum()
    salt, pepper, random = votes > LEAST_REGION_SHARE * impulses
    if salt and pepper:
        salt, pepper = counts >= LEAST_IMPULSE_SHARE * impulses
    if random and (salt or pepper):
        return "mixed"
    return next(
        name for name, types in KINDS.items() if types == ImpulseTypes(salt, pepper, random)
    )


def _count_impulses(tile: PictureTile, patches: int) -> np.ndarray:
    """Return the expected numbers of bright and dark impulses, extrapolated from some patches.

    Both are 0 if a repair would change nothing. To be sure of that, further patches are tried until
    one of them changes.
    """
    runs = list(tile.runs(PATCH_SHAPE))
    counts = np.zeros(2)
    counted_samples = 0
    repair_changes = False
    for done, k in enumerate(np.random.default_rng(0).permutation(len(runs))):
        if done >= patches and repair_changes:
            break
        run = runs[k]
        allowed = tile.changeable(run)
        inputs, output, inner = tile.execute(run)
        box = tile.pixels(run.regions, HALO)
        if not repair_changes:
            replacement = choose_replacement(inputs, output, tile.settings, run.smeared, box)
            repair_changes = bool(np.any(replacement.changed[..., *inner] & allowed))
        # True white hides the salt that fell on it, and true black the pepper. At a density d, a
        # share d / 2 of a white area is salt and 1 - d / 2 still looks white.
        true_extreme = np.isin(inputs.x, (0, 1)) & ~(inputs.suspect | run.smeared)
        density = tile.noise.fixed_share
        hidden = np.where(true_extreme, at_pixels(density / (2 - density), box), 0)
        expected = (output.probability + hidden)[..., *inner] * allowed
        bright = np.where(true_extreme, inputs.x == 1, inputs.x > output.prediction)[..., *inner]
        counts += np.sum(expected * bright), np.sum(expected * ~bright)
        counted_samples += allowed.sum()
    if not repair_changes:
        return np.zeros(2)
    return counts * sum(tile.changeable(run).sum() for run in runs) / counted_samples
