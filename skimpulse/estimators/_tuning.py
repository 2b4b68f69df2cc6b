"""What the transformers that tune a parameter share."""

from __future__ import annotations

import functools
from collections.abc import Callable

#: A search goes no further than this from where it starts.
_MOST_STEPS = 8


def is_auto(value: object) -> bool:
    """Return whether a parameter, which may be an array, is left to `fit`."""
    return isinstance(value, str) and value == "auto"


def minimise(function: Callable[[float], float], halvings: int) -> tuple[float, float]:
    """Return where a function is least, and its value there.

    Walks downhill from 0 in whole steps, then halves the step round the best point.
    """
    value = functools.cache(function)
    tried = [0.0, -1.0, 1.0]
    best = min(tried, key=value)
    while best in (min(tried), max(tried)) and abs(best) < _MOST_STEPS:
        tried.append(best + (1 if best > 0 else -1))
        best = min(tried, key=value)
    for halving in range(1, halvings + 1):
        step = 2.0**-halving
        best = min((best, best - step, best + step), key=value)
    return best, value(best)
