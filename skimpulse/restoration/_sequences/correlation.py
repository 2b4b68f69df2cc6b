"""Searching a neighbouring frame for spots, by correlation.

The search runs on the difference between that frame and the spots' own, from which the spots
have been taken out. The background cancels there, so only something that has moved, or that
lasts one frame itself, can match.

A spot that has moved to some place can change it in two ways. If it is light, or transparent,
it adds its height to the background. If it is opaque, it puts its value in place of the
background. The correlation is that of the difference with whichever of these fits better.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._simd.jit import helper, kernel
from ..._simd.lanes import (
    SPARE,
    Lanes,
    absolute,
    anywhere,
    clip,
    fma,
    get,
    like,
    load,
    maximum,
    minimum,
    put,
    single,
    sqrt,
    width,
)
from .planes import with_rim
from .spots import Spots

#: A template has at most this many pixels of the spot, and as many of its surroundings.
TEMPLATE_PIXELS = 24
#: The least correlation of a match.
LEAST_CORRELATION = 0.6
#: This share of a template's energy is added to that of the difference, so that a faint
#: pattern of the same shape does not match.
ENERGY_FLOOR = 0.1
#: A difference with more than so many times the energy of the template correlates less.
MOST_ENERGY = 3
#: The number of spots that one call of the kernel searches for.
SPOTS_PER_CALL = 512
#: The most matches that a spot can have.
MOST_MATCHES = 256


class Templates(NamedTuple):
    """What some spots look like."""

    spots: Spots
    #: How far each of their pixels lies above the background, in the spot's channel.
    heights: np.ndarray
    #: Pixels round each spot, where the height is 0.
    surroundings: Spots
    #: The channel in which to search for each spot.
    channels: np.ndarray


class Matches(NamedTuple):
    """The local maxima of the correlation, in the order of the spots' numbers."""

    labels: np.ndarray
    #: Each as ``rows + 1j * columns`` from where the background has moved to.
    offsets: np.ndarray
    correlations: np.ndarray


def find_matches(
    templates: Templates, own: np.ndarray, other: np.ndarray, shifts: np.ndarray, reach: np.ndarray
) -> Matches:
    """Search ``other - own`` for each template, up to its `reach` along each axis.

    The frames are ``(channels, rows, columns)``, both uint8 or both float32, and go on past
    their borders with their outermost pixels. `shifts` is ``(2, spots)``: how far the
    background round each spot has moved in `other`.
    """
    chosen = templates.spots.sample(TEMPLATE_PIXELS)
    spots, heights = templates.spots.take(chosen), templates.heights[chosen].astype(np.float32)
    around = templates.surroundings.take(templates.surroundings.sample(TEMPLATE_PIXELS))
    inner, outer = np.column_stack([spots.y, spots.x]), np.column_stack([around.y, around.x])
    columns = [*spots.spans(), *around.spans(), templates.channels, *shifts, reach]
    table = np.ascontiguousarray(np.column_stack(columns), np.intp)
    background, other = with_rim(own, 0, SPARE), with_rim(other, 0, SPARE)
    y, x, labels, _ = templates.spots
    places = templates.channels[labels], y, x + SPARE
    background[places] = background[places] - templates.heights

    side = 2 * reach.max(initial=0) + 3
    surface = np.zeros((side, side + 2 * SPARE), np.float32)
    found = np.empty((SPOTS_PER_CALL * MOST_MATCHES, 4))
    parts = [found[:0]]
    for start in range(0, spots.total, SPOTS_PER_CALL):
        batch = table[start : start + SPOTS_PER_CALL]
        count = _search((background, other), batch, inner, heights, outer, surface, found)
        parts.append(found[:count] + np.array([start, 0, 0, 0]))
    labels, down, across, correlations = np.concatenate(parts).T
    return Matches(labels.astype(np.intp), down + 1j * across, correlations)


@helper
def _read(planes: np.ndarray, channel: int, y: int, x: int) -> Lanes:
    """Return pixels from column `x` on, as floats. Rows have `SPARE` more at each end."""
    row = clip(y, 0, planes.shape[1] - 1)
    column = clip(x + SPARE, 0, planes.shape[2] - SPARE)
    return single(load(planes, (channel, row, column)))


