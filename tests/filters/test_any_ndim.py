"""The median, the mean and the Hampel filter along one, two and three axes."""

import functools

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import ndimage

import skimpulse as si

from ..catalogue import FILTERS, assert_same
from ..naive import windows as naive

MODES = ["mirror", "reflect", "nearest", "wrap", "constant"]
TWINS = {
    si.median_filter: naive.known_median,
    si.mean_filter: naive.known_mean,
    si.hampel_filter: naive.hampel,
}
each_filter = pytest.mark.parametrize("f", TWINS)


def noise(shape, dtype="f8", seed=0):
    return (np.random.default_rng(seed).standard_cauchy(shape) * 20).clip(-3e3, 3e3).astype(dtype)


def box(*shape):
    return np.ones(shape, bool)


def hollow(*shape):
    footprint = box(*shape)
    footprint.flat[footprint.size // 2] = False
    return footprint


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("dtype", ["i2", "f4", "f8"])
@pytest.mark.parametrize(
    ("shape", "footprint"),
    [
        ((900,), box(5)), ((900,), box(4)), ((900,), box(101)), ((3000,), box(301)),
        ((900,), box(300)), ((11, 9, 70), box(3, 3, 3)), ((1, 2, 3), box(3, 3, 3)),
        ((11, 9, 20), hollow(3, 1, 5)), ((10, 8, 9), box(7, 7, 7)), ((5, 6, 40), box(1, 3, 3)),
    ],
)  # fmt: skip
def test_median_equals_scipy(shape, footprint, dtype, mode):
    array = noise(shape, dtype)
    expected = ndimage.median_filter(array, footprint=footprint, mode=mode, cval=7)
    assert_same(si.median_filter(array, footprint, mode=mode, cval=7), expected)


def test_the_3x3x3_network_on_zeros_and_ones():
    # A network that is right on zeros and ones is right on any values.
    volume = np.random.default_rng(0).integers(2, size=(30, 60, 100)).astype("i2")
    assert_same(
        si.median_filter(volume, box(3, 3, 3)), ndimage.median_filter(volume, 3, mode="mirror")
    )


@each_filter
@pytest.mark.parametrize("share", [0, 0.1, 0.7])
@pytest.mark.parametrize(
    ("shape", "footprint"),
    [
        ((150,), box(7)), ((150,), hollow(3)), ((400,), box(61)), ((20,), box(61)),
        ((9, 30), box(3, 3)), ((9, 30), box(5, 5)), ((12, 14), box(11, 11)),
        ((10, 4, 7), box(3, 3, 3)), ((5, 4, 7), hollow(3, 3, 3)), ((6, 5, 7), box(5, 5, 5)),
    ],
)  # fmt: skip
def test_missing_samples_are_left_out(f, shape, footprint, share):
    array = noise(shape)
    array[np.random.default_rng(1).random(shape) < share] = np.nan
    expected = naive.each_window(TWINS[f], array, footprint)
    np.testing.assert_allclose(f(array, footprint), expected, rtol=1e-11, atol=1e-11)


@each_filter
@given(data=st.data(), mode=st.sampled_from(MODES))
def test_any_footprint_on_masked_integers(f, data, mode):
    shape = data.draw(array_shapes(max_dims=3, min_side=2, max_side=6))
    sides = tuple(data.draw(st.sampled_from([1, 3, 5])) for _ in shape)
    footprint = data.draw(arrays(bool, sides).filter(np.any))
    array = np.ma.MaskedArray(noise(shape, "i2"), data.draw(arrays(bool, shape)))
    expected = naive.each_window(TWINS[f], array.astype(float).filled(np.nan), footprint, mode, 7)
    result = f(array, footprint, mode=mode, cval=7, axes=range(len(shape)))
    assert_same(result.mask, array.mask)
    assert_same(result.data[array.mask], array.data[array.mask])
    assert np.abs(result.data - expected)[~array.mask].max(initial=0) <= 0.5 + 1e-9


@each_filter
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_flat_area_stays_flat_beside_missing_samples(f, dtype):
    image = np.where(np.random.default_rng(0).random((20, 30)) < 0.4, np.nan, 0.1).astype(dtype)
    assert_same(f(image, 7), image)


@each_filter
@pytest.mark.parametrize("mode", ["mirror", "wrap", "constant"])
@pytest.mark.parametrize("axes", [(0,), (-1,), (3, 1), (0, 1, 2), (3, 0, 2)])
def test_other_axes_are_independent_and_chunks_do_not_matter(f, axes, mode):
    array = noise((9, 5, 8, 7))
    array[2, 3, 4] = np.nan
    footprint = box(*(5, 3, 3)[: len(axes)])
    f = functools.partial(f, footprint=footprint, mode=mode)
    last = range(-len(axes), 0)
    moved = np.moveaxis(array, axes, last)
    parts = [f(moved[k], axes=last) for k in np.ndindex(moved.shape[: -len(axes)])]
    expected = np.moveaxis(np.reshape(parts, moved.shape), last, axes)
    assert_same(f(array, axes=axes), expected)
    assert_same(f(da.from_array(array, (3, 5, 4, 4)), axes=axes).compute(), expected)


@each_filter
@pytest.mark.parametrize(
    ("shape", "repeats", "size"),
    [((211,), 1500, 5), ((211,), 700, 71), ((7, 11, 50), (3, 14, 5), 3)],
)
def test_tiles_leave_no_seams(f, shape, repeats, size):
    array = noise(shape, "f4")
    f = functools.partial(f, footprint=size, mode="wrap", axes=range(len(shape)))
    assert_same(f(np.tile(array, repeats)), np.tile(f(array), repeats))


@each_filter
def test_defaults_and_channels(f):
    volume = noise((6, 7, 8, 3))
    frames = f(volume[..., 0])
    assert_same(frames, np.stack([f(frame) for frame in volume[..., 0]]))
    expected = np.stack([f(volume[..., c], 3, axes=(0, 1, 2)) for c in range(3)], axis=-1)
    assert_same(f(volume, box(3, 3, 3), channel_axis=-1), expected)
    line = volume.ravel()
    np.testing.assert_allclose(f(line[None])[0], f(line))
    np.testing.assert_allclose(f(line[:, None])[:, 0], f(line))


@pytest.mark.parametrize("cls", [si.MedianFilter, si.MeanFilter, si.HampelFilter])
def test_transformers(cls):
    X = noise((2, 6, 7, 8))
    expected = cls._function(X, 3, axes=(1, 2, 3))
    assert_same(cls(axes=(0, 1, 2)).fit_transform(X), expected)
    assert_same(cls(box(3, 3, 3)).fit_transform(X), expected)
    table = X.reshape(4, -1)
    assert_same(cls(5, axes=(0,)).fit_transform(table), cls._function(table, 5, axes=(1,)))


def test_hampel_threshold_and_mask():
    line = noise(300)
    assert_same(si.hampel_filter(line, 7, threshold=0), si.median_filter(line, 7))
    result, mask = si.hampel_filter(line, threshold=1.5, return_mask=True)
    twin = functools.partial(naive.hampel, threshold=1.5)
    assert_same(result, naive.each_window(twin, line, box(7)))
    assert_same(mask, result != line)


@pytest.mark.parametrize("f", [f for f in FILTERS if f not in {*TWINS, si.remove_outliers}])
def test_the_other_filters_say_that_they_need_a_plane(f):
    for array, axes in (np.zeros(9), None), (np.zeros((5, 5, 5)), (0, 1, 2)), (np.eye(5), (0,)):
        with pytest.raises(ValueError, match="needs a plane"):
            f(array, axes=axes)


@pytest.mark.parametrize(
    ("shape", "footprint", "axes", "message"),
    [
        ((9, 9), box(3), None, "to filter a plane"),
        ((9,), box(3, 3), None, "to filter one axis"),
        ((9, 9), box(3, 3, 3), None, "the footprint has 3 axes"),
        ((9, 9, 9), 41, (0, 1, 2), "at most 65535"),
        ((5, 5, 5, 5), 3, (0, 1, 2, 3), "one, two or three"),
        ((), 3, None, "at least"),
    ],
)
def test_bad_windows_and_axes(shape, footprint, axes, message):
    with pytest.raises(ValueError, match=message):
        si.median_filter(np.zeros(shape), footprint, axes=axes)
