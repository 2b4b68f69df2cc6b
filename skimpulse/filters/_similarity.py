"""The similarity filter of Smolka, Chydzinski, Plataniotis and Venetsanopoulos."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._core.borders import check_border
from .._core.checks import (
    check_choice,
    check_flag,
    check_footprint,
    check_number,
)
from .._core.docs import document
from .._core.image import Axes, Image, outputs
from .._core.overloads import Result, overloaded_on_mask
from .._core.samples import as_float, take
from .._core.stencils import Stencil, with_centre
from .._core.strips import PerFrame
from .._simd.lookup import table_nodes
from ._engines import measures
from ._engines.pairs import pairs_of, terms_of
from ._engines.passes import passes_plan
from ._engines.ranking import MAX_SIDE, choose, ranking_stencil

#: ``kernel(distances, beta)`` returns the similarity at each distance.
SimilarityKernel = Callable[[np.ndarray, float], ArrayLike]
#: A kernel is tabulated up to this many times the greatest distance between two pixels in range.
_TABLE_MARGIN = 16

#: Each kernel's curve, and its beta from Table 3.2 of the paper.
KERNELS = {
    "exponential": (measures.EXPONENTIAL, 5.04e-3),
    "reciprocal": (measures.RECIPROCAL, 6.62e-3),
    "power": (measures.POWER, 0.192),
    "arctan": (measures.ARCTAN, 6.97e-3),
    "logistic": (measures.LOGISTIC, 7.90e-3),
    "root": (measures.ROOT, 0.266),
    "linear": (measures.LINEAR, 3.72e-3),
}


@overloaded_on_mask
@document
def similarity_filter(
    image: ArrayLike,
    footprint: ArrayLike | None = None,
    *,
    kernel: str | SimilarityKernel = "exponential",
    beta: float | None = None,
    norm: float = 2,
    per_channel: bool = False,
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
    """Replace a pixel only if a neighbour fits its window better than it does.

    The centre scores the sum of its similarities to its neighbours. Each
    neighbour scores the same sum over the other neighbours, one term fewer, and
    must do strictly better to take the centre's place.

    Parameters
    ----------
    kernel : str or callable, default 'exponential'
        The similarity at a distance x. The names are those of the paper's μ1 to μ7.

        ============= ========================= ==============
        name          similarity                published β
        ============= ========================= ==============
        'exponential' exp(−βx)                  0.00504
        'reciprocal'  1 / (1 + βx)              0.00662
        'power'       (1 + x) ** −β             0.192
        'arctan'      1 − 2 arctan(βx) / π      0.00697
        'logistic'    2 / (1 + exp(βx))         0.0079
        'root'        1 / (1 + x ** β)          0.266
        'linear'      max(1 − βx, 0)            0.00372
        ============= ========================= ==============

        A function is called as ``kernel(distance, beta)``, with distances in 8-bit
        units, and must return finite similarities. Its values are put in a table and
        interpolated, so the filter stays compiled.
    beta : float, optional
        β, for distances in 8-bit units. With the named kernels, a larger one replaces
        more pixels. By default it is the published value, and 0.00504 for a function.
        :class:`SimilarityFilter` tunes it.
    per_channel : bool, default False
        Whether to sum the similarity over the channels, as the paper's BASIC
        listing does, instead of taking it of the `norm`.

    Returns
    -------
    {filtered}
    {found}

    References
    ----------
    B. Smolka, A. Chydzinski, K. N. Plataniotis and A. N. Venetsanopoulos, "New
    filtering technique for the impulsive noise reduction in color images", 2004.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> image = np.array([[10, 14, 11], [12, 255, 13], [11, 10, 15]], np.uint8)
    >>> si.similarity_filter(image, mode="nearest")
    array([[10, 14, 11],
           [12, 11, 13],
           [11, 10, 15]], dtype=uint8)

    With a kernel of your own:

    >>> def gaussian(distance, beta):
    ...     return np.exp(-((distance / beta) ** 2))
    >>> si.similarity_filter(image, kernel=gaussian, beta=60, mode="nearest")[1].tolist()
    [12, 12, 13]
    """
    source = Image(image, channel_axis, axes)
    window = with_centre(check_footprint(footprint, MAX_SIDE))
    curve, parameter = _curve(kernel, beta, source.channels)
    norm = measures.check_norm(norm)
    per_channel = check_flag("per_channel", per_channel)
    border = check_border(mode, cval, source.dtype)
    # The engine minimises, and no neighbour is compared with the centre.
    weights = np.full(window.sum(), -1, np.float32)
    weights[0] = 0
    measure_of = functools.partial(
        measures.measure_of, source.channels, curve, norm, beta=parameter, per_channel=per_channel
    )

    def stencil_for(unit: PerFrame) -> Stencil:
        compute = functools.partial(_most_similar, window, measure_of, 1 / unit, weights)
        return ranking_stencil(
            compute, window, border, outputs(return_mask), angles=False, own_scales=True
        )

    return source.apply(passes_plan(stencil_for, source, data_range, max_num_iter), out, workers)


def default_beta(kernel: str | SimilarityKernel) -> float:
    """Return a kernel's published β. A function gets that of the exponential kernel."""
    name = "exponential" if callable(kernel) else check_choice("kernel", kernel, KERNELS)
    return KERNELS[name][1]


def _curve(
    kernel: str | SimilarityKernel, beta: float | None, channels: int
) -> tuple[int, float | np.ndarray]:
    """Return the engine's curve for a kernel, and that curve's parameter."""
    published = default_beta(kernel)
    beta = published if beta is None else check_number("beta", beta, positive=True)
    if not callable(kernel):
        return KERNELS[kernel][0], beta
    distances = table_nodes(_TABLE_MARGIN * 255 * max(channels, 1))
    return measures.TABLE, _similarities(kernel, distances, beta)


def _similarities(kernel: SimilarityKernel, distances: np.ndarray, beta: float) -> np.ndarray:
    """Return the values of a caller's kernel as float32, scaled to a greatest size of 1."""
    # An overflow on the way is harmless, as in 1 / (1 + exp(x)), so only the result is checked.
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(kernel(distances.copy(), beta), float)
        except (TypeError, ValueError):  # it is written for one distance, as with math.exp
            values = np.array([kernel(distance, beta) for distance in distances], float)
    if values.shape != distances.shape:
        raise ValueError(
            f"kernel must return one similarity for each distance, got shape {values.shape} "
            f"for distances of shape {distances.shape}"
        )
    if not np.isfinite(values).all():
        first = np.argmin(np.isfinite(values))
        raise ValueError(
            f"kernel must return finite similarities, got {values[first]} at a distance of "
            f"{distances[first]:g} with beta={beta:g}"
        )
    return (values / (np.abs(values).max() or 1.0)).astype(np.float32)


def _most_similar(
    window: np.ndarray,
    measure_of: Callable[..., measures.Measure],
    scale: PerFrame,
    weights: np.ndarray,
    tile: np.ndarray,
    out: np.ndarray,
    mask: np.ndarray | None = None,
) -> None:
    pairs, work = pairs_of(window, out.shape[2]), as_float(tile)
    measure = measure_of(measures.scale_for_tile(scale, work, out.shape[2]))
    choice = choose(pairs, out.shape, terms_of(pairs, work, measure, weights))
    take(tile, choice, pairs.positions, out)
    if mask is not None:
        mask[...] = choice > 0
