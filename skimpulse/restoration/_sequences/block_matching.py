"""The local motion between two frames, by block matching from coarse to fine.

Each block of 8x8 pixels gets one vector of whole pixels, from the 16x16 patch centred on it.
The field is kept smooth on purpose: a blotch must not drag it to something that looks alike.
Small objects are therefore not followed here, and `tracking` protects them instead.
"""

from __future__ import annotations

import math

import numpy as np

from ..._simd.jit import helper, kernel, routine
from ..._simd.lanes import clip, get, minimum
from ..._simd.patches import PATCH, patch_distance
from .._blocks import BLOCK_SIDE
from .planes import median_3x3, with_rim

#: A pixel adds at most this many levels to the distance of a patch, so a blotch has little say.
MOST_PIXEL_DISTANCE = 24
#: What it costs a vector to differ by one pixel from the coarser scale's.
ROUGHNESS_COST = 64
#: That cost stops growing at this many pixels.
MOST_ROUGHNESS = 12
#: A plane is halved while its shorter side has at least this many pixels.
LEAST_HALVED = 40
#: How many steps of one pixel a vector may take from the best of its starting points.
MOST_REFINING_STEPS = 4
#: A block keeps the coarser scale's vector if its pixels then differ by a level or so.
GOOD_DISTANCE = 3 * PATCH**2 // 2
#: The number of offsets in a 3x3 window; see `_in_window`.
WINDOW_SIZE = 9
#: The number of vectors that `_starting_vector` offers.
N_STARTING_VECTORS = WINDOW_SIZE + 3

Vector = tuple[int, int]


def pyramid(plane: np.ndarray) -> list[np.ndarray]:
    """Return a uint8 plane at each scale, coarsest first, with a rim of `PATCH` pixels."""
    planes = [plane]
    while min(plane.shape) >= LEAST_HALVED:
        rows, columns = (length // 2 * 2 for length in plane.shape)
        pairs = np.add(plane[:rows:2, :columns], plane[1:rows:2, :columns], dtype=np.uint16)
        plane = ((pairs[:, ::2] + pairs[:, 1::2] + 2) >> 2).astype(np.uint8)
        planes.append(plane)
    return [with_rim(plane, PATCH, PATCH) for plane in reversed(planes)]


def block_motion(own: list[np.ndarray], other: list[np.ndarray]) -> np.ndarray:
    """Return where each block of one `pyramid` lies in another, as ``(2, rows, columns)``."""
    vectors = np.zeros((2, 1, 1), np.intp)
    for own_plane, other_plane in zip(own, other, strict=True):
        rows, columns = (math.ceil((length - 2 * PATCH) / BLOCK_SIDE) for length in own_plane.shape)
        finer = np.zeros((2, rows, columns), np.intp)
        _match_blocks(own_plane, other_plane, 2 * vectors, finer)
        vectors = median_3x3(finer)
    return vectors


@helper
def _vector(vectors: np.ndarray, row: int, column: int) -> Vector:
    """Return the vector of a block, or of the nearest one that there is."""
    row = clip(row, 0, vectors.shape[1] - 1)
    column = clip(column, 0, vectors.shape[2] - 1)
    return get(vectors, (0, row, column)), get(vectors, (1, row, column))


@routine
def _cost(
    own: np.ndarray, other: np.ndarray, corner: Vector, vector: Vector, expected: Vector
) -> int:
    """Return the distance of a patch from where a vector takes it, plus the roughness cost."""
    y = clip(corner[0] + vector[0], 0, other.shape[0] - PATCH)
    x = clip(corner[1] + vector[1], 0, other.shape[1] - PATCH)
    roughness = abs(vector[0] - expected[0]) + abs(vector[1] - expected[1])
    distance = patch_distance(own, corner, other, (y, x), MOST_PIXEL_DISTANCE)
    return distance + ROUGHNESS_COST * minimum(roughness, MOST_ROUGHNESS)


@helper
def _in_window(row: int, column: int, k: int) -> Vector:
    """Return position `k`, in raster order, of the 3x3 window centred on a position."""
    return row + k // 3 - 1, column + k % 3 - 1


@helper
def _starting_vector(
    coarse: np.ndarray, vectors: np.ndarray, row: int, column: int, k: int
) -> Vector:
    """Return vector `k` of those from which the search for a block's motion starts.

    They are the vectors of the nine nearest coarse blocks, those of the blocks above and to the
    left, and the zero vector.
    """
    if k < WINDOW_SIZE:
        coarse_row, coarse_column = _in_window(row // 2, column // 2, k)
        return _vector(coarse, coarse_row, coarse_column)
    if k == WINDOW_SIZE:
        return _vector(vectors, row - 1, column)
    if k == WINDOW_SIZE + 1:
        return _vector(vectors, row, column - 1)
    return 0, 0


@kernel
def _match_blocks(
    own: np.ndarray, other: np.ndarray, coarse: np.ndarray, vectors: np.ndarray
) -> None:
    """Fill `vectors`, which start as zeros. `coarse` has one for each 2x2 blocks."""
    first = PATCH - (PATCH - BLOCK_SIDE) // 2
    for row in range(vectors.shape[1]):
        for column in range(vectors.shape[2]):
            corner = first + row * BLOCK_SIDE, first + column * BLOCK_SIDE
            best = expected = _vector(coarse, row // 2, column // 2)
            least = _cost(own, other, corner, best, expected)
            if least > GOOD_DISTANCE:
                for k in range(N_STARTING_VECTORS):
                    trial = _starting_vector(coarse, vectors, row, column, k)
                    if trial[0] != best[0] or trial[1] != best[1]:
                        cost = _cost(own, other, corner, trial, expected)
                        if cost < least:
                            least, best = cost, trial
                for _ in range(MOST_REFINING_STEPS):
                    before, (y, x) = least, best
                    for k in range(WINDOW_SIZE):
                        trial = _in_window(y, x, k)
                        cost = _cost(own, other, corner, trial, expected)
                        if cost < least:
                            least, best = cost, trial
                    if least == before:
                        break
            vectors[0, row, column], vectors[1, row, column] = best
