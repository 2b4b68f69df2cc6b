"""Deciding on held-out tiles whether a tuned network replaces the shipped one.

There are two measures: the share of the signal that is lost, and the share of the noise that is
removed. Each is tested on its own, because the amount of simulated noise is arbitrary, and in a
total error enough of it would hide any loss of signal. Both networks see the same tiles, so they
are compared in pairs, block by block.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

#: The side of a block. Neighbouring pixels share their errors, but blocks are about independent.
BLOCK_SIDE = 16
#: A loss is beyond chance from this many standard errors on (5%, one-sided).
WORSE_Z = 1.645
#: A gain needs more, because several thresholds are tried.
BETTER_Z = 2.0
#: With signal in fewer blocks, a network that erases a fifth of it may well erase none of these.
MIN_SIGNAL_BLOCKS = 15
#: Only the part of a gain beyond this share can make up for a loss; see `Tolerance`.
SMALL_GAIN = 0.01
#: When acceptable thresholds are ranked, the signal lost has this weight beside the noise removed.
SIGNAL_RANKING_WEIGHT = 10.0


class Tolerance(NamedTuple):
    """The loss on one measure that is accepted for each unit of a clear gain on the other.

    Without any, the networks that most need tuning could never be replaced: one that leaves the
    noise alone loses no signal at all, and one that erases everything removes all the noise.
    """

    signal: float
    noise: float
    #: The least sum of the relative reductions of both errors: the signal lost and the noise left
    #: in. A smaller gain does not count, even if it is beyond chance.
    min_reduction: float = 0.0


class Measurement(NamedTuple):
    """What a network did to held-out data. Each field has a value for every pixel, or block."""

    #: The amount of signal, and how much of it the network erased, in the same units.
    signal: np.ndarray
    erased: np.ndarray
    #: The amount of noise, and how much of it the network removed, in the same units.
    noise: np.ndarray
    removed: np.ndarray

    @property
    def signal_lost(self) -> float:
        """The share of the signal that was erased."""
        return _share(self.erased, self.signal)

    @property
    def noise_removed(self) -> float:
        """The share of the noise that was removed."""
        return _share(self.removed, self.noise)

    @property
    def has_enough_signal(self) -> bool:
        """Whether enough blocks have signal to show that a network spares it."""
        return bool(np.count_nonzero(self.signal) >= MIN_SIGNAL_BLOCKS)

    def scores(self) -> dict[str, float]:
        """Return both measures by name."""
        return {"signal_lost": self.signal_lost, "noise_removed": self.noise_removed}


def in_blocks(by_tile: Sequence[Sequence[Measurement]]) -> Measurement:
    """Return the sums over blocks of measurements whose axes are (channels, rows, columns).

    Each tile has one measurement for each of its versions. Those show the same scene, so they are
    not independent, and are added up.
    """
    blocks = []
    for versions in by_tile:
        values = np.array(versions, float)
        sums = np.where(np.isfinite(values), values, 0).sum(axis=(0, 2))
        for axis in (1, 2):
            sums = np.add.reduceat(sums, np.arange(0, sums.shape[axis], BLOCK_SIDE), axis)
        blocks.append(sums.reshape(len(sums), -1))
    return Measurement(*np.hstack(blocks))


def best_improvement(
    tuned: Sequence[Measurement], shipped: Measurement, tolerance: Tolerance
) -> int | None:
    """Return the index of the best of `tuned` that improves on `shipped`, or None if none does."""
    return max(
        (k for k, each in enumerate(tuned) if is_improvement(each, shipped, tolerance)),
        key=lambda k: tuned[k].noise_removed - SIGNAL_RANKING_WEIGHT * tuned[k].signal_lost,
        default=None,
    )


def is_improvement(tuned: Measurement, shipped: Measurement, tolerance: Tolerance) -> bool:
    """Return whether `tuned` is clearly better on one measure, and no worse on the other.

    A loss in total beyond the tolerance counts even if it may be chance. A few bright features can
    hold most of the signal, and the loss of so few would never be significant.
    """
    signal_saved = shipped.erased - tuned.erased
    signal_gain = shipped.signal_lost - tuned.signal_lost
    signal_z = signed_rank_z(signal_saved)
    noise_gain = tuned.noise_removed - shipped.noise_removed
    noise_z = signed_rank_z(tuned.removed - shipped.removed)

    reduction = _reduction(shipped.signal_lost, tuned.signal_lost)
    reduction += _reduction(1 - shipped.noise_removed, 1 - tuned.noise_removed)
    if reduction < tolerance.min_reduction:
        return False
    if signal_gain > 0 and signal_z >= BETTER_Z:
        return -noise_gain <= tolerance.noise * max(signal_gain - SMALL_GAIN, 0)
    if noise_gain > 0 and noise_z >= BETTER_Z:
        # One bright feature that is saved must not hide many faint ones that are lost.
        is_no_worse = signal_gain >= 0 and signal_z > -WORSE_Z
        newly_lost = _share((-signal_saved).clip(0), shipped.signal)
        return is_no_worse or newly_lost <= tolerance.signal * max(noise_gain - SMALL_GAIN, 0)
    return False


def signed_rank_z(differences: np.ndarray) -> float:
    """Return Wilcoxon's signed-rank statistic of paired differences, in standard errors.

    It has the sign that most of them have. Ranks keep one bright feature from deciding the test.
    """
    differences = differences[differences != 0]
    if not differences.size:
        return 0.0
    sizes = np.abs(differences)
    ordered = np.sort(sizes)
    # Equal sizes share their mean rank.
    ranks = (ordered.searchsorted(sizes, "left") + ordered.searchsorted(sizes, "right") + 1) / 2
    return float(np.sum(np.sign(differences) * ranks) / np.sqrt(np.sum(ranks**2)))


def _reduction(before: float, after: float) -> float:
    """Return the share by which an error fell, or 0 if it did not."""
    return 1 - after / before if after < before else 0.0


def _share(part: np.ndarray, whole: np.ndarray) -> float:
    """Return the ratio of the sums, or 0 if there is nothing to take a share of."""
    return float(part.sum() / whole.sum()) if whole.any() else 0.0
