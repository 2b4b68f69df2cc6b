"""The hybrid filters of Marudhachalam and Ilango."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._core.borders import check_border
from .._core.checks import check_choice
from .._core.docs import document
from .._core.image import Axes, Image
from .._core.samples import commit
from .._core.stencils import Chain, Stencil
from ._engines.in_place import InPlace, sweep_tile
from ._engines.means import window_mean
from ._engines.sweep_3x3 import brighten, darken, mean_median, median, sweep_3x3

#: The passes of each method.
_METHODS = {
    "min_max": (darken, brighten),
    "min": (darken,),
    "max": (brighten,),
    # Were both other medians above the square's, five of its nine samples would be too.
    "enhanced_median": (median,),
    "mean_median": (mean_median,),
    "fuzzy_max": (brighten,),
}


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
    if method == "mean_median" and source.dtype not in (np.uint8, np.uint16):
        return source.apply(Stencil(_mean_median, (1, 1), border), out, workers)
    passes = [InPlace(sweep_3x3(rule), 1, border) for rule in _METHODS[method]]
    return source.apply(Chain(passes) if len(passes) > 1 else passes[0], out, workers)


def _mean_median(tile: np.ndarray, out: np.ndarray) -> None:
    commit(window_mean(np.ones((1, 3, 3), bool), tile, out.shape), tile, (1, 1), out)
    medians = np.empty_like(out)
    sweep_tile(sweep_3x3(median), tile, medians)
    np.maximum(out, medians, out=out)
