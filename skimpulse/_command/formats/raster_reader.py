"""Reading PNG, JPEG and whatever else Pillow knows."""

from __future__ import annotations

import contextlib
import re
import struct
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image, ImageSequence, UnidentifiedImageError

from . import deep
from .appearance import upright
from .picture import (
    DPI,
    EXIF,
    ICC_PROFILE,
    PNG_COLOUR,
    TEXT,
    TIMING,
    XMP,
    Colour,
    Picture,
    check_size,
)

#: Formats whose further frames are an animation, and not previews or layers.
_ANIMATED = ("PNG", "GIF", "WEBP", "AVIF")
_PREVIEWS_FOLLOW = ("MPO", "PSD")
#: PNG stores gamma and chromaticities in these units.
_PNG_FIXED_POINT = 100_000


@contextlib.contextmanager
def opened(path: Path, max_samples: int) -> Iterator[Any]:
    """Open a file with the user's limit on size in the place of Pillow's."""
    usual, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, max_samples
    try:
        # Pillow warns from its limit to twice that, where the callers give their own error.
        quiet = warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning)
        with quiet, Image.open(path) as image:
            yield image
    except UnidentifiedImageError:
        raise ValueError("cannot identify it as an image") from None
    except Image.DecompressionBombError:
        raise ValueError(
            f"it is too large: the limit is {max_samples:,} samples; --max-samples raises that"
        ) from None
    finally:
        Image.MAX_IMAGE_PIXELS = usual


def read(path: Path, max_samples: int) -> list[Picture]:
    """Return the picture in a file, turned upright."""
    with opened(path, max_samples) as image:
        count = 1 if image.format in _PREVIEWS_FOLLOW else getattr(image, "n_frames", 1)
        mode = _working_mode(image, count)
        check_size(count * image.width * image.height * Image.getmodebands(mode), max_samples)
        bits = deep.bit_depth(image, path)
        decoded = deep.decode(image, path, bits) if bits > 8 and count == 1 else None
        if decoded is None:
            picture = _decode(image, mode, count)
        else:
            picture = _picture(decoded.samples, decoded.samples.ndim == 3, mode)
            if picture.dtype.kind == "u" and decoded.white < np.iinfo(picture.dtype).max:
                picture = replace(picture, white=decoded.white)

        exif = image.getexif()
        orientation = exif.pop(ExifTags.Base.Orientation, 1)
        metadata = picture.metadata | _metadata(image, exif)
        if bits > 8 * picture.dtype.itemsize:
            metadata["depth beyond 8 bits"] = None
        picture = replace(picture, orientation=orientation, metadata=metadata)
        if mode in ("L", "RGB", "I", "I;16") and "transparency" in image.info:
            picture = _with_transparent_colour(picture, image.info["transparency"], bits)

    fits_png = picture.dtype.kind in "bu" and picture.dtype.itemsize <= 2
    fits_png &= picture.colour in (Colour.GREY, Colour.RGB)
    fits_png &= count == 1 or TIMING in metadata
    return [upright(replace(picture, suffix=".png" if fits_png else ".tif"))]


def _working_mode(image: Any, count: int) -> str:
    """Return the mode in which a file's samples can be filtered."""
    has_alpha = image.has_transparency_data
    if image.mode in ("P", "PA", "YCbCr", "LAB", "HSV") or (count > 1 and has_alpha):
        return "RGBA" if has_alpha else "RGB"
    return "L" if image.mode == "1" and has_alpha else image.mode


def _decode(image: Any, mode: str, count: int) -> Picture:
    is_indexed = image.mode in ("P", "PA")
    frames, durations = [], []
    for page in ImageSequence.Iterator(image) if count > 1 else [image]:
        frames.append(np.array(page if page.mode == mode else page.convert(mode)))
        durations.append(page.info.get("duration", 0))
    samples = np.stack(frames) if count > 1 else frames[0]
    has_channels = frames[0].ndim == 3
    if image.format == "PNG" and mode == "I":  # 16-bit grey, in old versions of Pillow
        samples = samples.astype(np.uint16)

    # A palette of greys gives a grey image, unless its profile is for three channels.
    if is_indexed and "icc_profile" not in image.info and not np.ptp(samples[..., :3], -1).any():
        has_channels = mode == "RGBA"
        samples = samples[..., [0, 3]] if has_channels else samples[..., 0]
    picture = _picture(samples, has_channels, mode)
    if count > 1 and image.format in _ANIMATED:
        timing = {"duration": durations, "loop": image.info.get("loop", 1)}
        return replace(picture, metadata={TIMING: timing})
    return picture


