"""The part of a TIFF file's metadata that can be written again."""

from __future__ import annotations

import contextlib
import math
import re
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

from tifffile import COMPRESSION, PHOTOMETRIC, PLANARCONFIG, RESUNIT, TIFF, imagej_description

from .picture import DPI, ICC_PROFILE, NODATA, XMP
from .tiff_pages import ORIENTATION_TAG

# Keys of `Picture.metadata`. Their values are arguments of `TiffWriter.write`.
TAGS = "TIFF tags"
DESCRIPTION = "description"
SHAPED = "array metadata"
IMAGEJ = "ImageJ metadata"
LOOKUP_TABLE = "lookup table"
OME = "OME axes and scales"

XMP_TAG = 700
NODATA_TAG = 42113
_ICC_TAG = 34675
_DESCRIPTION_TAG = 270
_X_RESOLUTION_TAG = 282
#: Tags that stay true of the cleaned image: who made it, when, with what, and where on Earth.
_COPIED_TAGS = (269, 271, 272, 285, 286, 287, 306, 315, 316, 318, 319, 33432)
_GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 42112)
#: Tags on how the samples are stored, or that are kept in another way.
_STORAGE_TAGS = {
    *(254, 255, 263, 266, 280, 281, 282, 283, 292, 293, 296, 297, 305, 320, 340, 341, 347),
    *(529, 530, 531, 532, 50838, 50839, ORIENTATION_TAG, XMP_TAG, _ICC_TAG, _DESCRIPTION_TAG),
}
#: tifffile filters these with the storage tags, but they point to metadata: EXIF and GPS.
_DIRECTORY_TAGS = {34665, 34853}
#: ImageJ's keys that tifffile derives from the shape.
_IMAGEJ_DERIVED = ("ImageJ", "images", "channels", "slices", "frames")
#: ImageJ's keys that hold text and are stored apart from its description, in Unicode.
_IMAGEJ_UNICODE = ("Info", "Labels")
_OME_SCALES = ("PhysicalSize", "TimeIncrement")
_UNITS_PER_INCH = {RESUNIT.INCH: 1, RESUNIT.CENTIMETER: 2.54}


@dataclass(frozen=True)
class Layout:
    """How the pages of a picture were stored."""

    planar: bool
    compressed: bool
    extra_samples: tuple[int, ...]
    resolution: tuple[float, float] | None
    resolution_unit: int
    subfile_type: int
    #: The array's shape, if the file records axes of length 1 that the pages do not show.
    shape: tuple[int, ...] | None = None

    @classmethod
    def of(cls, page: Any) -> Layout:
        """Return the layout of a page."""
        has_resolution = _X_RESOLUTION_TAG in page.tags and min(page.resolution) > 0
        return cls(
            planar=page.planarconfig == PLANARCONFIG.SEPARATE and page.samplesperpixel > 1,
            compressed=page.compression != COMPRESSION.NONE,
            extra_samples=tuple(page.extrasamples),
            resolution=page.resolution if has_resolution else None,
            resolution_unit=page.resolutionunit,
            subfile_type=int(page.subfiletype),
        )


def page_metadata(page: Any) -> dict[str, Any]:
    """Return what the tags of a page say beyond how it is stored."""
    layout, tags = Layout.of(page), page.tags
    found = {ICC_PROFILE: tags.valueof(_ICC_TAG), XMP: tags.valueof(XMP_TAG)}
    if layout.resolution and layout.resolution_unit in _UNITS_PER_INCH:
        scale = _UNITS_PER_INCH[RESUNIT(layout.resolution_unit)]
        found[DPI] = tuple(value * scale for value in layout.resolution)
    if not (page.is_shaped or page.is_imagej or page.is_ome):
        found[DESCRIPTION] = page.description.encode()
    copied = [tag for tag in tags if tag.code in (*_COPIED_TAGS, *_GEO_TAGS)]
    found[TAGS] = [(tag.code, tag.dtype, tag.count, _encoded(tag.value), True) for tag in copied]

    metadata = {name: value for name, value in found.items() if value}
    handled = (TIFF.TAG_FILTERED - _DIRECTORY_TAGS) | _STORAGE_TAGS | {tag.code for tag in copied}
    with contextlib.suppress(ValueError):  # a tag that holds no number is named as lost
        nodata = str(tags.valueof(NODATA_TAG)).replace(",", ".")
        float(nodata)
        metadata[NODATA] = nodata
        handled |= {NODATA_TAG}
    metadata |= {f"tag {tag.name}": None for tag in tags if tag.code not in handled}
    return metadata


