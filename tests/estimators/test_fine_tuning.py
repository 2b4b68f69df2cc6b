"""Fine-tuning: what the transformers share, and what OutlierRemover learns."""

import io
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage import data
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.validation import check_is_fitted

import skimpulse as si
from skimpulse._core.image import Image
from skimpulse._training import tiles as tile_reading
from skimpulse._training.alignment import check_alignment
from skimpulse._training.loop import fine_tune
from skimpulse._training.outlier_task import OutlierTask
from skimpulse.restoration._detectors.network import OutlierNetwork, shipped_weights

from .. import images
from ..catalogue import assert_same

either_outcome = pytest.mark.filterwarnings(
    "ignore:the tuned network did no better", "ignore:the held-out part of y has too little signal"
)


def spots(seed, shape=(192, 192)):
    """Return counts with spots that are hardly wider than a pixel, and the spots alone."""
    rng = np.random.default_rng(seed)
    peaks = (rng.random(shape) < 0.002) * rng.uniform(1000, 8000, shape)
    signal = ndimage.gaussian_filter(peaks, 0.36)
    return rng.poisson(20 + signal).astype(np.uint16), signal


GOOD, (FRAME, SIGNAL) = spots(0)[0], spots(1)
HITS = np.random.default_rng(2).random(FRAME.shape) < 1e-3


def tuner(steps=2, **options):
    return si.OutlierRemover(fine_tune=True, max_iter=steps, random_state=0, **options)


def flux_lost(model):
    return np.sum(FRAME * 1.0 - model.transform([FRAME])[0]) / SIGNAL.sum()


@pytest.fixture(scope="module")
def tuned():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        return tuner(40).fit([GOOD], [GOOD])


def test_good_frames_teach_what_is_signal(tuned):
    assert flux_lost(si.OutlierRemover()) > 0.5
    assert flux_lost(tuned) < 0.1
    assert np.mean(tuned.transform([FRAME + 300 * HITS])[0][HITS] < FRAME[HITS] + 100) > 0.85
    assert tuned.n_iter_ == len(tuned.loss_curve_) == 40
    assert np.mean(tuned.loss_curve_[-10:]) < np.mean(tuned.loss_curve_[:3]) / 2


def test_the_held_out_scores_are_shown(tuned):
    shipped, own = (tuned.validation_scores_[name] for name in ("shipped", "tuned"))
    assert own["signal_lost"] < 0.1 < 0.5 < shipped["signal_lost"] <= 1
    assert 0.5 < own["noise_removed"] <= 1
    assert 0.5 < shipped["noise_removed"] <= 1


def crystal(seed, flux_range, shape=(256, 256)):
    """Return the counts of a photon counter with sharp Bragg spots, and the spots alone."""
    rng = np.random.default_rng(seed)
    fine = np.zeros(np.multiply(shape, 3))
    fluxes = np.geomspace(*flux_range, 60)
    fine[*rng.integers(fine.shape, size=(len(fluxes), 2)).T] = fluxes
    signal = ndimage.gaussian_filter(fine, 1.5).reshape(shape[0], 3, -1, 3).sum(axis=(1, 3))
    return rng.poisson(0.3 + signal), signal


@either_outcome
@pytest.mark.parametrize("seed", range(2))
def test_faint_spots_do_not_teach_that_bright_ones_are_outliers(seed):
    (good, _), (frame, signal) = crystal(seed, (30, 200)), crystal(9, (100, 1000))
    model = tuner(60).set_params(random_state=seed).fit([good], [good])
    zingers = np.random.default_rng(0).random(frame.shape) < 1e-3
    cleaned, with_zingers = model.transform([frame, frame + 200 * zingers])
    lost, lost_untuned = (
        np.sum(frame - result) / signal.sum() for result in (cleaned, si.remove_outliers(frame))
    )
    assert lost <= min(lost_untuned + 0.005, 0.07)
    assert np.mean((with_zingers < frame + 100)[zingers]) >= 0.95


