"""The adaptive vector median filter of Lukac."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import ArrayLike

from .._core.borders import check_border
from .._core.checks import check_footprint, check_integer, check_number
from .._core.docs import document
from .._core.image import Axes, Image, outputs
from .._core.overloads import Result, overloaded_on_mask
from .._core.samples import as_float, take
from .._core.stencils import Stencil, with_centre
from .._core.strips import PerFrame, by_column
from .._simd.jit import kernel
from .._simd.lanes import (
    WIDE,
    fma,
    load_wide,
    single,
    single_wide,
    store,
    where,
)
from .._simd.memory import aligned_empty
from ._engines.means import marked_mean
from ._engines.measures import measure_of, scale_for_tile
from ._engines.pairs import PixelPairs, Terms, advance, pairs_of, sum_weights, terms_of, window_sums
from ._engines.passes import passes_plan
from ._engines.ranking import MAX_SIDE, TIE, index_of_least, mark_ranks, ranking_stencil

DEFAULT_THRESHOLD = 60.0


@overloaded_on_mask
@document
def adaptive_vector_median_filter(
    image: ArrayLike,
    footprint: ArrayLike | None = None,
    *,
    threshold: float = DEFAULT_THRESHOLD,
    keep: int = 5,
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
    """Apply the vector median only to pixels that are far from a robust mean (AVMF).

    That mean is over the `keep` pixels of the window with the least sums of distances to
    the others. Like the vector median, the filter makes no new colour.

    Parameters
    ----------
    threshold : float, default 60
        The Euclidean distance from the mean, in 8-bit units, above which a pixel is replaced.
        :class:`AdaptiveVectorMedianFilter` tunes it.
    keep : int, default 5
        The number of pixels in the mean, at most those of the window.

    Returns
    -------
    {filtered}
    {found}

    References
    ----------
    R. Lukac, "Adaptive vector median filtering", 2003. See :ref:`confirmed`.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> image = np.full((5, 5, 3), (200, 120, 40), np.uint8)
    >>> image[1, 1], image[3, 3] = (0, 255, 0), (210, 130, 50)
    >>> out = si.adaptive_vector_median_filter(image, channel_axis=-1)
    >>> out[1, 1].tolist(), out[3, 3].tolist()
    ([200, 120, 40], [210, 130, 50])
    """
    source = Image(image, channel_axis, axes)
    window = with_centre(check_footprint(footprint, MAX_SIDE))
    threshold = check_number("threshold", threshold)
    keep = check_integer("keep", keep, 1, int(window.sum()))
    border = check_border(mode, cval, source.dtype)

    def stencil_for(unit: PerFrame) -> Stencil:
        compute = functools.partial(_filter, window, 1 / unit, threshold, keep)
        return ranking_stencil(compute, window, border, outputs(return_mask), own_scales=True)

    return source.apply(passes_plan(stencil_for, source, data_range, max_num_iter), out, workers)


def _filter(
    window: np.ndarray,
    scale: PerFrame,
    threshold: float,
    keep: int,
    tile: np.ndarray,
    out: np.ndarray,
    mask: np.ndarray | None = None,
) -> None:
    floats = as_float(tile)
    columns = out.shape[2]
    pairs = pairs_of(window, columns)
    measure = measure_of(len(tile), scale=scale_for_tile(scale, floats, columns))
    distances = terms_of(pairs, floats, measure, sum_weights(window))
    marks = aligned_empty(distances.sums.shape)
    choice = np.empty((1, *out.shape[1:]), np.uint8)
    scales = by_column(scale, floats, columns)
    _choose(pairs, distances, scales, (threshold * (1 + TIE)) ** 2, keep, marks, choice[0])
    take(tile, choice, pairs.positions, out)
    if mask is not None:
        mask[...] = choice > 0


@kernel
def _choose(
    pairs: PixelPairs,
    distances: Terms,
    scales: np.ndarray,
    squared_threshold: float,
    keep: int,
    marks: np.ndarray,
    choice: np.ndarray,
) -> None:
    """Write the index of each window's vector median, or 0 for its centre if that stays."""
    tile, sums = distances.tile, distances.sums
    centre_row, centre_column = pairs.positions[0, 0], pairs.positions[0, 1]
    for y in range(len(choice)):
        slots = pairs.slots[y % len(pairs.slots)]
        advance(pairs, distances, y, choice.shape[1])
        for x in range(0, choice.shape[1], WIDE):
            window_sums(pairs.nine, (distances.ring, slots, distances.weights, x), sums)
            count = mark_ranks(pairs.nine, sums, 0, keep, marks)
            square = single_wide(0)
            for c in range(len(tile)):
                centre = load_wide(tile, (c, y + centre_row, x + centre_column))
                mean = marked_mean(pairs, tile, (c, y, x), marks, count)
                difference = single((centre - mean) * load_wide(scales, (x,)))
                square = fma(difference, difference, square)
            median = index_of_least(pairs.nine, sums)
            store(choice, (y, x), where(square > squared_threshold, median, 0.0))
