"""The calls that speed.py times, with their inputs, peers and targets."""

from collections.abc import Callable
from functools import partial, update_wrapper
from typing import NamedTuple

import astroscrappy
import cv2
import numpy as np
from _damage import as_jpeg, salted
from scipy import ndimage
from skimage import data, restoration
from skimage.filters import rank

import skimpulse as si


class Case(NamedTuple):
    """Our function on an image, and the speed to reach as a multiple of a peer's."""

    name: str
    function: Callable
    image: np.ndarray
    peer_name: str
    peer: Callable
    target: float


class Benchmark(NamedTuple):
    """Our function on an image, and the most time to take in units of SciPy's 3x3 median."""

    name: str
    function: Callable
    image: np.ndarray
    target: float
    #: The same with ``fast=True``, where that has a target.
    fast_target: float | None = None
    #: Whether the first axis counts images.
    stack: bool = False


def tiled(image: np.ndarray, rows: int = 2048, columns: int = 2048) -> np.ndarray:
    """Return an image mirrored out, or cut down, to this size."""
    extra = [(0, max(rows - len(image), 0)), (0, max(columns - image.shape[1], 0)), (0, 0)]
    return np.pad(image, extra[: image.ndim], "symmetric")[:rows, :columns].copy()


def simulated_frame() -> np.ndarray:
    """Return counts with 2% of hot pixels."""
    rng = np.random.default_rng(0)
    counts = rng.poisson(200 + 20.0 * ndimage.gaussian_filter(data.camera(), 2))
    return np.uint16(
        counts + (rng.random(counts.shape) < 0.02) * rng.exponential(2000, counts.shape)
    )


def simulated_sinogram() -> np.ndarray:
    """Return transmissions with a zinger in every 5,000 pixels."""
    rng = np.random.default_rng(0)
    counts = rng.poisson(1e3 + 40.0 * ndimage.gaussian_filter(tiled(data.camera(), 800, 800), 4))
    return np.float32(counts * np.where(rng.random(counts.shape) < 2e-4, 1.5, 1) / 12e3)


def crops(image: np.ndarray, count: int, side: int) -> np.ndarray:
    """Return a stack of squares from random places."""
    corners = np.random.default_rng(0).integers(np.subtract(image.shape, side), size=(count, 2))
    return np.array([image[y : y + side, x : x + side] for y, x in corners])


def jobs(photo: np.ndarray, frame: np.ndarray, sinogram: np.ndarray) -> list[Benchmark]:
    """Return what has a target in units of SciPy's median."""
    grey, blind = tiled(photo[..., 1], 512, 512), si.denoise_impulse
    random = si.add_impulse_noise(grey, 0.2, kind="random", rng=0)
    jpeg = as_jpeg(salted(tiled(photo, 500, 500), 0.05), 75)
    tiny, small = (si.add_impulse_noise(crops(grey, 2000, side), 0.1, rng=0) for side in (8, 28))
    bright_specks = update_wrapper(partial(si.remove_specks, polarity="bright"), si.remove_specks)
    stacks = [
        (si.median_filter, tiny, 0.33),
        (si.median_filter, small, 0.1),
        (si.similarity_filter, small, 0.2),
        (si.switching_median_filter, small, 0.5),
        (si.remove_outliers, crops(frame, 300, 28), 10),
        (blind, small[:200], 50),
    ]
    return [
        Benchmark("512x512 grey, 20% random", blind, random, 16, fast_target=4),
        Benchmark("500x500 colour, 5%, JPEG 75", blind, jpeg, 8, fast_target=2),
        Benchmark("12 MP clean", blind, tiled(photo, 3000, 4000), 1),
        Benchmark("512x512 grey photograph, bright", bright_specks, grey, 0.3),
        Benchmark("sinogram", si.remove_outliers, sinogram, 0.5),
        *(
            Benchmark("{} of {}x{}".format(*x.shape), f, x, most, stack=True)
            for f, x, most in stacks
        ),
        Benchmark("512x512 grey, 50%", si.adaptive_median_filter, salted(grey, 0.5), 1),
    ]


