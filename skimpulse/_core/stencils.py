"""Window filters as operators: one pass of a kernel, and chains of passes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from .._simd.lanes import SPARE
from .borders import Border, empty_tile, gather, is_plain, native, scatter
from .frames import IMAGE, Batch, Box, Frame, Operator, RowColumn
from .holes import fill_holes
from .strips import frames_in, gather_strip, scatter_strip

Source = TypeVar("Source", Frame, Batch)


def reach_of(footprint: np.ndarray) -> RowColumn:
    """Return how far a footprint with odd sides extends from its centre, within a plane."""
    return footprint.shape[-2] // 2, footprint.shape[-1] // 2


def with_centre(footprint: np.ndarray) -> np.ndarray:
    """Return a copy of a 2-D footprint with odd sides that includes its centre."""
    window = footprint.copy()
    window[reach_of(window)] = True
    return window


def positions_of(footprint: np.ndarray) -> np.ndarray:
    """Return the index of each sample of a footprint, in raster order."""
    return np.argwhere(footprint).copy(order="C")


class Stencil(Operator):
    """One pass of ``compute(tile, *outs)``.

    `compute` meets only finite samples, in the form that `gather` gives, and
    C-contiguous outputs of shape ``(channels, rows, columns)``: the image in
    the tile's dtype, all others as uint8.

    Missing samples are filled from their neighbours first. If the filter can leave them
    out instead, it gives ``compute_known(tile, missing, *outs)`` for the tiles that have
    any; `missing` is a boolean tile, and `tile` is zero there.

    Small frames come side by side in one tile, as `strips` describes.
    """

    def __init__(
        self,
        compute: Callable[..., None],
        reach: RowColumn,
        border: Border,
        outputs: tuple[np.dtype | None, ...] = (IMAGE,),
        samples: int = 2**18,
        columns: int = 2**12,
        compute_known: Callable[..., None] | None = None,
    ) -> None:
        self.compute, self.reach, self.border, self.outputs = compute, reach, border, outputs
        self.samples, self.columns, self.compute_known = samples, columns, compute_known
        #: The most samples and columns in a strip of small frames.
        self.strip_samples, self.strip_columns = samples, 2**13
        self.periodic = border.mode == "wrap"
        self.depth = reach if compute_known else _depth(reach)

    def most_threads(self, dtype: np.dtype) -> int:
        """Return as many as fit in 64 MB: a tile takes up to 6 in float32, or 12 in float64."""
        return 40 // np.promote_types(native(dtype), np.float32).itemsize

    def tile_shape(self, frame: Frame) -> RowColumn:
        """Return a band of about `samples`, tall enough to be worth its margins."""
        channels, _, columns = frame.data.shape
        rows = max(8 * self.reach[0], 8)
        columns = min(columns, self.columns, max(4 * self.samples // (rows * channels), 64))
        # However narrow the frame, each row of a tile has its spare columns.
        return max(self.samples // (channels * max(columns, SPARE)), rows), columns

    def process(self, frame: Frame, box: Box, outs: Sequence[np.ndarray]) -> None:
        """Filter one box."""
        slices = None
        if self.slice_depth:
            start, stop = frame.slices.start, frame.slices.stop
            slices = range(start - self.slice_depth, stop + self.slice_depth)
        tile, missing = _tile_and_missing(
            frame, lambda array, border: gather(array, box, self.reach, border, slices), self.border
        )
        if missing is not None and self.compute_known is None:
            tile = filled_tile(frame, box, self.reach, self.border)
        buffers, direct = [], []
        for out, dtype in zip(outs, self._result_dtypes(tile), strict=True):
            direct.append(out.dtype == dtype and is_plain(out))
            buffers.append(out if direct[-1] else np.empty(out.shape, dtype))
        self._compute(tile, missing, buffers)
        for out, buffer, done in zip(outs, buffers, direct, strict=True):
            if not done:
                scatter(buffer, out)
        if outs[0].itemsize > 8:
            own = frame.data[frame.slices, *box]
            _restore_precision(self.surround(frame, box)[0].data, own, outs[0])
        if missing is not None:
            self._put_back_missing(frame.slab(0).cut(*box), outs)

    def batch_size(self, frame: Frame) -> int:
        """Return as many frames as fill a tile. Long doubles get their last bits frame by frame."""
        channels, rows, columns = frame.data.shape
        height, pitch = rows + 2 * self.reach[0], columns + 2 * self.reach[1]
        length = min(self.strip_samples // (channels * height), self.strip_columns)
        return 1 if frame.data.itemsize > 8 else max(length // pitch, 1)

    def process_batch(self, batch: Batch, outs: Sequence[np.ndarray]) -> None:
        """Filter the frames as one strip."""
        count, channels, rows, columns = batch.data.shape
        tile, missing = _tile_and_missing(
            batch, lambda array, border: gather_strip(array, self.reach, border), self.border
        )
        if missing is not None and self.compute_known is None:
            _fill_strip(batch, self.reach, self.border, tile)
        shape = channels, rows, count * (columns + 2 * self.reach[1])
        buffers = [np.empty(shape, dtype) for dtype in self._result_dtypes(tile)]
        self._compute(tile, missing, buffers)
        for out, buffer in zip(outs, buffers, strict=True):
            scatter_strip(buffer, out)
        if missing is not None:
            self._put_back_missing(batch, outs)

    def _result_dtypes(self, tile: np.ndarray) -> list[np.dtype]:
        return [tile.dtype if kind is IMAGE else np.dtype(np.uint8) for kind in self.outputs]

    def _compute(
        self, tile: np.ndarray, missing: np.ndarray | None, outs: Sequence[np.ndarray]
    ) -> None:
        if self.compute_known is None or missing is None:
            self.compute(tile, *outs)
        else:
            tile[missing] = 0
            self.compute_known(tile, missing, *outs)

    def _put_back_missing(self, part: Frame | Batch, outs: Sequence[np.ndarray]) -> None:
        missing = part.missing()
        for out, kind in zip(outs, self.outputs, strict=True):
            np.copyto(out, part.data if kind is IMAGE else out.dtype.type(0), where=missing)


def _tile_and_missing(
    source: Frame | Batch, cut: Callable[[np.ndarray, Border], np.ndarray], border: Border
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the tile that `cut` makes, and where its samples are missing if any are."""
    tile = cut(source.data, border)
    if source.masked is None and (tile.dtype.kind != "f" or np.isfinite(tile).all()):
        return tile, None
    missing = ~np.isfinite(tile)
    if source.masked is not None:
        missing |= cut(source.masked, Border(border.mode)) > 0
    return tile, missing if missing.any() else None


