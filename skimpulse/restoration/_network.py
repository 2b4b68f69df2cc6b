"""Running the trained network; ``examples/training/model.py`` defines it."""

from __future__ import annotations

import functools
from importlib import resources
from typing import NamedTuple

import numpy as np

from . import _features as features
from ._convolution import Layer, Maps, add_spread, phases
from ._features import Planes, View

#: Both sides of the network's input are multiples of this.
GRID = 4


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


class Stage:
    """One of the two U-Nets, for one or three channels."""

    def __init__(self, name: str, channels: int) -> None:
        self.name, self.channels = name, channels

    def __call__(self, view: View, carried: Maps | None = None) -> tuple[Verdict, Maps]:
        """Return the verdict and the last hidden layer."""
        inputs = Maps.empty(*view.inputs.shape).framed()
        inputs.inner[...] = view.inputs
        fine = self._layer("enter", inputs, carried)
        middle = self._layer("down1", phases(fine))
        middle = self._layer("before", middle, middle)
        coarse = self._layer("down2", phases(middle))
        for k in range(3):
            coarse = self._layer(f"core.{k}", coarse, coarse)
        add_spread(self._layer("up2", coarse).flat, *middle)
        middle = self._layer("after", middle, middle)
        add_spread(self._layer("up1", middle).flat, *fine)
        fine = self._layer("leave", fine, fine)

        out, n = self._layer("head", fine).inner, self.channels
        guess = view.start + features.STEP * out[n : 2 * n]
        for k, offer in enumerate(view.offers, 3):
            guess += out[k * n : (k + 1) * n] * offer
        return Verdict(features.LOGIT * out[:n], guess, out[2 * n : 3 * n].copy()), fine

    def _layer(self, name: str, maps: Maps, skip: Maps | None = None) -> Maps:
        return _layers(self.channels)[f"{self.name}.{name}"](maps, skip)


def sigmoid(logit: Planes) -> Planes:
    """Return the probability for these log odds; exactly 0 or 1 when they are certain."""
    return 0.5 + 0.5 * np.tanh(0.5 * logit)


def _on_grid(*arrays: np.ndarray) -> list[np.ndarray]:
    extra = [(0, 0), *((0, -side % GRID) for side in arrays[0].shape[1:])]
    return [np.pad(array, extra, mode="reflect") for array in arrays]


def glance(x: Planes, suspect: np.ndarray) -> Verdict:
    """Return the verdict of the first stage, which knows nothing of the noise."""
    verdict, _ = Stage("first", len(x))(features.first_view(*_on_grid(x, suspect)))
    logit, guess, sigma = (part[:, : x.shape[1], : x.shape[2]] for part in verdict)
    return Verdict(logit, guess, sigma / features.SIGMA_GAIN)


def judge(
    x: Planes, suspect: np.ndarray, prior: Planes, noise: tuple[float, float, float]
) -> Verdict:
    """Return the verdict of both stages; `prior` adds to the log odds."""
    rows, columns = x.shape[1:]
    x, suspect, prior = _on_grid(x, suspect, prior)
    view = features.first_view(x, suspect)
    first, hidden = Stage("first", len(x))(view)
    logit = first.logit + prior
    view = features.second_view(x, sigmoid(logit), view, first.guess, np.array(noise, np.float32))
    second, _ = Stage("second", len(x))(view, hidden)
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
