"""`remove_specks` on the kinds of damage that it is for."""

import itertools
import tracemalloc

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage import data, draw

import skimpulse as si

from .. import images
from ..catalogue import assert_same
from ..specks import as_jpeg, dusty_print, radar_sweep

RAMP = np.add.outer(np.arange(48), 2 * np.arange(48)).astype(np.uint8)


def hot_pixels(rng):
    """A dark frame after bilinear demosaicing, which spreads each hot pixel in one channel."""
    hot = (rng.random((200, 200, 3)) < 3e-4) * rng.uniform(60, 220, (200, 200, 3))
    spread = ndimage.convolve(hot, np.outer([0.5, 1, 0.5], [0.5, 1, 0.5])[..., None])
    return np.uint8((rng.normal(20, 1, hot.shape) + spread).clip(0, 255)), 16, 8


def dropout(rng):
    """A streak along a scan line, with a fading tail."""
    frame = rng.normal(100, 3, (70, 80, 1)).repeat(3, axis=2)
    frame[35, 25:50] += np.minimum(np.geomspace(400, 15, 25), 150)[:, None]
    return np.uint8(frame.clip(0, 255)), 40, 25


def particle_hit(rng):
    """A curled, coloured track in a dark JPEG."""
    frame = rng.normal(12, 2, (96, 96, 3))
    frame[draw.bezier_curve(40, 40, 42, 50, 49, 46, 1)] += [120, 200, 110]
    return as_jpeg(ndimage.gaussian_filter(frame, (0.5, 0.5, 0))), 40, 25


def count_standing_out(image):
    return np.sum((image.astype(int) - ndimage.median_filter(image, (7, 7, 1))).max(2) > 40)


@pytest.mark.parametrize("damage", [hot_pixels, dropout, particle_hit])
def test_specks_go_and_little_else_changes(damage):
    image, max_size, min_contrast = damage(np.random.default_rng(0))
    result = si.remove_specks(image, max_size, min_contrast, "bright", channel_axis=-1)
    assert count_standing_out(result) < 0.1 * count_standing_out(image)
    assert np.mean(result != image) <= 0.02


def test_stronger_settings_remove_more_dust():
    scan, _ = dusty_print(np.random.default_rng(0), data.camera())
    masks = [
        si.remove_specks(scan, size, contrast, "bright", return_mask=True)[1]
        for size, contrast in [(4, 60), (16, 60), (16, 30), (64, 30), (64, 15)]
    ]
    for weaker, stronger in itertools.pairwise(masks):
        assert (stronger >= weaker).all()
        assert stronger.sum() > weaker.sum()


def test_clutter_amid_nan_becomes_nan():
    sweep, rain, clutter = radar_sweep(np.random.default_rng(0))
    result = si.remove_specks(sweep, 6, min_contrast=20)
    assert np.mean(result[rain] == sweep[rain]) > 0.995
    assert np.isnan(result[clutter]).mean() >= 0.99


@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
@pytest.mark.parametrize("route", ["new", "in place", "dask"])
def test_islands_of_a_masked_array_become_masked(dtype, route):
    depth = np.zeros((120, 120), dtype)
    depth[:, :40] = 900
    depth[59:61, 59:62] = 1500
    masked = np.ma.masked_equal(depth, 0)
    if route == "dask":
        lazy = da.from_array(masked, 60, asarray=False)
        result, found = da.compute(*si.remove_specks(lazy, return_mask=True))
    else:
        out = masked if route == "in place" else None
        result, found = si.remove_specks(masked, return_mask=True, out=out)
    assert_same(found, depth == 1500)
    assert_same(result.mask, depth != 900)
    if route != "in place":
        assert_same(masked.mask, depth == 0)


@pytest.mark.parametrize(("polarity", "level"), [("bright", 130), ("dark", 70)])
def test_size_contrast_and_polarity_are_exact(polarity, level):
    image = np.full((30, 30), 100, np.uint8)
    image[10, 5:12] = image[11:15, 11] = level
    other = "dark" if polarity == "bright" else "bright"
    for settings in (11, 30, polarity), (11, 30, "both"):
        assert (si.remove_specks(image, *settings) == 100).all()
    for settings in (10, 30, polarity), (11, 30.5, polarity), (11, 30, other):
        assert_same(si.remove_specks(image, *settings), image)


@pytest.mark.parametrize("end", [(47, 47), (47, 20), (9, 47), (0, 47)])
@pytest.mark.parametrize("level", [0, 255])
def test_thin_lines_stay_even_beside_a_speck(end, level):
    clean = np.full((48, 48), 120, np.uint8)
    rows, columns = draw.line(0, 0, *end)
    clean[rows, columns] = level
    image = clean.copy()
    image[rows[20] + 2, max(columns[20] - 2, 0)] = level
    assert_same(si.remove_specks(image), clean)


@pytest.mark.parametrize("end", [(99, 15), (99, 50), (99, 85), (30, 99)])
@pytest.mark.parametrize("height", [120, -120])
def test_the_defaults_spare_antialiased_lines(end, height):
    image = np.full((100, 100), 128, np.uint8)
    rows, columns, coverage = draw.line_aa(0, 0, *end)
    image[rows, columns] = 128 + height * coverage
    assert_same(si.remove_specks(image), image)


