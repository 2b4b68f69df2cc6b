"""From a judge's log odds to its verdicts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

#: The log odds from which a pixel is an outlier. Training favours signal, which this partly undoes.
OUTLIER = -1.25
#: For the limit on length, a track goes on through pixels with at least these log odds.
CONTINUES = -3.5


class Verdicts(NamedTuple):
    """Masks of the outliers, of the pixels that may continue a track, and of sharp signal."""

    outlier: np.ndarray
    continues: np.ndarray
    signal: np.ndarray


def thresholded(odds: np.ndarray, caution: float = 0.0) -> np.ndarray:
    """Return the `Verdicts` as one array, given the log odds of an outlier and of sharp signal.

    An outlier needs `caution` more than the usual log odds.
    """
    outlier, signal = odds
    return np.stack([outlier > OUTLIER + caution, outlier > CONTINUES + caution, signal >= 0])
