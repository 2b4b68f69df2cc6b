"""Finding the spots of a frame that its two neighbours do not explain.

All planes are uint8, so levels are in 8-bit units.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._blocks import BLOCK_SIDE, blocks_to_pixels
from .._dilation import dilate
from .alignment import Aligned
from .comparison import compare
from .correlation import Templates
from .planes import block_means, median_3x3
from .spots import Spots
from .tracking import Search, false_alarms

#: A candidate lies so many levels outside the neighbours' range, and a spot's peak twice as many.
LEAST_EXCESS = 8
#: The match of brightness is less exact under strong flicker, so this share of it is added.
FLICKER_SHARE = 0.1
#: If more than this share of a frame is candidates, it is a flash or another picture.
MOST_CANDIDATES = 0.2
#: The surroundings of a spot lie this far from it.
SURROUNDINGS_DISTANCE = 3
#: A spot is large from this many pixels on.
LARGE_AREA = 500
#: A spot's contrast must be this many times the neighbours' mean error in its surroundings.
MEAN_ERROR_FACTOR = 4
#: It must be this many times the part of that error that neither neighbour explains.
UNEXPLAINED_FACTOR = 9
#: It must be this many times the local disagreement of the neighbours, which includes the grain.
DISAGREEMENT_FACTOR = 5
#: It must also differ from its surroundings, by this share of its contrast. Otherwise it is more
#: likely that both neighbours have a blotch there.
EDGE_SHARE = 0.12
#: In the first and the last frame, the contrast must be so many times greater again.
END_FACTOR = 2.5
#: In those frames, a spot is no blotch if this share of its surroundings has its colour. It is then
#: likely to be the edge of a moving object, or background that the object is about to cover.
MOST_SAME_COLOUR_SHARE = 0.05
#: A pixel has a spot's colour if it is within this share of the spot's contrast.
COLOUR_TOLERANCE = 0.25
#: A spot must have this share of its contrast against the unwarped neighbours too. Otherwise it
#: comes from wrong vectors, as at the corner of a moving object. A single pixel is exempt, since
#: it can match by chance.
UNWARPED_SHARE = 0.07
#: A large object may move by so many times its width in a frame, whatever `max_speed` is.
SPEED_PER_WIDTH = 6
#: Spots are of similar size if their areas differ by less than this factor.
SIMILAR_AREAS = 3
#: This share of the other spots of similar size is taken to resemble a spot.
ALIKE_SHARE = 0.7
#: This many spots in a frame are expected to resemble it even if it is alone.
LEAST_ALIKE = 0.15
#: A track is real up to this number of false alarms.
FALSE_ALARMS = 1e-3
#: The limit rises towards this number with the share of the frame's spots that have tracks.
COMMON_FALSE_ALARMS = 7e-3


class BlotchCriteria(NamedTuple):
    """What the caller counts as a blotch."""

    sensitivity: float
    #: 1 for bright blotches and -1 for dark ones.
    signs: tuple[int, ...]
    max_speed: int


class Blotches(NamedTuple):
    """Some spots, and what was measured round them."""

    spots: Spots
    #: Each neighbour's mean absolute error in the surroundings, as ``(2, spots)``.
    errors: np.ndarray
    #: The mean of the surroundings, as ``(channels, spots)``.
    backgrounds: np.ndarray

    def select(self, chosen: np.ndarray) -> Blotches:
        """Return those for which `chosen` is true."""
        return Blotches(
            self.spots.select(chosen), self.errors[:, chosen], self.backgrounds[:, chosen]
        )


def find_blotches(
    own: np.ndarray, neighbours: Sequence[Aligned], criteria: BlotchCriteria
) -> Blotches:
    """Return the spots that both neighbours lack, where the motion has been followed."""
    first, second = (neighbour.warped for neighbour in neighbours)
    excess, gap = compare(own, first, second)
    # Two medians, so that the neighbours' own blotches do not count.
    disagreement = median_3x3(median_3x3(block_means(gap)))
    flicker = min(neighbour.exposure.greatest_change() for neighbour in neighbours)
    candidates, spots = _find_candidates(excess, disagreement, flicker, criteria.sensitivity)

    around = _surroundings(spots, candidates)
    samples = around.read(own).astype(np.int16)
    errors = np.array(
        [around.mean(np.abs(samples - around.read(each)).max(axis=0)) for each in (first, second)]
    )
    contrasts = _contrasts(spots, own, first, second)
    unexplained = _contrasts(around, own, first, second)
    least_contrasts = _least_contrasts(spots, errors, unexplained, disagreement)
    least_contrasts /= criteria.sensitivity
    differences = _differences_from_spots(spots, around, own)
    usable = around.mean(differences) > EDGE_SHARE * contrasts
    usable &= _stand_out_unwarped(spots, contrasts, own, neighbours)
    if neighbours[0].lag * neighbours[1].lag > 0:
        # Both neighbours lie on one side, so both lack what is about to be covered or to leave.
        least_contrasts *= END_FACTOR
        usable &= _distances_from_border(spots, own.shape[1:]) > criteria.max_speed / 2
        has_same_colour = differences < COLOUR_TOLERANCE * contrasts[around.labels]
        usable &= around.mean(has_same_colour) < MOST_SAME_COLOUR_SHARE

    blotches = Blotches(spots, errors, np.array([around.mean(each) for each in samples]))
    blotches = blotches.select(usable & (contrasts > least_contrasts))
    if not blotches.spots.total:
        return blotches
    templates = _templates(blotches.spots, candidates, own, neighbours)
    signs = np.where(templates.spots.mean(templates.heights) > 0, 1, -1)
    moving = _are_moving(templates, own, neighbours, criteria.max_speed)
    return blotches.select(np.isin(signs, criteria.signs) & ~moving)


def _find_candidates(
    excess: np.ndarray, disagreement: np.ndarray, flicker: float, sensitivity: float
) -> tuple[np.ndarray, Spots]:
    """Return the pixels well outside the neighbours' range, and their groups that have a peak."""
    least = LEAST_EXCESS + FLICKER_SHARE * flicker
    thresholds = np.maximum(least, disagreement) / sensitivity
    candidates = excess > blocks_to_pixels(thresholds.clip(0, 255).astype(np.uint8), excess.shape)
    if np.count_nonzero(candidates) > MOST_CANDIDATES * candidates.size:
        candidates[...] = False

    spots = Spots.of(candidates)
    least_peaks = np.maximum(2 * least, DISAGREEMENT_FACTOR * disagreement) / sensitivity
    peaks = spots.read(excess) > least_peaks[spots.y // BLOCK_SIDE, spots.x // BLOCK_SIDE]
    return candidates, spots.select(spots.mean(peaks) > 0)


def _contrasts(spots: Spots, own: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return each spot's mean distance outside the range of two frames.

    Each pixel counts with the channel in which it is farthest.
    """
    samples, first, second = spots.read(own), spots.read(first), spots.read(second)
    nearest = samples.clip(np.minimum(first, second), np.maximum(first, second))
    return spots.mean(np.abs(np.subtract(samples, nearest, dtype=np.int16)).max(axis=0))


def _least_contrasts(
    spots: Spots, errors: np.ndarray, unexplained: np.ndarray, disagreement: np.ndarray
) -> np.ndarray:
    """Return the contrast that each spot needs, given how well the neighbours fit round it."""
    local_disagreement = spots.mean(disagreement[spots.y // BLOCK_SIDE, spots.x // BLOCK_SIDE])
    limits = [
        MEAN_ERROR_FACTOR * errors.mean(axis=0),
        UNEXPLAINED_FACTOR * unexplained,
        DISAGREEMENT_FACTOR * local_disagreement,
    ]
    return np.max(limits, axis=0)


def _differences_from_spots(spots: Spots, around: Spots, own: np.ndarray) -> np.ndarray:
    """Return how far each pixel of the surroundings is from the mean colour of its spot."""
    colours = np.array([spots.mean(each) for each in spots.read(own)])
    return np.abs(around.read(own) - colours[:, around.labels]).max(axis=0)


def _stand_out_unwarped(
    spots: Spots, contrasts: np.ndarray, own: np.ndarray, neighbours: Sequence[Aligned]
) -> np.ndarray:
    """Return which spots are not merely the result of wrong vectors."""
    first, second = (neighbour.planes.samples for neighbour in neighbours)
    stand_out = _contrasts(spots, own, first, second) > UNWARPED_SHARE * contrasts
    return stand_out | (spots.areas() == 1)


def _surroundings(spots: Spots, candidates: np.ndarray) -> Spots:
    """Return the pixels round each spot by which to tell whether the motion was followed."""
    around = spots.take(spots.sample(LARGE_AREA))
    around = around.around(SURROUNDINGS_DISTANCE, ~dilate(candidates, 1))
    large = spots.areas() >= LARGE_AREA
    if not large.any():
        return around
    # A large blotch has gaps where it happens to resemble the picture. An opening drops them.
    outside = dilate(~dilate(candidates, SURROUNDINGS_DISTANCE + 1), SURROUNDINGS_DISTANCE)
    return around.take(around.read(outside) | ~large[around.labels])


def _distances_from_border(spots: Spots, shape: tuple[int, ...]) -> np.ndarray:
    """Return the mean distance of each spot's pixels from the nearest side of the frame."""
    sides = [spots.y, spots.x, shape[0] - 1 - spots.y, shape[1] - 1 - spots.x]
    return spots.mean(np.min(sides, axis=0))


def _templates(
    spots: Spots, candidates: np.ndarray, own: np.ndarray, neighbours: Sequence[Aligned]
) -> Templates:
    """Describe each spot by the channel in which it differs most from the neighbours."""
    heights = spots.read(own) - np.mean([spots.read(each.warped) for each in neighbours], axis=0)
    channels = np.argmax([spots.mean(np.abs(each)) for each in heights], axis=0)
    heights = heights[channels[spots.labels], np.arange(len(spots.labels))]
    return Templates(spots, heights, spots.around(1, ~candidates), channels)


def _are_moving(
    templates: Templates, own: np.ndarray, neighbours: Sequence[Aligned], max_speed: int
) -> np.ndarray:
    """Return which spots are objects that move on their own."""
    spots, searches = templates.spots, []
    for neighbour in neighbours:
        vectors = neighbour.vectors[:, spots.y // BLOCK_SIDE, spots.x // BLOCK_SIDE]
        shifts = np.rint([spots.mean(component) for component in vectors]).astype(np.intp)
        searches.append(Search(neighbour.planes.samples, neighbour.lag, shifts))

    # The neighbouring frames are taken to have as much dirt of each size as this one.
    areas = spots.areas()
    start, stop = np.searchsorted(np.sort(areas), [areas / SIMILAR_AREAS, areas * SIMILAR_AREAS])
    densities = (LEAST_ALIKE + ALIKE_SHARE * (stop - start - 1)) / own[0].size
    max_speeds = np.maximum(max_speed, SPEED_PER_WIDTH * np.sqrt(areas))
    alarms = false_alarms(templates, own, searches, max_speeds, densities)

    # If many spots have tracks, as in snow or a flock, weaker tracks are likely to be real too.
    # This is a step-up rule, like those that control a false discovery rate.
    ordered, shares = np.sort(alarms), np.arange(1, spots.total + 1) / spots.total
    return alarms <= ordered[ordered <= COMMON_FALSE_ALARMS * shares].max(initial=FALSE_ALARMS)
