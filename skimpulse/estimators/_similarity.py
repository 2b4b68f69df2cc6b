"""The similarity filter's transformer, which tunes beta."""

from __future__ import annotations

from dataclasses import KW_ONLY
from typing import Any

from numpy.typing import ArrayLike

from .._core.progress import tracking
from ..filters._similarity import KERNELS, similarity_filter
from ._base import Images, WindowTransformer, wraps
from ._samples import BLIND_BUDGET, PLANAR, Budget, Pair, log_error, tuning_pairs
from ._targets import clean_images
from ._tuning import is_auto, minimise

_CLEAN_BUDGET = Budget(frames=64, pixels=2**21, side=256)
#: β is found to a sixteenth of an octave, in about this many trials.
_HALVINGS, _TRIALS = 4, 12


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

    def _clean_images(self, y: Any, images: Images) -> Images | None:
        return clean_images(y, images) if is_auto(self.beta) else None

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
        with tracking("fit", _TRIALS) as advance:
            truths = None if clean is None else [*map(self._image, clean)]
            budget = BLIND_BUDGET if clean is None else _CLEAN_BUDGET
            pairs = tuning_pairs([*map(self._image, images)], truths, self.data_range, budget)

            def filtered(pair: Pair) -> Any:
                options["data_range"] = pair.span
                return similarity_filter(pair.noisy, **options)

            def error(octaves: float) -> float:
                advance(1)
                options["beta"] = published * 2**octaves
                return log_error(pairs, filtered)

            octaves, _ = minimise(error, _HALVINGS)
            self.beta_ = published * 2**octaves
