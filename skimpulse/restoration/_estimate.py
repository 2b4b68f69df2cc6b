"""Working out what noise an image has."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import check_data_range
from .._core.docs import document
from .._core.frames import Frame
from .._core.image import Axes, Image
from .._core.survey import Levels, Needs, Survey, survey
from ._pictures import evidence
from ._pictures.pages import find_page
from ._pictures.stuck import stuck_rates

KINDS = ("none", "salt_pepper", "salt", "pepper", "random", "mixed")
_ENDS = {"salt": [1.0], "pepper": [0.0], "salt_pepper": [0.0, 1.0], "mixed": [0.0, 1.0]}
#: Sixteen patches fix an amount of 5% to about 0.001.
NEEDS = Needs(extremes=True, side=64, count=4)
#: The least amount that counts as noise.
_LEAST = 0.001
#: A page's stuck samples are treated as random impulses, up to the limit for those.
_PAGE_LIMIT = 0.65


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
    #: Whether it is text or a drawing, and so may itself be at the stuck values.
    page: bool = False

    @property
    def amount(self) -> float:
        """The share hit by either kind."""
        return self.random + self.stuck - self.random * self.stuck

    def summary(self, channels: int) -> NoiseEstimate:
        """Return the public record."""
        sides = {value > 0.5 for value in self.values}
        kind = "salt_pepper" if len(sides) != 1 else "salt" if True in sides else "pepper"
        kind = [["none", kind], ["random", "mixed"]][self.random > 0][self.stuck > 0]
        share = 1 - len(self.quiet) / max(channels - self.alpha, 1)
        return NoiseEstimate(kind, share * self.amount, self.sigma)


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
    if patches and len(patches[0]) in (2, 4):
        last = _measure([patch[-1:] for patch in patches], levels, None)
        if not (last.random or last.stuck):
            return _measure([patch[:-1] for patch in patches], levels, kind)._replace(alpha=True)
    return _measure(patches, levels, kind)


def _of_kind(
    kind: str, rates: dict[float, float], random: float
) -> tuple[dict[float, float], float]:
    """Keep what fits the kind that the user gave, and at least a little of it."""
    ends = _ENDS.get(kind, [])
    rates = {value: rate for value, rate in rates.items() if float(value > 0.5) in ends}
    return rates or dict.fromkeys(ends, _LEAST / 2), max(random, _LEAST) * (
        kind in ("random", "mixed")
    )


def _noise(
    levels: Levels, patches: Sequence[np.ndarray], rates: dict[float, float], random: float
) -> Noise:
    total, distinct = sum(rates.values()), np.unique(patches)
    distinct = distinct[~np.isnan(distinct)].tolist()
    parts = tuple(rate / total for rate in rates.values())
    binary = tuple(distinct) if len(distinct) == 2 else ()
    return Noise(levels, random, min(total, 0.99), 0.0, tuple(rates), parts, binary=binary)


def _measure(patches: Sequence[np.ndarray], levels: Levels, kind: str | None) -> Noise:
    if np.isnan(patches).all():
        return Noise(levels)
    if (page := find_page(patches, _LEAST)) is not None:
        noise = _noise(levels, patches, *(page if kind is None else _of_kind(kind, *page)))
        return noise._replace(page=noise.stuck < _PAGE_LIMIT)
    rates = stuck_rates(patches)
    rates = rates if kind is None else _of_kind(kind, rates, 0)[0]
    seen = evidence.Evidence.of(patches, rates)
    if (quiet := evidence.quiet_channels(seen)).any():
        noisy = _measure([patch[~quiet] for patch in patches], levels, kind)
        return noisy._replace(quiet=tuple(np.flatnonzero(quiet).tolist()))

    others = seen.known & ~np.isin(seen.x, [*rates])
    random = evidence.random_share(seen, others)
    if kind is None:
        # A good sample is easily mistaken among many stuck ones, or in fur and grass.
        doubt = 0.03 * sum(rates.values()) ** 2 + 6 * np.median(seen.detail[seen.known]) ** 2
        random *= bool(random >= _LEAST + doubt and evidence.is_random_noise(seen, others))
        least = max(0.01 * sum(rates.values()), _LEAST / 4) + min(0.06 * random, 0.003)
        rates = {
            v: r for v, r in rates.items() if r >= least and evidence.is_stuck_noise(seen, v, r)
        }
    else:
        rates, random = _of_kind(kind, rates, random)
    noise = _noise(levels, patches, rates, random)
    return noise if noise.binary else noise._replace(sigma=evidence.gaussian_sigma(seen))
