"""Repairing a frame with the network, tile by tile."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._core.frames import IMAGE, Box, Frame, Operator, Pair
from ..._core.samples import to_dtype
from .._detectors.background import Background
from .._detectors.relief import Criteria
from .._detectors.spots import find_spots
from .._detectors.windows import box_sums
from .._estimate import Noise, normalised
from .network import assess, sigmoid
from .sparsity import BLOCK, TRUST, sparse_estimate
from .suspects import suspects

#: What lies further from a sample changes its repair by less than rounding.
HALO = 32
#: What the network is told where no noise was found.
_RARE = 1e-4


class NetworkOperator(Operator):
    """The tiling that suits the network."""

    depth, grid = (HALO, HALO), BLOCK

    def most_threads(self, dtype: np.dtype) -> int:
        """Return as many as fit in 512 MB."""
        return 3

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
        levels, count = self.noise.levels, len(frame.data) - self.noise.alpha
        for out, kind in zip(outs, self.outputs, strict=True):
            out[...] = frame.data[:, *box] if kind is IMAGE else False
        x = normalised(part, levels)[:count]
        missing = np.isnan(x)
        marked = np.zeros_like(missing) if part.marks is None else part.marks[:count]
        suspect, possible, told = self._prior(part, x)
        if not (self.smoothing or (possible | marked)[:, *inner].any()):
            return

        sigma = self.noise.sigma / 255
        logit, guess, grain = assess(x, suspect, missing | marked, possible, (*told, sigma))
        x = np.where(missing, guess, x)
        chance, guess = self._decide(x, sigmoid(logit), guess.clip(0, 1))
        # What a sample is taken to be if it is no impulse.
        kept = x + sigmoid(grain) * (guess - x) if self.smoothing else x
        drawn = self.noise.page or self.noise.binary  # hard edges have no sparse spectrum
        if self.outputs[0] is IMAGE and (sum(told) > _RARE or self.smoothing) and not drawn:
            blend = x + chance * (guess - x)
            sparse = sparse_estimate(blend, chance.astype(np.float32), sum(told), sigma)
            guess = (guess + TRUST * (sparse - blend)).clip(0, 1)
            kept = kept + TRUST * (sparse - kept) if self.smoothing else x
        x, guess, kept = (field[:, *inner] for field in (x, guess, kept))
        chance, missing = (chance * (marked | ~missing))[:, *inner], missing[:, *inner]
        if self.outputs[0] is not IMAGE:
            outs[0][:count] = chance > 0.5
            return
        worthwhile = chance * np.abs(guess - x) > max(1 / 255, sigma / 3)
        found = (chance > 0.5) | ((chance > 0.05) & worthwhile)
        changed = found | (~missing & self.smoothing)
        result = np.where(chance == 1, guess, kept + chance * (guess - kept))[changed].astype(float)
        outs[0][:count][changed] = to_dtype(levels.black + result * levels.span, outs[0].dtype)
        for mask in outs[1:]:
            mask[:count] = found

    def _prior(
        self, part: Frame, x: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, tuple[float, float]]:
        """The samples to set aside, those that can be impulses, and the shares to tell."""
        noise = self.noise
        suspect = suspects(x, noise.values, [noise.stuck * share for share in noise.parts])
        possible = (suspect | (noise.random > 0)) & (part.marks is None)
        possible[list(noise.quiet)] = suspect[list(noise.quiet)] = False
        if part.marks is None and not noise.amount and self.quantum is not None:
            possible = _isolated(part, len(x), self.quantum)
            if noise.page:  # the dot of an i has a letter near it
                possible &= box_sums(np.diff(x, prepend=x[..., :1]) != 0, 11) < 4.5
            return suspect, possible, (_RARE, 0.0)
        if noise.page:  # setting the stuck values aside would hide the picture
            return np.zeros_like(suspect), possible, (noise.amount, 0.0)
        return suspect, possible, (noise.random, noise.stuck)

    def _decide(
        self, x: np.ndarray, chance: np.ndarray, guess: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where a blend will not do, make each chance 0 or 1."""
        if self.noise.binary:
            low, high = np.array(self.noise.binary, np.float32)
            guess = np.where(x + chance * (guess - x) > (low + high) / 2, high, low)
            return (guess != x) & (chance > 0.3), guess
        return chance if self.noise.amount else chance > 0.9, guess


def _isolated(part: Frame, count: int, quantum: float) -> np.ndarray:
    """Where a second, cautious detector agrees that something is amiss."""
    criteria = Criteria(6.0, 0.0, True, True, 3, quantum)
    return np.array([find_spots(Background.of(part, c), criteria) for c in range(count)])
