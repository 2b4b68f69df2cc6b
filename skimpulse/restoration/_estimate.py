"""Working out what noise an image has."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .._core.checks import check_data_range
from .._core.docs import document
from .._core.frames import Frame
from .._core.image import Axes, Image
from .._core.survey import Levels, Needs, Survey, survey
from ._network import assess, sigmoid
from ._stuck import stuck_rates
from ._suspects import suspects

KINDS = ("none", "salt_pepper", "salt", "pepper", "random", "mixed")
#: Sixteen patches fix an amount of 5% to about 0.001.
NEEDS = Needs(extremes=True, side=64, count=4)
#: The least amount that counts as noise, and the least error of a plain impulse.
_LEAST, _PLAIN = 0.001, 0.12


@dataclass(frozen=True)
class NoiseEstimate:
    """The result of :func:`estimate_noise`.

    Attributes
    ----------
    kind : str
        'salt_pepper', 'salt' or 'pepper' for impulses stuck at fixed values, even
        if those are not the ends of the range; 'random' for impulses of any
        value; 'mixed' for both; or 'none'.
    amount : float
        The share of the samples that were hit, not counting an alpha channel.
    sigma : float
        The standard deviation of the Gaussian noise, in 8-bit units.

    Examples
    --------
    >>> import skimpulse as si
    >>> si.NoiseEstimate("salt", 0.1, 0.0).amount
    0.1
    """

    kind: str
    amount: float
    sigma: float


class Noise(NamedTuple):
    """All that the repair needs to know about one frame."""

    levels: Levels
    #: The shares of samples hit by random and by stuck impulses, in the noisy channels.
    random: float = 0.0
    stuck: float = 0.0
    sigma: float = 0.0
    #: The stuck values, normalised, and each one's part of `stuck`.
    values: tuple[float, ...] = ()
    parts: tuple[float, ...] = ()
    #: Channels without impulses, and whether the last of them is alpha.
    quiet: tuple[int, ...] = ()
    alpha: bool = False
    #: The picture's two values, normalised, if it has no others.
    binary: tuple[float, ...] = ()

    def summary(self, channels: int) -> NoiseEstimate:
        """Return the public record."""
        sides = {value > 0.5 for value in self.values}
        kind = "salt_pepper" if len(sides) != 1 else "salt" if True in sides else "pepper"
        kind = [["none", kind], ["random", "mixed"]][self.random > 0][self.stuck > 0]
        share = 1 - len(self.quiet) / max(channels - self.alpha, 1)
        return NoiseEstimate(kind, share * (1 - (1 - self.random) * (1 - self.stuck)), self.sigma)


@document
def estimate_noise(
    image: ArrayLike,
    *,
    channel_axis: int | None = None,
    axes: Axes = None,
    data_range: float | None = None,
) -> NoiseEstimate:
    """Estimate the kind and amount of impulse noise, and the Gaussian noise beneath it.

    Parameters
    ----------
    image : array_like
        An image, or a stack of them, whose estimates are then pooled. NaN,
        infinite and masked samples do not count.

    Returns
    -------
    NoiseEstimate
        With the fields `kind`, `amount` and `sigma`.

    Notes
    -----
    It looks at sixteen patches of 64×64 pixels, so it takes the noise to be the
    same all over a frame. Amounts below about 0.001 are reported as 'none'.

    Examples
    --------
    >>> import skimpulse as si
    >>> from skimage import data
    >>> noise = si.estimate_noise(si.add_impulse_noise(data.camera(), 0.3, rng=0))
    >>> noise.kind, round(noise.amount, 1)
    ('salt_pepper', 0.3)
    """
    source, span = Image(image, channel_axis, axes), check_data_range(data_range)
    return pooled(
        [noise_of(survey(frame, NEEDS), span).summary(source.channels) for frame in source.frames()]
    )


def pooled(estimates: Sequence[NoiseEstimate]) -> NoiseEstimate:
    """Return the mean of some estimates, with the kind that covers them all."""
    kinds = {estimate.kind for estimate in estimates} - {"none"} or {"none"}
    kind = (
        kinds.pop()
        if len(kinds) == 1
        else "mixed"
        if kinds & {"random", "mixed"}
        else "salt_pepper"
    )
    amount, sigma = (
        sum(getattr(e, name) for e in estimates) / max(len(estimates), 1)
        for name in ("amount", "sigma")
    )
    return NoiseEstimate(kind, amount, sigma)


def normalised(frame: Frame, levels: Levels) -> np.ndarray:
    """Return a frame as float32 from 0 to 1, with NaN where samples are missing."""
    with np.errstate(over="ignore", invalid="ignore"):
        # The limits keep a wild value from swamping the network's sums.
        x = (
            ((frame.data.astype(float) - levels.black) / levels.span)
            .clip(-0.5, 1.5)
            .astype(np.float32)
        )
    x[frame.missing()] = np.nan
    return x


def noise_of(found: Survey, data_range: float | None, kind: str | None = None) -> Noise:
    """Estimate a frame's noise from its survey, taking `kind` for granted if given."""
    levels = found.levels(data_range)
    patches = [normalised(patch, levels) for patch in found.patches]
    for patch, frame in zip(patches, found.patches, strict=True):
        if frame.marks is not None:
            patch[frame.marks] = np.nan
    patches = [patch for patch in patches if not np.isnan(patch).all()]
    if not patches:
        return Noise(levels)
    if len(patches[0]) in (2, 4) and not np.isnan([patch[:-1] for patch in patches]).all():
        last = _measure([patch[-1:] for patch in patches], levels, None)
        if not (last.random or last.stuck):
            return _measure([patch[:-1] for patch in patches], levels, kind)._replace(alpha=True)
    return _measure(patches, levels, kind)


