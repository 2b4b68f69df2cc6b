"""Measures of restoration that scikit-image lacks, and scorers for scikit-learn.

PSNR, MSE and SSIM themselves are in :mod:`skimage.metrics`.
"""

from ._measures import (
    classification_accuracy_ratio,
    impulse_detection_ratio,
    mean_absolute_error,
    normalized_color_difference,
    normalized_mean_squared_error,
)
from ._scorers import _Scorer as _Scorer  # pickled searches of release 0.1.0 look for it here
from ._scorers import blind_psnr_scorer, make_image_scorer, ncd_scorer, psnr_scorer, ssim_scorer

__all__ = [
    "blind_psnr_scorer",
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
