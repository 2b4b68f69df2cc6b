"""Reading the noise of a photograph from the first stage's verdict on some patches."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._detectors.windows import box_sums
from .network import assess, sigmoid
from .suspects import suspects

#: As shares of the range: the least error of an impulse that is plain to see, and
#: of one that neither texture nor Gaussian noise is likely to feign.
_PLAIN, _LARGE = 0.12, 0.27


class Evidence(NamedTuple):
    """Each field has the shape (channels, patches, rows, columns)."""

    x: np.ndarray
    chance: np.ndarray
    guess: np.ndarray
    sigma: np.ndarray
    #: How much the picture varies round a sample, fine grain apart.
    detail: np.ndarray

    @classmethod
    def of(cls, patches: Sequence[np.ndarray], rates: dict[float, float]) -> Evidence:
        """Show normalised patches to the network, given the rate of each stuck value."""
        parts = []
        # Side by side, narrow patches fill the network's vectors, and a seam is just an edge.
        for row in (patches[k : k + 4] for k in range(0, len(patches), 4)):
            x = np.dstack(row)
            suspect = np.dstack([suspects(patch, [*rates], [*rates.values()]) for patch in row])
            logit, guess, sigma = assess(x, suspect, np.isnan(x))
            chance = sigmoid(logit)
            detail = _detail(np.where((chance < 0.5) & ~np.isnan(x), x, guess))
            fields = np.array([x, chance * ~np.isnan(x), guess, sigma, detail])
            parts += np.split(fields, len(row), axis=-1)
        return cls(*np.stack(parts, axis=2))

    @property
    def known(self) -> np.ndarray:
        """Where there is a sample."""
        return ~np.isnan(self.x)

    @property
    def plain(self) -> np.ndarray:
        """Where an impulse is beyond doubt."""
        return (self.chance > 0.8) & (np.abs(self.x - self.guess) > _PLAIN)

    @property
    def calm(self) -> np.ndarray:
        """All but the busiest parts."""
        return self.detail <= np.quantile(self.detail[self.known], 0.7)


def _detail(blend: np.ndarray) -> np.ndarray:
    ones = np.ones_like(blend[:1])
    near, wide = (box_sums(blend, side) / box_sums(ones, side) for side in (3, 7))
    return box_sums(np.abs(near - wide), 9) / box_sums(ones, 9)


def quiet_channels(seen: Evidence) -> np.ndarray:
    """Return which channels are free of the impulses that others have."""
    counts, sizes = (mask.sum(axis=(1, 2, 3)) for mask in (seen.plain, seen.known))
    return (counts < 0.1 * counts.max()) & (counts < 0.002 * sizes) & (counts.max() > 50)


def random_share(seen: Evidence, among: np.ndarray, least: float = _LARGE) -> float:
    """Count the large impulses where the picture is calm, and allow for the small ones."""
    calm = seen.calm & among
    guess = seen.guess[calm].clip(0, 1)
    hidden = np.minimum(guess + least, 1) - np.maximum(guess - least, 0)
    count = np.sum((seen.chance[calm] > 0.5) & (np.abs(seen.x[calm] - guess) > least))
    share = float(count / max((1 - hidden).sum(), 1))
    # The more impulses there are, the more good samples are taken for them.
    return min(share / (1 + 0.08 * share), 0.9)


def gaussian_sigma(seen: Evidence) -> float:
    """Return the Gaussian noise in 8-bit units, from calm 2x2 blocks of good samples."""
    unclipped = seen.known & (np.abs(seen.guess - 0.5) < 0.44)
    good = np.where(seen.chance < 0.5, seen.x, np.nan)
    a, b, c, d = good[..., :-1, :-1], good[..., :-1, 1:], good[..., 1:, :-1], good[..., 1:, 1:]
    bands = np.array([a - b - c + d, a + b - c - d, a - b + c - d]) / 2
    # The channels share their texture, but not their noise.
    for band in [(bands - np.roll(bands, 1, axis=1)) / np.sqrt(2)] * (len(good) > 1) + [bands]:
        usable = unclipped[..., 1:, 1:] & ~np.isnan(band[0])
        if usable.sum() >= 500:
            detail = seen.detail[..., 1:, 1:][usable]
            sizes = np.sort(np.abs(band[:, usable][:, detail <= np.quantile(detail, 0.2)]))
            # Up to its 70th percentile, a unit Gaussian's mean size is 0.474.
            finest, *coarser = sizes[:, : sizes.shape[1] * 7 // 10].mean(axis=1) / 0.474
            # Noise fills the three bands alike, and texture mostly the coarser two.
            texture = max(np.mean(np.square(coarser)) - finest**2, 0)
            return 255 * float(np.sqrt(max(finest**2 - texture / 2, finest**2 / 4)))
    return max(255 * float(seen.sigma[unclipped].mean()), 0.0) if unclipped.any() else 0.0


def _is_spread(hits: np.ndarray, among: np.ndarray) -> bool:
    """Whether impulses turn up all over the frame, as noise does and detail does not."""
    counts, sizes = (mask.sum(axis=(0, 2, 3)) for mask in (hits, among))
    bare = counts < 0.25 * sizes * counts.sum() / max(sizes.sum(), 1) - 0.75
    return bool(counts.sum() >= 3 and sizes[bare].sum() <= 0.3 * sizes.sum())


def is_random_noise(seen: Evidence, among: np.ndarray) -> bool:
    """Return whether the plain impulses reach across the range.

    Stars, texture and hot pixels are mostly faint, and photons come in few sizes.
    """
    plain = seen.plain & among
    if not _is_spread(plain, among) or random_share(seen, among, 0.42) < 0.4 * random_share(
        seen, among
    ):
        return False
    x, guess = seen.x[plain], seen.guess[plain]
    reach = np.abs(x - guess) / np.maximum(guess, 1 - guess)
    return bool(np.mean(reach > 0.5) > 0.2 and len(np.unique(x)) >= min(len(x) / 2, 12))


def is_stuck_noise(seen: Evidence, value: float, rate: float) -> bool:
    """Return whether the network, too, finds this value out of place at about this rate."""
    visible = seen.known & (np.abs(seen.guess - value) > _PLAIN)
    hits, expected = seen.plain & (seen.x == value), rate * visible.sum()
    if expected < 10 or visible.sum() < 0.01 * seen.known.sum():
        return rate < 0.5  # a value that prevails and is nowhere out of place is background
    return bool(hits.sum() > 0.15 * expected and (rate > 0.01 or _is_spread(hits, visible)))
