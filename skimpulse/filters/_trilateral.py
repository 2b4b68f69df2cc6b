"""The trilateral filter of Garnett, Huegerich, Chui and He."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.borders import check_border
from .._core.checks import check_number
from .._core.docs import document
from .._core.image import Axes, Image
from .._core.samples import as_float, commit
from .._core.stencils import Stencil
from .._core.strips import PerFrame, by_column
from .._simd.elementary import LN2, exp2
from .._simd.jit import helper, kernel
from .._simd.lanes import (
    WIDE,
    Lanes,
    absolute,
    fma,
    like,
    load_wide,
    maximum,
    minimum,
    put,
    single,
    single_wide,
    store,
    where,
)
from .._simd.memory import aligned_empty, aligned_zeros
from .._simd.sorting import Sorted, eight_neighbours, sort4
from ._bilateral import spatial_exponents
from ._engines.passes import passes_plan

DEFAULT_THRESHOLD = 40.0
#: The paper's σ_J over its σ_I.
_JOINT_OVER_IMPULSIVE = 1.25
#: Two pixels for the 5x5 window, and one for the impulsiveness of its outer samples.
_REACH = 3
#: Differences are capped at this many 8-bit steps, so that their squares stay finite.
_GREATEST_DIFFERENCE = 1e6
#: A weight this many powers of two below the window's greatest counts as zero.
_NEGLIGIBLE = 40.0
#: With this, the 25 weights add up to less than 1, so a sum of huge samples cannot overflow.
_WEIGHT_SCALE = 2.0**-5


class _Rates(NamedTuple):
    """For each Gaussian weight, the r in ``2 ** (-r * t**2)``, with t in 8-bit units."""

    radiometric: float
    impulsive: float
    joint: float


@document
def trilateral_filter(
    image: ArrayLike,
    *,
    threshold: float = DEFAULT_THRESHOLD,
    sigma_spatial: float = 5.0,
    sigma_range: float = 20.0,
    sigma_joint: float | None = None,
    mode: str = "mirror",
    cval: float = 0,
    channel_axis: int | None = None,
    axes: Axes = None,
    data_range: float | None = None,
    out: np.ndarray | None = None,
    workers: int | None = None,
) -> np.ndarray:
    """Remove Gaussian noise and impulses together, by a weighted mean of each 5×5 window.

    A sample's impulsiveness R is the sum of its four least absolute differences to its eight
    neighbours (ROAD). Where R is small, this is a bilateral filter. Where the centre or the
    other sample has a large R, the weight depends on that sample's R instead of on their
    difference. The channels are filtered one by one, and nearly every sample changes.

    Parameters
    ----------
    threshold : float, default 40
        The paper's σ_I, in 8-bit units: samples with a much greater R count for little.
        :class:`TrilateralFilter` tunes it.
    sigma_spatial : float, default 5
        The paper's σ_S, the width of the spatial weight in pixels.
    sigma_range : float, default 20
        The paper's σ_R, in 8-bit units. About twice the standard deviation of the Gaussian
        noise is a good start.
    sigma_joint : float, optional
        The paper's σ_J, in 8-bit units. Where the mean R of two samples is well above it,
        their weight depends on R instead of on their difference. By default
        1.25 times `threshold`.

    Returns
    -------
    {filtered}

    Notes
    -----
    Let ``g(t, σ) = exp(-t² / 2σ²)`` and ``J = 1 - g((R(c) + R(q)) / 2, σ_J)``. In the window of
    c, a sample q has the weight ``g(offset, σ_S) * g(q - c, σ_R)**(1 - J) * g(R(q), σ_I)**J``.

    References
    ----------
    R. Garnett, T. Huegerich, C. Chui and W. He, "A universal noise removal algorithm with an
    impulse detector", 2005. See :ref:`confirmed`.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> image = np.full((7, 7), 100, np.uint8)
    >>> image[3, 2], image[3, 5] = 255, 105
    >>> si.trilateral_filter(image)[3].tolist()
    [100, 100, 100, 100, 100, 100, 100]
    """
    source = Image(image, channel_axis, axes)
    impulsive = _rate("threshold", threshold)
    if sigma_joint is None:
        sigma_joint = _JOINT_OVER_IMPULSIVE * threshold
    rates = _Rates(_rate("sigma_range", sigma_range), impulsive, _rate("sigma_joint", sigma_joint))
    spatial = spatial_exponents(check_number("sigma_spatial", sigma_spatial, positive=True))
    border = check_border(mode, cval, source.dtype)

    def stencil_for(unit: PerFrame) -> Stencil:
        compute = functools.partial(_filter, 1 / unit, spatial, rates)
        return Stencil(compute, (_REACH, _REACH), border, samples=2**17)

    return source.apply(passes_plan(stencil_for, source, data_range), out, workers)


def _rate(name: str, sigma: float) -> float:
    sigma = check_number(name, sigma, positive=True)
    return 1 / (2 * LN2 * min(max(sigma, 1e-6), 1e12) ** 2)


def _filter(
    scale: PerFrame, spatial: np.ndarray, rates: _Rates, tile: np.ndarray, out: np.ndarray
) -> None:
    floats = as_float(tile)
    _, rows, columns = out.shape
    scales = by_column(scale, floats, columns)
    values = np.empty(out.shape, floats.dtype)
    impulsiveness = aligned_zeros((rows + 4, tile.shape[2]))
    exponents = aligned_empty((5, 5, WIDE))
    for plane, result in zip(floats, values, strict=True):
        _rank_ordered_differences(plane, scales, columns + 4, impulsiveness)
        _weighted_mean(plane, scales, impulsiveness, spatial, rates, exponents, result)
    commit(values, tile, (_REACH, _REACH), out)


@helper
def _distance(a: Lanes, b: Lanes, scale: Lanes) -> Lanes:
    return single(minimum(absolute(a - b) * scale, _GREATEST_DIFFERENCE))


@helper
def _sorted_distances(centre: Lanes, four: tuple[Lanes, ...], scale: Lanes) -> Sorted:
    return sort4(
        _distance(centre, four[0], scale),
        _distance(centre, four[1], scale),
        _distance(centre, four[2], scale),
        _distance(centre, four[3], scale),
    )


@kernel
def _rank_ordered_differences(
    plane: np.ndarray, scales: np.ndarray, columns: int, out: np.ndarray
) -> None:
    """Write the R of each 3x3 window's centre at the window's top left corner."""
    for y in range(len(out)):
        for x in range(0, columns, WIDE):
            centre = load_wide(plane, (y + 1, x + 1))
            scale = load_wide(scales, (x,))
            neighbours = eight_neighbours(plane, y, x)
            first = _sorted_distances(centre, neighbours[:4], scale)
            second = _sorted_distances(centre, neighbours[4:], scale)
            # The four least of two sorted quadruples are the lesser of each opposite pair.
            total = single_wide(0)
            for k in range(4):
                total += minimum(first[k], second[3 - k])
            put(out, (y, x), total)


@kernel
def _weighted_mean(
    plane: np.ndarray,
    scales: np.ndarray,
    impulsiveness: np.ndarray,
    spatial: np.ndarray,
    rates: _Rates,
    exponents: np.ndarray,
    out: np.ndarray,
) -> None:
    for y in range(len(out)):
        for x in range(0, out.shape[1], WIDE):
            centre = load_wide(plane, (y + 3, x + 3))
            centre_road = load_wide(impulsiveness, (y + 2, x + 2))
            scale = load_wide(scales, (x,))
            # Amid dense impulses all weights underflow, so they are taken relative to the greatest.
            greatest = single_wide(-np.inf)
            heaviest = centre
            for i in range(5):
                for j in range(5):
                    sample = load_wide(plane, (y + i + 1, x + j + 1))
                    road = load_wide(impulsiveness, (y + i, x + j))
                    mean_road = (centre_road + road) * 0.5
                    bilateral_share = exp2(mean_road * mean_road * -rates.joint)
                    difference = _distance(sample, centre, scale)
                    radiometric = difference * difference * rates.radiometric
                    impulsive = road * road * rates.impulsive
                    penalty = fma(radiometric - impulsive, bilateral_share, impulsive)
                    exponent = spatial[i, j] - penalty
                    put(exponents, (i, j, 0), exponent)
                    heaviest = where(exponent > greatest, sample, heaviest)
                    greatest = maximum(greatest, exponent)
            offset = like(centre, 0)
            total = single_wide(0)
            for i in range(5):
                for j in range(5):
                    exponent = load_wide(exponents, (i, j, 0)) - greatest
                    weight = where(exponent > -_NEGLIGIBLE, exp2(exponent), 0.0) * _WEIGHT_SCALE
                    sample = load_wide(plane, (y + i + 1, x + j + 1))
                    offset = fma(sample - heaviest, weight, offset)
                    total += weight
            store(out, (y, x), heaviest + offset / total)
