"""Measures on two images, or on two masks."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import check_binary, check_data_range
from .._core.image import Image, as_numbers
from .._core.survey import span_of


def _same_shape(true: np.ndarray, test: np.ndarray) -> None:
    if true.shape != test.shape:
        raise ValueError(f"both arrays must have one shape, got {true.shape} and {test.shape}")


def as_floats(image_true: ArrayLike, image_test: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return both images as floats, with NaN wherever either has a missing sample."""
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
    true, test = as_floats(image_true, image_test)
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
    true, test = as_floats(image_true, image_test)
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

    true, test = as_floats(image_true, image_test)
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
