"""The input contract: what an image may be, and how results go back to the caller."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np

from .arrays import as_numbers, check_dtype, is_lazy
from .checks import check_binary, check_flag
from .engine import Index, Plan, Stack, run_stack, still_masked
from .frames import IMAGE, MASK, MOST_THREADS, Frame, Operator
from .layout import layout_of, resolve_axes
from .statistics import StatisticsRequest
from .threads import check_workers

Axes = Sequence[int] | int | None
#: The request of a plan whose operator is the same for every frame.
_NO_STATISTICS = StatisticsRequest()


def outputs(return_mask: bool) -> tuple[np.dtype | None, ...]:
    """Return the outputs of a filter that can report what it replaced."""
    return (IMAGE, MASK) if check_flag("return_mask", return_mask) else (IMAGE,)


class Image:
    """A caller's array, and the meaning of its axes.

    Two axes are filtered, or with `any_ndim` one, two or three; `default_ndim` of
    them if `axes` is None. Operators get frames of ``(channels, rows, columns)``
    in each case:

    - With one axis, a frame has one channel, and its rows are independent lines.
    - With three, a frame is a slice of one channel, and the slices lie along the
      last axis of the stack. `Operator.slice_depth` asks for the neighbours.
    """

    def __init__(
        self,
        image: Any,
        channel_axis: int | None,
        axes: Axes,
        *,
        any_ndim: bool = False,
        default_ndim: int = 2,
    ) -> None:
        #: Whether the array is a dask array.
        self.lazy = is_lazy(image)
        self.array: Any = image if self.lazy else as_numbers("image", image)
        self.dtype: np.dtype = self.array.dtype
        if self.lazy:  # `as_numbers` has checked all other arrays
            check_dtype("image", self.dtype)
        self.channel_axis, filtered = resolve_axes(
            self.array.shape, channel_axis, axes, any_ndim, default_ndim
        )
        self._arrange(filtered)

    def _arrange(self, axes: tuple[int, ...]) -> None:
        #: The filtered axes, and their number.
        self.axes, self.ndim = axes, len(axes)
        layout = layout_of(self.array.shape, self.channel_axis, axes)
        self.order, self.grey, self.channels, self.stack_shape = layout

    def squeezed(self) -> Self:
        """Return this image without filtered axes of length 1: a lone row becomes a line."""
        if 1 not in self.array.shape:
            return self
        long_axes = tuple(axis for axis in self.axes if self.array.shape[axis] != 1)
        result = copy.copy(self)
        result._arrange(long_axes or self.axes[-1:])
        return result

    def planar(self, array: Any) -> Any:
        """View an array of the image's shape as ``(..., channels, rows, columns)``."""
        if len(self.order) == 1:
            return array[None, None]
        array = array.transpose(self.order)
        return array[..., None, :, :] if self.grey else array

    def restore(self, array: Any) -> Any:
        """Undo `planar`."""
        if len(self.order) == 1:
            return array[0, 0]
        array = array[..., 0, :, :] if self.grey else array
        return array.transpose(tuple(np.argsort(self.order).tolist()))

    def frames(self, marks: np.ndarray | None = None) -> Iterator[Frame]:
        """Yield each frame; a dask array is computed one frame at a time."""
        data = self.planar(self.array)
        for index in np.ndindex(self.stack_shape) if data.size else ():
            plane = data[index].compute() if self.lazy else data[index]
            yield Stack(plane, None if marks is None else self.planar(marks)[index]).frame(())

    def check_mask(self, mask: Any) -> Any:
        """Return `mask` in the image's shape, given that shape or that of one frame."""
        mask = mask.astype(bool) if is_lazy(mask) and self.lazy else check_binary("mask", mask)
        shape = self.array.shape
        every_axis, plane = range(len(shape)), sorted(self.axes)
        choices = [
            every_axis,
            plane,
            [axis for axis in every_axis if axis in plane or axis == self.channel_axis],
            [axis for axis in every_axis if axis != self.channel_axis],
        ]
        for axes in choices:
            if mask.shape == tuple(shape[axis] for axis in axes):
                spread = tuple(slice(None) if a in axes else None for a in range(len(shape)))
                return np.broadcast_to(mask[spread], shape)
        raise ValueError(
            f"mask must have the shape of the image, {shape}, or of its filtered axes, "
            f"{tuple(shape[axis] for axis in plane)}, got {mask.shape}"
        )

    def apply(
        self, plan: Plan | Operator, out: np.ndarray | None, workers: int | None, marks: Any = None
    ) -> Any:
        """Run an operator over every frame; return its output, or a tuple of them."""
        threads = check_workers(workers)
        if isinstance(plan, Operator):
            plan = _fixed(plan)
        self.check_out(out)
        if self.lazy:
            from .lazy import run_lazily

            marks = None if marks is None else self.planar(marks)
            # dask runs the chunks side by side already.
            threads = 1 if workers is None else threads
            results = [
                *map(self.restore, run_lazily(self.planar(self.array), marks, plan, threads))
            ]
        else:
            model = plan.model(self.dtype)
            # Threads beyond those that may hold a box each can still help with its rows.
            box_threads = threads
            if workers is None:
                threads = min(threads, MOST_THREADS)
                box_threads = min(threads, model.most_threads(self.dtype))
            results = self._run(plan, model, out, box_threads, threads, marks)
        return results[0] if len(results) == 1 else tuple(results)

    def _run(
        self,
        plan: Plan,
        model: Operator,
        out: np.ndarray | None,
        box_threads: int,
        threads: int,
        marks: Any,
    ) -> list[Any]:
        source = self.array
        results = model.allocate(source.shape, self.dtype, out)
        if out is not None:
            source = source.copy() if np.may_share_memory(source, out) else source
        stack = Stack(self.planar(source), None if marks is None else self.planar(marks))
        outs = [self.planar(np.asarray(result)) for result in results]

        def operator_of(index: Index) -> Operator:
            return model if plan.request is _NO_STATISTICS else plan.operator(stack.frame(index))

        run_stack(stack, model, operator_of, outs, box_threads, plan, threads)
        if isinstance(source, np.ma.MaskedArray) and model.outputs[0] is IMAGE:
            mask = still_masked(source, marks)
            if isinstance(out, np.ma.MaskedArray):
                out.mask = mask
            else:
                results[0] = np.ma.MaskedArray(results[0], mask, fill_value=source.fill_value)
        return results

    def check_out(self, out: object) -> None:
        """Refuse an `out` that cannot take the result."""
        if out is None:
            return
        if self.lazy:
            raise ValueError("out must be None for a dask array; store the lazy result instead")
        if not isinstance(out, np.ndarray):
            raise TypeError(f"out must be a NumPy array or None, got {type(out).__name__}")
        if out.shape != self.array.shape or out.dtype != self.dtype:
            raise ValueError(
                f"out must have the image's shape {self.array.shape} and dtype {self.dtype}, "
                f"got {out.shape} and {out.dtype}"
            )
        if not out.flags.writeable:
            raise ValueError("out must be writable, got a read-only array")


def _fixed(operator: Operator) -> Plan:
    return Plan(lambda statistics: operator, _NO_STATISTICS)