def test_a_network_that_removes_more_noise_but_erases_signal_is_rejected(monkeypatch):
    def flag_every_candidate(self, offset):
        return self.weights | {"head.bias": self.weights["head.bias"] + np.float32([50, 0])}

    monkeypatch.setattr(OutlierTask, "with_threshold_offset", flag_every_candidate)
    good, _ = crystal(0, (30, 200))
    with pytest.warns(UserWarning, match=r"shipped one is kept. It lost [\d.]+% of the signal"):
        model = tuner(1).fit([good], [good])
    shipped, own = (model.validation_scores_[name] for name in ("shipped", "tuned"))
    assert own["noise_removed"] > shipped["noise_removed"]
    assert own["signal_lost"] > shipped["signal_lost"]
    assert model.weights_ is None


def test_only_a_share_of_the_update_is_kept(monkeypatch):
    def change_of_weights(share):
        monkeypatch.setattr(OutlierTask, "update_share", share)
        task = OutlierTask(si.OutlierRemover()._operator())
        shipped = task.weights["head.bias"].copy()
        images = [Image(GOOD, None, None)]
        fine_tune(task, images, images, 3, np.random.default_rng(0))
        return task.weights["head.bias"] - shipped

    whole = change_of_weights(1.0)
    assert np.abs(whole).min() > 1e-5
    np.testing.assert_allclose(change_of_weights(0.5), whole / 2, atol=1e-6)


@pytest.mark.parametrize("fast", [False, True])
def test_the_threshold_offset_moves_the_outlier_output_alone(fast):
    task = OutlierTask(si.OutlierRemover(fast=fast)._operator())
    (stack,) = task._plane_stacks(np.float32(GOOD[None, :32, :32]), np.ones(1))
    before, after = (
        OutlierNetwork(task.with_threshold_offset(offset))
        .log_odds(stack, 1, np.zeros((1, 3), np.intp), (32, 32))[0]
        .copy()
        for offset in (0, 2)
    )
    np.testing.assert_allclose(after[:, 0], before[:, 0] - 2, atol=1e-4)
    assert_same(after[:, 1], before[:, 1])


def test_the_fast_network_learns_too():
    assert flux_lost(tuner(200, fast=True).fit([GOOD], [GOOD])) < 0.15


def test_pairs_teach_the_real_outliers():
    rng = np.random.default_rng(0)
    clean = rng.normal(1000, 10, (2, 192, 192))
    blots = ndimage.gaussian_filter(4000.0 * (rng.random(clean.shape) < 0.001), (0, 0.8, 0.8))
    X, peaks = clean + blots, blots[1] > 900
    with pytest.warns(UserWarning, match="too little signal.*The tuned network is used"):
        model = tuner(40).fit(X[:1], clean[:1])
    assert np.mean(si.remove_outliers(X[1])[peaks] < 1500) < 0.2
    assert np.mean(model.transform(X)[1][peaks] < 1500) > 0.8


def test_the_state_is_plain_and_the_shipped_weights_stay(tuned):
    assert all(type(v).__module__ in ("builtins", "numpy") for v in vars(tuned).values())
    assert b"skimpulse" not in pickle.dumps(vars(tuned))
    assert tuned.format_ == 1
    for name, shipped in shipped_weights(False).items():
        assert type(tuned.weights_[name]) is np.ndarray
        assert (tuned.weights_[name] != shipped).any()
        assert_same(shipped, np.float32(np.float16(shipped)))
    opened = pickle.loads(pickle.dumps(tuned))
    assert_same(opened.transform([FRAME])[0], tuned.transform([FRAME])[0])
    opened.format_ = 2
    with pytest.raises(ValueError, match="upgrade skimpulse"):
        opened.transform([FRAME])


def test_a_tuned_model_serves_dask_and_threads_beside_others(tuned):
    X, models = np.array([FRAME + 300 * HITS]), [tuned, si.OutlierRemover()] * 3
    expected = [model.transform(X) for model in models]
    assert (expected[0] != expected[1]).any()
    assert np.mean(expected[0] == X) > 0.99
    with ThreadPoolExecutor(3) as pool:
        assert_same(np.array([*pool.map(lambda m: m.transform(X), models)]), np.array(expected))
    lazy = tuned.transform(da.from_array(X, (1, 96, 192)))
    assert_same(pickle.loads(cloudpickle.dumps(lazy)).compute(), expected[0])


