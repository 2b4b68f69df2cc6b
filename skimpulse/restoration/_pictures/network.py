"""Running the trained network; ``examples/training/model.py`` defines it."""

from __future__ import annotations

import functools
from importlib import resources
from typing import NamedTuple

import numpy as np

from ..._network.layers import Layer, Maps, Workspace, add_spread, phases
from . import features
from .features import Planes, View

#: Both sides of the network's input are multiples of this.
GRID = 4
_SPACE = Workspace()


class Verdict(NamedTuple):
    """A stage's opinion of each sample."""

    #: The log odds that it is an impulse.
    logit: Planes
    #: What it should be if so.
    guess: Planes
    #: First stage: the Gaussian sigma. Second: the logit of the guess's share in a clean sample.
    extra: Planes


@functools.cache
def _layers(channels: int) -> dict[str, Layer]:
    name = {1: "grey.npz", 3: "colour.npz"}[channels]
    with (resources.files(__package__) / name).open("rb") as file, np.load(file) as arrays:
        keys = [key.removesuffix(".weight") for key in arrays if key.endswith(".weight")]
        return {key: Layer(arrays[f"{key}.weight"], arrays[f"{key}.bias"]) for key in keys}


def run_stage(
    name: str, view: View, space: Workspace, carried: Maps | None = None
) -> tuple[Verdict, Maps]:
    """Return the verdict of one of the two U-Nets, and its last hidden layer."""
    channels = len(view.start)

    def layer(key: str, maps: Maps, slot: int, skip: Maps | None = None) -> Maps:
        return _layers(channels)[f"{name}.{key}"](maps, space, slot, skip)

    # Slots 1 and 4 hold the skip connections, 2 the hidden layer, and 0 and 3 take turns.
    inputs = space.maps(0, *view.inputs.shape).framed()
    inputs.inner[...] = view.inputs
    fine = layer("enter", inputs, 1, carried)
    middle = layer("down1", phases(fine, space, 0), 3)
    middle = layer("before", middle, 4, middle)
    coarse = layer("down2", phases(middle, space, 0), 3)
    for k, slot in enumerate((0, 3, 0)):
        coarse = layer(f"core.{k}", coarse, slot, coarse)
    add_spread(layer("up2", coarse, 3).flat, *middle)
    add_spread(layer("up1", layer("after", middle, 3, middle), 0).flat, *fine)
    fine = layer("leave", fine, 2, fine)

    out = layer("head", fine, 0).inner[: (3 + len(view.offers)) * channels]
    logit, step, extra, *weights = np.split(out, 3 + len(view.offers))
    guess = view.start + features.STEP * step
    for weight, offer in zip(weights, view.offers, strict=True):
        guess += weight * offer
    return Verdict(features.LOGIT * logit, guess, extra.copy()), fine


def sigmoid(logit: Planes) -> Planes:
    """Return the probability for these log odds; exactly 0 or 1 when they are certain."""
    return 0.5 + 0.5 * np.tanh(0.5 * logit)


def _on_grid(*arrays: np.ndarray) -> list[np.ndarray]:
    extra = [(0, 0), *((0, -side % GRID) for side in arrays[0].shape[1:])]
    return [np.pad(array, extra, mode="reflect") if np.any(extra) else array for array in arrays]


def glance(x: Planes, suspect: np.ndarray) -> Verdict:
    """Return the verdict of the first stage, which knows nothing of the noise."""
    verdict, _ = run_stage("first", features.first_view(*_on_grid(x, suspect)), _SPACE)
    logit, guess, sigma = (part[:, : x.shape[1], : x.shape[2]] for part in verdict)
    return Verdict(logit, guess, sigma / features.SIGMA_GAIN)


def judge(
    x: Planes, suspect: np.ndarray, prior: Planes, noise: tuple[float, float, float]
) -> Verdict:
    """Return the verdict of both stages; `prior` adds to the log odds."""
    rows, columns = x.shape[1:]
    x, suspect, prior = _on_grid(x, suspect, prior)
    view = features.first_view(x, suspect)
    first, hidden = run_stage("first", view, _SPACE)
    logit = first.logit + prior
    view = features.second_view(x, sigmoid(logit), view, first.guess, np.array(noise, np.float32))
    second, _ = run_stage("second", view, _SPACE, hidden)
    second = second._replace(logit=second.logit + logit)
    return Verdict(*(part[:, :rows, :columns] for part in second))


def groups_of(channels: int) -> list[tuple[list[int], list[int]]]:
    """Return the channels to show the network together, each with the places to keep.

    Two channels are shown beside a blank, which is -1.
    """
    if channels < 3:
        return [([0], [0])] if channels == 1 else [([0, 1, -1], [0, 1])]
    groups = [([k, k + 1, k + 2], [0, 1, 2]) for k in range(0, channels - 2, 3)]
    if channels % 3:
        groups.append(([*range(channels - 3, channels)], [*range(3 - channels % 3, 3)]))
    return groups


def assess(
    x: Planes,
    suspect: np.ndarray,
    blank: np.ndarray,
    possible: np.ndarray | None = None,
    noise: tuple[float, float, float] = (0, 0, 0),
) -> Verdict:
    """Return the verdict on any number of channels.

    `blank` samples carry no information. With `possible`, which marks the samples
    that can be impulses, both stages run; without it only the first.
    """
    parts = []
    for shown, kept in groups_of(len(x)):
        unknown = blank[shown] | (np.array(shown) < 0)[:, None, None]
        inputs = np.where(unknown, np.float32(features.BLANK), x[shown]), suspect[shown] | unknown
        if possible is None:
            verdict = glance(*inputs)
        else:
            prior = np.float32(2 * features.CERTAIN) * (
                unknown.astype(np.float32) - ~(possible[shown] | unknown)
            )
            verdict = judge(*inputs, prior, noise)
        parts.append([part[kept] for part in verdict])
    return Verdict(*map(np.concatenate, zip(*parts, strict=True)))
