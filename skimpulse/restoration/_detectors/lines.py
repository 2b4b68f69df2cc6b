"""Finding a camera's bad columns and rows."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

#: The least plane in which a column can be compared with others.
LEAST_ROWS, LEAST_COLUMNS = 16, 8
#: A column is compared with this many round it.
PEERS = 21
#: A column is off in most rows if this quantile of its residuals is large.
MOST = 0.6
#: A line of the scene has come through the optics, so both its neighbours have this share of it.
SHOULDER = 0.15


def bad_columns(plane: np.ndarray, threshold: float) -> np.ndarray:
    """Return the columns, alone or in pairs, that lie off both their neighbours in most rows."""
    rows, columns = plane.shape
    if rows < LEAST_ROWS or columns < LEAST_COLUMNS:
        return np.zeros(columns, bool)
    known = ~np.isnan(plane)
    filled = np.where(known, plane, np.median(plane[known]) if known.any() else 0)
    residual = (filled - ndimage.median_filter(filled, (1, 5), mode="mirror")) * known
    steps = np.abs(np.diff(filled, axis=0))
    # The clipped mean stands in where most steps are 0, as in sparse counts.
    noise = max(np.median(steps), np.mean(np.minimum(steps, np.quantile(steps, 0.9))) / 2)

    # A stuck column lies above its neighbours in some rows and below them in others.
    size = np.quantile(np.abs(residual), MOST, axis=0)
    usual_size = np.maximum(ndimage.median_filter(size, PEERS, mode="mirror"), noise / 2)
    erratic = size > MOST * threshold * usual_size

    offset = np.abs(np.median(residual, axis=0))
    usual_offset = 1.5 * ndimage.median_filter(offset, PEERS, mode="mirror")
    scatter = np.maximum(usual_offset, 2 * noise / np.sqrt(rows))
    shifted = offset > np.maximum(2 * threshold * scatter, noise)

    bad = erratic | shifted
    padded = np.pad(filled, ((0, 0), (3, 3)), mode="reflect")
    for x in np.flatnonzero(bad):
        window = padded[:, x : x + 7]
        level = np.median(window[:, [0, 1, 5, 6]], axis=1, keepdims=True)
        left, peak, right = np.mean((window[:, 2:5] - level) * np.sign(residual[:, [x]]), axis=0)
        bad[x] = min(left, right) < SHOULDER * peak
    return bad
