import numpy as np
import pytest
from skimage import color
from skimage.metrics import structural_similarity

import skimpulse as si
from skimpulse import metrics

from . import images

CLEAN = images.colour(32, 40)
NOISY = images.noisy(CLEAN)


def test_errors_do_not_wrap_round_and_skip_missing_samples():
    assert metrics.mean_absolute_error(np.uint8([[0, 10]]), np.uint8([[10, 0]])) == 10
    assert metrics.normalized_mean_squared_error([[2, np.nan]], [[1, 5]]) == 0.25


def test_ncd_follows_its_definition_on_any_scale():
    true, test = color.rgb2luv(CLEAN), color.rgb2luv(NOISY)
    expected = np.linalg.norm(true - test, axis=-1).sum() / np.linalg.norm(true, axis=-1).sum()
    assert metrics.normalized_color_difference(CLEAN, NOISY) == pytest.approx(expected)
    assert metrics.normalized_color_difference(
        CLEAN.T / 255, NOISY.T / 255, channel_axis=0
    ) == pytest.approx(expected)


def test_scorers_agree_with_scikit_image():
    median, out = si.MedianFilter(channel_axis=-1), si.median_filter(NOISY, channel_axis=-1)
    assert median.score([NOISY], [CLEAN]) == pytest.approx(images.psnr(CLEAN, out))
    assert metrics.ssim_scorer(median, [NOISY], [CLEAN]) == pytest.approx(
        structural_similarity(CLEAN, out, channel_axis=-1)
    )
    assert metrics.ncd_scorer(median, [NOISY], [CLEAN]) == -metrics.normalized_color_difference(
        CLEAN, out
    )
    assert median.score([NOISY], [out]) == 200


def test_mismatches_are_errors():
    with pytest.raises(ValueError, match="one shape"):
        metrics.mean_absolute_error(CLEAN, NOISY[1:])
    with pytest.raises(ValueError, match="RGB"):
        metrics.normalized_color_difference(CLEAN[..., 0], NOISY[..., 0])
    with pytest.raises(ValueError, match="one scale"):
        si.MedianFilter(channel_axis=-1).score([NOISY], [CLEAN / 255])
