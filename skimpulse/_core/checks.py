"""Checks of arguments. Each error gives the name, the value and what is allowed."""

from __future__ import annotations

import math
import numbers
import os
import sys
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
#: The concrete types come first, since they are far quicker to test than the abstract class.
_REAL = int, float, numbers.Real


def warn_caller(message: str) -> None:
    """Warn at the nearest line of the call stack that is outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def as_array(name: str, value: Any) -> np.ndarray:
    """Return ``numpy.asarray(value)``; the error for a ragged list names the parameter."""
    try:
        return np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from error


def is_integer(value: object) -> bool:
    """Return whether `value` is an integer and not a bool."""
    if type(value) is int:  # far quicker to ask than the abstract class
        return True
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def check_number(
    name: str, value: Any, low: float = 0, high: float = math.inf, *, positive: bool = False
) -> float:
    """Return a finite number from `low` to `high`; `positive` rules out zero."""
    if not isinstance(value, _REAL) or isinstance(value, bool):
        raise TypeError(f"{name} must be {_allowed_numbers(low, high, positive)}, got {value!r}")
    number = float(value)
    if not (math.isfinite(number) and low <= number <= high) or (positive and number == 0):
        raise ValueError(f"{name} must be {_allowed_numbers(low, high, positive)}, got {value!r}")
    return number


def _allowed_numbers(low: float, high: float, positive: bool) -> str:
    if positive:
        return "a finite number above 0" + (f" and at most {high:g}" if high < math.inf else "")
    if high < math.inf:
        return f"a number from {low:g} to {high:g}"
    return "a finite number" + (f" of at least {low:g}" if low > -math.inf else "")


def check_integer(
    name: str, value: Any, low: int, high: float = math.inf, odd: bool = False
) -> int:
    """Return an integer from `low` to `high`."""
    allowed = "an odd integer" if odd else "an integer"
    allowed += f" from {low} to {high}" if high < math.inf else f" of at least {low}"
    if not is_integer(value):
        raise TypeError(f"{name} must be {allowed}, got {value!r}")
    if not low <= value <= high or (odd and value % 2 == 0):
        raise ValueError(f"{name} must be {allowed}, got {value!r}")
    return int(value)


def check_choice(name: str, value: Any, choices: Collection[Any]) -> Any:
    """Return `value` if it is one of `choices`."""
    if not isinstance(value, (str, _REAL)) or isinstance(value, bool) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")
    return value


def check_flag(name: str, value: Any) -> bool:
    """Return a bool."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def check_data_range(value: Any) -> float | None:
    """Return None or a positive number."""
    return None if value is None else check_number("data_range", value, positive=True)


def check_binary(name: str, value: ArrayLike) -> NDArray[np.bool_]:
    """Return an array that holds only 0 and 1 as a boolean one."""
    array = as_array(name, value)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be a binary array, got {value!r}")
    if array.dtype != bool and (other := array[(array != 0) & (array != 1)]).size:
        raise ValueError(
            f"{name} must hold only 0 and 1, or False and True, got {other[0]}: pass {name} != 0 "
            "to treat all nonzero values as True"
        )
    return array.astype(bool, copy=False)


def check_footprint(footprint: ArrayLike | None, limit: int, ndim: int = 2) -> NDArray[np.bool_]:
    """Return the window as a boolean array with `ndim` odd sides of at most `limit`."""
    if footprint is None:
        footprint = 3
    shape = as_array("footprint", footprint).shape
    if not shape:
        size = check_integer("footprint", footprint, 1, limit, odd=True)
        return np.ones((size,) * ndim, bool)
    if len(shape) != ndim or max(shape) > limit:
        filtered = ("one axis", "a plane", "a volume")[ndim - 1]
        raise ValueError(
            f"to filter {filtered}, footprint must be an odd size or a {ndim}-D binary array with "
            f"sides of at most {limit}, such as np.ones({(3, 3, 5)[-ndim:]}), "
            f"got an array of shape {shape}"
        )
    window = check_binary("footprint", footprint)
    if not window.any():
        raise ValueError(f"footprint must hold at least one 1, got none in its shape {shape}")
    # SciPy centres an even side on element n // 2; a row of zeros keeps it there.
    return np.pad(window, [(0, 0 if n % 2 else 1) for n in shape])


def check_rng(name: str, value: Any) -> np.random.Generator:
    """Return a generator for a seed, a generator, a legacy ``RandomState`` or None."""
    if isinstance(value, np.random.RandomState):
        value = value.randint(2**31, size=4)
    try:
        return np.random.default_rng(value)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"{name} must be None, a seed of at least 0 or a Generator, got {value!r}"
        ) from error
