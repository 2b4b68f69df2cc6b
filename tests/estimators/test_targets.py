"""y holds clean images only if it resembles X."""

import io

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import ndimage, sparse
from sklearn.datasets import load_digits
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

import skimpulse as si
from skimpulse.estimators._targets import clean_images

from .. import images
from ..catalogue import assert_same

PHOTO = images.grey()
NOISES = [
    {"amount": 0.0},
    {"amount": 0.02},
    {"amount": 0.7},
    {"amount": 0.7, "kind": "salt"},
    {"amount": 0.1, "kind": "random"},
    {"amount": 0.6, "kind": "random"},
]
every_noise = pytest.mark.parametrize("noise", NOISES, ids=str)
MASKS = {
    "bool": PHOTO > 100,
    "0 and 1": (PHOTO > 100).astype(int),
    "0 and 255": (PHOTO > 100) * np.uint8(255),
    "classes": PHOTO // 64,
    "instances": ndimage.label(PHOTO > 150)[0],
    "empty": np.zeros_like(PHOTO),
    "smaller": (PHOTO > 100)[::2, ::2].astype(int),
    "one-hot": np.eye(4)[PHOTO // 64],
}


@every_noise
@pytest.mark.parametrize(
    "clean",
    [PHOTO, PHOTO / 255, images.colour(), images.page(False), images.page(True), PHOTO > 100],
    ids=["grey", "float", "colour", "binary text", "smooth text", "bool"],
)
def test_clean_images_are_recognised(clean, noise):
    assert_same(clean_images([clean], [images.noisy(clean, **noise)])[0], clean)


def test_clean_images_are_recognised_under_grain_and_compression():
    file = io.BytesIO()
    Image.fromarray(images.noisy(PHOTO)).save(file, "JPEG", quality=60)
    for noisy in images.noisy(PHOTO, sigma=30), np.array(Image.open(file)):
        assert_same(clean_images([PHOTO], [noisy])[0], PHOTO)


@pytest.mark.filterwarnings("error")
@every_noise
@pytest.mark.parametrize("mask", MASKS.values(), ids=MASKS)
def test_segmentation_masks_are_not(mask, noise):
    assert clean_images([mask], [images.noisy(PHOTO, **noise)]) is None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "y",
    [[3], ["cat"], [[1, 2]], [{"box": 1}], [[[1], [2, 3]]], sparse.eye(1, 5), [PHOTO[:20, :4]]],
    ids=["label", "name", "outputs", "records", "ragged", "sparse", "bounding boxes"],
)
def test_other_targets_are_not(y):
    assert clean_images(y, [images.noisy(PHOTO)]) is None


@pytest.mark.parametrize("cls", [si.MedianFilter, si.SimilarityFilter, si.WeightedVectorFilter])
@pytest.mark.parametrize("dtype", [int, float])
def test_a_label_for_each_pixel_goes_to_the_classifier(cls, dtype):
    X = load_digits().data[:40]
    step = cls(image_shape=(8, 8))
    make_pipeline(step, KNeighborsClassifier()).fit(X / 16, (X > 8).astype(dtype))
    assert_same(step.transform(X / 16), cls(image_shape=(8, 8)).fit_transform(X / 16))


def test_every_form_of_y_teaches_the_same():
    clean = np.stack([PHOTO, PHOTO[::-1]])
    X = si.add_impulse_noise(clean, 0.1, kind="random", rng=0)
    model = si.WeightedVectorFilter()
    expected = model.fit(X, clean).learning_curve_
    assert not np.array_equal(model.fit(X).learning_curve_, expected)
    rows = clean.reshape(2, -1)
    series = pd.Series(list(clean), index=[7, 3])
    for y in series, list(clean), da.from_array(clean), rows, pd.DataFrame(rows):
        assert_same(model.fit(X, y).learning_curve_, expected)
        assert model.score(X, y) == model.score(X, clean)
    model.set_params(image_shape=PHOTO.shape)
    assert_same(model.fit(X.reshape(2, -1), series).learning_curve_, expected)


