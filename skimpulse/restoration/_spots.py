"""Finding spots and tracks that are too sharp to have come through optics.

A point source of 2.5 pixels FWHM is the sharpest thing that counts as signal.
Above the 5x5 median, the two neighbours on either side of its peak average at
least 0.57 of the peak along an axis and 0.29 along a diagonal, at any
brightness. A sample that falls off faster is a seed. The connected samples
well above the noise form its spot, unless they run on, as edges, lines and
rings do.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._core.jit import helper, kernel, routine

#: The margin by which `find_spots` wants its plane padded.
MARGIN = 2
#: How far the noise at a sample is looked for, beyond the two 5x5 medians.
NOISE_REACH = 4
_LINES = np.array([(0, 1), (1, 0), (1, 1), (1, -1)])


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
def _clamped(plane: np.ndarray, y: int, x: int) -> float:
    rows, columns = plane.shape
    return plane[np.uintp(min(max(y, 0), rows - 1)), np.uintp(min(max(x, 0), columns - 1))]


@helper
def local_noise(scatter: np.ndarray, y: int, x: int, quantum: float) -> tuple[float, float]:
    """Return the noise on the quiet and on the busy side of a sample.

    They come from the least and the greatest of nine neighbouring medians of the
    absolute residuals, scaled to agree with each other on Gaussian noise.
    """
    least = most = scatter[y, x]
    for k in range(9):
        value = _clamped(scatter, y + (k // 3 - 1) * NOISE_REACH, x + (k % 3 - 1) * NOISE_REACH)
        least, most = min(least, value), max(most, value)
    busy = max(1.2 * most, 0.6 * quantum)
    return min(max(2.4 * least, 0.6 * quantum), busy), busy


@helper
def bar_for(noise: float, criteria: Criteria) -> float:
    """Return the least excess of an outlier; counts get more for their long upper tail."""
    skew = criteria.quantum * max(criteria.threshold**2 - 1, 0) / 6
    return criteria.absolute if criteria.absolute else criteria.threshold * noise + skew


@helper
def _pair(plane: np.ndarray, y: int, x: int, dy: int, dx: int, base: float) -> float:
    """The mean of two opposite neighbours, above `base`."""
    return (
        _height(plane, y + dy, x + dx, base, 1.0) + _height(plane, y - dy, x - dx, base, 1.0)
    ) / 2


@helper
def _flanks(plane: np.ndarray, y: int, x: int, base: float, sign: float) -> tuple[float, ...]:
    """The lower flank along the axes, their mean, the lower diagonal one, and the highest."""
    across, down = sign * _pair(plane, y, x, 0, 1, base), sign * _pair(plane, y, x, 1, 0, base)
    falling, rising = sign * _pair(plane, y, x, 1, 1, base), sign * _pair(plane, y, x, 1, -1, base)
    return (
        min(across, down),
        (across + down) / 2,
        min(falling, rising),
        max(across, down, falling, rising),
    )


@helper
def _height(plane: np.ndarray, y: int, x: int, base: float, sign: float) -> float:
    return sign * (plane[np.uintp(y + MARGIN), np.uintp(x + MARGIN)] - base)


@helper
def _seed_of(
    plane: np.ndarray, y: int, x: int, base: float, sign: float, noise: float, criteria: Criteria
) -> int:
    """2 for a seed, 1 for what could only be the end of a faint track, else 0."""
    excess, ridge = _height(plane, y, x, base, sign), 0.0
    for k in range(4):
        dy, dx = _LINES[k, 0], _LINES[k, 1]
        along = _pair(plane, y, x, dy, dx, base) + _pair(plane, y, x, 2 * dy, 2 * dx, base)
        ahead = _height(plane, y + dy, x + dx, base, sign)
        next_door = max(ahead, _height(plane, y - dy, x - dx, base, sign))
        ridge = max(ridge, min(sign * along / 2, next_door))
    # On a ridge the bar is higher, by the ridge and by its shot noise.
    noise = math.sqrt(noise**2 + criteria.quantum * ridge)
    bar = bar_for(noise, criteria)
    low, mean, diagonal, _ = _flanks(plane, y, x, base, sign)
    point = mean < max(0.33 * excess - 0.17 * bar, 0.48 * excess - 2.2 * noise)
    if not (point or low < 0.45 * excess - 2.5 * noise or diagonal < 0.2 * excess - 2.5 * noise):
        return 0
    return 2 if excess - ridge > 0.8 * bar else int(excess > bar and ridge < 0.7 * excess)


@helper
def _company(plane: np.ndarray, y: int, x: int, base: float, sign: float) -> tuple[bool, float]:
    """Whether a sample stands apart, and the height of its highest neighbour.

    It does if at most two neighbours come near it, and those not in line with it.
    """
    bar, count, in_line, highest = _height(plane, y, x, base, sign) / 2.5, 0, False, 0.0
    for k in range(4):
        dy, dx = _LINES[k, 0], _LINES[k, 1]
        ahead = _height(plane, y + dy, x + dx, base, sign)
        behind = _height(plane, y - dy, x - dx, base, sign)
        count += int(ahead > bar) + int(behind > bar)
        in_line, highest = in_line | (min(ahead, behind) > bar), max(highest, ahead, behind)
    return (count <= 2) & (not in_line), highest


@routine
def _flood(scene: tuple, bars: tuple, length: int, step: int) -> int:
    """Extend `members` from the seed in its first row, in steps of up to `step`.

    `bars` is ``(base, thin, broad)``. A sample joins if it is `thin` above both the
    base and its own median, so that a slope, or a low feature that a track crosses,
    is background. From `broad` above the base, the level beside a ridge counts instead.

    Returns their number, or 0 if they are too many or span more than `length`.
    `state` is 1 at missing samples and is left as it was.
    """
    plane, median, state, members, sign = scene
    top = bottom = members[0, 0]
    left = right = members[0, 1]
    base, thin, broad = bars
    state[top, left] = 2
    count, done, bounded = 1, 0, True
    while bounded and done < count:
        y, x = members[done, 0], members[done, 1]
        done += 1
        for i in range(max(y - step, 0), min(y + step + 1, state.shape[0])):
            for j in range(max(x - step, 0), min(x + step + 1, state.shape[1])):
                height = _height(plane, i, j, base, sign)
                if height <= thin or state[i, j]:
                    continue
                level = _floor(median, i, j, sign) if height > broad else float(median[i, j])
                if _height(plane, i, j, level, sign) > thin:
                    state[i, j], members[count, 0], members[count, 1] = 2, i, j
                    count += 1
                    top, bottom, left, right = (
                        min(top, i),
                        max(bottom, i),
                        min(left, j),
                        max(right, j),
                    )
        bounded = max(bottom - top, right - left) < length and count <= 16 + 4 * length
    for k in range(count):
        state[members[k, 0], members[k, 1]] = 0
    return count if bounded and count <= 20 + 4 * max(bottom - top, right - left) else 0


@routine
def _is_saturated_star(plane: np.ndarray, members: np.ndarray, base: float, sign: float) -> bool:
    """Whether a spot is round with a flat top and wings."""
    peak, flux, flat, extent = 0.0, 0.0, 0, 0
    for k in range(len(members)):
        height = _height(plane, members[k, 0], members[k, 1], base, sign)
        flat = 1 if height > peak else flat + (height == peak)
        peak, flux = max(peak, height), flux + height
        extent = max(extent, abs(members[k, 0] - members[0, 0]), abs(members[k, 1] - members[0, 1]))
    wings = 3 if flat < 12 else 0.3  # the deeper the saturation, the steeper the rim
    return flat >= 2 and flux > (flat + wings) * peak and len(members) > extent**2 / 2


@routine
def _mark(
    plane: np.ndarray,
    members: np.ndarray,
    base: float,
    sign: float,
    least: float,
    found: np.ndarray,
) -> bool:
    """Mark a spot from `least` up, less a star that it merely touches; say if there was none."""
    y, x = members[0, 0], members[0, 1]
    flux = sharp_flux = down = across = peak = 0.0
    for k in range(1, len(members)):
        i, j = members[k, 0], members[k, 1]
        height = _height(plane, i, j, base, sign)
        low, _, diagonal, _ = _flanks(plane, i, j, base, sign)
        members[k, 2] = low < 0.52 * height or diagonal < 0.2 * height
        flux, sharp_flux, peak = (
            flux + height,
            sharp_flux + height * members[k, 2],
            max(peak, height),
        )
        down, across = down + height * (i - y), across + height * (j - x)
    centred = math.hypot(down, across) <= 0.9 * flux and peak <= _height(plane, y, x, base, sign)
    whole = centred or sharp_flux >= 0.4 * flux
    found[y, x] = True
    for k in range(1, len(members)):
        i, j = members[k, 0], members[k, 1]
        members[k, 2] = (whole or members[k, 2] > 0) and _height(plane, i, j, base, sign) > least
        found[i, j] |= members[k, 2] > 0
    return whole


@routine
def _mark_rim(
    plane: np.ndarray,
    median: np.ndarray,
    members: np.ndarray,
    sign: float,
    floor: float,
    found: np.ndarray,
) -> None:
    for k in range(len(members)):
        if k and not members[k, 2]:
            continue
        y, x = members[k, 0], members[k, 1]
        for i in range(max(y - 1, 0), min(y + 2, len(found))):
            for j in range(max(x - 1, 0), min(x + 2, found.shape[1])):
                found[i, j] |= _height(plane, i, j, float(median[i, j]), sign) > floor


@helper
def _floor(median: np.ndarray, y: int, x: int, sign: float) -> float:
    """The level beside a ridge that the median follows; elsewhere the median."""
    floor = sign * median[y, x]
    for k in range(4):
        dy, dx = _LINES[k, 0], _LINES[k, 1]
        i, j = dy * NOISE_REACH, dx * NOISE_REACH
        ahead, behind = _clamped(median, y + i, x + j), _clamped(median, y - i, x - j)
        floor = min(floor, max(sign * ahead, sign * behind))
    return sign * floor


@routine
def _rivals(plane: np.ndarray, median: np.ndarray, y: int, x: int, sign: float, bar: float) -> int:
    """The number of samples nearby that are `bar` above their medians."""
    count = 0
    for i in range(max(y - NOISE_REACH, 0), min(y + NOISE_REACH + 1, median.shape[0])):
        for j in range(max(x - NOISE_REACH, 0), min(x + NOISE_REACH + 1, median.shape[1])):
            count += _height(plane, i, j, float(median[i, j]), sign) > bar
    return count


@helper
def _mean_height(plane: np.ndarray, members: np.ndarray, base: float, sign: float) -> float:
    total = 0.0
    for k in range(len(members)):
        total += _height(plane, members[k, 0], members[k, 1], base, sign)
    return total / len(members)


@helper
def _trace(
    scene: tuple, seed: int, faint: float, bar: float, criteria: Criteria, found: np.ndarray
) -> None:
    """Mark the spot of the seed in the first row of `members`, if it is one."""
    plane, median, _, members, sign = scene
    y, x = members[0, 0], members[0, 1]
    base, floor = float(median[y, x]), _floor(median, y, x, sign)
    excess = _height(plane, y, x, base, sign)
    bars = floor, max(0.02 * excess, faint), 0.1 * excess
    count = _flood(scene, bars, criteria.max_length, 1)
    # A streak may be a piece of a ring that is faint or has gaps.
    solid = count >= 3 and _mean_height(plane, members[:count], base, sign) > bar
    if seed < 2 and not solid:
        return
    if count >= 3 and not criteria.crowded:
        alone = solid or count < 6 or excess > 2.5 * bar
        alone = alone and _flood(scene, bars, criteria.max_length, 2) > 0
        count = _flood(scene, bars, criteria.max_length, 1) if alone else 0
    if count:
        spot = members[:count]
        if count > 2 and _is_saturated_star(plane, spot, floor, sign):
            return
        if _mark(plane, spot, base, sign, 0.7 * bar, found) and count > 2:
            _mark_rim(plane, median, spot, sign, faint, found)
    elif seed == 2:
        # On a structure that runs on, an outlier towers over it or has no rivals.
        found[y, x] |= _flanks(plane, y, x, floor, sign)[3] < excess / 5
        count = _flood(scene, (base, excess / 3, excess / 3), min(3, criteria.max_length), 1)
        if count and _rivals(plane, median, y, x, sign, excess / 3) <= count + 1:
            _mark(plane, members[:count], base, sign, 0.0, found)


@kernel
def find_spots(
    plane: np.ndarray,
    median: np.ndarray,
    scatter: np.ndarray,
    state: np.ndarray,
    criteria: Criteria,
    found: np.ndarray,
) -> None:
    """Mark the outliers in `found`. `state` is uint8, and 1 at missing samples."""
    members = np.empty((44 + 4 * criteria.max_length, 3), np.intp)
    odd, places = np.empty(median.shape[1], np.bool_), np.empty(median.shape[1], np.intp)
    least = bar_for(0.0, criteria)
    gain = bar_for(1.2, criteria) - least
    for y in range(len(median)):
        values, bases, scatters = plane[y + MARGIN, MARGIN:], median[y], scatter[y]
        for x in range(len(odd)):  # a cheap first sieve, which vectorises
            odd[x] = abs(np.float64(values[x]) - bases[x]) > least + gain * scatters[x]
        count = 0
        for x in range(len(odd)):
            places[count] = x
            count += odd[x]
        for k in range(count):
            x = places[k]
            if state[y, x]:
                continue
            base = float(bases[x])
            sign = 1.0 if values[x] > base else -1.0
            quiet, noise = local_noise(scatter, y, x, criteria.quantum)
            noise = criteria.absolute / 5 if criteria.absolute else noise
            bar = bar_for(noise, criteria)
            if sign * (values[x] - base) <= bar or not (
                criteria.bright if sign > 0 else criteria.dark
            ):
                continue
            if criteria.crowded:
                apart, highest = _company(plane, y, x, base, sign)
                found[y, x] |= apart
                if apart and highest <= bar:
                    continue
            seed = _seed_of(plane, y, x, base, sign, noise, criteria)
            if seed:
                members[0, 0], members[0, 1] = y, x
                faint = min(3 * quiet + criteria.quantum, 0.6 * bar)
                _trace((plane, median, state, members, sign), seed, faint, bar, criteria, found)