class _Sample(NamedTuple):
    """The first stage's view of all patches, each field of shape (channels, samples)."""

    x: np.ndarray
    chance: np.ndarray
    guess: np.ndarray
    sigma: np.ndarray
    #: How much the picture varies round a sample.
    detail: np.ndarray
    patch: np.ndarray


def _sample(patches: Sequence[np.ndarray], rates: dict[float, float]) -> _Sample:
    parts = []
    for number, patch in enumerate(patches):
        blank = np.isnan(patch)
        logit, guess, sigma = assess(patch, suspects(patch, [*rates], [*rates.values()]), blank)
        detail = ndimage.uniform_filter(np.abs(guess - ndimage.uniform_filter(guess, (1, 3, 3))), (1, 9, 9))
        fields = patch, sigmoid(logit) * ~blank, guess, sigma, detail, np.full(patch.shape, number)
        parts.append([field.reshape(len(patch), -1) for field in fields])
    return _Sample(*(np.concatenate(field, axis=1) for field in zip(*parts, strict=True)))


def _rates(patches: Sequence[np.ndarray], kind: str | None) -> dict[float, float]:
    if kind is None:
        return stuck_rates(patches)
    ends = {"salt": [1.0], "pepper": [0.0], "salt_pepper": [0.0, 1.0], "mixed": [0.0, 1.0]}.get(kind)
    if ends is None:
        return {}
    rates = {v: rate for v, rate in stuck_rates(patches, ends).items() if float(v > 0.5) in ends}
    return rates or dict.fromkeys(ends, _LEAST / 2)


