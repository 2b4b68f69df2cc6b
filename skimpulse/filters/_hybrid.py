"""The hybrid filters of Marudhachalam and Ilango."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import ArrayLike

from .._core.borders import check_border
from .._core.checks import check_choice
from .._core.docs import document
from .._core.image import Axes, Image
from .._core.jit import kernel
from .._core.samples import commit
from .._core.simd import load, maximum, minimum, store, width
from .._core.sorting import median3, median5, median_3x3
from .._core.stencils import Chain, Stencil
from ._mean import window_mean

_MIN, _MAX, _ENHANCED, _MEDIAN = range(4)
_METHODS = ("min_max", "min", "max", "enhanced_median", "mean_median", "fuzzy_max")


@document
def hybrid_filter(
    image: ArrayLike,
    *,
    method: str = "min_max",
    mode: str = "mirror",
    cval: float = 0,
    channel_axis: int | None = None,
    axes: Axes = None,
    out: np.ndarray | None = None,
    workers: int | None = None,
) -> np.ndarray:
    """Combine medians over parts of the 3×3 window, channel by channel.

    Parameters
    ----------
    method : str, default 'min_max'
        - 'min' (H2F): the least of the centre and the medians of the two
          diagonals. It removes salt and never brightens a sample.
        - 'max' (H3F): the greatest of those three. It removes pepper.
        - 'min_max' (HMMF): 'min', then 'max'.
        - 'enhanced_median' (EHMF): the median of the medians of the plus, the
          cross and the square.
        - 'mean_median' (M3F): the greater of the mean and the median.
        - 'fuzzy_max' (FH3F): the mean of the samples that equal the result of
          'max', which is that result.

    Returns
    -------
    {filtered}

    Notes
    -----
    On salt and pepper 'min_max' is far weaker than its paper reports; see
    :doc:`/papers`.

    References
    ----------
    R. Marudhachalam and G. Ilango, "A new hybrid filtering technique for removal
    of impulse noise from digital images", 2012.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> image = np.full((3, 7), 100, np.uint8)
    >>> image[1, 2], image[1, 4] = 255, 0
    >>> si.hybrid_filter(image, method="min")[1].tolist()
    [100, 100, 100, 100, 0, 100, 100]
    """
    source = Image(image, channel_axis, axes)
    check_choice("method", method, _METHODS)
    border = check_border(mode, cval, source.dtype)
    if method == "mean_median":
        return source.apply(Stencil(_mean_median, (1, 1), border, samples=2**17), out, workers)
    codes = {"min_max": [_MIN, _MAX], "min": [_MIN], "enhanced_median": [_ENHANCED]}.get(
        method, [_MAX]
    )
    steps = [Stencil(functools.partial(_hybrid, code), (1, 1), border) for code in codes]
    return source.apply(steps[0] if len(steps) == 1 else Chain(steps), out, workers)


@kernel
def _hybrid(code: int, tile: np.ndarray, out: np.ndarray) -> None:
    for c in range(len(out)):
        plane = tile[c]
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], width(tile)):
                nw, ne = load(plane, (y, x)), load(plane, (y, x + 2))
                sw, se = load(plane, (y + 2, x)), load(plane, (y + 2, x + 2))
                centre = load(plane, (y + 1, x + 1))
                if code == _MIN:
                    # min(median(a, centre, b), centre) is min(max(a, b), centre).
                    result = minimum(minimum(maximum(nw, se), maximum(ne, sw)), centre)
                elif code == _MAX:
                    result = maximum(maximum(minimum(nw, se), minimum(ne, sw)), centre)
                else:
                    result = median_3x3(plane, y, x)
                if code == _ENHANCED:
                    north, south = load(plane, (y, x + 1)), load(plane, (y + 2, x + 1))
                    west, east = load(plane, (y + 1, x)), load(plane, (y + 1, x + 2))
                    plus = median5(north, south, west, east, centre)
                    result = median3(plus, median5(nw, ne, sw, se, centre), result)
                store(out, (c, y, x), result)


def _mean_median(tile: np.ndarray, out: np.ndarray) -> None:
    median = np.empty_like(out)
    _hybrid(_MEDIAN, tile, median)
    commit(window_mean(np.ones((3, 3), bool), tile, out.shape), tile, (1, 1), out)
    np.maximum(out, median, out=out)