def test_clean_images_on_another_scale_are_not_silently_ignored():
    noisy = images.noisy(PHOTO)
    with pytest.raises(ValueError, match="one scale"):
        si.SimilarityFilter().fit([noisy], [PHOTO / 255])
    with pytest.warns(UserWarning, match="another scale"):
        assert clean_images([PHOTO / 255], [noisy.astype(float)]) is None


learners = pytest.mark.parametrize("cls", [si.SimilarityFilter, si.WeightedVectorFilter])
WRONG = {
    "flipped": PHOTO[::-1],
    "cropped": PHOTO[1:],
    "shifted": np.roll(PHOTO, 1, axis=1),
    "text": images.page(True)[:96, :112],
}


@learners
@pytest.mark.parametrize("wrong", WRONG.values(), ids=WRONG)
def test_other_images_are_announced_or_refused(cls, wrong):
    X = [images.noisy(PHOTO)]
    with pytest.warns(UserWarning, match="not taken for the clean images"):
        assert not cls().fit(X, [wrong]).supervised_
    with pytest.raises(ValueError, match=r"pixel for pixel|shape of X"):
        cls(supervised=True).fit(X, [wrong])


@learners
@pytest.mark.filterwarnings("error")
def test_supervised_decides_whether_y_is_used(cls):
    X = [images.noisy(PHOTO)]
    assert cls().fit(X, [PHOTO]).supervised_
    assert cls(supervised=True).fit(X, [PHOTO]).supervised_
    for y in [PHOTO], [PHOTO[::-1]]:
        model = cls(supervised=False).fit(X, y)
        assert not model.supervised_
        assert_same(model.transform(X)[0], cls().fit_transform(X)[0])
    for y in None, [3], [MASKS["classes"]]:
        with pytest.raises(ValueError, match="supervised=True"):
            cls(supervised=True).fit(X, y)
    with pytest.raises(ValueError, match="supervised must be"):
        cls(supervised="yes").fit(X)


@pytest.mark.parametrize(
    ("clean", "noise"),
    [(images.page(False), {"sigma": 10}), (PHOTO // 4, {"amount": 0.9, "kind": "random"})],
    ids=["drawing under grain", "very dense noise"],
)
def test_supervised_true_admits_pairs_that_cannot_be_guessed(clean, noise):
    assert_same(clean_images([clean], [images.noisy(clean, **noise)], True)[0], clean)


@pytest.mark.parametrize(("rule", "supervised"), [("reference", False), ("median", True)])
def test_supervised_must_not_contradict_a_named_rule(rule, supervised):
    with pytest.raises(ValueError, match="contradicts"):
        si.WeightedVectorFilter(rule=rule, supervised=supervised).fit([PHOTO], [PHOTO])


def test_one_flipped_image_among_many_is_announced():
    with pytest.warns(UserWarning, match="flipped"):
        assert clean_images([PHOTO] * 5 + [PHOTO[::-1]], [images.noisy(PHOTO)] * 6) is None


@pytest.mark.parametrize("supervised", ["auto", True])
@pytest.mark.filterwarnings("error")
def test_swapped_images_get_a_warning(supervised):
    clean, noisy = PHOTO, si.add_impulse_noise(PHOTO, 0.1, rng=0)
    model = si.SimilarityFilter(supervised=supervised).fit([noisy], [clean])
    with pytest.warns(UserWarning, match="swapped"):
        model.fit([clean], [noisy])


@pytest.mark.parametrize("cls", [si.OutlierRemover, si.ImpulseDenoiser])
@pytest.mark.filterwarnings("error")
def test_fitting_images_to_themselves_without_fine_tune_gets_a_warning(cls):
    cls().fit([PHOTO], [PHOTO.copy()])
    stack = PHOTO[None]
    for X, y in ([PHOTO], [PHOTO]), (stack, stack):
        with pytest.warns(UserWarning, match="only with fine_tune=True"):
            cls().fit(X, y)
