"""The similarity filter's transformer, which tunes beta."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import KW_ONLY
from typing import Any

from numpy.typing import ArrayLike

from .._core.progress import tracking
from ..filters._similarity import KERNELS, similarity_filter
from ._base import Images, WindowTransformer, wraps
from ._samples import PLANAR, Pair, log_error, tuning_pairs


@wraps(similarity_filter)
class SimilarityFilter(WindowTransformer):
    """Replace a pixel only if a neighbour fits its window better, with β tuned by `fit`.

    The transformer of :func:`similarity_filter`.

    Parameters
    ----------
    beta : 'auto', float or None, default 'auto'
        β, for distances in 8-bit units; None is the kernel's published value.
        With 'auto', `fit` seeks the β of the highest PSNR: against the clean images
        if it is given them, and otherwise against the output of :func:`denoise_impulse`.

    Attributes
    ----------
    beta_ : float
        The β in use.

    Examples
    --------
    >>> import skimpulse as si
    >>> from skimage import data
    >>> clean = data.camera()
    >>> light, heavy = (si.add_impulse_noise(clean, amount, rng=0) for amount in (0.01, 0.2))
    >>> betas = [si.SimilarityFilter().fit([noisy], [clean]).beta_ for noisy in (light, heavy)]
    >>> betas[0] < betas[1]
    True
    """

    footprint: ArrayLike | None = None
    _: KW_ONLY
    kernel: str = "exponential"
    beta: float | str | None = "auto"
    norm: float = 2
    per_channel: bool = False
    max_num_iter: int = 1
    data_range: float | None = None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = is_auto(self.beta)
        return tags

    def _options(self) -> dict[str, Any]:
        return self._parameters() | ({"beta": self.beta_} if is_auto(self.beta) else {})

    def _learn(self, images: Images, clean: Images | None) -> None:
        if isinstance(self.beta, str) and not is_auto(self.beta):
            raise ValueError(f"beta must be 'auto', None or a positive number, got {self.beta!r}")
        given: Any = None if is_auto(self.beta) else self.beta
        self._check(images, self._parameters() | {"beta": given})
        published = KERNELS[self.kernel][1]
        if not is_auto(self.beta):
            self.beta_ = float(given or published)
            return
        options = self._parameters() | PLANAR
        with tracking("fit", 12) as advance:
            truths = None if clean is None else [*map(self._image, clean)]
            pairs = tuning_pairs([*map(self._image, images)], truths, self.data_range)

            def filtered(pair: Pair) -> Any:
                options["data_range"] = pair.span
                return similarity_filter(pair.noisy, **options)

            def error(octaves: float) -> float:
                advance(1)
                options["beta"] = published * 2**octaves
                return log_error(pairs, filtered)

            self.beta_ = published * 2 ** _minimise(error)


def is_auto(value: object) -> bool:
    """Return whether a parameter, which may be an array, is left to `fit`."""
    return isinstance(value, str) and value == "auto"


def _minimise(function: Callable[[float], float]) -> float:
    """Walk downhill from 0 in whole steps, then halve the step round the best point."""
    value, tried = functools.cache(function), [0.0, -1.0, 1.0]
    while (best := min(tried, key=value)) in (min(tried), max(tried)) and abs(best) < 8:
        tried.append(best + (1 if best > 0 else -1))
    for step in (1 / 2, 1 / 4, 1 / 8, 1 / 16):
        best = min((best, best - step, best + step), key=value)
    return best
