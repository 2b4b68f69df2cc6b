"""Telling areas that are truly black or white from salt and pepper."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..._core.frames import Frame
from ..._simd.jit import kernel
from ..._simd.lanes import LANES, load, put, single, store

MAX_SIDE = 15
#: The chance that noise fills a given square. It is this small because a mirrored border
#: shows each sample twice.
_FALSE_AREA_PROBABILITY = 1e-8
#: With fewer ordinary samples than this share, they tell nothing of the density.
_LEAST_ORDINARY_SHARE = 0.01
#: The density is kept from 0 and 1, where its logarithm gives no side.
_LEAST_DENSITY, _GREATEST_DENSITY = 1e-3, 0.99


def square_side(patches: Sequence[Frame], black: float, white: float) -> int:
    """Return the side of a square that noise alone next to never fills with extremes."""
    hits, trials, flips, pairs = np.zeros(4)
    for patch in patches:
        known = ~patch.missing()
        signs = (patch.data >= white).astype(np.int8) - (patch.data <= black)
        both = known[..., 1:] & known[..., :-1]
        # Beside an ordinary sample, an extreme one is noise and not part of an area.
        ordinary = both & (signs[..., :-1] == 0)
        hits, trials = hits + np.count_nonzero(signs[..., 1:][ordinary]), trials + ordinary.sum()
        flips += np.count_nonzero(both & (signs[..., 1:] != signs[..., :-1]))
        pairs += both.sum()
    density = hits / trials if trials > _LEAST_ORDINARY_SHARE * pairs else 1.0
    # Noise makes neighbours differ, which bounds it where few samples are ordinary.
    density = min(density, 2 * flips / max(pairs, 1))
    density = min(max(density, _LEAST_DENSITY), _GREATEST_DENSITY)
    samples = math.log(_FALSE_AREA_PROBABILITY) / math.log(density)
    return min(max(math.ceil(math.sqrt(samples)), 2), MAX_SIDE)


def noise_suspects(signs: np.ndarray, size: int) -> np.ndarray:
    """Return the extreme samples that no black or white area accounts for.

    `signs` is a float32 plane of -1 at black, 1 at white and 0 elsewhere. An area
    is made of squares of `size` that hold extremes alone. A sample belongs to it
    if it agrees with their majority, or with all of one square. The outer
    ``size - 1`` samples of the result are not reliable.
    """
    extreme = signs != 0
    full = _square_sums(np.abs(signs), size) == size * size
    if not full.any():
        return extreme
    votes = np.pad(_square_sums(signs, size) * full, size - 1)
    agrees = signs * _square_sums(votes, size) > 0
    pure = _square_sums((np.abs(votes) == size * size).astype(np.float32), size) > 0
    return extreme & ~(agrees | pure)


def _square_sums(plane: np.ndarray, size: int) -> np.ndarray:
    sums = np.empty((plane.shape[0] - size + 1, plane.shape[1] - size + 1), np.float32)
    padded = np.pad(plane, ((0, 0), (0, LANES)))
    _sum_squares(padded, size, np.zeros_like(padded[0]), sums)
    return sums


@kernel
def _sum_squares(plane: np.ndarray, size: int, columns: np.ndarray, out: np.ndarray) -> None:
    for y in range(len(out)):
        for x in range(0, plane.shape[1] - LANES, LANES):
            total = load(plane, (y, x))
            for k in range(1, size):
                total += load(plane, (y + k, x))
            put(columns, (x,), total)
        for x in range(0, out.shape[1], LANES):
            total = single(0)
            for k in range(size):
                total += load(columns, (x + k,))
            store(out, (y, x), total)
