"""Repairing a frame with the network, tile by tile."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core.frames import IMAGE, Box, Frame, Operator, Pair
from .._core.samples import to_dtype
from ._background import Background
from ._estimate import Noise, normalised
from ._network import assess, sigmoid
from ._outliers import OutlierOperator
from ._spots import Criteria
from ._suspects import suspects

#: Beyond this the network's view of a sample changes by less than rounding.
HALO = 24
#: What the network is told where no noise was found.
_RARE = 1e-4


class NetworkOperator(Operator):
    """The tiling that suits the network."""

    depth = (HALO, HALO)

    def tile_shape(self, frame: Frame) -> Pair:
        """Return a box whose feature maps take some 100 MB."""
        return (256, 256) if len(frame.data) > 1 else (256, 512)


@dataclass
class Restorer(NetworkOperator):
    """Replaces each sample by its posterior mean wherever that differs to speak of."""

    noise: Noise
    #: Whether Gaussian noise is to go too.
    smoothing: bool
    #: The step between counts, for seeking the odd impulse where no noise was
    #: found; None not to seek.
    quantum: float | None
    outputs: tuple[np.dtype | None, ...]

    def process(self, frame: Frame, box: Box, outs: Sequence[np.ndarray]) -> None:
        """Repair one box."""
        part, inner = self.surround(frame, box)
        noise, count = self.noise, len(frame.data) - self.noise.alpha
        for out, kind in zip(outs, self.outputs, strict=True):
            out[...] = frame.data[:, *box] if kind is IMAGE else False
        x = normalised(part, noise.levels)[:count]
        missing = np.isnan(x)
        marked = np.zeros_like(missing) if part.marks is None else part.marks[:count]
        suspect = suspects(x, noise.values, [noise.stuck * part for part in noise.parts])
        possible = (suspect | (noise.random > 0)) & (part.marks is None)
        possible[list(noise.quiet)] = suspect[list(noise.quiet)] = False
        told = noise.random, noise.stuck
        rare = part.marks is None and not any(told)
        if rare and self.quantum is not None:
            possible, told = _isolated(part, count, self.quantum), (_RARE, 0.0)
        if not (self.smoothing or (possible | marked)[:, *inner].any()):
            return

        sigma = noise.sigma if noise.sigma >= 3 or self.smoothing else 0.0
        verdict = assess(x, suspect, missing | marked, possible, (*told, sigma / 255))
        logit, guess, grain, x, marked, missing = (
            a[:, *inner] for a in (*verdict, x, marked, missing)
        )
        chance, guess = sigmoid(logit) * (marked | ~missing), np.clip(guess, 0, 1)
        if noise.binary:
            low, high = np.float32(noise.binary)
            guess = np.where(x + chance * (guess - x) > (low + high) / 2, high, low)
            chance = (guess != x) & (chance > 0.3)
        elif rare:
            chance = chance > 0.9
        shift = chance * (guess - x)
        found = (chance > 0.5) | ((chance > 0.05) & (np.abs(shift) > 1 / 255))
        if self.outputs[0] is not IMAGE:
            outs[0][:count] = chance > 0.5
            return
        if self.smoothing:
            shift += (1 - chance) * sigmoid(grain) * (guess - x)
        changed = found | (~missing & self.smoothing)
        result = np.where(chance == 1, guess, x + shift)[changed].astype(float)
        outs[0][:count][changed] = to_dtype(
            noise.levels.black + result * noise.levels.span, outs[0].dtype
        )
        for mask in outs[1:]:
            mask[:count] = found


def _isolated(part: Frame, count: int, quantum: float) -> np.ndarray:
    """Where a second, cautious detector agrees that something is amiss."""
    detector = OutlierOperator(Criteria(6.0, 0.0, True, True, 3, quantum))
    return np.array([detector.find(Background.of(part, c)) for c in range(count)])
