"""The noise of each region: the classifier's scores, weighed with the frame's and the caller's."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..._network import neighbours
from ..._network.unet import sigmoid
from .features import Condition
from .profile import EVEN, LIKELY, Profile
from .region_features import RegionScores

KINDS = ("none", "salt_pepper", "salt", "pepper", "random", "mixed")
#: Whether each kind has salt, pepper and random-valued impulses.
INGREDIENTS = {
    "none": (False, False, False),
    "salt_pepper": (True, True, False),
    "salt": (True, False, False),
    "pepper": (False, True, False),
    "random": (False, False, True),
    "mixed": (True, True, True),
}
#: The log odds that a region needs in a clean frame, in a noisy one, and in one that is known
#: to have noise somewhere: from the caller's `kind`, or from survey regions with the last log odds.
ON_ITS_OWN, AMID_NOISE, NOISE_KNOWN, CERTAIN_SOMEWHERE = 5.0, -6.0, 0.0, 6.5
#: The coverage up to which a frame is clean, and from which it is noisy.
CLEAN_FRAME, NOISY_FRAME = 0.15, 0.5
#: On the sort of noise, the frame counts as this many regions, up to these log odds.
FRAME_COUNTS_AS, FRAME_EVIDENCE = 2, 6.0
#: The weight of a clean region among its neighbours, and the total that one noisy region gives.
LEAST_WEIGHT, FULL_WEIGHT = 1e-4, 0.25
#: Salt mostly comes with pepper, and one may be hidden. Given either, the other needs only these
#: log odds.
PARTNER = -2.0
#: A region's share of impulses is taken for the frame's if their logits differ by less.
SHARE_TOLERANCE = 0.35


class Known(NamedTuple):
    """What the caller says about the impulses."""

    kind: str | None = None
    amount: float | None = None


class RegionNoise(NamedTuple):
    """Each field is a plane with a value for each region."""

    #: Whether to seek impulses there.
    active: np.ndarray
    salt: np.ndarray
    pepper: np.ndarray
    random_share: np.ndarray
    stuck_share: np.ndarray
    compressed: np.ndarray
    blurred: np.ndarray
    clumped: np.ndarray

    @property
    def smeared(self) -> np.ndarray:
        """Where the impulses no longer have their own values."""
        return self.compressed | self.blurred

    def condition(self, sigma: float, smeared: bool) -> Condition:
        """Return what the network for smeared, or for exact, noise is told."""
        # A halo may reach into regions of the other sort. Call exact ones compressed there, since
        # the network for smeared noise expects one of its two flags.
        compressed = smeared & (self.compressed | ~self.blurred)
        flags = (
            flag.astype(np.float32) for flag in (compressed, smeared & self.blurred, self.clumped)
        )
        return Condition(self.random_share, self.stuck_share, sigma, *flags)


def _pooled(scores: RegionScores, profile: Profile) -> RegionScores:
    """Return each region's scores, combined with its noisy neighbours' and with the frame's."""
    weight = sigmoid(scores.noisy - LIKELY) + np.float32(LEAST_WEIGHT)
    total_weight = neighbours.blur(weight)
    local = RegionScores(*neighbours.blur(weight * np.array(scores)) / total_weight)
    if profile.typical is None:
        return local
    # A region that is unsure of having noise knows little about its sort.
    confidence = np.minimum(total_weight / FULL_WEIGHT, 1)
    frame_weight = np.float32(np.sqrt(profile.coverage))
    pooled = {}
    for name, own, typical in zip(RegionScores._fields, local, profile.typical, strict=True):
        if name.endswith("_share"):
            gap = own - typical
            excess = gap - gap.clip(-SHARE_TOLERANCE, SHARE_TOLERANCE)
            pooled[name] = typical + confidence * excess
        else:
            prior = np.clip(FRAME_COUNTS_AS * typical, -FRAME_EVIDENCE, FRAME_EVIDENCE)
            pooled[name] = confidence * own + frame_weight * prior
    # Only plain noise may differ from the frame's in these, or clean texture would be smoothed.
    for name in "compressed", "blurred":
        pooled[name] = np.where(
            scores.noisy > ON_ITS_OWN, pooled[name], getattr(profile.typical, name)
        )
    return RegionScores(**pooled)


def local_amount(given: float, seen: ArrayLike, profile: Profile) -> np.ndarray:
    """Return the caller's amount. For uneven noise that is a mean, which `seen` may exceed."""
    return np.maximum(given, np.where(profile.coverage < EVEN, seen, 0))


def region_noise(scores: RegionScores, profile: Profile, known: Known) -> RegionNoise:
    """Decide which regions have noise, and of what sort."""
    threshold = np.interp(profile.coverage, [CLEAN_FRAME, NOISY_FRAME], [ON_ITS_OWN, AMID_NOISE])
    if profile.typical is not None and profile.typical.noisy > CERTAIN_SOMEWHERE:
        threshold = np.minimum(threshold, NOISE_KNOWN)
    pooled = _pooled(scores, profile)
    if known.kind is None:
        logits = np.array([pooled.salt, pooled.pepper, pooled.random])
        salt, pepper, random = (logits > 0) | (logits == logits.max(axis=0))
        stuck = salt | pepper
        salt, pepper = (
            salt | (stuck & (pooled.salt > PARTNER)),
            pepper | (stuck & (pooled.pepper > PARTNER)),
        )
    else:
        threshold = np.minimum(threshold, NOISE_KNOWN)
        salt, pepper, random = (np.full(scores.noisy.shape, has) for has in INGREDIENTS[known.kind])
    noisy = scores.noisy > threshold
    shares = special.expit([pooled.random_share, pooled.stuck_share]) * [random, salt | pepper]

    if known.amount is not None:
        total = 1 - (1 - shares).prod(axis=0)
        amount = local_amount(known.amount, noisy * total, profile)
        shares = np.minimum(shares * amount / np.maximum(total, 1e-9), 1)
        noisy = np.full(noisy.shape, known.amount > 0)
    # Where the classifier sees no noise at all, its word on the sort means nothing.
    described = (profile.typical is not None) | (scores.noisy > 0)
    flags = (
        described & (logit > 0) for logit in (pooled.compressed, pooled.blurred, pooled.clumped)
    )
    active = noisy & (salt | pepper | random)
    return RegionNoise(active, salt, pepper, *shares.astype(np.float32), *flags)
