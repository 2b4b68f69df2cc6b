"""What the filters of lines, planes and volumes share: their windows and their tiles.

A window here always has three axes, (slices, rows, columns), of which the first one
or two may have length 1. The planes of a tile are then slices or channels alike.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._core.borders import Border, check_border
from ..._core.checks import as_array, check_footprint
from ..._core.frames import IMAGE, Frame, RowColumn
from ..._core.image import Axes, Image
from ..._core.stencils import Stencil, positions_of, reach_of
from ..._core.tables import warn_of_log_as_image
from ..._simd.lanes import SPARE

#: These bound a tile's margins, and so the memory.
MAX_SIDE = 255
MAX_SPAN = 2**16 - 1
#: A tile has at least this many rows or slices, which is enough to be worth their margins
#: for a small window, and to read whole cache lines of a transposed array.
LEAST_EXTENT = 8


def footprint_ndim(footprint: ArrayLike | None) -> int:
    """Return the number of axes of a footprint, which is 0 for a size or None."""
    return 0 if footprint is None else as_array("footprint", footprint).ndim


def read_image(
    image: Any, footprint: ArrayLike | None, channel_axis: int | None, axes: Axes
) -> Image:
    """Return the image, as a volume if the footprint has three axes."""
    default_ndim = 3 if footprint_ndim(footprint) == 3 else 2
    return Image(image, channel_axis, axes, any_ndim=True, default_ndim=default_ndim)


def without_thin_axes(source: Image, footprint: ArrayLike | None) -> Image:
    """Drop the filtered axes of length 1, unless the footprint has a shape for them."""
    return source if footprint_ndim(footprint) else source.squeezed()


def read_image_and_border(
    image: Any,
    footprint: ArrayLike | None,
    channel_axis: int | None,
    axes: Axes,
    mode: str,
    cval: Any,
) -> tuple[Image, Border]:
    """Return the checked image and border for the median or the mean filter."""
    source = read_image(image, footprint, channel_axis, axes)
    if axes is None and not footprint_ndim(footprint):
        warn_of_log_as_image(image, source.array)
    border = check_border(mode, cval, source.dtype)
    if border.mode != "constant":  # the other modes only repeat a lone row
        source = without_thin_axes(source, footprint)
    return source, border


def check_window(footprint: ArrayLike | None, ndim: int) -> np.ndarray:
    """Return the footprint for `ndim` filtered axes as a window with three."""
    window = check_footprint(footprint, MAX_SPAN if ndim == 1 else MAX_SIDE, ndim)
    if window.size > MAX_SPAN:
        raise ValueError(f"footprint must span at most {MAX_SPAN} samples, got {window.shape}")
    return window.reshape((1,) * (3 - ndim) + window.shape)


def offsets_in(tile: np.ndarray, window: np.ndarray) -> np.ndarray:
    """Return how far each sample of a window is from its corner, in the flattened tile."""
    return positions_of(window) @ (tile.shape[1] * tile.shape[2], tile.shape[2], 1)


def centres(window: np.ndarray, tile: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return the samples of a tile on which the windows of an output of `shape` are centred."""
    corner = (side // 2 for side in window.shape)
    return tile[tuple(slice(k, k + length) for k, length in zip(corner, shape, strict=True))]


class WindowStencil(Stencil):
    """A stencil along one, two or three axes that leaves missing samples out."""

    def __init__(
        self,
        compute: Callable[..., None],
        compute_known: Callable[..., None],
        window: np.ndarray,
        border: Border,
        outputs: tuple[np.dtype | None, ...] = (IMAGE,),
        **tile_limits: int,
    ) -> None:
        reach = reach_of(window)
        super().__init__(
            compute, reach, border, outputs, compute_known=compute_known, **tile_limits
        )
        self.slice_depth = len(window) // 2

    def slab_thickness(self, plane_shape: RowColumn) -> int:
        """Return as many slices as fill a tile."""
        rows = plane_shape[0] + 2 * self.reach[0]
        return max(self.samples // (rows * self._padded(plane_shape[1])), LEAST_EXTENT)

    def tile_shape(self, frame: Frame) -> RowColumn:
        """Return a box of about `samples`, long where the frame has few rows."""
        planes, rows, columns = frame.data[frame.slices].shape
        if self.reach[0] and not self.slice_depth:
            return super().tile_shape(frame)
        planes += 2 * self.slice_depth
        rows = min(rows, LEAST_EXTENT) + 2 * self.reach[0]
        columns = min(columns, max(self.samples // (planes * rows), 4 * self.reach[1], SPARE))
        rows = self.samples // (planes * self._padded(columns)) - 2 * self.reach[0]
        return max(rows, LEAST_EXTENT if self.slice_depth else 1), columns

    def _padded(self, columns: int) -> int:
        return columns + 2 * self.reach[1] + SPARE
