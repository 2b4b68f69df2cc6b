"""Cutting a padded, planar tile out of a frame, and putting a result back."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from .._simd.jit import kernel
from .._simd.lanes import LANES, SPARE, load, minimum, prefetch, put, width
from .._simd.memory import aligned_empty
from .checks import check_choice, check_number
from .frames import Box, RowColumn

_MODES = {
    "mirror": "mirror",
    "reflect": "reflect",
    "nearest": "nearest",
    "wrap": "wrap",
    "constant": "constant",
    "grid-mirror": "reflect",
    "grid-wrap": "wrap",
    "grid-constant": "constant",
}
#: The indices of longer tiles would take too much memory to keep.
_LONGEST_CACHED = 2**13


class Border(NamedTuple):
    """How a frame goes on past its edges."""

    mode: str = "mirror"
    cval: Any = 0


def check_border(mode: str, cval: Any, dtype: np.dtype) -> Border:
    """Return the border for an image of this dtype."""
    mode = _MODES[check_choice("mode", mode, _MODES)]
    cval = int(cval) if isinstance(cval, bool | np.bool_) else cval
    check_number("cval", cval, -np.inf)
    if mode != "constant":
        return Border(mode)
    low, high = limits(dtype)
    if not low <= cval <= high or (dtype.kind != "f" and cval != int(cval)):
        raise ValueError(f"cval must be a value that {dtype} holds, {low} to {high}, got {cval!r}")
    return Border(mode, dtype.type(cval))


def limits(dtype: np.dtype) -> tuple[Any, Any]:
    """Return the least and the greatest finite value of a dtype."""
    if dtype.kind == "f":
        return float(np.finfo(dtype).min), float(np.finfo(dtype).max)
    return (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)


@functools.cache
def native(dtype: np.dtype) -> np.dtype:
    """Return the dtype in which kernels see samples of `dtype`."""
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    return np.dtype(f"{'i' if dtype.kind == 'i' else 'u'}{dtype.itemsize}")


def is_plain(array: np.ndarray) -> bool:
    """Return whether a kernel can take the array as it is."""
    return array.dtype == native(array.dtype) and array.flags.c_contiguous and array.flags.aligned


def sources(start: int, stop: int, length: int, mode: str) -> np.ndarray:
    """Return the sample that each position along an axis shows, or -1 for `cval`."""
    if stop - start <= _LONGEST_CACHED:
        return _cached_sources(start, stop, length, mode)
    index = np.arange(start, stop)
    for outside in index[: max(-start, 0)], index[max(length - start, 0) :]:
        outside[:] = _fold(outside, length, mode)
    return index


@functools.lru_cache(maxsize=128)
def _cached_sources(start: int, stop: int, length: int, mode: str) -> np.ndarray:
    return _fold(np.arange(start, stop), length, mode)


def _fold(index: np.ndarray, length: int, mode: str) -> np.ndarray:
    if mode == "constant":
        return np.where(index < length, np.maximum(index, -1), -1)
    if mode == "nearest":
        return index.clip(0, length - 1)
    if mode == "wrap":
        return index % length
    if mode == "reflect":
        index = index % (2 * length)
        return np.where(index < length, index, 2 * length - 1 - index)
    period = max(2 * length - 2, 1)
    index = index % period
    return np.where(index < length, index, period - index)


def _plain_part(array: np.ndarray, *indices: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return a plain array with what these indices of its first axes use, and them within it."""
    if is_plain(array):
        return array, *indices
    used: list[Any] = []
    local = []
    for index in indices:
        inside = index[index >= 0]
        low, high = inside.min(), inside.max()
        if high - low < len(index):
            used.append(slice(low, high + 1))
            local.append(np.maximum(index - low, -1))
        else:  # it wraps round
            used.append(np.unique(inside))
            local.append(np.where(index < 0, -1, np.searchsorted(used[-1], index)))
    if not all(isinstance(part, slice) for part in used):
        used = list(np.ix_(*(np.r_[part] for part in used)))
    return np.array(array[tuple(used)], native(array.dtype), order="C"), *local


