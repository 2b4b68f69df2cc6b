"""Colour of more than 8 bits in PNG, PPM and JPEG 2000, which Pillow would cut to 8.

It would also shift signed JPEG 2000 to unsigned values.
Pillow still parses the headers, and for PNG it decodes the data and writes the metadata.
"""

from __future__ import annotations

import re
import struct
import zlib
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from PIL import Image, PngImagePlugin

#: Enough of a file to reach the depth in its header, past any profile before it.
_HEADER_BYTES = 1 << 22
_PNG_DEPTH_OFFSET = 24
_PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
#: PNG's colour type for each number of channels.
_PNG_COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}
#: PNG's filter that stores the difference from the row above.
_PNG_FILTER_UP = 2
_PNG_CHUNK_BYTES = 1 << 20
#: The start of a JPEG 2000 codestream.
_CODESTREAM = b"\xff\x4f\xff\x51"
#: The number of bytes from that start to the bit depth of the first component.
_CODESTREAM_DEPTH_OFFSET = 42


class Decoded(NamedTuple):
    """The samples of a file, and their greatest possible value."""

    samples: np.ndarray
    white: int


def bit_depth(image: Any, path: Path) -> int:
    """Return the bits of each sample in a file that Pillow has opened but not loaded."""
    if image.format == "PPM":
        return _ppm_white(image).bit_length()
    header = _header(path)
    if image.format == "PNG":
        return header[_PNG_DEPTH_OFFSET]
    if image.format == "JPEG2000":
        return _jpeg_2000_type(header)[1]
    if image.format == "SGI":
        return 8 * header[3]
    if image.format == "AVIF" and b"av1C" in header:
        is_deep = header[header.index(b"av1C") + 6] & 0x40
        return 10 if is_deep else 8
    return 8


def _header(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEADER_BYTES)


def _jpeg_2000_type(header: bytes) -> tuple[bool, int]:
    """Return whether the samples are signed, and their bits."""
    if _CODESTREAM not in header:
        return False, 8
    signed, bits = divmod(header[header.index(_CODESTREAM) + _CODESTREAM_DEPTH_OFFSET], 0x80)
    return bool(signed), bits + 1


def decode(image: Any, path: Path, bits: int) -> Decoded | None:
    """Return the samples of a file, or None if Pillow's own result is the best to be had."""
    is_signed = image.format == "JPEG2000" and _jpeg_2000_type(_header(path))[0]
    if bits <= 8 and not is_signed:
        return None
    if image.format == "PNG" and image.mode in ("RGB", "RGBA"):
        return Decoded(_decode_png(image, path), 65535)
    if image.format == "PPM" and image.mode in ("I", "RGB"):
        return Decoded(_decode_ppm(image, path), _ppm_white(image))
    if image.format == "JPEG2000" and (is_signed or bits != 16 or image.mode != "I;16"):
        import imagecodecs

        return Decoded(imagecodecs.jpeg2k_decode(path.read_bytes()), 2**bits - 1)
    return None


def _decode_png(image: Any, path: Path) -> np.ndarray:
    def unpacked(rawmode: str) -> np.ndarray:
        with Image.open(path) as again:
            tiles: Any = again.tile
            if hasattr(tiles[0], "args"):
                tiles[0] = tiles[0]._replace(args=rawmode)
            else:  # a plain tuple, before Pillow 11
                tiles[0] = (*tiles[0][:3], rawmode)
            return np.array(again)

    *_, rawmode = image.tile[0]
    if rawmode == "LA;16B":  # its four bytes fit into one pixel of RGBA
        return unpacked("RGBA").view(">u2").astype(np.uint16)
    # Pillow keeps the high byte. Told the wrong byte order, it keeps the low one.
    high, low = unpacked(f"{image.mode};16B"), unpacked(f"{image.mode};16L")
    return high.astype(np.uint16) << 8 | low


def write_png(samples: np.ndarray, file: BinaryIO, options: dict[str, Any]) -> None:
    """Save uint16 as PNG, with the metadata that Pillow makes of `options`."""
    rows, columns, channels = np.atleast_3d(samples).shape
    lines = np.ascontiguousarray(samples, ">u2").view(np.uint8).reshape(rows, -1)
    differences = np.diff(lines, axis=0, prepend=np.zeros_like(lines[:1]))
    data = zlib.compress(np.insert(differences, 0, _PNG_FILTER_UP, axis=1).tobytes())
    header = struct.pack(">IIBBBBB", columns, rows, 16, _PNG_COLOUR_TYPES[channels], 0, 0, 0)

    file.write(_PNG_SIGNATURE)
    stand_in = Image.new("L" if channels < 3 else "RGB", (1, 1))
    for name, content, _ in PngImagePlugin.getchunks(stand_in, **options):
        if name == b"IDAT":
            for start in range(0, len(data), _PNG_CHUNK_BYTES):
                PngImagePlugin.putchunk(file, name, data[start : start + _PNG_CHUNK_BYTES])
        else:
            PngImagePlugin.putchunk(file, name, header if name == b"IHDR" else content)


def _ppm_white(image: Any) -> int:
    decoder, _, _, arguments = image.tile[0]
    if decoder == "raw" or image.mode == "1":
        return 65535 if image.mode == "I" else 255
    return int(arguments[-1])


def _decode_ppm(image: Any, path: Path) -> np.ndarray:
    decoder, _, offset, _ = image.tile[0]
    channels = len(image.getbands())
    count = image.height * image.width * channels
    if decoder == "ppm_plain":
        text = re.sub(rb"#.*", b"", path.read_bytes()[offset:])
        values = np.array(text.split()[:count]).astype(np.uint16)
    else:
        values = np.fromfile(path, ">u2", count, offset=offset).astype(np.uint16)
    if values.size < count:
        raise ValueError("the file is truncated")
    samples = values.reshape(image.height, image.width, channels)
    return samples[..., 0] if channels == 1 else samples


def write_ppm(samples: np.ndarray, file: BinaryIO) -> None:
    """Save uint16 as PGM or PPM."""
    rows, columns = samples.shape[:2]
    file.write(f"{'P5' if samples.ndim == 2 else 'P6'}\n{columns} {rows}\n65535\n".encode())
    file.write(samples.astype(">u2").tobytes())


def write_jpeg_2000(samples: np.ndarray, file: BinaryIO, *, bare: bool) -> None:
    """Save uint16 losslessly as JPEG 2000, or as its `bare` codestream."""
    import imagecodecs

    container = "j2k" if bare else "jp2"
    samples = np.ascontiguousarray(samples)
    file.write(imagecodecs.jpeg2k_encode(samples, codecformat=container, reversible=True))
