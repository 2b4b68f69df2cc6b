"""Deciding from the network's output which samples change, and to what values.

The new value of a sample is its posterior mean. It is only written where it differs noticeably from
the sample, so that the good samples stay exactly as they are.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.bands import in_bands
from ..._core.frames import Box
from ..._network import neighbours
from .._dilation import dilate
from .network import RepairInput
from .scaling import HIGHEST, LOWEST, STEP
from .settings import RepairSettings
from .sparsity import sparse_reconstruction
from .stage_output import StageOutput

#: A sample that `normalised` clipped keeps its value, unless it is an impulse of this size or more.
LEAST_SATURATED_CHANGE = 0.25
#: A sample that is less likely to be an impulse stays as it is, however far it might move.
LEAST_PROBABILITY = 0.05
#: Compression smears an impulse over its block, and so no further than this many pixels.
SMEAR_REACH = 12
#: The sign of the change that repairs each one-sided kind of impulse.
REPAIR_SIGNS = {"salt": -1, "pepper": 1}
#: The ringing round a smeared impulse is repaired with the opposite sign, by at most this much.
MAX_RINGING = 0.1


class Replacement(NamedTuple):
    """The new values of the samples, and where they apply."""

    values: np.ndarray
    #: The samples to overwrite.
    changed: np.ndarray
    #: Those of them that change because of impulses, rather than Gaussian noise.
    found: np.ndarray


def impulse_mask(inputs: RepairInput, output: StageOutput, kind: str | None) -> np.ndarray:
    """Return the samples that are more likely than not to be impulses of this kind."""
    return (output.logit > 0) & ~has_wrong_direction(inputs, output, kind)


def has_wrong_direction(inputs: RepairInput, output: StageOutput, kind: str | None) -> np.ndarray:
    """Return where the prediction is brighter than salt or darker than pepper, for those kinds."""
    if kind not in REPAIR_SIGNS:
        return np.zeros(output.logit.shape, bool)
    return REPAIR_SIGNS[kind] * (output.prediction - inputs.x) < 0


def choose_replacement(
    inputs: RepairInput, output: StageOutput, settings: RepairSettings, smeared: bool, box: Box
) -> Replacement:
    """Return the posterior mean of each sample, and where to write it.

    `box` is the position of the samples in their tile.
    """
    missing = np.isnan(inputs.x)
    x = np.where(missing, output.prediction, inputs.x) if missing.any() else inputs.x
    probability = output.probability
    every_sample_may_change = smeared | settings.smoothed[:, None, None, None]
    estimate = partial(_clipped_estimates, every_sample_may_change)
    prediction, kept = in_bands(estimate, (output.prediction, output.kept, x), reach=1)
    if settings.network.is_default and not smeared:
        for k in np.flatnonzero(np.isnan(settings.profile.binary_values[:, 0])):
            blend = x[k] + probability[k] * (prediction[k] - x[k])
            amount = settings.random_share[k] + settings.fixed_share[k]
            sparse, weight = sparse_reconstruction(
                blend, probability[k], amount, settings.sigma[k], box
            )
            prediction[k] = _clipped(prediction[k] + weight * (sparse - blend), x[k])
            if settings.smoothed[k]:
                kept[k] += weight * (sparse - kept[k])
    likely = impulse_mask(inputs, output, settings.parameters.kind)
    planes = x, missing, likely, probability, prediction, kept
    return Replacement(*in_bands(partial(_decide, settings, smeared), planes, SMEAR_REACH))


def _decide(
    settings: RepairSettings,
    smeared: bool,
    x: np.ndarray,
    missing: np.ndarray,
    likely: np.ndarray,
    probability: np.ndarray,
    prediction: np.ndarray,
    kept: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the fields of a `Replacement`, given the `impulse_mask` and the final estimates."""
    kind = settings.parameters.kind
    smoothed = settings.smoothed[:, None, None, None]
    is_binary = ~np.isnan(settings.profile.binary_values[:, 0])

    values = kept + probability * (prediction - kept)
    if smeared and kind in REPAIR_SIGNS:
        sign = REPAIR_SIGNS[kind]
        change = sign * (sign * (values - x)).clip(-MAX_RINGING)
        values = np.where(missing, values, x + change)

    if smeared:
        near_impulse = dilate(likely.max(axis=1, keepdims=True), SMEAR_REACH)
        pixel_moves = (np.abs(values - x) > STEP / 2).max(axis=1, keepdims=True)
        found = likely | (near_impulse & pixel_moves)
    else:
        least_change = np.maximum(STEP, settings.sigma[:, None, None, None] / 3, dtype=np.float32)
        sample_moves = probability * np.abs(prediction - x) > least_change
        found = likely | (sample_moves & (probability > LEAST_PROBABILITY))

    if is_binary.any():
        # Binary pictures stay binary, except near grey parts that the profile's patches missed.
        low, high = settings.profile.binary_values.T[..., None, None, None]
        near_grey = dilate((x != low) & (x != high) & ~missing, 2)
        stays_binary = is_binary[:, None, None, None] & ~near_grey
        values = np.where(stays_binary, np.where(values > (low + high) / 2, high, low), values)
        found = np.where(stays_binary, (values != x) | missing, found)

    # The network saw only the clipped value of a highlight, so writing its result would dim it.
    saturated = ((x <= LOWEST) | (x >= HIGHEST)) & ~missing
    if saturated.any():
        found &= ~saturated | (np.abs(values - x) > LEAST_SATURATED_CHANGE)
    changed = found | (smoothed & ~saturated)
    return values, changed, found


def _clipped_estimates(
    every_sample_may_change: np.ndarray, prediction: np.ndarray, kept: np.ndarray, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the value of each sample if it is an impulse, and its value if it is not."""
    if not every_sample_may_change.any():
        return _clipped(prediction, x), x
    return _clipped(prediction, x), np.where(every_sample_may_change, _clipped(kept, x), x)


def _clipped(values: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Clip values to black and white, or to the local median of `x` where that lies beyond."""
    if x.min() >= 0 and x.max() <= 1:
        return values.clip(0, 1)
    level = neighbours.median(x)
    return values.clip(np.minimum(level, 0), np.maximum(level, 1))
