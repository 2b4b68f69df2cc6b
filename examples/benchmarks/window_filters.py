"""Print the best window filters for each kind of noise, on a folder of grey or colour images.

Each filter is fitted, and its number of passes chosen, on the pictures of a second folder.
"""

import argparse
from pathlib import Path

import numpy as np
from _common import layout, read_folder, table
from sklearn.base import BaseEstimator, clone

import skimpulse as si

NOISES = {
    "salt and pepper 10%": {"amount": 0.1},
    "salt and pepper 50%": {"amount": 0.5},
    "salt and pepper 90%": {"amount": 0.9},
    "random 5%": {"amount": 0.05, "kind": "random"},
    "random 20%": {"amount": 0.2, "kind": "random"},
    "random 40%": {"amount": 0.4, "kind": "random"},
    "σ 10, then salt and pepper 20%": {"amount": 0.2, "sigma": 10},
    "σ 10, then random 20%": {"amount": 0.2, "kind": "random", "sigma": 10},
}
COLOUR_NOISES = {
    "random 5%, whole pixels": {"amount": 0.05, "kind": "random", "correlation": 1},
    "random 20%, whole pixels": {"amount": 0.2, "kind": "random", "correlation": 1},
}


def with_passes(model: BaseEstimator) -> list[BaseEstimator]:
    """Return a transformer with one pass, and with three."""
    return [clone(model).set_params(max_num_iter=passes) for passes in (1, 3)]


#: The settings to choose from, for each filter.
CANDIDATES = {
    "median": [si.MedianFilter(side) for side in (3, 5, 7)],
    "adaptive_median": [si.AdaptiveMedianFilter()],
    "vector_median": [si.VectorMedianFilter()],
    "weighted_vector": [si.WeightedVectorFilter()],
    "similarity": with_passes(si.SimilarityFilter()),
    "switching_bilateral": [
        si.SwitchingBilateralFilter(thresholds=kind) for kind in ("salt_pepper", "uniform")
    ],
    "switching_median": [si.SwitchingMedianFilter(), si.SwitchingMedianFilter(sigma=10)],
    "fuzzy_directional": [si.FuzzyDirectionalFilter()],
    "center_weighted_median": with_passes(si.CenterWeightedMedianFilter(adaptive=True)),
    "switching_mean": with_passes(si.SwitchingMeanFilter()),
    "peer_group": with_passes(si.PeerGroupFilter()),
    "adaptive_vector_median": with_passes(si.AdaptiveVectorMedianFilter()),
    "trilateral": [si.TrilateralFilter()],
}


def best_filters(noise: dict, training: list[np.ndarray], test: list[np.ndarray]) -> list:
    """Return the names and mean PSNRs of the two best filters."""
    options = layout(test[0])
    add_noise = si.ImpulseNoise(**noise, **options, random_state=0).transform
    noisy_training, noisy_test = add_noise(training), add_noise(test)
    scores = {}
    for name, models in CANDIDATES.items():
        fitted = [clone(m).set_params(**options).fit(noisy_training, training) for m in models]
        chosen = max(fitted, key=lambda model: model.score(noisy_training, training))
        passes = getattr(chosen, "max_num_iter", 1)
        scores[name if passes == 1 else f"{name} ×{passes}"] = chosen.score(noisy_test, test)
    first, second = sorted(scores, key=scores.get, reverse=True)[:2]
    return [first, scores[first], second, scores[second]]


def main() -> None:
    """Measure as the command line says."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the images to measure on")
    parser.add_argument("training", type=Path, help="colour photographs, of which five are used")
    args = parser.parse_args()
    test, photographs = read_folder(args.folder), read_folder(args.training)
    is_colour = test[0].ndim == 3
    chosen = np.linspace(0, len(photographs) - 1, 5).astype(int)
    training = [photographs[k] if is_colour else photographs[k][..., 1] for k in chosen]
    noises = NOISES | COLOUR_NOISES if is_colour else NOISES
    rows = [[name, *best_filters(noise, training, test)] for name, noise in noises.items()]
    table("Mean PSNR in dB", ["noise", "best", "dB", "second", "dB"], rows)


if __name__ == "__main__":
    main()
