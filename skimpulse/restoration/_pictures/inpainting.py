"""Filling known holes with the repair network."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from .features import Condition
from .network import Effort, Evidence, assess
from .passes import Density
from .sparsity import sparse_estimate, sparse_weight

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
    holes, share = bad & ~core, float(bad.mean())
    effort = Effort(Density(stuck=share).passes(len(x) == 1))
    verdict = assess(Evidence(x, none, holes, none, Condition(stuck=share)), effort)
    x = np.where(holes, verdict.prediction, x)
    sparse = sparse_estimate(x, holes.astype(np.float32), share, 0.0)
    x = (x + sparse_weight(len(x), share) * (sparse - x)).clip(0, 1)
    return np.where(core, rough, low + x * (high - low))
