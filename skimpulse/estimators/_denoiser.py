"""The blind denoiser's transformer, which learns the noise."""

from __future__ import annotations

from dataclasses import KW_ONLY
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.batches import in_memory
from .._core.checks import warn_caller
from .._core.progress import tracking
from .._core.survey import span_of
from ..metrics._measures import psnr
from ..restoration._denoise import denoise_impulse
from ..restoration._estimate import NoiseEstimate, estimate_noise, pooled
from ..restoration._pictures.grain import LEAST_SIGMA
from ._base import Images, ThreadedTransformer, wraps
from ._samples import spaced
from ._targets import clean_images


@wraps(denoise_impulse)
class ImpulseDenoiser(ThreadedTransformer):
    """Remove impulse noise of any kind and amount, and leave the good samples alone.

    The transformer of :func:`denoise_impulse`. Unfitted, it estimates each image's
    noise on its own. `fit` estimates the noise over ``X``, and if the images agree,
    `transform` takes that for granted. Given clean images too, `fit` tries several
    settings on them and keeps the best; the unfitted behaviour is one of these.

    Attributes
    ----------
    kind_ : str
        The kind of noise in ``X``, as in :class:`NoiseEstimate`.
    amount_ : float
        Its mean amount.
    sigma_ : float
        The mean standard deviation of its Gaussian noise, in 8-bit units.
    settings_ : dict
        The arguments that `transform` adds to the parameters that are None.

    Examples
    --------
    >>> import skimpulse as si
    >>> from skimage import data
    >>> noisy = si.add_impulse_noise(data.camera(), 0.2, kind="random", rng=0)
    >>> denoiser = si.ImpulseDenoiser().fit([noisy])
    >>> denoiser.kind_, round(denoiser.amount_, 1)
    ('random', 0.2)
    """

    _: KW_ONLY
    kind: str | None = None
    amount: float | None = None
    sigma: float | None = None
    mask: ArrayLike | None = None
    remove_gaussian: bool = True
    data_range: float | None = None

    def _blind_psnr(self, noisy: np.ndarray, filtered: np.ndarray) -> float:
        warn_caller(
            "blind_psnr_scorer takes ImpulseDenoiser's defaults for the truth, so it cannot tune "
            "that class: use psnr_scorer with clean images"
        )
        return super()._blind_psnr(noisy, filtered)

    def _with(self, settings: dict[str, Any]) -> dict[str, Any]:
        given = self._parameters()
        return given | {name: value for name, value in settings.items() if given[name] is None}

    def _options(self) -> dict[str, Any]:
        return self._with(getattr(self, "settings_", {}))

    def _clean_images(self, y: Any, images: Images) -> Images | None:
        return clean_images(y, images)

    def _learn(self, images: Images, clean: Images | None) -> None:
        self._check(images, self._parameters() | {"mask": None})
        layout = {name: getattr(self, name) for name in ("channel_axis", "axes", "data_range")}
        estimates = [estimate_noise(image, **layout) for image in spaced(images, 32)]
        noise = pooled(estimates)
        shared = {"kind": noise.kind, "amount": noise.amount} if _agree(estimates, noise) else {}
        self.kind_, self.amount_, self.sigma_ = noise.kind, noise.amount, noise.sigma
        self.settings_ = shared if clean is None else self._calibrated(images, clean, noise, shared)

    def _calibrated(
        self, images: Images, clean: Images, noise: NoiseEstimate, shared: dict[str, Any]
    ) -> dict[str, Any]:
        """Try one change at a time, and keep it if the score rises."""
        changes: list[dict[str, Any]] = [shared or {"kind": "none"}]
        if shared:
            changes += [{"amount": min(noise.amount * factor, 0.99)} for factor in (0.7, 1.4)]
        if noise.sigma > LEAST_SIGMA / 4:
            changes += [{"sigma": noise.sigma * factor} for factor in (0, 0.85, 1.15)]
        with tracking("fit", 1 + len(changes)) as advance:

            def score(settings: dict[str, Any]) -> float:
                advance(1)
                options = self._with(settings)
                scores = []
                for image, true in zip(images, map(in_memory, clean), strict=True):
                    result = self._function(image, **options)
                    scores.append(psnr(true, result, data_range=span_of(true)))
                return float(np.mean(scores))

            best: dict[str, Any] = {}
            top = score(best)
            for change in changes:
                if (trial := score(best | change)) > top:
                    best, top = best | change, trial
        return best


def _agree(estimates: list[NoiseEstimate], noise: NoiseEstimate) -> bool:
    """Whether all images have the same noise, and some."""
    same = all(estimate.kind == noise.kind for estimate in estimates)
    amounts = [estimate.amount for estimate in estimates]
    return (
        same and noise.kind != "none" and np.allclose(amounts, noise.amount, rtol=0.2, atol=0.005)
    )
