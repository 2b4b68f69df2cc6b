"""Turning what a caller passes into an array, without losing what it means."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from .checks import as_array, warn_caller
from .columns import is_series, is_table, series_as_array, table_as_array


def is_lazy(array: object) -> bool:
    """Return whether this is a dask array, without importing dask."""
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(array, getattr(module, "Array", ()))


def as_numbers(name: str, value: Any) -> np.ndarray:
    """Return an array of real numbers, which is masked if `value` or its items are."""
    array = _with_masks(name, value)
    if array.ndim == 0 and array.dtype.kind in "OSU":
        raise TypeError(
            f"{name} must be an array of numbers, got {value!r:.80}: read a file into one first"
        )
    check_dtype(name, array.dtype)
    return array


def check_dtype(name: str, dtype: np.dtype) -> None:
    """Refuse all but real numbers."""
    if dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold integers, floats or bools, got dtype {dtype}")


def _with_masks(name: str, value: Any) -> np.ndarray:
    if type(value) is np.ndarray or isinstance(value, np.ma.MaskedArray):
        return value
    if is_lazy(value):
        return _with_masks(name, value.compute())
    if is_table(value):
        return table_as_array(name, value)
    if is_series(value):
        return series_as_array(name, value)
    if not _holds_arrays(value):
        _warn_of_losses(name, value)
        return as_array(name, value)
    items = [_with_masks(name, item) for item in value]
    shapes = list(dict.fromkeys(item.shape for item in items))
    if len(shapes) > 1:
        raise ValueError(
            f"{name} must be a rectangular array of numbers, but its items have the shapes "
            f"{shapes[0]} and {shapes[1]}: pass one at a time, or pass the list to a transformer"
        )
    data = as_array(name, [np.ma.getdata(item) for item in items])
    if any(map(np.ma.isMaskedArray, items)):
        return np.ma.MaskedArray(data, [np.ma.getmaskarray(item) for item in items])
    return data


def _holds_arrays(value: Any) -> bool:
    """Return whether this is a list or a tuple of anything but plain numbers."""
    if not isinstance(value, list | tuple):
        return False
    return not all(issubclass(kind, int | float | np.generic) for kind in set(map(type, value)))


def _warn_of_losses(name: str, value: Any) -> None:
    """Warn where `numpy.asarray` keeps the samples and drops what qualifies them."""
    if hasattr(value, "getpalette") and value.mode in ("P", "PA"):
        warn_caller(f"{name} has a palette, so its samples are indices: pass {name}.convert('RGB')")
    mask = getattr(value, "mask", None)
    if isinstance(mask, np.ndarray | np.bool_ | bool) and np.any(mask):
        warn_caller(
            f"{name} is a {type(value).__name__}, whose mask is ignored: to keep it, "
            f"pass np.ma.array(np.asarray({name}), mask={name}.mask)"
        )
