"""Arrays that start on a cache line, where vector loads are fastest."""

from __future__ import annotations

import ctypes
import math
from typing import Any

import numpy as np


def aligned_empty(shape: tuple[int, ...], dtype: Any = np.float32) -> np.ndarray:
    """Return an array that is not initialised."""
    raw = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + 64, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(raw.data))  # far quicker than raw.ctypes
    return np.ndarray(shape, dtype, raw, -address % 64)


def aligned_zeros(shape: tuple[int, ...], dtype: Any = np.float32) -> np.ndarray:
    """Return zeros."""
    array = aligned_empty(shape, dtype)
    array.fill(0)
    return array
