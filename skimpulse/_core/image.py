"""The input contract: what an image may be, and how results go back to the caller."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from .checks import check_binary, check_flag, is_integer
from .engine import Plan, Stack, run_stack, still_masked
from .frames import IMAGE, MASK, Frame, Operator
from .survey import Needs, Survey
from .threads import check_workers

Axes = tuple[int, int] | None


def is_lazy(array: object) -> bool:
    """Return whether this is a dask array, without importing dask."""
    module = sys.modules.get("dask.array")
    return isinstance(array, getattr(module, "Array", ()))


def as_numbers(name: str, value: Any) -> np.ndarray:
    """Return an array of real numbers; a masked array stays one."""
    try:
        array = value if isinstance(value, np.ma.MaskedArray) else np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from error
    if array.ndim == 0 and array.dtype.kind in "OSU":
        raise TypeError(
            f"{name} must be an array of numbers, got {value!r:.80}: read a file into one first"
        )
    if hasattr(value, "getpalette") and value.mode in ("P", "PA"):
        message = f"{name} has a palette, so its samples are indices: pass {name}.convert('RGB')"
        warnings.warn(message, UserWarning, stacklevel=4)
    _check_dtype(name, array.dtype)
    return array


def _check_dtype(name: str, dtype: np.dtype) -> None:
    if dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold integers, floats or bools, got dtype {dtype}")


def outputs(return_mask: bool) -> tuple[np.dtype | None, ...]:
    """Return the outputs of a filter that can report what it replaced."""
    return (IMAGE, MASK) if check_flag("return_mask", return_mask) else (IMAGE,)


class Image:
    """A caller's array, and the meaning of its axes."""

    def __init__(self, image: Any, channel_axis: int | None, axes: Axes) -> None:
        self.array: Any = image if is_lazy(image) else as_numbers("image", image)
        self.dtype: np.dtype = self.array.dtype
        _check_dtype("image", self.dtype)
        self.order = _axis_order(self.array.shape, channel_axis, axes)
        self.grey = channel_axis is None
        self.channels: int = 1 if self.grey else self.array.shape[self.order[-3]]
        self.stack_shape = tuple(self.array.shape[a] for a in self.order[: -3 + self.grey])

    def planar(self, array: Any) -> Any:
        """View an array of the image's shape as ``(..., channels, rows, columns)``."""
        array = array.transpose(self.order)
        return array[..., None, :, :] if self.grey else array

    def restore(self, array: Any) -> Any:
        """Undo `planar`."""
        array = array[..., 0, :, :] if self.grey else array
        return array.transpose(tuple(np.argsort(self.order).tolist()))

    def frames(self, marks: np.ndarray | None = None) -> Iterator[Frame]:
        """Yield each frame; a dask array is computed one frame at a time."""
        data = self.planar(self.array)
        for index in np.ndindex(self.stack_shape) if data.size else ():
            plane = data[index].compute() if is_lazy(data) else data[index]
            yield Stack(plane, None if marks is None else self.planar(marks)[index]).frame(())

    def check_mask(self, mask: Any) -> Any:
        """Return `mask` in the image's shape, given that shape or that of one frame."""
        mask = (
            mask.astype(bool)
            if is_lazy(mask) and is_lazy(self.array)
            else check_binary("mask", mask)
        )
        shape, order = self.array.shape, self.order
        plane, frame = sorted(order[-2:]), sorted(order[len(self.stack_shape) :])
        choices = [
            range(len(shape)),
            plane,
            frame,
            sorted([*order[: len(self.stack_shape)], *plane]),
        ]
        for axes in choices:
            if mask.shape == tuple(shape[axis] for axis in axes):
                spread = tuple(slice(None) if a in axes else None for a in range(len(shape)))
                return np.broadcast_to(mask[spread], shape)
        raise ValueError(
            f"mask must have the shape of the image, {shape}, or of its plane, "
            f"{tuple(shape[axis] for axis in plane)}, got {mask.shape}"
        )

    def apply(
        self, plan: Plan | Operator, out: np.ndarray | None, workers: int | None, marks: Any = None
    ) -> Any:
        """Run an operator over every frame; return its output, or a tuple of them."""
        threads = check_workers(workers)
        if isinstance(plan, Operator):
            plan = _fixed(plan)
        self._check_out(out)
        if is_lazy(self.array):
            from .lazy import run_lazily

            marks = None if marks is None else self.planar(marks)
            # dask runs the chunks side by side already.
            threads = 1 if workers is None else threads
            results = [
                *map(self.restore, run_lazily(self.planar(self.array), marks, plan, threads))
            ]
        else:
            model = plan.build(Survey(self.dtype))
            threads = min(threads, model.most_threads(self.dtype)) if workers is None else threads
            results = self._run(plan, model, out, threads, marks)
        return results[0] if len(results) == 1 else tuple(results)

    def _run(
        self, plan: Plan, model: Operator, out: np.ndarray | None, threads: int, marks: Any
    ) -> list[Any]:
        source = self.array
        results = model.allocate(source.shape, self.dtype, out)
        if out is not None:
            source = source.copy() if np.may_share_memory(source, out) else source
        stack = Stack(self.planar(source), None if marks is None else self.planar(marks))
        outs = [self.planar(np.asarray(result)) for result in results]
        run_stack(stack, lambda index: plan.operator(stack.frame(index)), outs, threads)
        if isinstance(source, np.ma.MaskedArray) and model.outputs[0] is IMAGE:
            mask = still_masked(source, marks)
            if isinstance(out, np.ma.MaskedArray):
                out.mask = mask
            else:
                results[0] = np.ma.MaskedArray(results[0], mask, fill_value=source.fill_value)
        return results

    def _check_out(self, out: object) -> None:
        if out is None:
            return
        if is_lazy(self.array):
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
    return Plan(lambda survey: operator, Needs())


def _axis_order(shape: tuple[int, ...], channel_axis: Any, axes: Any) -> tuple[int, ...]:
    """Return the stack's axes, then the channel axis if any, then the plane's."""
    ndim = len(shape)
    if channel_axis is not None and not is_integer(channel_axis):
        raise TypeError(f"channel_axis must be an integer or None, got {channel_axis!r}")
    if ndim < 2 + (channel_axis is not None):
        extra = "" if channel_axis is None else f" besides channel_axis={channel_axis}"
        hint = "; a grey image takes channel_axis=None" if ndim == 2 else ""
        raise ValueError(f"image must have at least 2 axes{extra}, got shape {shape}{hint}")
    if channel_axis is not None and not -ndim <= channel_axis < ndim:
        raise ValueError(f"channel_axis must be from {-ndim} to {ndim - 1}, got {channel_axis}")
    channel = [] if channel_axis is None else [int(channel_axis) % ndim]
    free = [axis for axis in range(ndim) if axis not in channel]
    if axes is None:
        if ndim == 3 and not channel and 2 <= shape[-1] <= 4:
            raise ValueError(
                f"image has shape {shape}, which looks like colour: pass channel_axis=-1, "
                "or axes=(1, 2) if it is a stack of narrow frames"
            )
        return (*free[:-2], *channel, *free[-2:])
    message = f"axes must be two different axes out of {free}, got {axes!r}"
    if not isinstance(axes, tuple | list | np.ndarray) or not all(map(is_integer, axes)):
        raise TypeError(message)
    plane = [int(axis) + ndim * (axis < 0) for axis in axes]
    if len(plane) != 2 or len(set(plane) & set(free)) != 2:
        raise ValueError(message)
    return (*(axis for axis in free if axis not in plane), *channel, *plane)
