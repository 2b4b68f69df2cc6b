"""The local level and scatter of a detector frame, and the step between its counts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.borders import Border, native
from ..._core.frames import Frame
from ..._core.holes import fill_holes
from ..._core.samples import as_float
from ..._core.survey import Survey
from ...filters._engines.in_place import InPlace
from ...filters._engines.sweep_5x5 import sweep_5x5
from .relief import MARGIN, NOISE_REACH
from .windows import box_means


def median_5x5(plane: np.ndarray) -> np.ndarray:
    """Return the 5x5 median of a finite plane."""
    return InPlace(sweep_5x5, 2, Border()).run(Frame(plane[None]))[0][0]


class Background(NamedTuple):
    """One plane with its missing samples filled, its 5x5 median, and the scatter about that."""

    values: np.ndarray
    missing: np.ndarray
    median: np.ndarray
    scatter: np.ndarray

    @classmethod
    def of(cls, frame: Frame, channel: int) -> Background:
        """Measure one channel of a frame."""
        masked = None if frame.masked is None else frame.masked[channel]
        missing = np.ascontiguousarray(Frame(frame.data[channel], masked).missing())
        values = np.array(frame.data[channel], native(frame.data.dtype), order="C")
        # Narrow unsigned samples need no floats, and their medians are faster.
        if values.dtype not in (np.uint8, np.uint16) or missing.any():
            values = as_float(values)
        if missing.any():
            fill_holes(values[None], missing[None].copy(), 2 * MARGIN + NOISE_REACH, True)
        return cls.about(values, missing)

    @classmethod
    def about(cls, values: np.ndarray, missing: np.ndarray) -> Background:
        """Measure a finite plane."""
        median = median_5x5(values)
        with np.errstate(over="ignore"):
            distance = np.maximum(values, median) - np.minimum(values, median)
        return cls(values, missing, median, median_5x5(distance))


def quantum_of(survey: Survey, period: int = 1) -> float:
    """Return the size of one count if the frame is made of few of them, or else 0.

    Where most pixels see no photon the scatter is zero, and single photons would
    pass for outliers.
    """
    least = float(survey.dtype.kind != "f")
    rows = [np.zeros((3, 0))]
    for patch in survey.patches:
        values = np.where(patch.missing(), np.nan, patch.data.astype(float))
        count = max(values.shape[-1] - 2 * period, 0)
        rows.append(np.array([values[..., k * period :][..., :count].ravel() for k in range(3)]))
    triples = np.concatenate(rows, axis=1)
    first, second, third = triples[:, ~np.isnan(triples).any(axis=0)]
    # Two equal neighbours have seen the same number of photons, most likely none,
    # so the step away from them is whole counts even after flat-fielding.
    level, jumps = first == second, np.abs(third - second)
    steps = jumps[level & (jumps > 0)]
    if len(steps) < 25:
        return least
    step = float(np.partition(steps, len(steps) // 8)[len(steps) // 8])
    if len(steps) > 0.25 * level.sum():
        # Nothing lies well below one count. The rim of a blank area gives too large a step.
        gap = len(steps) >= 100 and np.mean(steps < 0.7 * step) < 0.02
        counts = gap and step <= 2 * np.median(jumps[jumps > 0])
    else:
        # Photons come in ones and twos. A flat image's impulses have one size, or any.
        ones, twos = (np.count_nonzero(np.abs(steps / step - n) < 0.35) for n in (1.1, 2.1))
        dark = not least and not np.median(second)
        counts = level.mean() > 0.4 and ones > 0.7 * len(steps) and (twos > 0 or dark)
    return max(step, least) if counts else least


def is_crowded(survey: Survey, period: int, quantum: float) -> bool:
    """Return whether lone and paired outliers make up half a percent of most of the frame."""
    shares = [0.0]
    for patch in survey.patches:
        ground = Background.of(patch.cut(slice(None, None, period), slice(None, None, period)), 0)
        bar = 8 * np.median(ground.scatter) + 6 * quantum
        high = np.abs(ground.values.astype(float) - ground.median) > bar
        company = box_means(high, (3, 3)) > 2.5 / 9
        shares.append(float(np.mean(high & ~company)))
    return bool(np.median(shares) > 0.005)
