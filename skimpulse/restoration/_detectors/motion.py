"""How the scene moves from one frame to another, while the camera's defects stay put.

Correlating whole frames would lock on to the hot pixels. So peaks are matched, as in
astrometry, and those that stay in place are left out. A place is ``row + 1j * column``.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import spatial, special

from .landmarks import BLANK, FAINT, Landmarks, as_rows

#: A peak that moves by fewer pixels stays in place.
STILL = 0.2
#: A peak matches another within this many pixels.
TOLERANCE = 1.5
#: A true motion matches few peaks if it goes on by so many pixels.
SLIDES = np.array([-13, -10, -7, -4, 4, 7, 10, 13])
#: Shifts are proposed by this many of a frame's first peaks.
SHIFT_PEAKS = 12
#: Rotations are proposed by this many.
TURN_PEAKS = 8
#: They are tried on so many, and the other frame brings twice as many. A few stars among many
#: hits stand out from chance only in a short list.
TRIAL_PEAKS = 32, 8, 3
#: A motion counts if unrelated frames would show so good a one less often than this.
CHANCE = 0.01
#: It takes this many matches to show a rotation.
TURN_MATCHES = 4
#: The number of rounds of fitting. Each reaches peaks that lie farther out.
ROUNDS = 4


class Motion(NamedTuple):
    """Takes a place in one frame to ``turn * place + shift`` in another."""

    turn: complex
    shift: complex

    def __call__(self, places: Any) -> Any:
        """Return where these places lie in the other frame."""
        return self.turn * places + self.shift


class _Peaks:
    """Finds the nearest of some peaks."""

    def __init__(self, places: np.ndarray) -> None:
        self.places, self._tree = places, spatial.cKDTree(as_rows(places))

    def near(self, places: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
        """Return which places have a peak within `radius`, and the peaks of those."""
        distances, nearest = self._tree.query(as_rows(places), distance_upper_bound=radius)
        matched = np.isfinite(distances)
        return matched, self.places[nearest[matched]]


def find_motion(own: Landmarks, other: Landmarks) -> Motion | None:
    """Return the scene's motion, or None if it has none or the frames do not show it."""
    sources, targets = (
        a.peaks[~_Peaks(b.peaks).near(a.peaks, STILL)[0]] for a, b in [(own, other), (other, own)]
    )
    if not (len(sources) and len(targets)):
        return None
    for count in TRIAL_PEAKS:
        motion = _likeliest(sources[:count], targets[: 2 * count], own.structure.size)
        if motion is not None and _is_needed(motion, own, other):
            return _refined(motion, sources, _Peaks(targets))
    return None


def _is_needed(motion: Motion, own: Landmarks, other: Landmarks) -> bool:
    """Return whether a motion is short, or finds structure that is lacking in place."""
    if np.median(np.abs(motion(own.peaks) - own.peaks)) < np.abs(SLIDES).min():
        return True
    places = np.concatenate([own.peaks, own.strong])
    lacking = places[other.at(places) == BLANK]
    has_peak = _Peaks(other.peaks).near(motion(lacking), TOLERANCE)[0]
    return bool((has_peak | (other.at(motion(lacking)) >= FAINT)).any())


def _likeliest(sources: np.ndarray, targets: np.ndarray, area: int) -> Motion | None:
    """Return the motion that matches more peaks than chance would, by the widest margin."""
    proposals = zip(_shifts(sources, targets, area), _turns(sources, targets), strict=True)
    turns, shifts, rivals, free = map(np.concatenate, proposals)
    moved, offered = turns[:, None] * sources + shifts[:, None], _Peaks(targets)
    matches = offered.near(moved, TOLERANCE)[0].sum(axis=1) - free

    def false_alarms(expected: float) -> np.ndarray:
        """Return how many of its rivals would match as many peaks, by Poisson's law."""
        return rivals * np.where(matches > 0, special.pdtrc(matches - 1, expected), 1)

    scattered = len(sources) * len(targets) * np.pi * TOLERANCE**2 / area
    best = np.argmin(false_alarms(scattered))
    # The peaks along a ridge match under any slide along it, so see what other slides match.
    onward = np.exp(1j * np.angle(moved[best] - sources))
    slid = offered.near(moved[best] + SLIDES[:, None] * onward, TOLERANCE)[0].sum(axis=1).mean()
    crowding = max(slid / scattered, 1)
    if crowding * false_alarms(crowding * scattered)[best] > CHANCE:
        return None
    return Motion(turns[best], shifts[best])


def _shifts(sources: np.ndarray, targets: np.ndarray, area: int) -> tuple[np.ndarray, ...]:
    """Return the shifts that take one peak to another.

    Each has a turn, a shift, a number of rivals that are as plausible, and the number of
    peaks that it matches by construction.
    """
    i, j = np.indices((min(len(sources), SHIFT_PEAKS), len(targets))).reshape(2, -1)
    shifts = targets[j] - sources[i]
    # A short move of the brightest peak has few rivals, so that even a lone star is followed.
    share = np.minimum(np.pi * (np.abs(shifts) + TOLERANCE) ** 2 / area, 1)
    return np.ones(len(i)), shifts, (np.maximum(i, j) + 1) ** 2 * share, np.full(len(i), 1)


def _turns(sources: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the motions that take two peaks to two as far apart, in the form of `_shifts`."""
    a, b = np.triu_indices(min(len(sources), TURN_PEAKS), 1)
    c, d = np.nonzero(~np.eye(min(len(targets), 3 * TURN_PEAKS), dtype=bool))
    spans, other_spans = sources[b] - sources[a], targets[d] - targets[c]
    i, j = np.nonzero(np.abs(np.abs(spans)[:, None] - np.abs(other_spans)) < TOLERANCE)
    turns = other_spans[j] / spans[i]
    shifts = targets[c[j]] - turns * sources[a[i]]
    return turns, shifts, np.full(len(i), len(i)), np.full(len(i), 2)


def _refined(motion: Motion, sources: np.ndarray, targets: _Peaks) -> Motion | None:
    """Fit a motion by least squares to all the peaks that it matches. Jitter is no motion."""
    for _ in range(ROUNDS):
        matched, ends = targets.near(motion(sources), TOLERANCE)
        starts, turn = sources[matched], motion.turn
        if len(starts) >= TURN_MATCHES:
            arms = starts - starts.mean()
            turn = np.vdot(arms, ends - ends.mean()) / np.vdot(arms, arms)
        motion = Motion(turn, ends.mean() - turn * starts.mean())
    fitted = motion(starts)
    jitter = max(np.abs(fitted - ends).mean(), STILL)
    return motion if np.abs(fitted - starts).mean() > jitter else None
