"""A coarse grid of blocks, and sums over wide windows that are computed on it.

A plane is divided into blocks of 8x8 pixels. The wide window of a block is the square of 7x7
blocks centred on it. Statistics over such windows vary slowly, so one value serves a whole block.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

from .._simd.jit import kernel
from .._simd.lanes import get, minimum

#: The side of a block, in pixels.
BLOCK_SIDE = 8
#: The side of a wide window, in blocks.
WIDE_WINDOW_BLOCKS = 7
#: No sample in the wide window of a pixel's block is further from the pixel than this.
WIDE_WINDOW_REACH = BLOCK_SIDE * (WIDE_WINDOW_BLOCKS // 2 + 1)


def wide_sums(planes: np.ndarray) -> np.ndarray:
    """Return the sum over each block's wide window, given a value for each pixel."""
    return wide_sums_of_blocks(_block_sums(planes))


def wide_sums_of_blocks(blocks: np.ndarray) -> np.ndarray:
    """Return the sum over each block's wide window, given a value for each block."""
    # A running sum, as in uniform_filter, would round differently in each tile.
    sums = blocks
    for axis in -2, -1:
        sums = ndimage.correlate1d(sums, np.ones(WIDE_WINDOW_BLOCKS), axis, mode="constant")
    return sums


def blocks_to_pixels(blocks: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return planes of this shape, in which each pixel has the value of its block."""
    rows, columns = shape[-2:]
    return blocks.repeat(BLOCK_SIDE, axis=-1).repeat(BLOCK_SIDE, axis=-2)[..., :rows, :columns]


def _block_sums(planes: np.ndarray) -> np.ndarray:
    """Return the sum over each block of the last two axes. Blocks at the ends may be partial."""
    *stack_shape, rows, columns = planes.shape
    stack = np.ascontiguousarray(planes).reshape(-1, rows, columns)
    block_rows, block_columns = math.ceil(rows / BLOCK_SIDE), math.ceil(columns / BLOCK_SIDE)
    sums = np.empty((len(stack), block_rows, block_columns))
    column_sums = np.empty(block_columns * BLOCK_SIDE, np.result_type(stack, np.float32))
    _write_block_sums(stack, column_sums, sums)
    return sums.reshape(*stack_shape, block_rows, block_columns)


@kernel
def _write_block_sums(planes: np.ndarray, column_sums: np.ndarray, out: np.ndarray) -> None:
    """Sum down the columns of each row of blocks first, which vectorises, and then across."""
    for plane, block_row in np.ndindex(out.shape[:2]):
        for x in range(len(column_sums)):
            column_sums[x] = 0
        top = block_row * BLOCK_SIDE
        for y in range(top, minimum(top + BLOCK_SIDE, planes.shape[1])):
            row = planes[plane, y]
            for x in range(len(row)):
                column_sums[x] += row[x]
        for block_column in range(out.shape[2]):
            total = 0.0
            for x in range(BLOCK_SIDE):
                total += get(column_sums, (block_column * BLOCK_SIDE + x,))
            out[plane, block_row, block_column] = total
