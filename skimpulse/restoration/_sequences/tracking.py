"""Telling a moving object from a spot that lasts one frame.

An object has a match in each neighbouring frame, nearby or in a nearly straight line. Dirt has
matches only by chance, in other dirt or in clutter. So each track is rated by roughly how many
as good would arise by chance, which is called its number of false alarms. That number is small
if the matches correlate well, lie near, line up, and have few rivals.

`remove_blotches` and ``remove_outliers(temporal=True)`` both use this test.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import spatial

from .correlation import Templates, find_matches
from .spots import Spots

#: No search goes farther than this many pixels.
MOST_REACH = 256
#: A match is located to about this many pixels.
PRECISION = 1.0
#: A track may miss a straight line by this many pixels.
MOST_DEVIATION = 3.0
#: That limit rises by this share of the track's first step.
DEVIATION_PER_STEP = 0.3
#: An object that stays within this many pixels may take any path.
NEARBY = 5.0
#: Such objects are common, so the number of false alarms of their tracks is multiplied by this.
NEARBY_FACTOR = 0.1
#: Chance matches of this correlation are as dense as the caller says.
USUAL_CORRELATION = 0.7
#: Better ones are rarer, by this many decades for each unit of correlation.
DECADES = 1.5
#: Beyond this correlation they are rarer still for a large spot, which has more of a shape.
CLOSE_CORRELATION = 0.8
#: A spot of up to about this many pixels has no shape to speak of.
SHAPELESS_AREA = 10
#: For each decade of area beyond that, `DECADES` grows by this much.
DECADES_PER_AREA = 2.0
#: A match is the rival of another if it correlates at most this much less.
RIVAL_MARGIN = 0.05
#: What a rival counts for in the density of chance matches.
RIVAL_WEIGHT = 0.3
#: A single match counts as so much rarer if the track leaves the picture in the other frame.
LEAVING_FACTOR = 0.1
#: The chance matches per pixel to expect where the whole frame cannot be counted.
USUAL_DENSITY = 1e-4


class Search(NamedTuple):
    """A neighbouring frame in which to look for spots."""

    #: Of shape ``(channels, rows, columns)``.
    planes: np.ndarray
    #: How many frames later it comes; negative if it comes before.
    lag: int
    #: How far the background round each spot has moved in it, as ``(2, spots)``.
    shifts: np.ndarray


class _RatedMatches(NamedTuple):
    """The matches in one frame, as `find_matches` gives them, and their ratings."""

    labels: np.ndarray
    offsets: np.ndarray
    #: How many as good are expected per pixel by chance.
    densities: np.ndarray

    def alarms(self) -> np.ndarray:
        """Return how many as good and as near are expected by chance."""
        return self.densities * _disc_area(np.abs(self.offsets))


def false_alarms(
    templates: Templates,
    own: np.ndarray,
    searches: Sequence[Search],
    max_speeds: np.ndarray,
    densities: np.ndarray,
) -> np.ndarray:
    """Return the number of false alarms of each spot's best track; infinite if it has none.

    There are one or two `searches`. `max_speeds` is each spot's limit in pixels per frame,
    and `densities` is how many chance matches it can expect per pixel.
    """
    searches = sorted(searches, key=lambda search: abs(search.lag))
    found = [_rated_matches(templates, own, each, max_speeds, densities) for each in searches]
    fewest = np.full(templates.spots.total, np.inf)

    # One match can be enough, since the object may be hidden in the other frame, or gone.
    for matches, search, other in zip(found, searches, reversed(searches), strict=True):
        onward = matches.offsets * other.lag / search.lag
        stays = _is_inside(_origins(templates.spots, other)[matches.labels] + onward, own.shape)
        np.minimum.at(fewest, matches.labels, np.where(stays, 1, LEAVING_FACTOR) * matches.alarms())

    if len(found) == 2 and len(found[1].labels):
        first, second = found
        steps, ratio = np.abs(first.offsets), searches[1].lag / searches[0].lag

        misses, nearest = _nearest_match(second, first.labels, first.offsets * ratio)
        alarms = first.alarms() * second.densities[nearest] * _disc_area(misses)
        straight = misses <= MOST_DEVIATION + DEVIATION_PER_STEP * steps
        np.minimum.at(fewest, first.labels[straight], alarms[straight])

        distances, nearest = _nearest_match(second, first.labels, np.zeros_like(first.offsets))
        alarms = NEARBY_FACTOR * first.alarms() * second.alarms()[nearest]
        nearby = np.maximum(steps, distances) <= NEARBY
        np.minimum.at(fewest, first.labels[nearby], alarms[nearby])
    return fewest


def false_alarms_in_plane(
    mask: np.ndarray,
    own: np.ndarray,
    others: Sequence[np.ndarray],
    lags: Sequence[int],
    max_speed: int,
) -> np.ndarray:
    """Return a plane that holds the `false_alarms` of each spot of a mask, and 0 elsewhere.

    The planes are floats in any units, whose backgrounds are aligned already. A spot's result
    depends only on what lies within its reach, so the planes can be tiles.
    """
    spots, alarms = Spots.of(mask), np.zeros(mask.shape)
    if not spots.total:
        return alarms
    # The search takes fourth powers in single precision. A power of two scales exactly.
    exponent = np.frexp(np.median(np.abs(spots.read(own))))[1]
    own, *others = (
        np.ldexp(each, -exponent).clip(-1e8, 1e8).astype(np.float32)[None]
        for each in (own, *others)
    )
    heights = spots.read(own[0]) - np.mean([spots.read(each[0]) for each in others], axis=0)
    zeros, ones = np.zeros((2, spots.total), np.intp), np.ones(spots.total)
    templates = Templates(spots, heights, spots.around(1, ~mask), channels=zeros[0])
    searches = [Search(each, lag, zeros) for each, lag in zip(others, lags, strict=True)]
    fewest = false_alarms(templates, own, searches, max_speed * ones, USUAL_DENSITY * ones)
    alarms[spots.y, spots.x] = fewest[spots.labels]
    return alarms


def _rated_matches(
    templates: Templates,
    own: np.ndarray,
    search: Search,
    max_speeds: np.ndarray,
    densities: np.ndarray,
) -> _RatedMatches:
    """Search one frame, and rate the matches that lie within both pictures."""
    spots = templates.spots
    reach = np.minimum(max_speeds * abs(search.lag), MOST_REACH).astype(np.intp)
    matches = find_matches(templates, own, search.planes, search.shifts, reach)
    inside = _is_inside(spots.centres()[matches.labels] + matches.offsets, own.shape)
    inside &= _is_inside(_origins(spots, search)[matches.labels] + matches.offsets, own.shape)
    labels, offsets, correlations = (field[inside] for field in matches)

    # Correlations lie between 0 and 1, so these keys sort by spot, and then best first.
    keys = 2 * labels - correlations
    ordered = np.sort(keys)
    best = np.searchsorted(ordered, 2 * labels - 1.5)
    rivals = np.searchsorted(ordered, keys + RIVAL_MARGIN) - best - 1
    rival_densities = RIVAL_WEIGHT * rivals / (2 * reach[labels] + 1) ** 2

    area_decades = np.log10(1 + spots.areas()[labels] / SHAPELESS_AREA)
    decades = DECADES * (correlations - USUAL_CORRELATION)
    decades += DECADES_PER_AREA * area_decades * (correlations - CLOSE_CORRELATION)
    return _RatedMatches(labels, offsets, (densities[labels] + rival_densities) / 10**decades)


def _origins(spots: Spots, search: Search) -> np.ndarray:
    """Return where each spot would lie in another frame if it moved with the background."""
    return spots.centres() + search.shifts[0] + 1j * search.shifts[1]


def _nearest_match(
    matches: _RatedMatches, labels: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the distance from each offset to the nearest match of its spot, and that match.

    The distance is beyond any search's reach if the spot has no match.
    """

    def points(labels: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        return np.column_stack([10 * MOST_REACH * labels, offsets.real, offsets.imag])

    return spatial.cKDTree(points(matches.labels, matches.offsets)).query(points(labels, offsets))


def _disc_area(radii: np.ndarray) -> np.ndarray:
    return np.pi * (radii + PRECISION) ** 2


def _is_inside(places: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    y, x = places.real, places.imag
    return (y >= 0) & (y <= shape[-2] - 1) & (x >= 0) & (x <= shape[-1] - 1)
