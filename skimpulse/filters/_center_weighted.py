"""The centre-weighted median of Ko and Lee, and the adaptive form of Chen and Wu."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import ArrayLike

from .._core.borders import check_border
from .._core.checks import check_choice, check_flag, check_integer, check_number
from .._core.docs import document
from .._core.image import Axes, Image, outputs
from .._core.overloads import Result, overloaded_on_mask
from .._core.samples import as_float
from .._core.stencils import Stencil
from .._core.strips import PerFrame, by_column
from .._simd.jit import helper, kernel
from .._simd.lanes import (
    WIDE,
    Lanes,
    absolute,
    clip,
    fma,
    like,
    load_wide,
    maximum,
    minimum,
    store,
    where,
)
from .._simd.sorting import Sorted, eight_neighbours, sort8
from ._engines.passes import passes_plan

#: The published thresholds δ for the centre weights 1, 3, 5 and 7, by the kind of noise.
DELTAS = {"random": (40.0, 25.0, 10.0, 5.0), "salt_pepper": (55.0, 40.0, 25.0, 15.0)}
#: Added to each δ, so that rounding does not decide when a sample is just at its threshold.
_TIE_MARGIN = 1e-4


@overloaded_on_mask
@document
def center_weighted_median_filter(
    image: ArrayLike,
    *,
    weight: int = 3,
    adaptive: bool = False,
    threshold: float | None = None,
    kind: str = "random",
    mad_factor: float = 0.3,
    max_num_iter: int = 1,
    mode: str = "mirror",
    cval: float = 0,
    channel_axis: int | None = None,
    axes: Axes = None,
    data_range: float | None = None,
    return_mask: bool = False,
    out: np.ndarray | None = None,
    workers: int | None = None,
) -> Result:
    """Take the median of each 3×3 window with its centre counted several times (CWM, ACWMF).

    The channels are filtered one by one.

    Parameters
    ----------
    weight : {1, 3, 5, 7}, default 3
        How often the centre counts. 1 is the plain median, and a higher weight keeps more
        detail and more impulses. It is not used with `adaptive`.
    adaptive : bool, default False
        Whether to use the adaptive filter (ACWMF). It computes the medians with all four
        weights. If the sample is further from any of them than ``mad_factor * MAD + δ``, it
        becomes the plain median, and otherwise it stays. MAD is the window's median absolute
        deviation from its median, and each weight has a δ of its own.
    threshold : float, optional
        With `adaptive`, the first δ in 8-bit units; the other three are scaled alike. By default
        the published value. :class:`CenterWeightedMedianFilter` tunes it.
    kind : {'random', 'salt_pepper'}, default 'random'
        With `adaptive`, which published δ to use: (40, 25, 10, 5) or (55, 40, 25, 15).
    mad_factor : float, default 0.3
        With `adaptive`, how much the thresholds rise in texture. This is the paper's s, for
        which it suggests 0 to 0.6.

    Returns
    -------
    {filtered}
    {found}

    References
    ----------
    S. J. Ko and Y. H. Lee, "Center weighted median filters and their applications to image
    enhancement", 1991.

    T. Chen and H. R. Wu, "Adaptive impulse detection using center-weighted median filters", 2001.
    See :ref:`confirmed`.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> image = np.array([[10, 14, 11], [12, 255, 13], [11, 10, 15]], np.uint8)
    >>> si.center_weighted_median_filter(image, weight=5)[1, 1].item()
    14
    >>> si.center_weighted_median_filter(image, adaptive=True)
    array([[10, 14, 11],
           [12, 12, 13],
           [11, 10, 15]], dtype=uint8)
    """
    source = Image(image, channel_axis, axes)
    weight = check_integer("weight", weight, 1, 7, odd=True)
    adaptive = check_flag("adaptive", adaptive)
    deltas = np.array(DELTAS[check_choice("kind", kind, DELTAS)])
    if threshold is not None:
        deltas *= check_number("threshold", threshold) / deltas[0]
    mad_factor = check_number("mad_factor", mad_factor)
    border = check_border(mode, cval, source.dtype)

    def stencil_for(unit: PerFrame) -> Stencil:
        if adaptive:
            compute = functools.partial(_adaptive_filter, unit, tuple(deltas), mad_factor)
        else:
            compute = functools.partial(_weighted_filter, weight)
        return Stencil(compute, (1, 1), border, outputs(return_mask))

    return source.apply(passes_plan(stencil_for, source, data_range, max_num_iter), out, workers)


def _weighted_filter(
    weight: int, tile: np.ndarray, out: np.ndarray, mask: np.ndarray | None = None
) -> None:
    _weighted_median(tile, weight // 2, out)
    _mark_changes(tile, out, mask)


def _adaptive_filter(
    unit: PerFrame,
    deltas: tuple[float, ...],
    mad_factor: float,
    tile: np.ndarray,
    out: np.ndarray,
    mask: np.ndarray | None = None,
) -> None:
    units = by_column(unit, as_float(tile[:1, :1]), out.shape[2])
    _adaptive_median(tile, units, deltas, mad_factor, out)
    _mark_changes(tile, out, mask)


def _mark_changes(tile: np.ndarray, out: np.ndarray, mask: np.ndarray | None) -> None:
    if mask is not None:
        mask[...] = out != tile[:, 1:-1, 1 : 1 + out.shape[2]]


@helper
def _clipped(centre: Lanes, neighbours: Sorted, k: int) -> Lanes:
    """Return the median with a centre weight of ``2 * k + 1``, given the sorted neighbours."""
    return clip(centre, neighbours[3 - k], neighbours[4 + k])


@kernel
def _weighted_median(tile: np.ndarray, k: int, out: np.ndarray) -> None:
    for c in range(len(out)):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], WIDE):
                neighbours = sort8(eight_neighbours(tile[c], y, x))
                store(out, (c, y, x), _clipped(load_wide(tile, (c, y + 1, x + 1)), neighbours, k))


@helper
def _median_deviation(centre: Lanes, neighbours: Sorted, median: Lanes) -> Lanes:
    """Return the window's MAD, as floats like `median`.

    The five samples nearest to the median are consecutive in sorted order. So the MAD is the
    least, over the five such runs, of the distance from the median to the run's further end.
    """
    # Merged with the centre, the sample of rank r lies between the neighbours r - 1 and r.
    least = median - like(median, minimum(centre, neighbours[0]))
    least = minimum(least, like(median, maximum(centre, neighbours[7])) - median)
    for rank in range(1, 4):
        lower = clip(centre, neighbours[rank - 1], neighbours[rank])
        upper = clip(centre, neighbours[rank + 3], neighbours[rank + 4])
        least = minimum(least, maximum(median - like(median, lower), like(median, upper) - median))
    return least


@kernel
def _adaptive_median(
    tile: np.ndarray, units: np.ndarray, deltas: tuple, mad_factor: float, out: np.ndarray
) -> None:
    for c in range(len(out)):
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], WIDE):
                # The samples are sorted in their own type, and compared as floats like `unit`.
                unit = load_wide(units, (x,))
                centre = load_wide(tile, (c, y + 1, x + 1))
                neighbours = sort8(eight_neighbours(tile[c], y, x))
                median = _clipped(centre, neighbours, 0)
                excess = like(unit, -np.inf)
                for k in range(4):
                    gap = like(unit, _clipped(centre, neighbours, k)) - like(unit, centre)
                    excess = maximum(excess, fma(unit, -deltas[k] - _TIE_MARGIN, absolute(gap)))
                deviation = _median_deviation(centre, neighbours, like(unit, median))
                store(out, (c, y, x), where(excess > deviation * mad_factor, median, centre))
