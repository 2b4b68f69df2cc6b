"""Whether a run of samples is a spike, judged by the samples on either side of it.

The top of a band also rises above its neighbours, but those in turn rise above the
samples beyond them: a band has shoulders, and a spike has none. All heights here
are multiplied by `sign`, so that a dark spike is judged exactly as a bright one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._simd.jit import helper, routine
from ..._simd.lanes import get, maximum, minimum
from ..._simd.sorting import median3
from .noise import MEAN_SECOND_DIFFERENCE

#: The quick look allows for a rough noise level that is too high, by this factor.
QUICK_SHARE = 0.8
#: How far from a run, in steps, its sides are sought among missing samples,
SIDE_REACH = 8
#: and how far the nearest sample of a side may lie.
ANCHOR_REACH = 2
#: In a cluster of bands the shoulders cancel, but the sides bend. A spike is this many
#: times as high as their mean absolute second difference, and more if it is wide,
BEND_RATIO = 2.0
#: and this many times as high as any step between the levels of its sides.
STEP_RATIO = 0.5
#: Judged from one side, the foot of a band rises above that side's line by up to this
#: many times the side's curvature,
CURVATURE_RATIO = 7.0
#: or, where the line ends just past the top of a band, this many times its slope.
SLOPE_RATIO = 3.0
#: At an inflection the curvature is nil, so its change counts too. This makes both as noisy.
INFLECTION_WEIGHT = 1 / math.sqrt(20)
#: A side that rises by less than the run's height over this is flat, and holds no band.
RISE_RATIO = 3.5
#: One side tells the curvature poorly, so that test needs this many times the threshold.
ONE_SIDED_MARGIN = 3.0
#: Extrapolating a side's line is noisier than interpolating between two sides.
END_MARGIN = 1.3
#: After a spike, the line returns to its former course to within this share of the height.
RETURN_SHARE = 0.25


class Rules(NamedTuple):
    """The criteria in the form that kernels take."""

    threshold: float
    #: The noise level that an absolute threshold implies, or 0 to estimate it.
    fixed_noise: float
    bright: bool
    dark: bool
    max_width: int
    #: The longest run, which has the spike's wings too.
    max_run: int
    #: The distance between the samples of a side.
    step: int
    #: By the distance between the anchors: how many times its shoulder a band's top can be,
    band_ratio: np.ndarray
    #: and how many times the noise a run must exceed that by.
    limit: np.ndarray
    #: How many times the noise each sample of a spike stands out by.
    edge_limit: float


class Run(NamedTuple):
    """Consecutive samples that may be a bright (`sign` 1) or a dark (-1) spike."""

    first: int
    last: int
    sign: float
    rough_noise: float


class Side(NamedTuple):
    """A summary of the four samples next to a run. The nearest is the anchor."""

    known: int
    position: int
    height: float
    #: The mean offset and the mean height, from the anchor, of the next two samples.
    shoulder_offset: float
    shoulder_height: float
    #: The straight line that fits the side: its slope, and its height at the anchor.
    slope: float
    level: float
    #: The two second differences.
    near_bend: float
    far_bend: float


class Verdict(NamedTuple):
    """The greatest noise at which a run is a spike, and the parabola that replaces it."""

    noise: float
    position: int
    height: float
    slope: float
    #: The parabola leaves the straight line at `position` and meets it again at `end`.
    end: int
    curvature: float


@helper
def _next_known(line: np.ndarray, x: int, direction: int, end: int) -> int:
    """Return the first known sample from `x` on, or -1 if none comes before `end`."""
    while (end - x) * direction >= 0:
        if not math.isnan(get(line, (x,))):
            return x
        x += direction
    return -1


@routine
def _side(line: np.ndarray, edge: int, direction: int, sign: float, step: int) -> Side:
    """Summarise the samples past a run's `edge`."""
    stride, end = direction * step, edge + direction * step * SIDE_REACH
    anchor = _next_known(line, edge + direction, direction, edge + stride * ANCHOR_REACH)
    if anchor < 0:
        return Side(0, 0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    height = sign * get(line, (anchor,))
    count, x, previous, gradient = 1, anchor, 0.0, 0.0
    sum_x = sum_y = sum_xx = sum_xy = shoulder_x = shoulder_y = near_bend = far_bend = 0.0
    while count < 4:
        following = _next_known(line, x + stride, direction, end)
        if following < 0:
            break
        offset, rise = following - anchor, sign * get(line, (following,)) - height
        next_gradient = (rise - previous) * step / abs(following - x)
        count += 1
        sum_x, sum_y = sum_x + offset, sum_y + rise
        sum_xx, sum_xy = sum_xx + offset * offset, sum_xy + offset * rise
        if count <= 3:
            shoulder_x, shoulder_y = sum_x / (count - 1), sum_y / (count - 1)
        if count >= 3:
            far_bend = next_gradient - gradient
        if count == 3:
            near_bend = far_bend
        x, previous, gradient = following, rise, next_gradient
    slope = (count * sum_xy - sum_x * sum_y) / (count * sum_xx - sum_x**2) if count > 1 else 0.0
    level = height + (sum_y - slope * sum_x) / count
    return Side(count, anchor, height, shoulder_x, shoulder_y, slope, level, near_bend, far_bend)


@helper
def _rejected() -> Verdict:
    return Verdict(0.0, 0, 0.0, 0.0, 0, 0.0)


@helper
def may_be_spike(line: np.ndarray, run: Run, rules: Rules) -> bool:
    """Return False for most runs that are no spike, by a quick look at the nearest samples."""
    first, last, sign, rough_noise = run
    first_value, last_value = get(line, (first,)), get(line, (last,))
    before, after = get(line, (first - 1,)), get(line, (last + 1,))
    span, least = last - first + 2, QUICK_SHARE * rough_noise
    # Beside a missing sample, the run is left to the full tests.
    tilt = (after - before) / span
    edge = minimum(sign * (first_value - before - tilt), sign * (last_value - after + tilt))
    if edge <= least * rules.edge_limit:
        return False
    anchors, top, shoulder = (before + after) / 2, 0.0, 0.0
    for x in range(first, last + 1):
        top += get(line, (x,)) - anchors
    for distance in (1 + rules.step, 1 + 2 * rules.step):
        shoulder += (anchors - get(line, (first - distance,))) / 4
        shoulder += (anchors - get(line, (last + distance,))) / 4
    if math.isnan(top + shoulder):
        return not math.isnan(first_value + last_value)
    height = sign * top / (span - 1)
    if height - rules.band_ratio[span] * maximum(sign * shoulder, 0.0) <= least * rules.limit[span]:
        return False
    # The foot of a tall spike lies off the chord too, but in line with its other side.
    left_slope = (before - get(line, (first - 1 - 2 * rules.step,))) / (2 * rules.step)
    right_slope = (get(line, (last + 1 + 2 * rules.step,)) - after) / (2 * rules.step)
    step_height = abs(tilt - median3(left_slope, tilt, right_slope)) * span
    return height - step_height / 2 > least * rules.edge_limit


@routine
def judge(line: np.ndarray, run: Run, rules: Rules) -> Verdict:
    """Return the verdict of the test that is surest that a run is a spike."""
    left = _side(line, run.first, -1, run.sign, rules.step)
    right = _side(line, run.last, 1, run.sign, rules.step)
    best = _between_sides(line, run, left, right, rules)
    for side, other in ((left, right), (right, left)):
        verdict = _from_one_side(line, run, side, other, rules)
        best = verdict if verdict.noise > best.noise else best
    return best


@helper
def _height(line: np.ndarray, x: int, sign: float, baseline: tuple[int, float, float]) -> float:
    """Return a sample's height above a straight line, given as a position, a level and a slope."""
    position, level, slope = baseline
    return sign * get(line, (x,)) - level - slope * (x - position)


@routine
def _between_sides(line: np.ndarray, run: Run, left: Side, right: Side, rules: Rules) -> Verdict:
    first, last, sign, rough_noise = run
    if left.known < 2 or right.known < 2:
        return _rejected()
    span = right.position - left.position
    chord, trend = (right.height - left.height) / span, (left.slope + right.slope) / 2
    left_drop = chord * left.shoulder_offset - left.shoulder_height
    right_drop = chord * right.shoulder_offset - right.shoulder_height
    allowance = rules.band_ratio[span] * maximum((left_drop + right_drop) / 2, 0.0)

    # Heights count from the higher side, so that the corner of a step has none.
    right_level = right.height - trend * span
    base = maximum(left.height, right_level)
    baseline = (left.position, base, trend)

    total, peak, known, width = 0.0, 0.0, 0, 0
    for x in range(first, last + 1):
        height = _height(line, x, sign, baseline)
        if not math.isnan(height):
            total, peak, known = total + height, maximum(peak, height), known + 1
    for x in range(first, last + 1):
        width += _height(line, x, sign, baseline) > peak / 2
    mean = total / known
    if width > rules.max_width or mean <= STEP_RATIO * abs(left.height - right_level):
        return _rejected()
    bend = (
        abs(left.near_bend) + abs(left.far_bend) + abs(right.near_bend) + abs(right.far_bend)
    ) / 4
    true_bend = bend - MEAN_SECOND_DIFFERENCE * rough_noise
    if mean <= BEND_RATIO * maximum(bend, rules.band_ratio[span] * true_bend):
        return _rejected()

    # Both ends of the run must stand out. An oversampled spike takes a step to rise that far.
    noise = (mean - allowance) / rules.limit[span]
    for inward in range(minimum(rules.step, last - first + 1)):
        for x in (first + inward, last - inward):
            edge = _height(line, x, sign, baseline) / (inward + 1) - allowance / rules.step
            noise = minimum(edge / rules.edge_limit, noise)
    left_lever = -left.shoulder_offset * (span - left.shoulder_offset)
    right_lever = right.shoulder_offset * (span + right.shoulder_offset)
    curvature = (left_drop + right_drop) / (left_lever + right_lever)
    return Verdict(noise, left.position, left.height, chord, right.position, curvature)


@routine
def _from_one_side(line: np.ndarray, run: Run, side: Side, other: Side, rules: Rules) -> Verdict:
    """Judge a run by one side, since the other is cut short or has a spike of its own."""
    if side.known < 3 or run.last - run.first >= rules.max_width:
        return _rejected()
    height = np.inf
    for x in range(run.first, run.last + 1):
        above = _height(line, x, run.sign, (side.position, side.level, side.slope))
        height = above if above < height else height
    curvature = maximum(
        abs(side.near_bend + side.far_bend) / 2,
        abs(side.near_bend - side.far_bend) * INFLECTION_WEIGHT,
    )
    allowance = CURVATURE_RATIO * curvature
    if other.known < 2:
        allowance += SLOPE_RATIO * abs(side.slope) * rules.step
    noise = (height - allowance) / (ONE_SIDED_MARGIN * rules.threshold)
    rise = maximum(abs(side.shoulder_height), 2 * abs(side.slope) * rules.step)
    if other.known < 2 and height > RISE_RATIO * maximum(rise, curvature):
        noise = height / (END_MARGIN * rules.threshold)

    if other.known == 0:
        return Verdict(noise, side.position, side.level, side.slope, side.position, 0.0)
    span = other.position - side.position
    if abs(other.height - side.level - side.slope * span) > RETURN_SHARE * height:
        return _rejected()
    chord = (other.height - side.height) / span
    return Verdict(noise, side.position, side.height, chord, other.position, 0.0)
