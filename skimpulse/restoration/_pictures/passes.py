"""How often the repair network's second stage runs on a frame.

Each pass starts from the picture that the last one left. The denser the noise, the worse
that picture is at first, and the more a further pass gains.
"""

from __future__ import annotations

import bisect

from .profile import Profile
from .regions import INGREDIENTS, Known

#: The shares of random and of stuck impulses from which one more pass is worth its time.
#: Stuck impulses need fewer, since their places are known.
RANDOM_STEPS = 0.1, 0.3, 0.5, 0.55, 0.65, 0.65
STUCK_STEPS = 0.6, 0.75, 0.85, 0.85


def passes_for(random_share: float, stuck_share: float) -> int:
    """Return the number of passes for exact impulses."""
    total = 1 - (1 - random_share) * (1 - stuck_share)
    return 1 + max(bisect.bisect(RANDOM_STEPS, random_share), bisect.bisect(STUCK_STEPS, total))


def frame_passes(profile: Profile, known: Known) -> int:
    """Return the passes for a frame. All its tiles have as many, so that they leave no seams."""
    if known.amount is None:
        return passes_for(profile.random_share, profile.stuck_share)
    random = profile.random_share > 0 if known.kind is None else INGREDIENTS[known.kind][-1]
    return passes_for(known.amount, 0) if random else passes_for(0, known.amount)
