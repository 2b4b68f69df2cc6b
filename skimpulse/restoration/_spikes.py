"""Removal of cosmic-ray spikes from spectra and time series.

This module checks the arguments of `remove_spikes`. The algorithm is in the package `_spectra`.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import as_numbers, is_lazy
from .._core.checks import check_choice, check_integer, check_number, warn_caller
from .._core.columnwise import columnwise
from .._core.docs import document
from .._core.image import Image, outputs
from .._core.overloads import Result, overloaded_on_mask
from .._core.tables import warn_of_log
from ._spectra.operator import SpikeOperator
from ._spectra.spikes import SpikeCriteria

#: The cost of testing a candidate grows with the cube of `max_width`.
MAX_WIDTH = 48
#: A shorter spectrum has no room for a spike and the samples that it is compared with.
MIN_LENGTH = 5


@overloaded_on_mask
@columnwise
@document
def remove_spikes(
    data: ArrayLike,
    axis: int = -1,
    *,
    threshold: float = 5.0,
    absolute_threshold: float | None = None,
    polarity: str = "both",
    max_width: int = 3,
    return_mask: bool = False,
    out: np.ndarray | None = None,
    workers: int | None = None,
) -> Result:
    """Remove cosmic-ray spikes from spectra, or glitches from time series.

    A spike stands out from the local noise and rises abruptly, whereas a band has
    shoulders. It is replaced by interpolation between its neighbours. All other
    samples are unchanged. Each spectrum is filtered on its own. A real feature as
    sharp as a spike is removed too; :doc:`/spectra` says what to pass to keep it.

    Parameters
    ----------
    data : array_like
        One spectrum, a table or a map of them, of any integer or float dtype. NaN,
        infinite and masked samples stay as they are. A dask array gives a lazy result.
    axis : int, default -1
        The axis along which the signals run. Pass 0 for a table with one time point per row.
        With -1 there is a warning if the labels or the shape suggest such a table.
    threshold : float, default 5.0
        How far a spike stands out from the curve through its neighbours, in standard
        deviations of the noise round it.
    absolute_threshold : float, optional
        That distance in the data's own units, instead of `threshold`.
    polarity : {'both', 'bright', 'dark'}, default 'both'
        Which spikes to remove.
    max_width : int, default 3
        The most samples, up to 48, that a spike has above half its height. Bands stay if
        their FWHM is 4/3 of this or more. For an oversampled spectrum, give the width
        of its spikes at their foot.
    return_mask : bool, default False
        Whether to return also where spikes were found.
    out : ndarray, optional
        Where to put the result. It has the shape and dtype of `data`, and may be
        `data` itself.

    Returns
    -------
    filtered : ndarray
        The result, of the shape and dtype of `data`.
    found : ndarray of bool
        True where a sample was replaced. Only if `return_mask` is True.

    See Also
    --------
    SpikeRemover : Learns what many spectra share, and so keeps their sharp lines.
    hampel_filter : The classic rule, which knows nothing of bands.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> band = 9000 / (1 + ((np.arange(200) - 60) / 2) ** 2)
    >>> spectrum = np.random.default_rng(0).poisson(400 + band)
    >>> spectrum[140:142] += 800
    >>> np.flatnonzero(si.remove_spikes(spectrum) != spectrum).tolist()
    [140, 141]
    """
    array: Any = data if is_lazy(data) else as_numbers("data", data)
    if not array.ndim:
        raise ValueError(f"data must have at least 1 axis, got the scalar {data!r}")
    axis = check_integer("axis", axis, -array.ndim, array.ndim - 1)
    remedy = "pass axis=0, or axis=1 if each row is a signal"
    warned = axis == -1 and warn_of_log("data", data, array, remedy)
    if not warned:
        longest = np.argmax(array.shape)
        warn_of_short_spectra(array.shape, axis, f"pass axis={longest} if they run along that")
    criteria = check_criteria(threshold, absolute_threshold, polarity, max_width)
    operator = SpikeOperator(criteria, outputs(return_mask))
    return Image(array, None, (axis,), any_ndim=True).apply(operator, out, workers)


def warn_of_short_spectra(shape: tuple[int, ...], axis: int, remedy: str) -> None:
    """Warn if `axis` is too short to find spikes along, while another axis is long enough."""
    if 0 < shape[axis] < MIN_LENGTH <= max(shape):
        warn_caller(
            f"the spectra run along axis {axis} of the shape {shape}, which is too short for "
            f"spikes: {remedy}"
        )


def check_criteria(
    threshold: Any, absolute_threshold: Any, polarity: Any, max_width: Any
) -> SpikeCriteria:
    """Return the arguments of `remove_spikes` that say what a spike is."""
    if absolute_threshold is not None:
        absolute_threshold = check_number("absolute_threshold", absolute_threshold, positive=True)
    return SpikeCriteria(
        check_number("threshold", threshold, positive=True),
        absolute_threshold,
        check_choice("polarity", polarity, ("both", "bright", "dark")),
        check_integer("max_width", max_width, 1, MAX_WIDTH),
    )
