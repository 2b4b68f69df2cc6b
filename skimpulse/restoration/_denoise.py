"""The blind denoiser and its detector."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import check_choice, check_data_range, check_flag, check_number
from .._core.docs import SHARED, document
from .._core.engine import Plan
from .._core.frames import MASK
from .._core.image import Axes, Image, outputs
from .._core.survey import Survey
from ._detectors.background import quantum_of
from ._estimate import KINDS, NEEDS, Noise, noise_of
from ._pictures.restorer import Restorer

#: Gaussian noise is removed unasked from this sigma and this amount of impulses.
#: Below the first it is a photograph's own grain; below the second the image is
#: a detector frame or otherwise clean, and its noise is data.
LEAST_SIGMA, LEAST_AMOUNT = 8.0, 0.005

_DOCS = SHARED | {
    "kind": """{'salt_pepper', 'salt', 'pepper', 'random', 'mixed', 'none'}, optional
    The kind of impulses, as in :class:`NoiseEstimate`. By default it is estimated.""",
    "amount": """float, optional
    The share of the samples that were hit. By default it is estimated.""",
    "sigma": """float, optional
    The standard deviation of Gaussian noise, in 8-bit units. By default it is
    estimated.""",
}


def _documented(function: Any) -> Any:
    return document(function, _DOCS)


@_documented
def denoise_impulse(
    image: ArrayLike,
    *,
    kind: str | None = None,
    amount: float | None = None,
    sigma: float | None = None,
    mask: ArrayLike | None = None,
    remove_gaussian: bool = True,
    channel_axis: int | None = None,
    axes: Axes = None,
    data_range: float | None = None,
    return_mask: bool = False,
    out: np.ndarray | None = None,
    workers: int | None = None,
) -> Any:
    """Remove impulse noise of any kind and amount, and leave the good samples alone.

    It estimates each frame's noise, judges how likely each sample is to be an
    impulse, and moves it towards a prediction from its surroundings and the other
    channels by that probability. It copes with salt and pepper up to 90% and
    random-valued impulses up to 60%.

    Parameters
    ----------
    mask : array_like of bool, optional
        Where the impulses are, as in :func:`repair_pixels`. No others are then sought.
    remove_gaussian : bool, default True
        Whether to remove Gaussian noise too, which changes every sample. That
        happens if `sigma` is given, or if it is estimated at about 8 or more in an image
        that also has impulses.

    Returns
    -------
    {filtered}
    found : ndarray of bool
        True where a sample was repaired. Unless Gaussian noise was removed, all
        others are bit for bit the input's. Only if `return_mask` is True.

    See Also
    --------
    remove_outliers : For detector frames.

    Notes
    -----
    The last of two or four channels is taken for alpha, and kept, if it has no
    impulses of its own. :doc:`/denoiser` describes the method and its limits.

    Examples
    --------
    >>> import skimpulse as si
    >>> from skimage import data, metrics
    >>> photo = data.camera()
    >>> noisy = si.add_impulse_noise(photo, 0.5, rng=0)
    >>> bool(metrics.peak_signal_noise_ratio(photo, si.denoise_impulse(noisy)) > 30)
    True
    """
    source = Image(image, channel_axis, axes)
    marks = None if mask is None else source.check_mask(mask)
    check_flag("remove_gaussian", remove_gaussian)
    plan = _plan(kind, amount, sigma, remove_gaussian, data_range, outputs(return_mask))
    return source.apply(plan, out, workers, marks)


@_documented
def detect_impulses(
    image: ArrayLike,
    *,
    kind: str | None = None,
    amount: float | None = None,
    sigma: float | None = None,
    channel_axis: int | None = None,
    axes: Axes = None,
    data_range: float | None = None,
    workers: int | None = None,
) -> np.ndarray:
    """Return where samples are more likely than not to be impulses.

    Returns
    -------
    ndarray of bool
        A mask of the image's shape.

    Notes
    -----
    A random impulse that happens to lie near the true value cannot be seen, and
    does no harm. :func:`denoise_impulse` also nudges doubtful samples, so its mask
    holds this one and more.

    Examples
    --------
    >>> import skimpulse as si
    >>> from skimage import data
    >>> noisy, hit = si.add_impulse_noise(data.camera(), 0.3, rng=0, return_mask=True)
    >>> si.metrics.classification_accuracy_ratio(hit, si.detect_impulses(noisy)) > 0.99
    True
    """
    source = Image(image, channel_axis, axes)
    return source.apply(_plan(kind, amount, sigma, False, data_range, (MASK,)), None, workers)


def _plan(
    kind: str | None,
    amount: float | None,
    sigma: float | None,
    remove_gaussian: bool,
    data_range: float | None,
    kinds: tuple[np.dtype | None, ...],
) -> Plan:
    kind = None if kind is None else check_choice("kind", kind, KINDS)
    amount = None if amount is None else check_number("amount", amount, 0, 1)
    sigma = None if sigma is None else check_number("sigma", sigma, 0, 255)
    span = check_data_range(data_range)

    def build(survey: Survey) -> Restorer:
        noise = noise_of(survey, span, kind)
        marks = [patch.marks.mean() for patch in survey.patches if patch.marks is not None]
        if marks:
            noise = Noise(noise.levels, 0.0, float(np.mean(marks)), noise.sigma)
        elif amount is not None:
            noise = _with_amount(noise, amount)
        # Among dense random impulses, the faint ones pass for Gaussian noise.
        grainy = noise.sigma >= max(LEAST_SIGMA, 28 * noise.random)
        grainy &= noise.amount >= LEAST_AMOUNT
        noise = noise if grainy else noise._replace(sigma=0.0)
        if sigma is not None:
            noise, grainy = noise._replace(sigma=sigma), sigma > 0
        sought = kind != "none" and amount != 0
        return Restorer(
            noise, remove_gaussian and grainy, quantum_of(survey) if sought else None, kinds
        )

    return Plan(build, NEEDS)


def _with_amount(noise: Noise, amount: float) -> Noise:
    """Share a known amount between the kinds as the estimate does."""
    total = noise.amount
    stuck = amount * noise.stuck / total if total else 0.0
    random = (amount - stuck) / max(1 - stuck, 1e-9) if noise.random or not total else 0.0
    return (
        noise._replace(random=random, stuck=stuck)
        if amount
        else Noise(noise.levels, sigma=noise.sigma)
    )
