"""Masks survive lists and dask chunks, and a mask that cannot is not dropped in silence."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from astropy.nddata import CCDData
from hypothesis import given, settings
from hypothesis import strategies as st

import skimpulse as si

from .. import images
from ..catalogue import assert_same

IMAGE = images.noisy(images.grey(96, 160)).astype(np.int16)


def assert_same_masked(actual, expected):
    assert_same(np.ma.getmaskarray(actual), np.ma.getmaskarray(expected))
    assert_same(np.ma.getdata(actual), np.ma.getdata(expected))


def repair_white(image):
    return si.repair_pixels(image, IMAGE == 255, method="median")


@st.composite
def masked_regions(draw):
    mask = np.zeros(IMAGE.shape, bool)
    for _ in range(draw(st.integers(0, 2))):
        mask[draw(st.slices(IMAGE.shape[0])), draw(st.slices(IMAGE.shape[1]))] = True
    return mask


def lazily_masked(mask, chunks, bare):
    """Chunks without a masked sample have no mask, or with `bare` are plain arrays."""
    lazy = da.ma.masked_less(da.from_array(np.where(mask, -1, IMAGE), chunks), 0)
    if not bare:
        return lazy
    return lazy.map_blocks(lambda block: block if block.mask.any() else block.data, meta=lazy._meta)


@pytest.mark.parametrize(
    "f", [si.median_filter, si.switching_median_filter, si.remove_outliers, repair_white]
)
@settings(max_examples=12)
@given(masked_regions(), st.tuples(st.integers(30, 96), st.integers(40, 160)), st.booleans())
def test_any_mask_and_any_chunks(f, mask, chunks, bare):
    expected = f(np.ma.masked_less(np.where(mask, -1, IMAGE), 0))
    assert_same_masked(f(lazily_masked(mask, chunks, bare)).compute(), expected)


@pytest.mark.parametrize("half", [np.s_[:, :80], np.s_[:, 80:]])
def test_the_denoiser_sees_the_noise_whichever_chunks_are_masked(half):
    mask = np.zeros(IMAGE.shape, bool)
    mask[half] = True
    result = si.denoise_impulse(lazily_masked(mask, (96, 80), False)).compute()
    assert_same(result.mask, mask)
    assert images.psnr(images.grey(96, 160)[~mask], result.data[~mask]) > 30


def test_lists_keep_their_masks():
    stack = np.ma.masked_equal(np.stack([IMAGE, IMAGE[::-1]]), 0)
    expected = si.median_filter(stack)
    assert_same_masked(si.median_filter(list(stack)), expected)
    assert_same_masked(si.median_filter([list(frame) for frame in stack]), expected)
    mixed = si.median_filter((stack[0], IMAGE))
    assert_same_masked(mixed, np.ma.stack([expected[0], si.median_filter(IMAGE)]))


def test_the_mask_of_another_container_draws_a_warning():
    frame = CCDData(IMAGE, unit="adu", mask=IMAGE == 0)
    for given_image in frame, [frame]:
        with pytest.warns(UserWarning, match="CCDData, whose mask is ignored") as caught:
            si.median_filter(given_image)
        assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
def test_containers_that_mask_nothing_draw_none():
    for container in CCDData(IMAGE, unit="adu"), pd.DataFrame(IMAGE):
        assert_same(si.median_filter(container), si.median_filter(IMAGE))
