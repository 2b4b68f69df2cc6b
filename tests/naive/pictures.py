"""The inputs and predictions of the picture networks. Pictures are (channels, rows, columns)."""

import numpy as np
from scipy import special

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


def others(planes):
    """Each channel's following channel, and its preceding one."""
    return np.array([np.roll(planes, -1, axis=0), np.roll(planes, 1, axis=0)])


def stage_inputs(x, probability, prediction, blend):
    taps = [1, 2, 1, 2, 0, 2, 1, 2, 1]
    mean = np.array([np.average(windows(plane, 1), 0, taps) for plane in blend])
    trust = others(1 - probability)
    shared = (trust * others(blend - mean)).sum(axis=0) / np.maximum(trust.sum(axis=0), 0.05)
    return np.concatenate(
        [
            2 * blend - 1,
            4 * squashed(blend - mean, 0.2),
            2 * squashed(x - mean - shared, 0.04),
            2 * squashed(np.abs(x - prediction), 0.03),
            probability,
        ]
    )


def next_estimate(x, blend, outputs):
    """The probability, the prediction and the posterior mean."""
    logit, offset, following, preceding, weights = np.split(outputs, [3, 6, 9, 12])

    def mean(step, places):
        return np.array([windows(plane, step)[places].mean(axis=0) for plane in blend])

    cross = mean(1, [1, 3, 5, 7])
    smooth = cross + weights[0] * (mean(1, [3, 5]) - mean(1, [1, 7]))
    smooth += weights[1] * (mean(1, [0, 8]) - mean(1, [2, 6]))
    smooth += weights[2] * (cross - mean(1, [0, 2, 6, 8]))
    smooth += weights[3] * (cross - mean(2, [1, 3, 5, 7]))
    probability = special.expit(4 * logit)
    trust, gains = others(1 - probability), 1 + np.array([following, preceding])
    detail = (gains * trust * others(x - smooth)).sum(axis=0) / (trust.sum(axis=0) + 0.05)
    prediction = (smooth + detail + offset / 16).clip(0, 1)
    return probability, prediction, x + probability * (prediction - x)
