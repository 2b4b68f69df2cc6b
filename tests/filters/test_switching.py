"""The classic switching filters that the papers compare against."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import ndimage
from skimage import data
from skimage.morphology import disk

import skimpulse as si

from .. import images
from ..catalogue import assert_same
from ..naive import switching as naive
from ..naive.windows import members, slide

COLOUR = images.noisy(images.colour(12, 37), 0.15, kind="random").astype(np.float32)
VECTORS = {"colour": COLOUR, "grey": COLOUR[..., :1], "signed pairs": COLOUR[..., :2] - 128}
any_vectors = pytest.mark.parametrize("image", VECTORS.values(), ids=VECTORS)
OPTIONS = {"mode": "wrap", "channel_axis": -1, "data_range": 255}
SWITCHING = [
    (si.center_weighted_median_filter, {"adaptive": True}),
    (si.switching_mean_filter, {}),
    (si.peer_group_filter, {}),
    (si.adaptive_vector_median_filter, {}),
]
every_switching_filter = pytest.mark.parametrize(("function", "options"), SWITCHING)


def assert_near(result, expected, image):
    assert (expected != image).any()
    np.testing.assert_allclose(result, expected, rtol=0, atol=1e-3)


@pytest.mark.parametrize("weight", [1, 3, 5, 7])
def test_center_weighted_median(weight):
    expected = slide(lambda window: naive.center_weighted_median(window, weight), COLOUR, 1, "wrap")
    assert_near(
        si.center_weighted_median_filter(COLOUR, weight=weight, **OPTIONS), expected, COLOUR
    )


@pytest.mark.parametrize("dtype", ["u1", "f4"])
@pytest.mark.parametrize(
    ("options", "deltas", "s"),
    [
        ({}, (40, 25, 10, 5), 0.3),
        ({"kind": "salt_pepper", "mad_factor": 0}, (55, 40, 25, 15), 0),
        ({"threshold": 8, "mad_factor": 2}, (8, 5, 2, 1), 2),
    ],
)
def test_adaptive_center_weighted_median(options, deltas, s, dtype):
    image = COLOUR.astype(dtype)
    expected = slide(
        lambda w: naive.adaptive_center_weighted_median(w, deltas, s), image, 1, "wrap"
    )
    result = si.center_weighted_median_filter(image, adaptive=True, **options, **OPTIONS)
    assert_near(result, expected, image)


@any_vectors
@pytest.mark.parametrize(("threshold", "min_peers"), [(45, 2), (12, 4)])
def test_peer_group(image, threshold, min_peers):
    result = si.peer_group_filter(image, threshold=threshold, min_peers=min_peers, **OPTIONS)
    assert_near(result, naive.peer_group(image, threshold, min_peers), image)


@any_vectors
@pytest.mark.parametrize("threshold", [32, 0])
def test_switching_mean(image, threshold):
    """At 0 most pixels are flagged, so the windows must grow."""
    result = si.switching_mean_filter(image, threshold=threshold, **OPTIONS)
    assert_near(result, naive.switching_mean(image, threshold), image)


@any_vectors
@pytest.mark.parametrize(("footprint", "keep"), [(np.ones((3, 3)), 5), (disk(2), 3)])
def test_adaptive_vector_median(image, footprint, keep):
    def twin(window):
        return naive.adaptive_vector_median(members(window, footprint), 30.5, keep)

    result = si.adaptive_vector_median_filter(
        image, footprint, threshold=30.5, keep=keep, **OPTIONS
    )
    assert_near(result, slide(twin, image, len(footprint) // 2, "wrap"), image)


@pytest.mark.parametrize(("side", "keep"), [(3, 2), (3, 5), (3, 9), (5, 12)])
def test_generalised_vector_directional(side, keep):
    expected = slide(
        lambda window: naive.generalised_directional(members(window), keep),
        COLOUR,
        side // 2,
        "wrap",
    )
    result = si.vector_directional_filter(COLOUR, side, keep=keep, mode="wrap", channel_axis=-1)
    assert_near(result, expected, COLOUR)


def test_trilateral():
    plane = COLOUR[..., 0]
    default = si.trilateral_filter(plane, mode="wrap")
    assert_near(default, naive.trilateral(plane, 5, 20, 40, 50), plane)
    sigmas = {"sigma_spatial": 1, "sigma_range": 35, "threshold": 60, "sigma_joint": 30}
    result = si.trilateral_filter(plane, mode="wrap", **sigmas)
    assert_near(result, naive.trilateral(plane, *sigmas.values()), plane)


@every_switching_filter
def test_passes_repeat_and_their_masks_add_up(function, options):
    image = images.noisy(images.grey(), 0.3, kind="random")
    once, first = function(image, return_mask=True, **options)
    twice, second = function(once, return_mask=True, **options)
    result, mask = function(image, max_num_iter=2, return_mask=True, **options)
    assert (twice != once).any()
    assert_same(result, twice)
    assert_same(mask, first | second)


@every_switching_filter
@given(image=arrays(np.uint8, (6, 7, 3)), shift=st.integers(-500, 500))
def test_results_stay_in_range_and_ignore_an_offset(function, options, image, shift):
    image = image.astype(np.float32)
    result = function(image, **options, **OPTIONS)
    assert image.min() <= result.min() <= result.max() <= image.max()
    shifted = function(image + shift, **options, **OPTIONS)
    np.testing.assert_allclose(shifted - shift, result, atol=1e-3)


@pytest.mark.parametrize(
    ("function", "options"),
    [*SWITCHING, (si.trilateral_filter, {}), (si.vector_directional_filter, {"keep": 5})],
)
def test_a_huge_outlier_leaves_no_trace(function, options):
    image = np.full((9, 9, 3), (0.2, 0.5, 0.7), np.float32)
    noisy = image.copy()
    noisy[4, 4, 0] = 1e30
    if function is not si.vector_directional_filter:
        options = options | {"data_range": 1}
    np.testing.assert_allclose(function(noisy, channel_axis=-1, **options), image, rtol=1e-6)


def test_false_vectors_leave_a_flow_field():
    rng = np.random.default_rng(0)
    y, x = np.mgrid[:64, :64] - 31.5
    swirl = 40 * (1 - np.exp(-(x * x + y * y) / 36)) / (x * x + y * y)
    true = np.dstack([3 - y * swirl, x * swirl]) + rng.normal(0, 0.1, (64, 64, 2))
    false = ndimage.binary_dilation(rng.random(x.shape) < 0.01, np.ones((2, 2)))
    false |= rng.random(x.shape) < 0.04
    field = np.where(false[..., None], rng.uniform(-12, 12, true.shape), true)
    settings = {"threshold": 1, "data_range": 255, "min_peers": 3, "max_num_iter": 2}
    result = si.peer_group_filter(field, channel_axis=-1, **settings)
    assert np.mean((result != field).any(axis=-1)[~false]) < 0.05
    assert np.mean(np.linalg.norm(result - true, axis=-1)[false] > 1) < 0.05


@pytest.mark.parametrize(
    ("model", "amount", "lead"),
    [
        (si.SwitchingMeanFilter(), 0.05, 4),
        (si.PeerGroupFilter(), 0.05, 4),
        (si.AdaptiveVectorMedianFilter(), 0.05, 3),
        (si.CenterWeightedMedianFilter(adaptive=True, max_num_iter=3), 0.2, 1),
        (si.TrilateralFilter(), 0.2, 0),
    ],
    ids=lambda value: type(value).__name__,
)
def test_fit_tunes_the_threshold_and_beats_the_median_on_another_picture(model, amount, lead):
    train, test = data.coffee()[50:250, 150:350], data.astronaut()[:200, 150:350]
    X, other = ([images.noisy(y, amount, kind="random", correlation=1)] for y in (train, test))
    model.set_params(channel_axis=-1).fit(X, [train])
    results = model.search_results_
    assert model.supervised_
    assert results["threshold"][np.argmax(results["psnr"])] == model.threshold_
    assert max(results["psnr"]) == pytest.approx(model.score(X, [train]), abs=1e-3)
    median = si.MedianFilter(channel_axis=-1).score(other, [test])
    assert model.score(other, [test]) > median + lead
    assert not model.fit(X).supervised_
    assert model.score(X, [train]) > max(results["psnr"]) - 0.5


def test_the_plain_center_weighted_median_needs_no_fit():
    X = [images.noisy(images.grey())]
    model = si.CenterWeightedMedianFilter(weight=1)
    assert_same(model.transform(X)[0], si.median_filter(X[0]))
    assert model.fit(X).search_results_ == {"threshold": [], "psnr": []}


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_trilateral_does_not_overflow_on_a_nodata_value(dtype):
    image = np.full((32, 32), 0.5, dtype)
    image[np.random.default_rng(0).random(image.shape) < 0.4] = np.finfo(dtype).min
    assert np.isfinite(si.trilateral_filter(image, data_range=1)).all()
