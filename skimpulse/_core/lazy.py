"""Running an operator over a dask array, lazily and whatever its chunks."""

from __future__ import annotations

import functools
import itertools
import math
from typing import Any

import dask.array as da
import numpy as np

from .engine import Plan, Stack, run_stack, still_masked
from .frames import IMAGE, Operator, RowColumn
from .statistics import StatisticsRequest, block_statistics, combine


def run_lazily(data: da.Array, marks: Any, plan: Plan, workers: int) -> list[da.Array]:
    """Return the outputs for an array of shape ``(..., channels, rows, columns)``."""
    if any(math.isnan(length) for length in data.shape):
        raise ValueError("image has chunks of unknown size; call compute_chunk_sizes() first")
    model = plan.model(data.dtype)
    dtypes = [data.dtype if kind is IMAGE else kind for kind in model.outputs]
    if not data.size:
        return [data.astype(dtype) for dtype in dtypes]

    if model.whole_frames and math.prod(data.numblocks[-2:]) > 1:
        # Fewer frames to a chunk make up for the larger planes.
        limit = math.prod(data.chunksize) * data.itemsize
        data = data.rechunk(("auto",) * (data.ndim - 3) + (-1,) * 3, block_size_limit=limit)
    wanted = [0] * (data.ndim - 2) + list(model.depth)
    if data.ndim > 3:
        wanted[-4] = max(model.others, model.slice_depth)
    grids = [1] * (data.ndim - 2) + [model.grid] * 2
    chunks = [*map(_fitting, data.chunks, wanted, grids)]
    chunks[-3] = (data.shape[-3],)
    data = data.rechunk(tuple(chunks))
    depth = {axis: wanted[axis] if len(sizes) > 1 else 0 for axis, sizes in enumerate(chunks)}
    boundary = dict.fromkeys(depth, "none")
    if model.periodic:
        boundary |= {axis: "periodic" for axis in depth if depth[axis]}

    arrays = {"data": data}
    if marks is not None:
        arrays["marks"] = da.asarray(marks).rechunk(data.chunks)
    depths = [depth] * len(arrays)
    if plan.request != StatisticsRequest() and math.prod(data.numblocks[-2:]) > 1:
        arrays["operators"] = _operators(list(arrays.values()), plan)
        depths.append({axis: size if axis < data.ndim - 3 else 0 for axis, size in depth.items()})

    # One task yields all outputs, side by side along the channel axis.
    packed = dtypes[0] if len(dtypes) == 1 or model.outputs[0] is IMAGE else np.result_type(*dtypes)
    joined = da.map_overlap(
        functools.partial(_filter_block, tuple(arrays), plan, workers, packed),
        *arrays.values(),
        depth=depths,
        boundary=[boundary] * len(arrays),
        align_arrays=False,
        allow_rechunk=False,
        meta=data._meta.astype(packed) if model.outputs[0] is IMAGE else np.empty(0, packed),
    )
    if len(dtypes) == 1:
        return [joined]
    return [
        joined.map_blocks(_unpack, k, len(dtypes), kind, meta=_unpack(joined._meta, 0, 1, kind))
        for k, kind in enumerate(model.outputs)
    ]


def _fitting(sizes: tuple[int, ...], depth: int, grid: int) -> tuple[int, ...]:
    """Move and merge chunks until each starts on the grid and is longer than `depth`."""
    starts, length = [0], sum(sizes)
    for start in (end - end % grid for end in itertools.accumulate(sizes[:-1])):
        if starts[-1] + depth < start < length - depth:
            starts.append(start)
    return tuple(np.diff([*starts, length]).tolist())


def _operators(arrays: list[da.Array], plan: Plan) -> da.Array:
    """Return each frame's operator, made from the statistics of all its chunks."""
    data, meta = arrays[0], np.empty((0,) * arrays[0].ndim, object)
    shape, stacked = data.shape[-2:], data.chunks[:-3]
    grid = [(1,) * count for count in data.numblocks[-3:]]
    summaries = da.map_blocks(
        _statistics_block, *arrays, request=plan.request, chunks=(*stacked, *grid), meta=meta
    )
    whole = summaries.rechunk((*stacked, -1, -1, -1))
    return whole.map_blocks(_build_block, plan, shape, chunks=(*stacked, 1, 1, 1), meta=meta)


def _statistics_block(
    *blocks: np.ndarray, request: StatisticsRequest, block_info: Any = None
) -> np.ndarray:
    (top, _), (left, _) = block_info[0]["array-location"][-2:]
    stack = Stack(*blocks)
    summaries = np.empty((*stack.shape, 1, 1, 1), object)
    for index in np.ndindex(stack.shape):
        shape = block_info[0]["shape"][-2:]
        summaries[*index, 0, 0, 0] = block_statistics(
            stack.frame(index), request, (top, left), shape
        )
    return summaries


def _build_block(summaries: np.ndarray, plan: Plan, shape: RowColumn) -> np.ndarray:
    operators = np.empty((*summaries.shape[:-3], 1, 1, 1), object)
    for index in np.ndindex(summaries.shape[:-2]):
        operators[*index, 0, 0] = plan.build(
            combine(summaries[index].tolist(), plan.request, shape)
        )
    return operators


def _filter_block(
    names: tuple[str, ...], plan: Plan, workers: int, packed: np.dtype, *blocks: np.ndarray
) -> np.ndarray:
    given = dict(zip(names, blocks, strict=True))
    data = given["data"]
    stack, model = Stack(data, given.get("marks")), plan.model(data.dtype)

    def operator_of(index: tuple[int, ...]) -> Operator:
        if "operators" in given:
            return given["operators"][*index, 0, 0, 0]
        return plan.operator(stack.frame(index))

    outs = model.allocate(data.shape, data.dtype)
    run_stack(stack, model, operator_of, outs, workers, None if "operators" in given else plan)
    result = outs[0] if len(outs) == 1 else np.concatenate(outs, -3, dtype=packed)
    if isinstance(data, np.ma.MaskedArray) and model.outputs[0] is IMAGE:
        mask = np.concatenate([still_masked(data, given.get("marks"))] * len(outs), -3)
        return np.ma.MaskedArray(result, mask, fill_value=data.fill_value)
    return result


def _unpack(block: np.ndarray, k: int, count: int, kind: np.dtype | None) -> np.ndarray:
    part = np.split(block, count, axis=-3)[k]
    return part if kind is IMAGE else np.asarray(part).astype(kind)
