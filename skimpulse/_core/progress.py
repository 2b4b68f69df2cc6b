"""An optional progress bar for long loops."""

from __future__ import annotations

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import TextIO

#: A function that advances a progress bar, by the amount of work that has just been done.
Advance = Callable[[float], None]
_NO_TRACKING: contextlib.nullcontext[Advance] = contextlib.nullcontext(lambda amount: None)
_STREAM: ContextVar[TextIO | None] = ContextVar("skimpulse_progress", default=None)


@contextlib.contextmanager
def progress_bar(file: TextIO | None = None) -> Iterator[None]:
    """Show the progress of filters, transforms and fits called within.

    Parameters
    ----------
    file : text file, optional
        Where to draw the bar; standard error by default.

    Notes
    -----
    A dask array is filtered when it is computed, so use dask's own
    ``dask.diagnostics.ProgressBar`` or its dashboard there.

    Examples
    --------
    >>> import io
    >>> import numpy as np
    >>> import skimpulse as si
    >>> log = io.StringIO()
    >>> with si.progress_bar(log):
    ...     out = si.median_filter(np.zeros((20, 64, 64)))
    >>> log.getvalue().split()[-1]
    '100%'
    """
    token = _STREAM.set(sys.stderr if file is None else file)
    try:
        yield
    finally:
        _STREAM.reset(token)


def tracking(label: str, total: float) -> contextlib.AbstractContextManager[Advance]:
    """Return a context whose value reports work done. Only the outermost loop is drawn."""
    stream = _STREAM.get()
    return _NO_TRACKING if stream is None else _drawing(stream, label, total)


@contextlib.contextmanager
def _drawing(stream: TextIO, label: str, total: float) -> Iterator[Advance]:
    """Draw a bar on the stream, and yield the function that advances it."""
    lock, done, shown = threading.Lock(), 0.0, -1

    def advance(amount: float) -> None:
        nonlocal done, shown
        with lock:
            done += amount
            percent = min(int(100 * done / total), 100) if total else 100
            if percent > shown:
                shown = percent
                print(f"\r{label} [{'#' * (percent // 4):25}] {percent}%", end="", file=stream)
                stream.flush()

    token = _STREAM.set(None)
    try:
        advance(0)
        yield advance
        advance(total)
    finally:
        _STREAM.reset(token)
        print(file=stream)
