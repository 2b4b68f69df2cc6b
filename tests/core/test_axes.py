"""Lines and volumes in the engine, and what the axes of an array are taken to mean."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import skimpulse as si
from skimpulse._core.engine import Plan
from skimpulse._core.frames import Operator
from skimpulse._core.image import Image
from skimpulse._core.statistics import StatisticsRequest

from .. import images
from ..catalogue import assert_same

ARRAY = np.random.default_rng(0).integers(1000, size=(7, 5, 9, 6))


class NextLessPrevious(Operator):
    """The difference between a slice's two neighbours, taking 0 past the ends."""

    slice_depth = 1

    def __init__(self, thickness=1):
        self.thickness = thickness

    def slab_thickness(self, plane_shape):
        return self.thickness

    def tile_shape(self, frame):
        return 4, 4

    def process(self, frame, box, outs):
        part, inner = self.surround(frame, box)
        padded = np.pad(part.data, [(1, 1), (0, 0), (0, 0)])
        outs[0][...] = (padded[2:] - padded[:-2])[part.slices, *inner]


@pytest.mark.parametrize("axes", [(0, 1, 2), (2, 0, 3), (-1, 1, 0)])
@pytest.mark.parametrize(
    "plan",
    [
        NextLessPrevious(),
        NextLessPrevious(thickness=4),
        Plan(lambda statistics: NextLessPrevious(), StatisticsRequest(True, 2, 2)),
    ],
)
def test_an_operator_sees_the_neighbouring_slices(axes, plan):
    padded = np.pad(np.moveaxis(ARRAY, axes[0], 0), [(1, 1), (0, 0), (0, 0), (0, 0)])
    expected = np.moveaxis(padded[2:] - padded[:-2], 0, axes[0])
    for array in ARRAY, da.from_array(ARRAY, (2, 3, 5, 3)):
        result = Image(array, None, axes, any_ndim=True).apply(plan, None, None)
        assert_same(np.asarray(result), expected)


@given(st.integers(1, 4), st.integers(0, 3))
def test_the_rows_of_frames_are_the_lines_along_one_axis(ndim, axis):
    array, axis = ARRAY[(0,) * (4 - ndim)], axis % ndim
    source = Image(array, None, (axis,), any_ndim=True)
    rows = [row.tolist() for frame in source.frames() for row in frame.data[0]]
    lines = np.moveaxis(array, axis, -1).reshape(-1, array.shape[axis])
    assert sorted(rows) == sorted(lines.tolist())
    assert_same(source.restore(source.planar(array)), array)


@pytest.mark.parametrize(
    ("shape", "axes", "left"),
    [((1, 9), None, (1,)), ((9, 1), None, (0,)), ((1, 1), None, (1,)),
     ((5, 1, 9), (0, 1, 2), (0, 2))],
)  # fmt: skip
def test_squeezing_drops_filtered_axes_of_one_sample(shape, axes, left):
    assert Image(np.zeros(shape), None, axes, any_ndim=True).squeezed().axes == left


def test_a_last_axis_of_one_is_a_channel():
    image = images.noisy(images.grey())
    expected = si.median_filter(image)[..., None]
    assert_same(si.median_filter(image[..., None]), expected)
    assert_same(si.median_filter(image[None, ..., None]), expected[None])
    assert_same(si.MedianFilter().transform(image[None, ..., None]), expected[None])


def test_a_batch_that_looks_like_colour_draws_a_warning():
    with pytest.warns(UserWarning, match="channel_axis=-1") as caught:
        si.median_filter(images.colour()[None])
    assert caught[0].filename == __file__


def test_a_channel_axis_that_would_mix_the_colours_draws_a_warning():
    image = images.colour()
    with pytest.warns(UserWarning, match="mixes them: pass channel_axis=-1"):
        mixed = si.median_filter(image, channel_axis=0)
    assert_same(si.median_filter(image, channel_axis=0, axes=(1, 2)), mixed)
    narrow = np.moveaxis(image[:, :3], -1, 0)
    assert si.median_filter(narrow, channel_axis=0).shape == narrow.shape
