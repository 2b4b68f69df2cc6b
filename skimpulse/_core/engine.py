"""Running an operator over a stack of frames that is in memory."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .frames import Box, Frame, Operator
from .progress import tracking
from .survey import Needs, Survey, survey
from .threads import for_each

Index = tuple[int, ...]


@dataclass(frozen=True)
class Plan:
    """How to get each frame's operator.

    `build` must accept an empty survey, and its operators must agree on all the
    attributes of `Operator`.
    """

    build: Callable[[Survey], Operator]
    needs: Needs

    def operator(self, frame: Frame) -> Operator:
        """Survey a frame and return its operator."""
        return self.build(survey(frame, self.needs))


class Stack:
    """Frames in an array of shape ``(..., channels, rows, columns)``."""

    def __init__(self, data: np.ndarray, marks: np.ndarray | None = None) -> None:
        mask: Any = np.ma.getmask(data)
        self.arrays = np.asarray(data), None if mask is np.ma.nomask else mask, marks
        self.shape = data.shape[:-3]

    def frame(self, index: Index, others: int = 0) -> Frame:
        """Return a frame, with its nearest `others` along the last axis of the stack."""
        data, masked, marks = (None if a is None else a[index] for a in self.arrays)
        near: list[Frame] = []
        if others:
            first = max(min(index[-1] - others // 2, self.shape[-1] - others - 1), 0)
            places = range(first, min(first + others + 1, self.shape[-1]))
            near = [self.frame((*index[:-1], k)) for k in places if k != index[-1]]
        return Frame(np.asarray(data), masked, marks, tuple(near))


def still_masked(array: np.ndarray, marks: np.ndarray | None) -> np.ndarray:
    """Return a result's mask: the input's, less the marked samples, which get filled."""
    return np.ma.getmaskarray(array) & (True if marks is None else ~marks)


def run_stack(
    stack: Stack, operator_of: Callable[[Index], Operator], outs: Sequence[np.ndarray], workers: int
) -> None:
    """Fill `outs`, which are shaped like the stack's array."""

    def run_frame(index: Any, threads: int = 1) -> None:
        operator = operator_of(index)
        frame = stack.frame(index, operator.others)
        planes = [out[index] for out in outs]

        def run_box(box: Box) -> None:
            parts = [plane[:, *box] for plane in planes]
            operator.process(frame, box, parts)
            advance(parts[0].size)

        boxes = list(operator.boxes(frame))
        for_each(run_box, boxes, min(threads, len(boxes)))

    if not outs[0].size:
        return
    with tracking("filter", outs[0].size) as advance:
        count, indices = math.prod(stack.shape), itertools.product(*map(range, stack.shape))
        # Tiny frames spend their time in Python, where threads only get in the way.
        if count >= 4 * workers and outs[0].size // count >= 2**13:
            for_each(run_frame, indices, workers)
        else:
            for index in indices:
                run_frame(index, workers)
