"""The Hampel filter."""

from __future__ import annotations

import functools
import statistics
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.borders import check_border
from .._core.checks import check_integer, check_number
from .._core.columnwise import columnwise
from .._core.docs import document_any_ndim
from .._core.image import Axes, outputs
from .._core.overloads import Result, overloaded_on_mask
from .._core.stencils import positions_of
from .._core.tables import warn_of_log
from .._simd.jit import kernel
from .._simd.lanes import LANES, SPARE, absolute, like, load, maximum, minimum, store, where
from ._engines.any_ndim import (
    WindowStencil,
    centres,
    check_window,
    footprint_ndim,
    read_image,
    without_thin_axes,
)
from ._engines.medians import WindowMedian, midpoint

#: Scaled by this, 1.4826, the median absolute deviation of normal noise is its sigma.
MAD_TO_SIGMA = 1 / statistics.NormalDist().inv_cdf(0.75)
#: The customary window on a line. Three samples are too few to have a deviation.
LINE_WINDOW = 7


@overloaded_on_mask
@columnwise
@document_any_ndim
def hampel_filter(
    image: ArrayLike,
    footprint: ArrayLike | None = None,
    *,
    threshold: float = 3.0,
    mode: str = "mirror",
    cval: float = 0,
    channel_axis: int | None = None,
    axis: int | None = None,
    axes: Axes = None,
    return_mask: bool = False,
    out: np.ndarray | None = None,
    workers: int | None = None,
) -> Result:
    """Replace the samples that lie far from their window's median by that median.

    Far is more than `threshold` times the window's median absolute deviation (MAD),
    scaled by 1.4826. All other samples stay bit for bit. Channels are filtered one by one.

    Parameters
    ----------
    footprint : int or binary array, optional
        The window, with as many axes as are filtered, or its odd side; by default 7
        along a line and otherwise 3. Its limits are those of :func:`median_filter`.
    threshold : float, default 3.0
        The distance in scaled MADs. 0 gives the median filter.
    axis : int, optional
        The one axis to filter along, instead of `axes`. A table with one time point per row
        takes 0. Without either, a table is filtered as an image.

    Returns
    -------
    {filtered}
    {found}

    See Also
    --------
    remove_spikes : Keeps narrow bands, and takes far less noise for spikes.

    Notes
    -----
    Both medians are those of :func:`numpy.nanmedian`: missing samples are left out, and
    an even number gives the mean of the middle two. Where over half of a window's
    samples are equal the MAD is 0, so any other value is replaced.

    Examples
    --------
    >>> import skimpulse as si
    >>> si.hampel_filter([1, 2, 3, 40, 5, 6, 7], 5).tolist()
    [1, 2, 3, 5, 5, 6, 7]
    """
    if axis is not None:
        if axes is not None:
            raise ValueError(f"pass axis or axes, not both: got axis={axis!r} and axes={axes!r}")
        axes = check_integer("axis", axis, -np.ndim(image), np.ndim(image) - 1)
    source = without_thin_axes(read_image(image, footprint, channel_axis, axes), footprint)
    if axes is None and not footprint_ndim(footprint):
        warn_of_log("image", image, source.array, "pass axis=0, or axes=(0, 1) for an image")
    if footprint is None and source.ndim == 1:
        footprint = LINE_WINDOW
    window, border = check_window(footprint, source.ndim), check_border(mode, cval, source.dtype)
    medians = WindowMedian(window, source.dtype)
    of_known = functools.partial(_hampel, medians, check_number("threshold", threshold))
    of_all = functools.partial(_without_missing, of_known)
    limits = {"samples": 2**16} | medians.tile_limits
    stencil = WindowStencil(of_all, of_known, window, border, outputs(return_mask), **limits)
    return source.apply(stencil, out, workers)


def _without_missing(compute: Any, tile: np.ndarray, *outs: np.ndarray) -> None:
    compute(tile, None, *outs)


def _hampel(
    medians: WindowMedian,
    threshold: float,
    tile: np.ndarray,
    missing: np.ndarray | None,
    out: np.ndarray,
    mask: np.ndarray | None = None,
) -> None:
    window, columns = medians.window, out.shape[2]
    lower, upper = medians.middles(tile, missing, out.shape)
    median = np.zeros((*out.shape[:2], columns + SPARE))
    median[..., :columns] = (
        lower if lower is upper else midpoint(lower.astype(float), upper.astype(float))
    )
    values = tile.astype(float, copy=missing is not None)
    if missing is not None:
        values[missing] = np.nan
    mask = np.empty(out.shape, np.uint8) if mask is None else mask
    corner = tuple(side // 2 for side in window.shape)
    _find_outliers(values, positions_of(window), corner, median, threshold * MAD_TO_SIGMA, mask)
    out[...] = centres(window, tile, out.shape)
    np.copyto(out, midpoint(lower, upper), where=mask.view(bool))


@kernel
def _find_outliers(
    tile: np.ndarray,
    positions: np.ndarray,
    centre: tuple[int, int, int],
    medians: np.ndarray,
    factor: float,
    out: np.ndarray,
) -> None:
    """A value exceeds the MAD if it exceeds most deviations, so those need no sorting."""
    for z in range(len(out)):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], LANES):
                median = load(medians, (z, y, x))
                own = absolute(load(tile, (z + centre[0], y + centre[1], x + centre[2])) - median)
                # How many more deviations are exceeded than not, and the nearest of each kind.
                lead, below, above = like(own, 0), like(own, 0), like(own, np.inf)
                for k in range(len(positions)):
                    index = z + positions[k, 0], y + positions[k, 1], x + positions[k, 2]
                    deviation = absolute(load(tile, index) - median)
                    exceeded, rest = own > deviation * factor, own <= deviation * factor
                    lead = where(exceeded, lead + 1.0, where(rest, lead - 1.0, lead))
                    below = where(exceeded, maximum(below, deviation), below)
                    above = where(rest, minimum(above, deviation), above)
                breaks_tie = (lead == 0.0) & (own > (below + above) * (0.5 * factor))
                store(out, (z, y, x), where((lead > 0.0) | breaks_tie, like(own, 1), 0.0))
