"""Measure OutlierRemover(fine_tune=True) on real frames, from the folder of detector.py.

Each model is fitted on the left or the right half of the frames, and cleans the other half.
The tuned figures are the range over several seeds.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from _common import table
from _detector_truth import flux_at, inject
from detector import bayer_stars, pair_scores, read_frames
from numpy.typing import ArrayLike

import skimpulse as si


class Case(NamedTuple):
    """Frames, their clean counterparts, and a measure of the cleaned frames."""

    name: str
    measure: str
    X: np.ndarray
    y: np.ndarray
    score: Callable[[np.ndarray], ArrayLike]
    number_format: str
    mosaic: bool = False
    inject: Callable = inject


def flux_lost(frame: np.ndarray, spots: np.ndarray, cleaned: np.ndarray) -> float:
    """Return the share of the flux within 5x5 pixels of the spots that is gone."""
    return flux_at(frame - cleaned, spots).sum() / flux_at(frame, spots).sum()


def inject_zingers(frame: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Add single pixels of 200 counts, to a frame so dark that `inject` measures no noise."""
    hit = rng.random(frame.shape) < 1e-4
    return frame + 200 * hit, hit


def cases(folder: Path) -> list[Case]:
    """Return one case for each way to come by clean frames."""
    frames = read_frames(folder)
    rings = frames["powder_rings"]
    rings = np.where(rings < 0, np.nan, rings)[None]
    series = frames["bayer_series"]
    pair = frames["sprat_pair"]
    crystal = frames["crystal"]
    diffraction = crystal["frame"].clip(0)[None]
    return [
        Case(
            "crystal",
            "flux of the spots lost",
            diffraction,
            diffraction,
            lambda out: flux_lost(diffraction[0], crystal["spots"], out[0]),
            ".1%",
            inject=inject_zingers,
        ),
        Case(
            "powder_rings",
            "counts lost",
            rings,
            rings,
            lambda out: 1 - np.nansum(out) / np.nansum(rings),
            ".2%",
        ),
        Case(
            "bayer_series",
            "stars harmed",
            series,
            si.BadPixelCorrector(mosaic=True).fit_transform(series),
            lambda out: bayer_stars(series, out),
            ".1%",
            mosaic=True,
        ),
        Case(
            "sprat_pair",
            "precision / recall",
            pair,
            si.remove_outliers(pair, temporal=True),
            lambda out: pair_scores(pair, out != pair),
            ".3f",
        ),
    ]


def ranges(scores: list[ArrayLike], number_format: str) -> str:
    """Return the least and the greatest value of each figure, given the figures of each run."""
    texts = []
    for values in np.reshape(scores, (len(scores), -1)).T:
        least, most = (format(value, number_format) for value in (values.min(), values.max()))
        texts.append(least if least == most else f"{least} to {most}")
    return " / ".join(texts)


def row(case: Case, n_seeds: int, **options: object) -> list[str]:
    """Return the measure and the recall on injected outliers, before and after tuning."""
    middle = case.X.shape[-1] // 4 * 2
    left, right = np.s_[..., :middle], np.s_[..., middle:]
    model = partial(si.OutlierRemover, mosaic=case.mosaic, **options)

    def fitted(half: tuple, seed: int) -> si.OutlierRemover:
        return model(fine_tune=True, random_state=seed).fit(case.X[half], case.y[half])

    start = time.process_time()
    tuned = [(fitted(left, seed), fitted(right, seed)) for seed in range(n_seeds)]
    seconds = (time.process_time() - start) / (2 * n_seeds)
    n_kept = sum(each.weights_ is not None for pair in tuned for each in pair)

    def crosswise(pair: tuple, frames: np.ndarray) -> np.ndarray:
        from_left, from_right = (each.transform(frames) for each in pair)
        return np.concatenate([from_right[left], from_left[right]], axis=-1)

    known = np.isfinite(case.y[0])
    spotted, truth = case.inject(np.nan_to_num(case.y[0]), np.random.default_rng(0))
    spotted = np.where(known, spotted, np.nan)[None]
    measures, recalls = [], []
    for cleaners in [model().transform], [partial(crosswise, pair) for pair in tuned]:
        scores = [case.score(clean(case.X)) for clean in cleaners]
        found = [np.mean((clean(spotted) < spotted)[0][truth & known]) for clean in cleaners]
        measures.append(ranges(scores, case.number_format))
        recalls.append(ranges(found, ".3f"))
    kept = f"{n_kept} of {2 * n_seeds}"
    return [case.name, case.measure, *measures, *recalls, kept, f"{seconds:.0f}"]


def main() -> None:
    """Read the frames and print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--fast", action="store_true", help="tune the fast network")
    parser.add_argument("--seeds", type=int, default=5, help="the number of fits on each half")
    args = parser.parse_args()
    # The table says how many of the tuned networks were kept.
    warnings.filterwarnings("ignore", "the tuned network did no better")
    rows = [row(case, args.seeds, fast=args.fast) for case in cases(args.folder)]
    heads = ["frame", "measure", "untuned", "tuned", "found", "found, tuned", "kept", "seconds"]
    table("Fine-tuning", heads, rows)


if __name__ == "__main__":
    main()