def cases(photo: np.ndarray, frame: np.ndarray) -> list[Case]:
    """Return everything that has a target."""
    rgb = si.add_impulse_noise(tiled(photo), 0.05, channel_axis=-1, rng=0)
    grey, rows = rgb[..., 1].copy(), []
    for side in 3, 5:
        for image in grey, grey * np.uint16(257), grey / np.float32(255):
            ours, peer = (
                partial(si.median_filter, footprint=side),
                partial(cv2.medianBlur, image, side),
            )
            rows.append(
                Case(f"median {side}x{side} {image.dtype}", ours, image, "OpenCV median", peer, 1)
            )
    ordinary = grey[:512, :512] * np.uint16(257)
    peer = partial(cv2.medianBlur, ordinary, 3)
    rows.append(
        Case("median 3x3 uint16 512x512", si.median_filter, ordinary, "OpenCV median", peer, 1)
    )
    large, part = partial(si.median_filter, footprint=15), grey[:512]
    rows += [
        Case(
            "median 15x15", large, part, "SciPy median", partial(ndimage.median_filter, part, 15), 1
        ),
        Case(
            "median 15x15",
            large,
            part,
            "skimage rank",
            partial(rank.median, part, np.ones((15, 15))),
            1,
        ),
    ]

    scipy_rgb = partial(ndimage.median_filter, rgb, (3, 3, 1))
    kernels = ["linear", "exponential", "reciprocal", "power", "arctan", "logistic", "root"]
    vector = [
        ("vector_median", {}, 25),
        *(("similarity", {"kernel": k}, 25 if k == "linear" else 15) for k in kernels),
        ("vector_directional", {}, 10),
        ("directional_distance", {}, 10),
        ("weighted_vector", {"weights": [[1, 2, 1], [2, 5, 2], [1, 2, 1]]}, 10),
        ("hybrid_directional", {}, 10),
        ("hybrid_directional", {"adaptive": True}, 10),
        ("adaptive_neighbor", {}, 10),
        ("fuzzy_vector_directional", {}, 10),
        ("fuzzy_directional", {}, 5),
        ("peer_group", {}, 40),
        ("switching_mean", {}, 30),
        ("center_weighted_median", {"adaptive": True}, 30),
        ("adaptive_vector_median", {}, 15),
        ("vector_directional", {"keep": 5}, 10),
        ("trilateral", {}, 3),
    ]
    for name, options, target in vector:
        ours = partial(getattr(si, f"{name}_filter"), channel_axis=-1, **options)
        variant = "adaptive" if "adaptive" in options else options.get("kernel", "")
        label = f"{name} keep=5" if "keep" in options else f"{name} {variant}"
        rows.append(Case(label, ours, rgb, "SciPy median", scipy_rgb, target))

    bilateral, median = (
        partial(cv2.bilateralFilter, grey, 5, 40, 3),
        partial(cv2.medianBlur, grey, 3),
    )
    rows.append(
        Case(
            "switching_bilateral",
            si.switching_bilateral_filter,
            grey,
            "OpenCV bilateral",
            bilateral,
            0.5,
        )
    )
    for method in "min_max", "min", "enhanced_median", "mean_median":
        rows.append(
            Case(
                f"hybrid {method}",
                partial(si.hybrid_filter, method=method),
                grey,
                "OpenCV median",
                median,
                0.3,
            )
        )

    clean, frame = tiled(photo)[..., 1], tiled(frame)
    dense, hit = si.add_impulse_noise(clean, 0.5, rng=0, return_mask=True)
    small = dense[:512, :512].copy()
    cosmics = partial(astroscrappy.detect_cosmics, frame)
    fast = partial(si.remove_outliers, fast=True)
    inpaint = partial(restoration.inpaint_biharmonic, small, hit[:512, :512])
    return [
        *rows,
        Case(
            "switching_median",
            si.switching_median_filter,
            dense,
            "SciPy median 5x5",
            partial(ndimage.median_filter, dense, 5),
            5,
        ),
        Case(
            "remove_outliers",
            si.remove_outliers,
            frame,
            "SciPy median",
            partial(ndimage.median_filter, frame, 3),
            2,
        ),
        Case("remove_outliers", si.remove_outliers, frame, "astroscrappy", cosmics, 2.5),
        Case("remove_outliers fast", fast, frame, "astroscrappy", cosmics, 10),
        Case("denoise_impulse salt_pepper", si.denoise_impulse, small, "biharmonic", inpaint, 2),
        large_photo_case(photo),
    ]


def large_photo_case(photo: np.ndarray) -> Case:
    """Return the denoiser on 12 noisy megapixels, where it may take thrice a median's time."""
    clean = tiled(photo, 3000, 4000)
    noisy = si.add_impulse_noise(clean, 0.05, kind="random", channel_axis=-1, rng=0)
    ours = partial(si.denoise_impulse, channel_axis=-1)
    peer = partial(ndimage.median_filter, noisy, (3, 3, 1))
    return Case("denoise_impulse 12 MP random", ours, noisy, "SciPy median", peer, 1 / 3)


def simulated_spectra(count: int = 10_000, length: int = 1000) -> np.ndarray:
    """Return spectra with 12 bands that are 4 to 30 samples wide, and a spike in each."""
    rng = np.random.default_rng(0)
    centres, half_widths = rng.uniform(0, length, (12, 1)), rng.uniform(2, 15, (12, 1))
    bands = 1 / (1 + ((np.arange(length) - centres) / half_widths) ** 2)
    spectra = rng.poisson(500 + 10 ** rng.uniform(2, 4.3, (count, 12)) @ bands).astype(float)
    spectra[np.arange(count), rng.integers(length, size=count)] += 3000
    return spectra


def line_and_volume_cases() -> list[Case]:
    """Return what has a target along one or three axes."""
    rng, rows = np.random.default_rng(0), []
    for dtype in np.uint16, np.float32:
        volume = rng.integers(2**16, size=(64, 256, 256)).astype(dtype)
        ours = partial(si.median_filter, axes=(0, 1, 2))
        peer = partial(ndimage.median_filter, volume, 3)
        rows.append(Case(f"median 3x3x3 {volume.dtype}", ours, volume, "SciPy median", peer, 50))
    line = rng.normal(size=2**21)
    for size in 5, 25, 101, 1001:
        ours = partial(si.median_filter, footprint=size)
        peer = partial(ndimage.median_filter, line, size)
        rows.append(Case(f"median 1-D {size}", ours, line, "SciPy median", peer, 1))

    def two_medians() -> np.ndarray:
        return ndimage.median_filter(ndimage.median_filter(line, 7), 7)

    rows.append(Case("hampel 1-D 7", si.hampel_filter, line, "two SciPy medians", two_medians, 1))
    spectra = simulated_spectra()
    peer = partial(ndimage.median_filter, spectra, (1, 5))
    return [*rows, Case("remove_spikes", si.remove_spikes, spectra, "SciPy median of 5", peer, 2)]
