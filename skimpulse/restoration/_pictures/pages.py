"""The noise of text, drawings and other pictures on blank paper.

Their strokes look like impulses and their paper like salt. But blank paper has
one exact value, so the noise can be counted there directly.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._detectors.windows import box_sums
from .stuck import FAR, lone_samples

_BLOCK = 16


class Page(NamedTuple):
    """The share of the samples at each stuck value, and that of random impulses."""

    rates: dict[float, float]
    random: float = 0.0


def find_page(patches: Sequence[np.ndarray], least: float) -> Page | None:
    """Return the noise if these normalised patches are of a page. Below `least` it is none."""
    x = np.stack(patches, axis=1)
    paper = np.array([_commonest(channel) for channel in x], np.float32)[:, None, None, None]
    x, paper = (a.reshape(-1, *x.shape[2:]) for a in np.broadcast_arrays(x, paper))
    known, blank = ~np.isnan(x), x == paper
    if blank.sum() < 0.35 * known.sum() or min(x.shape[1:]) < 8:
        return None
    share, correlation = _blocks(blank)
    mixed = np.minimum(share, 1 - share) > 0.025
    if mixed.any() and np.median(correlation[mixed]) < -0.03 - 0.2 / np.sqrt(mixed.sum()):
        return Page({})  # a dither: its dots avoid each other, as those of noise do not

    bare, more = (lone_samples(known & ~blank, known, share) for share in (0.3, 0.7))
    inks = [np.sum(among & ~blank) for among in (bare, more)]
    if inks[1] * bare.sum() <= (inks[0] + 2 * np.sqrt(inks[0])) * more.sum():
        bare = more  # as blank as the blankest part, and gives a steadier count
    spots = bare & ~blank
    rate = spots.sum() / max(bare.sum(), 1)
    reach = np.abs(x - paper)[spots] / np.maximum(paper, 1 - paper)[spots]
    if rate > least and np.mean(reach > 0.5) < 0.2:
        return None  # faint spots are grain, stars or photons
    patterned = mixed & (correlation > 0.12)
    inked = patterned | (share < 1 - rate - 0.02 - 0.25 * np.sqrt(rate))
    tones = np.where(blank | np.isin(x, [0, 1]), np.nan, x)
    # In a photograph with a burnt-out sky, the rest has no pattern of paper.
    if np.mean(tones >= 0) > 0.01 and inked.mean() > 0.02 and patterned.sum() < 0.4 * inked.sum():
        return None
    # What dense salt or pepper leaves of a photograph resembles its neighbours.
    steps = np.abs(np.diff(tones))[spots[..., 1:]]
    if np.sum(steps < FAR) > 0.25 * np.sum(steps >= 0) + 3:
        return None

    values, counts = np.unique(x[spots], return_counts=True)
    stuck = (counts >= 3) & (counts > 0.1 * counts.sum())
    rates = {float(v): n / bare.sum() for v, n in zip(values[stuck], counts[stuck], strict=True)}
    random = rate - sum(rates.values())
    rates = rates if sum(rates.values()) >= least else {}
    if len(rates) == 1 and (own := 1.0 - next(iter(rates))) in paper[:, 0, 0]:
        # Impulses of the paper's own colour show only inside thick ink.
        solid = known & (box_sums(x == own, 3) - (x == own) < 0.5) & lone_samples(x == own, known)
        rates[own] = min(
            *rates.values(), np.mean(x[solid] == own) * 1.2 if solid.sum() > 2000 else 1
        )
    return Page({v: float(r) for v, r in rates.items() if r}, float(random * (random >= least)))


def _commonest(samples: np.ndarray) -> float:
    values, counts = np.unique(samples[~np.isnan(samples)], return_counts=True)
    return values[counts.argmax()] if len(values) else np.nan


def _blocks(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each block's share of the mask, and how well neighbours in it agree."""
    height, width = (min(side, _BLOCK) for side in mask.shape[1:])
    rows, columns = mask.shape[1] // height, mask.shape[2] // width
    grid = mask[:, : rows * height, : columns * width].reshape(-1, height, columns, width)
    blocks = grid.swapaxes(1, 2).reshape(-1, height, width)
    share = blocks.mean(axis=(1, 2))
    changes = sum(np.diff(blocks, axis=axis).mean(axis=(1, 2)) for axis in (1, 2))
    return share, 1 - changes / np.maximum(4 * share * (1 - share), 1e-9)
