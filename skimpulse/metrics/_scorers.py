"""Scorers that judge a transformer by its images."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.batches import as_images, as_references
from .._core.checks import check_flag
from .._core.survey import span_of
from ._measures import as_floats, normalized_color_difference

#: The PSNR of a perfect result, in dB; scikit-learn cannot average infinities.
_PERFECT = 200.0


def _psnr(image_true: ArrayLike, image_test: ArrayLike, *, data_range: float) -> float:
    true, test = as_floats(image_true, image_test)
    error = np.nanmean(((true - test) / data_range) ** 2)
    return min(-10 * math.log10(error), _PERFECT) if error else _PERFECT


def _ssim(
    image_true: ArrayLike, image_test: ArrayLike, *, channel_axis: int | None, data_range: float
) -> float:
    from skimage.metrics import structural_similarity

    # Missing samples agree, at zero.
    true, test = (np.nan_to_num(image) for image in as_floats(image_true, image_test))
    return structural_similarity(true, test, channel_axis=channel_axis, data_range=data_range)


def _setting(estimator: Any, name: str) -> Any:
    """A parameter of the estimator, or of the last step within it that sets it."""
    estimator = getattr(estimator, "best_estimator_", estimator)
    params = estimator.get_params() if hasattr(estimator, "get_params") else {}
    values = [v for key, v in params.items() if key.split("__")[-1] == name and v is not None]
    return values[-1] if values else None


@dataclass(frozen=True, eq=False)
class _Scorer:
    metric: Callable[..., float]
    sign: int
    options: dict[str, Any]

    def __call__(self, estimator: Any, X: Any, y: Any) -> float:
        if y is None:
            raise ValueError("scoring needs the clean images as y, got None")
        shape, channel_axis = (
            _setting(estimator, "image_shape"),
            _setting(estimator, "channel_axis"),
        )
        tests = as_images("X", estimator.transform(X), shape)
        trues = as_references(y, tests, shape)
        span, accepted = (
            _setting(estimator, "data_range"),
            inspect.signature(self.metric).parameters,
        )
        scores = []
        for true, test in zip(trues, tests, strict=True):
            known = {"channel_axis": channel_axis, "data_range": span or span_of(true)}
            options = {name: value for name, value in known.items() if name in accepted}
            scores.append(self.metric(true, test, **options | self.options))
        return self.sign * float(np.mean(scores))


def make_image_scorer(
    metric: Callable[..., float], *, greater_is_better: bool = True, **kwargs: Any
) -> Callable[[Any, Any, Any], float]:
    """Make a scorer for ``GridSearchCV`` and its kin from a measure on two images.

    Parameters
    ----------
    metric : callable
        Called as ``metric(clean, filtered, **kwargs)`` for each image. If it has
        the parameters `channel_axis` or `data_range`, it gets the estimator's; a
        range that the estimator leaves open is inferred from the clean image.
    greater_is_better : bool, default True
        False for an error, which is then negated.
    **kwargs
        Passed on to `metric`.

    Returns
    -------
    callable
        ``scorer(estimator, X, y)``: the mean of `metric` over the images of
        ``estimator.transform(X)`` and the clean images `y`.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> from skimpulse.metrics import make_image_scorer, mean_absolute_error
    >>> scorer = make_image_scorer(mean_absolute_error, greater_is_better=False)
    >>> scorer(si.MedianFilter(), np.full((2, 8, 8), 13), np.full((2, 8, 8), 10))
    -3.0
    """
    if not callable(metric):
        raise TypeError(f"metric must be a function of two images, got {metric!r}")
    return _Scorer(metric, 1 if check_flag("greater_is_better", greater_is_better) else -1, kwargs)


def psnr_scorer(estimator: Any, X: Any, y: Any) -> float:
    """Return the mean PSNR of a transformer's output, in dB.

    Parameters
    ----------
    estimator : transformer
        Or a pipeline that ends in one.
    X, y : array_like or list of images
        The noisy and the clean images.

    Returns
    -------
    float
        The score. A perfect image counts as 200 dB.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> clean = np.full((2, 8, 8), 0.5)
    >>> round(si.metrics.psnr_scorer(si.MedianFilter(), clean + 0.01, clean))
    40
    """
    return make_image_scorer(_psnr)(estimator, X, y)


def ssim_scorer(estimator: Any, X: Any, y: Any) -> float:
    """Return the mean structural similarity of a transformer's output.

    Parameters
    ----------
    estimator : transformer
        Or a pipeline that ends in one.
    X, y : array_like or list of images
        The noisy and the clean images, of at least 7×7 pixels.

    Returns
    -------
    float
        The score; 1 is perfect.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> clean = np.full((2, 8, 8), 0.5)
    >>> si.metrics.ssim_scorer(si.MedianFilter(), clean, clean)
    1.0
    """
    return make_image_scorer(_ssim)(estimator, X, y)


def ncd_scorer(estimator: Any, X: Any, y: Any) -> float:
    """Return the mean NCD of a transformer's output, negated so that greater is better.

    Parameters
    ----------
    estimator : transformer
        Or a pipeline that ends in one; it sets `channel_axis`.
    X, y : array_like or list of images
        The noisy and the clean RGB images.

    Returns
    -------
    float
        The score; 0 is perfect.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> white = np.ones((2, 8, 8, 3))
    >>> si.metrics.ncd_scorer(si.MedianFilter(channel_axis=-1), 0 * white, white)
    -1.0
    """
    return make_image_scorer(normalized_color_difference, greater_is_better=False)(estimator, X, y)
