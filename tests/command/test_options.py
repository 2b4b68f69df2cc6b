"""Files and folders, methods and their arguments, and what is printed."""

import sys
import tracemalloc
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from PIL import Image

import skimpulse as si
from skimpulse._command.formats.appearance import turn_back, turn_upright
from skimpulse._command.report import Findings, looks_like_detector_frame

from .. import images
from .support import SPOT, hot_frame, samples, spot_filter

GREY = images.grey()
NOISY = images.noisy(GREY)


def names(folder="."):
    return sorted(path.name for path in Path(folder).iterdir() if path.is_file())


def test_files_and_folders(succeed):
    Path("scans").mkdir()
    for name in "a.v2.jpg", "scans/b.PNG", "scans/c.tiff", "scans/b_denoised.png", "scans/.d.png":
        Image.fromarray(samples()).save(name)
    Path("scans/notes.txt").touch()
    assert succeed("a.v2.jpg -o new/out scans").count("\n") == 3
    assert names("new/out") == ["a.v2_denoised.png", "b_denoised.png", "c_denoised.tif"]
    succeed("scans/b.PNG")
    assert names() == ["a.v2.jpg", "b_denoised.png"]


@pytest.mark.parametrize("method", ["median", "median_filter"])
def test_filter_with_arguments(succeed, method):
    Image.fromarray(NOISY).save("in.png")
    out = succeed("in.png --set footprint=5 --set mode=nearest --mask", method)
    expected = si.median_filter(NOISY, 5, mode="nearest")
    assert_array_equal(Image.open("in_denoised.png"), expected)
    assert_array_equal(Image.open("in_denoised_mask.png"), 255 * (expected != NOISY))
    assert f"changed {np.mean(expected != NOISY):.2%}" in out


def test_values_are_parsed(succeed, add_filter):
    received = {}

    def remove_nothing(image, a=0, b=0, c=0, d=0, e=0, long_name=0):
        received.update(a=a, b=b, c=c, d=d, e=e, long_name=long_name, ndim=image.ndim)
        return image

    add_filter(remove_nothing)
    Image.fromarray(samples(channels=3)).save("in.png")
    settings = ["a=1.5", "b=true", "c=none", "d=None", "e=1,2", "long-name=inf"]
    succeed("in.png --set " + " --set ".join(settings), "nothing")
    expected = {"a": 1.5, "b": True, "c": "none", "d": None, "e": (1, 2), "long_name": np.inf}
    assert received == expected | {"ndim": 2}  # without channel_axis, it gets each channel alone


def test_every_filter_is_listed(succeed):
    listed = succeed("--list")
    filters = [name for name in si.__all__ if name.endswith("_filter")]
    assert "median_filter" in filters
    assert all(f"({name})" in listed for name in [*filters, "denoise_impulse", "remove_outliers"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "name a file"),
        ("in.png --demo", "takes no file"),
        ("in.png --method medain", "did you mean median?"),
        ("in.png --method median --set size=3", "it takes footprint"),
        ("in.png --method median --set out=3", "no argument 'out'"),
        ("in.png --set size=3", "no argument 'size'"),
        ("in.png --set footprint", "NAME=VALUE"),
        ("a.png b.png -o out.png", "must be a folder"),
        ("a.png b.png --clean a.png", "must be a folder"),
    ],
)
def test_wrong_usage(refuse, line, message):
    assert message in refuse(line, None, status=2)


def test_wrong_value_gives_the_librarys_message(refuse):
    Image.fromarray(GREY).save("in.png")
    assert "mode must be" in refuse("in.png --set mode=bounce", "median")
    assert names() == ["in.png"]


def test_auto_reports_the_noise(succeed):
    Image.fromarray(NOISY).save("in.png")
    out = succeed("in.png", None)
    noise = si.estimate_noise(NOISY)
    assert out.startswith(f"in.png: {noise.kind} noise in {noise.amount:.1%}; changed")
    assert_array_equal(Image.open("in_denoised.png"), si.denoise_impulse(NOISY))


@pytest.mark.parametrize(
    ("kinds", "changes", "line"),
    [
        (["none"], 0, "no noise found; changed 0.00%"),
        (["none"], 3, "a few impulses; changed 0.30%"),
        (["none"], 900, "denoise_impulse; changed 90.00%"),
        (["salt"], 0, "salt noise in 10.0% was left in; changed 0.00%"),
        (["none", "salt"], 50, "salt noise in 5.0%; changed 5.00%"),
    ],
)
def test_the_line_agrees_with_what_changed(kinds, changes, line):
    estimates = [si.NoiseEstimate(kind, 0.1 * (kind != "none"), 0) for kind in kinds]
    assert Findings(1000, changes).summary("denoise_impulse", estimates).startswith(line)


