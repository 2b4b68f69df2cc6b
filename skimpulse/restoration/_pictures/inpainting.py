"""Filling known holes with the repair network."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .features import Condition
from .network import Evidence, assess
from .sparsity import SPARSE_WEIGHT, sparse_estimate

#: The network has seen no holes this wide, so it takes their smoothed cores as known.
WIDE_HOLE = 11


def inpaint(rough: np.ndarray, bad: np.ndarray) -> np.ndarray:
    """Improve a rough fill with the network."""
    low, high = rough.min(), rough.max()
    if low == high:
        return rough
    core = ndimage.minimum_filter(bad, (1, WIDE_HOLE, WIDE_HOLE))
    if core.any():
        rough = np.where(
            core, ndimage.uniform_filter(rough, (1, WIDE_HOLE - 2, WIDE_HOLE - 2)), rough
        )
    # Stretching the tile's own values makes the result independent of their scale.
    x, none = ((rough - low) / (high - low)).astype(np.float32), np.zeros_like(bad)
    prediction = assess(
        Evidence(x, none, bad & ~core, none, Condition(stuck=float(bad.mean())))
    ).prediction
    x = np.where(bad & ~core, prediction, x)
    sparse = sparse_estimate(x, (bad & ~core).astype(np.float32), float(bad.mean()), 0.0)
    return np.where(core, rough, low + (x + SPARSE_WEIGHT * (sparse - x)).clip(0, 1) * (high - low))
