"""The transformers of the window filters that have nothing to learn."""

from __future__ import annotations

from dataclasses import KW_ONLY

from numpy.typing import ArrayLike

from ..filters._adaptive_median import adaptive_median_filter
from ..filters._bilateral import Thresholds, switching_bilateral_filter
from ..filters._directional import (
    adaptive_neighbor_filter,
    fuzzy_vector_directional_filter,
    hybrid_directional_filter,
)
from ..filters._fuzzy import fuzzy_directional_filter
from ..filters._hampel import hampel_filter
from ..filters._hybrid import hybrid_filter
from ..filters._mean import mean_filter
from ..filters._median import median_filter
from ..filters._switching_median import switching_median_filter
from ..filters._vector import (
    directional_distance_filter,
    vector_directional_filter,
    vector_median_filter,
)
from ._base import WindowTransformer, wraps


@wraps(median_filter)
class MedianFilter(WindowTransformer):
    """Replace each sample by the median of its window.

    The transformer of :func:`median_filter`. It needs no `fit`.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> X = np.full((2, 5, 5), 75, np.uint8)
    >>> X[0, 2, 2] = 255
    >>> si.MedianFilter().transform(X)[0, 2, 2].item()
    75
    """

    footprint: ArrayLike | None = None


@wraps(adaptive_median_filter)
class AdaptiveMedianFilter(WindowTransformer):
    """Remove salt and pepper with the median of a window that grows as needed.

    The transformer of :func:`adaptive_median_filter`. It needs no `fit`.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> X = np.full((2, 5, 5), 75, np.uint8)
    >>> X[0, 2, 2] = 255
    >>> si.AdaptiveMedianFilter().transform(X)[0, 2, 2].item()
    75
    """

    max_size: int = 7


@wraps(mean_filter)
class MeanFilter(WindowTransformer):
    """Replace each sample by the mean of its window.

    The transformer of :func:`mean_filter`. It needs no `fit`.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> X = np.full((2, 5, 5), 75, np.uint8)
    >>> X[0, 2, 2] = 255
    >>> si.MeanFilter().transform(X)[0, 2, 2].item()
    95
    """

    footprint: ArrayLike | None = None


@wraps(hampel_filter)
class HampelFilter(WindowTransformer):
    """Replace the samples that lie far from their window's median by that median.

    The transformer of :func:`hampel_filter`. It needs no `fit`. For a table with
    a signal in each row, pass ``axes=(0,)``, the one axis that a row has. For a sensor log,
    with time down its rows, use the function with ``axis=0``.

    Examples
    --------
    >>> import skimpulse as si
    >>> si.HampelFilter(5, axes=(0,)).transform([[1, 2, 3, 40, 5, 6, 7]])[0].tolist()
    [1, 2, 3, 5, 5, 6, 7]
    """

    footprint: ArrayLike | None = None
    _: KW_ONLY
    threshold: float = 3.0


@wraps(vector_median_filter)
class VectorMedianFilter(WindowTransformer):
    """Replace each pixel by the one nearest to all others in its window.

    The transformer of :func:`vector_median_filter`. It needs no `fit`.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> X = np.full((2, 5, 5, 3), (200, 120, 40), np.uint8)
    >>> X[0, 2, 2] = (0, 255, 0)
    >>> si.VectorMedianFilter(channel_axis=-1).transform(X)[0, 2, 2].tolist()
    [200, 120, 40]
    """

    footprint: ArrayLike | None = None
    _: KW_ONLY
    norm: float = 2


@wraps(vector_directional_filter)
class VectorDirectionalFilter(WindowTransformer):
    """Replace each pixel by the one at the least angle to all others in its window.

    The transformer of :func:`vector_directional_filter`. It needs no `fit`.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> X = np.full((2, 5, 5, 3), (200, 120, 40), np.uint8)
    >>> X[0, 2, 2] = (0, 255, 0)
    >>> si.VectorDirectionalFilter(channel_axis=-1).transform(X)[0, 2, 2].tolist()
    [200, 120, 40]
    """

    footprint: ArrayLike | None = None
    _: KW_ONLY
    keep: int = 1


@wraps(directional_distance_filter)
class DirectionalDistanceFilter(WindowTransformer):
    """Select each window's pixel by distance and angle together.

    The transformer of :func:`directional_distance_filter`. It needs no `fit`.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> X = np.full((2, 5, 5, 3), (200, 120, 40), np.uint8)
    >>> X[0, 2, 2] = (0, 255, 0)
    >>> si.DirectionalDistanceFilter(channel_axis=-1).transform(X)[0, 2, 2].tolist()
    [200, 120, 40]
    """

    footprint: ArrayLike | None = None
    _: KW_ONLY
    p: float = 0.5


