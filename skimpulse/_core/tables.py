"""Noticing a log: a table with time down its rows, and a different quantity in each column."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from .checks import warn_caller
from .columns import is_table

#: Few signals are shorter than this, and few logs have this many columns.
SHORT_SIGNAL = 32
#: A narrow table that is this many times as long as it is wide is probably a log.
LEAST_ASPECT = 8
#: So is one in which two columns differ by this many times their change from row to row.
LEAST_LEVEL_RATIO = 20

_NUMBER = re.compile(r"\d+(\.\d*)?([eE][-+]?\d+)?")


def warn_of_log(name: str, table: Any, values: Any, remedy: str) -> bool:
    """Warn if `table`, which is about to be filtered across its columns, looks like a log.

    `values` is the table as a NumPy or dask array.
    """
    sign = _sign_of_log(table, values) if values.ndim == 2 and min(values.shape) > 1 else None
    if sign:
        warn_caller(
            f"{name} {sign}, so its signals probably run down axis 0, but it is filtered across "
            f"its columns, which mixes them: {remedy}"
        )
    return bool(sign)


def warn_of_log_as_image(image: Any, values: Any) -> None:
    """Warn if a DataFrame that is about to be filtered as an image looks like a log."""
    if is_table(image):
        warn_of_log("image", image, values, "pass axes=0, or axes=(0, 1) for an image")


def _sign_of_log(table: Any, values: Any) -> str | None:
    rows, columns = values.shape
    narrow, tall = columns < SHORT_SIGNAL, rows > columns
    if narrow and rows >= LEAST_ASPECT * columns:
        return f"has {rows} rows and only {columns} columns"
    if hasattr(table, "columns") and (narrow or tall) and _are_words(table.columns):
        return "has words as the names of its columns"
    if tall and _has_sampling_index(table) and (narrow or not _are_positions(table.columns)):
        return "has times or positions as its index"
    if narrow and tall and isinstance(values, np.ndarray) and _levels_differ(values):
        return "has columns of very different levels"
    return None


def _has_sampling_index(table: Any) -> bool:
    """Return whether a table's index holds times, or positions such as wavenumbers."""
    index_type = getattr(getattr(table, "index", None), "inferred_type", None)
    if index_type == "floating":
        return bool(table.index.is_monotonic_increasing or table.index.is_monotonic_decreasing)
    return index_type in ("datetime64", "timedelta64", "period", "date")


def _are_words(labels: Any) -> bool:
    """Return whether labels name quantities. Those of a spectrum differ only in a number."""
    texts = [str(label) for label in labels]
    if not any(_NUMBER.search(text) for text in texts):
        return True
    stems = {"".join(filter(str.isalpha, _NUMBER.sub("", text))) for text in texts}
    return len(stems) > 1


def _are_positions(labels: Any) -> bool:
    """Return whether labels are numbers other than the default 0, 1, 2 and so on."""
    try:
        return [float(label) for label in labels] != list(range(len(labels)))
    except (TypeError, ValueError):
        return False


def _levels_differ(values: np.ndarray) -> bool:
    """Return whether two adjacent columns differ far more than either does from row to row."""
    with np.errstate(over="ignore", invalid="ignore"):
        samples = np.ma.masked_invalid(values.astype(float))
        across = np.ma.median(np.abs(np.diff(samples, axis=1)), axis=0)
        down = np.ma.median(np.abs(np.diff(samples, axis=0)), axis=0)
        change = np.ma.maximum(down[:-1], down[1:])
        # Two columns that do not change at all are more likely an edge in a drawing.
        differ = (across > LEAST_LEVEL_RATIO * change) & (change > 0)
    return bool(np.ma.filled(differ, False).any())
