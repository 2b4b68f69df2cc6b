import numpy as np
import pytest

import skimpulse as si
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


def test_passes_do_not_run_away_on_pure_noise(monkeypatch):
    monkeypatch.setattr(Density, "passes", lambda *_: 40)
    noise = np.random.default_rng(0).random((32, 32, 3))
    result = si.denoise_impulse(noise, kind="random", amount=0.8, channel_axis=-1)
    assert ((result >= 0) & (result <= 1)).all()