@wraps(hybrid_directional_filter)
class HybridDirectionalFilter(WindowTransformer):
    """Take the direction from the BVDF and the length from the VMF.

    The transformer of :func:`hybrid_directional_filter`. It needs no `fit`.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> X = np.full((2, 5, 5, 3), (200, 120, 40), np.uint8)
    >>> X[0, 2, 2] = (0, 255, 0)
    >>> si.HybridDirectionalFilter(channel_axis=-1).transform(X)[0, 2, 2].tolist()
    [200, 120, 40]
    """

    footprint: ArrayLike | None = None
    _: KW_ONLY
    adaptive: bool = False


@wraps(adaptive_neighbor_filter)
class AdaptiveNeighborFilter(WindowTransformer):
    """Average each window, weighting its pixels by how central their direction is.

    The transformer of :func:`adaptive_neighbor_filter`. It needs no `fit`.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> X = np.full((2, 5, 5, 3), (200, 120, 40), np.uint8)
    >>> X[0, 2, 2] = (0, 255, 0)
    >>> si.AdaptiveNeighborFilter(channel_axis=-1).transform(X)[0, 2, 2].tolist()
    [200, 120, 40]
    """

    footprint: ArrayLike | None = None


@wraps(fuzzy_vector_directional_filter)
class FuzzyVectorDirectionalFilter(WindowTransformer):
    """Average each window with weights that fall off with the sum of angles.

    The transformer of :func:`fuzzy_vector_directional_filter`. It needs no `fit`.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> X = np.full((2, 5, 5, 3), (200, 120, 40), np.uint8)
    >>> X[0, 2, 2] = (0, 255, 0)
    >>> si.FuzzyVectorDirectionalFilter(channel_axis=-1).transform(X)[0, 2, 2].tolist()
    [200, 120, 40]
    """

    footprint: ArrayLike | None = None
    _: KW_ONLY
    gamma: float = 1.0


@wraps(switching_bilateral_filter)
class SwitchingBilateralFilter(WindowTransformer):
    """Class each sample as impulse, Gaussian noise or clean, and filter to suit.

    The transformer of :func:`switching_bilateral_filter`. It needs no `fit`.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> X = np.full((2, 5, 5), 75, np.uint8)
    >>> X[0, 2, 2] = 255
    >>> si.SwitchingBilateralFilter().transform(X)[0, 2, 2].item()
    75
    """

    _: KW_ONLY
    thresholds: Thresholds = "salt_pepper"
    edge_threshold: float = 40
    sigma_spatial: float = 3
    sigma_range: float = 40
    data_range: float | None = None


@wraps(switching_median_filter)
class SwitchingMedianFilter(WindowTransformer):
    """Remove dense salt and pepper with medians of the noise-free samples.

    The transformer of :func:`switching_median_filter`. It needs no `fit`.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> X = np.full((2, 5, 5), 75, np.uint8)
    >>> X[0, 2, 2] = 255
    >>> si.SwitchingMedianFilter().transform(X)[0, 2, 2].item()
    75
    """

    _: KW_ONLY
    threshold: float = 15
    edge_threshold: float = 40
    max_size: int = 11
    sigma: float = 0
    data_range: float | None = None


@wraps(hybrid_filter)
class HybridFilter(WindowTransformer):
    """Combine medians over parts of the 3×3 window.

    The transformer of :func:`hybrid_filter`. It needs no `fit`.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> X = np.full((2, 5, 5), 75, np.uint8)
    >>> X[0, 2, 2] = 255
    >>> si.HybridFilter().transform(X)[0, 2, 2].item()
    75
    """

    _: KW_ONLY
    method: str = "min_max"


@wraps(fuzzy_directional_filter)
class FuzzyDirectionalFilter(WindowTransformer):
    """Detect impulses by fuzzy rules and replace them by a weighted median.

    The transformer of :func:`fuzzy_directional_filter`. It needs no `fit`.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> X = np.full((2, 5, 5), 75, np.uint8)
    >>> X[0, 2, 2] = 255
    >>> si.FuzzyDirectionalFilter().transform(X)[0, 2, 2].item()
    75
    """

    _: KW_ONLY
    threshold: float = 0.3
    weighting: str = "neighbor"
    gradient_small: float = 10
    gradient_big: float = 60
    gradient_variance: float = 1000
    angle_small: float = 0.8
    angle_big: float = 0.1
    angle_variance: float = 0.8
    data_range: float | None = None
