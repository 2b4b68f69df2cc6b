import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import ndimage
from skimage.morphology import disk

import skimpulse as si

from ..catalogue import assert_same
from ..naive.windows import slide

MODES = ["mirror", "reflect", "nearest", "wrap", "constant"]
FOOTPRINTS = [np.ones(shape, bool) for shape in [(3, 3), (5, 5), (1, 4), (7, 7), (17, 17)]]
FOOTPRINTS += [disk(2), disk(10), np.tri(24, 22, dtype=bool)]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("footprint", FOOTPRINTS)
@pytest.mark.parametrize("dtype", ["u1", "i2", "f4"])
def test_median_equals_scipy(dtype, footprint, mode):
    image = np.random.default_rng(0).integers(-3000, 3000, (27, 75)).astype(dtype)
    expected = ndimage.median_filter(image, footprint=footprint, mode=mode, cval=7)
    assert_same(si.median_filter(image, footprint, mode=mode, cval=7), expected)


@pytest.mark.parametrize("side", [3, 5])
@pytest.mark.parametrize("columns", [1, 2, 21, 23, 24, 65, 66, 67, 130])
def test_interleaved_median_equals_naive(side, columns):
    image = np.random.default_rng(1).integers(256, size=(6, columns, 3), dtype=np.uint8)
    expected = slide(lambda w: np.median(w, axis=(0, 1)), image, side // 2)
    assert (si.median_filter(image, side, channel_axis=-1) == expected).all()


@pytest.mark.parametrize("rows", range(1, 10))
@pytest.mark.parametrize("side", [3, 5])
def test_median_in_place_for_any_height_and_alignment(side, rows):
    image = np.random.default_rng(rows).integers(2**16, size=(rows, 101), dtype=np.uint16)
    out = np.empty(image.size + rows, image.dtype)[rows:].reshape(image.shape)
    expected = slide(np.median, image, side // 2)
    assert (si.median_filter(image, side, out=out) == expected).all()


@pytest.mark.parametrize("side", [3, 5])
@pytest.mark.parametrize("place", [(0, 0), (699, 1), (300, 1599), (655, 800)])
def test_median_of_a_large_frame_falls_back_to_tiles_for_a_nan(side, place):
    image = np.random.default_rng(0).random((700, 1600), np.float32)
    image[place] = np.nan
    assert_same(si.median_filter(image, side), si.median_filter(np.asfortranarray(image), side))


@given(
    arrays(np.uint8, array_shapes(min_dims=2, max_dims=2, min_side=4, max_side=12)),
    arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=6)).filter(np.any),
    st.sampled_from(MODES),
)
def test_any_footprint(image, footprint, mode):
    expected = ndimage.median_filter(image, footprint=footprint, mode=mode)
    assert_same(si.median_filter(image, footprint, mode=mode), expected)


@pytest.mark.parametrize("footprint", [np.ones((3, 3)), np.ones((7, 7)), disk(2)])
@pytest.mark.parametrize("dtype", ["u1", "u2", "f8"])
def test_mean_equals_naive(dtype, footprint):
    image = np.random.default_rng(2).integers(2**16, size=(12, 37)).astype(dtype)
    expected = slide(lambda w: w[footprint > 0].mean(), image, len(footprint) // 2)
    slack = 1e-9 if dtype == "f8" else 0.5
    np.testing.assert_allclose(si.mean_filter(image, footprint), expected, rtol=0, atol=slack)
