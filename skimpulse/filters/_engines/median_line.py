"""The median of a long window on a line.

A segment of the line is sorted once. The window is then a set of ranks, held as bits,
and with each step its median moves to a neighbouring member at most.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._simd.bits import leading_zeros, trailing_zeros
from ..._simd.jit import helper, kernel
from ..._simd.lanes import get, minimum

#: A segment is this many windows long. Shorter ones overlap more, and longer ones sort slower.
WINDOWS_PER_SEGMENT = 5
WORD = 64


def by_rank_set(
    window: np.ndarray, tile: np.ndarray, missing: np.ndarray | None, upper: bool, out: np.ndarray
) -> None:
    """Write the upper or the lower median along the rows."""
    size, columns = window.size, out.shape[2]
    segments = -(-columns // ((WINDOWS_PER_SEGMENT - 1) * size))
    step = -(-columns // segments)
    starts = np.minimum(np.arange(segments) * step, columns - step)
    lines = tile.reshape(-1, tile.shape[2])
    # NumPy's vectorised argsort takes 32 bits or more.
    keys = lines.astype(np.int32) if tile.itemsize < 4 else lines
    order = sliding_window_view(keys, step + size - 1, axis=1)[:, starts].argsort()
    known = np.ones(lines.shape, bool) if missing is None else ~missing.reshape(lines.shape)
    # Two more bits, one below all ranks and one above, end every search.
    ranks, members = np.empty(order.shape[2], np.intp), np.empty(order.shape[2] // WORD + 2, "u8")
    bits = f"u{tile.itemsize}"
    result = out.reshape(-1, columns).view(bits)
    _slide(lines.view(bits), known, starts, order, size, upper, ranks, members, result)


@helper
def _toggle(members: np.ndarray, rank: int) -> None:
    members[np.uintp(rank) // np.uintp(WORD)] ^= np.uint64(1) << np.uint64(rank & (WORD - 1))


@helper
def _member_from(members: np.ndarray, rank: int) -> int:
    """Return the least member that is at least `rank`."""
    word = get(members, (rank // WORD,)) >> np.uint64(rank & (WORD - 1))
    while not word:
        rank = (rank | (WORD - 1)) + 1
        word = get(members, (rank // WORD,))
    return rank + trailing_zeros(word)


@helper
def _member_up_to(members: np.ndarray, rank: int) -> int:
    """Return the greatest member that is at most `rank`."""
    word = get(members, (rank // WORD,)) << np.uint64(~rank & (WORD - 1))
    while not word:
        rank = (rank & -WORD) - 1
        word = get(members, (rank // WORD,))
    return rank - leading_zeros(word)


@kernel
def _slide(
    lines: np.ndarray,
    known: np.ndarray,
    starts: np.ndarray,
    order: np.ndarray,
    size: int,
    upper: bool,
    ranks: np.ndarray,
    members: np.ndarray,
    out: np.ndarray,
) -> None:
    length = len(ranks)
    for y in range(len(out)):
        for segment, start in enumerate(starts):
            for k in range(length):
                ranks[np.uintp(get(order, (y, segment, k)))] = k + 1
            for k in range(len(members)):
                members[k] = 0
            _toggle(members, 0)
            _toggle(members, length + 1)
            # `below` counts the window's members that are less than `level`.
            count, below, level = 0, 0, 1
            for x in range(length):
                if get(known, (y, start + x)):
                    _toggle(members, get(ranks, (x,)))
                    count, below = count + 1, below + (get(ranks, (x,)) < level)
                oldest = x - size + 1
                if oldest < 0:
                    continue
                target = (count - 1 + upper) >> 1 if count else 0
                while below > target:
                    level, below = _member_up_to(members, level - 1), below - 1
                level = _member_from(members, level)
                while below < target:
                    level, below = _member_from(members, level + 1), below + 1
                place = get(order, (y, segment, minimum(level, length) - 1))
                out[y, np.uintp(start + oldest)] = get(lines, (y, start + place))
                if get(known, (y, start + oldest)):
                    _toggle(members, get(ranks, (oldest,)))
                    count, below = count - 1, below - (get(ranks, (oldest,)) < level)
