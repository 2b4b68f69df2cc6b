"""Reading a DataFrame, whose columns may each have a dtype of their own."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .checks import warn_caller

#: A message names at most this many columns.
MOST_NAMED = 5


class ColumnGroup(NamedTuple):
    """The columns of a table that share a dtype."""

    positions: list[int]
    labels: list[Any]
    #: Of shape (rows, columns). It is masked where integers or bools are NA.
    values: np.ndarray


def is_table(value: object) -> bool:
    """Return whether this is a pandas DataFrame, without importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, getattr(pandas, "DataFrame", ()))


def is_series(value: object) -> bool:
    """Return whether this is a pandas Series, Index or extension array."""
    pandas = sys.modules.get("pandas")
    if pandas is None:
        return False
    return isinstance(value, (pandas.Series, pandas.Index, pandas.api.extensions.ExtensionArray))


def read_columns(name: str, table: Any) -> list[ColumnGroup]:
    """Return the columns of a DataFrame by dtype; refuse any that do not hold real numbers."""
    groups = _group_by_dtype(table)
    refused = [
        label for group in groups if group.values.dtype.kind not in "biuf" for label in group.labels
    ]
    if refused:
        raise TypeError(
            f"{name} must hold integers, floats or bools, unlike its {_describe(refused)}: "
            f"convert such columns, or leave them out with {name}.select_dtypes('number')"
        )
    return groups


def read_values(columns: Any, dtype: Any) -> np.ndarray:
    """Return a Series, or a DataFrame whose columns all have `dtype`, as an array.

    NumPy would take nullable numbers for objects. Here NA becomes NaN in floats, and
    is masked in integers and bools.
    """
    plain = getattr(dtype, "numpy_dtype", None)
    if plain is None or plain.kind not in "biuf":
        return np.asarray(columns)
    missing = np.asarray(columns.isna())
    if not missing.any():
        return columns.to_numpy(plain)
    if plain.kind == "f":
        return columns.to_numpy(plain, na_value=np.nan)
    return np.ma.MaskedArray(columns.to_numpy(plain, na_value=plain.type(0)), missing)


def common_dtype(arrays: Sequence[np.ndarray]) -> np.dtype:
    """Return the dtype of one array for all these, with NaN in place of masked samples."""
    dtypes = [array.dtype for array in arrays]
    if any(map(np.ma.isMaskedArray, arrays)):
        dtypes.append(np.dtype(np.float32))
    return np.result_type(*dtypes)


def join_columns(name: str, groups: Sequence[ColumnGroup], dtype: np.dtype) -> np.ndarray:
    """Return the groups as one array of `dtype`, with NaN in place of masked samples."""
    _warn_of_rounding(name, groups, dtype)
    parts = [group.values.astype(dtype, copy=False) for group in groups]
    parts = [
        np.ma.filled(part, np.nan) if np.ma.is_masked(part) else np.asarray(part) for part in parts
    ]
    if len(parts) == 1:
        return parts[0]
    positions = np.concatenate([group.positions for group in groups])
    return np.hstack(parts)[:, np.argsort(positions)]


def table_as_array(name: str, table: Any) -> np.ndarray:
    """Return a DataFrame as one array, in the common dtype of its columns."""
    groups = read_columns(name, table)
    if not groups:
        return np.empty(table.shape)
    return join_columns(name, groups, common_dtype([group.values for group in groups]))


def series_as_group(series: Any) -> ColumnGroup:
    """Return a Series as a table's only column."""
    values = read_values(series, series.dtype)
    return ColumnGroup([0], [getattr(series, "name", None)], values[:, None])


def series_as_array(name: str, series: Any) -> np.ndarray:
    """Return a Series as an array, with NaN in place of NA."""
    values = read_values(series, series.dtype)
    if not np.ma.isMaskedArray(values):
        return values
    return join_columns(name, [series_as_group(series)], common_dtype([values]))[:, 0]


@contextlib.contextmanager
def naming_bad_columns(name: str, table: Any) -> Iterator[None]:
    """If converting a DataFrame fails, name the columns that are no numbers in the error."""
    try:
        yield
    except (TypeError, ValueError) as error:
        try:
            if is_table(table):
                read_columns(name, table)
        except TypeError as named:
            # Callers may catch the type that scikit-learn raises.
            error_type = ValueError if isinstance(error, ValueError) else TypeError
            raise error_type(f"{error}. {named}") from error
        raise


def warn_if_rounded(name: str, table: Any, dtype: np.dtype) -> None:
    """Warn if `table` is a DataFrame with integers that `dtype` cannot hold exactly."""
    if is_table(table):
        _warn_of_rounding(name, _group_by_dtype(table), dtype)


def _group_by_dtype(table: Any) -> list[ColumnGroup]:
    positions_of: dict[Any, list[int]] = {}
    for position, dtype in enumerate(table.dtypes):
        positions_of.setdefault(dtype, []).append(position)
    groups = []
    for dtype, positions in positions_of.items():
        columns = table if len(positions_of) == 1 else table.iloc[:, positions]
        groups.append(ColumnGroup(positions, list(columns.columns), read_values(columns, dtype)))
    return groups


def _warn_of_rounding(name: str, groups: Sequence[ColumnGroup], dtype: np.dtype) -> None:
    if dtype.kind != "f":
        return
    largest_exact = 2 ** (np.finfo(dtype).nmant + 1)
    rounded = []
    for group in groups:
        if group.values.dtype.kind in "iu":
            values = np.ma.filled(group.values, 0)
            too_large = ((values > largest_exact) | (values < -largest_exact)).any(axis=0)
            rounded += [group.labels[k] for k in np.flatnonzero(too_large)]
    if rounded:
        warn_caller(
            f"the result has dtype {dtype}, which rounds the large integers in the "
            f"{_describe(rounded)} of {name}: leave such columns out, or filter them on their own "
            "and without missing values"
        )


def _describe(labels: Sequence[Any]) -> str:
    named = ", ".join(map(repr, labels[:MOST_NAMED]))
    if len(labels) > MOST_NAMED:
        named += f" and {len(labels) - MOST_NAMED} more"
    return f"column {named}" if len(labels) == 1 else f"columns {named}"
