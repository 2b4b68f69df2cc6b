"""Measuring the Gaussian noise between the impulses."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._windows import dilate

#: Weaker Gaussian noise, in 8-bit units, may be a photograph's own grain.
LEAST_SIGMA = 8.0
#: Faint random impulses pass for Gaussian noise: up to this much, times their share.
FEIGNED_SIGMA = 28
#: The measure needs this many 2x2 blocks without an impulse. It uses the calmest share of them.
LEAST_BLOCKS, CALMEST = 500, 0.2
#: Nearer to black or white than this, the noise is clipped.
CLIPPED = 0.06
#: No part of small print is further from blank paper than this.
LETTER = 8
#: The mean size of a unit Gaussian's values, leaving out the largest 30%.
KEPT, TRIMMED_MEAN = 0.7, 0.474


class Patch(NamedTuple):
    """Part of a picture, its impulses, and what they should be."""

    x: np.ndarray
    bad: np.ndarray
    prediction: np.ndarray


def clear_sigma(sigma: float, random_share: float) -> float:
    """Return `sigma` if it is surely noise, and else 0."""
    return sigma if sigma >= max(LEAST_SIGMA, FEIGNED_SIGMA * random_share) else 0.0


def gaussian_sigma(patches: list[Patch]) -> float | None:
    """Return the standard deviation in 8-bit units, or None if too few samples are good."""
    good, level, detail = np.stack([_good_samples(patch) for patch in patches], axis=2)
    a, b, c, d = good[..., :-1, :-1], good[..., :-1, 1:], good[..., 1:, :-1], good[..., 1:, 1:]
    bands = np.array([a - b - c + d, a + b - c - d, a - b + c - d]) / 2
    choices = [bands]
    if len(good) > 1:  # the channels share their texture, but not their noise
        choices.insert(0, (bands - np.roll(bands, 1, axis=1)) / np.sqrt(2))
    unclipped = np.abs(level[..., 1:, 1:] - 0.5) < 0.5 - CLIPPED
    # Beside blank paper, what is not clipped is the rim of the ink.
    paper = ~unclipped & (bands == 0).all(axis=0)
    unclipped &= ~dilate(paper, LETTER)
    for choice in choices:
        usable = unclipped & ~np.isnan(choice[0])
        if usable.sum() >= LEAST_BLOCKS:
            busy = detail[..., 1:, 1:][usable]
            sizes = np.sort(np.abs(choice[:, usable][:, busy <= np.quantile(busy, CALMEST)]))
            finest, *coarser = sizes[:, : int(KEPT * sizes.shape[1])].mean(axis=1) / TRIMMED_MEAN
            # Noise fills the three bands alike, and texture mostly the coarser two.
            texture = max(np.mean(np.square(coarser)) - finest**2, 0)
            return 255 * float(np.sqrt(max(finest**2 - texture / 2, finest**2 / 4)))
    return None


def _good_samples(patch: Patch) -> np.ndarray:
    """Return a patch with NaN for impulses, its level, and how much that varies nearby."""
    repaired = np.where(patch.bad, patch.prediction, patch.x)
    level = ndimage.uniform_filter(repaired, (1, 3, 3))
    return np.array([np.where(patch.bad, np.nan, patch.x), level, local_detail(repaired)])


def local_detail(picture: np.ndarray) -> np.ndarray:
    """Return how much a picture varies round each sample, fine grain apart."""
    near, wide = (ndimage.uniform_filter(picture, (1, side, side)) for side in (3, 7))
    return ndimage.uniform_filter(np.abs(near - wide), (1, 9, 9))
