"""The arithmetic mean filter."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import ArrayLike

from .._core.columnwise import columnwise
from .._core.docs import document_any_ndim
from .._core.image import Axes
from .._core.samples import commit, to_dtype
from ._engines.any_ndim import WindowStencil, centres, check_window, read_image_and_border
from ._engines.means import window_mean

#: A mean of known samples that is this near the window's centre differs only by rounding.
_ROUNDING = 1e-13


@columnwise
@document_any_ndim
def mean_filter(
    image: ArrayLike,
    footprint: ArrayLike | None = None,
    *,
    mode: str = "mirror",
    cval: float = 0,
    channel_axis: int | None = None,
    axes: Axes = None,
    out: np.ndarray | None = None,
    workers: int | None = None,
) -> np.ndarray:
    """Replace each sample by the mean of its window (AMF), channel by channel.

    Returns
    -------
    {filtered}

    Notes
    -----
    This is the papers' baseline: it spreads an impulse instead of removing it.
    Integers are rounded to the nearest value. In a window with missing samples it
    is the mean of the known ones, as :func:`numpy.nanmean` gives it.

    References
    ----------
    B. Smolka, A. Chydzinski, K. N. Plataniotis and A. N. Venetsanopoulos, "New
    filtering technique for the impulsive noise reduction in color images", 2004.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> si.mean_filter(np.array([[0, 0, 0], [0, 90, 0], [0, 0, 0]]))[1, 1].item()
    10
    """
    source, border = read_image_and_border(image, footprint, channel_axis, axes, mode, cval)
    window = check_window(footprint, source.ndim)
    of_all, of_known = (functools.partial(mean, window) for mean in (_mean, _mean_of_known))
    return source.apply(
        WindowStencil(of_all, of_known, window, border, samples=2**17), out, workers
    )


def _mean(window: np.ndarray, tile: np.ndarray, out: np.ndarray) -> None:
    commit(window_mean(window, tile, out.shape), centres(window, tile, out.shape), (0, 0), out)


def _mean_of_known(
    window: np.ndarray, tile: np.ndarray, missing: np.ndarray, out: np.ndarray
) -> None:
    _mean(window, tile, out)
    known_share = window_mean(window, (~missing).astype(float), out.shape)
    own = centres(window, tile, out.shape)
    means = own.astype(float)
    zero_filled = window_mean(window, tile.astype(float), out.shape)
    np.divide(zero_filled, known_share, out=means, where=known_share > 0.5 / window.size)
    unchanged = np.abs(means - own) <= _ROUNDING * np.abs(means)
    np.copyto(out, np.where(unchanged, own, to_dtype(means, out.dtype)), where=known_share < 1)
