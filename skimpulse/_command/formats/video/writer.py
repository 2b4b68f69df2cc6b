"""Writing a cleaned video without loss, as FFV1 in Matroska.

The source is read again alongside the cleaned frames. It gives each frame its time and its
unchanged samples, and its other tracks are copied in the order in which they come.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
from av.container import InputContainer, OutputContainer

from ..picture import Picture, loss_notes
from . import matroska, reader
from .pixels import chroma_steps
from .reader import Source
from .timeline import Timeline
from .tracks import TrackCopy, add_copies

#: `matroska.amend_track` would spoil the checksums of the header.
_MUXER_OPTIONS = {"protocol_whitelist": "file", "write_crc32": "0"}
#: Matroska counts time in milliseconds.
_MAX_EXACT_RATE = 1000
#: How the tags start that describe the encoding of the source, and are not true of the result.
_ENCODING_TAGS = ("ENCODER", "BPS", "NUMBER_OF_BYTES", "_STATISTICS")
#: FFmpeg's code for the matrix of a video that is RGB and not YUV.
_RGB_MATRIX = 0


def write(picture: Picture, path: Path) -> list[str]:
    """Save the frames of a picture that was read from a video."""
    source: Source = picture.layout
    # FFmpeg opens the file itself, since PyAV drops a Ctrl-C that comes within a write.
    with (
        reader.opened(source.path, source.demuxer) as given,
        av.open(f"file:{path}", "w", "matroska", container_options=_MUXER_OPTIONS) as output,
    ):
        output.metadata.update(given.metadata)
        output.set_chapters(given.chapters())
        track = reader.video_stream(given)
        video = _add_video(output, track, source)
        copies, lost = add_copies(output, given, source)
        if (track.average_rate or 0) > _MAX_EXACT_RATE:
            lost.append("frame times finer than a millisecond")

        # What PyAV cannot write is added once the file is complete, by the index of the track.
        amendments = {
            copy.stream.index: {"delay": copy.delay} for copy in copies.values() if copy.delay
        }
        if reader.ASPECT_RATIO in picture.metadata:
            frame = source.first_frame
            ratio = Fraction(frame.width, frame.height) * track.sample_aspect_ratio
            amendments[video.index] = {"aspect_ratio": ratio}
        for index in amendments:
            tags = output.streams[index].metadata
            tags["title"] = tags.get("title", "") + matroska.TITLE_PADDING

        _transfer(given, output, video, copies, picture)
    for index, properties in amendments.items():
        matroska.amend_track(path, index, **properties)

    described = replace(picture, metadata=picture.metadata | dict.fromkeys(lost))
    return loss_notes([described], kept=(reader.FRAME_TIMES, reader.SOUND, reader.ASPECT_RATIO))


def _add_video(output: OutputContainer, track: av.VideoStream, source: Source) -> av.VideoStream:
    """Add an FFV1 track that is shown as `track` is."""
    first, pixels = source.first_frame, source.pixels
    video = output.add_stream("ffv1", track.guessed_rate, _ffv1_options(source))
    assert isinstance(video, av.VideoStream)
    for name, value in track.metadata.items():
        if not name.upper().startswith(_ENCODING_TAGS):
            video.metadata[name] = value
    video.disposition = track.disposition
    video.set_display_matrix(reader.display_matrix(first))
    codec = video.codec_context
    codec.width, codec.height = first.width, first.height
    codec.pix_fmt = pixels.stored.name
    codec.time_base = track.time_base
    codec.field_order = track.codec_context.field_order
    codec.color_range = pixels.color_range
    codec.colorspace = _RGB_MATRIX if pixels.stored.is_rgb else first.colorspace
    codec.color_primaries = first.color_primaries
    codec.color_trc = first.color_trc
    return video


def _ffv1_options(source: Source) -> dict[str, str]:
    """Return the options of the encoder, by which every frame is a key frame.

    Version 3 has checksums, and cuts a frame into slices for several threads. Its slices can
    miss the last chroma samples if those cover fewer pixels than the others, so such frames
    are written in version 1.
    """
    across, down = chroma_steps(source.pixels.stored)
    frame = source.first_frame
    divides_evenly = frame.width % across == 0 and frame.height % down == 0
    return {"level": "3" if divides_evenly else "1", "g": "1"}


def _transfer(
    given: InputContainer,
    output: OutputContainer,
    video: av.VideoStream,
    copies: dict[int, TrackCopy],
    picture: Picture,
) -> None:
    """Write the cleaned frames, and between them the packets of the copied tracks."""
    cleaned = picture.frames()
    timeline = Timeline()
    for item in reader.frames_and_packets(given):
        if isinstance(item, av.VideoFrame):
            frame = picture.layout.pixels.with_changes(item, next(cleaned))
            frame.time_base = video.codec_context.time_base
            frame.pts = timeline.place(item.best_effort_timestamp, max(item.duration, 1))
            frame.duration = item.duration
            for packet in video.encode(frame):
                packet.duration = item.duration
                output.mux(packet)
        elif copy := copies.get(item.stream.index):
            output.mux(copy.packets_for(item))
    output.mux(video.encode(None))
