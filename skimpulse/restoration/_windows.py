"""Growing a mask."""

from __future__ import annotations

import numpy as np


def dilate(mask: np.ndarray, rings: int) -> np.ndarray:
    """Return a mask grown by `rings` pixels along its last two axes, diagonals included."""
    grown = mask.copy()
    for view in grown, grown.swapaxes(-1, -2):
        done = 0
        while done < rings:
            step = min(done + 1, rings - done)
            before = view.copy(order="K")
            view[..., step:] |= before[..., :-step]
            view[..., :-step] |= before[..., step:]
            done += step
    return grown
