"""Running an operator over a stack of frames that is in memory."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .frames import Batch, Box, Frame, Operator, split
from .progress import tracking
from .statistics import BatchStatistics, FrameStatistics, StatisticsRequest, frame_statistics
from .team import Team
from .threads import for_each

Index = tuple[int, ...]
#: With this many frames for each thread, whole frames share the work out evenly.
_FRAMES_PER_THREAD = 4
#: Frames of fewer samples spend their time in Python, where threads only get in the way.
_LEAST_THREADED_FRAME = 2**13
#: Frames of up to this many pixels go in batches, if their operator takes any.
SMALL_FRAME = 2**14

#: Every call needs these, and they depend on the dtype alone.
_empty_statistics = functools.cache(FrameStatistics)


class Plan(NamedTuple):
    """How to get each frame's operator.

    `build` must accept empty statistics. All its operators must agree with that one on the
    attributes of `Operator`, but may have less `depth`. `build_batch` returns one operator
    for a batch of small frames. Without it, frames that need statistics go one by one.
    """

    build: Callable[[FrameStatistics], Operator]
    request: StatisticsRequest
    build_batch: Callable[[BatchStatistics], Operator] | None = None

    def model(self, dtype: np.dtype) -> Operator:
        """Return the operator for empty statistics, whose attributes all the others share."""
        return self.build(_empty_statistics(dtype))

    def operator(self, frame: Frame) -> Operator:
        """Return the operator for a frame, built from its statistics."""
        return self.build(frame_statistics(frame, self.request))

    def batch_size(self, model: Operator, stack: Stack) -> int:
        """Return how many frames of a stack go in one batch; `model` is like every operator."""
        if math.prod(stack.shape) == 1 or model.others or model.slice_depth:
            return 1
        frame = stack.frame((0,) * len(stack.shape))
        small = frame.data[0].size <= SMALL_FRAME and self.request.takes_whole(frame.data.shape[1:])
        buildable = self.build_batch is not None or self.request == StatisticsRequest()
        return model.batch_size(frame) if small and buildable else 1

    def batch_operator(self, batch: Batch) -> Operator:
        """Return the operator for a batch, built from its statistics."""
        if self.build_batch is None:
            return self.model(batch.data.dtype)
        return self.build_batch(BatchStatistics.of(batch, self.request))


class Stack:
    """Frames in an array of shape ``(..., channels, rows, columns)``."""

    def __init__(self, data: np.ndarray, marks: np.ndarray | None = None) -> None:
        mask: Any = np.ma.getmask(data)
        self.data, self.marks = np.asarray(data), marks
        self.masked = None if mask is np.ma.nomask else mask
        self.shape = data.shape[:-3]

    def at(self, index: Any) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
        """Return the data, the mask and the marks at an index."""
        masked = None if self.masked is None else self.masked[index]
        marks = None if self.marks is None else self.marks[index]
        return self.data[index], masked, marks

    def frame(self, index: Index, others: int = 0) -> Frame:
        """Return a frame, with its nearest `others` along the last axis of the stack."""
        if not others:
            return Frame(*self.at(index))
        first = max(min(index[-1] - others // 2, self.shape[-1] - others - 1), 0)
        places = range(first, min(first + others + 1, self.shape[-1]))
        lags = tuple(k - index[-1] for k in places if k != index[-1])
        near = tuple(self.frame((*index[:-1], index[-1] + lag)) for lag in lags)
        return Frame(*self.at(index), near, lags=lags)

    def volume(self, index: Index, thickness: int) -> Frame:
        """Return the volume along the stack's last axis, with the slices from `index` chosen."""
        slices = slice(index[-1], min(index[-1] + thickness, self.shape[-1]))
        return Frame(*self.at((*index[:-1], slice(None), 0)), slices=slices)


def still_masked(array: np.ndarray, marks: np.ndarray | None) -> np.ndarray:
    """Return a result's mask: the input's, less the marked samples, which get filled."""
    return np.ma.getmaskarray(array) & (True if marks is None else ~marks)


def run_stack(
    stack: Stack,
    model: Operator,
    operator_of: Callable[[Index], Operator],
    outs: Sequence[np.ndarray],
    workers: int,
    plan: Plan | None = None,
    threads: int = 1,
) -> None:
    """Fill `outs`, which are shaped like the stack's array; `model` is like every operator.

    Given the `plan` that the operators come from, small frames go in batches. Up to `workers`
    threads take a box or a batch each. `threads`, if it is larger, includes those that help them.
    """
    if not outs[0].size:
        return
    with Team(max(workers, threads)):
        if plan is not None and (size := plan.batch_size(model, stack)) > 1:
            _run_batches(stack, plan, size, outs, workers)
        else:
            _run_frames(stack, model, operator_of, outs, workers)


def _run_frames(
    stack: Stack,
    model: Operator,
    operator_of: Callable[[Index], Operator],
    outs: Sequence[np.ndarray],
    workers: int,
) -> None:
    plane_shape = outs[0].shape[-2:]
    starts = [range(length) for length in stack.shape]
    if model.slice_depth:
        starts[-1] = range(0, stack.shape[-1], model.slab_thickness(plane_shape))

    def run_frame(index: Any, threads: int = 1) -> None:
        operator = operator_of(index)
        if model.slice_depth:
            frame = stack.volume(index, starts[-1].step)
            planes = [out[index[:-1]][frame.slices, 0] for out in outs]
        else:
            frame = stack.frame(index, operator.others)
            operator = operator.prepared(frame)
            planes = [out[index] for out in outs]

        def run_box(box: Box) -> None:
            parts = [plane[:, *box] for plane in planes]
            operator.process(frame, box, parts)
            advance(parts[0].size)

        boxes = operator.boxes(frame)
        for_each(run_box, boxes, min(operator.boxes_at_once(plane_shape, threads), len(boxes)))

    with tracking("filter", outs[0].size) as advance:
        count, indices = math.prod(map(len, starts)), itertools.product(*starts)
        at_once = model.boxes_at_once(plane_shape, workers)
        has_enough_frames = at_once > 1 and count >= _FRAMES_PER_THREAD * at_once
        if has_enough_frames and outs[0].size // count >= _LEAST_THREADED_FRAME:
            for_each(run_frame, indices, at_once)
        else:
            for index in indices:
                run_frame(index, workers)


def _run_batches(
    stack: Stack, plan: Plan, size: int, outs: Sequence[np.ndarray], workers: int
) -> None:
    def run_batch(span: slice) -> None:
        # Frames along one axis are views. Along several, they are copied out and back.
        viewed = len(stack.shape) == 1
        index = span if viewed else np.unravel_index(np.r_[span], stack.shape)
        batch, parts = Batch(*stack.at(index)), [out[index] for out in outs]
        plan.batch_operator(batch).process_batch(batch, parts)
        if not viewed:
            for out, part in zip(outs, parts, strict=True):
                out[index] = part
        advance(parts[0].size)

    # The batches do not depend on `workers`, so neither does a network's rounding.
    spans = split(slice(0, math.prod(stack.shape)), size)
    with tracking("filter", outs[0].size) as advance:
        for_each(run_batch, spans, min(workers, len(spans)))