def _picture(samples: np.ndarray, has_channels: bool, mode: str) -> Picture:
    channels = samples.shape[-1] if has_channels else 1
    if mode == "CMYK":
        return Picture.of(samples, has_channels, colour=Colour.CMYK)
    colour = Colour.RGB if channels >= 3 else Colour.GREY
    alpha = channels - 1 if channels in (2, 4) else None
    return Picture.of(samples, has_channels, colour=colour, alpha=alpha)


def _with_transparent_colour(picture: Picture, key: Any, bits: int) -> Picture:
    """Return a picture with an alpha channel that hides the pixels of one colour."""
    key = tuple(np.atleast_1d(key).tolist())
    if bits < 8 and key[0] < 2**bits:  # Pillow scales the samples to 8 bits, but not the key
        key = (key[0] * 255 // (2**bits - 1),)
    colours = np.atleast_3d(picture.asarray())
    alpha = np.where((colours == key).all(axis=-1), 0, np.iinfo(picture.dtype).max)
    samples = np.dstack([colours, alpha.astype(picture.dtype)])
    return replace(
        picture,
        frames=lambda: iter([samples]),
        frame_shape=samples.shape,
        alpha=len(key),
        transparent=key,
    )


def _metadata(image: Any, exif: Image.Exif) -> dict[str, Any]:
    info = image.info
    text = dict(getattr(image, "text", {}))
    xmp = text.pop("XML:com.adobe.xmp", "").encode() or info.get("xmp")
    text.pop("Raw profile type exif", None)  # `exif` has it, without the old orientation
    if isinstance(info.get("comment"), bytes):
        text["Comment"] = info["comment"].decode(errors="replace")
    found = {
        ICC_PROFILE: info.get("icc_profile"),
        DPI: _dpi(info),
        EXIF: _exif_bytes(exif),
        XMP: xmp and _without_orientation(xmp),
        PNG_COLOUR: _png_colour_chunks(info) if image.format == "PNG" else None,
        TEXT: text,
    }
    metadata = {name: value for name, value in found.items() if value}
    if image.format in _PREVIEWS_FOLLOW and image.n_frames > 1:
        metadata["further embedded images"] = None
    return metadata


def _dpi(info: dict[str, Any]) -> tuple[float, ...] | None:
    dpi = tuple(map(float, info.get("dpi", ())))
    return dpi if all(value > 0 for value in dpi) else None


def _exif_bytes(exif: Image.Exif) -> bytes | None:
    try:
        return exif.tobytes() if exif else None
    except (struct.error, TypeError, ValueError):
        warnings.warn("its EXIF data is damaged, and was not kept", stacklevel=1)
        return None


def _without_orientation(xmp: bytes) -> bytes:
    """Mark XMP data as upright, lest a viewer turn the picture a second time."""
    return re.sub(rb"""(tiff:Orientation(?:=["']|>))\d""", rb"\g<1>1", xmp)


def _png_colour_chunks(info: dict[str, Any]) -> dict[bytes, bytes]:
    """Return the chunks that say, in the place of a profile, how to show the colours."""
    chunks = {}
    if "srgb" in info:
        chunks[b"sRGB"] = bytes([info["srgb"]])
    if "gamma" in info:
        chunks[b"gAMA"] = struct.pack(">I", round(info["gamma"] * _PNG_FIXED_POINT))
    if "chromaticity" in info:
        values = [round(value * _PNG_FIXED_POINT) for value in info["chromaticity"]]
        chunks[b"cHRM"] = struct.pack(f">{len(values)}I", *values)
    return chunks
