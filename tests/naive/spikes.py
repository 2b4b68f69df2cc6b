"""The spike finder for one line, sample by sample. The line is padded with NaN."""

from types import SimpleNamespace

import numpy as np


def second_difference(y, x, lag):
    return y[x - lag] - 2 * y[x] + y[x + lag]


def rough_noise(y, x, step):
    def difference(x):
        return np.nan_to_num(abs(second_difference(y, x, step)))

    def block_mean(x):
        places = range(x - 8 * step, x + 8 * step, step)
        return np.mean(
            [sorted(difference(k + 5 * step * j) for j in (-1, 0, 1))[1] for k in places]
        )

    return np.median([block_mean(x + 16 * step * j) for j in (-1, 0, 1)]) / np.sqrt(12 / np.pi)


def clipped_mean(values):
    values, mean = np.abs(values[~np.isnan(values)]), np.inf
    for _ in range(4):
        mean = values[values <= 3.75 * mean].mean() if values.size else 0
    return mean


def local_noise(y, first, last, step):
    """For continuous noise, which has no ties."""
    sides = first - step * np.arange(2, 50), last + step * np.arange(2, 50)
    places = np.concatenate(sides)
    places = places[~np.isnan(second_difference(y, places, step))]
    wide = clipped_mean(second_difference(y, places, step)) / np.sqrt(12 / np.pi)
    wide *= 1 + 6 / len(places)
    third = np.concatenate([np.diff(second_difference(y, side[:9], step)) for side in sides])
    narrow = 1.6 * clipped_mean(third) / np.sqrt(40 / np.pi)
    heights = np.abs(y[[first - step, last + step]] - y[places].mean()) - 2 * wide
    shot = np.sqrt(wide**2 + wide * np.nanmax([0, *heights]) / 2)
    return max(wide, min(narrow, shot))


def above_neighbours(y, x, lag):
    known = [value for value in y[[x - lag, x + lag]] if not np.isnan(value)]
    return np.nan_to_num(y[x] - np.mean(known)) if known else 0


def is_candidate(y, x, rough, rules):
    """Whether `x` is a bright candidate; negate `y` for a dark one."""

    def prominence(x, sign=1):
        return max(sign * above_neighbours(y, x, lag) for lag in (rules.step, rules.max_width))

    limit = rules.threshold * rough
    near = [above_neighbours(y, x + k * rules.step, rules.step) for k in range(-2, 3)]
    least_kink = max(1.3 * limit, 0.15 * max(prominence(x), prominence(x, -1)))
    is_peak = prominence(x - 1) <= prominence(x) > max(limit, prominence(x + 1))
    return is_peak and np.abs(np.diff(near)).max() > least_kink


def side(y, edge, direction, step):
    places = []
    for distance in range(1, 8 * step + 1):
        x = edge + direction * distance
        in_place = abs(x - places[-1]) >= step if places else distance <= 2 * step
        if in_place and len(places) < 4 and not np.isnan(y[x]):
            places.append(x)
    x = np.array(places, int)
    bends = np.diff(np.diff(y[x]) / np.abs(np.diff(x)) * step)
    line = np.polynomial.Polynomial.fit(x, y[x], 1).convert() if len(x) > 1 else None
    return SimpleNamespace(
        x=x, y=y[x], line=line, bends=bends[[0, -1]] if len(x) > 2 else np.zeros(2)
    )


def between_sides(y, run, left, right, rough, rules):
    """Return the greatest noise at which the run is a spike."""
    if min(len(left.x), len(right.x)) < 2:
        return 0
    span = right.x[0] - left.x[0]
    chord = np.polynomial.Polynomial.fit([left.x[0], right.x[0]], [left.y[0], right.y[0]], 1)
    shoulder = np.mean([np.mean(chord(s.x[1:3]) - s.y[1:3]) for s in (left, right)])
    allowance = rules.band_ratio[span] * max(shoulder, 0)
    trend = np.mean([s.line.deriv()(0) for s in (left, right)])
    levels = [s.y[0] + trend * (run - s.x[0]) for s in (left, right)]
    heights = y[run] - np.maximum(*levels)
    mean, bend = np.nanmean(heights), np.abs([left.bends, right.bends]).mean()
    if (
        np.sum(heights > max(np.nanmax(heights), 0) / 2) > rules.max_width
        or mean <= 0.5 * abs(levels[0][0] - levels[1][0])
        or mean <= 2 * max(bend, rules.band_ratio[span] * (bend - np.sqrt(12 / np.pi) * rough))
    ):
        return 0
    ends = np.array([heights[: rules.step], heights[::-1][: rules.step]])
    edges = ends / np.arange(1, ends.shape[1] + 1) - allowance / rules.step
    return min((mean - allowance) / rules.limit[span], np.nanmin(edges) / rules.edge_limit)


def from_one_side(y, run, near, other, rules):
    if len(near.x) < 3 or len(run) > rules.max_width:
        return 0
    height, slope = np.nanmin(y[run] - near.line(run)), abs(near.line.deriv()(0)) * rules.step
    if len(other.x) and abs(other.y[0] - near.line(other.x[0])) > height / 4:
        return 0
    curvature = max(abs(near.bends.mean()), abs(np.diff(near.bends)[0]) / np.sqrt(20))
    if len(other.x) > 1:
        return (height - 7 * curvature) / (3 * rules.threshold)
    if height > 3.5 * max(abs(near.y[1:3].mean() - near.y[0]), 2 * slope, curvature):
        return height / (1.3 * rules.threshold)
    return (height - 7 * curvature - 3 * slope) / (3 * rules.threshold)


def tolerable_noise(y, first, last, rough, rules):
    run = np.arange(first, last + 1)
    left, right = side(y, first, -1, rules.step), side(y, last, 1, rules.step)
    return max(
        0,
        between_sides(y, run, left, right, rough, rules),
        from_one_side(y, run, left, right, rules),
        from_one_side(y, run, right, left, rules),
    )
