"""`remove_specks` on random images: its literal twin, and what it promises of any image."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import morphology

import skimpulse as si
from skimpulse.restoration._despeckling.operator import SpeckOperator

from ..catalogue import assert_same
from ..naive import specks as naive

# Contrasts below the grain are tested on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:min_contrast=.* is far below")

seeds = st.integers(0, 2**32 - 1)
sizes = st.sampled_from([1, 2, 5, 16, 40, 300])
contrasts = st.sampled_from([0.5, 20, 45, 100])
polarities = st.sampled_from(["bright", "dark", "both"])


def random_planes(seed, most_side=18, least_side=1):
    """Return planes from 0 to 255 with spots of all sizes, ties, and at times missing samples."""
    rng = np.random.default_rng(seed)
    shape = (rng.choice([1, 1, 2]), *rng.integers(least_side, most_side, 2))
    planes = ndimage.gaussian_filter(rng.normal(0, 60, shape), (0, *rng.uniform(0, 2, 2)))
    planes += 128 + (rng.random(shape) < 0.03) * rng.normal(0, 120, shape)
    step = rng.choice([1, 16, 64])
    planes = planes.clip(0, 255) // step * step
    planes[rng.random(shape) < rng.choice([0, 0, 0.05, 0.55])] = np.nan
    return planes


def run(planes, *args, **options):
    return si.remove_specks(planes, *args, channel_axis=0, return_mask=True, **options)


@settings(max_examples=60)
@example(117440514, 1, 20, "bright", "f4")
@given(seeds, sizes, contrasts | st.none(), polarities, st.sampled_from(["f4", "f8"]))
def test_equals_the_naive_twin(seed, max_size, min_contrast, polarity, dtype):
    planes = random_planes(seed)
    planes[0, 0, 0] = 255  # fixes the range
    contrast, texture_factor = (51, 3.5) if min_contrast is None else (min_contrast, 0)
    (lower, expected_mask), (higher, _) = (
        naive.remove_specks(planes, max_size, contrast, polarity, texture_factor, rounding_error)
        for rounding_error in (-1e-3, 1e-3)
    )
    result, mask = run(planes.astype(dtype), max_size, min_contrast, polarity)
    assert_same(mask, expected_mask)
    # Halfway between two levels, rounding decides which is taken.
    assert np.all(np.isclose(result, lower, equal_nan=True) | np.isclose(result, higher))


@given(seeds, st.sampled_from([1, 5, 16]), contrasts)
def test_finds_all_that_an_area_opening_lowers_by_the_contrast(seed, max_size, min_contrast):
    image = np.nan_to_num(random_planes(seed, 30, least_side=8)[0]).astype(np.uint8)
    lowered = image - morphology.area_opening(image, max_size + 1, connectivity=2)
    mask = run(image[None], max_size, min_contrast, "bright")[1][0]
    assert mask[lowered >= min_contrast].all()
    assert not mask[~ndimage.binary_dilation(lowered > min_contrast / 2, np.ones((5, 5)))].any()


@given(seeds, polarities)
def test_a_larger_size_or_a_lower_contrast_never_removes_less(seed, polarity):
    planes = random_planes(seed, 60)
    masks = np.array(
        [
            [run(planes, size, contrast, polarity)[1] for size in (1, 3, 4, 5, 17, 64, 300, 10**9)]
            for contrast in (None, 120, 50, 49, 20, 3, 0)
        ]
    )
    assert (masks[:, 1:] >= masks[:, :-1]).all()
    assert (masks[2:] >= masks[1:-1]).all()


@given(seeds, sizes, contrasts | st.none(), polarities)
def test_result_does_not_depend_on_tiles_threads_or_chunks(seed, size, contrast, polarity):
    planes, size = random_planes(seed, 170, least_side=110), min(size, 24)
    expected = run(planes, size, contrast, polarity, workers=1)
    lazy = run(da.from_array(planes, (1, 55, 50)), size, contrast, polarity)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SpeckOperator, "tile_shape", lambda self, frame: (23, 37))
        tiled = run(planes, size, contrast, polarity, workers=3)
    for result, mask in tiled, da.compute(*lazy):
        assert_same(result, expected[0])
        assert_same(mask, expected[1])


@given(seeds, sizes, contrasts, polarities)
def test_samples_outside_the_mask_keep_their_bits(seed, max_size, min_contrast, polarity):
    planes = random_planes(seed, 60)
    planes += np.random.default_rng(seed).random(planes.shape)
    result, mask = run(planes, max_size, min_contrast, polarity)
    assert result[~mask].tobytes() == planes[~mask].tobytes()
    assert not mask[np.isnan(planes)].any()


@given(seeds, sizes, contrasts)
def test_dark_specks_are_the_bright_ones_of_the_negative(seed, max_size, min_contrast):
    planes = random_planes(seed, 60)
    dark = run(planes, max_size, min_contrast, "dark")[1]
    assert_same(dark, run(-planes, max_size, min_contrast, "bright")[1])


@given(seeds, sizes, polarities)
def test_binary_images_stay_binary(seed, max_size, polarity):
    binary = random_planes(seed, 60) > 128
    result, _ = run(binary * np.uint8(255), max_size, None, polarity)
    assert np.isin(result, [0, 255]).all()
