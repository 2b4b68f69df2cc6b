"""The kernels of `remove_outliers`, against their slow and literal versions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from skimpulse._core.frames import Batch, Frame
from skimpulse._network.unet import UNet
from skimpulse.restoration import _blocks as blocks
from skimpulse.restoration._detectors import features, network
from skimpulse.restoration._detectors.background import Background
from skimpulse.restoration._detectors.candidates import OutlierCriteria, find_candidates
from skimpulse.restoration._detectors.components import short_components
from skimpulse.restoration._detectors.continuity import clip_to_row_or_column
from skimpulse.restoration._detectors.nearest_median import nearest_medians
from skimpulse.restoration._detectors.quantisation import quantisation_steps
from skimpulse.restoration._detectors.residual_statistics import ResidualStatistics
from skimpulse.restoration._dilation import dilate

from ...naive import detector as naive
from ...naive import holes


def first_stack(frames):
    """Return the `PlaneStack` of the first channel of a batch."""
    return next(features.plane_stacks_of(Batch(frames), 0.0, features.FrameConditioning()))[0]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("sign", "fold"), [(1, 1), (-1, 1), (1, 2), (-1, 2)])
def test_inputs_equal_naive(dtype, sign, fold):
    frames = np.random.default_rng(0).standard_cauchy((2, 3, 38, 61)).astype(dtype)
    frames[1, 0, 20, 30] = np.nan
    frames[:, :, :, :30] = frames[:, :, :, :30] > 2  # where the unit is not the noise
    stack = first_stack(frames)
    min_unit, context_inputs = stack.statistics.min_unit_and_inputs()
    unit = np.maximum(stack.background.noise, blocks.blocks_to_pixels(min_unit, (38, 61)))
    np.testing.assert_array_equal(stack.unit, unit)
    values, missing, median, level, _ = stack.background.plane(1)
    companion = np.max([sign * (c.values - c.level)[1] for c in stack.companions], axis=0)
    planes = sign * (values - median), sign * (values - level), companion, missing, stack.unit[1]
    # The window extends beyond the frame, which is mirrored there.
    pixels = naive.pixel_inputs(*(np.pad(plane, (0, 4), "reflect") for plane in planes))
    pixels = pixels[: features.PIXEL_INPUTS[fold], 12:40, 20:64]
    context = context_inputs[1].repeat(8, 1).repeat(8, 2)[:, 12:40:fold, 20:64:fold]
    inputs = stack.inputs(sign, np.array([[0, 0, 0], [1, 12, 20]]), (28, 44), fold)[1]
    expected = naive.folded(pixels) if fold > 1 else pixels
    np.testing.assert_allclose(inputs[:-3], [*expected, *context], atol=1e-5)
    assert (inputs[-3:].T == [0, 0, -1]).all()
    np.testing.assert_array_equal(features.folded(pixels[None], fold)[0], expected)
    np.testing.assert_array_equal(features.unfolded(expected[None], fold)[0], pixels)


@pytest.mark.parametrize("step", [0.0, 4.0])
def test_context_equals_naive(step):
    rng = np.random.default_rng(0)
    frame = np.rint(rng.standard_cauchy((1, 75, 90)) * np.linspace(0.1, 4, 90))
    frame += 1e-6 * rng.random(frame.shape) + np.where(rng.random(frame.shape) < 0.02, np.nan, 0)
    background = Background.from_frame(Frame(frame), slice(None))
    statistics = ResidualStatistics(background, np.array([step]))
    plane = background.plane(0)
    residuals = np.where(plane.missing, 0, np.abs(plane.values - plane.median))
    expected = naive.context(residuals, ~plane.missing, plane.noise, step)
    results = statistics.noise, *statistics.min_unit_and_inputs()
    for actual, wanted in zip(results, expected, strict=True):
        np.testing.assert_allclose(actual[0], wanted, rtol=1e-5, atol=1e-5)


@given(st.integers(0, 999), st.sampled_from([0.01, 0.03, 3]), st.sampled_from([0, 0.03, 1]))
def test_steps_equal_naive(seed, level, unevenness):
    rng = np.random.default_rng(seed)
    plane = rng.poisson(level, (15, 22)) * rng.lognormal(0, unevenness, (15, 22))
    plane[3, 4] = np.nan
    assert quantisation_steps(Frame(plane[None])).tolist() == [naive.step(plane)]


def test_wide_sums_equal_naive():
    plane = np.random.default_rng(0).random((75, 90), np.float32)
    np.testing.assert_allclose(blocks.wide_sums(plane), naive.wide_sums(plane), rtol=1e-5)


@given(st.integers(0, 999), st.integers(1, 12), st.integers(0, 9))
def test_masks_equal_naive(seed, max_length, rings):
    draws = np.random.default_rng(seed).random((15, 22))
    mask = draws < 0.35
    seeds = draws < 0.04
    expected = naive.short_components(mask, seeds, max_length)
    np.testing.assert_array_equal(short_components(mask, seeds, max_length), expected)
    grown = ndimage.maximum_filter(draws < 0.01, 2 * rings + 1, mode="constant")
    np.testing.assert_array_equal(dilate(draws < 0.01, rings), grown)


@pytest.mark.parametrize("fast", [False, True])
@pytest.mark.parametrize("share", [0.0003, 0.002, 0.1])
def test_the_network_on_boxes_equals_the_network_on_whole_planes(share, fast):
    rng = np.random.default_rng(0)
    candidates = rng.random((2, 118, 301)) < share
    candidates[:, 0, 0] = candidates[:, -1, -1] = candidates[1, 40:70, 9] = True
    stack = first_stack(np.float32(rng.poisson(90 + 400 * candidates))[:, None])
    shipped = network.shipped_network(fast)
    inputs = stack.inputs(1, np.array([[0, 0, 0], [1, 0, 0]]), (120, 304), shipped.fold)
    everywhere = features.unfolded(UNet(shipped.weights)([inputs])[0], shipped.fold)
    log_odds, _ = shipped.log_odds(stack, 1, np.array([[1, 40, 20]]), (12, 20))
    log_odds = features.unfolded(log_odds.reshape(1, -1, *log_odds.shape[-2:]), shipped.fold)
    np.testing.assert_allclose(
        log_odds[0, :, 4:-4, 4:-4], everywhere[1, :, 40:52, 20:40], atol=5e-3
    )

    outlier, signal = everywhere[..., :118, :301].swapaxes(0, 1)
    margins = np.array(
        [outlier - network.OUTLIER_LOG_ODDS, outlier - network.POSSIBLE_OUTLIER_LOG_ODDS, signal]
    )
    decisions = np.array(shipped.decisions(stack, candidates, 1))
    near = dilate(candidates, 2)
    assert decisions[0].any()
    assert np.all(decisions >= near & (margins > 5e-3))
    assert np.all(decisions <= near & (margins > -5e-3))


@pytest.mark.parametrize("wide", [False, True])
def test_candidates_equal_naive(wide):
    rng = np.random.default_rng(0)
    frame = 3 * np.indices((30, 41)).sum(axis=0) + rng.standard_cauchy((30, 41))
    frame[rng.random(frame.shape) < 0.05] = np.nan
    values, missing, median, level, noise = background = Background.from_frame(
        Frame(frame[None]), 0
    )
    further = wide & (np.abs(values - level) > np.abs(values - median))
    expected = naive.candidates(values, np.where(further, level, median), 2 * noise, median, 0.3)
    planes = Background(*(plane[None] for plane in background))
    signs = find_candidates(planes, OutlierCriteria(2), 8 if wide else 0)[0]
    assert {*signs.flat} == {-1, 0, 1}
    np.testing.assert_array_equal(signs, expected * ~missing)


def test_replacements_equal_naive():
    rng = np.random.default_rng(0)
    plane = rng.random((20, 30))
    bad = rng.random((20, 30)) < np.linspace(0, 1.2, 30)
    places = np.argwhere(bad)
    proposed = rng.random(bad.sum())
    expected = [
        holes.nearest_median(plane, bad, y, x, value)
        for (y, x), value in zip(places, proposed, strict=True)
    ]
    assert nearest_medians(plane, bad, *places.T.copy(), proposed).tolist() == expected

    levels = rng.normal(0.5, 0.5, len(places))
    cases = zip(places, proposed, levels, strict=True)
    expected = [
        holes.clip_to_row_or_column(plane, bad, y, x, value, level)
        for (y, x), value, level in cases
    ]
    assert (
        clip_to_row_or_column(plane, bad, *places.T.copy(), proposed, levels).tolist() == expected
    )
