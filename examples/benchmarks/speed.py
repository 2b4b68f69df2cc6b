"""Print the speed and memory of every filter beside SciPy, scikit-image, OpenCV and astroscrappy.

Run it on an otherwise idle machine. ``--tables`` picks tables, and ``--only`` rows:
``--tables jobs`` prints the times that have targets in units of SciPy's median, in two minutes.
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path

import cv2
import numpy as np
from _chart import draw_speeds
from _common import layout, peak_megabytes, ratio, read, round_times, table
from _speed_cases import (
    Benchmark,
    Case,
    cases,
    jobs,
    line_and_volume_cases,
    simulated_frame,
    simulated_sinogram,
    tiled,
)
from scipy import ndimage
from skimage import data
from sklearn.base import BaseEstimator
from threadpoolctl import threadpool_limits

import skimpulse as si
from skimpulse.metrics._reference import REFERENCES

#: Ten times an image with more samples than this would take minutes and gigabytes.
LARGEST_TO_GROW = 2**24
#: The cases that ``--chart`` draws.
CHARTED = (
    "median 3x3 uint8",
    "median 15x15",
    "median 3x3x3 uint16",
    "vector_median",
    "similarity exponential",
    "weighted_vector",
    "switching_mean",
    "remove_spikes",
    "remove_outliers",
    "denoise_impulse salt_pepper",
)


def twice_at_once(call: Callable, other_thread: ThreadPoolExecutor) -> None:
    """Make two independent calls side by side."""
    other_call = other_thread.submit(call)
    call()
    other_call.result()


def job_times(rows: list[Benchmark], only: list[str]) -> None:
    """Print each job's time on one thread, and what a second thread gains.

    The gain of two independent calls shows what the machine's cores give together.
    """
    lines = []
    for job in rows:
        options = {} if job.stack else layout(job.image)
        window = (1, 3, 3) if job.stack else (3, 3, 1)[: job.image.ndim]
        peer = partial(ndimage.median_filter, job.image, window)
        for extra, target in ({}, job.target), ({"fast": True}, job.fast_target):
            name = f"{job.function.__name__}{' fast' if extra else ''}, {job.name}"
            if target is None or not any(part in name for part in only):
                continue
            alone, shared = (
                partial(job.function, job.image, **options, **extra, workers=n) for n in (1, 2)
            )
            rounds = 2 if job.image.size > LARGEST_TO_GROW else 5
            # The other thread lasts through the rounds, so it keeps its workspace as this one does.
            with threadpool_limits(1), ThreadPoolExecutor(1) as other_thread:
                both = partial(twice_at_once, alone, other_thread)
                unit, one, two, pair = round_times(peer, alone, shared, both, rounds=rounds)
            units, ms = ratio(one, unit), f"{1e3 * np.median(one):.1f}"
            outcome = f"{target:g} missed" if units > target else f"{target:g}"
            gain, gain_of_calls = ratio(one, two), 2 * ratio(one, pair)
            share = f"{gain / gain_of_calls:.0%}"
            lines.append([name, ms, f"{units:.3g}", outcome, gain, gain_of_calls, share])
    columns = ["job", "ms", "time", "at most", "2 workers", "2 calls", "workers / calls"]
    table("Time in units of SciPy's 3x3 median, and the gain from two threads", columns, lines)


def race(rivals: list[Case], workers: int | None) -> np.ndarray:
    """Return the times of a peer, and then of the cases that share it."""
    ours = (partial(case.function, case.image, workers=workers) for case in rivals)
    rounds = 2 if rivals[0].image.size > LARGEST_TO_GROW else 7
    return round_times(rivals[0].peer, *ours, rounds=rounds)


def peers(rows: list[Case], chart: bool) -> None:
    """Print each case against its peer, on one thread and on the default threads."""
    lines = []
    charted = {}
    for _, group in itertools.groupby(rows, lambda case: case.peer):
        rivals = list(group)
        cv2.setNumThreads(1)
        with threadpool_limits(1):
            alone, *ours = race(rivals, 1)
        cv2.setNumThreads(-1)
        together, *threaded = race(rivals, None)
        for case, one, many in zip(rivals, ours, threaded, strict=True):
            speed, ms = ratio(alone, one), f"{1e3 * np.median(one):.1f}"
            outcome = f"{case.target:.2g}" + (" missed" if speed < case.target else "")
            lines.append([case.name, ms, case.peer_name, speed, outcome, ratio(together, many)])
            if case.name.strip() in CHARTED:
                charted[f"{case.name}\nbeside {case.peer_name}"] = speed
    if chart:
        draw_speeds(list(charted), list(charted.values()))
    table(
        "Speed as a multiple of the peer's",
        ["filter", "ms", "peer", "one thread", "target", "default threads"],
        lines,
    )


def sines(image: np.ndarray, workers: int | None = None) -> None:
    """Do arithmetic that needs no GIL, to show what the machine's cores give together."""

    def work(part: np.ndarray) -> None:
        for _ in range(24):
            np.sin(part, out=part)

    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(work, np.array_split(image, 16)))


