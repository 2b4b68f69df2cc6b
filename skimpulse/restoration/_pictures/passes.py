"""How often the repair network's second stage runs.

Each pass starts from the picture that the last one left. The denser the noise, the worse
that picture is at first, and the more a further pass gains.
"""

from __future__ import annotations

import bisect
from typing import NamedTuple

from .profile import Profile
from .regions import INGREDIENTS, Known, local_amount

#: The shares of random impulses from which one more pass is worth its time. Grey has no other
#: channels to lean on, so its first comes sooner. More passes than these gain little.
GREY_STEPS = 0.03, 0.3, 0.5, 0.55
COLOUR_STEPS = 0.1, 0.3, 0.5, 0.55, 0.6, 0.65
#: The same for all impulses together. Stuck ones need fewer, since their places are known.
STUCK_STEPS = 0.35, 0.65, 0.75, 0.85
#: The network errs differently in each orientation. Averaging four gains 0.1 to 0.2 dB on grey
#: pictures that have Gaussian noise or need this many passes, at up to three times the cost.
HARDEST, ORIENTATIONS = 5, 4


class Density(NamedTuple):
    """The shares of a frame's noisy parts that each kind of impulse hits.

    All the tiles of a frame take their passes from this, so that they leave no seams.
    """

    random: float = 0.0
    stuck: float = 0.0

    @classmethod
    def of(cls, profile: Profile, known: Known) -> Density:
        """Return the caller's amount if there is one, and else the profile's."""
        if known.amount is None:
            return cls(profile.random_share, profile.stuck_share)
        has_random = profile.random_share > 0
        if known.kind is not None:
            _, _, has_random = INGREDIENTS[known.kind]
        seen = profile.random_share + profile.stuck_share
        amount = float(local_amount(known.amount, seen, profile))
        return cls(random=amount) if has_random else cls(stuck=amount)

    def passes(self, grey: bool, smoothing: bool = False) -> int:
        """Return the number of passes. With `smoothing`, every sample is in question."""
        total = 1 - (1 - self.random) * (1 - self.stuck)
        for_random = bisect.bisect(GREY_STEPS if grey else COLOUR_STEPS, self.random)
        return 1 + max(for_random, bisect.bisect(STUCK_STEPS, total), int(smoothing))