def _depth(reach: RowColumn) -> RowColumn:
    """A missing sample at the window's rim is filled from as far again."""
    return reach[0] + max(reach), reach[1] + max(reach)


def _filled(
    source: Frame | Batch,
    cut: Callable[[np.ndarray, Border], np.ndarray],
    border: Border,
    used: int,
    margin: int,
) -> np.ndarray:
    """Return the first `used` columns of a tile, filled up to `margin` from known samples."""
    wide, missing = _tile_and_missing(source, cut, border)
    if missing is not None:
        fill_holes(wide, missing[..., :used].copy(), max(margin, 1), False)
    return wide[:, margin : wide.shape[1] - margin, :used]


def filled_tile(frame: Frame, box: Box, reach: RowColumn, border: Border) -> np.ndarray:
    """Return the tile for a box, with its missing samples filled from their neighbours."""
    depth, margin = _depth(reach), max(reach)
    used = box[1].stop - box[1].start + 2 * depth[1]
    wide = _filled(frame, lambda array, edge: gather(array, box, depth, edge), border, used, margin)
    filled = wide[..., margin : used - margin]
    tile = empty_tile(len(filled), filled.shape[1], filled.shape[2], wide.dtype)
    tile[..., : filled.shape[2]], tile[..., filled.shape[2] :] = filled, 0
    return tile