def scaling(rows: list[Case]) -> None:
    """Print the distance from a copy, the gain from a second thread, the growth and the memory."""
    lines, control = [], {"(np.sin, as a control)": (sines, np.ones((2048, 2048), np.float32))}
    for name, (function, image) in (
        control | {c.name: (c.function, c.image) for c in rows}
    ).items():
        if image.size > LARGEST_TO_GROW:
            continue
        if image.ndim == 1:
            tenfold = np.tile(image, 10)
        else:
            tenfold = tiled(image, 2 * len(image), 5 * image.shape[1])
        one, two = round_times(*(partial(function, image, workers=n) for n in (1, 2)), seconds=3)
        small, large = round_times(
            *(partial(function, pixels, workers=1) for pixels in (image, tenfold)),
            rounds=3,
            seconds=1,
        )
        (copy,), (large_copy,) = (round_times(a.copy, seconds=0.1) for a in (image, tenfold))
        growth = f"{ratio(large, small):.1f} ({np.median(large_copy) / np.median(copy):.0f})"
        memory = f"{peak_megabytes(partial(function, tenfold)):.0f}"
        lines.append(
            [name, f"{np.median(one) / np.median(copy):.1f}", ratio(one, two), growth, memory]
        )
    table("Scaling", ["filter", "copies", "2 workers", "10x pixels (copy)", "peak MB"], lines)


def fit_afresh(model: BaseEstimator, *images: list[np.ndarray]) -> None:
    """Fit without the references that an earlier fit has left in the cache."""
    REFERENCES.clear()
    model.fit(*images)


def fits(photo: np.ndarray) -> None:
    """Print how long fitting takes, in transforms."""
    y = [tiled(photo)]
    X = [si.add_impulse_noise(y[0], 0.05, channel_axis=-1, rng=0)]
    lines = []
    for cls, target in (si.SimilarityFilter, 20), (si.WeightedVectorFilter, 30):
        model = cls(channel_axis=-1, workers=1)
        *fitting, transform = round_times(
            partial(fit_afresh, model, X),
            partial(fit_afresh, model, X, y),
            partial(model.transform, X),
        )
        lines.append([cls.__name__, *(ratio(times, transform) for times in fitting), target])
    table("Time of fit over that of transform", ["class", "without y", "with y", "at most"], lines)


def start_up(only: list[str]) -> None:
    """Print the seconds from the import to the first result, with an empty and a full cache."""
    lines = []
    names = [name for name in si.__all__ if name.endswith("_filter")]
    names += [name for name in si.__all__ if name.startswith("remove_")]
    arguments = {
        "__version__": "",
        "remove_spikes": "(image, axis=1)",
        "remove_blotches": "([image.clip(0, 99), image, image.clip(0, 99)], channel_axis=-1)",
    }
    for name in ["__version__", *names, "denoise_impulse"]:
        if not any(part in name for part in only):
            continue
        call = f"si.{name}{arguments.get(name, '(image, channel_axis=-1)')}"
        code = (
            "import time, numpy; rng = numpy.random.default_rng(0);"
            "image = rng.integers(95, 99, (96, 96, 3), 'u1');"
            "image[rng.random(image.shape) < 0.1] = 255; start = time.perf_counter();"
            f"import skimpulse as si; {call}; print(time.perf_counter() - start)"
        )
        with tempfile.TemporaryDirectory() as cache:
            run = partial(
                subprocess.check_output,
                [sys.executable, "-c", code],
                env=os.environ | {"NUMBA_CACHE_DIR": cache},
            )
            lines.append([name.replace("__version__", "import alone"), float(run()), float(run())])
    table("Seconds to the first result", ["call", "first ever", "later processes"], lines)


def main() -> None:
    """Print the tables that the command line asks for."""
    parts = ["jobs", "peers", "scaling", "fits", "start"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--photo", type=Path, help="an RGB photograph; by default a bundled one")
    parser.add_argument("--frame", type=Path, help="a detector frame; by default a simulated one")
    parser.add_argument("--sinogram", type=Path, help="a .npy file; by default a simulated one")
    parser.add_argument("--only", nargs="+", default=[""], help="parts of the names to time")
    parser.add_argument("--tables", nargs="+", choices=parts, default=parts)
    parser.add_argument("--chart", action="store_true", help="redraw the manual's chart of peers")
    args = parser.parse_args()
    photo = read(args.photo) if args.photo else data.astronaut()
    frame = read(args.frame) if args.frame else simulated_frame()
    sinogram = np.load(args.sinogram) if args.sinogram else simulated_sinogram()

    @cache
    def rows() -> list[Case]:
        every = cases(photo, frame) + line_and_volume_cases()
        return [case for case in every if any(part in case.name for part in args.only)]

    runs = {
        "jobs": lambda: job_times(jobs(photo, frame, sinogram), args.only),
        "peers": lambda: peers(rows(), args.chart),
        "scaling": lambda: scaling(rows()),
        "fits": lambda: fits(photo),
        "start": lambda: start_up(args.only),
    }
    for part in args.tables:
        runs[part]()


if __name__ == "__main__":
    main()
