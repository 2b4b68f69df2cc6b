"""The meaning of an array's axes: which are filtered, and which holds the channels."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from .checks import is_integer, warn_caller

#: A last axis of one of these lengths is more likely to hold colours than columns.
_COLOUR_LENGTHS = (2, 3, 4)
#: With this many lines side by side, a frame is worth the Python calls that it costs.
_ENOUGH_LINES = 16


def resolve_axes(
    shape: tuple[int, ...], channel_axis: Any, axes: Any, any_ndim: bool, default_ndim: int
) -> tuple[int | None, tuple[int, ...]]:
    """Return the channel axis and the filtered axes, none of them negative."""
    ndim = len(shape)
    if channel_axis is not None and not is_integer(channel_axis):
        raise TypeError(f"channel_axis must be an integer or None, got {channel_axis!r}")
    if any_ndim and (axes is not None or (ndim == 1 and channel_axis is None)):
        default_ndim = 1
    if ndim < default_ndim + (channel_axis is not None):
        raise ValueError(_too_few_axes(shape, channel_axis, any_ndim, default_ndim))
    if channel_axis is not None:
        if not -ndim <= channel_axis < ndim:
            raise ValueError(f"channel_axis must be from {-ndim} to {ndim - 1}, got {channel_axis}")
        channel_axis = int(channel_axis) % ndim
        if axes is None:
            _warn_of_filtered_colours(shape, channel_axis)
    elif axes is None and ndim > default_ndim:
        channel_axis = _implied_channel_axis(shape)
    free = [axis for axis in range(ndim) if axis != channel_axis]
    if axes is None:
        return channel_axis, tuple(free[-default_ndim:])
    return channel_axis, _check_axes(axes, free, ndim, any_ndim)


def _too_few_axes(
    shape: tuple[int, ...], channel_axis: int | None, any_ndim: bool, needed: int
) -> str:
    message = f"image must have at least {needed} {'axis' if needed == 1 else 'axes'}"
    if channel_axis is not None:
        message += f" besides channel_axis={channel_axis}"
    message += f", got shape {shape}"
    if needed == 3:
        return f"{message}; the footprint has 3 axes"
    if len(shape) == 2:
        message += "; a grey image takes channel_axis=None"
        return f"{message}, and a signal with channels needs axes" if any_ndim else message
    if len(shape) == 1 and not any_ndim:
        return f"{message}; this filter needs a plane, unlike hampel_filter and remove_spikes"
    return message


def _implied_channel_axis(shape: tuple[int, ...]) -> int | None:
    """Take a last axis of length 1 for a channel, and object to one that looks like colour."""
    ndim = len(shape)
    if shape[-1] in _COLOUR_LENGTHS:
        message = f"image has shape {shape}, which looks like colour: pass channel_axis=-1, or "
        if ndim == 3:
            raise ValueError(message + "axes=(1, 2) if it is a stack of narrow frames")
        warn_caller(
            f"{message}name the axes if it is grey. For now it is filtered as a stack of grey "
            f"frames of shape {shape[-2:]}"
        )
    return ndim - 1 if shape[-1] == 1 else None


def _warn_of_filtered_colours(shape: tuple[int, ...], channel_axis: int) -> None:
    """Warn if the last axis looks like colour, and a long axis is named for the channels."""
    if shape[-1] in _COLOUR_LENGTHS and shape[channel_axis] > max(_COLOUR_LENGTHS):
        warn_caller(
            f"image has shape {shape}, so its colours probably lie along the last axis, but "
            f"channel_axis={channel_axis} filters across that axis, which mixes them: pass "
            "channel_axis=-1, or name the axes if the frames are that narrow"
        )


def _check_axes(axes: Any, free: list[int], ndim: int, any_ndim: bool) -> tuple[int, ...]:
    wanted = "one, two or three" if any_ndim else "two"
    message = f"axes must be {wanted} different axes out of {free}, got {axes!r}"
    if isinstance(axes, np.ndarray):
        axes = axes.tolist()
    if is_integer(axes):
        axes = (axes,)
    if not isinstance(axes, tuple | list | range) or not all(map(is_integer, axes)):
        raise TypeError(message)
    if not any_ndim and len(axes) != 2:
        raise ValueError(f"{message}: this filter needs a plane")
    chosen = tuple(int(axis) + ndim if axis < 0 else int(axis) for axis in axes)
    if not 1 <= len(chosen) <= 3 or len(set(chosen) & set(free)) != len(chosen):
        raise ValueError(message)
    return chosen


class Layout(NamedTuple):
    """How an array of some shape is viewed as a stack of frames."""

    #: All axes in the order in which frames have them, the filtered ones last.
    order: tuple[int, ...]
    #: Whether the frames' channel axis has to be added.
    grey: bool
    channels: int
    stack_shape: tuple[int, ...]


@functools.lru_cache(maxsize=64)
def layout_of(shape: tuple[int, ...], channel_axis: int | None, axes: tuple[int, ...]) -> Layout:
    """Return the layout for axes that `resolve_axes` gave."""
    others = [axis for axis in range(len(shape)) if axis not in axes]
    if len(axes) == 1:
        # The axis before the filtered one gives the rows. A late one is the quickest to read.
        others.sort(key=lambda axis: min(shape[axis], _ENOUGH_LINES))
    else:
        others.sort(key=lambda axis: axis == channel_axis)
    order = (*others, *axes)
    grey = channel_axis is None or len(axes) != 2
    stack_shape = tuple(shape[axis] for axis in order[: -2 if grey else -3])
    return Layout(order, grey, 1 if grey else shape[order[-3]], stack_shape)
