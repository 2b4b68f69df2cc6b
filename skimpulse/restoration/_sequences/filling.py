"""Which pixels of a blotch to replace, and from which neighbouring frame."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .alignment import Aligned
from .detection import Blotches
from .spots import Spots

#: A blotch takes in one ring of pixels for each of these. A pixel joins if it differs from its
#: replacement by so many times the error round the blotch, which counts as at least `LEAST_ERROR`.
RIM_FACTORS = 1, 2
LEAST_ERROR = 4
#: One neighbour is damaged too, or shows something else, where the two differ by this many levels.
CONFLICT_LEVELS = 40
#: That limit rises by this many times the error round the blotch.
CONFLICT_FACTOR = 4


def with_rims(blotches: Blotches, own: np.ndarray, neighbours: Sequence[Aligned]) -> Blotches:
    """Return the blotches with their soft edges, which are too faint to be candidates."""
    errors = np.maximum(blotches.errors.min(axis=0), LEAST_ERROR)
    unvisited = np.ones(own.shape[1:], bool)
    rings = [blotches.spots]
    unvisited[rings[0].y, rings[0].x] = False
    for factor in RIM_FACTORS:
        ring = rings[-1].around(1, unvisited)
        ring = ring.take(np.unique(ring.y * own.shape[2] + ring.x, return_index=True)[1])
        unvisited[ring.y, ring.x] = False
        weights = mixing_weights(blotches._replace(spots=ring), neighbours)
        warped = np.array([ring.read(neighbour.warped) for neighbour in neighbours])
        differences = np.abs(ring.read(own) - (weights[:, None] * warped).sum(axis=0)).max(axis=0)
        rings.append(ring.take(differences > factor * errors[ring.labels]))
    return blotches._replace(spots=Spots.joined(rings))


def mixing_weights(blotches: Blotches, neighbours: Sequence[Aligned]) -> np.ndarray:
    """Return each neighbour's share in the replacement of each pixel, as ``(2, pixels)``.

    The neighbour that fits the surroundings better has the greater share. Where the two
    conflict, the one that is nearer to the mean of the surroundings has it all.
    """
    spots, errors, backgrounds = blotches
    precisions = (errors + 1) ** -2
    shares = (precisions[0] / precisions.sum(axis=0))[spots.labels]

    first, second = (spots.read(neighbour.warped).astype(np.int16) for neighbour in neighbours)
    limits = CONFLICT_LEVELS + CONFLICT_FACTOR * errors.min(axis=0)
    conflict = np.abs(first - second).max(axis=0) > limits[spots.labels]
    first_gap, second_gap = (
        np.abs(each - backgrounds[:, spots.labels]).sum(axis=0) for each in (first, second)
    )
    shares = np.where(conflict, first_gap < second_gap, shares)
    return np.array([shares, 1 - shares])
