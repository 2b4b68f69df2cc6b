"""The outputs of a stage of the repair network, computed from its last hidden layer.

A linear head gives several numbers for each sample. They are combined with the stage's inputs into
the probability that the sample is an impulse, and its value if it is one and if it is not.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._core.team import share
from ..._network.layers import Head, project_row
from ..._network.maps import Maps, Workspace
from ..._simd.elementary import LN2, exp2
from ..._simd.jit import helper, kernel, routine
from ..._simd.lanes import LANES, Lanes, clip, fma, load, put
from .scaling import HIGHEST, LOWEST
from .stage_input import REACH, StageInput

#: The head's outputs are multiplied by these to give a logit, and an offset to a value.
LOGIT_UNIT = 4.0
OFFSET_UNIT = 0.0625
#: The head's outputs come in groups with one output for each channel. After the first three groups
#: there is a weight for each candidate, and last a correction to the samples that are kept.
LOGIT, OFFSET, GATE, WEIGHTS = range(4)


class StageOutput(NamedTuple):
    """A stage's estimates for each sample."""

    #: The log odds that the sample is an impulse, and the same as a probability.
    logit: np.ndarray
    probability: np.ndarray
    #: Its true value if it is an impulse.
    prediction: np.ndarray
    #: Its posterior mean: `prediction` and `kept`, weighted by the probability.
    blend: np.ndarray
    #: Its true value if it is no impulse. That is the sample itself, unless the picture is being
    #: smoothed: then it moves towards the prediction by the share `gate`, plus a correction.
    kept: np.ndarray
    gate: np.ndarray


def stage_output(
    head: Head,
    hidden: Maps,
    stage_input: StageInput,
    x: np.ndarray,
    prior: np.ndarray,
    smoothing: np.ndarray,
    space: Workspace,
    slot: object,
) -> StageOutput:
    """Return a stage's outputs, which are stored in this slot of the workspace.

    The stage adds its log odds to `prior`. `smoothing` is 1 for the pictures whose good samples may
    change, and 0 for the others. All planes have spare columns.
    """
    out = space.array(slot, len(StageOutput._fields), *x.shape)

    def write_rows(top: int, bottom: int) -> None:
        shape = len(head.bias), x.shape[-1]
        sums, outputs = space.array("sums", *shape), space.array("outputs", *shape)
        scratch = sums.ravel(), outputs.ravel(), outputs
        _apply_head(
            hidden,
            head.weights,
            head.bias,
            stage_input,
            x,
            prior,
            smoothing,
            scratch,
            out,
            top,
            bottom,
        )

    share(write_rows, hidden.pictures * hidden.rows, hidden.flat.size + out.size)
    return StageOutput(*out)


@kernel
def _apply_head(
    hidden: Maps,
    weights: np.ndarray,
    bias: np.ndarray,
    stage_input: StageInput,
    samples: np.ndarray,
    prior: np.ndarray,
    smoothing: np.ndarray,
    scratch: tuple,
    out: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    """Write the rows from `top` to `bottom`, which are counted through all the pictures."""
    flat_sums, flat_outputs, outputs = scratch
    for number in range(top, bottom):
        n, y = divmod(number, hidden.rows)
        project_row(hidden, number, weights, bias, flat_sums, flat_outputs, 0)
        for c in range(out.shape[2]):
            _write_row(outputs, stage_input, samples, prior, smoothing, n, c, y, out)


@helper
def _sigmoid(logit: Lanes) -> Lanes:
    return 1.0 / (1.0 + exp2(logit * (-1 / LN2)))


@helper
def _in_range(value: Lanes) -> Lanes:
    """Clip a value, which would otherwise grow with every pass if it is far out of range."""
    return clip(value, LOWEST, HIGHEST)


@routine
def _write_row(
    outputs: np.ndarray,
    stage_input: StageInput,
    samples: np.ndarray,
    prior: np.ndarray,
    smoothing: np.ndarray,
    n: int,
    c: int,
    y: int,
    out: np.ndarray,
) -> None:
    """Turn the head's `outputs` for row `y` into the fields of `StageOutput` for channel `c`."""
    source, offsets, shifts = stage_input.source, stage_input.offsets, stage_input.shifts
    channels = out.shape[2]
    first_shift = WEIGHTS + len(offsets)
    for x in range(0, out.shape[4], LANES):
        start = load(stage_input.start, (n, c, y, x))
        sample = load(samples, (n, c, y, x))
        total = fma(load(outputs, (OFFSET * channels + c, x)), OFFSET_UNIT, start)
        for k in range(len(offsets)):
            neighbour = load(source, (n, c, y + REACH + offsets[k, 0], x + REACH + offsets[k, 1]))
            total = fma(load(outputs, ((WEIGHTS + k) * channels + c, x)), neighbour - start, total)
        for k in range(len(shifts)):
            weight = load(outputs, ((first_shift + k) * channels + c, x))
            total = fma(weight, load(shifts, (k, n, c, y, x)), total)
        logit = fma(load(outputs, (LOGIT * channels + c, x)), LOGIT_UNIT, load(prior, (n, c, y, x)))
        probability = _sigmoid(logit)
        prediction = _in_range(total)
        gate = _sigmoid(load(outputs, (GATE * channels + c, x)))
        correction = OFFSET_UNIT * load(outputs, ((first_shift + len(shifts)) * channels + c, x))
        kept = _in_range(sample + fma(gate, prediction - sample, correction) * smoothing[n])
        blend = fma(probability, prediction - kept, kept)
        for k, value in enumerate((logit, probability, prediction, blend, kept, gate)):
            put(out, (k, n, c, y, x), value)
