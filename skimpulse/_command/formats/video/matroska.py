"""What PyAV cannot do with a Matroska file: tell its size, and set two properties of a track.

A Matroska file is a tree of elements. Each has an ID, a size and its content. The ID and the
size are integers whose leading zero bits say how many more bytes they take.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO, NamedTuple

_SEGMENT = b"\x18\x53\x80\x67"
_TRACKS = b"\x16\x54\xae\x6b"
_TRACK_ENTRY = b"\xae"
_NAME = b"\x53\x6e"
_VIDEO = b"\xe0"
_VOID = b"\xec"
_DISPLAY_WIDTH = b"\x54\xb0"
_DISPLAY_HEIGHT = b"\x54\xba"
_DISPLAY_UNIT = b"\x54\xb2"
_CODEC_DELAY = b"\x56\xaa"
#: The display unit by which the width and the height are an aspect ratio.
_UNIT_IS_RATIO = b"\x03"
#: Appended to the title of a track, to reserve the room that `amend_track` needs.
TITLE_PADDING = " " * 96


class _Element(NamedTuple):
    """An element's ID, and the offsets of its header, its content and its end."""

    id: bytes
    start: int
    content: int
    #: None if the size is unknown, as in a live recording.
    end: int | None


def declared_size(file: BinaryIO) -> int:
    """Return where the segment ends, or if that is unknown, the last element within it."""
    end = 0
    while element := _read_header(file):
        end = element.end or element.content
        if element.id == _SEGMENT and element.end:
            break
        file.seek(end)
    return end


def amend_track(
    path: Path, index: int, *, aspect_ratio: Fraction | None = None, delay: Fraction | None = None
) -> None:
    """Set properties of a track, in the room that `TITLE_PADDING` has reserved.

    `aspect_ratio` is the displayed width over the height. `delay` is how many seconds of sound
    a player must skip at the start, and subtract from the track's times.

    The track's entry keeps its length, so no offset in the file changes. The file must have
    been written without checksums in its elements.
    """
    with path.open("r+b") as file:
        for parent in _SEGMENT, _TRACKS:
            next(element for element in _siblings(file) if element.id == parent)
        entries = (element for element in _siblings(file) if element.id == _TRACK_ENTRY)
        entry = next(itertools.islice(entries, index, None))
        assert entry.end is not None
        rewritten = b""
        for element in _siblings(file, entry.end):
            if element.id == _VIDEO and aspect_ratio:
                rewritten += _encode(_VIDEO, _video_with_ratio(file, element, aspect_ratio))
            elif element.id == _NAME:
                title = _read(file, element.content, element).removesuffix(TITLE_PADDING.encode())
                rewritten += _encode(_NAME, title) if title else b""
            else:
                rewritten += _read(file, element.start, element)
        if delay:
            nanoseconds = round(delay * 10**9)
            rewritten += _encode(_CODEC_DELAY, nanoseconds.to_bytes(8))
        spare = entry.end - entry.content - len(rewritten) - len(_encode(_VOID, b""))
        file.seek(entry.content)
        file.write(rewritten + _encode(_VOID, bytes(spare)))


def _video_with_ratio(file: BinaryIO, video: _Element, ratio: Fraction) -> bytes:
    """Return the content of a Video element, with a new display size."""
    display = {
        _DISPLAY_WIDTH: ratio.numerator.to_bytes(8),
        _DISPLAY_HEIGHT: ratio.denominator.to_bytes(8),
        _DISPLAY_UNIT: _UNIT_IS_RATIO,
    }
    kept = [
        _read(file, element.start, element)
        for element in _siblings(file, video.end)
        if element.id not in display
    ]
    return b"".join(kept) + b"".join(_encode(*item) for item in display.items())


def _siblings(file: BinaryIO, end: int | None = None) -> Iterator[_Element]:
    """Yield the elements from the file's position to `end`, with the file at their content."""
    while file.tell() != end and (element := _read_header(file)):
        yield element
        file.seek(element.end or element.content)


def _read_header(file: BinaryIO) -> _Element | None:
    """Return the element at the file's position, or None if there is none."""
    start = file.tell()
    identifier, coded_size = _read_integer(file), _read_integer(file)
    if not (identifier and coded_size):
        return None
    all_ones = (1 << 7 * len(coded_size)) - 1
    size = int.from_bytes(coded_size) & all_ones
    content = file.tell()
    return _Element(identifier, start, content, None if size == all_ones else content + size)


def _read_integer(file: BinaryIO) -> bytes:
    """Return the bytes of the integer at the file's position, or none if it is invalid."""
    first = file.read(1)
    if first in (b"", b"\0"):
        return b""
    leading_zeros = 8 - first[0].bit_length()
    return first + file.read(leading_zeros)


def _read(file: BinaryIO, start: int, element: _Element) -> bytes:
    """Return the bytes from `start` to the end of an element of known size."""
    assert element.end is not None
    file.seek(start)
    return file.read(element.end - start)


def _encode(identifier: bytes, content: bytes) -> bytes:
    """Return an element whose size takes eight bytes."""
    return identifier + b"\x01" + len(content).to_bytes(7) + content
