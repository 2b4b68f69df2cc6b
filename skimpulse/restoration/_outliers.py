"""Removing hot pixels, zingers and cosmic rays from detector frames.

This module checks the arguments of `remove_outliers` and chooses the operator that does the
work: `OutlierOperator` for planes and volumes, `SeriesOperator` with ``temporal=True``, and
`SpikeOperator` for one-dimensional data.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import check_choice, check_flag, check_integer, check_number
from .._core.columnwise import columnwise
from .._core.docs import document
from .._core.image import Axes, Image, outputs
from .._core.overloads import Result, overloaded_on_mask
from .._core.tables import warn_of_log_as_image
from ._detectors.candidates import OutlierCriteria
from ._detectors.features import FrameConditioning
from ._detectors.network import shipped_network
from ._detectors.operator import OutlierOperator
from ._detectors.series import SeriesOperator
from ._spectra.operator import SpikeOperator
from ._spectra.spikes import SpikeCriteria

SIGNS_BY_POLARITY = {"both": (1, -1), "bright": (1,), "dark": (-1,)}
#: A frame with fewer rows or columns is too thin to show shapes, and is filtered along its length.
MIN_SIDE = 5


@overloaded_on_mask
@columnwise
@document
def remove_outliers(
    image: ArrayLike,
    *,
    threshold: float = 5.0,
    absolute_threshold: float | None = None,
    polarity: str = "both",
    fwhm: float | None = None,
    max_length: int = 48,
    grow: int = 0,
    mosaic: bool = False,
    temporal: bool = False,
    fast: bool = False,
    channel_axis: int | None = None,
    axes: Axes = None,
    return_mask: bool = False,
    out: np.ndarray | None = None,
    workers: int | None = None,
) -> Result:
    """Remove hot and dead pixels, zingers and cosmic rays from detector frames.

    Samples that stand out from the local noise are classified by a small network, which tells
    outliers from stars, Bragg spots, lines, rings and sparse counts. An outlier becomes the
    median of its nearest good neighbours. All other samples stay bit for bit.

    The network has only seen simulated frames, and it can erase signal that is as sharp as
    an outlier, without a warning. On a new instrument, look at the mask; the Notes say what
    to look for.

    Parameters
    ----------
    threshold : float, default 5.0
        How far from the 5×5 median an outlier lies, in standard deviations of
        the local noise. The fainter rim of an outlier is replaced with it.
    absolute_threshold : float, optional
        That distance in the image's own units, instead of `threshold`.
    polarity : {'both', 'bright', 'dark'}, default 'both'
        Which outliers to remove.
    fwhm : float, optional
        The full width at half maximum of the sharpest real feature, in pixels. If it is
        given, smooth spots up to about half as wide, and at most 6 pixels wide, are removed
        too. By default, point sources of about 1.5 pixels or more are usually kept.
    max_length : int, default 48
        The extent in pixels, up to 256, beyond which a sharp feature is signal
        and not a track.
    grow : int, default 0
        How many rings of pixels, up to 8, to replace around each outlier. In a mosaic they
        are of the outlier's own colour.
    mosaic : bool, default False
        Whether the image is a 2×2 colour mosaic, such as Bayer's. Levels, noise and
        replacements then come from each colour, and sharpness from the whole mosaic.
    temporal : bool, default False
        Whether to compare each frame with the two nearest ones along the last axis of the
        stack, instead of looking at shapes. That finds passing spots of any sharpness, and
        keeps whatever recurs, hot pixels included. The scene may shift and turn, and the frames
        may differ in brightness and sky level. A spot that wanders, or moves on its own by up
        to 32 pixels a frame, stays too. Signal that only one frame has is erased, as are the
        Bragg spots of a rotation series. If a frame cannot be matched with either
        neighbour, a warning says so, and only spots shaped like outliers are removed.
    fast : bool, default False
        Whether to use a smaller network. It is two to three times as fast on frames that
        are crowded with outliers, but misses more of them, and erases spots up to about
        1.7 pixels FWHM.
    axes : int or tuple of ints, optional
        One, two or three axes; by default the last two that are not `channel_axis`. With
        three, the last two are the plane, and the neighbouring slices tell puncta from
        zingers. With one, and in frames under 5 pixels wide, :func:`remove_spikes` does
        the work. Any other axes index independent frames.

    Returns
    -------
    {filtered}
    {found}

    See Also
    --------
    peer_group_filter : For false vectors in a flow field, and for angles that wrap. This
        function treats their components separately, and does badly; see :doc:`/switching`.
    BadPixelCorrector : For a camera's fixed defects, such as whole columns.
    OutlierRemover : The transformer, which can learn your instrument's signal.

    Notes
    -----
    One frame cannot tell everything apart:

    - Isolated spots under about 1.4 pixels FWHM are often taken for outliers, and a few in a
      hundred of those up to 1.7, such as sharp Bragg spots and undersampled stars. So are some
      grains of powder rings, the tips of thin lines, and some stars amid very many hot pixels.
    - Smooth gamma spots are taken for stars unless you pass `fwhm`. Clusters on sparse
      counts, and pixels that stand out equally from a blank frame, may be taken for photons.

    ``OutlierRemover(fine_tune=True)`` learns the difference from a few good frames.
    :doc:`/detectors` has more remedies, and :doc:`/benchmarks` the figures.

    The result depends on neither the units nor the dtype. Three channels are taken for
    colours, which share their outliers. Any other number are filtered one by one.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> frame = np.random.default_rng(0).poisson(400, (64, 64)).astype(np.uint16)
    >>> frame[10, 20] = 9000
    >>> clean, mask = si.remove_outliers(frame, return_mask=True)
    >>> np.argwhere(mask).tolist(), bool(clean[10, 20] < 450)
    ([[10, 20]], True)
    """
    source = Image(image, channel_axis, axes, any_ndim=True)
    if axes is None and without_short_axes(source).ndim == 2:
        warn_of_log_as_image(image, source.array)
    operator = outlier_operator(
        threshold=threshold,
        absolute_threshold=absolute_threshold,
        polarity=polarity,
        fwhm=fwhm,
        max_length=max_length,
        grow=grow,
        mosaic=mosaic,
        fast=fast,
    )
    operator = replace(operator, outputs=outputs(return_mask))
    return apply_outlier_operator(source, operator, temporal, out, workers)


def outlier_operator(
    *,
    threshold: float,
    absolute_threshold: float | None,
    polarity: str,
    fwhm: float | None,
    max_length: int,
    grow: int,
    mosaic: bool,
    fast: bool,
) -> OutlierOperator:
    """Check these arguments of `remove_outliers`, and return their operator for planes."""
    if absolute_threshold is not None:
        absolute_threshold = check_number("absolute_threshold", absolute_threshold, positive=True)
    criteria = OutlierCriteria(
        threshold=check_number("threshold", threshold, positive=True),
        absolute_threshold=absolute_threshold,
        signs=SIGNS_BY_POLARITY[check_choice("polarity", polarity, SIGNS_BY_POLARITY)],
        max_length=check_integer("max_length", max_length, 1, 256),
    )
    conditioning = FrameConditioning(
        fwhm=0.0 if fwhm is None else check_number("fwhm", fwhm, positive=True),
        mosaic=check_flag("mosaic", mosaic),
    )
    network = shipped_network(check_flag("fast", fast))
    grow = check_integer("grow", grow, 0, 8)
    return OutlierOperator(criteria, conditioning, grow, network=network)


def apply_outlier_operator(
    source: Image,
    operator: OutlierOperator,
    temporal: bool,
    out: np.ndarray | None,
    workers: int | None,
) -> Any:
    """Apply an operator for planes, or its counterpart for a series, a line or a volume."""
    criteria, grow, period = operator.criteria, operator.grow, operator.period
    if check_flag("temporal", temporal):
        _check_series(source)
        by_shape = replace(operator, outputs=outputs(True))
        series = SeriesOperator(criteria, by_shape, period, grow, operator.outputs)
        return source.apply(series, out, workers)

    source = without_short_axes(source)
    if source.ndim == 1:
        return source.apply(_spike_operator(operator), out, workers)
    conditioning = operator.conditioning._replace(volume=source.ndim == 3)
    return source.apply(replace(operator, conditioning=conditioning).plan(), out, workers)


def _spike_operator(operator: OutlierOperator) -> SpikeOperator:
    """Return the operator that applies the same criteria to one-dimensional data."""
    criteria = operator.criteria
    max_width = max(int(operator.conditioning.fwhm / 2), SpikeCriteria().max_width)
    max_width = min(max_width, criteria.max_length)
    polarity = next(name for name, signs in SIGNS_BY_POLARITY.items() if signs == criteria.signs)
    spikes = SpikeCriteria(criteria.threshold, criteria.absolute_threshold, polarity, max_width)
    return SpikeOperator(spikes, operator.outputs, operator.grow, operator.period)


def _check_series(source: Image) -> None:
    if source.ndim != 2:
        raise ValueError(f"temporal=True compares planes, so axes must name two, got {source.axes}")
    if not source.stack_shape or source.stack_shape[-1] < 2:
        raise ValueError(
            f"temporal=True needs a stack of at least 2 frames, got shape {source.array.shape}"
        )


def without_short_axes(source: Image) -> Image:
    """Return the image with the axes shorter than `MIN_SIDE` moved from its plane to its stack."""
    source = source.squeezed()
    shortest = min(source.axes[-2:], key=lambda axis: source.array.shape[axis])
    if source.ndim == 1 or source.array.shape[shortest] >= MIN_SIDE:
        return source
    axes = [axis for axis in source.axes if axis != shortest]
    return without_short_axes(Image(source.array, source.channel_axis, axes, any_ndim=True))
