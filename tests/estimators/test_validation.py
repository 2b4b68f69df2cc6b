"""The rule by which a tuned network replaces the shipped one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from skimpulse._training.validation import (
    Measurement,
    Tolerance,
    best_improvement,
    in_blocks,
    signed_rank_z,
)

TOLERANCE = Tolerance(signal=0.01, noise=0.2)


def network(erased, left, outliers_per_block=1):
    """Of 100 blocks, the first `erased` lose their signal and the first `left` keep their noise."""
    blocks, noise = np.arange(100), np.full(100, outliers_per_block)
    return Measurement(np.ones(100), 1.0 * (blocks < erased), noise, noise * (blocks >= left))


@pytest.mark.parametrize("outliers_per_block", [1, 1000])
@pytest.mark.parametrize(
    ("shipped", "tuned", "accepted"),
    [
        ((10, 20), (10, 20), False),
        ((10, 20), (0, 20), True),
        ((10, 20), (10, 5), True),
        ((10, 20), (8, 18), False),  # both gains may be chance
        ((10, 20), (11, 0), False),  # no gain in noise pays for a spot
        ((8, 20), (0, 21), True),  # the loss is small beside the gain
        ((10, 20), (0, 30), False),
        ((90, 0), (0, 10), True),  # the shipped network erases nearly everything
        ((90, 0), (0, 30), False),
    ],
)
def test_what_counts_as_an_improvement(shipped, tuned, accepted, outliers_per_block):
    shipped, tuned = (network(*each, outliers_per_block) for each in (shipped, tuned))
    assert best_improvement([tuned], shipped, TOLERANCE) == (0 if accepted else None)


@pytest.mark.parametrize(
    ("tuned", "accepted"), [((44, 44), False), ((40, 40), True), ((30, 50), True), ((50, 30), True)]
)
def test_a_gain_beyond_chance_can_be_too_small(tuned, accepted):
    tuned, shipped = [network(*tuned)], network(50, 50)
    assert best_improvement(tuned, shipped, TOLERANCE) == 0
    strict = TOLERANCE._replace(min_reduction=1 / 3)
    assert best_improvement(tuned, shipped, strict) == (0 if accepted else None)


def test_one_bright_spot_that_is_saved_does_not_hide_many_that_are_lost():
    signal = np.r_[np.ones(99), 1000]
    shipped = network(0, 20)._replace(signal=signal, erased=np.r_[np.zeros(99), 1000])
    tuned = network(30, 0)._replace(signal=signal)
    assert tuned.signal_lost < shipped.signal_lost
    assert best_improvement([tuned], shipped, TOLERANCE) is None


def test_the_threshold_that_spares_the_signal_is_chosen():
    thresholds = [network(10, 0), network(2, 15), network(0, 90)]
    assert best_improvement(thresholds, network(20, 20), TOLERANCE) == 1


@given(st.lists(st.integers(-5, 5), min_size=10, max_size=40).filter(any))
def test_the_statistic_is_that_of_scipy(differences):
    differences = np.array([*differences] * 10)
    expected = stats.wilcoxon(differences, alternative="greater", method="approx").zstatistic
    assert signed_rank_z(differences) == pytest.approx(expected, abs=1e-9)


def test_blocks_sum_over_versions_and_channels_without_missing_samples():
    values = np.ones((3, 20, 16))
    values[:, 0, 0] = np.nan
    blocks = in_blocks([[Measurement(values, values / 4, values, values / 2)] * 2])
    assert blocks.signal.tolist() == [6 * 255, 6 * 64]
    assert blocks.scores() == {"signal_lost": 0.25, "noise_removed": 0.5}
