"""Running the region classifier; ``examples/training/pictures/regions.py`` defines it."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from ..._core.frames import Box
from ..._core.holes import fill_holes
from ..._network.layers import rectified_means
from ..._network.maps import round_up
from ..._network.unet import Encoder, load_weights, pad_to_grid
from .features import LEAST_ACTIVATION, RegionScores, region_inputs

#: The side of a region, which gets one verdict, and of a pixel of the encoder's last maps.
REGION, STRIDE = 16, 8
#: A region is judged by the window that reaches this many of those pixels beyond it.
CONTEXT = 3
#: The encoder's receptive field, and the side of the blocks that it takes at once.
ENCODER_REACH, BLOCK = 32, 400
#: How far beyond a region the samples that bear on it can lie, in whole regions.
REACH = ENCODER_REACH + 2 * REGION
#: The encoder's resolutions whose means go to the dense layers; so do the last one's maxima.
POOLED_LEVELS = 0, 1, 3
#: Missing samples are filled this deep. Deeper down they are black.
FILL_DEPTH = 8


@functools.cache
def _encoder() -> Encoder:
    return Encoder(load_weights(__package__, "regions.npz"))


def _encode(x: np.ndarray, stuck_values: Sequence[float], box: Box) -> np.ndarray:
    """Return the encoder's mean activations in a box, `STRIDE` apart, with the features last."""
    spans = []
    for part in box:
        count = -(-(part.stop - part.start) // (BLOCK + BLOCK // 8))
        edges = np.linspace(part.start // STRIDE, part.stop // STRIDE, count + 1).astype(int)
        spans.append(list(itertools.pairwise(edges * STRIDE)))

    def block(top: int, bottom: int, left: int, right: int) -> np.ndarray:
        row, column = max(top - ENCODER_REACH, 0), max(left - ENCODER_REACH, 0)
        part = x[:, row : bottom + ENCODER_REACH, column : right + ENCODER_REACH]
        # Mirroring would repeat the impulses in a pattern, as dotted lines have them.
        inputs = pad_to_grid(region_inputs(part, stuck_values), STRIDE, "constant")
        levels = _encoder().levels([inputs])
        maps = np.dstack([rectified_means(levels[k], STRIDE >> k) for k in POOLED_LEVELS])
        maps = maps[(top - row) // STRIDE :, (left - column) // STRIDE :]
        return maps[: (bottom - top) // STRIDE, : (right - left) // STRIDE]

    return np.vstack(
        [np.hstack([block(*rows, *columns) for columns in spans[1]]) for rows in spans[0]]
    )


def _pool(maps: np.ndarray, combine: np.ufunc) -> np.ndarray:
    """Combine rectified maps over each region's window."""
    step = REGION // STRIDE
    for _ in range(2):
        count = -(-len(maps) // step)
        wide = np.pad(maps, [(CONTEXT, CONTEXT + step), (0, 0), (0, 0)])
        shifts = (wide[k::step][:count] for k in range(step + 2 * CONTEXT))
        maps = functools.reduce(combine, shifts).swapaxes(0, 1)
    return maps


def _dense_layers(maps: np.ndarray) -> RegionScores:
    weights = load_weights(__package__, "regions.npz")
    means = _pool(maps, np.add) / _pool(np.ones_like(maps[..., :1]), np.add)
    coarsest = maps[..., -len(weights["down.2.bias"]) :]
    hidden = np.dstack([np.log(means + LEAST_ACTIVATION) / 2 + 1, _pool(coarsest, np.maximum)])
    for name in "dense", "head":
        # Unlike a matrix product, einsum starts no threads of its own.
        scores = np.einsum("yxi,oi->yxo", hidden, weights[f"{name}.weight"][:, :, 0, 0])
        scores += weights[f"{name}.bias"]
        hidden = np.maximum(scores, 0)
    return RegionScores(*np.moveaxis(scores, -1, 0))


def classify(x: np.ndarray, stuck_values: Sequence[float], box: Box | None = None) -> RegionScores:
    """Return the scores of each region.

    `x` is normalised, with NaN for missing samples. `box` is the part of it to divide into
    regions; those near a side of the box see less of their surroundings.
    """
    holes = np.isnan(x)
    if holes.any():
        x = x.copy()
        fill_holes(x, holes, FILL_DEPTH, True)
    rows, columns = (
        slice(part.start or 0, round_up(min(part.stop or length, length), STRIDE))
        for part, length in zip(box or np.s_[:, :], x.shape[1:], strict=True)
    )
    return _dense_layers(_encode(x, stuck_values, (rows, columns)))
