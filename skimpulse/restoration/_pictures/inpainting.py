"""Filling known holes with the repair network."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .network import assess
from .sparsity import TRUST, sparse_estimate


def inpaint(rough: np.ndarray, bad: np.ndarray) -> np.ndarray:
    """Improve a rough fill with the network."""
    low, high = rough.min(), rough.max()
    if low == high:
        return rough
    # The network has seen no wide holes, so it takes their smoothed cores as known.
    core = ndimage.minimum_filter(bad, (1, 11, 11))
    if core.any():
        rough = np.where(core, ndimage.uniform_filter(rough, (1, 9, 9)), rough)
    # Stretching the tile's own values makes the result independent of their scale.
    x, none = ((rough - low) / (high - low)).astype(np.float32), np.zeros_like(bad)
    guess = assess(x, none, bad & ~core, none, (0.0, float(bad.mean()), 0.0)).guess
    x = np.where(bad & ~core, guess, x)
    sparse = sparse_estimate(x, (bad & ~core).astype(np.float32), float(bad.mean()), 0.0)
    return np.where(core, rough, low + (x + TRUST * (sparse - x)).clip(0, 1) * (high - low))
