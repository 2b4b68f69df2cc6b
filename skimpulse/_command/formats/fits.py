"""FITS files, with all their units and headers."""

from __future__ import annotations

import gzip
import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from .appearance import conversion_notes, standard
from .picture import Picture, check_size, loss_notes

_HEADERS = "FITS headers and other units"
#: The warnings with which astropy goes on without the rest of a file.
_DAMAGE = ("File may have been truncated", "Error validating header")


class _Origin(NamedTuple):
    """The unit that a picture came from, and its values."""

    path: Path
    unit: int
    values: np.ndarray


def read(path: Path, max_samples: int) -> list[Picture]:
    """Return the first image and those of its name; others are errors, flags and the like."""
    from astropy.io import fits

    recording = warnings.catch_warnings(record=True, action="always")
    with recording as caught, fits.open(path, memmap=False) as units:
        total = 0
        for unit in units:  # each header is read only when the loop reaches it
            total += math.prod(unit.shape) if unit.is_image else unit.size
            check_size(total, max_samples)
        for message in (str(warning.message) for warning in caught or ()):
            if message.startswith(_DAMAGE):
                raise ValueError(message)
        images = [k for k, unit in enumerate(units) if unit.is_image and len(unit.shape) >= 2]
        science = [k for k in images if units[k].name == units[images[0]].name]
        origins = [_Origin(path, k, units[k].data) for k in science]
    return [
        Picture.of(origin.values, False, suffix=".fits", metadata={_HEADERS: None}, layout=origin)
        for origin in origins
    ]


def write(pictures: Sequence[Picture], file: BinaryIO, *, gzipped: bool) -> list[str]:
    """Save pictures in a copy of the FITS file that they came from, or else in a new one."""
    if gzipped:
        with gzip.GzipFile(filename="", mode="wb", fileobj=file) as packed:
            return write(pictures, packed, gzipped=False)  # type: ignore[arg-type]
    if isinstance(pictures[0].layout, _Origin):
        return _write_copy(pictures, file)
    return _write_new(pictures, file)


def _write_new(pictures: Sequence[Picture], file: BinaryIO) -> list[str]:
    from astropy.io import fits

    converted = [standard(picture, stretch=False) for picture in pictures]
    units = fits.HDUList()
    for picture in converted:
        planes = picture.asarray()
        if picture.channels > 1:
            planes = np.moveaxis(planes, -1, -3)
        # FITS has neither booleans nor half precision.
        wider = {"bool": np.uint8, "float16": np.float32}.get(planes.dtype.name, planes.dtype)
        units.append(fits.ImageHDU(np.ascontiguousarray(planes, wider)))
    units.writeto(file)
    notes = conversion_notes(pictures[0], converted[0]) + loss_notes(converted, kept=())
    if any(picture.alpha is not None for picture in converted):
        notes.append("alpha is stored as one more plane")
    return notes


def _write_copy(pictures: Sequence[Picture], file: BinaryIO) -> list[str]:
    from astropy.io import fits

    notes = []
    # Working on the stored numbers leaves every other sample, and the scaling, as it was.
    with fits.open(pictures[0].layout.path, memmap=False, do_not_scale_image_data=True) as units:
        summed = any("CHECKSUM" in unit.header or "DATASUM" in unit.header for unit in units)
        for picture in pictures:
            origin, values = picture.layout, picture.asarray()
            unit = units[origin.unit]
            stored = unit.data
            changed = (values != origin.values) & ~np.isnan(values)
            if stored.dtype.kind == "i" and "BLANK" in unit.header:
                changed &= stored != unit.header["BLANK"]
            if isinstance(unit, fits.CompImageHDU):
                # Compressing floats again would lose precision.
                values = np.where(changed, values, origin.values)
                units[origin.unit] = fits.ImageHDU(values, unit.header)
                notes = ["not kept: tile compression"]
            else:
                stored[changed] = _as_stored(values[changed], stored.dtype, unit.header)
        units.writeto(file, output_verify="silentfix", checksum=summed)
    return notes


def _as_stored(values: np.ndarray, dtype: np.dtype, header: Any) -> np.ndarray:
    """Undo a unit's BZERO and BSCALE."""
    zero, scale = header.get("BZERO", 0), header.get("BSCALE", 1)
    if values.dtype.kind in "iu":
        # The offset only changes the signedness. Integers wrap round to the exact
        # result, whereas float64 cannot hold 64 bits.
        return (values - values.dtype.type(zero)).astype(dtype)
    unscaled = (values.astype(float) - zero) / scale
    if dtype.kind == "f":
        return unscaled
    return np.rint(unscaled).clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
