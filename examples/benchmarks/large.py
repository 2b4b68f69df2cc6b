"""Filter a Zarr stack in under a quarter of its size, and a frame of more than 2**31 samples.

It needs about 6 GB of free space in the temporary directory, and Linux or macOS.
"""

import resource
import sys
import tempfile
from pathlib import Path

import dask.array as da
import numpy as np
import zarr
from _common import peak_megabytes, timed

import skimpulse as si

STACK, SIDE = (512, 1024, 2048), 46_500


def zarr_stack(folder: Path) -> None:
    """Remove zingers from one store into another."""
    rng = np.random.default_rng(0)
    counts = rng.poisson(400, STACK[1:]).astype(np.uint16)
    raw = zarr.open_array(
        folder / "raw.zarr", mode="w", shape=STACK, chunks=(1, *STACK[1:]), dtype="u2"
    )
    for k in range(STACK[0]):
        frame = np.roll(counts, k, axis=1)
        frame.flat[rng.integers(frame.size, size=200)] = 30_000
        raw[k] = frame
    _, seconds = timed(lambda: si.remove_outliers(da.from_zarr(raw)).to_zarr(folder / "out.zarr"))
    highest = da.from_zarr(folder / "out.zarr").max().compute()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    print(
        f"Zarr stack of {raw.nbytes / 2**20:.0f} MB: {seconds:.0f} s, whole process at most "
        f"{peak / 2**20:.0f} MB; the highest count fell from 30000 to {highest}"
    )


def mapped_frame(folder: Path) -> None:
    """Take the median from one file into another, and check a part beyond sample 2**31."""
    frame, out = (np.memmap(folder / name, np.uint8, "w+", shape=(SIDE, SIDE)) for name in "ab")
    frame[-100:] = np.random.default_rng(0).integers(256, size=(100, SIDE))
    for f in si.median_filter, si.similarity_filter:
        expected = f(np.array(frame[-101:]))[1:]
        megabytes, seconds = timed(lambda f=f: peak_megabytes(lambda: f(frame, out=out).shape))
        print(
            f"{f.__name__} on {frame.size / 2**31:.3f} x 2**31 mapped samples: {seconds:.0f} s, "
            f"{megabytes:.0f} MB allocated; last rows right: {np.array_equal(out[-100:], expected)}"
        )


if __name__ == "__main__":
    for part in zarr_stack, mapped_frame:
        with tempfile.TemporaryDirectory() as name:
            part(Path(name))
