"""Reading and writing image files without losing depth, channels or pages."""

from pathlib import Path
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
import tifffile
from astropy.io import fits
from PIL import Image, ImageOps, ImageSequence

FITS, TIFF = (".fits", ".fit", ".fts", ".fz"), (".tif", ".tiff")


class Picture(NamedTuple):
    """Samples with any frames first and any channels last."""

    samples: np.ndarray
    channel_axis: int | None
    #: A lossless format that can hold them.
    suffix: str = ".png"
    header: Any = None


def read(path: Path) -> Picture:
    """Return the picture in a file; of a FITS file, the first image."""
    if path.name.lower().removesuffix(".gz").endswith(FITS):
        with fits.open(path, memmap=False) as units:
            for unit in units:
                if unit.is_image and np.ndim(unit.data) >= 2:
                    return Picture(unit.data, None, ".fits", unit.header)
        raise ValueError(f"{path} holds no image")
    if path.suffix.lower() in TIFF:
        with tifffile.TiffFile(path) as file:
            if file.pages[0].photometric != tifffile.PHOTOMETRIC.PALETTE:
                return _from_tiff(file)
    with Image.open(path) as image:
        count = getattr(image, "n_frames", 1) if image.format != "MPO" else 1
        if count == 1 and image.format == "PNG" and path.read_bytes()[24] == 16:
            samples = imagecodecs.png_decode(path.read_bytes())  # Pillow cuts colour to 8 bits
            return Picture(samples, -1 if samples.ndim == 3 else None)
        mode = image.mode
        if mode in ("P", "PA", "CMYK", "YCbCr"):
            mode = "RGBA" if image.has_transparency_data else "RGB"
        pages = ImageSequence.Iterator(image) if count > 1 else [image]
        frames = [np.array(ImageOps.exif_transpose(page).convert(mode)) for page in pages]
    axis = -1 if frames[0].ndim == 3 else None
    suffix = ".png" if count == 1 and frames[0].dtype.kind in "bu" else ".tif"
    return Picture(frames[0] if count == 1 else np.stack(frames), axis, suffix)


def _from_tiff(file: tifffile.TiffFile) -> Picture:
    axes = file.series[0].axes
    parts = [series.asarray() for series in file.series]
    if len({part.shape for part in parts}) > 1:
        raise ValueError(f"the pages of {file.filename} differ in size; split the file first")
    if "S" in axes:
        parts = [np.moveaxis(part, axes.index("S"), -1) for part in parts]
    samples = parts[0] if len(parts) == 1 else np.stack(parts)
    if file.pages[0].photometric == tifffile.PHOTOMETRIC.MINISWHITE and samples.dtype.kind in "bu":
        samples = ~samples
    return Picture(samples, -1 if "S" in axes else None, ".tif")


def write(picture: Picture, path: Path) -> None:
    """Save a picture in the format that the name asks for, if that can hold it."""
    samples, suffix = picture.samples, path.suffix.lower()
    colour = picture.channel_axis is not None
    if suffix in FITS:
        fits.writeto(path, samples, picture.header, output_verify="silentfix", overwrite=True)
    elif suffix in TIFF:
        photometric = "rgb" if colour and samples.shape[-1] > 2 else "minisblack"
        tifffile.imwrite(
            path, samples, photometric=photometric, planarconfig="contig" if colour else None
        )
    elif samples.ndim == 2 + colour and samples.dtype == np.uint16 and suffix == ".png":
        path.write_bytes(imagecodecs.png_encode(samples))
    elif samples.ndim == 2 + colour and samples.dtype in (np.uint8, bool):
        Image.fromarray(samples).save(path)
    else:
        raise ValueError(f"{path} cannot hold {samples.dtype} of shape {samples.shape}; use .tif")
