"""FITS files, with all their units and headers."""

from pathlib import Path

import numpy as np
from _picture import Picture
from astropy.io import fits


def _science(units: fits.HDUList) -> list[int]:
    """The first image and those of its name; others are errors, flags and the like."""
    images = [k for k, unit in enumerate(units) if unit.is_image and len(unit.shape) >= 2]
    return [k for k in images if units[k].name == units[images[0]].name]


def read(path: Path) -> Picture:
    """Return the science images of a file."""
    with fits.open(path, memmap=False) as units:
        images = [units[k].data for k in _science(units)]
    if not images:
        raise ValueError("it holds no image")
    return Picture(images[0], None, ".fits", (path, images), others=tuple(images[1:]))


def write(picture: Picture, path: Path) -> None:
    """Save a copy of the file that the picture came from, with its images replaced."""
    if picture.suffix != ".fits":
        planes = picture.samples
        planes = planes if picture.channel_axis is None else np.moveaxis(planes, -1, -3)
        fits.writeto(
            path, planes.astype(np.uint8) if planes.dtype == bool else planes, overwrite=True
        )
        return
    source, before = picture.source
    pairs = zip(before, (picture.samples, *picture.others), strict=True)
    # Working on the stored numbers leaves every other sample, and the scaling, as it was.
    with fits.open(source, memmap=False, do_not_scale_image_data=True) as units:
        summed = any("CHECKSUM" in unit.header or "DATASUM" in unit.header for unit in units)
        for k, (old, new) in zip(_science(units), pairs, strict=True):
            header = units[k].header
            if isinstance(units[k], fits.CompImageHDU):  # compressing again could lose precision
                units[k] = fits.ImageHDU(new, header)
                continue
            stored, changed = units[k].data, (new != old) & ~np.isnan(new)
            values = (new[changed].astype(float) - header.get("BZERO", 0)) / header.get("BSCALE", 1)
            stored[changed] = values if stored.dtype.kind == "f" else np.rint(values)
        units.writeto(path, output_verify="silentfix", overwrite=True, checksum=summed)