def empty_tile(channels: int, rows: int, columns: int, dtype: np.dtype) -> np.ndarray:
    """Return a tile with spare columns, whose rows start on a vector if they are floats."""
    return aligned_empty((channels, rows, -(-columns // LANES) * LANES + SPARE), dtype)


def gather(
    data: np.ndarray, box: Box, reach: RowColumn, border: Border, slices: range | None = None
) -> np.ndarray:
    """Return `box` of a frame with `reach` round it and spare columns on the right.

    The tile is C-contiguous, of shape ``(channels, rows, columns)`` and of a
    `native` dtype, whatever the frame is. Of a volume it holds the given `slices`
    in place of channels; they may run past its ends.
    """
    rows, columns = (
        sources(part.start - extra, part.stop + extra, length, border.mode)
        for part, extra, length in zip(box, reach, data.shape[1:], strict=True)
    )
    dtype = native(data.dtype)
    tile = empty_tile(len(data if slices is None else slices), len(rows), len(columns), dtype)
    if slices is None:
        pixels, rows, columns = _plain_part(data.transpose(1, 2, 0), rows, columns)
        source, target = pixels.reshape(len(pixels), -1), tile
    else:
        # With its slices one below the other, a volume is a tall frame.
        planes = sources(slices.start, slices.stop, len(data), border.mode)
        voxels, planes, rows, columns = _plain_part(data, planes, rows, columns)
        outside = np.minimum.outer(planes, rows) < 0
        rows = np.where(outside, -1, np.add.outer(planes * voxels.shape[1], rows)).ravel()
        source, target = voxels.reshape(-1, voxels.shape[2]), tile.reshape(1, -1, tile.shape[2])
    bits = f"u{dtype.itemsize}"
    source = source.view(bits)
    source.flags.writeable = False  # one compiled form serves both kinds of array
    cval = np.array(border.cval, dtype).view(bits)[()]
    _gather(source, rows, columns, reach[1], cval, target.view(bits))
    return tile


@kernel
def _gather(
    source: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    edge: int,
    cval: Any,
    tile: np.ndarray,
) -> None:
    channels, count, lanes = len(tile), len(columns) - 2 * edge, width(source)
    first, zero = columns[edge] * channels, tile.dtype.type(0)
    for y in range(len(rows)):
        row = rows[y]
        for c in range(channels):
            if row < 0:
                for x in range(count):
                    tile[c, y, np.uintp(edge + x)] = cval
            elif channels == 1 and count >= lanes:
                for x in range(0, count - lanes, lanes):
                    prefetch(source, (row + 2, first + x))
                    put(tile, (c, y, edge + x), load(source, (row, first + x)))
                put(tile, (c, y, edge + count - lanes), load(source, (row, first + count - lanes)))
            else:
                inner, run = tile[c, y, edge:], source[row, first + c :]
                if channels == 3:  # a stride that the compiler can see vectorises
                    for x in range(count):
                        inner[x] = run[np.uintp(3 * x)]
                else:
                    for x in range(count):
                        inner[x] = run[channels * x]
            for k in range(2 * edge):
                x = k if k < edge else k + count
                outside = minimum(row, columns[x]) < 0
                tile[c, y, x] = cval if outside else source[row, columns[x] * channels + c]
            for x in range(tile.shape[2] - len(columns)):
                tile[c, y, np.uintp(len(columns) + x)] = zero


def scatter(planes: np.ndarray, out: np.ndarray) -> None:
    """Copy a planar result into a view of the output."""
    pixels = out.transpose(1, 2, 0)
    if len(out) == 3 and out.dtype == planes.dtype and is_plain(pixels[0]):
        # For a box narrower than its frame, even a second copy beats NumPy's strided one.
        whole = pixels if is_plain(pixels) else np.empty(pixels.shape, out.dtype)
        bits = f"u{out.itemsize}"
        _interleave(planes.reshape(3, -1).view(bits), whole.reshape(-1).view(bits))
        if whole is not pixels:
            pixels[...] = whole
    else:
        for plane, target in zip(planes, out, strict=True):
            np.copyto(target, plane, casting="unsafe")


@kernel
def _interleave(planes: np.ndarray, out: np.ndarray) -> None:
    red, green, blue = planes[0], planes[1], planes[2]
    for i in range(len(red)):
        out[np.uintp(3 * i)] = red[i]
        out[np.uintp(3 * i + 1)] = green[i]
        out[np.uintp(3 * i + 2)] = blue[i]
