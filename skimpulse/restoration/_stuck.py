"""Finding the values at which impulses are stuck, and how often."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

#: Of the range: values this close count as one, and this far apart as unrelated.
_NEAR, _FAR = 6 / 255, 16 / 255


def stuck_rates(patches: Sequence[np.ndarray], assumed: Sequence[float] = ()) -> dict[float, float]:
    """Return each stuck value with the share of the samples stuck at it.

    `patches` are normalised, with NaN for missing samples. `assumed` values are
    tried even if they do not stand out.

    Noise hits a sample whatever its neighbours are. So a value's rate shows where
    the neighbours have least of it, while text, skies and shadows add nothing there.
    """
    values = list(dict.fromkeys([*_candidates(patches), *assumed]))
    if not values:
        return {}
    stack = np.concatenate(patches)
    known = ~np.isnan(stack)
    ordinary = known & ~np.isin(stack, values)
    level, weight = _box(np.where(ordinary, stack, 0), 7), _box(ordinary, 7)
    shares = {value: np.mean(stack[known] == value) for value in values}
    rates, paper = {}, None
    for value, share in shares.items():
        visible = known & (np.abs(level - value * weight) >= _FAR * weight - 1e-4)
        rate, patterned = _rate(stack, value, visible)
        blank = ordinary.sum() < 0.04 * known.sum() and share == max(shares.values())
        if share > 0.4 and (blank or patterned):
            paper = value
        elif 2e-4 < rate < 1.3 * share + 0.01:  # more than that is a dither
            rates[value] = rate
    if paper is None:
        return rates
    # Impulses of the paper's own colour hardly show; take them to be as common as the others.
    return rates | {paper: max(rates.values())} if 0 < sum(rates.values()) < 0.47 else {}


def _box(values: np.ndarray, side: int) -> np.ndarray:
    return ndimage.uniform_filter(values.astype(np.float32), (1, side, side), mode="constant") * side**2


def _rate(stack: np.ndarray, value: float, visible: np.ndarray) -> tuple[float, bool]:
    """A value's rate where it is rarest, and whether it forms patterns even there."""
    if min(stack.shape[1:]) > 16:  # a patch's rim has too few neighbours
        visible = visible & np.pad(np.ones(np.subtract(stack.shape, (0, 6, 6)), bool), ((0,), (3,), (3,)))
    if visible.sum() < 10:
        return 0.0, False
    same = stack == value
    near = np.rint(_box(same, 3))
    wide, near, x = (np.rint(_box(same, 7)) - near)[visible], (near - same)[visible], stack[visible]
    calm = wide <= np.quantile(wide, 0.4)
    alone = calm & (near <= np.median(near[calm]))
    rate, count = float(np.mean(x[alone] == value)), alone.sum()
    beside = x[calm & ~alone] == value
    patterned = bool(beside.size) and beside.mean() > rate + 0.05 + 2 / np.sqrt(beside.size)
    # Random impulses land on this value as often as on those next to it.
    close = x[alone][(np.abs(x[alone] - value) <= _NEAR) & (x[alone] != value)]
    rival = len(close) / max(len(np.unique(close)), 1) / count
    return float(rate - rival) if rate > 2.5 * rival and rate * count >= 3 else 0.0, bool(patterned)


def _candidates(patches: Sequence[np.ndarray]) -> list[float]:
    """A few values that recur where they do not belong, the commonest first."""
    strays, total = [np.zeros(0, np.float32)], 0
    for patch in patches:
        known = ~np.isnan(patch)
        total += known.sum()
        sums, counts = (
            ndimage.uniform_filter(a, (0, 5, 5))
            for a in (np.where(known, patch, 0), known.astype(np.float32))
        )
        strays.append(patch[known & (np.abs(patch * counts - sums) > _FAR * counts)])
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
