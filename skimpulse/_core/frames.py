"""Frames, and the operators that work through them tile by tile."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

Box = tuple[slice, slice]
RowColumn = tuple[int, int]
#: In `Operator.outputs`: the filtered image, and a boolean mask.
IMAGE, MASK = None, np.dtype(bool)
#: Also in `Operator.outputs`: a probability for each sample.
PROBABILITY = np.dtype(np.float32)
#: No call uses more threads than this, unless the caller asks for them.
MOST_THREADS = 16


class Frame(NamedTuple):
    """One image plane, as views of shape ``(channels, rows, columns)``."""

    data: np.ndarray
    #: The mask of a masked array.
    masked: np.ndarray | None = None
    #: A mask that the user gave beside the image.
    marks: np.ndarray | None = None
    #: The nearest frames of the stack, for an operator that asks for them.
    others: tuple[Frame, ...] = ()
    #: For an operator with a `slice_depth`, the arrays hold the slices of a volume in
    #: place of channels, and these are the ones to compute.
    slices: slice = slice(None)
    #: How many frames after this one each of `others` comes; negative if it comes before.
    lags: tuple[int, ...] = ()

    def cut(self, rows: Any, columns: Any) -> Frame:
        """Return a part, given by a slice or an index array for each axis."""
        if not (isinstance(rows, slice) or isinstance(columns, slice)):
            rows = rows[:, None]
        data = self.data[:, rows, columns]
        masked, marks = (a if a is None else a[:, rows, columns] for a in (self.masked, self.marks))
        others = tuple(other.cut(rows, columns) for other in self.others)
        return Frame(data, masked, marks, others, self.slices, self.lags)

    def slab(self, depth: int) -> Frame:
        """Return the `slices` with up to `depth` more on each side, as the volume has them."""
        start, stop, _ = self.slices.indices(len(self.data))
        kept = slice(max(start - depth, 0), stop + depth)
        masked, marks = (a if a is None else a[kept] for a in (self.masked, self.marks))
        slices = slice(start - kept.start, stop - kept.start)
        return Frame(self.data[kept], masked, marks, slices=slices)

    def phases(self, period: int) -> list[Box]:
        """Return the lattice of each colour, for a mosaic that repeats with this period."""
        corners = np.ndindex(*(min(period, length) for length in self.data.shape[1:]))
        return [(slice(top, None, period), slice(left, None, period)) for top, left in corners]

    def missing(self) -> np.ndarray:
        """Return where samples are NaN, infinite or masked."""
        return _missing(self.data, self.masked)


@dataclass(frozen=True)
class Batch:
    """Whole small frames, as arrays of shape ``(count, channels, rows, columns)``."""

    data: np.ndarray
    #: Both as in `Frame`.
    masked: np.ndarray | None = None
    marks: np.ndarray | None = None

    def frame(self, number: int) -> Frame:
        """Return one of the frames."""
        masked, marks = (a if a is None else a[number] for a in (self.masked, self.marks))
        return Frame(self.data[number], masked, marks)

    def missing(self) -> np.ndarray:
        """Return where samples are NaN, infinite or masked."""
        return _missing(self.data, self.masked)


def _missing(data: np.ndarray, masked: np.ndarray | None) -> np.ndarray:
    missing = ~np.isfinite(data) if data.dtype.kind == "f" else np.zeros(data.shape, bool)
    return missing if masked is None else missing | masked


class Operator:
    """Computes any box of its outputs from a frame, whatever the other boxes are."""

    #: The dtype of each output; `IMAGE` stands for the input's.
    outputs: tuple[np.dtype | None, ...] = (IMAGE,)
    #: How many rows and columns beyond a box can bear on it.
    depth: RowColumn = (0, 0)
    #: Boxes start at multiples of this, for an operator that works in strides.
    grid: int = 1
    #: Whether the frame wraps round.
    periodic: bool = False
    #: How many frames of the stack it wants in `Frame.others`.
    others: int = 0
    #: Whether it may read any part of a frame, which then cannot be split into chunks.
    whole_frames: bool = False
    #: In a volume, how many slices on each side can bear on a slice.
    slice_depth: int = 0

    def most_threads(self, dtype: np.dtype) -> int:
        """Return how many threads may hold a box each, unless the caller asks for more.

        This bounds the memory. Further cores help those threads wherever `process` uses `share`.
        """
        return MOST_THREADS

    def boxes_at_once(self, plane_shape: RowColumn, threads: int) -> int:
        """Return how many of these threads may hold a box each. The rest help them."""
        return threads

    def tile_shape(self, frame: Frame) -> RowColumn:
        """Return the largest box to take at once."""
        raise NotImplementedError

    def slab_thickness(self, plane_shape: RowColumn) -> int:
        """Return how many slices to take at once: 1 if each has statistics of its own."""
        return 1

    def prepared(self, frame: Frame) -> Operator:
        """Return the operator for this frame's boxes, if it must first study `whole_frames`."""
        return self

    def process(self, frame: Frame, box: Box, outs: Sequence[np.ndarray]) -> None:
        """Fill `outs`, which have the shape of ``frame.data[frame.slices, *box]``."""
        raise NotImplementedError

    def batch_size(self, frame: Frame) -> int:
        """Return how many small frames like this one to take at once; 1 goes frame by frame."""
        return 1

    def process_batch(self, batch: Batch, outs: Sequence[np.ndarray]) -> None:
        """Fill `outs`, which have the shape of ``batch.data``, as if frame by frame."""
        for number in range(len(batch.data)):
            for out, result in zip(outs, self.run(batch.frame(number)), strict=True):
                out[number] = result

    def allocate(
        self, shape: tuple[int, ...], dtype: np.dtype, first: np.ndarray | None = None
    ) -> list[np.ndarray]:
        """Return empty outputs for an input of this shape and dtype; the `first` may be given."""
        outs = [] if first is None else [first]
        for kind in self.outputs[len(outs) :]:
            outs.append(np.empty(shape, dtype if kind is IMAGE else kind))
        return outs

    def boxes(self, frame: Frame) -> list[Box]:
        """Return boxes of about equal size that cover the frame."""
        height, width = self.tile_shape(frame)
        _, n_rows, n_columns = frame.data.shape
        rows = split(slice(0, n_rows), height, self.grid)
        columns = split(slice(0, n_columns), width, self.grid)
        return list(itertools.product(rows, columns))

    def run(self, frame: Frame) -> list[np.ndarray]:
        """Return the outputs for a whole frame, computed in this thread."""
        # An image keeps its order in memory, which the fastest stencils read in place.
        image = np.empty_like(frame.data) if self.outputs[0] is IMAGE else None
        outs = self.allocate(frame.data.shape, frame.data.dtype, image)
        for box in self.boxes(frame):
            self.process(frame, box, [out[:, *box] for out in outs])
        return outs

    def surround(self, frame: Frame, box: Box) -> tuple[Frame, Box]:
        """Return `box` with `depth` of its surroundings, and where it lies in them."""
        if self.slice_depth:
            frame = frame.slab(self.slice_depth)
        outer: list[Any] = []
        inner = []
        for part, depth, length in zip(box, self.depth, frame.data.shape[1:], strict=True):
            start, stop = part.start - depth, part.stop + depth
            if self.periodic and part.stop - part.start < length:
                outer.append(np.arange(start, stop) % length)
            else:
                start = max(start, 0)
                outer.append(slice(start, stop))
            inner.append(slice(part.start - start, part.stop - start))
        return frame.cut(*outer), (inner[0], inner[1])


def split(span: slice, most: int, grid: int = 1) -> list[slice]:
    """Return about equal parts of at most `most`, rounded up to a multiple of `grid`."""
    length = span.stop - span.start
    if length <= most:
        return [span]
    step = math.ceil(length / math.ceil(length / most))
    step += -step % grid
    return [slice(at, min(at + step, span.stop)) for at in range(span.start, span.stop, step)]


def widened(box: Box, reach: int) -> Box:
    """Return a box with a rim. It starts within the frame, and may end beyond it."""
    rows, columns = (slice(max(part.start - reach, 0), part.stop + reach) for part in box)
    return rows, columns


def relative(box: Box, outer: Box) -> Box:
    """Return where a box lies within another."""
    rows, columns = (
        slice(part.start - whole.start, part.stop - whole.start)
        for part, whole in zip(box, outer, strict=True)
    )
    return rows, columns
