"""The compact network takes light random impulses in large colour frames, and nothing else."""

import dask.array as da
import numpy as np
import pytest

import skimpulse as si
from skimpulse.restoration import _denoise
from skimpulse.restoration._pictures import compact

from ... import images

CLEAN = images.colour(160, 208)
LIGHT = images.noisy(CLEAN, 0.05, kind="random")


def denoised(image, **options):
    return si.denoise_impulse(image, **images.layout(image), **options)


@pytest.fixture(autouse=True)
def small_frames_count_as_large(monkeypatch):
    monkeypatch.setattr(_denoise, "LARGE_FRAME", 160 * 208 - 1)


@pytest.fixture
def jobs(monkeypatch):
    """What the compact network has been shown."""
    shown, assess = [], compact.assess
    monkeypatch.setattr(compact, "assess", lambda e: shown.append(e) or assess(e))
    return shown


@pytest.mark.parametrize("amount", [0.005, 0.05])
@pytest.mark.parametrize("correlation", [0, 1])
def test_it_is_within_two_decibels_of_the_general_network(monkeypatch, jobs, amount, correlation):
    noisy = images.noisy(CLEAN, amount, kind="random", correlation=correlation)
    score = images.psnr(CLEAN, denoised(noisy))
    assert jobs
    monkeypatch.setattr(compact, "LIGHT", 0)
    assert score > images.psnr(CLEAN, denoised(noisy)) - 2


@pytest.mark.parametrize(
    "noise",
    [
        {"amount": 0.2, "kind": "random"},
        {"amount": 0.05, "kind": "random", "sigma": 12},
        {"amount": 0.05},
        {"amount": 0},
    ],
)
def test_other_noise_goes_to_the_general_network(jobs, noise):
    denoised(images.noisy(CLEAN, **noise))
    assert not jobs


def test_smaller_frames_go_to_the_general_network(jobs):
    denoised(LIGHT[1:])
    assert not jobs


def test_missing_samples_do_not_spread(jobs):
    image = LIGHT / 255
    image[80:84, 100:104] = np.nan
    result = denoised(image)
    assert jobs
    np.testing.assert_array_equal(np.isnan(result), np.isnan(image))
    assert np.nanmean((255 * result - CLEAN)[70:94, 90:114] ** 2) < 1


def test_chunks_leave_no_seams(jobs):
    lazy = denoised(da.from_array(LIGHT, (80, 112, 3))).compute()
    assert len(jobs) > 1
    difference = np.abs(np.int16(lazy) - denoised(LIGHT))
    assert difference.max() <= 2
    assert np.mean(difference > 0) < 1e-3
