"""Print the gain of WeightedVectorFilter, fitted on one picture, on other pictures."""

import argparse
from pathlib import Path

import numpy as np
from _common import psnr, read_folder, table

import skimpulse as si

NOISES = {
    "Random, whole pixels": {"kind": "random", "correlation": 1},
    "Salt and pepper, whole pixels": {"correlation": 1},
    "Random, each channel": {"kind": "random"},
    "Salt and pepper, each channel": {},
}


def main() -> None:
    """Fit on eight of the pictures in turn, at 10% noise."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+", help="of colour photographs")
    clean = [picture for folder in parser.parse_args().folders for picture in read_folder(folder)]

    def scores(results: list[np.ndarray]) -> np.ndarray:
        return np.array([psnr(*pair) for pair in zip(clean, results, strict=True)])

    rows = []
    for name, noise in NOISES.items():
        noisy = si.ImpulseNoise(0.1, channel_axis=-1, random_state=0, **noise).transform(clean)
        baseline, gains = scores(si.VectorMedianFilter(channel_axis=-1).transform(noisy)), []
        for k in np.unique(np.linspace(0, len(clean) - 1, 8).astype(int)):
            model = si.WeightedVectorFilter(channel_axis=-1).fit([noisy[k]], [clean[k]])
            gains.append(np.delete(scores(model.transform(noisy)) - baseline, k))
        means = np.mean(gains, axis=1)
        rows.append([name, f"{means.min():.1f} to {means.max():.1f}", f"{np.min(gains):.1f}"])
    table("Gain over the vector median", ["Noise", "Mean gain, dB", "Least gain, dB"], rows)


if __name__ == "__main__":
    main()