@pytest.mark.parametrize("turns", range(4))
@pytest.mark.parametrize("diagonal", [False, True])
def test_the_fill_continues_an_edge(turns, diagonal):
    rows, columns = np.mgrid[:40, :40]
    clean = np.rot90(np.where(rows < (columns if diagonal else 20), 30, 150), turns)
    image = clean.copy()
    image[18:22, 18:22] = 255
    assert_same(si.remove_specks(image), clean)


def test_the_fill_continues_a_gradient():
    image = RAMP.copy()
    image[20:24, 20:24] = 255
    assert_same(si.remove_specks(image), RAMP)


def test_specks_at_the_border_go():
    image = RAMP.copy()
    image[:2, :2] = image[-1, 10:14] = image[20:23, -1] = image[-1, -1] = 255
    assert np.abs(si.remove_specks(image).astype(int) - RAMP).max() <= 4


def test_a_soft_speck_leaves_no_patch():
    rows, columns = np.mgrid[-20:21, -20:21]
    image = 50 + 150 * np.exp(-(rows**2 + columns**2) / (2 * 1.3**2))
    assert si.remove_specks(image, 16, 30).max() < 55


def test_a_coloured_speck_leaves_no_tint():
    clean = np.full((20, 20, 3), [200, 60, 40], np.uint8)
    image = clean.copy()
    image[8:11, 8:11] = [208, 200, 33]
    assert_same(si.remove_specks(image, channel_axis=-1), clean)


def test_a_firefly_leaves_no_trace_in_linear_light():
    render = np.random.default_rng(0).uniform(0.2, 0.3, (30, 30, 3)).astype(np.float32)
    render[9:12, 9:12] += np.outer([0.01, 1, 0.01], [0.01, 1, 0.01])[..., None] * [1e6, 1e5, 1e4]
    assert si.remove_specks(render, 9, 2, "bright", channel_axis=-1).max() <= 0.3


@pytest.mark.parametrize(("dtype", "white"), [(bool, 1), (int, 1), (np.uint8, 255), (float, 1)])
def test_binary_scan(dtype, white):
    page = np.ones((60, 60), bool)
    page[10:30, 10:20] = page[40, 5:55] = False
    scan = page.copy()
    scan[15, 14] = True
    scan[5:7, 40:43] = scan[42, 30] = False
    assert_same(si.remove_specks((scan * white).astype(dtype)), (page * white).astype(dtype))


def test_the_background_of_a_tiny_frame_is_no_speck():
    image = np.full((3, 3), 10, np.uint8)
    image[1, 1] = 200
    assert (si.remove_specks(image) == 10).all()


@pytest.mark.parametrize(("length", "removed"), [(256, True), (257, False)])
def test_a_long_line_stays_at_any_size_and_across_tiles(length, removed):
    image = np.zeros((8, 1500), np.uint8)
    image[4, 600 : 600 + length] = 200
    for given in image, image.T, da.from_array(image, (8, 750)):
        assert np.sum(np.asarray(si.remove_specks(given, 10**6)) > 0) == (0 if removed else length)


def test_the_defaults_spare_texture_and_find_faint_specks_on_a_sky():
    assert np.mean(si.remove_specks(data.grass()) != data.grass()) < 0.002
    clean = data.camera()
    image = clean.copy()
    image[20:23, 30:33] -= 60
    image[50, 400:406] -= 60
    result = si.remove_specks(image)
    assert np.abs(result.astype(int) - clean)[:60].max() <= 3
    assert images.psnr(clean, result) > 40


@pytest.mark.parametrize(("dtype", "max_size"), [(np.uint8, 16), (np.float64, 10**6)])
def test_memory_is_bounded(dtype, max_size):
    image = np.zeros((3072, 3072), dtype)
    image[::50, ::50] = 1
    out = np.empty_like(image)
    si.remove_specks(image[:9, :9])
    tracemalloc.start()
    si.remove_specks(image, max_size, out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 64 * 2**20
    assert not out.any()


@pytest.mark.parametrize(
    ("name", "value"),
    [("max_size", 0), ("max_size", 2.5), ("min_contrast", -1), ("min_contrast", np.nan)],
)
def test_bad_settings_are_named(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        si.remove_specks(RAMP, **{name: value})


@pytest.mark.filterwarnings("error")
def test_an_8_bit_contrast_for_a_16_bit_picture_gets_a_warning():
    photo = data.chelsea()[:96, :96]
    deep = photo * np.uint16(257)
    si.remove_specks(photo, min_contrast=8, channel_axis=-1)
    si.remove_specks(deep, min_contrast=40 * 257, channel_axis=-1)
    si.remove_specks(deep, min_contrast=0, channel_axis=-1)
    with pytest.warns(UserWarning, match="not in 8-bit levels") as caught:
        si.remove_specks(deep, min_contrast=40, channel_axis=-1)
    assert caught[0].filename == __file__