def test_the_noise_of_a_stack_is_that_of_all_its_frames(succeed, monkeypatch):
    stack = np.stack([GREY[:64, :64]] * 16)
    stack[11] = images.noisy(stack[11], 0.3)
    tifffile.imwrite("in.tif", stack)
    noise = si.estimate_noise(stack)
    monkeypatch.setattr(si, "estimate_noise", estimate := Mock(wraps=si.estimate_noise))
    assert f"{noise.kind} noise in {noise.amount:.1%}; changed" in succeed("in.tif", None)
    assert estimate.call_count == 10  # the first eight, the noisy one and the next


@pytest.mark.parametrize(
    ("name", "function"), [("in.tif", "denoise_impulse"), ("in.fits", "remove_outliers")]
)
def test_a_new_argument_of_a_default_method_can_be_set(succeed, add_filter, name, function):
    def stand_in(image, *, novel: bool = False):
        return image + novel

    stand_in.__name__ = function
    add_filter(stand_in)
    save = fits.writeto if name == "in.fits" else tifffile.imwrite
    save(name, GREY)
    assert "changed 100.00%" in succeed(f"{name} --set novel=true", None)


def test_a_mask_is_read_from_a_file(succeed):
    marks = NOISY != GREY
    Image.fromarray(NOISY).save("in.png")
    Image.fromarray(marks).save("marks.png")
    succeed("in.png --set mask=marks.png", "auto")
    assert_array_equal(Image.open("in_denoised.png"), si.denoise_impulse(NOISY, mask=marks))


def test_similarity_is_fitted(succeed):
    Image.fromarray(NOISY).save("in.png")
    succeed("in.png", "similarity")
    (expected,) = si.SimilarityFilter().fit_transform([NOISY])
    assert_array_equal(Image.open("in_denoised.png"), expected)


def test_fits_is_taken_for_a_detector_frame(succeed):
    fits.writeto("in.fits", hot_frame())
    assert "remove_outliers" in succeed("in.fits", None)
    assert np.argwhere(fits.getdata("in_denoised.fits") != hot_frame()).tolist() == [[5, 5]]


@pytest.mark.parametrize("stack_shape", [(2,), (8,), (9,), (21,), (2, 9)])
def test_temporal_in_blocks_equals_the_whole_stack(succeed, stack_shape):
    rng = np.random.default_rng(0)
    stack = rng.poisson(400, (*stack_shape, 32, 32)).astype(np.uint16)
    stack[rng.random(stack.shape) < 0.003] = 9000
    tifffile.imwrite("in.tif", stack)
    succeed("in.tif --set temporal=true", "outliers")
    assert_array_equal(tifffile.imread("in_denoised.tif"), si.remove_outliers(stack, temporal=True))


@pytest.mark.parametrize(
    ("axes", "shape", "name"),
    [("TC", (10, 2), "in.tif"), ("ZC", (5, 2), "in.tif"), ("CTZ", (2, 5, 3), "in.ome.tif")],
)
def test_temporal_follows_time_in_a_hyperstack(succeed, axes, shape, name):
    rng, time = np.random.default_rng(0), max(axes.find("T"), 0)
    steady = rng.random((*shape[:time], 1, *shape[time + 1 :], 32, 32)) < 0.01
    stack = (rng.poisson(400, (*shape, 32, 32)) + 3000 * steady).astype(np.uint16)
    stack[rng.random(stack.shape) < 0.003] = 9000
    tifffile.imwrite(name, stack, imagej=name == "in.tif", metadata={"axes": axes + "YX"})
    succeed(f"{name} --set temporal=true -o out.npy", "outliers")
    expected = si.remove_outliers(np.moveaxis(stack, time, -3), temporal=True)
    assert_array_equal(np.load("out.npy"), np.moveaxis(expected, -3, time))


def test_temporal_compares_channels_only_on_request(succeed, refuse):
    stack = np.stack([np.roll(hot_frame(), 7 * shift) for shift in range(5)])
    stack[:, 30, 30] = 9000  # in every frame, so that only a comparison of the frames keeps it
    tifffile.imwrite("in.tif", stack, imagej=True, metadata={"axes": "CYX"})
    assert "--set axes=-2,-1" in refuse("in.tif --set temporal=true", "outliers")
    succeed("in.tif --set temporal=true --set axes=-2,-1", "outliers")
    expected = si.remove_outliers(stack, temporal=True)
    assert (expected != si.remove_outliers(stack)).any()
    assert_array_equal(tifffile.imread("in_denoised.tif"), expected)


