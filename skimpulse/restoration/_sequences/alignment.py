"""Aligning the neighbouring frames with a frame: motion compensation and flicker correction."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._simd.jit import kernel
from ..._simd.lanes import SPARE, clip, get, load, store, widen
from .._blocks import BLOCK_SIDE
from .block_matching import block_motion, pyramid
from .planes import Planes, with_rim
from .spots import Spots

#: The gain is measured over at least this many levels.
LEAST_SPAN = 32
#: It lies within this factor of 1.
MOST_GAIN = 4
#: Local flicker is averaged over a square of this many blocks a side.
FLICKER_BLOCKS = 9
#: A pixel that differs by this many levels is damaged or misplaced, and shows no flicker.
MOST_FLICKER = 16
#: A change of velocity is sudden from this many pixels per frame on, in a still scene.
SUDDEN_CHANGE = 2
#: That limit rises by this share of the speed.
SUDDEN_SHARE = 0.3


class Exposure(NamedTuple):
    """The straight line that takes each channel's levels to those of another frame."""

    #: Both of shape ``(channels, 1)``.
    gains: np.ndarray
    biases: np.ndarray

    @classmethod
    def between(cls, other: np.ndarray, own: np.ndarray) -> Exposure:
        """Fit the line through the medians of the darker and the brighter half of the pixels.

        The frames need no alignment for that, since motion errs both ways alike.
        """
        theirs, ours = (
            each[:, ::BLOCK_SIDE, ::BLOCK_SIDE].reshape(len(own), -1).astype(np.int16)
            for each in (other, own)
        )
        order = np.argsort(theirs + ours, kind="stable")
        ordered = np.take_along_axis(np.array([theirs, ours - theirs]), order[None], axis=-1)
        half = (order.shape[1] + 1) // 2
        (dark, dark_change), (bright, bright_change) = (
            np.sort(part)[..., half // 2, None].astype(np.float64)
            for part in (ordered[..., :half], ordered[..., -half:])
        )
        gains = 1 + (bright_change - dark_change) / np.maximum(bright - dark, LEAST_SPAN)
        gains = gains.clip(1 / MOST_GAIN, MOST_GAIN)
        return cls(gains, dark + dark_change - gains * dark)

    def __call__(self, levels: np.ndarray) -> np.ndarray:
        """Return levels of shape ``(channels, pixels)`` as the other frame would have them."""
        return self.gains * levels + self.biases

    def greatest_change(self) -> float:
        """Return by how many levels the line moves black or white at most."""
        ends = np.array([0, 255])
        return float(np.abs(self(ends) - ends).max())


class Aligned(NamedTuple):
    """A neighbouring frame, and how it relates to the frame that is being cleaned."""

    #: How many frames later it comes; negative if it comes before.
    lag: int
    exposure: Exposure
    #: Its samples at the cleaned frame's exposure, where they lie.
    planes: Planes
    #: The motion of each block, as ``(2, rows, columns)``.
    vectors: np.ndarray
    #: The levels to add to each block for local flicker, as ``(channels, rows, columns)``.
    offsets: np.ndarray
    #: Its samples with the exposure, the vectors and the offsets applied. They equal the cleaned
    #: frame's where either is missing.
    warped: np.ndarray

    def sources(self, spots: Spots) -> tuple[np.ndarray, np.ndarray]:
        """Return the row and the column from which `warped` has each pixel of some spots."""
        down, across = self.vectors[:, spots.y // BLOCK_SIDE, spots.x // BLOCK_SIDE]
        _, rows, columns = self.warped.shape
        return (spots.y + down).clip(0, rows - 1), (spots.x + across).clip(0, columns - 1)

    def with_matched_brightness(self, levels: np.ndarray, spots: Spots) -> np.ndarray:
        """Return levels that were read at the `sources`, with the exposure and offsets applied."""
        offsets = self.offsets[:, spots.y // BLOCK_SIDE, spots.x // BLOCK_SIDE]
        return self.exposure(levels) + offsets


def align(own: Planes, others: Iterable[Planes], lags: Sequence[int]) -> list[Aligned]:
    """Match each of the other frames with a frame."""
    own_pyramid = pyramid(_grey(own.samples))
    neighbours = []
    for other, lag in zip(others, lags, strict=True):
        exposure = Exposure.between(other.samples, own.samples)
        tables = np.rint(exposure(np.arange(256))).clip(0, 255).astype(np.uint8)
        planes = Planes(np.empty_like(other.samples), other.missing)
        for table, channel, out in zip(tables, other.samples, planes.samples, strict=True):
            _look_up(table, channel.ravel(), out.ravel())
        vectors = block_motion(own_pyramid, pyramid(_grey(planes.samples)))
        neighbours.append(_motion_compensated(own, planes, lag, exposure, vectors))
    return neighbours


def realign(own: Planes, neighbours: Sequence[Aligned], blotches: Spots) -> list[Aligned] | None:
    """Return the neighbours with the vectors under large blotches replaced by nearby ones.

    A large blotch can drag the vectors to a part of the picture that resembles it, and that part
    of it is then not found. Dragged vectors show as a sudden change of velocity. The result
    is None if no vector was dragged, or if no reliable vector is left to replace them.
    """
    # Against the median, so that a shaking camera does not count.
    first, second = (
        (each.vectors - np.median(each.vectors, axis=(1, 2), keepdims=True)) / each.lag
        for each in neighbours
    )
    change, speed = np.abs(first - second).sum(axis=0), np.abs(first + second).sum(axis=0) / 2
    sudden = change >= SUDDEN_CHANGE + SUDDEN_SHARE * speed
    covered = np.zeros_like(sudden)
    covered[blotches.y // BLOCK_SIDE, blotches.x // BLOCK_SIDE] = True
    unreliable = ndimage.binary_propagation(covered, np.ones((3, 3)), covered | sudden)
    if unreliable.all() or not (unreliable & sudden).any():
        return None

    rows, columns = ndimage.distance_transform_edt(unreliable, None, False, return_indices=True)
    realigned = []
    for lag, exposure, planes, vectors, _, _ in neighbours:
        vectors = np.ascontiguousarray(vectors[:, rows, columns])
        realigned.append(_motion_compensated(own, planes, lag, exposure, vectors))
    return realigned


def _motion_compensated(
    own: Planes, other: Planes, lag: int, exposure: Exposure, vectors: np.ndarray
) -> Aligned:
    """Return a neighbour whose exposure is matched already, warped by these motion vectors."""
    offsets = _local_flicker(own.samples, other.samples, vectors)
    warped = warp(other.samples, vectors, offsets)
    if own.missing is not None:
        np.copyto(warped, own.samples, where=own.missing)
    if other.missing is not None:
        gaps = warp(other.missing.view(np.uint8), vectors, np.zeros_like(offsets))
        np.copyto(warped, own.samples, where=gaps > 0)
    return Aligned(lag, exposure, other, vectors, offsets, warped)


def warp(planes: np.ndarray, vectors: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Return uint8 planes in which each block is read at its vector, plus its offset.

    The planes go on past their borders with their outermost pixels.
    """
    warped = np.empty(planes.shape, np.uint8)
    _move_blocks(with_rim(planes, 0, SPARE), vectors, offsets, warped)
    return warped


def _grey(planes: np.ndarray) -> np.ndarray:
    totals = planes.sum(axis=0, dtype=np.min_scalar_type(255 * len(planes)))
    return (totals // len(planes)).astype(np.uint8)


def _local_flicker(own: np.ndarray, other: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Return the local mean of the small differences, from one pixel of each block."""
    _, rows, columns = own.shape
    y, x = np.mgrid[:rows:BLOCK_SIDE, :columns:BLOCK_SIDE] + vectors
    moved = other[:, y.clip(0, rows - 1), x.clip(0, columns - 1)]
    differences = np.subtract(own[:, ::BLOCK_SIDE, ::BLOCK_SIDE], moved, dtype=np.float64)
    usable = (np.abs(differences) < MOST_FLICKER).all(axis=0).astype(np.float64)
    totals = ndimage.uniform_filter(usable * differences, (1, FLICKER_BLOCKS, FLICKER_BLOCKS))
    shares = ndimage.uniform_filter(usable, FLICKER_BLOCKS)
    # The share of one more block draws the mean to 0 where few are usable.
    return np.rint(totals / (shares + FLICKER_BLOCKS**-2)).astype(np.intp)


@kernel
def _look_up(table: np.ndarray, samples: np.ndarray, out: np.ndarray) -> None:
    for k in range(len(out)):
        out[k] = table[samples[k]]


@kernel
def _move_blocks(
    padded: np.ndarray, vectors: np.ndarray, offsets: np.ndarray, warped: np.ndarray
) -> None:
    """Each store runs on past its block, and the next block overwrites the surplus."""
    channels, rows, columns = warped.shape
    for c in range(channels):
        for y in range(rows):
            band = y // BLOCK_SIDE
            for block in range(vectors.shape[2]):
                x = block * BLOCK_SIDE
                row = clip(y + get(vectors, (0, band, block)), 0, rows - 1)
                column = clip(x + get(vectors, (1, band, block)), -BLOCK_SIDE, columns)
                # The lanes are unsigned, so the sum is clipped 256 levels higher up.
                raised = widen(load(padded, (c, row, SPARE + column)))
                raised += 256 + get(offsets, (c, band, block))
                store(warped, (c, y, x), clip(raised, 256, 511) - 256)
