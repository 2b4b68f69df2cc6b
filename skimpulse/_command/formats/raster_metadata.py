"""The metadata of PNG, JPEG and their kin. What cannot be kept has the value None."""

from __future__ import annotations

import math
import os
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from PIL import ExifTags

from .picture import DPI, EXIF, ICC_PROFILE, PNG_COLOUR, TEXT, XMP

_EXIF_PREFIX = b"Exif\0\0"
_EXIF_ENTRY_BYTES = 12
_XMP_PREFIX = b"http://ns.adobe.com/xap/1.0/\0"
#: The segments of a JPEG file that are kept, or that only say how it is stored.
_HANDLED_SEGMENTS = (_EXIF_PREFIX, _XMP_PREFIX, b"JFIF", b"ICC_PROFILE", b"Adobe\0", b"MPF\0")
_IPTC_RESOURCE = 0x0404
_PNG_SIGNATURE_BYTES = 8
_PNG_CRC_BYTES = 4
#: The chunks that say, in the place of a profile, how to show the colours.
_COLOUR_CHUNKS = (b"sRGB", b"gAMA", b"cHRM", b"cICP", b"mDCV", b"cLLI")
#: The chunks that are kept in another way, or are not true of a new file.
_HANDLED_CHUNKS = b"IHDR PLTE IDAT tRNS iCCP pHYs eXIf tEXt zTXt iTXt acTL fcTL fdAT tIME".split()


def read(image: Any, path: Path) -> tuple[int, dict[str, Any]]:
    """Return the orientation of a file that Pillow has opened, and its metadata once upright."""
    text = dict(getattr(image, "text", {}))
    info, segments = image.info, getattr(image, "applist", [])
    xmp = text.pop("XML:com.adobe.xmp", "").encode() or info.get("xmp")
    for _, content in segments:  # old versions of Pillow do not look there
        if content.startswith(_XMP_PREFIX):
            xmp = content.removeprefix(_XMP_PREFIX)
    if isinstance(info.get("comment"), bytes):
        text["Comment"] = _decoded(info["comment"])
    orientation, metadata = _exif(image, text.pop("Raw profile type exif", ""))

    dpi = tuple(map(float, info.get("dpi", ())))
    found = {
        ICC_PROFILE: info.get("icc_profile"),
        DPI: dpi if all(0 < value < math.inf for value in dpi) else None,
        XMP: xmp and _upright_xmp(xmp),
        TEXT: text,
    }
    metadata = {name: value for name, value in found.items() if value} | metadata
    if len(set(info.get("aspect", ()))) > 1:
        metadata["pixel aspect ratio"] = None
    for marker, content in segments:
        if marker == "APP13" and _IPTC_RESOURCE in info.get("photoshop", ()):
            metadata["IPTC data"] = None
        elif marker != "COM" and not content.startswith(_HANDLED_SEGMENTS):
            metadata[f"segment {marker}"] = None
    for name, content in _png_chunks(path) if image.format == "PNG" else ():
        if name in _COLOUR_CHUNKS:
            metadata.setdefault(PNG_COLOUR, {})[name] = content
        else:
            metadata[f"chunk {name.decode()}"] = None
    return orientation, metadata


def _decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


def _exif(image: Any, hexadecimal: str) -> tuple[int, dict[str, Any]]:
    """Return the orientation and the other EXIF data, which ImageMagick stores as text."""
    orientation = 1
    try:
        exif = image.getexif()
        orientation = exif.pop(ExifTags.Base.Orientation, 1)
        if not exif:
            return orientation, {}
        block = image.info.get("exif") or bytes.fromhex("".join(hexadecimal.split("\n")[3:]))
        return orientation, _upright_exif(block.lstrip(_EXIF_PREFIX), turned=orientation != 1)
    except (struct.error, SyntaxError, ValueError):
        return orientation, {"damaged EXIF data": None}


def _upright_exif(block: bytes, *, turned: bool) -> dict[str, Any]:
    """Remove the orientation from an EXIF block, and move none of its values.

    Writing it anew would spoil text beyond ASCII, and the offsets within maker notes.
    """
    order = "<" if block.startswith(b"II") else ">"
    (start,) = struct.unpack_from(order + "I", block, 4)
    (count,) = struct.unpack_from(order + "H", block, start)
    layout = struct.Struct(order + "H" + f"{_EXIF_ENTRY_BYTES}s" * count + "4s")
    _, *entries, thumbnail = layout.unpack_from(block.ljust(len(block) + 4, b"\0"), start)
    orientation_tag = struct.pack(order + "H", ExifTags.Base.Orientation)
    kept = [entry for entry in entries if not entry.startswith(orientation_tag)]
    # The thumbnail would be shown unturned, so the link to it is cut.
    lost = {"EXIF thumbnail": None} if turned and any(thumbnail) else {}
    table = struct.pack(order + "H", len(kept)) + b"".join(kept) + (b"" if lost else thumbnail)
    table = table.ljust(layout.size, b"\0")
    return {EXIF: _EXIF_PREFIX + block[:start] + table + block[start + layout.size :], **lost}


def _upright_xmp(xmp: bytes) -> bytes:
    """Mark XMP data as upright, lest a viewer turn the picture a second time."""
    return re.sub(rb"""(tiff:Orientation(?:=["']|>))\d""", rb"\g<1>1", xmp)


def _png_chunks(path: Path) -> Iterator[tuple[bytes, bytes]]:
    """Yield the name and content of each chunk that is not handled elsewhere."""
    with path.open("rb") as file:
        file.seek(_PNG_SIGNATURE_BYTES)
        while len(header := file.read(8)) == 8:
            length, name = struct.unpack(">I4s", header)
            if name == b"IEND" or not name.isalpha():
                return
            if name in _HANDLED_CHUNKS:
                file.seek(length, os.SEEK_CUR)
            else:
                yield name, file.read(length)
            file.seek(_PNG_CRC_BYTES, os.SEEK_CUR)
