"""Finding samples that are too sharp to have come through optics.

A point source of 2.5 pixels FWHM is the sharpest thing that counts as signal.
Above the 5x5 median, the two neighbours on either side of its peak average at
least 0.57 of the peak along an axis and 0.29 along a diagonal, at any
brightness. A sample that falls off faster is a seed.
"""

from __future__ import annotations

import math

import numpy as np

from ..._simd.jit import helper, kernel
from ..._simd.lanes import get, maximum, minimum
from .relief import LINES, Criteria, bar_for, flanks, height_of, local_noise, pair_height

#: `sure` is false for what could only be the end of a faint track. `bar` is the least
#: height of an outlier here, and `faint` that of its rim.
SEED = np.dtype(
    [("y", "i4"), ("x", "i4"), ("sign", "f8"), ("bar", "f8"), ("faint", "f8"), ("sure", "?")],
    align=True,
)


@helper
def _seed_of(
    plane: np.ndarray, y: int, x: int, base: float, sign: float, noise: float, criteria: Criteria
) -> int:
    """2 for a seed, 1 for what could only be the end of a faint track, else 0."""
    excess, ridge = height_of(plane, y, x, base, sign), 0.0
    for k in range(4):
        dy, dx = LINES[k, 0], LINES[k, 1]
        along = pair_height(plane, y, x, dy, dx, base) + pair_height(
            plane, y, x, 2 * dy, 2 * dx, base
        )
        ahead = height_of(plane, y + dy, x + dx, base, sign)
        next_door = maximum(ahead, height_of(plane, y - dy, x - dx, base, sign))
        ridge = maximum(ridge, minimum(sign * along / 2, next_door))
    # On a ridge the bar is higher, by the ridge and by its shot noise.
    noise = math.sqrt(noise * noise + criteria.quantum * ridge)
    bar = bar_for(noise, criteria)
    low, mean, diagonal, _ = flanks(plane, y, x, base, sign)
    point = mean < maximum(0.33 * excess - 0.17 * bar, 0.48 * excess - 2.2 * noise)
    if not (point or low < 0.45 * excess - 2.5 * noise or diagonal < 0.2 * excess - 2.5 * noise):
        return 0
    return 2 if excess - ridge > 0.8 * bar else int(excess > bar and ridge < 0.7 * excess)


@helper
def _company(plane: np.ndarray, y: int, x: int, base: float, sign: float) -> tuple[bool, float]:
    """Whether a sample stands apart, and the height of its highest neighbour.

    It does if at most two neighbours come near it, and those not in line with it.
    """
    bar, count, in_line, highest = height_of(plane, y, x, base, sign) / 2.5, 0, False, 0.0
    for k in range(4):
        dy, dx = LINES[k, 0], LINES[k, 1]
        ahead = height_of(plane, y + dy, x + dx, base, sign)
        behind = height_of(plane, y - dy, x - dx, base, sign)
        count += int(ahead > bar) + int(behind > bar)
        in_line, highest = (
            in_line | (minimum(ahead, behind) > bar),
            maximum(highest, maximum(ahead, behind)),
        )
    return (count <= 2) & (not in_line), highest


@kernel
def find_seeds(
    scene: tuple[np.ndarray, ...],
    criteria: Criteria,
    rows: tuple[int, int],
    places: np.ndarray,
    seeds: np.ndarray,
    found: np.ndarray,
) -> int:
    """List the seeds in a range of rows and count them; in a crowd, mark lone outliers at once.

    `scene` holds the padded plane, its median and scatter, and where samples are missing.
    """
    plane, median, scatter, missing = scene
    least, total = bar_for(0.0, criteria), 0
    gain = bar_for(1.2, criteria) - least
    for y in range(rows[0], rows[1]):
        for x in range(len(places)):  # a cheap first sieve, which vectorises
            size = abs(height_of(plane, y, x, float(get(median, (y, x))), 1.0))
            places[x] = size > least + gain * get(scatter, (y, x))
        count = 0
        for x in range(len(places)):
            odd, places[np.uintp(count)] = places[x], x
            count += odd
        for k in range(count):
            x = places[k]
            base = float(get(median, (y, x)))
            excess = height_of(plane, y, x, base, 1.0)
            sign, wanted = (1.0, criteria.bright) if excess > 0 else (-1.0, criteria.dark)
            quiet, noise = local_noise(scatter, y, x, criteria.quantum)
            noise = criteria.absolute / 5 if criteria.absolute else noise
            bar = bar_for(noise, criteria)
            if (abs(excess) <= bar) | (not wanted) | (get(missing, (y, x)) > 0):
                continue
            if criteria.crowded:
                apart, highest = _company(plane, y, x, base, sign)
                found[y, x] |= apart
                if apart and highest <= bar:
                    continue
            grade = _seed_of(plane, y, x, base, sign, noise, criteria)
            seed = seeds[total]
            seed.y, seed.x, seed.sign, seed.bar, seed.sure = y, x, sign, bar, grade == 2
            seed.faint = minimum(3 * quiet + criteria.quantum, 0.6 * bar)
            total += grade > 0
    return total
