"""The rules of `remove_outliers`, one sample and one set of samples at a time."""

import itertools

import numpy as np
from scipy import ndimage

LINES = np.array([(0, 1), (1, 0), (1, 1), (1, -1)])


def nearest(plane, place):
    return plane[tuple(np.clip(place, 0, np.array(plane.shape) - 1))]


def square(place, reach, shape):
    ranges = (
        range(max(k - reach, 0), min(k + reach + 1, n)) for k, n in zip(place, shape, strict=True)
    )
    return list(itertools.product(*ranges))


def noises(scatter, place, quantum):
    """The noise on the quiet and on the busy side."""
    nine = [
        nearest(scatter, np.add(place, step)) for step in itertools.product((-4, 0, 4), repeat=2)
    ]
    busy = max(1.2 * max(nine), 0.6 * quantum)
    return np.clip(2.4 * min(nine), 0.6 * quantum, busy), busy


def bar_for(noise, criteria):
    skew = criteria.quantum * max(criteria.threshold**2 - 1, 0) / 6
    return criteria.absolute or criteria.threshold * noise + skew


class BrightSpots:
    """The bright outliers of a plane; the dark ones are those of its negative."""

    def __init__(self, plane, criteria):
        self.plane, self.padded, self.criteria = plane, np.pad(plane, 2, "reflect"), criteria
        self.median = ndimage.median_filter(plane, 5, mode="mirror")
        self.excess = plane - self.median
        self.scatter = ndimage.median_filter(np.abs(self.excess), 5, mode="mirror")
        self.found = np.zeros(plane.shape, bool)
        for place in np.ndindex(plane.shape):
            self.judge(place)

    def sides(self, place, base, distance=1):
        """The heights ahead and behind, along each of the four lines."""
        steps = distance * np.stack([LINES, -LINES], axis=1)
        return self.padded[*np.moveaxis(steps + place + 2, -1, 0)] - base

    def floor(self, place):
        beside = [max(nearest(self.median, place + k * line) for k in (4, -4)) for line in LINES]
        return min(self.median[place], *beside)

    def judge(self, place):
        criteria, base, excess = self.criteria, self.median[place], self.excess[place]
        quiet, noise = noises(self.scatter, place, criteria.quantum)
        noise = criteria.absolute / 5 or noise
        bar, sides = bar_for(noise, criteria), self.sides(place, base)
        if excess <= bar:
            return
        close = sides > excess / 2.5
        if criteria.crowded and close.sum() <= 2 and not close.all(axis=1).any():
            self.found[place] = True
            if sides.max() <= bar:
                return
        flanks = sides.mean(axis=1)
        along = (flanks + self.sides(place, base, 2).mean(axis=1)) / 2
        ridge = max(np.minimum(along, sides.max(axis=1)).max(), 0)
        noise = np.sqrt(noise**2 + criteria.quantum * ridge)
        higher = bar_for(noise, criteria)
        sharp = (
            flanks[:2].mean() < max(0.33 * excess - 0.17 * higher, 0.48 * excess - 2.2 * noise)
            or flanks[:2].min() < 0.45 * excess - 2.5 * noise
            or flanks[2:].min() < 0.2 * excess - 2.5 * noise
        )
        sure = excess - ridge > 0.8 * higher
        if sharp and (sure or (excess > higher and ridge < 0.7 * excess)):
            self.trace(place, sure, bar, min(3 * quiet + criteria.quantum, 0.6 * bar))

    def flood(self, seed, base, thin, broad, length, step=1):
        """The seed and all that is connected to it, or nothing if that runs on."""
        spot = [seed]
        for member in spot:
            for place in square(member, step, self.plane.shape):
                height = self.plane[place] - base
                if height > thin and place not in spot:
                    level = self.floor(place) if height > broad else self.median[place]
                    spot += [place] * bool(self.plane[place] - level > thin)
            if np.ptp(spot, axis=0).max() >= length:
                return []
        return spot if len(spot) <= 20 + 4 * np.ptp(spot, axis=0).max() else []

    def heights(self, spot, base):
        return np.array([self.plane[place] - base for place in spot])

    def trace(self, seed, sure, bar, faint):
        base, floor, excess = self.median[seed], self.floor(seed), self.excess[seed]
        length = self.criteria.max_length
        bars = floor, max(0.02 * excess, faint), 0.1 * excess, length
        spot = self.flood(seed, *bars)
        solid = len(spot) >= 3 and self.heights(spot, base).mean() > bar
        if not (sure or solid):
            return
        if len(spot) >= 3 and not self.criteria.crowded:
            distinct = solid or len(spot) < 6 or excess > 2.5 * bar
            spot = spot if distinct and self.flood(seed, *bars, step=2) else []
        if len(spot) > 2 and self.is_saturated_star(spot, floor):
            return
        if spot:
            marked, whole = self.mark(spot, base, 0.7 * bar)
            for member in marked if whole and len(spot) > 2 else []:
                for place in square(member, 1, self.plane.shape):
                    self.found[place] |= self.excess[place] > faint
        elif sure:
            self.found[seed] |= self.sides(seed, floor).mean(axis=1).max() < excess / 5
            spot = self.flood(seed, base, excess / 3, excess / 3, min(3, length))
            rivals = sum(self.excess[p] > excess / 3 for p in square(seed, 4, self.plane.shape))
            if spot and rivals <= len(spot) + 1:
                self.mark(spot, base, 0)

    def is_saturated_star(self, spot, base):
        heights, extent = self.heights(spot, base), np.abs(np.subtract(spot, spot[0])).max()
        flat = np.sum(heights == heights.max())
        winged = heights.sum() > (flat + (3 if flat < 12 else 0.3)) * heights.max()
        return flat >= 2 and winged and len(spot) > extent**2 / 2

    def mark(self, spot, base, least):
        (seed, *others), heights = spot, self.heights(spot[1:], base)
        flanks = np.reshape([self.sides(place, base).mean(axis=1) for place in others], (-1, 4))
        sharp = (flanks[:, :2].min(1) < 0.52 * heights) | (flanks[:, 2:].min(1) < 0.2 * heights)
        pull = np.linalg.norm(heights @ np.subtract(spot, seed)[1:])
        centred = pull <= 0.9 * heights.sum() and (heights <= self.plane[seed] - base).all()
        whole = centred or heights[sharp].sum() >= 0.4 * heights.sum()
        marked = [seed, *itertools.compress(others, (whole | sharp) & (heights > least))]
        self.found[*np.transpose(marked)] = True
        return marked, whole


def spots(plane, criteria):
    return BrightSpots(plane * 1.0, criteria).found | BrightSpots(plane * -1.0, criteria).found


def bright_votes(height, excess, scatter, criteria):
    """2 where one other frame takes a sample for a passing spot, and 1 for the rim of one."""
    votes = np.zeros(height.shape, np.uint8)
    for place in np.ndindex(height.shape):
        if excess[place] > height[place] / 2 and height[place] > excess[place] / 2 > 0:
            quiet, busy = noises(scatter, place, criteria.quantum)
            if excess[place] > bar_for(busy, criteria) * (1 if criteria.absolute else 0.8):
                votes[place] = 2
            elif excess[place] > 0.6 * bar_for(quiet, criteria):
                votes[place] = 1
    return votes
