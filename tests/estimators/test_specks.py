import warnings

import numpy as np
import pytest
from skimage import data

import skimpulse as si

from .. import images
from ..catalogue import assert_same
from ..specks import dusty_print, radar_sweep

RETOUCHED = images.colour(64, 64) // 2 + 60
DAMAGED = RETOUCHED.copy()
DAMAGED[10:13, 10:14] = DAMAGED[40:42, 50:52] = 0


def settings_of(remover):
    return remover.max_size_, remover.min_contrast_, remover.polarity_


def test_one_retouched_print_gives_the_settings_for_another():
    rng = np.random.default_rng(0)
    dusty, retouched = dusty_print(rng, data.coffee()[..., 1])
    scan, clean = dusty_print(rng, data.camera())
    remover = si.SpeckRemover().fit([dusty], [retouched])
    assert remover.polarity_ == "bright"
    assert images.psnr(clean, remover.transform([scan])[0]) > images.psnr(clean, scan) + 8.5


@pytest.mark.parametrize("scale", [1, 1 / 255, 257.0])
def test_the_contrast_is_in_the_units_of_the_images(scale):
    remover = si.SpeckRemover(channel_axis=-1).fit([DAMAGED * scale], [RETOUCHED * scale])
    assert remover.polarity_ == "dark"
    assert 20 < remover.min_contrast_ / scale < 120
    assert np.abs(remover.transform([DAMAGED * scale])[0] / scale - RETOUCHED).max() < 30


def test_a_few_specks_in_a_large_picture_are_found():
    retouched = np.full((1500, 1500), 100, np.uint8)
    damaged = retouched.copy()
    damaged[700:703, 1300:1303], damaged[20:22, 30] = 160, 40
    assert_same(si.SpeckRemover().fit_transform([damaged], [retouched])[0], retouched)


def test_binary_scans_give_the_size():
    page = np.ones((80, 80), bool)
    page[10:13, 10:13] = page[30:60, 30:50] = False
    scan = page.copy()
    scan[70, 10:15] = scan[5, 60] = False
    assert_same(si.SpeckRemover().fit_transform([scan], [page])[0], page)


def test_erased_islands_give_the_size():
    sweep, _, clutter = radar_sweep(np.random.default_rng(0))
    remover = si.SpeckRemover(max_size=1).fit([sweep], [np.where(clutter, np.nan, sweep)])
    assert np.isnan(remover.transform([sweep])[0][clutter]).all()


@pytest.mark.parametrize("y", [None, ["cat"], [3]])
def test_without_retouched_images_the_parameters_are_used(y):
    remover = si.SpeckRemover(4, 30, "dark", channel_axis=-1).fit([DAMAGED], [RETOUCHED])
    with warnings.catch_warnings(action="error"):
        remover.fit([DAMAGED], y)
    assert settings_of(remover) == (4, 30, "dark")
    assert not remover.supervised_
    remover.set_params(max_size=12)
    expected = si.remove_specks(DAMAGED, 12, 30, "dark", channel_axis=-1)
    assert_same(remover.transform([DAMAGED])[0], expected)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (255 - RETOUCHED, "not taken for the clean images"),
        (RETOUCHED[2:], "not taken for the clean images"),
        (DAMAGED, "does not differ"),
    ],
)
def test_useless_images_draw_a_warning(y, message):
    with pytest.warns(UserWarning, match=message):
        remover = si.SpeckRemover(channel_axis=-1).fit([DAMAGED], [y])
    assert settings_of(remover) == (16, None, "both")


def test_a_retouched_image_outside_a_batch_is_refused():
    with pytest.raises(ValueError, match=r"pass \[retouched\]"):
        si.SpeckRemover().fit([DAMAGED[..., 0]], RETOUCHED[..., 0])


def test_with_supervised_false_the_parameters_stay():
    remover = si.SpeckRemover(max_size=3, supervised=False, channel_axis=-1)
    assert settings_of(remover.fit([DAMAGED], [RETOUCHED])) == (3, None, "both")


@pytest.mark.filterwarnings("error")
def test_a_parameter_that_the_search_replaces_gets_a_warning():
    si.SpeckRemover(channel_axis=-1).fit([DAMAGED], [RETOUCHED])
    si.SpeckRemover(4, channel_axis=-1, supervised=False).fit([DAMAGED], [RETOUCHED])
    with pytest.warns(UserWarning, match="ignores the given max_size: pass supervised=False"):
        si.SpeckRemover(4, channel_axis=-1).fit([DAMAGED], [RETOUCHED])


@pytest.mark.parametrize("supervised", ["auto", True])
@pytest.mark.parametrize("levels", [2, 100])
@pytest.mark.filterwarnings("error")
def test_translucent_dust_on_a_smooth_picture_is_learned(levels, supervised):
    clean = np.tile(np.linspace(120, 220, levels).astype(np.uint8).repeat(200 // levels), (64, 1))
    dusty = clean.copy()
    for left in range(10, 190, 20):
        dusty[20:26, left : left + 6] = 0.7 * clean[20:26, left : left + 6]
    remover = si.SpeckRemover(supervised=supervised).fit([dusty], [clean])
    assert np.abs(remover.transform([dusty])[0] - clean.astype(int)).max() <= 2
