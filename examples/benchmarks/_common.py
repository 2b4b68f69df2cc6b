"""Timing, reading and printing, shared by the benchmarks."""

import time
import tracemalloc
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from skimage import io, metrics


def read(path: Path) -> np.ndarray:
    """Return an 8-bit image as grey or RGB."""
    image = io.imread(path)
    if image.dtype == bool:
        image = np.uint8(255) * image
    return image if image.ndim == 2 else np.ascontiguousarray(image[..., :3])


def read_folder(folder: Path) -> list[np.ndarray]:
    """Return the pictures of a folder, in the order of their names."""
    paths = [
        p for p in sorted(folder.glob("*")) if p.suffix.lower() in (".png", ".tif", ".bmp", ".jpg")
    ]
    if not paths:
        raise SystemExit(f"{folder} has no PNG, TIFF, BMP or JPEG file")
    return [read(path) for path in paths]


def layout(image: np.ndarray) -> dict:
    """Return the `channel_axis` argument for an image."""
    return {"channel_axis": -1 if image.ndim == 3 else None}


def psnr(clean: np.ndarray, image: np.ndarray) -> float:
    """Return the PSNR on the 8-bit scale."""
    with np.errstate(divide="ignore"):
        return metrics.peak_signal_noise_ratio(clean / 255, image / 255, data_range=1)


def timed(call: Callable) -> tuple[object, float]:
    """Return the result of one call and the seconds it took."""
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def round_times(*calls: Callable, rounds: int = 7, seconds: float = 1.5) -> np.ndarray:
    """Return each call's time in each round, after a warm-up: at least so many, and so long.

    The calls take turns, so the times of one round share any slow spell of the machine.
    """
    for call in calls:
        call()
    times = []
    while len(times) < rounds or np.sum(times) < seconds:
        times.append([timed(call)[1] for call in calls])
    return np.transpose(times)


def ratio(times: np.ndarray, others: np.ndarray) -> float:
    """Return the median, over the rounds, of one call's time in units of another's."""
    return float(np.median(times / others))


def peak_megabytes(call: Callable) -> float:
    """Return the most memory that a call holds besides its result."""
    tracemalloc.start()
    with ThreadPoolExecutor(1) as pool:  # a new thread has no buffers from earlier calls
        result = pool.submit(call).result()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - getattr(result, "nbytes", 0)) / 2**20


def table(title: str, header: Sequence, rows: Sequence[Sequence]) -> None:
    """Print a table in reStructuredText, with floats to two decimals."""
    cells = [
        [f"{c:.2f}" if isinstance(c, float) else str(c) for c in row] for row in [header, *rows]
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    rule = "  ".join("=" * width for width in widths)
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    print(title, "", rule, lines[0], rule, *lines[1:], rule, "", sep="\n", flush=True)