def _fill_strip(batch: Batch, reach: RowColumn, border: Border, tile: np.ndarray) -> None:
    # What spreads from one frame into the next stays within the margin.
    count, depth, margin = len(batch.data), _depth(reach), max(reach)
    pitch = batch.data.shape[3] + 2 * depth[1]
    wide = _filled(
        batch, lambda array, edge: gather_strip(array, depth, edge), border, count * pitch, margin
    )
    filled = frames_in(wide, count, pitch)[..., margin : pitch - margin]
    frames_in(tile, count, pitch - 2 * margin)[...] = filled


def _restore_precision(near: np.ndarray, own: np.ndarray, out: np.ndarray) -> None:
    """Give long doubles that were kept or selected the bits that float64 lacks."""
    values = np.unique(near)
    found = values[
        np.searchsorted(values.astype(float), out.astype(float)).clip(max=len(values) - 1)
    ]
    kept = own.astype(float) == out
    np.copyto(out, found, where=found.astype(float) == out)
    np.copyto(out, own, where=kept)


class Chain(Operator):
    """Stencils in turn, up to `repeats` times or until they change nothing.

    Each box is taken through all the passes, so no whole frame is held between
    them. The first stencil sets the outputs; its masks add up over the repeats.
    """

    def __init__(self, steps: Sequence[Stencil], repeats: int = 1) -> None:
        self.steps, self.repeats = steps, repeats
        self.outputs, self.periodic = steps[0].outputs, steps[0].periodic
        rows, columns = (repeats * sum(step.depth[axis] for step in steps) for axis in (0, 1))
        self.depth = rows, columns

    def most_threads(self, dtype: np.dtype) -> int:
        """Return fewer than for one pass, to allow for the box that is handed on."""
        return self.steps[0].most_threads(dtype) * 2 // 3

    def tile_shape(self, frame: Frame) -> RowColumn:
        """Return a box that is large beside the margins of all the passes."""
        channels, _, columns = frame.data.shape
        samples = 2**20 // (channels * native(frame.data.dtype).itemsize)
        rows = max(8 * self.depth[0], 64)
        columns = min(columns, max(samples // rows, 8 * self.depth[1], 64))
        return max(samples // columns, rows), columns

    def process(self, frame: Frame, box: Box, outs: Sequence[np.ndarray]) -> None:
        """Filter one box."""
        part, inner = self.surround(frame, box)
        self._passes(part, lambda step, source: step.run(source), (..., *inner), outs)

    def batch_size(self, frame: Frame) -> int:
        """Return as many frames as each pass takes."""
        return min(step.batch_size(frame) for step in self.steps)

    def process_batch(self, batch: Batch, outs: Sequence[np.ndarray]) -> None:
        """Filter the frames together. One that has stopped changing stays as it is."""

        def run(step: Stencil, source: Batch) -> list[np.ndarray]:
            results = step.allocate(source.data.shape, source.data.dtype)
            step.process_batch(source, results)
            return results

        self._passes(batch, run, (...,), outs)

    def _passes(
        self,
        part: Source,
        run: Callable[[Stencil, Source], list[np.ndarray]],
        inner: tuple[Any, ...],
        outs: Sequence[np.ndarray],
    ) -> None:
        for out in outs[1:]:
            out[...] = False
        for left in range(self.repeats - 1, -1, -1):
            before = part.data
            for step in self.steps:
                image, *masks = run(step, part)
                part = type(part)(image, part.masked)
                for out, mask in zip(outs[1:], masks, strict=False):
                    out |= mask[inner]
            if left and np.array_equal(before, image, equal_nan=image.dtype.kind == "f"):
                break
        outs[0][...] = image[inner]
