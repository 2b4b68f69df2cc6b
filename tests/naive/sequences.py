"""The kernels of remove_blotches, one sample at a time."""

import itertools

import numpy as np

from skimpulse.restoration._sequences import block_matching, correlation

NINE = list(itertools.product((-1, 0, 1), repeat=2))


def at(plane, y, x):
    """A plane goes on past its border with its outermost samples."""
    return plane[min(max(y, 0), plane.shape[0] - 1), min(max(x, 0), plane.shape[1] - 1)].item()


def match_blocks(own, other, coarse):
    """Return one scale's vectors, for planes without a rim and the coarser scale's, doubled."""
    vectors = np.zeros((2, -(-own.shape[0] // 8), -(-own.shape[1] // 8)), int)
    own, other = (np.pad(plane.astype(int), 100, "edge") for plane in (own, other))

    def vector(field, row, column):
        return at(field[0], row, column), at(field[1], row, column)

    def cost(row, column, trial):
        y, x = 96 + 8 * row, 96 + 8 * column
        errors = own[y:, x:][:16, :16] - other[y + trial[0] :, x + trial[1] :][:16, :16]
        roughness = np.abs(np.subtract(trial, vector(coarse, row // 2, column // 2))).sum()
        penalty = block_matching.ROUGHNESS_COST * min(roughness, block_matching.MOST_ROUGHNESS)
        return np.minimum(np.abs(errors), block_matching.MOST_PIXEL_DISTANCE).sum() + penalty

    def cheapest(row, column, trials):
        return min(trials, key=lambda trial: cost(row, column, trial))

    for row, column in np.ndindex(vectors.shape[1:]):
        best = vector(coarse, row // 2, column // 2)
        if cost(row, column, best) > block_matching.GOOD_DISTANCE:
            starts = [vector(coarse, row // 2 + i, column // 2 + j) for i, j in NINE]
            starts += [vector(vectors, row - 1, column), vector(vectors, row, column - 1), (0, 0)]
            best = cheapest(row, column, [best, *starts])
            for _ in range(block_matching.MOST_REFINING_STEPS):
                best = cheapest(row, column, [best, *((best[0] + i, best[1] + j) for i, j in NINE)])
        vectors[:, row, column] = best
    return vectors


def warp(planes, vectors, offsets):
    warped = np.empty_like(planes)
    for c, y, x in np.ndindex(planes.shape):
        down, across = vectors[:, y // 8, x // 8]
        level = at(planes[c], y + down, x + across) + offsets[c, y // 8, x // 8]
        warped[c, y, x] = min(max(level, 0), 255)
    return warped


def compare(own, first, second):
    excess, gap = np.zeros((2, *own.shape[1:]), np.uint8)
    for c, y, x in np.ndindex(own.shape):
        a, b = ([at(frame[c], y + i, x + j) for i, j in NINE] for frame in (first, second))
        gap[y, x] = max(gap[y, x], abs(a[4] - b[4]))
        ceiling, floor = max(a[4], b[4], min(max(a), max(b))), min(a[4], b[4], max(min(a), min(b)))
        value = at(own[c], y, x)
        excess[y, x] = max(int(excess[y, x]), value - ceiling, floor - value)
    return excess, gap


def correlate(background, other, inner, heights, outer, shift, offset):
    """Return a template's correlation at one offset. `background` is its frame without spots."""

    def read(plane, pixels, move=(0, 0)):
        return np.array([at(plane, *(pixel + move)) for pixel in pixels], float)

    moved = np.add(offset, shift)
    difference = read(other, inner, moved) - read(background, inner, offset)
    change = read(background, inner) + heights - read(background, inner, offset)
    outer_difference = read(other, outer, moved) - read(background, outer, offset)
    outer_error = np.minimum(
        np.abs(outer_difference), np.abs(read(other, outer, moved) - read(background, outer))
    )
    weight, own_energy = len(inner) / max(len(outer), 1), heights @ heights
    floor = correlation.ENERGY_FLOOR * own_energy

    energy = difference @ difference + weight * outer_difference @ outer_difference + floor
    added = difference @ heights
    added /= np.sqrt(energy * max(own_energy, energy / correlation.MOST_ENERGY))
    rest = weight * outer_error @ outer_error + floor
    error = np.sum((difference - change) ** 2) + rest
    scale = min(difference @ difference + change @ change + rest, 2 * own_energy)
    return max(added, 1 - error / scale)


def matches(*template, reach):
    """Return the high local maxima of `correlate`, by their offsets."""
    span = range(-reach - 1, reach + 2)
    surface = {(y, x): correlate(*template, (y, x)) for y in span for x in span}
    return {
        complex(y, x): value
        for (y, x), value in surface.items()
        if max(abs(y), abs(x)) <= reach
        and value > correlation.LEAST_CORRELATION
        and (y, x) == max(((y + i, x + j) for i, j in NINE), key=surface.get)
    }
