"""Linear interpolation across the gaps in lines."""

from __future__ import annotations

import numpy as np

#: Beside an interpolation, the value of a single neighbour hardly counts.
_ONE_SIDED_WEIGHT = 1e-6


def interpolate_gaps(
    rows: np.ndarray, bad: np.ndarray, wanted: np.ndarray, reach: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return values for ``rows[wanted]``, from the nearest good samples of each row.

    A sample that has a good one within `reach` on one side only takes its value. The
    second result weighs each value by how near those are. Where there is none, the
    weight is 0 and the value is the sample's own.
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
    first, last = rows[row, before].astype(float), rows[row, after].astype(float)
    with np.errstate(invalid="ignore"):  # a bad sample that stands for itself may be infinite
        values = np.where(first == last, first, first + share * (last - first))

    trust = np.select([has_before & has_after, has_before | has_after], [1, _ONE_SIDED_WEIGHT])
    return values, trust / np.maximum(np.abs((x - before) * (after - x)), 1)
