from importlib import resources

import numpy as np
import pytest

from skimpulse._network.layers import Layer, Workspace
from skimpulse.restoration._pictures import features
from skimpulse.restoration._pictures.network import run_stage
from skimpulse.restoration._pictures.sparsity import shrink

from .. import images
from ..naive import network as naive


@pytest.mark.parametrize("side", [1, 3])
@pytest.mark.parametrize("shape", [(1, 1), (6, 17), (9, 300)])
def test_layer_equals_naive(side, shape):
    rng = np.random.default_rng(0)
    weight, bias = rng.normal(size=(11, 5, side, side)), rng.normal(size=11)
    space = Workspace()
    maps = space.maps(0, 5, *shape).framed()
    maps.inner[...] = rng.normal(size=(5, *shape))
    expected = naive.convolve(maps.inner, weight, bias).clip(0 if side == 3 else -np.inf)
    np.testing.assert_allclose(Layer(weight, bias)(maps, space, 1).inner[:11], expected, atol=1e-4)


@pytest.mark.parametrize(("name", "channels"), [("grey", 1), ("colour", 3)])
def test_stage_equals_naive(name, channels):
    x = np.float32(images.noisy(images.colour(12, 20)).transpose(2, 0, 1)[:channels] / 255)
    view = features.first_view(x, np.isin(x, [0, 1]))
    with np.load(resources.files("skimpulse.restoration._pictures") / f"{name}.npz") as arrays:
        head, hidden = naive.stage(dict(arrays), "first", view.inputs)
    verdict, maps = run_stage("first", view, Workspace())
    logit, step, _, *weights = head.reshape(-1, *x.shape)
    guess = view.start + features.STEP * step + np.sum(np.multiply(weights, view.offers), axis=0)
    np.testing.assert_allclose(maps.inner, hidden, atol=1e-3)
    np.testing.assert_allclose(verdict.logit, features.LOGIT * logit, atol=1e-2)
    np.testing.assert_allclose(verdict.guess, guess, atol=1e-4)


def test_shrinkage_equals_naive():
    plane, corners = np.float32(images.grey(70, 59) / 255), np.array([(0, 0), (5, 15)])
    expected = naive.shrink(plane, corners, 0.05)
    shrink(plane, corners, 0.05)
    np.testing.assert_allclose(plane[16:-16, 16:-16], expected, atol=1e-5)
