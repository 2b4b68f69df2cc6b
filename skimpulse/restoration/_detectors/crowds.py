"""Choosing between the large and the small judge, block by block.

A neutron or X-ray camera has so many hot pixels that the large judge would run all over its
frames. The small judge is made for those, and knows less of sharp signal. So it gets only blocks
that show the signs of such a camera: a crowd of lone candidates, and noise that a scintillator
has correlated over a pixel or two.
"""

from __future__ import annotations

import numpy as np

from .._windows import dilate
from .background import Background
from .candidates import RIM
from .features import (
    BLOCKS,
    SPARSITY_REACH,
    Scene,
    Setting,
    block_sums,
    neighbourhood_sums,
    spread,
    wide_sums,
)
from .judge import run_large_judge
from .small_judge import run_small_judge
from .verdicts import Verdicts

#: A crowd has at least this many lone candidates in a square of `wide_sums`, or about one pixel
#: in 500, and they are at least this share of all. Stars and tracks make candidates that touch.
LEAST_CROWD, LEAST_LONE_SHARE = 6, 0.5
#: The signs of the heights must correlate this much more between neighbours than `FAR` apart.
#: Banding, broad structure and coarse quantisation correlate both alike.
LEAST_CORRELATION, FAR = 0.05, 3
#: Where the small judge spares more of the candidates, there is signal for the large one to weigh.
MOST_SPARED = 0.25
#: How far the verdicts that bear on the choice can lie. The smoothed counts reach less far than
#: the samples behind those verdicts.
CROWD_REACH = SPARSITY_REACH


def suits_small_judge(setting: Setting) -> bool:
    """Return whether it may run: it knows nothing of optics, mosaics, colours or slices."""
    return setting == Setting()


def judged(scene: Scene, candidates: np.ndarray, asked: np.ndarray, sign: int) -> Verdicts:
    """Return the verdicts on one sign's `asked` candidates, and on their rims.

    The judges know bright outliers only, so dark ones are shown to them negated. That makes the
    two polarities exact mirror images.
    """
    masks = np.zeros((len(Verdicts._fields), *candidates.shape), bool)
    verdicts = Verdicts(*masks)
    crowd = _crowded_blocks(scene, candidates, asked) if suits_small_judge(scene.setting) else None
    if crowd is not None and crowd.any():
        run_small_judge(scene, dilate(crowd, BLOCKS // 2), sign, masks)
        spared = wide_sums(candidates & ~verdicts.outlier)
        unsettled = ~crowd | (spared > MOST_SPARED * wide_sums(candidates))
        masks &= dilate(asked, RIM)
        asked = asked & spread(unsettled, asked.shape)
    if asked.any():
        run_large_judge(scene, asked, sign, masks)
    return verdicts


def _crowded_blocks(scene: Scene, candidates: np.ndarray, asked: np.ndarray) -> np.ndarray:
    """The blocks that need verdicts and show the signs of a scintillator."""
    count = _smoothed_wide_sums(candidates)
    # Each test is dearer than the last.
    blocks = (block_sums(asked) > 0) & (count >= LEAST_CROWD)
    if blocks.any():
        least_lone = np.maximum(LEAST_CROWD, LEAST_LONE_SHARE * count)
        blocks &= _smoothed_wide_sums(_lone(candidates)) >= least_lone
    if blocks.any():
        blocks &= _correlated(scene.background)
    return blocks


def _smoothed_wide_sums(plane: np.ndarray) -> np.ndarray:
    """The mean of the `wide_sums` round each block, which chance moves less."""
    return neighbourhood_sums(wide_sums(plane)) / BLOCKS**2


def _lone(candidates: np.ndarray) -> np.ndarray:
    """The candidates with no other beside them in their row or column."""
    lone, others = candidates.copy(), ~candidates
    for own, free in (lone, others), (lone.T, others.T):
        own[1:] &= free[:-1]
        own[:-1] &= free[1:]
    return lone


def _correlated(background: Background) -> np.ndarray:
    """The blocks whose noise is correlated along both axes. Stripes correlate only one."""
    values, level = background.values, background.level
    signs = (values > level).view(np.int8) - (values < level).view(np.int8)
    signs[background.missing] = 0  # what fills them is smooth
    down, across = np.zeros((2, *signs.shape), np.int8)
    for lines, agreement in (signs, down), (signs.T, across.T):
        np.multiply(lines[FAR:], lines[FAR - 1 : -1] - lines[:-FAR], out=agreement[FAR:])
    least = LEAST_CORRELATION * _smoothed_wide_sums(signs != 0)
    return np.minimum(_smoothed_wide_sums(down), _smoothed_wide_sums(across)) > least
