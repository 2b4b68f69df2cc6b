"""The inputs of the two stages of the repair network, and the candidates that they weight.

Training imports this module too, so any change here needs new weights. Images are
float32, nominally from 0 to 1, of shape ``(..., channels, rows, columns)``.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._network import neighbours
from ..._network.neighbours import blur
from ..._simd.jit import helper
from ..._simd.lanes import Lanes, absolute

Planes = NDArray[np.floating]

#: Stands in for a sample whose value is known to say nothing.
BLANK = 0.5
#: A logit of this size makes a probability 0 or 1 in float32.
CERTAIN = 30.0
#: The units of a stage's logit, and of the offsets that it adds to its predictions.
LOGIT_UNIT, OFFSET_UNIT = 4.0, 0.0625
JPEG_BLOCK = 8
RING = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j])
RING_AND_CROSS = np.array([*RING, (-2, 0), (0, -2), (0, 2), (2, 0)])


class Condition(NamedTuple):
    """What the network is told about the noise. Most fields may be planes too."""

    #: The shares of the samples hit by random-valued and by stuck impulses.
    random: float | Planes = 0.0
    stuck: float | Planes = 0.0
    #: The Gaussian noise, as a share of the range.
    sigma: float = 0.0
    #: 1 if the picture was compressed, or resampled, after the noise.
    compressed: float | Planes = 0.0
    blurred: float | Planes = 0.0
    #: 1 if an impulse covers several pixels.
    clumped: float | Planes = 0.0

    def encoded(self) -> Planes:
        """Return the fields along the first axis, each scaled to about -1 to 1."""
        shares = [np.log10(share + 1e-4) / 2 + 1 for share in (self.random, self.stuck)]
        fields = np.broadcast_arrays(*shares, 10 * self.sigma, *self[3:])
        return np.array(fields, np.float32)


class View(NamedTuple):
    """A stage's inputs. Its prediction is `start` plus a weighted sum of `candidates`."""

    inputs: list[Planes]
    start: Planes
    #: The first candidates lead from `start` to the samples of `source` at these offsets.
    source: Planes
    offsets: np.ndarray
    #: The other candidates.
    shifts: list[Planes]
    #: The square of the local share of suspects.
    crowding: Planes

    def candidates(self) -> list[Planes]:
        """Return all the candidates. Only training needs them as arrays."""
        return [
            *(a - self.start for a in neighbours.shifted(self.source, self.offsets)),
            *self.shifts,
        ]


def fill_suspects(x: Planes, suspect: NDArray[np.bool_]) -> Planes:
    """Replace suspects by the nearest other samples, or by the local mean."""
    if not suspect.any():
        return x
    weight = (~suspect).astype(np.float32)
    levels = np.stack([x * weight, weight, x])
    total = np.zeros_like(levels[:2])
    for step, share in ((1, 1.0), (2, 0.03), (4, 0.001)):
        levels = blur(levels, step)
        total += share * levels[:2]
    return np.where(suspect, (total[0] + 1e-6 * levels[2]) / (total[1] + 1e-6), x)


def _next(x: np.ndarray, shift: int = 1) -> np.ndarray:
    return np.roll(x, -shift, axis=-3)


def squashed(x: Planes, knee: float) -> Planes:
    """Return values from -1 to 1 that rise linearly up to about `knee`."""
    return x / (np.abs(x) + knee)


@helper
def squashed_lanes(x: Lanes, knee: float) -> Lanes:
    """Do as `squashed`, in a kernel."""
    return x / (absolute(x) + knee)


def first_view(x: Planes, suspect: NDArray[np.bool_], condition: Planes) -> View:
    """Return what the first stage sees."""
    filled = fill_suspects(x, suspect)
    median = neighbours.median(filled)
    wide = neighbours.median(median, 3)
    level = blur(median, 1)
    gaps = neighbours.gaps(filled)
    side = suspect * (2 * x - 1)
    lean = blur(blur(side, 1), 2)
    crowding = blur(blur(suspect.astype(np.float32), 1), 2) ** 2
    inputs = [
        2 * level - 1,
        8 * (median - level),
        4 * (filled - median),
        2 * np.sqrt(np.abs(filled - median)),
        2 * np.sqrt(gaps[0]),
        2 * np.sqrt(gaps[1]),
        suspect.astype(np.float32),
        side,
        2 * lean,
    ]
    start = np.where(suspect, filled, median)
    # The first shift leads to black or white where that stuck value prevails.
    shifts = [((lean > 0) - start) * lean * lean]
    if x.shape[-3] == 3:
        colour = fill_suspects(filled - _next(filled), suspect | _next(suspect))
        usual = neighbours.ring_median(colour)
        after = (_next(filled) + usual - start) * ~_next(suspect)
        before = (_next(filled - usual, -1) - start) * ~_next(suspect, -1)
        shifts += [after, before]
        odd = colour - usual
        inputs += [2 * np.sqrt(np.abs(odd)), squashed(odd, 0.08), squashed(after + before, 0.15)]
    inputs += [
        squashed(x - neighbours.median(x), 0.3),
        squashed(median - wide, 0.15),
        squashed(np.abs(x), 0.04) - squashed(np.abs(1 - x), 0.04),
        condition,
    ]
    shifts += [wide - start, (1 - start) * crowding, -start * crowding]
    return View(inputs, start, filled, RING, shifts, crowding)


def second_view(
    x: Planes,
    probability: Planes,
    prediction: Planes,
    blend: Planes,
    first: View,
    condition: Planes,
) -> View:
    """Return what the second stage sees, given the first stage's results."""
    level = blur(blend, 1)
    inputs = [
        2 * level - 1,
        16 * (blend - level),
        squashed(x - prediction, 0.08),
        np.abs(squashed(x - prediction, 0.03)),
        probability,
        condition[..., :3, :, :],
    ]
    shifts = [first.shifts[0]]
    if x.shape[-3] == 3:
        trust = 1 - probability
        weight = trust * _next(trust) + 0.05
        colour = weight * (blend - _next(blend))
        usual = (blur(colour, 1) - colour / 4) / (blur(weight, 1) - weight / 4)
        for shift, other in (1, _next(blend) + usual), (-1, _next(blend - usual, -1)):
            shifts.append((other - prediction) * _next(trust, shift))
            inputs.append(np.abs(squashed(x - other, 0.03)))
        inputs.append(squashed(shifts[-1] + shifts[-2], 0.08))
    rows, columns = (np.arange(n, dtype=np.float32) % JPEG_BLOCK / 3.5 - 1 for n in x.shape[-2:])
    compressed = condition[..., 3:4, :, :]
    inputs += [condition[..., 3:, :, :], compressed * rows[:, None], compressed * columns]
    shifts += [(1 - prediction) * first.crowding, -prediction * first.crowding]
    return View(inputs, prediction, blend, RING_AND_CROSS, shifts, first.crowding)
