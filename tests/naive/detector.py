"""The kernels of the outlier remover."""

import numpy as np
from scipy import ndimage

from .network import windows


def pixel_inputs(residual, height, companion, unit):
    near = windows(height, 1)
    peak = np.abs(near).max(axis=0) / unit + 3
    laplacian = height - near[[1, 3, 5, 7]].mean(axis=0)
    ratios = (
        np.array([residual, height, height - np.median(near, axis=0), laplacian, companion]) / unit
    )
    logs = np.sign(ratios) * np.log2(1 + np.abs(ratios)) / 4
    return np.array([*logs, 2 * height / unit / peak, 2 * laplacian / unit / peak])


def wide_sums(plane):
    """For each 8x8 block, the sum over it and the three blocks on each side."""
    tops, lefts = (range(0, side, 8) for side in plane.shape)
    return np.array(
        [
            [plane[max(y - 24, 0) : y + 32, max(x - 24, 0) : x + 32].sum() for x in lefts]
            for y in tops
        ]
    )


def short_components(mask, seeds, max_length):
    labels, count = ndimage.label(mask, np.ones((3, 3)))
    kept = np.zeros(mask.shape, bool)
    for label in range(1, count + 1):
        group = labels == label
        if seeds[group].any() and np.ptp(np.argwhere(group), axis=0).max() < max_length:
            kept |= group
    return kept


def candidates(values, usual, least, median, slope_share):
    wide = np.pad(median, 1, "edge")
    rises = np.abs([wide[1:-1, 2:] - wide[1:-1, :-2], wide[2:, 1:-1] - wide[:-2, 1:-1]])
    clear = np.abs(values - usual) > least + slope_share * rises.max(axis=0)
    return np.sign(values - usual) * clear


def folded(planes):
    return np.array([plane[i::2, j::2] for plane in planes for i in range(2) for j in range(2)])
