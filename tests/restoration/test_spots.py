import numpy as np
import pytest

from skimpulse.restoration._detectors.background import Background
from skimpulse.restoration._detectors.relief import Criteria
from skimpulse.restoration._detectors.spots import find_spots
from skimpulse.restoration._detectors.transients import _vote

from .. import images
from ..naive import detector as naive

CRITERIA = [
    Criteria(5.0, 0.0, True, True, 48, quantum=1.0),
    Criteria(4.0, 0.0, True, True, 6, crowded=True),
    Criteria(5.0, 150.0, True, True, 20),
]


def busy_frame(seed):
    """Stars, some saturated, and a ring, under spots, clusters and tracks of both signs."""
    rng = np.random.default_rng(seed)
    rows, columns = np.mgrid[:64, :64]
    ring = np.exp(-2 * (np.hypot(rows - 70, columns - 60) - 42) ** 2)
    light = 900 + images.stars(9000 * 3**seed, seed=seed, side=64)[0] + 500 * ring
    frame = rng.poisson(light)
    for _ in range(40):
        steps = np.arange(rng.choice([1, 1, 2, 4, 12]))[:, None] * rng.uniform(-1, 1, 2)
        places = (rng.uniform(0, 64, 2) + steps).astype(int) % 64
        frame[*places.T] += int(rng.choice([-500, 200, 400, 3000]) * rng.uniform(0.8, 1.2))
    return np.uint16(frame.clip(0, 12000))


@pytest.mark.parametrize("criteria", CRITERIA)
@pytest.mark.parametrize("seed", range(4))
def test_spots_equal_naive(seed, criteria):
    frame = busy_frame(seed)
    found = find_spots(Background.about(frame, np.zeros(frame.shape, bool)), criteria)
    assert 20 < found.sum() < 300
    np.testing.assert_array_equal(found, naive.spots(frame, criteria))


@pytest.mark.parametrize("criteria", CRITERIA)
def test_votes_equal_naive(criteria):
    rng = np.random.default_rng(0)
    (height, excess), scatter = rng.normal(0, 150, (2, 20, 24)), rng.uniform(15, 30, (20, 24))
    missing, votes = rng.random(height.shape) < 0.1, np.full((2, 20, 24), 2, np.uint8)
    _vote(height, excess, scatter, missing, criteria, votes)
    for sign, vote in zip((1, -1), votes, strict=True):
        expected = naive.bright_votes(sign * height, sign * excess, scatter, criteria)
        assert set(expected.flat) == {0, 1, 2}
        np.testing.assert_array_equal(vote, np.where(missing, 2, expected))
