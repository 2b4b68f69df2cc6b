"""Pairs of noisy and clean patches to tune on, with or without clean images."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._core.frames import Frame
from .._core.image import Image
from .._core.survey import Needs, survey
from ..restoration._denoise import denoise_impulse

Item = TypeVar("Item")
#: The layout of `Pair`'s arrays, as arguments of a filter.
PLANAR: dict[str, Any] = {"channel_axis": 0, "axes": None}


class Pair(NamedTuple):
    """A noisy patch and its clean one, of shape (channels, rows, columns)."""

    noisy: np.ndarray
    clean: np.ndarray
    span: float
    #: The number of the frame that it is from.
    frame: int


def spaced(items: Sequence[Item], most: int) -> list[Item]:
    """Return at most this many items, evenly spaced."""
    return [
        items[k]
        for k in np.unique(np.linspace(0, len(items) - 1, min(most, len(items))).astype(int))
    ]


def _array(frame: Frame) -> np.ndarray:
    return frame.data if frame.masked is None else np.ma.MaskedArray(frame.data, frame.masked)


def tuning_pairs(
    noisy: Sequence[Image], clean: Sequence[Image] | None, data_range: float | None
) -> list[Pair]:
    """Return enough of the images to tune on.

    Without clean ones, what `denoise_impulse` makes of them stands in. It is a
    posterior mean, so what comes nearest to it also comes nearest to the truth.
    """
    most, pixels, side = (16, 2**17, 120) if clean is None else (64, 2**21, 256)
    chosen = spaced(range(len(noisy)), most)
    frames = spaced([frame for k in chosen for frame in noisy[k].frames()], most)
    truths = (
        frames
        if clean is None
        else spaced([frame for k in chosen for frame in clean[k].frames()], most)
    )
    needs = Needs(True, side, max(math.isqrt(pixels // max(len(frames), 1) // side**2), 1))
    pairs = []
    for number, (frame, truth) in enumerate(zip(frames, truths, strict=True)):
        found = survey(frame, needs)
        span = found.levels(data_range).span
        for patch, true in zip(found.patches, survey(truth, needs).patches, strict=True):
            wanted = (
                _array(true)
                if clean
                else denoise_impulse(_array(patch), channel_axis=0, data_range=span)
            )
            pairs.append(Pair(_array(patch).copy(), wanted.copy(), span, number))
    return pairs


def log_error(pairs: Sequence[Pair], filtered: Callable[[Pair], np.ndarray]) -> float:
    """Return what falls as the mean PSNR of the frames rises."""
    errors = np.full(max((pair.frame for pair in pairs), default=0) + 1, 1e-12)
    for pair in pairs:
        with np.errstate(invalid="ignore"):
            gap = np.subtract(
                filtered(pair), pair.clean, dtype=np.result_type(pair.clean, np.float32)
            )
        gap = np.ma.filled(gap, 0).ravel() / gap.dtype.type(pair.span)
        total = np.einsum("i,i", gap, gap)
        errors[pair.frame] += total if np.isfinite(total) else np.sum(gap[np.isfinite(gap)] ** 2)
    return float(np.log(errors).mean())
