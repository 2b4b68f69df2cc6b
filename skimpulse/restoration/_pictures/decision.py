"""From the network's verdict to the samples that change, and their new values."""

from __future__ import annotations

import numpy as np

from ..._network import neighbours
from ..._network.unet import sigmoid
from .._windows import dilate
from .network import Evidence, Verdict
from .samples import HIGHEST, LOWEST
from .sparsity import sparse_estimate, sparse_weight

#: One step of an 8-bit picture.
STEP = 1 / 255
#: A sample that was cut off keeps its own value unless it is an impulse of at least this size.
LEAST_CUT_OFF_CHANGE = 0.25
#: A sample that is less likely to be an impulse stays as it is, however far it might move.
LEAST_PROBABILITY = 0.05
#: Compression smears an impulse over its block, so no further than this.
SMEAR_REACH = 12


def _photographic(picture: np.ndarray) -> np.ndarray:
    """1 in photographs and 0 where half the pixels are flat: hard edges have no sparse spectrum."""
    plane = picture.mean(axis=0)
    flat = (np.abs(plane - neighbours.blur(plane)) < STEP / 16).astype(np.float32)
    share = neighbours.blur(neighbours.blur(neighbours.blur(flat), 2), 4)
    return np.clip(2 - 4 * share, 0, 1)


def _bounds(x: np.ndarray) -> tuple[np.ndarray | float, np.ndarray | float]:
    """Black and white, or beyond them where the picture itself goes beyond."""
    if x.min() >= 0 and x.max() <= 1:
        return 0.0, 1.0
    level = neighbours.median(x)
    return np.minimum(level, 0), np.maximum(level, 1)


def repair(
    evidence: Evidence,
    verdict: Verdict,
    binary: tuple[float, ...],
    remove_gaussian: bool,
    quick: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each sample's posterior mean, whether to write it, and whether impulses moved it.

    With `quick`, the network's prediction gets no second opinion.
    """
    x, condition = np.where(evidence.blank, verdict.prediction, evidence.x), evidence.condition
    probability, bounds = sigmoid(verdict.logit), _bounds(x)
    prediction = verdict.prediction.clip(*bounds)
    kept = verdict.kept.clip(*bounds) if evidence.smeared or remove_gaussian else x
    if not (binary or evidence.smeared or quick):
        amount = float(np.median(np.add(condition.random, condition.stuck)[::8, ::8]))
        blend = x + probability * (prediction - x)
        sparse = sparse_estimate(blend, probability, amount, condition.sigma, evidence.origin)
        weight = sparse_weight(len(x), amount, condition.sigma) * _photographic(blend)
        prediction = (prediction + weight * (sparse - blend)).clip(*bounds)
        if remove_gaussian:
            kept = kept + weight * (sparse - kept)
    values = kept + probability * (prediction - kept)

    impulses = probability > 0.5
    moved = probability * np.abs(prediction - x) > max(STEP, condition.sigma / 3)
    found = impulses | (moved & (probability > LEAST_PROBABILITY))
    if evidence.smeared:
        near = dilate(np.logical_or.reduce(impulses), SMEAR_REACH)
        found |= near & (np.abs(values - x) > STEP / 2).any(axis=0)
    if binary:
        low, high = np.array(binary, np.float32)
        # The survey may have missed a grey part.
        bilevel = ~dilate((x != low) & (x != high) & ~evidence.blank, 2)
        values = np.where(bilevel, np.where(values > (low + high) / 2, high, low), values)
        found = np.where(bilevel, (values != x) | evidence.blank, found)
    # The network saw a lamp only as far as it was cut off.
    cut_off = (x <= LOWEST) | (x >= HIGHEST)
    found &= ~cut_off | (np.abs(values - x) > LEAST_CUT_OFF_CHANGE)
    return values, found | (remove_gaussian & ~cut_off), found
