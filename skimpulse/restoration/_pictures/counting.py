"""Counting exact impulses, given the repair network's verdict.

The mean of its probabilities leans on what it was told. The impulses that are plain to see do
not, so they are counted among the samples where they would show.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._network.unet import sigmoid
from .grain import local_detail
from .network import Evidence, Verdict

#: As shares of the range: how far from the picture a stuck value is plain to see, and a random
#: one, which texture and Gaussian noise could feign.
PLAIN_STUCK, PLAIN_RANDOM = 0.12, 0.27
#: A stuck value that would show at a smaller share of the samples cannot be counted.
LEAST_EXPOSURE = 0.2
#: A smaller share of the stuck impulses is no kind of its own.
NEGLIGIBLE = 0.02
#: Only this share of the samples is counted, those with the least detail round them.
CALM = 0.4


class Tally(NamedTuple):
    """For each kind: the impulses seen, and the samples at which one would have been."""

    samples: float = 0.0
    #: The sum of the network's probabilities.
    expected: float = 0.0
    salt: float = 0.0
    salt_exposure: float = 0.0
    pepper: float = 0.0
    pepper_exposure: float = 0.0
    random: float = 0.0
    random_exposure: float = 0.0

    @classmethod
    def of(cls, evidence: Evidence, verdict: Verdict, counted: np.ndarray) -> Tally:
        """Count the impulses among the `counted` samples."""
        probability, prediction = sigmoid(verdict.logit), verdict.prediction.clip(0, 1)
        samples, expected = counted.sum(), np.sum(probability * counted)
        x = np.where(evidence.blank, prediction, evidence.x)
        picture = x + probability * (prediction - x)
        detail = np.broadcast_to(local_detail(picture), counted.shape)
        calm = counted & (detail <= np.quantile(detail[counted], CALM)) if samples else counted
        x, suspect, probability, prediction, picture = (
            np.broadcast_to(planes, calm.shape)[calm]
            for planes in (x, evidence.suspect, probability, prediction, picture)
        )
        sums = []
        for side, bright in (x > 0.5, True), (x <= 0.5, False):
            values = x[suspect & side]
            value = values[0] if len(values) else float(bright)
            exposed = np.abs(picture - value) > PLAIN_STUCK
            sums += [np.sum(probability[suspect & side & exposed]), np.sum(exposed)]
        hidden = np.minimum(picture + PLAIN_RANDOM, 1) - np.maximum(picture - PLAIN_RANDOM, 0)
        plain = ~suspect & (np.abs(x - prediction) > PLAIN_RANDOM)
        sums += [np.sum(probability[plain]), np.sum(1 - hidden[~suspect])]
        return cls(*map(float, (samples, expected, *sums)))

    @classmethod
    def total(cls, tallies: list[Tally]) -> Tally:
        """Return the sum of some tallies."""
        return cls(*map(sum, zip(*tallies, strict=True)))

    def random_share(self) -> float:
        """Return the share hit by random values, taking those to be uniform."""
        return min(self.random / max(self.random_exposure, 1), 1.0)

    def stuck_kinds(self) -> tuple[bool, bool]:
        """Return whether there may be salt, and pepper: not if it would show, and hardly does."""
        least_exposure, negligible = (
            LEAST_EXPOSURE * CALM * self.samples,
            NEGLIGIBLE * (self.salt + self.pepper),
        )
        return (
            self.salt_exposure < least_exposure or self.salt >= negligible,
            self.pepper_exposure < least_exposure or self.pepper >= negligible,
        )

    def stuck_share(self, both_kinds: bool) -> float:
        """Return the share hit by salt or pepper."""
        counts = (self.salt, self.salt_exposure), (self.pepper, self.pepper_exposure)
        rates = [hits / max(exposure, 1) for hits, exposure in counts]
        shows = [exposure >= LEAST_EXPOSURE * CALM * self.samples for _, exposure in counts]
        if both_kinds and shows[0] != shows[1]:
            # Salt hardly shows on paper, nor pepper on a night sky: take it to equal the other.
            return min(2 * rates[shows.index(True)], 1.0)
        return min(sum(rates), 1.0)
