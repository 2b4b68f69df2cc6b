"""Image files: a reader is chosen by a file's content, and a writer by its name.

A writer checks what it can before it asks for the first frame, so a wrong name costs no
filtering. It returns notes on what its format could not hold.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..errors import explained
from . import fits, npy, raster_reader, raster_writer, tiff_reader, tiff_writer
from .picture import Picture

_FITS = tuple(stem + packing for stem in (".fits", ".fit", ".fts") for packing in ("", ".gz"))
_TIFF = (".ome.tif", ".ome.tiff", ".tif", ".tiff")
_PACKED_FITS = (".fits.fz", ".fz")
_RASTERS = (
    *(".png", ".apng", ".jpg", ".jpeg", ".jfif", ".webp", ".avif", ".bmp", ".gif", ".tga"),
    *(".jp2", ".j2k", ".pbm", ".pgm", ".ppm", ".pnm"),
)
#: The files that are taken from a folder.
_IMAGE_SUFFIXES = (*_FITS, *_PACKED_FITS, *_TIFF, *_RASTERS, ".npy")
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def split_name(path: Path) -> tuple[str, str]:
    """Return the stem of a name, and its suffix in lower case, which may be double."""
    name = path.name.lower()
    suffix = next(filter(name.endswith, _IMAGE_SUFFIXES), path.suffix.lower())
    return path.name[: len(path.name) - len(suffix)], suffix


def is_image_name(path: Path) -> bool:
    """Return whether a file is named as one of the usual formats."""
    return split_name(path)[1] in _IMAGE_SUFFIXES


def mask_suffix(pictures: Sequence[Picture], result: Path) -> str:
    """Return a lossless format for the masks that go with a result."""
    suffix = split_name(result)[1]
    if suffix in (*_FITS, ".npy"):
        return suffix
    if suffix in _TIFF or pictures[0].stack_shape:
        return ".tif"
    return ".png"


def read(path: Path, max_samples: int, resources: contextlib.ExitStack) -> list[Picture]:
    """Return the pictures in a file, whose frames can be read until `resources` closes."""
    with explained(f"cannot read {path}"):
        with path.open("rb") as file:
            signature = file.read(8)
        if not signature:
            raise ValueError("the file is empty")
        if signature.startswith(_TIFF_SIGNATURES):
            pictures = tiff_reader.read(path, max_samples, resources)
        elif signature == b"SIMPLE  " or split_name(path)[1] in (*_FITS, *_PACKED_FITS):
            pictures = fits.read(path, max_samples)
        elif signature.startswith(np.lib.format.MAGIC_PREFIX):
            pictures = npy.read(path, max_samples)
        else:
            pictures = raster_reader.read(path, max_samples)
        if not pictures or not all(picture.size for picture in pictures):
            raise ValueError("it holds no image")
    return [
        replace(picture, frames=functools.partial(_explained_frames, picture, path))
        for picture in pictures
    ]


def _explained_frames(picture: Picture, path: Path) -> Iterator[np.ndarray]:
    with explained(f"cannot read {path}"):
        yield from picture.frames()


def write(pictures: Sequence[Picture], path: Path, file: BinaryIO) -> list[str]:
    """Write pictures to `file` in the format that `path` names, and return notes on any loss."""
    suffix = split_name(path)[1]
    if suffix in _FITS:
        return fits.write(pictures, file, gzipped=suffix.endswith(".gz"))
    if suffix in _TIFF:
        return tiff_writer.write(pictures, file, ome=suffix.startswith(".ome"))
    if len(pictures) > 1:
        raise ValueError(f"{suffix} cannot hold {len(pictures)} images; use .tif or .fits")
    if suffix == ".npy":
        return npy.write(pictures[0], file)
    return raster_writer.write(pictures[0], file, suffix)