def test_axes_refer_to_the_whole_stack(succeed, refuse):
    stack = samples(stack=(6,))
    tifffile.imwrite("in.tif", stack)
    assert "too large" in refuse("in.tif --set axes=0,2 --max-samples 1000", "median")
    succeed("in.tif --set axes=0,2", "median")
    assert_array_equal(tifffile.imread("in_denoised.tif"), si.median_filter(stack, axes=(0, 2)))


def test_psnr_of_a_stack_against_a_folder(succeed):
    Path("originals").mkdir()
    clean, noisy = np.stack([GREY] * 2), np.stack([NOISY, images.noisy(GREY, 0.3)])
    tifffile.imwrite("originals/in.tif", clean)
    tifffile.imwrite("in.tif", noisy)
    _, line = succeed("in.tif --clean originals").splitlines()
    printed = [float(part.split()[-2]) for part in line.split(",")]
    results = noisy, si.median_filter(noisy), spot_filter(noisy)
    assert printed == [round(images.psnr(clean, result), 1) for result in results]


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_comparing_needs_the_memory_of_a_few_frames(succeed, dtype):
    frame = np.tile(samples(dtype, 3), (80, 60, 1))
    np.save("warm.npy", samples(dtype, 3))
    np.save("in.npy", frame)
    succeed("warm.npy --compare")
    tracemalloc.start()
    try:
        succeed("in.npy --clean in.npy --compare")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 7 * frame.nbytes


def test_figure_shows_the_change_close_up(succeed):
    image = np.zeros((300, 400, 3), np.uint8)
    image[SPOT] = (255, 0, 0)
    Image.fromarray(image).save("in.png")
    succeed("in.png --compare")
    red = (np.array(Image.open("in_denoised_comparison.png")) == (255, 0, 0)).all(axis=-1)
    before, _, after = (panel.sum() for panel in np.array_split(red, 3, axis=1))
    assert (before >= 16, after) == (True, 0)


def test_figure_of_a_stack_shows_its_middle_frame(succeed):
    frames = np.zeros((5, 64, 64, 3), np.uint8)
    frames[2] = (255, 0, 0)
    np.save("in.npy", frames)
    succeed("in.npy --compare")
    assert (np.array(Image.open("in_denoised_comparison.png")) == (255, 0, 0)).all(axis=-1).any()


def test_detector_method_is_suggested_for_a_detector_frame_only(succeed):
    tifffile.imwrite("frame.tif", hot_frame())
    Image.fromarray(GREY).save("photo.png")
    lines = succeed("frame.tif photo.png", None).splitlines()
    assert ["--method outliers" in line for line in lines] == [True, False]


def test_what_looks_like_a_detector_frame():
    grain = np.random.default_rng(0).integers(0, 257, GREY.shape, np.uint16)
    deep = GREY * np.uint16(255) + grain
    sparse = images.noisy(GREY, 0.002)
    pictures = [sparse * np.uint16(257), sparse / 255, images.noisy(deep), deep * 0, deep]
    assert not any(map(looks_like_detector_frame, pictures))
    few_counts = np.random.default_rng(0).poisson(2, (64, 64)).astype(np.uint16)
    few_counts[9, 9] = 90
    with_holes = np.where(np.eye(64)[::-1], np.nan, hot_frame() / 7)
    track = np.random.default_rng(0).poisson(40, (64, 64)).astype(np.uint16)
    track[20:40, 30] += 3000
    assert all(map(looks_like_detector_frame, [hot_frame(), few_counts, with_holes, track]))


@pytest.mark.parametrize("stack", [(), (5,)])
def test_progress_is_shown_on_a_terminal_and_erased(command, monkeypatch, stack):
    tifffile.imwrite("in.tif", samples(stack=stack))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    err = command("in.tif", "median").err
    assert (err.count("100%"), "\n" in err, err.split("\r")[-2].strip()) == (1, False, "")


@given(st.integers(0, 9), st.integers(1, 4), st.integers(1, 4))
def test_turning_back_undoes_turning_upright(orientation, rows, columns):
    frame = np.arange(rows * columns * 3).reshape(rows, columns, 3)
    assert_array_equal(turn_back(turn_upright(frame, orientation), orientation), frame)
