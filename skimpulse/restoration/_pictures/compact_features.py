"""The inputs of the compact network's stages, and the estimate from which the first starts.

Training imports this module too, so any change here needs new weights. Pictures are
float32, nominally from 0 to 1, of shape ``(3, rows, columns)``.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._network import neighbours
from ..._network.neighbours import padded, window
from ..._simd.jit import helper, kernel
from ..._simd.lanes import LANES, Lanes, absolute, load, maximum, store
from .features import Planes, squashed_lanes

STAGES = 2
#: The planes that `stage_inputs` makes for each channel.
INPUTS_PER_CHANNEL = 5
#: At first, a sample is in doubt once it misses its prediction by this many times as much as
#: its neighbours miss theirs, plus this share of the range.
DOUBT_FACTOR, DOUBT_FLOOR = 4.0, 0.015
#: Keeps a mean over the trusted channels finite where none is trusted.
LEAST_TRUST = 0.05
#: For each channel, the other two.
FOLLOWING, PRECEDING = [1, 2, 0], [2, 0, 1]


class Estimate(NamedTuple):
    """What one stage hands to the next."""

    #: How likely each sample is to be an impulse, and what it should be if so.
    probability: Planes
    prediction: Planes
    #: The posterior mean.
    blend: Planes

    @classmethod
    def of(cls, x: Planes, probability: Planes, prediction: Planes) -> Estimate:
        """Return the estimate with its posterior mean."""
        return cls(probability, prediction, x + probability * (prediction - x))


def first_estimate(x: Planes) -> Estimate:
    """Predict each sample by the median of three guesses: its neighbours', and each channel's."""
    level, difference = neighbours.ring_median(x), neighbours.ring_median(x - x[FOLLOWING])
    a, b = x[FOLLOWING] + difference, (x - difference)[PRECEDING]
    guess = np.minimum(np.maximum(level, np.minimum(a, b)), np.maximum(a, b))
    # Where a whole pixel was hit, both other channels mislead.
    trust = 1 - _doubt(x - level)
    prediction = level + np.maximum(trust[FOLLOWING], trust[PRECEDING]) * (guess - level)
    return Estimate.of(x, _doubt(x - prediction), prediction)


def _doubt(miss: Planes) -> Planes:
    """From 0 to 1: how much further a sample is from its prediction than its neighbours are."""
    size = np.abs(miss)
    odds = np.square(np.square(size / (DOUBT_FACTOR * neighbours.ring_median(size) + DOUBT_FLOOR)))
    return odds / (1 + odds)


def stage_inputs(x: Planes, estimate: Estimate) -> Planes:
    """Return what a stage sees of the picture."""
    inputs = np.empty((INPUTS_PER_CHANNEL * 3, *x.shape[1:]), np.float32)
    _stage_inputs(*(padded(planes, 1) for planes in (x, *estimate)), inputs)
    return inputs


@helper
def _ring_mean(planes: np.ndarray, c: int, y: int, x: int) -> Lanes:
    """The mean of the neighbours, with the nearer four counted twice."""
    w = window(planes, c, y, x, 1)
    return (w[0] + w[2] + w[6] + w[8] + 2.0 * (w[1] + w[3] + w[5] + w[7])) * (1 / 12)


@kernel
def _stage_inputs(
    samples: np.ndarray,
    probabilities: np.ndarray,
    predictions: np.ndarray,
    blends: np.ndarray,
    out: np.ndarray,
) -> None:
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            means = (
                _ring_mean(blends, 0, y, x),
                _ring_mean(blends, 1, y, x),
                _ring_mean(blends, 2, y, x),
            )
            for c in range(3):
                own, a, b = (
                    (c, y + 1, x + 1),
                    ((c + 1) % 3, y + 1, x + 1),
                    ((c + 2) % 3, y + 1, x + 1),
                )
                trust_a, trust_b = 1.0 - load(probabilities, a), 1.0 - load(probabilities, b)
                shared = trust_a * (load(blends, a) - means[a[0]])
                shared += trust_b * (load(blends, b) - means[b[0]])
                shared = shared / maximum(trust_a + trust_b, LEAST_TRUST)
                sample, blend = load(samples, own), load(blends, own)
                store(out, (c, y, x), 2.0 * blend - 1.0)
                store(out, (3 + c, y, x), 4.0 * squashed_lanes(blend - means[c], 0.2))
                store(out, (6 + c, y, x), 2.0 * squashed_lanes(sample - means[c] - shared, 0.04))
                store(
                    out,
                    (9 + c, y, x),
                    2.0 * squashed_lanes(absolute(sample - load(predictions, own)), 0.03),
                )
                store(out, (12 + c, y, x), load(probabilities, own))
