"""Finding the outliers of one plane by their shapes."""

from __future__ import annotations

import numpy as np

from ..._core.frames import Box
from .._windows import dilate
from .background import Background
from .candidates import RIM, Criteria, find_candidates
from .components import short_components
from .features import Setting, Sparsity
from .judge import Scene, judge

#: The judge tells outliers from noise as well as from signal, which suits this many standard
#: deviations. A caller who asks for fainter ones gets all that are not signal.
JUDGED_FROM = 5.0
#: The log odds from which a pixel is an outlier. Training favours signal, which this partly undoes.
OUTLIER = -1.5
#: For the limit on length, a track goes on through pixels with at least these log odds.
CONTINUES = -3.5
#: Optics from this width on leave room for spots that are wider than a 5x5 median removes.
WIDE_FWHM = 4.0


def find_spots(
    background: Background,
    companions: list[np.ndarray],
    criteria: Criteria,
    setting: Setting,
    integers: bool,
    box: Box,
) -> dict[int, np.ndarray]:
    """Return a mask of outliers for each sign that has any. Only those in `box` are sought."""
    signs = find_candidates(background, criteria, integers, setting.fwhm >= WIDE_FWHM)
    scene, found = None, {}
    for sign in criteria.signs:
        candidates = np.zeros(signs.shape, bool)
        candidates[box] = signs[box] == sign
        if not candidates.any():
            continue
        scene = scene or Scene(background, Sparsity.of(background), companions, integers, setting)
        outlier, signal = judge(scene, candidates, sign)
        if criteria.absolute_threshold is not None or criteria.threshold < JUDGED_FROM:
            clear = Criteria(JUDGED_FROM).least_excess(background.noise, integers)
            faint = candidates & (np.abs(background.values - background.median) <= clear)
            outlier[faint & (signal < 0)] = np.inf
        seeds = candidates & (outlier > OUTLIER)
        if seeds.any():
            traces = (outlier > CONTINUES) & dilate(candidates, RIM)
            spots = short_components(traces, seeds, criteria.max_length)
            # Beyond its faint rim, a spot takes in only what passes the threshold itself.
            height = sign * (background.values - background.level)
            raised = height > criteria.least_excess(background.noise, integers)
            spots &= (outlier > OUTLIER) & (dilate(seeds, 1) | raised)
            found[sign] = spots & ~background.missing
    return found
