"""The two decorators through which all compiled code goes."""

from __future__ import annotations

import functools
import types
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from .simd import VECTOR_BYTES

Function = Callable[..., Any]


def helper(function: Function) -> Function:
    """Compile a function that kernels call, for inlining into them."""
    return numba.njit(
        function,
        error_model="numpy",
        forceinline=True,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
    )


def kernel(function: Function) -> Function:
    """Compile a function that Python calls: without the GIL, and cached on disk."""

    @functools.cache
    def compiled() -> Function:
        # numba notices a change to a kernel's own file only. A name that
        # depends on the helpers too keeps a stale kernel from being loaded.
        folder = Path(function.__code__.co_filename).parent
        twin = types.FunctionType(function.__code__, function.__globals__)
        twin.__qualname__ = f"{function.__name__}_{_helpers_digest(folder):08x}"
        options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        try:
            return numba.njit(twin, cache=True, **options)
        except RuntimeError:  # no directory is writable
            return numba.njit(twin, **options)

    # A plain function is pickled by name, so dask workers use their own cache.
    @functools.wraps(function)
    def call(*args: Any) -> Any:
        return compiled()(*args)

    return call


@functools.cache
def _helpers_digest(folder: Path) -> int:
    """Kernels call helpers from their own subpackage and from this one only."""
    digest = VECTOR_BYTES
    for path in sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")}):
        source = path.read_bytes()
        if b"\n@helper" in source or b"\n@intrinsic" in source:
            digest = zlib.crc32(source, digest)
    return digest