def test_parameters_that_change_after_fit(tuned):
    model = pickle.loads(pickle.dumps(tuned))
    assert flux_lost(model.set_params(threshold=6)) < 0.1
    with pytest.raises(ValueError, match=r"tuned for fast=False.*fit again"):
        model.set_params(fast=True).transform([FRAME])
    model.set_params(fast=False, fine_tune=False, threshold=5)
    assert_same(model.transform([FRAME])[0], si.remove_outliers(FRAME))
    assert not hasattr(model.fit([GOOD]), "weights_")
    with pytest.raises(NotFittedError):
        model.set_params(fine_tune=True).transform([FRAME])


@either_outcome
def test_a_fit_is_repeatable_and_shows_its_progress():
    log, model = io.StringIO(), tuner(3)
    with si.progress_bar(log):
        model.fit([GOOD], [GOOD])
    assert log.getvalue().count("\n") == 1
    assert [word for word in log.getvalue().split() if "%" in word][1:3] == ["25%", "50%"]
    again = clone(model).fit(da.from_array(GOOD[None]), da.from_array(GOOD[None]))
    np.testing.assert_equal(vars(again), vars(model))
    assert again.set_params(random_state=1).fit([GOOD], [GOOD]).loss_curve_ != model.loss_curve_


def test_the_shipped_network_is_kept_if_training_does_harm(monkeypatch):
    monkeypatch.setattr(OutlierTask, "learning_rate", 1.0)
    frame = np.random.default_rng(0).poisson(100, (1, 128, 128))
    with pytest.warns(UserWarning, match="the shipped one is kept.*too little signal"):
        model = tuner(3).fit(frame, frame)
    assert model.weights_ is None
    assert_same(model.transform([FRAME])[0], si.remove_outliers(FRAME))


@either_outcome
def test_held_out_tiles_are_not_trained_on(monkeypatch):
    seen = {"loss_and_gradients": set(), "validation_samples": set()}
    for name, values in seen.items():

        def spy(self, tiles, rng, values=values, method=getattr(OutlierTask, name)):  # noqa: B008
            for tile in [tiles] if isinstance(tiles, tile_reading.TrainingTile) else tiles:
                values.update(tile.clean.data.flat)
            return method(self, tiles, rng)

        monkeypatch.setattr(OutlierTask, name, spy)
    frame = np.random.default_rng(0).normal(size=(1, 100, 100))
    tuner(3).fit(frame, frame)
    assert all(seen.values())
    assert not set.intersection(*seen.values())


