"""Running the judge near candidates; ``examples/training/detectors/judge.py`` defines it."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from ..._core.borders import sources
from ..._network.unet import UNet, load_weights
from ..._simd.jit import kernel
from .background import Background
from .cover import GRID, HALO, SMALL, batches_of_boxes
from .features import BLOCK, Planes, Setting, Sparsity, judge_inputs


@functools.cache
def _network() -> UNet:
    return UNet(load_weights(__package__, "judge.npz"))


class Scene(NamedTuple):
    """All that the judge looks at in one plane."""

    background: Background
    sparsity: Sparsity
    #: The heights in the other colours, or in the neighbouring slices.
    companions: list[np.ndarray]
    integers: bool
    setting: Setting


def judge(scene: Scene, candidates: np.ndarray, sign: int) -> np.ndarray:
    """Return the log odds of an outlier of this sign, and of sharp signal, near the candidates.

    The network knows bright outliers only, so dark ones are shown to it negated. That makes the
    two polarities exact mirror images.
    """
    odds = np.full((2, *candidates.shape), -np.inf, np.float32)
    for corners, (height, width) in batches_of_boxes(candidates):
        outputs, _ = _network()(_inputs(scene, sign, corners, height, width))
        for k, (top, left) in enumerate(corners):
            y, x = max(top, 0), max(left, 0)
            target = odds[:, y : top + height, x : left + width]
            part = outputs[:, HALO + y - top :, k * (width + 2 * HALO) + HALO + x - left :]
            target[...] = part[:, : target.shape[1], : target.shape[2]]
    return odds


def _inputs(
    scene: Scene, sign: int, corners: np.ndarray, height: int, width: int
) -> list[np.ndarray]:
    """Return the inputs for boxes with their halos, side by side. Borders are mirrored.

    A halo is as wide as the receptive field, so no box sees its neighbours in the row.
    """
    background = scene.background
    rows, columns = (
        sources(-HALO - GRID, length + HALO + SMALL, length, "mirror")[
            first[:, None] + GRID + np.arange(side + 2 * HALO)
        ]
        for first, side, length in zip(
            corners.T, (height, width), background.values.shape, strict=True
        )
    )

    def cut(plane: np.ndarray, step: int = 1) -> np.ndarray:
        out = np.empty((rows.shape[1], columns.size), plane.dtype)
        _gather(plane, rows // step, columns // step, out)
        return out

    values = cut(background.values)
    residual, height_above_level = (
        sign * (values - cut(plane)) for plane in (background.median, background.level)
    )
    companions = [sign * cut(plane) for plane in scene.companions] or [np.zeros_like(values)]
    planes = Planes(
        residual,
        height_above_level,
        functools.reduce(np.maximum, companions),
        cut(background.noise),
    )
    sparsity = Sparsity(*(cut(plane, BLOCK) for plane in scene.sparsity))
    return judge_inputs(planes, sparsity, scene.integers, scene.setting)


@kernel
def _gather(plane: np.ndarray, rows: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    count, width = columns.shape
    for k in range(count):
        for y in range(len(out)):
            source, target = plane[rows[k, y]], out[y, k * width :]
            for x in range(width):
                target[x] = source[np.uintp(columns[k, x])]
