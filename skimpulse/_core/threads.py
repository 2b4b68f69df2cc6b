"""Running tasks on threads that last for one call, which is safe after ``fork``."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from typing import Any

import numba

from .checks import is_integer
from .team import Task, TaskQueue, Team, team_size

_BAD_WORKERS = (
    "workers must be a positive integer, -1 for all cores, or None for as many as the "
    "cores and the memory bound allow, got {!r}"
)


def check_workers(workers: Any) -> int:
    """Return the number of threads. For None, the caller lowers it to its memory bound."""
    if workers is not None and not is_integer(workers):
        raise TypeError(_BAD_WORKERS.format(workers))
    if workers is None or workers == -1:
        # joblib lowers this in its worker processes, which avoids oversubscription.
        return int(numba.config.NUMBA_NUM_THREADS)
    if workers < 1:
        raise ValueError(_BAD_WORKERS.format(workers))
    return int(workers)


def for_each(work: Callable[[Task], None], tasks: Iterable[Task], workers: int) -> None:
    """Do all tasks, this thread among the workers, and raise the first error.

    If this thread's `Team` is larger than `workers`, its threads are divided among the workers.
    """
    if workers == 1:
        for task in tasks:
            work(task)
        return
    pending = TaskQueue(work, tasks)
    total = max(team_size(), workers)
    own_size, *other_sizes = ((total + k) // workers for k in range(workers))

    def drain(size: int) -> None:
        with Team(size):
            pending.drain()

    threads = [threading.Thread(target=drain, args=(size,)) for size in other_sizes]
    for thread in threads:
        thread.start()
    drain(own_size)
    for thread in threads:
        thread.join()
    pending.raise_first_error()
