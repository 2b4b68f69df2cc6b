"""Finding a camera's bad columns and rows."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

#: The least plane in which a column can be compared with others.
LEAST_ROWS, LEAST_COLUMNS = 16, 8
#: The level beside a column is the median of this many, which a bad pair cannot move.
SPAN = 5
#: A column is compared with this many round it.
PEERS = 21
#: A column is off in most rows if this quantile of its residuals is large.
MOST = 0.6
#: Steps from row to row beyond this quantile may be edges or outliers, and are cut off there.
NOISE_QUANTILE = 0.9
#: A Gaussian's standard deviation is about this many times its median absolute value.
SIGMA_PER_MEDIAN = 1.5
#: Sound columns differ in gain with long tails, so an offset must pass this many thresholds.
OFFSET_MARGIN = 2
#: A line of the scene has come through the optics, so both its neighbours have this share of it.
SHOULDER = 0.15


def bad_columns(plane: np.ndarray, threshold: float) -> np.ndarray:
    """Return the columns, alone or in pairs, that lie off both their neighbours in most rows."""
    rows, columns = plane.shape
    if rows < LEAST_ROWS or columns < LEAST_COLUMNS:
        return np.zeros(columns, bool)
    known = ~np.isnan(plane)
    filled = np.where(known, plane, np.median(plane[known]) if known.any() else 0)
    residual = (filled - ndimage.median_filter(filled, (1, SPAN), mode="mirror")) * known
    noise = _noise(filled)

    bad = _erratic(residual, noise, threshold) | _shifted(residual, noise, threshold)
    padded = np.pad(filled, ((0, 0), (3, 3)), mode="reflect")
    for x in np.flatnonzero(bad):
        bad[x] = not _has_shoulders(padded[:, x : x + 7], np.sign(residual[:, [x]]))
    return bad


def _noise(plane: np.ndarray) -> float:
    """The usual step from row to row, which no column's fault affects."""
    steps = np.abs(np.diff(plane, axis=0))
    # The clipped mean stands in where most steps are 0, as in sparse counts.
    clipped_mean = np.mean(np.minimum(steps, np.quantile(steps, NOISE_QUANTILE)))
    return max(np.median(steps), clipped_mean / 2)


def _erratic(residual: np.ndarray, noise: float, threshold: float) -> np.ndarray:
    """Columns far off to either side, as a stuck one is where the scene varies."""
    size = np.quantile(np.abs(residual), MOST, axis=0)
    usual_size = np.maximum(ndimage.median_filter(size, PEERS, mode="mirror"), noise / 2)
    return size > MOST * threshold * usual_size


def _shifted(residual: np.ndarray, noise: float, threshold: float) -> np.ndarray:
    """Columns whose median is off by more than their peers' are, and by more than the noise."""
    offset = np.abs(np.median(residual, axis=0))
    among_peers = SIGMA_PER_MEDIAN * ndimage.median_filter(offset, PEERS, mode="mirror")
    two_standard_errors = 2 * noise / np.sqrt(len(residual))
    scatter = np.maximum(among_peers, two_standard_errors)
    return offset > np.maximum(OFFSET_MARGIN * threshold * scatter, noise)


def _has_shoulders(window: np.ndarray, signs: np.ndarray) -> bool:
    """Whether the middle one of seven columns draws both its neighbours along."""
    level = np.median(window[:, [0, 1, 5, 6]], axis=1, keepdims=True)
    left, peak, right = np.mean((window[:, 2:5] - level) * signs, axis=0)
    return bool(min(left, right) >= SHOULDER * peak)
