import statistics

import numpy as np


def around(array, y, x, reach):
    return array[max(y - reach, 0) : y + reach + 1, max(x - reach, 0) : x + reach + 1]


def fill_holes(plane, holes, rounds, average):
    """Return the filled plane and the holes that are left."""
    plane, holes = plane.copy(), holes.copy()
    for _ in range(rounds):
        known = ~holes
        for y, x in np.argwhere(holes):
            near = around(plane, y, x, 1)[around(known, y, x, 1)]
            if near.size:
                plane[y, x] = np.median(near) if average else statistics.median_low(near)
                holes[y, x] = False
    return plane, holes


def nearest_median(plane, bad, y, x, usual):
    for reach in 1, 2, 3:
        near = around(plane, y, x, reach)[around(~bad, y, x, reach)]
        if near.size >= 4:
            break
    return (
        np.clip(usual, statistics.median_low(near), statistics.median_high(near))
        if near.size
        else usual
    )
