"""NumPy's own files."""

from __future__ import annotations

from pathlib import Path
from typing import BinaryIO

import numpy as np

from .appearance import conversion_notes, standard
from .picture import Colour, Picture, check_size, loss_notes


def read(path: Path, max_samples: int) -> list[Picture]:
    """Return the array in a file. A last axis of 3 or 4 after two others holds channels."""
    samples = np.load(path, mmap_mode="r", allow_pickle=False)
    if samples.ndim == 1:
        raise ValueError("one axis is not an image; for a spectrum, call remove_spikes in Python")
    if samples.ndim < 2 or samples.dtype.kind not in "biuf":
        raise ValueError(f"{samples.dtype} of shape {samples.shape} is not an image")
    if samples.ndim > 2 and samples.shape[-1] in (3, 4):
        picture = Picture.of(samples, True, suffix=".npy", colour=Colour.RGB)
    else:
        picture = Picture.of(samples, False, suffix=".npy")
    check_size(picture.size, max_samples)
    return [picture]


def write(picture: Picture, file: BinaryIO) -> list[str]:
    """Save the samples alone."""
    converted = standard(picture, stretch=False)
    np.save(file, converted.asarray())
    return conversion_notes(picture, converted) + loss_notes([converted], kept=())
