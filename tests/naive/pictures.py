"""The inputs and predictions of the picture networks. Pictures are (channels, rows, columns)."""

import numpy as np

from .network import windows


def squashed(x, knee):
    return x / (np.abs(x) + knee)


def region_inputs(x, stuck_values):
    near = np.array([windows(plane, 1) for plane in x])
    median = np.median(near, axis=1)
    gaps = np.sort(np.abs(np.delete(near, 4, axis=1) - x[:, None]), axis=1)
    residual, level, stuck = x - median, median.mean(axis=0), np.isin(x, stuck_values)
    stray = np.abs(residual) > 0.12
    return np.array(
        [
            2 * level - 1,
            2 * squashed(residual.max(axis=0), 0.25),
            2 * squashed(residual.min(axis=0), 0.25),
            squashed(residual.mean(axis=0), 0.03),
            squashed(np.abs(residual).mean(axis=0), 0.015),
            squashed(np.ptp(residual, axis=0), 0.03),
            2 * squashed(level - np.median(windows(level, 3), axis=0), 0.25),
            2 * squashed(gaps[:, 0].max(axis=0), 0.2),
            squashed(gaps[:, 2].mean(axis=0), 0.03),
            np.mean(gaps[:, 0] == 0, axis=0),
            np.mean(stuck & (x > 0.5), axis=0),
            np.mean(stuck & (x <= 0.5), axis=0),
            2 * np.mean(stray & stuck, axis=0),
            2 * np.mean(stray & ~stuck & (np.abs(x - 0.5) > 0.42), axis=0),
        ]
    )
