import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.datasets import load_digits
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils.estimator_checks import estimator_checks_generator, parametrize_with_checks

import skimpulse as si

from .. import images
from ..catalogue import ANGLE_ONLY, FILTERS, PUBLIC, TRANSFORMERS, assert_same

CLEAN = [images.colour(40, 48), images.colour(56, 36), images.colour(33, 60), images.colour(48, 48)]
NOISY = [images.noisy(image, rng=k) for k, image in enumerate(CLEAN)]
every_transformer = pytest.mark.parametrize("cls", TRANSFORMERS)


def on_rows(cls):
    if cls._function.__name__ in ANGLE_ONLY:
        return cls(image_shape=(1, 1, -1), channel_axis=-1)
    return cls(image_shape=(1, -1))


@parametrize_with_checks([on_rows(cls) for cls in TRANSFORMERS])
def test_scikit_learn(estimator, check):
    check(estimator)


@every_transformer
def test_the_checks_really_run(cls):
    assert len(list(estimator_checks_generator(on_rows(cls)))) > 35


@pytest.mark.parametrize("f", FILTERS)
def test_each_function_has_a_class_with_its_defaults(f):
    named = {"denoise_impulse": "ImpulseDenoiser", "remove_outliers": "OutlierRemover"}
    cls = PUBLIC[named.get(f.__name__, f.__name__.title().replace("_", ""))]
    defaults = {name: p.default for name, p in inspect.signature(f).parameters.items()}
    params = {
        name: None if value == "auto" else value for name, value in cls().get_params().items()
    }
    assert set(defaults) - set(params) <= {"image", "out", "return_mask"}
    assert all(params[name] == defaults[name] for name in set(defaults) & set(params))

    fixed = cls(channel_axis=-1).set_params(**params | {"channel_axis": -1})
    assert_same(fixed.transform(NOISY[:1])[0], f(NOISY[0], channel_axis=-1))


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names_are_documented(name):
    text = inspect.getdoc(PUBLIC[name])
    assert ">>>" in text
    assert [p for p in inspect.signature(PUBLIC[name]).parameters if f"{p} : " not in text] == []


@every_transformer
def test_forms_of_a_batch_agree_and_survive_pickling(cls):
    X = np.stack([image[:32, :36] for image in NOISY])
    fitted = cls(channel_axis=-1, **{"random_state": 0} if cls is si.ImpulseNoise else {}).fit(X)
    expected = fitted.transform(X)
    assert (expected.shape, expected.dtype) == (X.shape, X.dtype)
    assert_same(np.stack(fitted.transform(list(X))), expected)
    rows = clone(fitted).set_params(image_shape=(32, -1, 3)).fit_transform(X.reshape(4, -1))
    assert_same(rows, expected.reshape(4, -1))
    assert_same(pickle.loads(pickle.dumps(fitted)).transform(X), expected)
    # A stored transformer must not depend on anything private.
    assert all(type(v).__module__ in ("builtins", "numpy") for v in vars(fitted).values())


def test_grid_search_in_processes_over_images_of_different_sizes():
    pipe = Pipeline([("filter", si.SimilarityFilter(channel_axis=-1))])
    grid = {"filter__beta": [1e-4, 1e-2]}
    search = GridSearchCV(
        pipe, grid, scoring=si.metrics.psnr_scorer, cv=2, n_jobs=2, error_score="raise"
    )
    search.fit(NOISY, CLEAN)
    assert search.best_params_ == {"filter__beta": 1e-2}
    assert [out.shape for out in search.transform(NOISY)] == [image.shape for image in CLEAN]


@pytest.mark.parametrize("cls", [si.SimilarityFilter, si.SwitchingMedianFilter])
def test_filter_before_a_classifier(cls):
    X, y = load_digits(return_X_y=True)
    X = (np.kron(X[:400].reshape(-1, 8, 8), np.ones((2, 2))) * 4 + 96).astype(np.uint8)
    X, y = si.add_impulse_noise(X, 0.2, rng=0).reshape(400, -1), y[:400]
    pipes = (
        make_pipeline(KNeighborsClassifier()),
        make_pipeline(cls(image_shape=(16, 16)), KNeighborsClassifier()),
    )
    plain, filtered = (pipe.fit(X[:300], y[:300]).score(X[300:], y[300:]) for pipe in pipes)
    assert filtered > plain + 0.15


def test_pandas_output():
    table = pd.DataFrame(np.eye(4), columns=list("abcd"))
    out = (
        make_pipeline(si.MeanFilter(image_shape=(2, 2)))
        .set_output(transform="pandas")
        .fit_transform(table)
    )
    assert list(out.columns) == list("abcd")


@pytest.mark.parametrize(
    ("options", "X", "message"),
    [
        ({}, images.grey(), r"pass \[image\]"),
        ({"channel_axis": -1}, images.colour(), r"pass \[image\]"),
        ({}, images.colour(), "channel_axis=-1"),
        ({}, np.zeros((5, 64)), "image_shape"),
        ({"image_shape": (7, -1)}, np.zeros((5, 64)), "does not fit"),
        ({"image_shape": (8, 8)}, np.zeros((5, 8, 8)), "flat rows"),
        ({}, [], "at least one image"),
        ({"footprint": 4}, [images.grey()], "footprint"),
    ],
)
def test_bad_input_says_what_to_pass(options, X, message):
    with pytest.raises(ValueError, match=message):
        si.MedianFilter(**options).fit(X)


def test_clean_images_must_match():
    with pytest.raises(ValueError, match=r"y\[0\] must have the shape"):
        si.SimilarityFilter(channel_axis=-1).fit(NOISY, CLEAN[::-1])


@pytest.mark.parametrize(
    "cls", [si.SimilarityFilter, si.WeightedVectorFilter, si.BadPixelCorrector]
)
def test_learners_need_fit(cls):
    with pytest.raises(NotFittedError):
        cls(channel_axis=-1).transform(NOISY)
