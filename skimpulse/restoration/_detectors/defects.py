"""Learning a camera's fixed defects from its frames."""

from __future__ import annotations

import numpy as np

from ..._core.frames import IMAGE, MASK, Frame
from .background import Background
from .candidates import Criteria
from .clusters import dead_clusters, stuck_pixels
from .features import Setting
from .lines import bad_columns
from .operator import OutlierOperator

#: A pixel blinks if it jumps in this many frames, which passing spots hardly ever do.
#: That takes at least `LEAST_FRAMES` to see.
JUMPS, LEAST_FRAMES = 3, 8
#: A noisy pixel's jumps are this many times those of its neighbours.
NOISY = 2.5
#: Up to here float32, in which counts are judged, holds every whole number.
LARGEST_COUNT = 2**24


def find_defects(frames: np.ndarray, threshold: float) -> np.ndarray:
    """Return the defects of one plane, given as floats (frames, rows, columns) with NaN gaps."""
    ranked, seen = np.sort(frames, axis=0), np.count_nonzero(~np.isnan(frames), axis=0)

    def at_rank(rank: np.ndarray) -> np.ndarray:
        return np.take_along_axis(ranked, rank.clip(0).astype(int)[None], axis=0)[0]

    # A defect shows in most frames, a passing spot in few. The quartiles also
    # pick out the darks and the flats where both are given.
    low, high = at_rank(seen // 4), at_rank(seen - 1 - (seen - 1) // 4)
    defects = stuck_pixels(ranked, at_rank(seen - 1) - ranked[0], low)
    defects |= dead_clusters(high, threshold)
    for plane, sign in (low, 1), (high, -1):
        defects |= _outliers(plane, threshold, sign)
        defects |= bad_columns(plane, threshold) | bad_columns(plane.T, threshold)[:, None]
    if len(frames) >= LEAST_FRAMES:
        defects |= _unsteady_pixels(frames, threshold)
    return defects


def _outliers(plane: np.ndarray, threshold: float, sign: int) -> np.ndarray:
    frame = Frame(plane[None], np.isnan(plane)[None])
    filled = np.nan_to_num(plane)
    if np.array_equal(filled, np.rint(filled).clip(-LARGEST_COUNT, LARGEST_COUNT)):
        frame = Frame(filled.astype(np.int32)[None], frame.masked)
    operator = OutlierOperator(Criteria(threshold, signs=(sign,)), Setting(), outputs=(IMAGE, MASK))
    return operator.run(frame)[1][0]


def _unsteady_pixels(frames: np.ndarray, threshold: float) -> np.ndarray:
    """Blinking and very noisy pixels: the sharp peaks in a map of how far each pixel jumps."""
    jumps = np.empty_like(frames)
    for k, jump in enumerate(jumps):
        # The median takes out what the scene does.
        background = Background.of(Frame(frames), k)
        jump[...] = background.values - background.median
    jumps -= np.median(jumps, axis=0)
    size = np.partition(np.nan_to_num(np.abs(jumps)), -JUMPS, axis=0)[-JUMPS]
    usual = Background.of(Frame(size[None]), 0).median
    # In sparse counts the usual jump is 0, and any photon would pass for a blink.
    photon = np.median(size[size > 0]) if size.any() else 0
    return _outliers(size, threshold, 1) & (size > NOISY * np.maximum(usual, photon))
