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
from .._core.stencils import Chain, Stencil
from ._mean import window_mean
from ._square_median import SquareMedian, square_median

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
          cross and the square, which is always that of the square.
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
        return source.apply(Stencil(_mean_median, (1, 1), border), out, workers)
    if method == "enhanced_median":
        # Were both other medians above the square's, five of its nine samples would be too.
        return source.apply(SquareMedian(3, border, source.dtype), out, workers)
    darken, brighten = (
        Stencil(functools.partial(_hybrid, d), (1, 1), border) for d in (True, False)
    )
    operators = {"min_max": Chain([darken, brighten]), "min": darken}
    return source.apply(operators.get(method, brighten), out, workers)


@kernel
def _hybrid(darken: bool, tile: np.ndarray, out: np.ndarray) -> None:
    for c in range(len(out)):
        plane = tile[c]
        for y in range(out.shape[1]):
            for x in range(0, out.shape[2], width(tile)):
                nw, ne = load(plane, (y, x)), load(plane, (y, x + 2))
                sw, se = load(plane, (y + 2, x)), load(plane, (y + 2, x + 2))
                centre = load(plane, (y + 1, x + 1))
                if darken:
                    # min(median(a, centre, b), centre) is min(max(a, b), centre).
                    result = minimum(minimum(maximum(nw, se), maximum(ne, sw)), centre)
                else:
                    result = maximum(maximum(minimum(nw, se), minimum(ne, sw)), centre)
                store(out, (c, y, x), result)


def _mean_median(tile: np.ndarray, out: np.ndarray) -> None:
    if tile.dtype == np.uint8:
        _mean_of_bytes(tile, out)
    else:
        commit(window_mean(np.ones((3, 3), bool), tile, out.shape), tile, (1, 1), out)
    median = np.empty_like(out)
    square_median(tile, median)
    np.maximum(out, median, out=out)


@kernel
def _mean_of_bytes(tile: np.ndarray, out: np.ndarray) -> None:
    """The rounded 3x3 mean in 16-bit arithmetic, several times as fast as through floats."""
    sums = np.empty(tile.shape[2], np.uint16)
    for c in range(len(out)):
        for y in range(out.shape[1]):
            top, middle, bottom, row = tile[c, y], tile[c, y + 1], tile[c, y + 2], out[c, y]
            for x in range(len(sums)):
                sums[x] = top[x] + middle[x] + bottom[x]
            for x in range(len(row)):
                total = np.uint16(sums[x] + sums[x + 1] + sums[x + 2] + np.uint16(4))
                row[x] = np.uint16(total // np.uint16(9))
