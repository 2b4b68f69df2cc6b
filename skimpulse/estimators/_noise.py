"""The transformer that adds noise."""

from __future__ import annotations

from dataclasses import KW_ONLY
from typing import Any

from .._core.checks import check_rng
from ..noise import add_impulse_noise
from ._base import ImageTransformer, wraps


@wraps(add_impulse_noise)
class ImpulseNoise(ImageTransformer):
    """Add impulse noise to each image.

    The transformer of :func:`add_impulse_noise`. It needs no `fit`.

    Parameters
    ----------
    random_state : int, numpy.random.Generator or RandomState, optional
        The source of randomness. With an int, each call of `transform` gives the
        same noise, though not the same for each image.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> X = np.full((2, 50, 50), 128, np.uint8)
    >>> np.unique(si.ImpulseNoise(0.2, kind="salt", random_state=0).transform(X)).tolist()
    [128, 255]
    """

    amount: float = 0.05
    _: KW_ONLY
    kind: str = "salt_pepper"
    correlation: float = 0.0
    sigma: float = 0.0
    random_state: Any = None
    data_range: float | None = None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.non_deterministic = True  # an image's noise depends on its place in the batch
        return tags

    def _options(self) -> dict[str, Any]:
        options = self._parameters()
        rng = check_rng("random_state", options.pop("random_state"))
        return options | {"rng": rng}
