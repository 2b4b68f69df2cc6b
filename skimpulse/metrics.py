"""Measures of restoration that scikit-image lacks, and scorers for scikit-learn.

PSNR, MSE and SSIM themselves are in :mod:`skimage.metrics`.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._core.batches import as_images, as_references
from ._core.checks import check_binary, check_data_range, check_flag
from ._core.image import Image, as_numbers
from ._core.survey import span_of

__all__ = [
    "classification_accuracy_ratio",
    "impulse_detection_ratio",
    "make_image_scorer",
    "mean_absolute_error",
    "ncd_scorer",
    "normalized_color_difference",
    "normalized_mean_squared_error",
    "psnr_scorer",
    "ssim_scorer",
]

#: The PSNR of a perfect result, in dB; scikit-learn cannot average infinities.
_PERFECT = 200.0


def _same_shape(true: np.ndarray, test: np.ndarray) -> None:
    if true.shape != test.shape:
        raise ValueError(f"both arrays must have one shape, got {true.shape} and {test.shape}")


def _floats(image_true: ArrayLike, image_test: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Both images as floats, with NaN wherever either has a missing sample."""
    arrays = as_numbers("image_true", image_true), as_numbers("image_test", image_test)
    _same_shape(*arrays)
    true, test = (np.ma.filled(array.astype(float), np.nan) for array in arrays)
    missing = ~(np.isfinite(true) & np.isfinite(test))
    if missing.all():
        raise ValueError("the images have no finite, unmasked sample in common")
    true[missing] = test[missing] = np.nan
    return true, test


def _ratio(error: float, size: float) -> float:
    return float(error / size) if size else math.inf if error else 0.0


def mean_absolute_error(image_true: ArrayLike, image_test: ArrayLike) -> float:
    """Return the mean absolute difference (MAE), in the images' own units.

    Parameters
    ----------
    image_true, image_test : array_like
        The clean image and the one to judge. As in all measures here, samples
        that are NaN, infinite or masked in either are left out.

    Returns
    -------
    float
        The error.

    Examples
    --------
    >>> from skimpulse import metrics
    >>> metrics.mean_absolute_error([[10, 20]], [[12, 14]])
    4.0
    """
    true, test = _floats(image_true, image_test)
    return float(np.nanmean(np.abs(true - test)))


def normalized_mean_squared_error(image_true: ArrayLike, image_test: ArrayLike) -> float:
    """Return the squared error over the energy of the clean image (NMSE).

    Parameters
    ----------
    image_true, image_test : array_like
        The clean image and the one to judge.

    Returns
    -------
    float
        The error; infinite if only the clean image is all zero.

    Examples
    --------
    >>> from skimpulse import metrics
    >>> metrics.normalized_mean_squared_error([[3, 4]], [[3, 3]])
    0.04
    """
    true, test = _floats(image_true, image_test)
    return _ratio(np.nansum((true - test) ** 2), np.nansum(true**2))


def normalized_color_difference(
    image_true: ArrayLike,
    image_test: ArrayLike,
    *,
    channel_axis: int = -1,
    data_range: float | None = None,
) -> float:
    """Return the summed CIELUV distance over the clean image's summed length (NCD).

    Parameters
    ----------
    image_true, image_test : array_like
        The clean sRGB image and the one to judge, on the same scale.
    channel_axis : int, default -1
        The axis of the three channels.
    data_range : float, optional
        The value of white; by default inferred from the clean image.

    Returns
    -------
    float
        The error.

    Examples
    --------
    >>> import numpy as np
    >>> from skimpulse import metrics
    >>> white = np.full((2, 2, 3), 255, np.uint8)
    >>> test = white.copy()
    >>> test[0, 0] = 0
    >>> round(metrics.normalized_color_difference(white, test), 3)
    0.25
    """
    from skimage.color import rgb2luv

    true, test = _floats(image_true, image_test)
    if channel_axis is None or true.ndim < 3 or Image(true, channel_axis, None).channels != 3:
        raise ValueError(
            f"NCD needs RGB images with 3 entries along channel_axis, got shape {true.shape} "
            f"and channel_axis={channel_axis}"
        )
    span = check_data_range(data_range) or span_of(as_numbers("image_true", image_true))
    true, test = (np.moveaxis(image, channel_axis, -1).reshape(-1, 3) for image in (true, test))
    known = np.isfinite(true).all(axis=1)
    true, test = (rgb2luv((pixels[known] / span).clip(0, 1)) for pixels in (true, test))
    return _ratio(np.linalg.norm(true - test, axis=1).sum(), np.linalg.norm(true, axis=1).sum())


def _masks(mask_true: ArrayLike, mask_test: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    true, test = check_binary("mask_true", mask_true), check_binary("mask_test", mask_test)
    _same_shape(true, test)
    return true, test


def impulse_detection_ratio(mask_true: ArrayLike, mask_test: ArrayLike) -> float:
    """Return the share of the impulses that were detected (IDR).

    Parameters
    ----------
    mask_true, mask_test : array_like of bool
        Where the impulses are, and where they were detected.

    Returns
    -------
    float
        The ratio; 1 if there are no impulses.

    Examples
    --------
    >>> from skimpulse import metrics
    >>> metrics.impulse_detection_ratio([1, 1, 0, 0], [1, 0, 0, 0])
    0.5
    """
    true, test = _masks(mask_true, mask_test)
    return float(test[true].mean()) if true.any() else 1.0


def classification_accuracy_ratio(mask_true: ArrayLike, mask_test: ArrayLike) -> float:
    """Return the share of all samples that were rightly called noisy or clean (CAR).

    Parameters
    ----------
    mask_true, mask_test : array_like of bool
        Where the impulses are, and where they were detected.

    Returns
    -------
    float
        The ratio; 1 if there are no samples.

    Examples
    --------
    >>> from skimpulse import metrics
    >>> metrics.classification_accuracy_ratio([1, 1, 0, 0], [1, 0, 0, 0])
    0.75
    """
    true, test = _masks(mask_true, mask_test)
    return float(np.mean(true == test)) if true.size else 1.0


def _psnr(image_true: ArrayLike, image_test: ArrayLike, *, data_range: float) -> float:
    true, test = _floats(image_true, image_test)
    error = np.nanmean(((true - test) / data_range) ** 2)
    return min(-10 * math.log10(error), _PERFECT) if error else _PERFECT


def _ssim(
    image_true: ArrayLike, image_test: ArrayLike, *, channel_axis: int | None, data_range: float
) -> float:
    from skimage.metrics import structural_similarity

    # Missing samples agree, at zero.
    true, test = (np.nan_to_num(image) for image in _floats(image_true, image_test))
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