def series_metadata(series: Any, index: int) -> dict[str, Any]:
    """Return what tifffile, ImageJ or OME record about a series of pages."""
    file, page = series.parent, series.keyframe
    if series.kind == "imagej":
        kept = {
            _escaped(key): value if key in _IMAGEJ_UNICODE else _imagej_value(value)
            for key, value in file.imagej_metadata.items()
            if key not in _IMAGEJ_DERIVED
        }
        axes = series.axes.replace("I", "Z")
        metadata: dict[str, Any] = {IMAGEJ: kept | {"axes": axes}}
        if page.photometric == PHOTOMETRIC.PALETTE or page.colormap is not None:
            metadata[LOOKUP_TABLE] = page.colormap
        return metadata
    if series.kind == "ome":
        scales = _ome_scales(file.ome_metadata, index)
        return {OME: scales | {"axes": series.axes}, "other OME metadata": None}
    if series.kind == "shaped":
        described = file.shaped_metadata[index] if index < len(file.shaped_metadata) else {}
        kept = {k: v for k, v in described.items() if k not in ("shape", "truncated")}
        return {SHAPED: kept} if kept else {}
    return {}


def _ome_scales(xml: str, index: int) -> dict[str, Any]:
    """Return the pixel sizes, the time step and the channels' names of one image."""
    pixels = ElementTree.fromstring(xml).findall("{*}Image/{*}Pixels")[index]
    scales: dict[str, Any] = {k: v for k, v in pixels.items() if k.startswith(_OME_SCALES)}
    names = [channel.get("Name") for channel in pixels.findall("{*}Channel")]
    if names and all(names):
        scales["Channel"] = {"Name": names}
    return scales


def ome_claimed_samples(xml: str, page_size: int) -> float:
    """Return the most samples that the sizes, page counts or ranges in OME's XML imply."""
    root, sizes, pages = ElementTree.fromstring(xml), 0, 0.0
    for pixels in root.iterfind("{*}Image/{*}Pixels"):
        if parts := pixels.findall("{*}TiffData"):
            sizes += math.prod(int(pixels.get(f"Size{axis}", 1)) for axis in "XYZCT")
            pages += sum(int(part.get("PlaneCount", part.get("NumPlanes", 0))) for part in parts)
    for axis in root.iterfind(".//{*}Modulo/*[@End]"):
        start, end, step = (float(axis.get(key, 1)) for key in ("Start", "End", "Step"))
        pages = max(pages, (end - start) / (step or 1))
    return max(sizes, pages * page_size)


def _imagej_value(value: Any) -> Any:
    """Return a value of ImageJ's description in the form that tifffile needs to write it."""
    # Newer versions of tifffile escape the values themselves.
    tifffile_escapes = imagej_description((1, 1), unit="µm").isascii()
    if isinstance(value, str) and not tifffile_escapes:
        return _escaped(value)
    return value


def _escaped(text: str) -> str:
    """Return text in ASCII, with the escapes that ImageJ itself writes for µ and the like."""

    def escape(match: re.Match[str]) -> str:
        code_units = match[0].encode("utf-16-be").hex(" ", 2).upper().split()
        return "".join(f"\\u{unit}" for unit in code_units)

    return re.sub(r"[^\x00-\x7f]+", escape, text)


def _encoded(value: Any) -> Any:
    # tifffile refuses text beyond ASCII, but passes bytes on.
    return value.encode() if isinstance(value, str) else value
