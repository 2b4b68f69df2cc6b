"""Choosing the boxes on which the judge runs."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ..._core.frames import Box, Pair, split
from .._windows import dilate
from .candidates import RIM

#: The network's stride, and its receptive field beyond a box on that grid, inputs included.
GRID, HALO = 4, 16
#: The side of the box round a lone candidate and its rim.
SMALL = GRID + 2 * RIM
#: The side of the largest box, in cells of the grid.
LARGE = 72
#: Pixels that the network takes at once, few enough to stay in cache.
BATCH = (LARGE * GRID + 2 * HALO) ** 2
#: Cells that meet when grown by this much are cheaper in one box than in two.
NEAR = 2


def batches_of_boxes(candidates: np.ndarray) -> Iterator[tuple[np.ndarray, Pair]]:
    """Cover the candidates and their rims. Yield the corners of equal boxes, and their shape."""
    y, x = np.divmod(np.flatnonzero(candidates), candidates.shape[1])
    # A cell holds the candidates whose rims begin in it.
    y, x = (y - RIM) // GRID, (x - RIM) // GRID
    top, left = y.min(), x.min()
    cells = np.zeros((y.max() - top + 1, x.max() - left + 1), bool)
    cells[y - top, x - left] = True

    corners_by_shape = defaultdict(list)
    parts = (split(slice(0, length), LARGE) for length in cells.shape)
    for rows, columns in itertools.product(*parts):
        for box in _cheapest_boxes(cells[rows, columns]):
            corner = top + rows.start + box[0].start, left + columns.start + box[1].start
            corners_by_shape[_shape(box)].append(corner)
    for shape, corners in corners_by_shape.items():
        most = max(BATCH // _cost(shape), 1)
        for start in range(0, len(corners), most):
            yield GRID * np.array(corners[start : start + most]), shape


def _cheapest_boxes(cells: np.ndarray) -> list[Box]:
    """Return a box of cells for each group of them, or one for all."""
    if not cells.any():
        return []
    groups, _ = ndimage.label(dilate(cells, NEAR))
    choices = ndimage.find_objects(groups * cells), ndimage.find_objects(cells.view(np.uint8))
    return min(choices, key=lambda boxes: sum(_cost(_shape(box)) for box in boxes))


def _shape(cells: Box) -> Pair:
    """The pixels that a box of cells stands for."""
    height, width = ((part.stop - part.start - 1) * GRID + SMALL for part in cells)
    return height, width


def _cost(shape: Pair) -> int:
    return (shape[0] + 2 * HALO) * (shape[1] + 2 * HALO)
