import numpy as np
import pytest

from skimpulse.restoration._pictures import classifier
from skimpulse.restoration._pictures.compact import next_estimate
from skimpulse.restoration._pictures.compact_features import Estimate, stage_inputs
from skimpulse.restoration._pictures.region_features import region_inputs

from ...naive import pictures as naive


@pytest.mark.parametrize("channels", [1, 3, 5])
def test_region_inputs_equal_naive(channels):
    x = np.float32(np.random.default_rng(0).integers(0, 17, (channels, 11, 37)) / 16)
    stuck_values = 0.0, 0.25, 0.9375
    expected = naive.region_inputs(x, stuck_values)
    np.testing.assert_allclose(region_inputs(x, stuck_values), expected, atol=1e-5)


def test_the_classifiers_blocks_leave_no_trace(monkeypatch):
    x, box = np.random.default_rng(0).random((3, 139, 150), np.float32), np.s_[48:139, 32:112]
    whole = classifier.classify(x, (0, 1), box)
    monkeypatch.setattr(classifier, "BLOCK", (24, 40))
    np.testing.assert_allclose(classifier.classify(x, (0, 1), box), whole, atol=1e-3)


def test_compact_inputs_equal_naive():
    x, *estimate = np.random.default_rng(0).random((4, 3, 11, 37), np.float32)
    estimate[0][:, :3] = 1  # no channel is trusted
    expected = naive.stage_inputs(x, *estimate)
    np.testing.assert_allclose(stage_inputs(x, Estimate(*estimate)), expected, atol=1e-4)


def test_compact_estimate_equals_naive():
    rng = np.random.default_rng(0)
    x, blend = rng.random((2, 3, 11, 48), np.float32)
    outputs = np.float32(rng.normal(0, 0.5, (16, 11, 48)))
    expected = naive.next_estimate(x, blend, outputs)
    np.testing.assert_allclose(next_estimate(x, blend, outputs), expected, atol=1e-4)