@helper
def _samples(frames: tuple, setup: tuple, pixels: np.ndarray, k: int, dy: int, dx: int) -> tuple:
    """Return the background at a pixel, and the background and the other frame at its offsets."""
    (background, other), (channel, down, across) = frames, setup
    y, x = get(pixels, (k, 0)), get(pixels, (k, 1))
    return (
        np.float32(get(background, (channel, y, x + SPARE))),
        _read(background, channel, y + dy, x + dx),
        _read(other, channel, y + dy + down, x + dx + across),
    )


@helper
def _correlations(frames: tuple, setup: tuple, template: tuple, dy: int, dx: int) -> Lanes:
    """Return a template's correlations at the offsets from ``(dy, dx)`` on along a row.

    Those under `LEAST_CORRELATION` may come out as 0.
    """
    inner, heights, outer = template
    zero = like(_read(frames[0], 0, 0, 0), 0)
    # Sums of squares and of products: of the difference, the height, and an opaque spot's change.
    energy = change_energy = height_product = change_product = zero
    height_energy = np.float32(0)
    for k in range(len(inner)):
        beneath, background, other = _samples(frames, setup, inner, k, dy, dx)
        difference, height = other - background, get(heights, (k,))
        change = beneath + height - background
        energy = fma(difference, difference, energy)
        height_energy += height * height
        change_energy = fma(change, change, change_energy)
        height_product = fma(difference, height, height_product)
        change_product = fma(difference, change, change_product)
    energy += ENERGY_FLOOR * height_energy
    joint_energy = energy + change_energy

    # The surroundings can only lower the correlation, so most places skip them.
    may_be_added = height_product > sqrt(energy * height_energy) * LEAST_CORRELATION
    may_be_opaque = change_product * 2 > joint_energy * LEAST_CORRELATION
    if not anywhere(may_be_added | may_be_opaque):
        return zero
    # They count as much as the spot, however many pixels each has.
    weight = len(inner) / maximum(len(outer), 1)
    for k in range(len(outer)):
        value, background, other = _samples(frames, setup, outer, k, dy, dx)
        difference = other - background
        energy = fma(difference * weight, difference, energy)
        # Round an opaque spot there may be background, or more of the same object.
        error = minimum(absolute(difference), absolute(other - value))
        joint_energy = fma(error * weight, error, joint_energy)

    added = height_product / sqrt(energy * maximum(energy / MOST_ENERGY, height_energy))
    # The error must be small beside the spot's own contrast too, or any large change would match.
    squared_error = joint_energy - change_product * 2
    return maximum(added, 1 - squared_error / minimum(joint_energy, 2 * height_energy))


@kernel
def _search(
    frames: tuple,
    table: np.ndarray,
    inner: np.ndarray,
    heights: np.ndarray,
    outer: np.ndarray,
    surface: np.ndarray,
    found: np.ndarray,
) -> int:
    """Write a row of `found` for each match, and return their number.

    A row of `table` has a spot's span in `inner` and in `outer`, and its channel, shift and reach.
    """
    count = 0
    for spot in range(len(table)):
        span = slice(get(table, (spot, 0)), get(table, (spot, 1)))
        template = inner[span], heights[span], outer[get(table, (spot, 2)) : get(table, (spot, 3))]
        setup = get(table, (spot, 4)), get(table, (spot, 5)), get(table, (spot, 6))
        # The surface has a rim of one pixel, for finding its maxima.
        centre = get(table, (spot, 7)) + 1
        side = 2 * centre + 1
        for i in range(side):
            for j in range(0, side, width(frames[0])):
                put(surface, (i, j), _correlations(frames, setup, template, i - centre, j - centre))

        limit = count + MOST_MATCHES
        for i in range(1, side - 1):
            for left in range(1, side - 1, width(surface)):
                if not anywhere(load(surface, (i, left)) > LEAST_CORRELATION):
                    continue
                for j in range(left, minimum(left + width(surface), side - 1)):
                    if count < limit and _is_match(surface, i, j):
                        found[count, 0], found[count, 3] = spot, get(surface, (i, j))
                        found[count, 1], found[count, 2] = i - centre, j - centre
                        count += 1
    return count


@helper
def _is_match(surface: np.ndarray, i: int, j: int) -> bool:
    """Return whether a correlation is high, and the first maximum of its 3x3 window."""
    value = get(surface, (i, j))
    highest = value > LEAST_CORRELATION
    for k in range(4):
        down, across = k // 3 - 1, k % 3 - 1
        highest &= value > get(surface, (i + down, j + across))
        highest &= value >= get(surface, (i - down, j - across))
    return highest
