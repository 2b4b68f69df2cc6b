"""Each filter takes a window's pixels, of shape (count, channels), with the centre first."""

import numpy as np

from .windows import first_least, members

SIMILARITIES = {
    "exponential": lambda x, beta: np.exp(-beta * x),
    "reciprocal": lambda x, beta: 1 / (1 + beta * x),
    "power": lambda x, beta: (1 + x) ** -beta,
    "arctan": lambda x, beta: 1 - 2 / np.pi * np.arctan(beta * x),
    "logistic": lambda x, beta: 2 / (1 + np.exp(beta * x)),
    "root": lambda x, beta: 1 / (1 + x**beta),
    "linear": lambda x, beta: np.maximum(1 - beta * x, 0),
}
length = np.linalg.norm


def unit(pixel):
    pixel = pixel if pixel.any() else np.ones(len(pixel))
    return pixel / length(pixel)


def angles(pixels):
    units = np.array([unit(pixel) for pixel in pixels])
    between = np.arccos((units @ units.T).clip(-1, 1))
    return np.where(between > 5e-7, between, 0)


def distances(pixels, norm=2):
    return length(pixels[:, None] - pixels[None], norm, axis=2)


def weighted(pixels, p, weights=None, angular=None, norm=2):
    weights = np.ones(len(pixels)) if weights is None or not weights.any() else weights
    angular = weights if angular is None else angular
    apart = distances(pixels, norm) @ weights
    turned = angles(pixels) @ angular / angular.max() + 1e-6
    return pixels[first_least(apart ** (1 - p) * turned**p)]


def similarity(pixels, kernel, beta, norm=2, per_channel=False):
    def alike(a, b):
        x = np.abs(a - b) if per_channel else length(a - b, norm)
        return np.sum(SIMILARITIES[kernel](x, beta))

    count = len(pixels)
    scores = [
        sum(alike(pixels[i], pixels[j]) for j in range(1, count) if j != i) for i in range(count)
    ]
    return pixels[first_least(-np.array(scores))]


def hybrid_directional(pixels, adaptive):
    median, bearing = weighted(pixels, 0), weighted(pixels, 1)
    if (median == bearing).all():
        return median
    sizes = [length(median), length(pixels.mean(axis=0))][: 1 + adaptive]
    rivals = [unit(bearing) * size for size in sizes]
    return rivals[first_least([length(pixels - rival, axis=1).sum() for rival in rivals])]


def adaptive_neighbor(pixels):
    sums = angles(pixels).sum(axis=1)
    return np.average(pixels, 0, (sums.max() - sums) / np.ptp(sums) if np.ptp(sums) else None)


def fuzzy_vector_directional(pixels, gamma):
    return np.average(pixels, 0, (1 + np.exp(angles(pixels).sum(axis=1))) ** -gamma)


def signed_difference(a, b, p):
    size = length(a - b) ** (1 - p) * angles(np.array([a, b]))[0, 1] ** p
    return size if length(a) >= length(b) else -size


def learn_weights(noisy, desired, p, rate, with_centre):
    """The 3x3 weights, in the order of `members`, after one pass in raster order."""
    padded = np.pad(noisy.astype(float), [(1, 1), (1, 1), (0, 0)], "reflect")
    weights = np.ones(9)
    for y, x in np.ndindex(noisy.shape[:2]):
        pixels = members(padded[y : y + 3, x : x + 3])
        output = weighted(pixels, p, weights)
        error = signed_difference(desired[y, x].astype(float), output, p)
        if with_centre:
            error += signed_difference(pixels[0], output, p)
        for i, pixel in enumerate(pixels):
            sigmoid = 2 / (1 + np.exp(-signed_difference(pixel, output, p))) - 1
            weights[i] = max(weights[i] + 2 * rate * error * sigmoid, 0)
    return weights
