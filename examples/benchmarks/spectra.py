"""Print how many spikes are found in simulated spectra, and how many good samples change."""

from functools import partial

import numpy as np
from _common import table

import skimpulse as si

LENGTH, MATERIALS, SPECTRA = 1000, 20, 200


def material(rng: np.random.Generator) -> np.ndarray:
    """Return noiseless spectra of unequal brightness, with 12 bands of FWHM 4 to 30."""
    centres, half_widths = rng.uniform(0, LENGTH, (12, 1)), rng.uniform(2, 15, (12, 1))
    bands = 1 / (1 + ((np.arange(LENGTH) - centres) / half_widths) ** 2)
    spectrum = 500 + np.arange(LENGTH) + 10 ** rng.uniform(2, 4.3, 12) @ bands
    return np.outer(rng.lognormal(0, 0.5, SPECTRA), spectrum)


def main() -> None:
    """Give each spectrum shot noise and one spike, of one to three samples and 10 to 100 sigma."""
    rng, results = np.random.default_rng(0), {}
    for _ in range(MATERIALS):
        signal = material(rng)
        offsets = np.arange(LENGTH) - rng.integers(LENGTH - 2, size=(SPECTRA, 1))
        hit = (offsets >= 0) & (offsets < rng.integers(1, 4, (SPECTRA, 1)))
        X = rng.poisson(signal) + hit * np.sqrt(signal) * 10 ** rng.uniform(1, 2, signal.shape)
        half = SPECTRA // 2
        methods = {
            "hampel_filter": partial(si.hampel_filter, axes=(1,)),
            "remove_spikes": si.remove_spikes,
            "SpikeRemover": si.SpikeRemover().fit(X[:half]).transform,
        }
        for name, method in methods.items():
            changed = method(X[half:]) != X[half:]
            shares = changed[hit[half:]].mean(), changed[~hit[half:]].mean()
            results.setdefault(name, []).append(shares)
    means = {name: np.mean(shares, axis=0) for name, shares in results.items()}
    rows = [[name, f"{found:.1%}", f"{1e6 * false:.0f}"] for name, (found, false) in means.items()]
    table("Spikes", ["method", "spike samples found", "others changed, per million"], rows)


if __name__ == "__main__":
    main()
