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
from ._pictures.calibration import profile_and_grain
from ._pictures.passes import Density
from ._pictures.profile import NEEDS, profile_of
from ._pictures.regions import KINDS, Known
from ._pictures.restorer import Restorer
from ._pictures.tile import LARGE_FRAME, Settings

#: With fewer impulses an image is a detector frame or otherwise clean, and its Gaussian
#: noise is data.
LEAST_AMOUNT = 0.005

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

    A classifier finds the regions that have noise, and says of what sort. There, a network
    judges how likely each sample is to be an impulse, and moves it towards a prediction
    from its surroundings by that probability. It copes with salt and pepper up to 90%,
    random-valued impulses up to 70%, clumps and dropouts, and with impulses that were
    compressed, resized or demosaiced afterwards.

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
        True where a sample was repaired, which for smeared impulses includes the ringing
        round them. Unless Gaussian noise was removed, all
        others are bit for bit the input's. Only if `return_mask` is True.

    See Also
    --------
    remove_outliers : For detector frames.

    Notes
    -----
    The last of two or four channels is taken for alpha, and kept, if it has no
    impulses of its own. Frames of over 4 megapixels get a faster and slightly less exact
    repair for some kinds of noise. :doc:`/denoiser` describes the method and its limits.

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
    results: tuple[np.dtype | None, ...],
) -> Plan:
    kind = None if kind is None else check_choice("kind", kind, KINDS)
    amount = None if amount is None else check_number("amount", amount, 0, 1)
    sigma = None if sigma is None else check_number("sigma", sigma, 0, 255)
    span = check_data_range(data_range)

    def build(survey: Survey) -> Restorer:
        profile = profile_of(survey, span)
        marks = [patch.marks.mean() for patch in survey.patches if patch.marks is not None]
        marked_share = float(np.mean(marks)) if marks else 0.0
        impulses = profile.amount if amount is None else amount
        if marks or kind == "none":
            impulses = marked_share
        grain = 0.0
        if impulses >= LEAST_AMOUNT:
            profile, grain = profile_and_grain(survey, profile)
        grain = grain if sigma is None else sigma
        smoothing = remove_gaussian and grain > 0
        known = Known(kind, amount)
        density = Density(stuck=marked_share) if marks else Density.of(profile, known)
        large = survey.pixels > LARGE_FRAME
        settings = Settings(profile, known, grain / 255, smoothing, density, large)
        return Restorer(settings, results)

    return Plan(build, NEEDS)
