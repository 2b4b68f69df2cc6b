"""Simulated spectra."""

import numpy as np


def lorentzian(length, centre, fwhm):
    return 1 / (1 + (2 * (np.arange(length) - centre) / fwhm) ** 2)


def gaussian(length, centre, fwhm):
    return 0.5 ** ((2 * (np.arange(length) - centre) / fwhm) ** 2)


def alike(rng, count, length=1000):
    """One spectrum of 12 bands, 4 to 30 samples wide, at several brightnesses."""
    shapes = lorentzian(length, rng.uniform(0, length, (12, 1)), rng.uniform(4, 30, (12, 1)))
    spectrum = 500 + np.arange(length) + 10 ** rng.uniform(2, 4.3, 12) @ shapes
    return np.outer(rng.lognormal(0, 0.5, count), spectrum)


def unlike(rng, count, length=1000):
    return np.concatenate([alike(rng, 1, length) for _ in range(count)])


def with_spikes(rng, signal):
    """Add shot noise, and to each row a spike of 10 to 100 sigma on one or two samples."""
    starts = rng.integers(signal.shape[1] - 1, size=(len(signal), 1))
    offsets = np.arange(signal.shape[1]) - starts
    hit = (offsets >= 0) & (offsets <= np.arange(len(signal))[:, None] % 2)
    sigmas = hit * 10 ** rng.uniform(1, 2, signal.shape)
    return rng.poisson(signal) + sigmas * np.sqrt(signal), hit
