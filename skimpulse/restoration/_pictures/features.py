"""What the two stages of the network are shown.

Training imports this module too, so any change here needs new weights. Images
are float32 in [0, 1] with shape ``(..., channels, rows, columns)``.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Planes = NDArray[np.floating]

#: Stands in for a sample whose value is known to say nothing.
BLANK = 0.5
#: A logit of this size makes a probability 0 or 1 in float32.
CERTAIN = 30.0
#: The third output of the first stage is the Gaussian sigma times this.
SIGMA_GAIN = 10.0
#: The units of a stage's logit, and of the correction that it adds to its guess.
LOGIT, STEP = 4.0, 0.0625


class View(NamedTuple):
    """A stage's inputs. Its guess is `start` plus a sum of `offers` that it weights."""

    inputs: Planes
    start: Planes
    offers: list[Planes]


def _padded(x: Planes, reach: int) -> Planes:
    return np.pad(x, [(0, 0)] * (x.ndim - 2) + [(reach, reach)] * 2, mode="reflect")


def _blur(x: Planes, step: int) -> Planes:
    """Binomial 3x3 blur with its taps `step` apart."""
    x = _padded(x, step)
    x = x[..., : -2 * step, :] + 2 * x[..., step:-step, :] + x[..., 2 * step :, :]
    return (x[..., : -2 * step] + 2 * x[..., step:-step] + x[..., 2 * step :]) / 16


def _ring(x: Planes, step: int = 1) -> list[Planes]:
    """The eight neighbours that lie `step` away, in raster order."""
    rows, cols = x.shape[-2:]
    x = _padded(x, step)
    offsets = [(i * step, j * step) for i in range(3) for j in range(3) if (i, j) != (1, 1)]
    return [x[..., i : i + rows, j : j + cols] for i, j in offsets]


def _smallest(planes: list[Planes], count: int) -> list[Planes]:
    """The `count` least values at each position, in order."""
    least: list[Planes] = []
    for plane in planes:
        for k, held in enumerate(least):
            least[k], plane = np.minimum(held, plane), np.maximum(held, plane)
        if len(least) < count:
            least.append(plane)
    return least


def _fill(x: Planes, suspect: NDArray[np.bool_]) -> Planes:
    """Replace suspects by the nearest other samples, or by the local mean."""
    if not suspect.any():
        return x
    weight = (~suspect).astype(np.float32)
    levels = np.stack([x * weight, weight, x])
    total = np.zeros_like(levels[:2])
    for step, share in ((1, 1.0), (2, 0.03), (4, 0.001)):
        levels = _blur(levels, step)
        total += share * levels[:2]
    return np.where(suspect, (total[0] + 1e-6 * levels[2]) / (total[1] + 1e-6), x)


def _next(x: np.ndarray, shift: int = 1) -> np.ndarray:
    return np.roll(x, -shift, axis=-3)


def _squashed(x: Planes, knee: float) -> Planes:
    return x / (np.abs(x) + knee)


def first_view(x: Planes, suspect: NDArray[np.bool_]) -> View:
    """Return what the first stage sees.

    `suspect` marks the samples that sit at a stuck value or are blank.
    """
    filled = _fill(x, suspect)
    ring = _ring(filled)
    low, high = _smallest(ring, 5)[3:]
    median = np.minimum(np.maximum(filled, low), high)
    level = _blur(median, 1)
    gaps = _smallest([np.abs(filled - other) for other in ring], 3)
    side = suspect * (2 * x - 1)
    lean = _blur(_blur(side, 1), 2)
    inputs = [
        2 * level - 1,
        8 * (median - level),
        4 * (filled - median),
        2 * np.sqrt(np.abs(filled - median)),
        2 * np.sqrt(gaps[0]),
        2 * np.sqrt(gaps[2]),
        suspect.astype(np.float32),
        side,
        2 * lean,
    ]
    start = np.where(suspect, filled, median)
    # The last offer leads to black or white where that stuck value prevails.
    offers = [*(other - start for other in ring), ((lean > 0) - start) * lean * lean]
    if x.shape[-3] == 3:
        colour = _fill(filled - _next(filled), suspect | _next(suspect))
        low, high = _smallest(_ring(colour), 5)[3:]
        usual = (low + high) / 2
        after = (_next(filled) + usual - start) * ~_next(suspect)
        before = (_next(filled - usual, -1) - start) * ~_next(suspect, -1)
        offers += [after, before]
        odd = colour - usual
        inputs += [2 * np.sqrt(np.abs(odd)), _squashed(odd, 0.08), _squashed(after + before, 0.15)]
    return View(np.concatenate(inputs, axis=-3), start, offers)


def second_view(x: Planes, chance: Planes, first: View, guess: Planes, noise: Planes) -> View:
    """Return what the second stage sees, given the first stage's verdict.

    `noise` has shape ``(..., 3)``: the share of random impulses, the share of
    stuck samples, and the Gaussian sigma.
    """
    blend = x + chance * (guess - x)
    level = _blur(blend, 1)
    shares = np.log10(noise[..., :2] + 1e-4) / 2 + 1
    told = np.concatenate([shares, noise[..., 2:] * SIGMA_GAIN], axis=-1)
    inputs = [
        2 * level - 1,
        16 * (blend - level),
        _squashed(x - guess, 0.08),
        np.abs(_squashed(x - guess, 0.03)),
        chance,
        np.broadcast_to(told[..., None, None], told.shape + x.shape[-2:]),
    ]
    further = _ring(blend, 2)
    near = _ring(blend) + [further[k] for k in (1, 3, 4, 6)]
    offers = [*(other - guess for other in near), first.offers[8]]
    if x.shape[-3] == 3:
        trust = 1 - chance
        weight = trust * _next(trust) + 0.05
        colour = weight * (blend - _next(blend))
        usual = (_blur(colour, 1) - colour / 4) / (_blur(weight, 1) - weight / 4)
        for shift, other in (1, _next(blend) + usual), (-1, _next(blend - usual, -1)):
            offers.append((other - guess) * _next(trust, shift))
            inputs.append(np.abs(_squashed(x - other, 0.03)))
        inputs.append(_squashed(offers[-1] + offers[-2], 0.08))
    return View(np.concatenate(inputs, axis=-3), guess, offers)
