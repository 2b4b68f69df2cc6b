"""Pairs of noisy and clean patches to tune on, with or without clean images."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._core.frames import Frame
from .._core.image import Image
from .._core.survey import Needs, survey
from ._reference import REFERENCES, samples_of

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


class Budget(NamedTuple):
    """How much to tune on: the most frames, the pixels in all, and the side of a patch."""

    frames: int
    pixels: int
    side: int


#: A reference costs many times what a filter does, so few are made.
BLIND_BUDGET = Budget(frames=16, pixels=2**17, side=120)


def spaced(items: Sequence[Item], most: int) -> list[Item]:
    """Return at most this many items, evenly spaced."""
    return [
        items[k]
        for k in np.unique(np.linspace(0, len(items) - 1, min(most, len(items))).astype(int))
    ]


def tuning_pairs(
    noisy: Sequence[Image],
    clean: Sequence[Image] | None,
    data_range: float | None,
    budget: Budget,
) -> list[Pair]:
    """Return enough of the images to tune on; without clean ones, references stand in."""
    frames = _some_frames(noisy, budget.frames)
    truths = None if clean is None else _some_frames(clean, budget.frames)
    patches_per_frame = budget.pixels // max(len(frames), 1) // budget.side**2
    needs = Needs(extremes=True, side=budget.side, count=max(math.isqrt(patches_per_frame), 1))
    pairs = []
    for number, frame in enumerate(frames):
        found = survey(frame, needs)
        span = found.levels(data_range).span
        if truths is None:
            wanted = [REFERENCES.get(patch, span) for patch in found.patches]
        else:
            wanted = [samples_of(patch) for patch in survey(truths[number], needs).patches]
        for patch, true in zip(found.patches, wanted, strict=True):
            pairs.append(Pair(samples_of(patch).copy(), true.copy(), span, number))
    return pairs


def _some_frames(images: Sequence[Image], most: int) -> list[Frame]:
    return spaced([frame for image in spaced(images, most) for frame in image.frames()], most)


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
