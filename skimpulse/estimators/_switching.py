"""The transformers of the classic switching filters, which tune their thresholds."""

from __future__ import annotations

import inspect
from dataclasses import KW_ONLY
from typing import Any

from numpy.typing import ArrayLike

from .._core.checks import check_choice
from ..filters import _adaptive_vector_median, _peer_group, _switching_mean, _trilateral
from ..filters._adaptive_vector_median import adaptive_vector_median_filter
from ..filters._center_weighted import DELTAS, center_weighted_median_filter
from ..filters._peer_group import peer_group_filter
from ..filters._switching_mean import switching_mean_filter
from ..filters._trilateral import trilateral_filter
from ._base import wraps
from ._tuning import SearchingFilter

#: What stands for ``{threshold_sections}`` in the docstring of each transformer here.
_THRESHOLD_SECTIONS = """\
Parameters
----------
threshold : 'auto' or float, default 'auto'
    As in the function. With 'auto', `fit` searches for the one with the highest PSNR.

Attributes
----------
threshold_ : float
    The threshold in use.
search_results_ : dict of lists
    Under ``"threshold"`` the values that `fit` tried, and under ``"psnr"`` their scores.
supervised_ : bool
    Whether `fit` learned from clean images."""


class _ThresholdFilter(SearchingFilter):
    _learned_parameter = "threshold"

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if cls.__doc__:
            text = inspect.cleandoc(cls.__doc__)
            cls.__doc__ = text.replace("{threshold_sections}", _THRESHOLD_SECTIONS)


@wraps(center_weighted_median_filter)
class CenterWeightedMedianFilter(_ThresholdFilter):
    """Take the centre-weighted median of each window, or its adaptive form.

    The transformer of :func:`center_weighted_median_filter`. Only the adaptive form has a
    threshold to tune; the other needs no `fit`.

    {threshold_sections}

    Examples
    --------
    >>> import skimpulse as si
    >>> from skimage import data
    >>> clean = data.camera()[:200, 150:350]
    >>> noisy = si.add_impulse_noise(clean, 0.05, kind="random", rng=0)
    >>> model = si.CenterWeightedMedianFilter(adaptive=True).fit([noisy], [clean])
    >>> model.score([noisy], [clean]) > si.MedianFilter().score([noisy], [clean])
    True
    """

    _: KW_ONLY
    weight: int = 3
    adaptive: bool = False
    threshold: float | str | None = "auto"
    kind: str = "random"
    mad_factor: float = 0.3
    max_num_iter: int = 1
    data_range: float | None = None

    def _default_value(self) -> float:
        return DELTAS[check_choice("kind", self.kind, DELTAS)][0]

    def _learns(self) -> bool:
        return bool(self.adaptive) and super()._learns()


@wraps(switching_mean_filter)
class SwitchingMeanFilter(_ThresholdFilter):
    """Replace each pixel that is far more isolated than its neighbours are (FASTAMF).

    The transformer of :func:`switching_mean_filter`.

    {threshold_sections}

    Examples
    --------
    >>> import skimpulse as si
    >>> from skimage import data
    >>> clean = data.camera()[:200, 150:350]
    >>> noisy = si.add_impulse_noise(clean, 0.05, kind="random", rng=0)
    >>> model = si.SwitchingMeanFilter().fit([noisy], [clean])
    >>> model.score([noisy], [clean]) > si.MedianFilter().score([noisy], [clean])
    True
    """

    _: KW_ONLY
    threshold: float | str = "auto"
    max_num_iter: int = 1
    data_range: float | None = None

    def _default_value(self) -> float:
        return _switching_mean.DEFAULT_THRESHOLD


@wraps(peer_group_filter)
class PeerGroupFilter(_ThresholdFilter):
    """Replace each pixel that has too few similar neighbours.

    The transformer of :func:`peer_group_filter`.

    {threshold_sections}

    Examples
    --------
    >>> import skimpulse as si
    >>> from skimage import data
    >>> clean = data.camera()[:200, 150:350]
    >>> noisy = si.add_impulse_noise(clean, 0.05, kind="random", rng=0)
    >>> model = si.PeerGroupFilter().fit([noisy], [clean])
    >>> model.score([noisy], [clean]) > si.MedianFilter().score([noisy], [clean])
    True
    """

    _: KW_ONLY
    threshold: float | str = "auto"
    min_peers: int = 2
    max_num_iter: int = 1
    data_range: float | None = None

    def _default_value(self) -> float:
        return _peer_group.DEFAULT_THRESHOLD


@wraps(adaptive_vector_median_filter)
class AdaptiveVectorMedianFilter(_ThresholdFilter):
    """Apply the vector median only to pixels that are far from a robust mean (AVMF).

    The transformer of :func:`adaptive_vector_median_filter`.

    {threshold_sections}

    Examples
    --------
    >>> import skimpulse as si
    >>> from skimage import data
    >>> clean = data.camera()[:200, 150:350]
    >>> noisy = si.add_impulse_noise(clean, 0.05, kind="random", rng=0)
    >>> model = si.AdaptiveVectorMedianFilter().fit([noisy], [clean])
    >>> model.score([noisy], [clean]) > si.MedianFilter().score([noisy], [clean])
    True
    """

    footprint: ArrayLike | None = None
    _: KW_ONLY
    threshold: float | str = "auto"
    keep: int = 5
    max_num_iter: int = 1
    data_range: float | None = None

    def _default_value(self) -> float:
        return _adaptive_vector_median.DEFAULT_THRESHOLD


@wraps(trilateral_filter)
class TrilateralFilter(_ThresholdFilter):
    """Remove Gaussian noise and impulses together, by a weighted mean of each 5×5 window.

    The transformer of :func:`trilateral_filter`.

    {threshold_sections}

    Examples
    --------
    >>> import skimpulse as si
    >>> from skimage import data
    >>> clean = data.camera()[:200, 150:350]
    >>> noisy = si.add_impulse_noise(clean, 0.05, kind="random", rng=0)
    >>> model = si.TrilateralFilter().fit([noisy], [clean])
    >>> model.score([noisy], [clean]) > si.MedianFilter().score([noisy], [clean])
    True
    """

    _: KW_ONLY
    threshold: float | str = "auto"
    sigma_spatial: float = 5.0
    sigma_range: float = 20.0
    sigma_joint: float | None = None
    data_range: float | None = None

    def _default_value(self) -> float:
        return _trilateral.DEFAULT_THRESHOLD
