"""Two images side by side, a block at a time, so that a measure needs little memory."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import as_numbers

Index = tuple[slice, ...]
#: A block's float64 copies and temporaries then take some tens of megabytes at most.
_BLOCK_SIZE = 2**17


class Block(NamedTuple):
    """The same part of both images as float64, with 0 in both wherever either is missing."""

    true: np.ndarray
    test: np.ndarray
    #: Where the clean image has a sample. Only these count.
    known: np.ndarray
    #: Where it has one and the other image has none.
    lost: np.ndarray


def check_same_shape(true: np.ndarray, test: np.ndarray) -> None:
    """Refuse arrays of different shapes."""
    if true.shape != test.shape:
        raise ValueError(f"both arrays must have one shape, got {true.shape} and {test.shape}")


def as_pair(image_true: ArrayLike, image_test: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return both images as arrays of one shape, the first of which has something to compare."""
    true = np.atleast_1d(as_numbers("image_true", image_true))
    test = np.atleast_1d(as_numbers("image_test", image_test))
    check_same_shape(true, test)
    if not any(_present(true[index]).any() for index in block_indices(true.shape)):
        raise ValueError("the clean image has no finite, unmasked sample")
    return true, test


def block_indices(shape: tuple[int, ...]) -> Iterator[Index]:
    """Cover a shape with blocks, by halving the longest side until they are small enough."""
    sides = [max(length, 1) for length in shape]
    while math.prod(sides) > _BLOCK_SIZE:
        longest = sides.index(max(sides))
        sides[longest] = math.ceil(sides[longest] / 2)
    slices = [
        [slice(start, min(start + side, length)) for start in range(0, length, side)]
        for length, side in zip(shape, sides, strict=True)
    ]
    return itertools.product(*slices)


def read_block(true: np.ndarray, test: np.ndarray, index: Index) -> Block:
    """Return one part of both images."""
    true, test = true[index], test[index]
    known = _present(true)
    shared = known & _present(test)
    true, test = (np.where(shared, np.ma.getdata(part), 0).astype(float) for part in (true, test))
    return Block(true, test, known, known & ~shared)


def blocks(true: np.ndarray, test: np.ndarray) -> Iterator[Block]:
    """Yield every part of both images."""
    for index in block_indices(true.shape):
        yield read_block(true, test, index)


def has_lost_samples(true: np.ndarray, test: np.ndarray) -> bool:
    """Return whether `test` lacks a sample that `true` has."""
    indices = block_indices(true.shape)
    return any((_present(true[index]) & ~_present(test[index])).any() for index in indices)


def _present(samples: np.ndarray) -> np.ndarray:
    return np.isfinite(np.ma.getdata(samples)) & ~np.ma.getmaskarray(samples)
