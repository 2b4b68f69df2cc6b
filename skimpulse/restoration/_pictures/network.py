"""Running the repair network; ``examples/training/pictures/repair.py`` defines it."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from ..._network.neighbours import weighted_pull
from ..._network.unet import UNet, load_weights, pad_to_grid, sigmoid
from .features import (
    BLANK,
    CERTAIN,
    LOGIT_UNIT,
    OFFSET_UNIT,
    Condition,
    Planes,
    View,
    first_view,
    second_view,
)
from .samples import HIGHEST, LOWEST

#: Both sides of the network's input are multiples of this.
GRID = 4
#: What lies further from a sample changes its repair by less than rounding.
HALO = 24


class Verdict(NamedTuple):
    """A stage's opinion of each sample."""

    #: The log odds that it is an impulse, and what it should be if so.
    logit: Planes
    prediction: Planes
    #: What it should be if not: the sample itself, unless it is to be smoothed.
    kept: Planes


class Evidence(NamedTuple):
    """What the network judges. The first four are of one shape."""

    x: Planes
    #: The samples at a stuck value, which the network's inputs leave out.
    suspect: np.ndarray
    #: The samples that are missing or known to be bad, and must be predicted.
    blank: np.ndarray
    #: The samples that can be impulses; all others are certain to be good.
    possible: np.ndarray
    condition: Condition
    #: Whether the impulses were compressed or resampled. That has a network of its own.
    smeared: bool = False
    #: Where the first sample lies, counted from the corner of any region.
    origin: tuple[int, int] = (0, 0)


@functools.cache
def _stages(channels: int, smeared: bool) -> tuple[UNet, UNet]:
    colours, noise = "grey" if channels == 1 else "colour", "smeared" if smeared else "exact"
    weights = load_weights(__package__, f"{colours}-{noise}.npz")
    return UNet(weights, "first."), UNet(weights, "second.")


def _verdict(outputs: np.ndarray, view: View, x: Planes, prior: Planes, smoothing: bool) -> Verdict:
    groups = outputs.reshape(-1, *x.shape)
    logit, offset, gate, *weights, correction = groups
    count = len(view.offsets)
    prediction = weighted_pull(view.source, view.offsets, groups[3 : 3 + count], view.start)
    prediction += view.start + OFFSET_UNIT * offset
    for weight, shift in zip(weights[count:], view.shifts, strict=True):
        prediction += weight * shift
    kept = x
    if smoothing:
        kept = x + sigmoid(gate) * (prediction - x) + OFFSET_UNIT * correction
    return Verdict(prior + LOGIT_UNIT * logit, prediction, kept)


def _run_stages(
    stages: tuple[UNet, UNet],
    x: Planes,
    suspect: np.ndarray,
    prior: Planes,
    condition: Planes,
    smoothing: bool,
    passes: int,
) -> Verdict:
    first, second = stages
    view = first_view(x, suspect, condition)
    outputs, hidden = first(view.inputs)
    verdict = _verdict(outputs, view, x, prior, smoothing)
    first_logit, view = verdict.logit, view._replace(inputs=[])  # frees their memory
    for _ in range(passes):
        # A prediction far out of range would grow with every pass.
        prediction, kept = (a.clip(LOWEST, HIGHEST) for a in (verdict.prediction, verdict.kept))
        probability = sigmoid(verdict.logit)
        blend = kept + probability * (prediction - kept)
        refined = second_view(x, probability, prediction, blend, view, condition)
        outputs, _ = second(refined.inputs, hidden)
        verdict = _verdict(outputs, refined, x, first_logit, smoothing)
    return verdict


def channel_groups(channels: int) -> list[tuple[list[int], list[int]]]:
    """Return the channels to show a network together, each with the places to keep.

    Two channels are shown beside a blank, which is -1.
    """
    if channels < 3:
        return [([0], [0])] if channels == 1 else [([0, 1, -1], [0, 1])]
    groups = [([k, k + 1, k + 2], [0, 1, 2]) for k in range(0, channels - 2, 3)]
    if channels % 3:
        groups.append(([*range(channels - 3, channels)], [*range(3 - channels % 3, 3)]))
    return groups


def assess(evidence: Evidence, passes: int = 1) -> Verdict:
    """Return the verdict on any number of channels, after so many passes of the second stage."""
    rows, columns = evidence.x.shape[1:]
    x, suspect, blank, possible = (pad_to_grid(planes, GRID) for planes in evidence[:4])
    condition = evidence.condition.encoded()
    condition = pad_to_grid(condition, GRID) if condition.ndim > 1 else condition[:, None, None]
    smoothing = evidence.smeared or bool(evidence.condition.sigma)
    parts = []
    for shown, kept in channel_groups(len(x)):
        unknown = blank[shown] | (np.array(shown) < 0)[:, None, None]
        ruled_out = ~(possible[shown] | unknown)
        prior = np.float32(2 * CERTAIN) * (unknown.astype(np.float32) - ruled_out)
        samples = np.where(unknown, np.float32(BLANK), x[shown])
        verdict = _run_stages(
            _stages(len(shown), evidence.smeared),
            samples,
            suspect[shown] | unknown,
            prior,
            condition,
            smoothing,
            passes,
        )
        parts.append([planes[kept, :rows, :columns] for planes in verdict])
    return Verdict(*map(np.concatenate, zip(*parts, strict=True)))
