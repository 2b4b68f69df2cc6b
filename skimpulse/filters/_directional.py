"""Vector filters that compute a new colour from the angles: HDF, AHDF, ANNF and FVDF."""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from .._core.borders import check_border
from .._core.checks import check_flag, check_footprint, check_number
from .._core.docs import document
from .._core.functions import LN2, exp2, log2
from .._core.image import Axes, Image
from .._core.jit import helper, kernel
from .._core.samples import as_float, commit, take
from .._core.simd import (
    LANES,
    Lanes,
    absolute,
    fma,
    like,
    load,
    maximum,
    minimum,
    single,
    sqrt,
    store,
    where,
)
from .._core.stencils import reach_of
from ._ranking import (
    MAX_SIDE,
    TIE,
    Pairs,
    Terms,
    advance,
    angle_terms,
    choose,
    distance_terms,
    new_ring,
    new_sums,
    pairs_of,
    ranking_stencil,
    sum_weights,
    window_sums,
)
from ._vector import require_directions


@document
def hybrid_directional_filter(
    image: ArrayLike,
    footprint: ArrayLike | None = None,
    *,
    adaptive: bool = False,
    mode: str = "mirror",
    cval: float = 0,
    channel_axis: int | None = None,
    axes: Axes = None,
    out: np.ndarray | None = None,
    workers: int | None = None,
) -> np.ndarray:
    """Take the direction from the BVDF and the length from the VMF (HDF, AHDF).

    It needs two or more channels.

    Parameters
    ----------
    adaptive : bool, default False
        Whether to try the length of the window's mean as well where the two
        filters disagree, and keep whichever has the smaller sum of distances.

    Returns
    -------
    {filtered}

    References
    ----------
    M. Gabbouj and F. A. Cheikh, "Vector median-vector directional hybrid filter
    for color image restoration", 1996. See :ref:`readings`.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> image = np.full((5, 5, 3), (200, 120, 40), np.uint8)
    >>> image[2, 2] = (100, 60, 20)
    >>> si.hybrid_directional_filter(image, channel_axis=-1)[2, 2].tolist()
    [200, 120, 40]
    """
    source = Image(image, channel_axis, axes)
    require_directions(source, "hybrid_directional_filter")
    window, border = check_footprint(footprint, MAX_SIDE), check_border(mode, cval, source.dtype)
    compute = functools.partial(
        _hybrid, window, sum_weights(window), check_flag("adaptive", adaptive)
    )
    return source.apply(ranking_stencil(compute, window, border), out, workers)


