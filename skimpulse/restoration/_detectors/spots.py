"""Finding the outliers of one plane by their shapes."""

from __future__ import annotations

import numpy as np

from ..._core.frames import Box
from .._windows import dilate
from .background import Background
from .candidates import Criteria, find_candidates
from .components import short_components
from .crowds import judged
from .features import Scene, Setting, Sparsity

#: The judge tells outliers from noise as well as from signal, which suits this many standard
#: deviations. A caller who asks for fainter ones gets all that are not signal.
JUDGED_FROM = 5.0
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
    values, missing, median, level, noise = background
    signs = find_candidates(background, criteria, integers, setting.fwhm >= WIDE_FWHM)
    scene, found = None, {}
    for sign in criteria.signs:
        candidates, asked = signs == sign, np.zeros(signs.shape, bool)
        asked[box] = candidates[box]
        if not asked.any():
            continue
        scene = scene or Scene(background, Sparsity.of(background), companions, integers, setting)
        outlier, continues, signal = judged(scene, candidates, asked, sign)
        if criteria.absolute_threshold is not None or criteria.threshold < JUDGED_FROM:
            clear = Criteria(JUDGED_FROM).least_excess(noise, integers)
            faint = asked & (np.abs(values - median) <= clear) & ~signal
            outlier[faint] = continues[faint] = True
        seeds = asked & outlier
        if seeds.any():
            spots = short_components(continues, seeds, criteria.max_length)
            rim = np.flatnonzero(spots & ~seeds)
            height = sign * (values.take(rim) - level.take(rim))
            # Beyond its faint rim, a spot takes in only what passes the threshold itself.
            raised = height > criteria.least_excess(noise.take(rim), integers)
            belongs = (dilate(seeds, 1).take(rim) | raised) & outlier.take(rim)
            spots.put(rim, belongs & ~missing.take(rim))
            found[sign] = spots
    return found
