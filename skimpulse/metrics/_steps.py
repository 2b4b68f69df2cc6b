"""What a scorer must know of the estimator that it is handed, however that is wrapped."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any


def steps_of(estimator: Any) -> Iterator[Any]:
    """Yield an estimator and all that it wraps, in the order in which the data meet them."""
    if hasattr(estimator, "best_estimator_"):  # a search, whose `estimator` is only the template
        yield from steps_of(estimator.best_estimator_)
        return
    yield estimator
    if hasattr(estimator, "get_params"):
        for step in _estimators_in(list(estimator.get_params(deep=False).values())):
            yield from steps_of(step)


def _estimators_in(value: Any) -> Iterator[Any]:
    if isinstance(value, list | tuple):
        for item in value:
            yield from _estimators_in(item)
    elif hasattr(value, "transform") and not isinstance(value, type):
        yield value


def layout_setting(estimator: Any, name: str) -> Any:
    """Return `image_shape`, `channel_axis` or `axes`, from the last step that sets it."""
    for step in reversed(list(steps_of(estimator))):
        arguments = getattr(step, "kw_args", None) or {}  # those of a FunctionTransformer
        value = getattr(step, name, arguments.get(name))
        if value is not None:
            return value
    return None
