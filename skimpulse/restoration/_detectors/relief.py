"""How a sample of a detector frame stands out: its height, its flanks and the noise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._simd.jit import helper
from ..._simd.lanes import get, maximum, minimum

#: The margin by which a plane is padded for these functions.
MARGIN = 2
#: How far the noise at a sample is looked for, beyond the two 5x5 medians.
NOISE_REACH = 4
#: The axes and the diagonals.
LINES = np.array([(0, 1), (1, 0), (1, 1), (1, -1)])


class Criteria(NamedTuple):
    """What makes an outlier. A positive `absolute` threshold replaces the noise."""

    threshold: float
    absolute: float
    bright: bool
    dark: bool
    max_length: int
    #: The step between values in data that are counts, or 0.
    quantum: float = 0.0
    #: Whether outliers are so common that a chain of them is likelier than a ring.
    crowded: bool = False


@helper
def clamped(plane: np.ndarray, y: int, x: int) -> float:
    """Return the sample nearest to a place that may lie outside."""
    rows, columns = plane.shape
    return get(plane, (minimum(maximum(y, 0), rows - 1), minimum(maximum(x, 0), columns - 1)))


@helper
def local_noise(scatter: np.ndarray, y: int, x: int, quantum: float) -> tuple[float, float]:
    """Return the noise on the quiet and on the busy side of a sample.

    They come from the least and the greatest of nine neighbouring medians of the
    absolute residuals, scaled to agree with each other on Gaussian noise.
    """
    least = most = get(scatter, (y, x))
    for k in range(9):
        value = clamped(scatter, y + (k // 3 - 1) * NOISE_REACH, x + (k % 3 - 1) * NOISE_REACH)
        least, most = minimum(least, value), maximum(most, value)
    busy = maximum(1.2 * most, 0.6 * quantum)
    return minimum(maximum(2.4 * least, 0.6 * quantum), busy), busy


@helper
def bar_for(noise: float, criteria: Criteria) -> float:
    """Return the least excess of an outlier; counts get more for their long upper tail."""
    skew = criteria.quantum * maximum(criteria.threshold * criteria.threshold - 1, 0) / 6
    return criteria.absolute if criteria.absolute else criteria.threshold * noise + skew


@helper
def pair_height(plane: np.ndarray, y: int, x: int, dy: int, dx: int, base: float) -> float:
    """Return the mean of two opposite neighbours, above `base`."""
    return (
        height_of(plane, y + dy, x + dx, base, 1.0) + height_of(plane, y - dy, x - dx, base, 1.0)
    ) / 2


@helper
def flanks(plane: np.ndarray, y: int, x: int, base: float, sign: float) -> tuple[float, ...]:
    """Return the lower flank along the axes, their mean, the lower diagonal, and the highest."""
    across, down = (
        sign * pair_height(plane, y, x, 0, 1, base),
        sign * pair_height(plane, y, x, 1, 0, base),
    )
    falling, rising = (
        sign * pair_height(plane, y, x, 1, 1, base),
        sign * pair_height(plane, y, x, 1, -1, base),
    )
    return (
        minimum(across, down),
        (across + down) / 2,
        minimum(falling, rising),
        maximum(maximum(across, down), maximum(falling, rising)),
    )


@helper
def height_of(plane: np.ndarray, y: int, x: int, base: float, sign: float) -> float:
    """Return how far a sample of a padded plane lies above `base`, or below it."""
    return sign * (get(plane, (y + MARGIN, x + MARGIN)) - base)
