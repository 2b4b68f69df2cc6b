import numpy as np
import pytest
from scipy import ndimage
from sklearn.pipeline import make_pipeline

import skimpulse as si

from ..catalogue import assert_same

DEFECTS = np.zeros((96, 120), bool)
DEFECTS[:, 70] = DEFECTS[10, 20] = DEFECTS[50, 0] = DEFECTS[30, 40] = True


def record(light, seed=0):
    """Frames of a camera with a dead column and a hot, a dead and a stuck pixel."""
    frames = np.random.default_rng(seed).poisson(light + 100).astype(np.uint16)
    frames[:, 10, 20] += 4000
    frames[:, :, 70] = frames[:, 50, 0] = 0
    frames[:, 30, 40] = 1100
    return frames


def scenes(count):
    light = np.random.default_rng(1).normal(size=(count, *DEFECTS.shape))
    return (1000 + 3000 * ndimage.gaussian_filter(light, (0, 3, 3))).clip(0)


@pytest.mark.parametrize(
    "light",
    [np.zeros((1, 96, 120)), np.zeros((6, 96, 120)), np.full((6, 96, 120), 1000), scenes(12)],
    ids=["one dark", "darks", "flats", "scenes"],
)
def test_fit_finds_the_defects(light):
    assert_same(si.BadPixelCorrector().fit(record(light)).mask_, DEFECTS)


def test_pipeline_repairs_fixed_and_passing_faults():
    frames = record(scenes(3), seed=5)
    frames[1, 80, 90] = 9000
    corrector = si.BadPixelCorrector(DEFECTS)
    assert_same(corrector.transform(frames)[:, ~DEFECTS], frames[:, ~DEFECTS])
    pipe = make_pipeline(si.BadPixelCorrector(), si.OutlierRemover()).fit(
        record(np.zeros((6, 96, 120)))
    )
    assert np.abs(pipe.transform(frames) - scenes(3) - 100).max() < 300


def test_mosaic():
    light = np.tile([[900, 400], [400, 100]], (6, 48, 60))
    corrector = si.BadPixelCorrector(mosaic=True).fit(record(light))
    assert corrector.mask_[DEFECTS].all()
    assert corrector.mask_[~DEFECTS].mean() < 1e-4
    assert np.abs(corrector.transform(record(light)) - light - 100).max() < 160


def test_another_size_is_an_error():
    with pytest.raises(ValueError, match=r"size of the camera's defect mask.*\(96, 120\)"):
        si.BadPixelCorrector(DEFECTS).transform(np.zeros((2, 90, 120)))
    with pytest.raises(ValueError, match="one shape"):
        si.BadPixelCorrector().fit([np.zeros((9, 9)), np.zeros((8, 9))])