def _measure(patches: Sequence[np.ndarray], levels: Levels, kind: str | None) -> Noise:
    rates = _rates(patches, kind)
    sample = _sample(patches, rates)
    known = ~np.isnan(sample.x)
    # Only impulses that are plain to see count as evidence of noise.
    plain = (sample.chance > 0.8) & (np.abs(sample.x - sample.guess) > _PLAIN)
    counts = plain.sum(axis=1)
    quiet = (counts < 0.1 * counts.max()) & (counts < 0.002 * known.sum(axis=1)) & (counts.max() > 50)
    if quiet.any():
        noisy = _measure([patch[~quiet] for patch in patches], levels, kind)
        return noisy._replace(quiet=tuple(np.flatnonzero(quiet).tolist()))

    others = known & ~np.isin(sample.x, [*rates])
    random = _random_share(sample, others)
    if kind is None:
        random *= _is_random_noise(sample, plain & others, others, random, sum(rates.values()))
        rates = {v: rate for v, rate in rates.items() if _is_stuck_noise(sample, plain, known, v, rate)}
    else:
        random = max(random, _LEAST) * (kind in ("random", "mixed"))
    total, distinct = sum(rates.values()), np.unique(sample.x[known]).tolist()
    parts = tuple(rate / total for rate in rates.values())
    binary = tuple(distinct) if len(distinct) == 2 else ()
    return Noise(levels, random, min(total, 0.99), _sigma(sample, known), tuple(rates), parts, binary=binary)


def _random_share(sample: _Sample, among: np.ndarray) -> float:
    """Count the plain impulses where the picture is calm, and allow for the hidden ones."""
    if not among.any():
        return 0.0
    calm = among & (sample.detail <= np.quantile(sample.detail[among], 0.6))
    guess = sample.guess[calm].clip(0, 1)
    hidden = np.minimum(guess + _PLAIN, 1) - np.maximum(guess - _PLAIN, 0)
    seen = (sample.chance[calm] > 0.5) & (np.abs(sample.x[calm] - guess) > _PLAIN)
    return min(float(seen.sum() / (1 - hidden).sum()), 0.9)


def _sigma(sample: _Sample, known: np.ndarray) -> float:
    """Texture passes for noise in places, so the calmer patches speak for the frame."""
    usable = known & (np.abs(sample.guess - 0.5) < 0.47)  # clipping hides the noise
    counts = np.bincount(sample.patch[usable])
    sums = np.bincount(sample.patch[usable], sample.sigma[usable])
    enough = counts >= max(counts.max(initial=0) / 4, 1)
    return (
        max(255 * float(np.quantile(sums[enough] / counts[enough], 0.3)), 0.0)
        if enough.any()
        else 0.0
    )


def _is_spread(sample: _Sample, plain: np.ndarray, among: np.ndarray) -> bool:
    """Whether impulses turn up all over the frame, as noise does and detail does not."""
    sizes = np.bincount(sample.patch[among])
    counts = np.bincount(sample.patch[plain], minlength=len(sizes))
    expected = sizes * counts.sum() / max(sizes.sum(), 1)
    bare = counts < 0.25 * expected - 0.75
    return bool(counts.sum() >= 3 and sizes[bare].sum() <= 0.3 * sizes.sum())


def _is_random_noise(sample: _Sample, plain: np.ndarray, among: np.ndarray, amount: float, stuck: float) -> bool:
    # Among many stuck samples, a lone good one is easily mistaken.
    if amount < _LEAST + 0.03 * stuck**2 or not _is_spread(sample, plain, among):
        return False
    # Random impulses reach across the range. Stars, grains and hot pixels are
    # mostly faint, and come in no more than a few sizes if they are photons.
    x, guess = sample.x[plain], sample.guess[plain]
    reach = np.abs(x - guess) / np.maximum(guess, 1 - guess)
    return bool(np.mean(reach > 0.5) > 0.2 and len(np.unique(x)) >= min(len(x) / 2, 12))


def _is_stuck_noise(sample: _Sample, plain: np.ndarray, known: np.ndarray, value: float, rate: float) -> bool:
    """Whether the network, too, finds this value out of place at about this rate."""
    visible = known & (np.abs(sample.guess - value) > _PLAIN)
    hits = plain & (sample.x == value)
    expected = rate * visible.sum()
    return bool(expected < 10 or (hits.sum() > 0.15 * expected and (rate > 0.01 or _is_spread(sample, hits, visible))))
