"""The medians of a tile's windows, by whichever method suits the window."""

from __future__ import annotations

import numpy as np

from .any_ndim import centres
from .means import window_mean
from .median_cube import median_3x3x3
from .median_histogram import by_histogram
from .median_line import by_rank_set
from .median_network import by_network

#: Up to about this many samples a network is the quickest, by the bytes of a sample:
#: narrow ones fill more lanes.
_LARGEST_NETWORK = {1: 170, 2: 225, 4: 170, 8: 100}
_LARGEST_NETWORK_ON_A_LINE = {1: 63, 2: 63, 4: 33, 8: 27}


class WindowMedian:
    """Writes medians of a tile, as `gather` gives it, for a window with three axes."""

    def __init__(self, window: np.ndarray, dtype: np.dtype) -> None:
        self.window, self.count = window, int(np.count_nonzero(window))
        line = self.count == window.shape[2] == window.size
        largest = _LARGEST_NETWORK_ON_A_LINE if line else _LARGEST_NETWORK
        self.small = self.count <= largest[min(dtype.itemsize, 8)]
        self.sliding = by_rank_set if line else by_histogram
        #: For `Stencil`. The sliding methods sort a tile, and keep arrays of its size.
        self.tile_limits = {} if self.small else {"samples": 2**16, "columns": 512}

    def of_all(self, tile: np.ndarray, out: np.ndarray) -> None:
        """Write SciPy's median, which for an even count is the upper one."""
        if self.window.shape == (3, 3, 3) and self.window.all():
            median_3x3x3(tile, out)
        else:
            (by_network if self.small else self.sliding)(self.window, tile, None, True, out)

    def of_known(self, tile: np.ndarray, missing: np.ndarray, out: np.ndarray) -> None:
        """Write NumPy's median of the known samples, and SciPy's where all are known."""
        lower, upper = self.middles(tile, missing, out.shape)
        out[...] = midpoint(lower, upper)
        if self.count % 2 == 0:
            np.copyto(out, upper, where=self._count(missing, out.shape) == 0)

    def middles(
        self, tile: np.ndarray, missing: np.ndarray | None, shape: tuple[int, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the lower and the upper median; in a window with nothing known, its centre."""
        lower, upper = np.empty(shape, tile.dtype), np.empty(shape, tile.dtype)
        if missing is None and self.count % 2:
            self.of_all(tile, upper)
            return upper, upper
        method = by_network if self.small and self.count % 2 else self.sliding
        method(self.window, tile, missing, False, lower)
        method(self.window, tile, missing, True, upper)
        has_centre = self.window.flat[self.window.size // 2]
        if missing is not None and not has_centre:
            empty = self._count(missing, shape) == self.count
            lower[empty] = upper[empty] = centres(self.window, tile, shape)[empty]
        return lower, upper

    def _count(self, flags: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """Return how many samples of each window are flagged."""
        return np.rint(window_mean(self.window, flags.astype(float), shape) * self.count)


def midpoint(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Return the mean of two arrays without overflow; for integers, rounded half to even."""
    if lower is upper:
        return lower
    if lower.dtype.kind == "f":
        return np.where(lower == upper, lower, lower / 2 + upper / 2)
    floor = (lower & upper) + ((lower ^ upper) >> 1)
    return floor + ((lower ^ upper) & floor & 1)
