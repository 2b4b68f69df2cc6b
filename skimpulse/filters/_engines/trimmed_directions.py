"""The kernel of the generalised vector directional filter (GVDF)."""

from __future__ import annotations

import numpy as np

from ..._core.samples import as_float, commit
from ..._core.stencils import reach_of
from ..._simd.jit import helper, kernel
from ..._simd.lanes import WIDE, fma, load_wide, minimum, put, single, single_wide, store, where
from ..._simd.memory import aligned_empty
from .means import marked_mean
from .measures import safe_scale
from .pairs import PixelPairs, Terms, advance, angle_terms, pairs_of, sum_weights, window_sums
from .ranking import mark_ranks

#: Squared lengths are capped at this.
_LONGEST = 1e36
#: The squared length that is given to the pixels that are not kept.
_NOT_KEPT = 1e38


def trimmed_directional_mean(
    window: np.ndarray, keep: int, tile: np.ndarray, out: np.ndarray
) -> None:
    """Write the mean, trimmed by length, of the `keep` pixels with the least sums of angles."""
    floats = as_float(tile)
    pairs = pairs_of(window, out.shape[2])
    angles = angle_terms(pairs, floats, sum_weights(window))
    values = np.empty(out.shape, floats.dtype)
    marks = aligned_empty(angles.sums.shape)
    _trimmed_mean(pairs, angles, floats, safe_scale(tile), keep, marks, values)
    commit(values, tile, reach_of(window), out)


@helper
def _lengths_of_marked(
    pairs: PixelPairs, tile: np.ndarray, at: tuple, marks: np.ndarray, lengths: np.ndarray
) -> None:
    """Write the squared length of each marked pixel. `at` is the window's corner and a scale."""
    y, x, scale = at
    for i in range(len(pairs.nine) or len(marks)):
        square = single_wide(0)
        for c in range(len(tile)):
            sample = load_wide(tile, (c, y + pairs.positions[i, 0], x + pairs.positions[i, 1]))
            square = fma(single(sample * scale), single(sample * scale), square)
        is_marked = load_wide(marks, (i, 0)) > 0.0
        put(lengths, (i, 0), where(is_marked, minimum(square, _LONGEST), _NOT_KEPT))


@kernel
def _trimmed_mean(
    pairs: PixelPairs,
    angles: Terms,
    tile: np.ndarray,
    scale: float,
    keep: int,
    marks: np.ndarray,
    out: np.ndarray,
) -> None:
    scores = angles.sums
    trim = (keep + 1) // 4
    for y in range(out.shape[1]):
        slots = pairs.slots[y % len(pairs.slots)]
        advance(pairs, angles, y, out.shape[2])
        for x in range(0, out.shape[2], WIDE):
            window_sums(pairs.nine, (angles.ring, slots, angles.weights, x), scores)
            mark_ranks(pairs.nine, scores, 0, keep, marks)
            _lengths_of_marked(pairs, tile, (y, x, scale), marks, scores)
            count = mark_ranks(pairs.nine, scores, trim, keep - trim, marks)
            for c in range(len(out)):
                store(out, (c, y, x), marked_mean(pairs, tile, (c, y, x), marks, count))
