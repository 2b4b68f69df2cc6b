"""Window filters as operators: one pass of a kernel, and chains of passes."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from .._simd.lanes import SPARE
from .borders import Border, gather, is_plain, native, scatter
from .frames import IMAGE, Box, Frame, Operator, Pair
from .holes import fill_holes


def reach_of(footprint: np.ndarray) -> Pair:
    """Return how far a footprint with odd sides extends from its centre, within a plane."""
    return footprint.shape[-2] // 2, footprint.shape[-1] // 2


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
    """

    def __init__(
        self,
        compute: Callable[..., None],
        reach: Pair,
        border: Border,
        outputs: tuple[np.dtype | None, ...] = (IMAGE,),
        samples: int = 2**18,
        columns: int = 2**12,
        compute_known: Callable[..., None] | None = None,
    ) -> None:
        self.compute, self.reach, self.border, self.outputs = compute, reach, border, outputs
        self.samples, self.columns, self.compute_known = samples, columns, compute_known
        self.periodic = border.mode == "wrap"
        self.depth = reach if compute_known else _depth(reach)

    def most_threads(self, dtype: np.dtype) -> int:
        """Return as many as fit in 64 MB: a tile takes up to 6 in float32, or 12 in float64."""
        return 40 // np.promote_types(native(dtype), np.float32).itemsize

    def tile_shape(self, frame: Frame) -> Pair:
        """Return a band of about `samples`, tall enough to be worth its margins."""
        channels, _, columns = frame.data.shape
        rows = max(8 * self.reach[0], 8)
        columns = min(columns, self.columns, max(4 * self.samples // (rows * channels), 64))
        # However narrow the frame, each row of a tile has its spare columns.
        return max(self.samples // (channels * max(columns, SPARE)), rows), columns

    def process(self, frame: Frame, box: Box, outs: Sequence[np.ndarray]) -> None:
        """Filter one box."""
        if self.compute_known is None:
            (tile, complete), missing = finite_tile(frame, box, self.reach, self.border), None
        else:
            tile, missing = self._tile_and_missing(frame, box)
            complete = missing is None
        buffers, direct = [], []
        for out, kind in zip(outs, self.outputs, strict=True):
            dtype = tile.dtype if kind is IMAGE else np.dtype(np.uint8)
            direct.append(out.dtype == dtype and is_plain(out))
            buffers.append(out if direct[-1] else np.empty(out.shape, dtype))
        if self.compute_known is None or missing is None:
            self.compute(tile, *buffers)
        else:
            self.compute_known(tile, missing, *buffers)
        for out, buffer, done in zip(outs, buffers, direct, strict=True):
            if not done:
                scatter(buffer, out)
        if outs[0].itemsize > 8:
            own = frame.data[frame.slices, *box]
            _restore_precision(self.surround(frame, box)[0].data, own, outs[0])
        if not complete:
            part = frame.slab(0).cut(*box)
            missing = part.missing()
            for out, kind in zip(outs, self.outputs, strict=True):
                np.copyto(out, part.data if kind is IMAGE else out.dtype.type(0), where=missing)

    def _tile_and_missing(self, frame: Frame, box: Box) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the tile for a box with its missing samples zeroed, and those if it has any."""
        slices = None
        if self.slice_depth:
            start, stop = frame.slices.start, frame.slices.stop
            slices = range(start - self.slice_depth, stop + self.slice_depth)
        tile = gather(frame.data, box, self.reach, self.border, slices)
        if frame.masked is None and (tile.dtype.kind != "f" or np.isfinite(tile).all()):
            return tile, None
        missing = ~np.isfinite(tile)
        if frame.masked is not None:
            missing |= gather(frame.masked, box, self.reach, Border(self.border.mode), slices) > 0
        if not missing.any():
            return tile, None
        tile[missing] = 0
        return tile, missing


def _depth(reach: Pair) -> Pair:
    """A missing sample at the window's rim is filled from as far again."""
    return reach[0] + max(reach), reach[1] + max(reach)


def finite_tile(frame: Frame, box: Box, reach: Pair, border: Border) -> tuple[np.ndarray, bool]:
    """Return the tile for a box, and whether none of its samples had to be filled."""
    tile = gather(frame.data, box, reach, border)
    if frame.masked is None and (tile.dtype.kind != "f" or np.isfinite(tile).all()):
        return tile, True
    depth, margin = _depth(reach), max(reach)
    wide = gather(frame.data, box, depth, border)
    used = box[1].stop - box[1].start + 2 * depth[1]
    holes = ~np.isfinite(wide[..., :used])
    if frame.masked is not None:
        holes |= gather(frame.masked, box, depth, Border(border.mode))[..., :used] > 0
    fill_holes(wide, holes, max(margin, 1), False)
    filled = wide[:, margin : margin + tile.shape[1], margin : used - margin]
    tile[..., : filled.shape[2]] = filled
    return tile, False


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

    def tile_shape(self, frame: Frame) -> Pair:
        """Return a box that is large beside the margins of all the passes."""
        channels, _, columns = frame.data.shape
        samples = 2**20 // (channels * native(frame.data.dtype).itemsize)
        rows = max(8 * self.depth[0], 64)
        columns = min(columns, max(samples // rows, 8 * self.depth[1], 64))
        return max(samples // columns, rows), columns

    def process(self, frame: Frame, box: Box, outs: Sequence[np.ndarray]) -> None:
        """Filter one box."""
        part, inner = self.surround(frame, box)
        for out in outs[1:]:
            out[...] = False
        for left in range(self.repeats - 1, -1, -1):
            before = part.data
            for step in self.steps:
                image, *masks = step.run(part)
                part = Frame(image, part.masked)
                for out, mask in zip(outs[1:], masks, strict=False):
                    out |= mask[:, *inner]
            if left and np.array_equal(before, image, equal_nan=image.dtype.kind == "f"):
                break
        outs[0][...] = image[:, *inner]
