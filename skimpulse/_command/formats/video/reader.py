"""Reading a video, a frame at a time.

The file is first decoded once without filtering. That counts its frames, which many containers
do not, and finds any damage before time is spent on cleaning.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.container import InputContainer
from av.stream import Disposition

from skimpulse._core.progress import tracking

from ..picture import Colour, Picture, check_size
from .containers import SUFFIX, check_complete
from .pixels import PixelFormat

#: Before version 19, PyAV fails on tags that are not UTF-8 unless it is given this option.
_TAG_OPTIONS: dict[str, Any] = {}
if int(av.__version__.split(".")[0]) < 19:
    _TAG_OPTIONS["metadata_errors"] = "replace"

# Keys of `Picture.metadata`.
FRAME_TIMES = "frame times"
SOUND = "sound"
ASPECT_RATIO = "pixel aspect ratio"
#: The data of a frame that PyAV cannot write, and what a note calls them.
_UNWRITABLE_SIDE_DATA = {
    "MASTERING_DISPLAY_METADATA": "HDR metadata",
    "CONTENT_LIGHT_LEVEL": "HDR metadata",
    "DYNAMIC_HDR_PLUS": "HDR metadata",
    "DOVI_METADATA": "HDR metadata",
    "A53_CC": "closed captions",
    "STEREO3D": "stereo layout",
    "SPHERICAL": "spherical projection",
    "ICC_PROFILE": "colour profile",
}
#: The EXIF orientation, by the signs in the upper left 2x2 part of a display matrix.
_ORIENTATIONS = {
    (-1, 0, 0, 1): 2,
    (-1, 0, 0, -1): 3,
    (1, 0, 0, -1): 4,
    (0, 1, 1, 0): 5,
    (0, 1, -1, 0): 6,
    (0, -1, -1, 0): 7,
    (0, -1, 1, 0): 8,
}
#: No protocol may be opened. Missing times are not guessed, which fails for B-frames in AVI.
_DEMUXER_OPTIONS = {"protocol_whitelist": "none", "fflags": "-genpts"}
_DAMAGED = "the video is truncated or damaged"


@dataclass(frozen=True)
class Source:
    """A video file, from which the writer copies all that the filter does not change."""

    path: Path
    demuxer: str
    pixels: PixelFormat
    first_frame: av.VideoFrame


def read(path: Path, demuxer: str, max_samples: int) -> list[Picture]:
    """Return the first video track of a file, as it is stored and not turned upright."""
    check_complete(path, demuxer)
    with opened(path, demuxer) as container:
        stream = video_stream(container)
        check_size(stream.codec_context.width * stream.codec_context.height, max_samples)
        first = next(_frames(container), None)
        if first is None:
            raise ValueError(f"{_DAMAGED}: no frame can be decoded")
        metadata = _metadata(container, first)
    pixels = PixelFormat(first)
    check_size(first.width * first.height * pixels.channels, max_samples)

    def frames() -> Iterator[np.ndarray]:
        with opened(path, demuxer) as container:
            yield from map(pixels.to_array, _frames(container))

    picture = Picture(
        frames,
        stack_shape=(_count_frames(path, demuxer, first),),
        frame_shape=pixels.to_array(first).shape,
        dtype=pixels.dtype,
        suffix=SUFFIX,
        colour=Colour.RGB if pixels.channels >= 3 else Colour.GREY,
        alpha=pixels.channels - 1 if pixels.has_alpha else None,
        white=pixels.white if pixels.bits not in (8, 16) else None,
        orientation=_orientation(first),
        stack_axes="T",
        metadata=metadata,
        layout=Source(path, demuxer, pixels, first),
    )
    return [picture]


@contextlib.contextmanager
def opened(path: Path, demuxer: str) -> Iterator[InputContainer]:
    """Open a video in such a way that FFmpeg can read nothing but this file."""
    # A buffered file can raise KeyboardInterrupt within a read, where PyAV would drop it.
    with path.open("rb", buffering=0) as file:
        try:
            container = av.open(
                file, "r", demuxer, container_options=_DEMUXER_OPTIONS, **_TAG_OPTIONS
            )
        except av.FFmpegError as error:
            raise ValueError(f"{_DAMAGED}: its header cannot be read") from error
        with container:
            yield container


def video_stream(container: InputContainer) -> av.VideoStream:
    """Return the first video track that is not a cover picture."""
    for stream in container.streams.video:
        if not stream.disposition & Disposition.attached_pic:
            if stream.codec_context is None:
                raise ValueError("PyAV has no decoder for its video codec")
            return stream
    raise ValueError("it holds no video")


def frames_and_packets(container: InputContainer) -> Iterator[av.VideoFrame | av.Packet]:
    """Yield the decoded frames of the video, and between them the packets of the other tracks."""
    video, count, has_started = video_stream(container), 0, False
    try:
        for packet in container.demux():
            if packet.is_corrupt:
                raise ValueError(f"{_DAMAGED} after {count} frames")
            if packet.stream.index != video.index:
                if packet.size:
                    yield packet
                continue
            has_started |= packet.is_keyframe
            try:
                frames = video.decode(packet)
            except av.InvalidDataError:
                if has_started:
                    raise
                continue  # a recording of a broadcast starts between two key frames
            for frame in frames:
                if frame.is_corrupt:
                    raise ValueError(f"{_DAMAGED} after {count} frames")
                count += 1
                yield frame
    except av.FFmpegError as error:
        raise ValueError(f"{_DAMAGED} after {count} frames") from error


def display_matrix(frame: av.VideoFrame) -> list[int] | None:
    """Return the 3x3 matrix by which a player turns or mirrors a frame, row by row."""
    data = frame.side_data.get("DISPLAYMATRIX")
    return None if data is None else np.frombuffer(data, np.int32).tolist()


def _frames(container: InputContainer) -> Iterator[av.VideoFrame]:
    return (item for item in frames_and_packets(container) if isinstance(item, av.VideoFrame))


def _count_frames(path: Path, demuxer: str, first: av.VideoFrame) -> int:
    """Return the number of frames, all of which must be like the first."""
    count, elapsed = 0, 0.0
    with opened(path, demuxer) as container:
        duration = (container.duration or 0) / av.time_base
        with tracking("checking", duration) as advance:
            for count, frame in enumerate(_frames(container), 1):
                if _describe(frame) != _describe(first):
                    raise ValueError(
                        f"frame {count} is {_describe(frame)}, but the first is {_describe(first)}"
                    )
                time = (frame.time or 0) - (first.time or 0)
                advance(time - elapsed)
                elapsed = time
    return count


def _describe(frame: av.VideoFrame) -> str:
    return f"{frame.width}x{frame.height} {frame.format.name}"


def _metadata(container: InputContainer, first: av.VideoFrame) -> dict[str, Any]:
    """Return the names of what the file holds beside its samples. The values are not needed."""
    names = [FRAME_TIMES]
    if container.streams.audio:
        names.append(SOUND)
    if video_stream(container).sample_aspect_ratio not in (None, 1):
        names.append(ASPECT_RATIO)
    names += [note for kind, note in _UNWRITABLE_SIDE_DATA.items() if kind in first.side_data]
    return dict.fromkeys(names)


def _orientation(frame: av.VideoFrame) -> int:
    matrix = display_matrix(frame)
    if matrix is None:
        return 1
    signs = np.sign(matrix).reshape(3, 3)[:2, :2]
    return _ORIENTATIONS.get(tuple(signs.ravel().tolist()), 1)
