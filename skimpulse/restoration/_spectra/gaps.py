"""Bridging gaps in lines."""

from __future__ import annotations

import numpy as np


def interpolate_gaps(
    rows: np.ndarray, bad: np.ndarray, wanted: np.ndarray, reach: int
) -> np.ndarray:
    """Return `rows` with the `wanted` samples interpolated linearly between good ones.

    A sample with a good one within `reach` on one side only takes its value, and one
    with none stays as it is.
    """
    length = rows.shape[1]
    places = np.arange(length)
    row, x = np.nonzero(wanted)
    before = np.maximum.accumulate(np.where(bad, -reach - 1, places), axis=1)[row, x]
    after = np.minimum.accumulate(np.where(bad, length + reach, places)[:, ::-1], axis=1)
    after = after[row, length - 1 - x]
    has_before, has_after = x - before <= reach, after - x <= reach
    before = np.where(has_before, before, np.where(has_after, after, x))
    after = np.where(has_after, after, before)
    share = (x - before) / np.maximum(after - before, 1)
    result = rows.copy()
    result[row, x] = rows[row, before] + share * (rows[row, after] - rows[row, before])
    return result
