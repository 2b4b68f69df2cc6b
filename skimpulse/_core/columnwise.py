"""Filtering each column of a DataFrame in its own dtype."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from .checks import as_array
from .columns import (
    common_dtype,
    is_series,
    is_table,
    join_columns,
    read_columns,
    read_values,
    series_as_group,
)
from .image import Image

Function = TypeVar("Function", bound=Callable[..., Any])


def columnwise(function: Function) -> Function:
    """Make a filter that runs down the columns of a DataFrame treat each in its own dtype.

    As floats, sparse counts would look like spikes. The result is still one array, in the
    common dtype of the columns.
    """
    signature = inspect.signature(function)
    name = next(iter(signature.parameters))

    @functools.wraps(function)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        data = args[0] if args else kwargs.get(name)
        if isinstance(data, np.ndarray) or not _needs_conversion(data):
            return function(*args, **kwargs)
        options = signature.bind(*args, **kwargs).arguments
        del options[name]
        if is_table(data) and not _keeps_columns_apart(options):
            return function(*args, **kwargs)
        return _filter_groups(function, name, data, options)

    return cast(Function, wrapper)


def _needs_conversion(data: Any) -> bool:
    """Return whether one array of `data` might change the dtype of a column."""
    if is_table(data):
        dtypes = set(data.dtypes)
        return len(dtypes) > 1 or any(not isinstance(dtype, np.dtype) for dtype in dtypes)
    return is_series(data) and np.ma.isMaskedArray(read_values(data, data.dtype))


def _keeps_columns_apart(options: dict[str, Any]) -> bool:
    """Return whether these arguments filter a table down its columns only."""
    axes = options.get("axes") if options.get("axis") is None else options["axis"]
    if axes is None:
        return as_array("footprint", options.get("footprint")).shape[1:] == (1,)
    return as_array("axes", axes).ravel().tolist() in ([0], [-2])


def _filter_groups(function: Function, name: str, data: Any, options: dict[str, Any]) -> Any:
    """Call `function` on the columns of each dtype, and join the results."""
    groups = read_columns(name, data) if is_table(data) else [series_as_group(data)]
    dtype = common_dtype([group.values for group in groups])
    whole = Image(np.broadcast_to(dtype.type(0), data.shape), None, (0,), any_ndim=True)
    out = options.pop("out", None)
    whole.check_out(out)
    marks = whole.check_mask(options["mask"]) if "mask" in options else None

    filtered, found = [], np.zeros(data.shape, bool)
    for group in groups:
        index: Any = np.s_[:, group.positions] if is_table(data) else np.s_[:]
        if marks is not None:
            options["mask"] = marks[index]
        values = function(group.values if is_table(data) else group.values[:, 0], **options)
        if options.get("return_mask"):
            values, found[index] = values
        filtered.append(group._replace(values=values.reshape(group.values.shape)))

    result = join_columns(name, filtered, dtype).reshape(data.shape)
    if out is not None:
        out[...] = result
        result = out
    return (result, found) if options.get("return_mask") else result
