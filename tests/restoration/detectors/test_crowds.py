"""The small judge takes radiographs that are crowded with hot pixels, and few other frames."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import skimpulse as si
from skimpulse.restoration._detectors import crowds

from ...catalogue import assert_same

SHAPE = 200, 264


def found(frame, **options):
    return si.remove_outliers(frame, return_mask=True, **options)[1]


def frame_with_spots(blur, hot=0.02):
    """Return a frame whose noise has this blur, its hot pixels, and the peaks of smooth spots."""
    rng = np.random.default_rng(0)
    noise = ndimage.gaussian_filter(rng.normal(size=SHAPE), blur)
    hit, peaks = rng.random(SHAPE) < hot, np.zeros(SHAPE, bool)
    peaks[20::40, 20::40] = True
    spots = ndimage.gaussian_filter(2e4 * peaks, 0.8)
    frame = 1000 + 30 * noise / noise.std() + spots + hit * rng.uniform(300, 3000, SHAPE)
    return np.float32(frame), hit, peaks


@pytest.fixture
def shares(monkeypatch):
    """The share of the blocks that the small judge got, for each time that it ran."""
    seen, run_small_judge = [], crowds.run_small_judge

    def spy(scene, blocks, *rest):
        seen.append(blocks.mean())
        run_small_judge(scene, blocks, *rest)

    monkeypatch.setattr(crowds, "run_small_judge", spy)
    return seen


def test_gamma_spots_go_with_the_hot_pixels_behind_a_scintillator(shares):
    frame, hit, peaks = frame_with_spots(blur=0.7, hot=0.06)
    mask = found(frame)
    assert max(shares) > 0.95
    assert mask[hit].mean() > 0.99
    assert mask[peaks].mean() > 0.8
    assert mask[~ndimage.binary_dilation(hit | peaks, iterations=3)].mean() < 1e-3


@pytest.mark.parametrize(
    ("blur", "hot", "options"), [(0, 0.02, {}), (0.7, 0.0005, {}), (0.7, 0.02, {"fwhm": 1.8})]
)
def test_the_same_spots_are_stars_in_other_frames(shares, blur, hot, options):
    frame, hit, peaks = frame_with_spots(blur, hot)
    mask = found(frame, **options)
    assert not shares
    assert mask[hit].mean() > 0.95
    assert mask[peaks & ~ndimage.binary_dilation(hit)].mean() < 0.1


@pytest.mark.parametrize("feature", ["banding", "nebula", "gaps", "coarse steps"])
def test_other_correlations_do_not_pass_for_a_scintillator(shares, feature):
    frame, _, _ = frame_with_spots(blur=0)
    rng = np.random.default_rng(1)
    if feature == "banding":
        frame += rng.normal(0, 15, SHAPE[1]) + rng.normal(0, 15, (SHAPE[0], 1))
    elif feature == "nebula":
        cloud = ndimage.gaussian_filter(rng.normal(size=SHAPE), 8)
        frame += 150 * cloud / cloud.std()
    elif feature == "gaps":
        frame[100:107] = frame[rng.random(SHAPE) < 0.1] = np.nan
    else:
        frame = np.rint(frame / 43).astype(int)
    found(frame)
    assert max(shares, default=0) < 0.1


def test_sparse_counts_in_tissue_go_back_to_the_large_judge(shares):
    rng = np.random.default_rng(0)
    tissue = ndimage.gaussian_filter(rng.normal(size=SHAPE), 1.5)
    frame = rng.gamma(rng.poisson(0.3 * np.exp(tissue / tissue.std())))
    assert si.remove_outliers(frame).sum() > 0.95 * frame.sum()
    assert shares


def test_polarities_are_mirror_images():
    frame, _, _ = frame_with_spots(blur=0.7)
    assert_same(si.remove_outliers(-frame), -si.remove_outliers(frame))


def test_chunks_do_not_matter_where_a_crowd_ends():
    crowded, calm = (frame_with_spots(0.7, hot)[0] for hot in (0.02, 0.001))
    frame = np.hstack([crowded, calm, crowded, calm])
    lazy = si.remove_outliers(da.from_array(frame, (200, 264)))
    assert_same(lazy.compute(), si.remove_outliers(frame))
