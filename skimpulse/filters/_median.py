"""The median filter."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.borders import Border
from .._core.columnwise import columnwise
from .._core.docs import document_any_ndim
from .._core.frames import IMAGE
from .._core.image import Axes
from .._core.stencils import Stencil
from ._engines.any_ndim import WindowStencil, check_window, read_image_and_border
from ._engines.in_place import InPlace
from ._engines.medians import WindowMedian
from ._engines.sweep_3x3 import median, sweep_3x3
from ._engines.sweep_5x5 import sweep_5x5


@columnwise
@document_any_ndim
def median_filter(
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
    """Replace each sample by the median of its window, channel by channel.

    Returns
    -------
    {filtered}

    Notes
    -----
    The result equals that of :func:`scipy.ndimage.median_filter` for the same
    footprint and mode: an even number of samples gives the upper median.

    In a window with missing samples it is the median of the known ones, as
    :func:`numpy.nanmedian` gives it: for an even number, the mean of the middle two.

    References
    ----------
    I. Pitas and A. N. Venetsanopoulos, "Order statistics in digital image
    processing", 1992.

    T. S. Huang, G. J. Yang and G. Y. Tang, "A fast two-dimensional median filtering
    algorithm", 1979. Large windows use its sliding histogram.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> si.median_filter(np.array([[1, 2, 3], [4, 99, 6], [7, 8, 9]]))[1, 1].item()
    6
    >>> si.median_filter([1, 2, 90, 4, np.nan, 6, 7]).tolist()
    [2.0, 2.0, 4.0, 47.0, nan, 6.5, 6.0]
    """
    source, border = read_image_and_border(image, footprint, channel_axis, axes, mode, cval)
    build: Callable[..., Stencil] = _stencil
    if footprint is None or type(footprint) is int:
        build = _remembered_stencil
    return source.apply(build(footprint, source.ndim, source.dtype, border), out, workers)


def _stencil(footprint: Any, ndim: int, dtype: np.dtype, border: Border) -> Stencil:
    window = check_window(footprint, ndim)
    medians = WindowMedian(window, dtype)
    if window.all() and window.shape in ((1, 3, 3), (1, 5, 5)):
        sweep = sweep_3x3(median) if window.size == 9 else sweep_5x5
        return InPlace(sweep, window.shape[1] // 2, border, medians.of_known)
    return WindowStencil(
        medians.of_all, medians.of_known, window, border, (IMAGE,), **medians.tile_limits
    )


# A 3x3 median of some megapixels takes a millisecond, beside which building its stencil shows.
_remembered_stencil = functools.lru_cache(maxsize=16)(_stencil)