def test_an_interrupted_fit_leaves_no_fit(tuned, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(OutlierTask, "loss_and_gradients", interrupt)
    model = pickle.loads(pickle.dumps(tuned))
    with pytest.raises(KeyboardInterrupt):
        model.fit([GOOD], [GOOD])
    with pytest.raises(NotFittedError):
        check_is_fitted(model)


@either_outcome
@pytest.mark.parametrize(
    ("X", "options"),
    [
        ([GOOD[:70, :50], GOOD[:21, :130] / 7, GOOD[:4]], {}),
        ([np.ma.masked_greater(GOOD, 3000), np.where(HITS, np.nan, GOOD * 1e200)], {}),
        ([np.dstack([GOOD, GOOD.T, FRAME]).astype(">i4")], {"channel_axis": -1}),
        ([np.array([GOOD, FRAME], np.float16)], {"channel_axis": 0, "polarity": "dark"}),
        ([np.array([GOOD, FRAME])], {"mosaic": True, "fwhm": 5, "fast": True}),
        (GOOD.reshape(-1, 16 * 12), {"image_shape": (16, 12)}),
        ([GOOD > 100, GOOD * 0], {}),
    ],
)
def test_it_takes_every_kind_of_frame(X, options):
    model = tuner(**options).fit(X, X)
    assert np.isfinite(model.loss_curve_).tolist() == [True, True]
    assert [(a.shape, a.dtype) for a in model.transform(X)] == [(a.shape, a.dtype) for a in X]


@either_outcome
def test_it_works_in_a_pipeline_and_a_search():
    y = np.array([spots(seed)[0] for seed in range(2)])
    grid = {"outlierremover__fine_tune": [False, True]}
    search = GridSearchCV(make_pipeline(tuner(25, fast=True)), grid, cv=2, error_score="raise")
    assert search.fit(y + np.uint16(300) * HITS, y).best_index_ == 1


@pytest.mark.parametrize(
    ("X", "y", "options", "message"),
    [
        ([GOOD], None, {}, "Retouch a few.*known to be good.*temporal=True.*safe only if"),
        ([GOOD], [3], {}, "needs the clean images as y"),
        ([GOOD], [GOOD[1:]], {}, r"y\[0\] must have the shape"),
        ([GOOD], [GOOD, GOOD], {}, "one clean image for each"),
        ([GOOD, GOOD], [GOOD, np.roll(GOOD, 1, 0)], {}, r"y\[1\] is not aligned.*shifted"),
        ([GOOD], [np.roll(GOOD, 9, 1)], {}, "not aligned"),
        ([GOOD, FRAME], [FRAME, GOOD], {}, "not aligned"),
        ([GOOD], [GOOD + 100], {}, "not aligned"),
        ([GOOD], [GOOD / 65535], {}, "one scale"),
        ([GOOD[:8, :8]], [GOOD[:8, :8]], {}, "at least two parts"),
        ([GOOD * np.nan], [GOOD * np.nan], {}, "at least two parts"),
        ([[GOOD, GOOD]], [[GOOD, GOOD]], {"axes": (0, 1, 2)}, "volumes"),
        ([GOOD], [GOOD], {"temporal": True}, "temporal must be False.*safe only if"),
        ([GOOD], [GOOD], {"threshold": 0}, "threshold"),
        ([GOOD], [GOOD], {"steps": 0}, "max_iter"),
    ],
)
def test_what_it_cannot_learn_from_is_refused(X, y, options, message):
    model = tuner(**options)
    with pytest.raises(ValueError, match=message):
        model.fit(X, y)
    with pytest.raises(NotFittedError):
        model.transform(X)


def tiles_of(X, y):
    noisy, clean = ([si.OutlierRemover()._image(image) for image in each] for each in (X, y))
    return tile_reading.read_tiles(noisy, clean, 128, lambda frame: None, np.random.default_rng(0))


@pytest.mark.parametrize("kind", ["salt_pepper", "salt", "pepper", "random"])
@pytest.mark.parametrize("amount", [0.001, 0.3, 0.5, 0.7, 0.9])
def test_noise_is_not_taken_for_misalignment(kind, amount):
    rng, photo = np.random.default_rng(0), images.grey(128, 128)
    y = [photo, np.full_like(photo, 90), rng.poisson(photo).clip(0, 255).astype(np.uint8)]
    X = [si.add_impulse_noise(x, amount, kind=kind, rng=0) for x in (photo, y[1], photo)]
    check_alignment(tiles_of(X, y))
    page = data.page()[40:168, 150:278]
    check_alignment(tiles_of([si.add_impulse_noise(page, amount, kind=kind, rng=0)], [page]))


@pytest.mark.parametrize(("kind", "amount"), [("salt", 0), ("salt", 0.7), ("pepper", 0.5)])
def test_dense_noise_does_not_hide_misalignment(kind, amount):
    photo = images.grey(128, 128)
    noisy = si.add_impulse_noise(photo, amount, kind=kind, rng=0)
    for other in photo[::-1], np.roll(photo, 2, axis=1):
        with pytest.raises(ValueError, match="not aligned"):
            check_alignment(tiles_of([noisy], [other]))


def test_large_frames_are_read_in_part_but_with_their_retouched_places(monkeypatch):
    monkeypatch.setattr(tile_reading, "MAX_SAMPLES", 2**16)
    y = np.zeros((1, 1024, 1024), np.uint8)
    X = y.copy()
    X[0, 700, 300] = 9
    tiles = tiles_of(X, y)
    assert sum(tile.noisy.data.size for tile in tiles) == 2**16
    assert sum(tile.noisy.data.sum() for tile in tiles) == 9
