"""Finding the values at which impulses are stuck, and how often."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._detectors.windows import box_means, box_sums

#: Of the range: values this close count as one, and this far apart as unrelated.
_NEAR, FAR = 6 / 255, 16 / 255


def stuck_rates(patches: Sequence[np.ndarray]) -> dict[float, float]:
    """Return each stuck value with the share of the samples stuck at it.

    `patches` are normalised, with NaN for missing samples. Noise hits a sample
    whatever its neighbours are. So a value's rate shows where the neighbours have
    least of it, while text, skies and shadows add nothing there.
    """
    values = list(dict.fromkeys([*_candidates(patches), 0.0, 1.0]))
    stack = np.concatenate(patches)
    known = ~np.isnan(stack)
    ordinary = known & ~np.isin(stack, values)
    level, weight = box_sums(np.where(ordinary, stack, 0), 7), box_sums(ordinary, 7)
    rates = {}
    for value in values:
        away = np.abs(level - value * weight) + 1e-4
        rate, _ = _rate(stack, value, known & (away >= FAR * weight))
        # Clipped Gaussian noise feigns a value, and deep shadows hide it, from nearby only.
        distant, count = _rate(stack, value, known & (away >= 5 * FAR * weight))
        if not rate or (rate * count > 10 and distant < rate - 3 * np.sqrt(rate / count)):
            rate = distant
        if 2e-4 < rate < 1.3 * np.mean(stack[known] == value) + 0.01:
            rates[value] = rate
    if len(rates) == 1 and (end := next(iter(rates))) in (0, 1):
        # Pepper hardly shows on a night sky, nor salt on snow; the other gives it away.
        hidden, _ = _rate(stack, 1 - end, known)
        if 0.7 < hidden / rates[end] < 1.4:
            rates[1 - end] = hidden
    return rates


def _rate(stack: np.ndarray, value: float, among: np.ndarray) -> tuple[float, int]:
    """A value's rate, and the number of samples that it rests on."""
    x = stack[lone_samples(stack == value, among, 0.55)]
    count, close = np.sum(x == value), x[(np.abs(x - value) <= _NEAR) & (x != value)]
    # Random impulses land on this value as often as on those next to it.
    rivals = np.unique(close, return_counts=True)[1]
    rival = np.median(rivals) if len(rivals) else 0
    stands_out = count >= max(2.5 * rival + 2 * np.sqrt(rival), 3)
    return float((count - rival) / len(x)) if stands_out else 0.0, len(x)


def lone_samples(mask: np.ndarray, among: np.ndarray, share: float = 0.3) -> np.ndarray:
    """Return about this share of `among`: those that have the fewest neighbours in the mask."""
    if min(mask.shape[1:]) > 16:  # a patch's rim has too few neighbours
        among = among & np.pad(np.ones_like(among[:, 3:-3, 3:-3]), [(0, 0), (3, 3), (3, 3)])
    if among.sum() < 10:
        return np.zeros_like(among)
    near = np.rint(box_sums(mask, 3))
    wide, near = np.rint(box_sums(mask, 7)) - near, near - mask
    calm = among & (wide <= np.quantile(wide[among], share))
    return calm & (near <= np.median(near[calm]))


def _candidates(patches: Sequence[np.ndarray]) -> list[float]:
    """A few values that recur where they do not belong, the commonest first."""
    strays, total = [np.zeros(0, np.float32)], 0
    for patch in patches:
        known = ~np.isnan(patch)
        total += known.sum()
        sums, counts = (box_means(a, (1, 5, 5)) for a in (np.where(known, patch, 0), known))
        strays.append(patch[known & (np.abs(patch * counts - sums) > FAR * counts)])
    values, counts = np.unique(np.concatenate(strays), return_counts=True)
    found: list[float] = []
    for k in np.argsort(-counts, kind="stable")[:8]:
        close = np.abs(values - values[k]) <= _NEAR
        rivals = np.sort(counts[close & (values != values[k])])
        rival = rivals[-2:].mean() if len(rivals) else 0
        common = counts[k] >= max(2e-4 * total, 3, 0.03 * counts.max())
        if common and counts[k] > 2.5 * rival + 4 * np.sqrt(rival):
            found.append(float(values[k]))
    # More than a few such values are the levels of a coarsely quantised picture.
    return found if len(found) <= 4 else [value for value in found if not _NEAR < value < 1 - _NEAR]
