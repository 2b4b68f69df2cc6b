import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import arrays

import skimpulse as si
from skimpulse._core.holes import fill_holes
from skimpulse._core.threads import for_each
from skimpulse._simd import elementary
from skimpulse._simd.jit import kernel
from skimpulse._simd.lanes import LANES, load, store

from ..naive import holes as naive


@kernel
def evaluate(x, out):
    for i in range(0, len(x), LANES):
        value = load(x, (i,))
        store(out, (0, i), elementary.exp2(value * 40.0 - 30.0))
        store(out, (1, i), elementary.log2(value * 1000.0 + 2.0))
        store(out, (2, i), elementary.power(value, 0.3))
        store(out, (3, i), elementary.arctan2(value, 1.0 - value))
        store(out, (4, i), elementary.arc(value * 2.0) * 0.5)


def test_elementary_functions():
    x, out = np.arange(4096) / 4096, np.empty((5, 4096), np.float32)
    evaluate(x.astype(np.float32), out)
    exact = [2 ** (40 * x - 30), np.log2(1000 * x + 2), x**0.3, np.arctan2(x, 1 - x), np.arcsin(x)]
    np.testing.assert_allclose(out, exact, rtol=1e-6)


@pytest.mark.parametrize("average", [False, True])
@given(holes=arrays(bool, (7, 9)))
def test_fill_holes(holes, average):
    plane = np.random.default_rng(0).random(holes.shape)
    expected, left = naive.fill_holes(plane, holes, 2, average)
    holes = holes.copy()
    fill_holes(plane[None], holes[None], 2, average)
    assert (holes == left).all()
    np.testing.assert_allclose(plane[~left], expected[~left])


@pytest.mark.parametrize(
    ("dtype", "low", "high", "black", "white"),
    [
        ("u1", 3, 40, 0, 255), ("u2", 3, 200, 0, 255), ("u2", 3, 3000, 0, 4095),
        ("u2", 0, 40000, 0, 65535), ("i1", -100, 90, -128, 127), ("i2", -1000, 2000, -2048, 2047),
        ("f4", 0.1, 0.6, 0, 1), ("f8", -0.1, 1.2, 0, 1), ("f8", -20, 280, 0, 255),
        ("f8", -0.9, 0.8, -1, 1), ("f8", 0, 1e-4, 0, 1e-4), ("?", 0, 1, 0, 1),
    ],
)  # fmt: skip
def test_inferred_range(dtype, low, high, black, white):
    image = np.tile(np.array([low, high], dtype), (8, 8))
    assert np.unique(si.add_impulse_noise(image, 1, rng=0)).tolist() == [black, white]


def test_an_error_in_a_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        for_each(lambda k: 1 / (k - 50), range(100), 3)


def test_progress_is_drawn_once_and_only_on_request(capsys):
    X, log = [np.zeros((8, 8))] * 4, io.StringIO()
    with si.progress_bar(log):
        si.MedianFilter().transform(X)
    si.MedianFilter().transform(X)
    assert [line.split()[-1] for line in log.getvalue().split("\r")[1:]] == [
        "0%",
        "25%",
        "50%",
        "75%",
        "100%",
    ]
    assert capsys.readouterr() == ("", "")
