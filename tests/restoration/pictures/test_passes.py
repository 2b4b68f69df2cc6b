import numpy as np
import pytest
from skimage import data

import skimpulse as si
from skimpulse.restoration._pictures import tile
from skimpulse.restoration._pictures.features import Condition
from skimpulse.restoration._pictures.network import Effort, Evidence, assess
from skimpulse.restoration._pictures.passes import Density

from ... import images


@pytest.mark.parametrize(
    ("clean", "amount", "gain"),
    [(images.grey(128, 128), 0.5, 0.4), (images.colour(96, 96), 0.7, 1.5)],
    ids=["grey", "colour"],
)
def test_further_passes_gain_on_dense_noise(monkeypatch, clean, amount, gain):
    noisy = images.noisy(clean, amount, kind="random")

    def score():
        return images.psnr(clean, si.denoise_impulse(noisy, **images.layout(noisy)))

    usual = score()
    monkeypatch.setattr(Density, "passes", lambda *_: 1)
    assert usual > score() + gain


@pytest.mark.parametrize("noise", [{"amount": 0.9}, {"amount": 0.2, "kind": "random", "sigma": 10}])
def test_four_orientations_gain_on_the_hardest_noise(monkeypatch, noise):
    # On a single small picture, chance can outweigh the gain.
    pictures = [image[100:228, 100:260] for image in (data.camera(), data.moon(), data.clock())]

    def score():
        results = (si.denoise_impulse(images.noisy(clean, **noise)) for clean in pictures)
        return np.mean([*map(images.psnr, pictures, results)])

    usual = score()
    monkeypatch.setattr(tile, "ORIENTATIONS", 1)
    assert usual > score() + 0.05


def test_passes_do_not_run_away_on_pure_noise():
    noise = np.random.default_rng(0).random((3, 32, 32), np.float32)
    none = np.zeros(noise.shape, bool)
    verdict = assess(Evidence(noise, none, none, ~none, Condition(random=0.8)), Effort(60))
    assert np.abs(verdict.prediction).max() < 5
