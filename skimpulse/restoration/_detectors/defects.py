"""Learning a camera's fixed defects from its frames."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .._outliers import remove_outliers


def find_defects(frames: np.ndarray, threshold: float) -> np.ndarray:
    """Return the defects of one plane, given as floats (frames, rows, columns) with NaN gaps."""
    ranked, seen = np.sort(frames, axis=0), np.count_nonzero(~np.isnan(frames), axis=0)

    def quantile(share: float) -> np.ndarray:
        rank = np.floor(share * (seen - 1) + 0.5 * (share > 0.5) + 0.25).clip(0, None).astype(int)
        return np.take_along_axis(ranked, rank[None], axis=0)[0]

    # A defect shows in most frames, a passing spot in few. The quartiles also
    # pick out the darks and the flats where both are given.
    low, high = quantile(0.25), quantile(0.75)
    defects = _stuck(ranked, quantile(1) - ranked[0])
    for plane, polarity in (low, "bright"), (high, "dark"):
        _, spots = remove_outliers(plane, threshold=threshold, polarity=polarity, return_mask=True)
        defects |= spots
        defects |= _bad_columns(plane, threshold) | _bad_columns(plane.T, threshold)[:, None]
    return defects


def _stuck(ranked: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Pixels that never change among neighbours that change by many steps."""
    steps = np.diff(ranked[:8], axis=0)
    if len(ranked) < 4 or not (steps > 0).any():
        return np.zeros(spread.shape, bool)
    step = steps[steps > 0].min()
    usual = ndimage.percentile_filter(np.nan_to_num(spread), 30, size=5, mode="mirror")
    # A sound pixel repeats itself by chance with about these odds in each further frame.
    odds = 2 * step / np.maximum(usual, 2 * step)
    return (spread == 0) & (odds ** (len(ranked) - 1) < 1e-5)


def _bad_columns(plane: np.ndarray, threshold: float) -> np.ndarray:
    """Columns, alone or in pairs, that lie off both their neighbours in most rows."""
    rows, columns = plane.shape
    if rows < 16 or columns < 8:
        return np.zeros(columns, bool)
    known = ~np.isnan(plane)
    filled = np.where(known, plane, np.median(plane[known]) if known.any() else 0)
    base = ndimage.median_filter(filled, (1, 5), mode="mirror")
    residual = (filled - base) * known
    # The size of the residuals also catches a stuck column, which lies
    # above its neighbours in some rows and below them in others.
    size = np.quantile(np.abs(residual), 0.6, axis=0)
    steps = np.abs(np.diff(filled, axis=0))
    noise = max(
        float(np.median(steps)), float(np.mean(np.minimum(steps, np.quantile(steps, 0.9)))) / 2
    )
    usual = np.maximum(ndimage.median_filter(size, 21, mode="mirror"), noise / 2)
    offset = np.median(residual, axis=0)
    scatter = np.maximum(
        1.5 * ndimage.median_filter(np.abs(offset), 21, mode="mirror"), 2 * noise / np.sqrt(rows)
    )
    off = (size > 0.6 * threshold * usual) | (
        np.abs(offset) > np.maximum(2 * threshold * scatter, noise)
    )
    # A line of the scene has come through the optics, so it has shoulders.
    padded = np.pad(filled, ((0, 0), (3, 3)), mode="reflect")
    for x in np.flatnonzero(off):
        window = padded[:, x : x + 7]
        heights = (window - np.median(window[:, [0, 1, 5, 6]], axis=1, keepdims=True)) * np.sign(
            residual[:, [x]]
        )
        left, peak, right = np.mean(heights[:, 2:5], axis=0)
        off[x] = min(left, right) < 0.15 * peak
    return off
