"""Tracing the spots and tracks of a detector frame from their seeds.

The connected samples well above the noise form a seed's spot, unless they run
on, as edges, lines and rings do.
"""

from __future__ import annotations

import math

import numpy as np

from ..._simd.jit import helper, kernel, routine
from ..._simd.lanes import get, maximum, minimum
from .background import Background
from .relief import LINES, MARGIN, NOISE_REACH, Criteria, clamped, flanks, height_of
from .seeds import SEED, find_seeds


def find_spots(ground: Background, criteria: Criteria) -> np.ndarray:
    """Return the outliers that one plane's shapes give away."""
    (rows, columns), found = ground.missing.shape, np.zeros(ground.missing.shape, bool)
    plane, state = np.pad(ground.values, MARGIN, mode="reflect"), ground.missing.astype(np.uint8)
    step = max(2**17 // columns, 1)
    seeds, places = np.empty(min(step, rows) * columns, SEED), np.empty(columns, np.intp)
    members = np.empty((44 + 4 * criteria.max_length, 3), np.intp)
    for top in range(0, rows, step):
        scene, band = (plane, ground.median, ground.scatter, state), (top, min(top + step, rows))
        if count := find_seeds(scene, criteria, band, places, seeds, found):
            _trace(seeds[:count], (plane, ground.median, state, members), criteria, found)
    return found


@routine
def _flood(scene: tuple, sign: float, bars: tuple, length: int, step: int) -> int:
    """Extend `members` from the seed in its first row, in steps of up to `step`.

    `bars` is ``(base, thin, broad)``. A sample joins if it is `thin` above both the
    base and its own median, so that a slope, or a low feature that a track crosses,
    is background. From `broad` above the base, the level beside a ridge counts instead.

    Returns their number, or 0 if they are too many or span more than `length`.
    `state` is 1 at missing samples and is left as it was.
    """
    plane, median, state, members = scene
    top = bottom = members[0, 0]
    left = right = members[0, 1]
    base, thin, broad = bars
    state[top, left] = 2
    count, done, bounded = 1, 0, True
    while bounded and done < count:
        y, x = members[done, 0], members[done, 1]
        done += 1
        for i in range(maximum(y - step, 0), minimum(y + step + 1, state.shape[0])):
            for j in range(maximum(x - step, 0), minimum(x + step + 1, state.shape[1])):
                height = height_of(plane, i, j, base, sign)
                if height <= thin or get(state, (i, j)):
                    continue
                level = _floor(median, i, j, sign) if height > broad else float(get(median, (i, j)))
                if height_of(plane, i, j, level, sign) > thin:
                    state[i, j], members[count, 0], members[count, 1] = 2, i, j
                    count += 1
                    top, bottom, left, right = (
                        minimum(top, i),
                        maximum(bottom, i),
                        minimum(left, j),
                        maximum(right, j),
                    )
        bounded = maximum(bottom - top, right - left) < length and count <= 16 + 4 * length
    for k in range(count):
        state[members[k, 0], members[k, 1]] = 0
    return count if bounded and count <= 20 + 4 * maximum(bottom - top, right - left) else 0


@routine
def _is_saturated_star(
    plane: np.ndarray, members: np.ndarray, count: int, base: float, sign: float
) -> bool:
    """Whether a spot is round with a flat top and wings."""
    peak, flux, flat, extent = 0.0, 0.0, 0, 0
    for k in range(count):
        height = height_of(plane, members[k, 0], members[k, 1], base, sign)
        flat = 1 if height > peak else flat + (height == peak)
        peak, flux = maximum(peak, height), flux + height
        extent = maximum(
            extent, maximum(abs(members[k, 0] - members[0, 0]), abs(members[k, 1] - members[0, 1]))
        )
    wings = 3 if flat < 12 else 0.3  # the deeper the saturation, the steeper the rim
    return flat >= 2 and flux > (flat + wings) * peak and count > extent * extent / 2


@routine
def _mark(
    plane: np.ndarray,
    members: np.ndarray,
    count: int,
    base: float,
    sign: float,
    least: float,
    found: np.ndarray,
) -> bool:
    """Mark a spot from `least` up, less a star that it merely touches; say if there was none."""
    y, x = members[0, 0], members[0, 1]
    flux = sharp_flux = down = across = peak = 0.0
    for k in range(1, count):
        i, j = members[k, 0], members[k, 1]
        height = height_of(plane, i, j, base, sign)
        low, _, diagonal, _ = flanks(plane, i, j, base, sign)
        members[k, 2] = low < 0.52 * height or diagonal < 0.2 * height
        flux, sharp_flux, peak = (
            flux + height,
            sharp_flux + height * members[k, 2],
            maximum(peak, height),
        )
        down, across = down + height * (i - y), across + height * (j - x)
    centred = math.hypot(down, across) <= 0.9 * flux and peak <= height_of(plane, y, x, base, sign)
    whole = centred or sharp_flux >= 0.4 * flux
    found[y, x] = True
    for k in range(1, count):
        i, j = members[k, 0], members[k, 1]
        members[k, 2] = (whole or members[k, 2] > 0) and height_of(plane, i, j, base, sign) > least
        found[i, j] |= members[k, 2] > 0
    return whole


@routine
def _mark_rim(
    plane: np.ndarray,
    median: np.ndarray,
    members: np.ndarray,
    count: int,
    sign: float,
    floor: float,
    found: np.ndarray,
) -> None:
    for k in range(count):
        if k and not members[k, 2]:
            continue
        y, x = members[k, 0], members[k, 1]
        for i in range(maximum(y - 1, 0), minimum(y + 2, len(found))):
            for j in range(maximum(x - 1, 0), minimum(x + 2, found.shape[1])):
                found[i, j] |= height_of(plane, i, j, float(get(median, (i, j))), sign) > floor


@helper
def _floor(median: np.ndarray, y: int, x: int, sign: float) -> float:
    """The level beside a ridge that the median follows; elsewhere the median."""
    floor = sign * get(median, (y, x))
    for k in range(4):
        dy, dx = LINES[k, 0], LINES[k, 1]
        i, j = dy * NOISE_REACH, dx * NOISE_REACH
        ahead, behind = clamped(median, y + i, x + j), clamped(median, y - i, x - j)
        floor = minimum(floor, maximum(sign * ahead, sign * behind))
    return sign * floor


@routine
def _rivals(plane: np.ndarray, median: np.ndarray, y: int, x: int, sign: float, bar: float) -> int:
    """The number of samples nearby that are `bar` above their medians."""
    count = 0
    for i in range(maximum(y - NOISE_REACH, 0), minimum(y + NOISE_REACH + 1, median.shape[0])):
        for j in range(maximum(x - NOISE_REACH, 0), minimum(x + NOISE_REACH + 1, median.shape[1])):
            count += height_of(plane, i, j, float(get(median, (i, j))), sign) > bar
    return count


@helper
def _mean_height(
    plane: np.ndarray, members: np.ndarray, count: int, base: float, sign: float
) -> float:
    total = 0.0
    for k in range(count):
        total += height_of(plane, members[k, 0], members[k, 1], base, sign)
    return total / count


@kernel
def _trace(seeds: np.ndarray, scene: tuple, criteria: Criteria, found: np.ndarray) -> None:
    """Mark the spot of each seed, if it is one."""
    (plane, median, _, members), length = scene, criteria.max_length
    for k in range(len(seeds)):
        seed = seeds[k]
        y, x, sign, bar = np.intp(seed.y), np.intp(seed.x), seed.sign, seed.bar
        members[0, 0], members[0, 1] = y, x
        base, floor = float(get(median, (y, x))), _floor(median, y, x, sign)
        excess = height_of(plane, y, x, base, sign)
        bars = floor, maximum(0.02 * excess, seed.faint), 0.1 * excess
        count = _flood(scene, sign, bars, length, 1)
        # A streak may be a piece of a ring that is faint or has gaps.
        solid = count >= 3 and _mean_height(plane, members, count, base, sign) > bar
        if not (seed.sure or solid):
            continue
        if count >= 3 and not criteria.crowded:
            alone = solid | (count < 6) | (excess > 2.5 * bar)
            alone = alone and _flood(scene, sign, bars, length, 2) > 0
            count = _flood(scene, sign, bars, length, 1) if alone else 0
        if count:
            if count > 2 and _is_saturated_star(plane, members, count, floor, sign):
                continue
            if _mark(plane, members, count, base, sign, 0.7 * bar, found) and count > 2:
                _mark_rim(plane, median, members, count, sign, seed.faint, found)
        elif seed.sure:
            # On a structure that runs on, an outlier towers over it or has no rivals.
            found[y, x] |= flanks(plane, y, x, floor, sign)[3] < excess / 5
            count = _flood(scene, sign, (base, excess / 3, excess / 3), minimum(3, length), 1)
            if count and _rivals(plane, median, y, x, sign, excess / 3) <= count + 1:
                _mark(plane, members, count, base, sign, 0.0, found)
