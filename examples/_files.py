"""Choosing a file's reader or writer by its name."""

import tempfile
from pathlib import Path

import _fits
import _rasters
from _picture import Picture
from PIL import Image

FITS, TIFF = (".fits", ".fit", ".fts"), (".tif", ".tiff")


def read(path: Path) -> Picture:
    """Return the picture in a file."""
    name = path.name.lower()
    try:
        if name.removesuffix(".gz").endswith((*FITS, ".fz")):
            return _fits.read(path)
        return _rasters.read_tiff(path) if name.endswith(TIFF) else _rasters.read(path)
    except Exception as error:  # each decoder has its own ways to fail on a damaged file
        raise ValueError(f"cannot read {path}: {error}") from error


def write(picture: Picture, path: Path) -> None:
    """Save a picture in the format that the name asks for."""
    if path.name.lower().removesuffix(".gz").endswith(FITS):
        _fits.write(picture.alpha_joined(), path)
    elif picture.others:
        raise ValueError(f"only FITS can hold this file's {1 + len(picture.others)} images")
    elif path.suffix.lower() in TIFF:
        _rasters.write_tiff(picture, path)
    elif Image.registered_extensions().get(path.suffix.lower()) in Image.SAVE:
        _rasters.write(picture, path)
    else:
        raise ValueError(f"{path.name} must be named as an image file, such as .png, .tif or .fits")


def check_output(picture: Picture, path: Path) -> None:
    """Refuse, before any long work, a name under which the picture cannot be saved."""
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"{path} must be the name of a file in a folder that exists")
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        write(picture, Path(folder, path.name))
