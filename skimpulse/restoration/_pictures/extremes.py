"""Telling true black and white from dense salt and pepper, over more than the network can see."""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

#: Up to the first share of stuck samples the network sees enough; beyond the second nothing tells.
DENSE, HOPELESS = 0.25, 0.93
#: The network recognises areas, unlike lines, up to this share.
DENSE_FOR_AREAS = 0.6
#: The odds with which noise alone may fill a window with stuck samples.
CHANCE = 1e-7
#: A line across `x` tells only if noise would spare this many of its samples.
LEAST_SPARED = 16
#: Over a window, a true value must lead the other by this many standard deviations of the noise.
LEAD = 2.5
#: The longest window along a line. Under denser noise only a line right across `x` tells.
LONGEST = 49


def true_extremes(x: np.ndarray, suspect: np.ndarray, density: float) -> np.ndarray:
    """Return the suspects that lie in an area or a line that truly has their value.

    Such an area has no ordinary sample, and its own value prevails in it.
    """
    real = np.zeros_like(suspect)
    if not DENSE < density < HOPELESS:
        return real
    spared, unlikely_run = 1 - density, math.log(CHANCE) / math.log(density)
    needed = max((LEAD / spared) ** 2, unlikely_run)
    side, length = math.ceil(needed**0.5) | 1, math.ceil(needed) | 1
    area = 1, side, side
    shapes = [area]
    if length <= LONGEST:
        shapes += [(1, 1, length), (1, length, 1)]
    signs = np.where(x > 0.5, 1, -1) * suspect
    settled = np.zeros_like(suspect)
    for shape in shapes:
        filled = ndimage.minimum_filter(suspect, shape, mode="constant")
        if filled.any():
            # Within an area, a short line leans the wrong way too often.
            filled &= ~settled
            mean_sign = ndimage.uniform_filter(signs.astype(np.float32), shape)
            for sign in 1, -1:
                prevails = filled & (sign * mean_sign > spared / 2)
                covered = ndimage.maximum_filter(prevails, shape)
                settled |= covered
                if shape != area or density > DENSE_FOR_AREAS:
                    real |= covered & (signs == sign)
    # On a page, nearly every line is at the stuck values.
    if length > LONGEST and np.mean(~suspect) > spared / 2:
        for axis in 1, 2:
            # A dark margin may have a few samples that are not quite black.
            allowed = (spared * x.shape[axis] - LEAST_SPARED) / 4
            bare = np.sum(~suspect, axis, keepdims=True) <= allowed
            # Take a line for black, as most margins are, unless white clearly prevails.
            line_sign = np.where(signs.mean(axis, keepdims=True) > spared / 2, 1, -1)
            real |= bare & (signs == line_sign) & ~settled
    return real