@document
def adaptive_neighbor_filter(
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
    """Average each window, weighting its pixels by how central their direction is (ANNF).

    A pixel whose angles to the others sum to ``a`` has the weight
    ``(a_max - a) / (a_max - a_min)``, or 1 if all sums are equal. It needs two or
    more channels.

    Returns
    -------
    {filtered}

    References
    ----------
    K. N. Plataniotis, D. Androutsos and A. N. Venetsanopoulos, "Color image
    processing using adaptive vector directional filters", 1998. See :ref:`readings`.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> image = np.full((5, 5, 3), (200, 120, 40), np.uint8)
    >>> image[2, 2] = (0, 255, 0)
    >>> si.adaptive_neighbor_filter(image, channel_axis=-1)[2, 2].tolist()
    [200, 120, 40]
    """
    source = Image(image, channel_axis, axes)
    require_directions(source, "adaptive_neighbor_filter")
    window, border = check_footprint(footprint, MAX_SIDE), check_border(mode, cval, source.dtype)
    compute = functools.partial(_weighted_mean, window, sum_weights(window), None)
    return source.apply(ranking_stencil(compute, window, border), out, workers)


@document
def fuzzy_vector_directional_filter(
    image: ArrayLike,
    footprint: ArrayLike | None = None,
    *,
    gamma: float = 1.0,
    mode: str = "mirror",
    cval: float = 0,
    channel_axis: int | None = None,
    axes: Axes = None,
    out: np.ndarray | None = None,
    workers: int | None = None,
) -> np.ndarray:
    """Average each window with weights that fall off with the sum of angles (FVDF).

    A pixel whose angles to the others sum to ``a`` has the weight
    ``(1 + exp(a)) ** -gamma``. It needs two or more channels.

    Parameters
    ----------
    gamma : float, default 1.0
        How fast the weights fall: 0 gives the mean, and a large value nears the BVDF.

    Returns
    -------
    {filtered}

    References
    ----------
    K. N. Plataniotis and A. N. Venetsanopoulos, "Color Image Processing and
    Applications", 2000. See :ref:`readings`.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> image = np.full((5, 5, 3), (200, 120, 40), np.uint8)
    >>> image[2, 2] = (0, 255, 0)
    >>> si.fuzzy_vector_directional_filter(image, channel_axis=-1)[2, 2].tolist()
    [200, 120, 40]
    """
    source = Image(image, channel_axis, axes)
    require_directions(source, "fuzzy_vector_directional_filter")
    window, border = check_footprint(footprint, MAX_SIDE), check_border(mode, cval, source.dtype)
    compute = functools.partial(
        _weighted_mean, window, sum_weights(window), check_number("gamma", gamma)
    )
    return source.apply(ranking_stencil(compute, window, border), out, workers)


def _hybrid(
    window: np.ndarray, weights: np.ndarray, adaptive: bool, tile: np.ndarray, out: np.ndarray
) -> None:
    pairs, distances = pairs_of(window, out.shape[2]), distance_terms(tile, weights)
    work, scale = distances.tile, distances.measure.scale
    median = choose(pairs, distances, out.shape)
    bearing = choose(pairs, angle_terms(work, weights), out.shape)
    values = np.empty(out.shape, work.dtype)
    picks = np.empty((2, *out.shape[:2], tile.shape[2]), tile.dtype)
    picks[..., out.shape[2] :] = 0
    take(tile, median, pairs.positions, picks[0])
    take(tile, bearing, pairs.positions, picks[1])
    _stretch(work, pairs.positions, as_float(picks), scale, adaptive, values)
    commit(values, tile, reach_of(window), out)


@helper
def _mean_length(
    tile: np.ndarray, channels: int, offsets: np.ndarray, at: int, scale: float
) -> Lanes:
    square = zero = like(load(tile, (0, 0)), 0)
    for c in range(channels):
        mean = zero
        for k in range(len(offsets)):
            mean = fma(load(tile, (c, at + offsets[k])), scale / len(offsets), mean)
        square = fma(mean, mean, square)
    return sqrt(square)


@helper
def _better_length(
    tile: np.ndarray,
    channels: int,
    offsets: np.ndarray,
    at: int,
    unit: np.ndarray,
    length: Lanes,
    scale: float,
) -> Lanes:
    """Of `length` and the mean's, the one that puts `unit` nearer the window's pixels."""
    rival = _mean_length(tile, channels, offsets, at, scale)
    own_sum = rival_sum = zero = like(length, 0)
    for k in range(len(offsets)):
        own_square = rival_square = zero
        for c in range(channels):
            sample, part = load(tile, (c, at + offsets[k])) * -scale, load(unit, (c, 0))
            own, other = fma(part, length, sample), fma(part, rival, sample)
            own_square, rival_square = fma(own, own, own_square), fma(other, other, rival_square)
        own_sum, rival_sum = own_sum + sqrt(own_square), rival_sum + sqrt(rival_square)
    return where(rival_sum < own_sum * (1 - TIE), rival, length)


@helper
def _stretch_row(
    scene: tuple, channels: int, y: int, scale: float, adaptive: bool, out: np.ndarray
) -> None:
    flat, offsets, picks, unit = scene
    for x in range(0, out.shape[2], LANES):
        apart = length = size = like(load(flat, (0, 0)), 0)
        for c in range(channels):
            median, bearing = load(picks, (0, c, y, x)) * scale, load(picks, (1, c, y, x)) * scale
            apart = maximum(apart, absolute(median - bearing))
            length, size = fma(median, median, length), fma(bearing, bearing, size)
        length, inverse = sqrt(length), scale / sqrt(size)
        for c in range(channels):
            part = where(size > 0.0, load(picks, (1, c, y, x)) * inverse, 1 / math.sqrt(channels))
            store(unit, (c, 0), part)
        if adaptive:
            at = y * picks.shape[3] + x
            length = _better_length(flat, channels, offsets, at, unit, length, scale)
        for c in range(channels):
            stretched = load(unit, (c, 0)) * length * (1 / scale)
            store(out, (c, y, x), where(apart > 0.0, stretched, load(picks, (0, c, y, x))))


@kernel
def _stretch(
    tile: np.ndarray,
    positions: np.ndarray,
    picks: np.ndarray,
    scale: float,
    adaptive: bool,
    out: np.ndarray,
) -> None:
    """`picks` holds the VMF's and the BVDF's pixels."""
    channels, _, stride = tile.shape
    offsets = np.empty(len(positions), np.intp)
    for k in range(len(offsets)):
        offsets[k] = positions[k, 0] * stride + positions[k, 1]
    scene = tile.reshape(channels, -1), offsets, picks, np.empty((channels, LANES), tile.dtype)
    for y in range(out.shape[1]):
        if channels == 3 and scale == 1:  # unrolled
            _stretch_row(scene, 3, y, 1.0, adaptive, out)
        else:
            _stretch_row(scene, channels, y, scale, adaptive, out)


def _weighted_mean(
    window: np.ndarray, weights: np.ndarray, gamma: float | None, tile: np.ndarray, out: np.ndarray
) -> None:
    work = as_float(tile)
    values = np.empty(out.shape, work.dtype)
    pairs = pairs_of(window, out.shape[2])
    _blend(pairs, angle_terms(work, weights), -1.0 if gamma is None else gamma, work, values)
    commit(values, tile, reach_of(window), out)


@kernel
def _blend(pairs: Pairs, angles: Terms, gamma: float, tile: np.ndarray, out: np.ndarray) -> None:
    """A negative `gamma` stands for the ANNF's weights."""
    ring, positions = new_ring(pairs), pairs.positions
    held, weights = new_sums(pairs), angles.weights.ravel()
    for y in range(out.shape[1]):
        slots = pairs.slots[y % len(pairs.slots)].ravel()
        advance(ring, pairs, angles, y, out.shape[2])
        for x in range(0, out.shape[2], LANES):
            window_sums(ring, slots, weights, x, held)
            least, most, total = single(np.inf), single(0), single(0)
            for i in range(len(held) if gamma >= 0 else 0):
                a = load(held, (i, 0)) * (1 / LN2)
                store(held, (i, 0), a + log2(1.0 + exp2(0.0 - a)))  # log2(1 + exp(sum))
            for i in range(len(held)):
                least, most = minimum(least, load(held, (i, 0))), maximum(most, load(held, (i, 0)))
            for i in range(len(held)):
                a = load(held, (i, 0))
                if gamma >= 0:
                    weight = exp2((least - a) * gamma)
                else:
                    weight = where(most - least > most * TIE, most - a, 1.0)
                total += weight
                store(held, (i, 0), weight)
            for c in range(len(tile)):
                base = load(tile, (c, y + positions[0, 0], x + positions[0, 1]))
                shift = like(base, 0)
                for i in range(1, len(held)):
                    sample = load(tile, (c, y + positions[i, 0], x + positions[i, 1]))
                    shift = fma(sample - base, load(held, (i, 0)), shift)
                store(out, (c, y, x), base + shift / total)
