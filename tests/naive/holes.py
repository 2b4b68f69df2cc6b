import statistics

import numpy as np


def around(array, y, x, reach):
    return array[max(y - reach, 0) : y + reach + 1, max(x - reach, 0) : x + reach + 1]


def fill_holes(array, holes, rounds, average):
    """Return the filled plane or volume, and the holes that are left."""
    array, holes = array.copy(), holes.copy()
    for _ in range(rounds):
        known = ~holes
        for place in map(tuple, np.argwhere(holes)):
            window = tuple(slice(max(k - 1, 0), k + 2) for k in place)
            near = array[window][known[window]]
            if near.size:
                array[place] = np.median(near) if average else statistics.median_low(near)
                holes[place] = False
    return array, holes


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
