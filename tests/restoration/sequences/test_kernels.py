"""The kernels and small filters of remove_blotches, against their literal twins."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from skimpulse.restoration._sequences import alignment, block_matching, correlation, planes
from skimpulse.restoration._sequences.comparison import compare
from skimpulse.restoration._sequences.spots import Spots

from ... import images
from ...catalogue import assert_same
from ...naive import sequences as naive

rngs = st.integers(0, 2**16).map(np.random.default_rng)
shapes = st.tuples(st.integers(1, 3), st.integers(1, 20), st.integers(1, 70))


@settings(max_examples=10)
@given(rngs, st.integers(1, 40), st.integers(1, 50))
def test_match_blocks(rng, rows, columns):
    picture = images.grey()
    own, other = picture[5:, 5:], picture[rng.integers(10) :, rng.integers(10) :]
    own, other = own[:rows, :columns], other[:rows, :columns]
    coarse = rng.integers(-1, 2, (2, rows // 16 + 1, columns // 16 + 1)) * rng.choice([1, 4, 30])
    expected = naive.match_blocks(own, other, coarse)
    vectors = np.zeros_like(expected)
    padded = (planes.with_rim(plane, 16, 16) for plane in (own, other))
    block_matching._match_blocks(*padded, coarse, vectors)
    assert_same(vectors, expected)


@given(st.integers(-20, 20), st.integers(-20, 20))
def test_a_pan_is_measured_exactly(down, across):
    picture = images.grey(240, 240)
    own, other = picture[20:220, 20:220], picture[20 - down :, 20 - across :][:200, :200]
    vectors = block_matching.block_motion(*map(block_matching.pyramid, (own, other)))
    assert np.median(vectors, axis=(1, 2)).tolist() == [down, across]


@given(rngs, shapes)
def test_warp(rng, shape):
    samples = rng.integers(256, size=shape, dtype=np.uint8)
    blocks = samples[0, ::8, ::8].shape
    vectors = rng.integers(-1, 2, (2, *blocks)) * rng.choice([1, 9, 200], blocks)
    offsets = rng.integers(-16, 17, (shape[0], *blocks))
    assert_same(alignment.warp(samples, vectors, offsets), naive.warp(samples, vectors, offsets))


@given(rngs)
def test_look_up(rng):
    table, samples, out = rng.integers(256, size=(3, 256), dtype=np.uint8)
    alignment._look_up(table, samples, out)
    assert_same(out, table[samples])


@given(rngs, shapes)
def test_compare(rng, shape):
    frames = rng.integers(256, size=(3, *shape), dtype=np.uint8)
    assert_same(np.array(compare(*frames)), np.array(naive.compare(*frames)))


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
@pytest.mark.parametrize("seed", range(3))
def test_find_matches(dtype, seed, monkeypatch):
    monkeypatch.setattr(correlation, "SPOTS_PER_CALL", 2)
    rng = np.random.default_rng(seed)
    background = rng.integers(20, 100, (2, 30, 40)).astype(dtype)
    mask = np.zeros((30, 40), bool)
    mask[1:4, 1:3] = mask[15, 20] = mask[22:24, 35:40] = True
    spots, channels = Spots.of(mask), np.array([0, 1, 0])
    heights = rng.integers(80, 150, len(spots.y)).astype(float)
    own, around = background.copy(), spots.around(1, ~mask)
    around = around.take(around.sample(correlation.TEMPLATE_PIXELS))
    own[channels[spots.labels], spots.y, spots.x] += heights.astype(dtype)
    # The background moves by (1, -1) and gains some noise, and the spots move by (3, -1) more.
    other = np.where(np.roll(mask, (3, -1), (0, 1)), np.roll(own, (3, -1), (1, 2)), background)
    other = np.roll(other, (1, -1), (1, 2)) + rng.integers(6, size=own.shape).astype(dtype)
    shifts, reach = np.array([[1, 1, 1], [-1, -1, -1]]), np.array([5, 9, 4])

    templates = correlation.Templates(spots, heights, around, channels)
    found = correlation.find_matches(templates, own, other, shifts, reach)
    for k, c in enumerate(channels):
        inner, outer = (np.column_stack([s.y, s.x])[s.labels == k] for s in (spots, around))
        template = inner, heights[spots.labels == k], outer, shifts[:, k]
        expected = naive.matches(background[c], other[c], *template, reach=reach[k])
        assert 3 - 1j in expected
        assert found.offsets[found.labels == k].tolist() == list(expected)
        np.testing.assert_allclose(
            found.correlations[found.labels == k], [*expected.values()], 1e-4
        )


@given(rngs, shapes)
def test_small_filters(rng, shape):
    stack = rng.integers(256, size=shape, dtype=np.uint8)
    plane = stack[0]
    assert_same(planes.with_rim(stack, 2, 5), np.pad(stack, [(0, 0), (2, 2), (5, 5)], "edge"))
    assert_same(planes.median_3x3(stack), ndimage.median_filter(stack, (1, 3, 3), mode="nearest"))
    assert_same(planes.maximum_3x3(plane), ndimage.maximum_filter(plane, 3, mode="nearest"))
    for (row, column), mean in np.ndenumerate(planes.block_means(plane)):
        assert mean == pytest.approx(plane[8 * row :, 8 * column :][:8, :8].mean())


@given(rngs, shapes, st.integers(1, 5))
def test_spots(rng, shape, most):
    mask = rng.random(shape[1:]) < 0.3
    spots = Spots.of(mask)
    assert_same(spots.take(spots.sample(most)).areas(), np.minimum(spots.areas(), most))
    around, rim = spots.around(1, ~mask), np.zeros_like(mask)
    rim[around.y, around.x] = True
    assert_same(rim, ndimage.binary_dilation(mask, np.ones((3, 3))) & ~mask)
