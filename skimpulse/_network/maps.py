"""Feature maps as the layers hold them: channels last, inside a rim of zeros."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._simd.jit import kernel
from .._simd.lanes import LANES
from .._simd.memory import aligned_zeros
from .._simd.transpose import transpose_square

#: The side of the squares that a 3x3 layer computes at once.
TILE = 4
#: Pixels of input that are gathered at once, few enough to stay in cache.
_BAND = 2048


def round_up(count: int, multiple: int) -> int:
    """Return the least multiple that is at least `count`."""
    return count + -count % multiple


class Maps(NamedTuple):
    """Maps in a flat array. Pixel ``(y, x)`` starts at ``origin + y * stride + x * depth``."""

    flat: np.ndarray
    rows: int
    columns: int
    #: The number of channels, with spare ones to fill whole vectors.
    depth: int
    stride: int
    origin: int

    def _with_rim(self) -> np.ndarray:
        rows = round_up(self.rows, TILE) + 2
        return self.flat[: rows * self.stride].reshape(rows, -1, self.depth)

    @property
    def pixels(self) -> np.ndarray:
        """A view of shape ``(rows, columns, depth)``."""
        return self._with_rim()[1 : 1 + self.rows, 1 : 1 + self.columns]

    def copy(self) -> Maps:
        """Return maps that outlast their slot."""
        return self._replace(flat=self.flat.copy())

    def with_zero_rim(self) -> Maps:
        """Zero all but the maps' own pixels."""
        whole = self._with_rim()
        whole[0] = whole[1 + self.rows :] = whole[:, 0] = whole[:, 1 + self.columns :] = 0
        return self


class Workspace(threading.local):
    """Named slots of memory, a set for each thread. Reusing them saves page faults."""

    def __init__(self) -> None:
        self.slots: dict[object, np.ndarray] = {}

    def maps(self, slot: object, rows: int, columns: int, channels: int) -> Maps:
        """Return maps that take the place of whatever the slot held."""
        depth = round_up(channels, LANES)
        stride = (round_up(columns, TILE) + 2) * depth
        # Kernels work on several pixels at once, and so may run past the last.
        flat = self.array(slot, (round_up(rows, TILE) + 2) * stride + 2 * LANES * depth)
        return Maps(flat, rows, columns, depth, stride, stride + depth)

    def planes(
        self, slot: object, count: int, rows: int, width: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return evenly spaced planes as a flat array, and as (count, rows, width)."""
        # An odd number of vectors keeps the planes from competing for cache sets.
        spaced = self.array(slot, count, (rows * width // LANES | 1) * LANES)
        return spaced.ravel(), spaced[:, : rows * width].reshape(count, rows, width)

    def array(self, slot: object, *shape: int) -> np.ndarray:
        """Return float32 memory that takes the place of whatever the slot held."""
        size = math.prod(shape)
        if len(self.slots.get(slot, ())) < size:
            self.slots[slot] = aligned_zeros((size * 9 // 8,))
        return self.slots[slot][:size].reshape(shape)


def from_planes(stacks: Sequence[np.ndarray], space: Workspace, slot: object) -> Maps:
    """Return maps of stacks of planes, which broadcast to the first's rows and columns."""
    channels, (rows, columns) = sum(map(len, stacks)), stacks[0].shape[1:]
    maps = space.maps(slot, rows, columns, channels)
    height, width = min(max(_BAND // columns, 2), rows), round_up(columns, LANES)
    flat, band = space.planes("band", maps.depth, height, width)
    band[channels:] = 0
    for top in range(0, rows, height):
        first, count = 0, min(height, rows - top)
        for planes in stacks:
            part = planes if planes.shape[1] == 1 else planes[:, top : top + count]
            band[first : first + len(planes), :count, :columns] = part
            first += len(planes)
        _interleave(flat, width, top, count, maps)
    return maps.with_zero_rim()


@kernel
def _interleave(band: np.ndarray, width: int, top: int, count: int, maps: Maps) -> None:
    plane_size = len(band) // maps.depth
    # A row's last square spills into the start of the next, so rows must come in order.
    for y in range(count):
        for x in range(0, width, LANES):
            pixel = maps.origin + (top + y) * maps.stride + x * maps.depth
            for c in range(0, maps.depth, LANES):
                start = c * plane_size + y * width + x
                transpose_square(band, start, plane_size, maps.flat, pixel + c, maps.depth)
