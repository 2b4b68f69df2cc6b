"""A picture's samples on the networks' scale, from 0 for black to 1 for white."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..._core.frames import Frame
from ..._core.survey import Levels, Survey

#: Samples are cut off here, so that a wild value cannot swamp the networks' sums.
LOWEST, HIGHEST = -0.5, 1.5
#: The bulk of a picture lies below this quantile. What is this many times brighter is a lamp.
BULK, LAMP = 0.9, 6


def picture_levels(survey: Survey, data_range: float | None) -> Levels:
    """Return a frame's range, leaving out the lamps of a picture in linear light."""
    levels = survey.levels(data_range)
    if data_range is not None or survey.dtype.kind != "f" or levels.black or levels.span == 1:
        return levels
    values = np.concatenate([[], *(patch.data[~patch.missing()] for patch in survey.patches)])
    bulk = float(np.quantile(values, BULK)) if values.size else 0.0
    counts = np.array_equal(values, np.rint(values))
    if counts or not 0 < LAMP * bulk < survey.high:
        return levels
    return dataclasses.replace(survey, low=0.0, high=bulk).levels()


def normalised(frame: Frame, levels: Levels) -> np.ndarray:
    """Return a frame as float32, with NaN where samples are missing."""
    narrow = frame.data.dtype.kind != "f" and frame.data.itemsize <= 2
    with np.errstate(over="ignore", invalid="ignore"):
        x = frame.data.astype(np.float32 if narrow else float, order="C")
        x -= levels.black
        x /= levels.span
        x = x.clip(LOWEST, HIGHEST, out=x).astype(np.float32, copy=False)
    if frame.masked is not None or frame.data.dtype.kind == "f":
        x[frame.missing()] = np.nan
    return x
