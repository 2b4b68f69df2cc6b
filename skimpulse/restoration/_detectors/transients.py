"""Finding spots that the neighbouring frames of a stack do not have."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._core.frames import Frame
from ..._simd.jit import kernel
from .background import Background, median_5x5
from .relief import Criteria, bar_for, local_noise
from .windows import dilate

#: How far a spot's rim may reach beyond its clear outliers.
_RIM = 4


def _wide_median(median: np.ndarray) -> np.ndarray:
    """The median of 5x5 medians that lie side by side, which no spot can lift."""
    wide = np.empty_like(median)
    for phase in Frame(median[None]).phases(5):
        wide[phase] = median_5x5(np.ascontiguousarray(median[phase]))
    return wide


def find_transients(
    own: Background, others: Sequence[Background], criteria: Criteria
) -> tuple[np.ndarray, np.ndarray]:
    """Return the transients of a plane, and what the other frames say it should be."""
    values = own.values.astype(float)
    height = values - _wide_median(own.median)
    votes = np.full((2, *values.shape), 2, np.uint8)
    total, seen = np.zeros(values.shape), np.zeros(values.shape)
    for other in others:
        change = Background.about(values - other.values, other.missing)
        # Flicker and drift move a whole neighbourhood, so they cancel here.
        excess = change.values - _wide_median(change.median)
        _vote(height, excess, change.scatter, other.missing, criteria, votes)
        total, seen = total + ~other.missing * (values - excess), seen + ~other.missing
    found = np.zeros(values.shape, bool)
    for wanted, vote in zip((criteria.bright, criteria.dark), votes, strict=True):
        if wanted:
            spots = (vote == 2) & (seen > 0) & ~own.missing
            for _ in range(_RIM):
                spots = dilate(spots, 1) & (vote > 0) & (seen > 0)
            found |= spots
    return found, np.where(seen > 0, total / np.maximum(seen, 1), own.median)


@kernel
def _vote(
    height: np.ndarray,
    excess: np.ndarray,
    scatter: np.ndarray,
    missing: np.ndarray,
    criteria: Criteria,
    votes: np.ndarray,
) -> None:
    """Lower each polarity's votes: 2 is an outlier, 1 may be the rim of one."""
    for y in range(len(height)):
        for x in range(height.shape[1]):
            if missing[y, x]:
                continue
            side = int(excess[y, x] < 0)
            size, rise = abs(excess[y, x]), -height[y, x] if side else height[y, x]
            vote = 0
            # A moving edge has no height, and a twinkling star is mostly there in both.
            if size > rise / 2 and rise > size / 2:
                quiet, busy = local_noise(scatter, y, x, criteria.quantum)
                bar = bar_for(busy, criteria) * (1.0 if criteria.absolute else 0.8)
                vote = 2 if size > bar else int(size > 0.6 * bar_for(quiet, criteria))
            votes[side, y, x], votes[1 - side, y, x] = min(votes[side, y, x], vote), 0
