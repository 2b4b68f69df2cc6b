"""Copying the sound, the subtitles and the attachments of a video into a Matroska file."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction

import av
from av.container import InputContainer, OutputContainer
from av.stream import Stream

from . import reader
from .timeline import Timeline

#: The codec that holds decoded sound exactly, by the packed format of its samples.
_PCM_CODECS = {
    "u8": "pcm_u8",
    "s16": "pcm_s16le",
    "s32": "pcm_s32le",
    "flt": "pcm_f32le",
    "dbl": "pcm_f64le",
}


@dataclass
class TrackCopy:
    """A track of the output that takes the packets of a track of the source."""

    stream: Stream
    #: Whether the packets are decoded to PCM, since Matroska lacks their codec.
    is_decoded: bool = False
    #: The seconds of sound before time zero, with which a codec such as AAC starts up.
    #: Matroska has no negative times, so the packets are stored this much later.
    delay: Fraction = Fraction(0)
    _timeline: Timeline = field(default_factory=Timeline)

    def packets_for(self, packet: av.Packet) -> list[av.Packet]:
        """Return what is written in the place of a packet of the source."""
        if self.is_decoded:
            encoded = (pcm for sound in packet.decode() for pcm in self.stream.encode(sound))
            return [self._in_order(pcm) for pcm in encoded]
        if self.delay and packet.pts is not None:
            packet.pts = packet.dts = packet.pts + round(self.delay / packet.time_base)
        packet.stream = self.stream
        return [self._in_order(packet)]

    def _in_order(self, packet: av.Packet) -> av.Packet:
        """Return the packet. If its time goes backwards, it is moved to follow the previous one."""
        if packet.pts is not None:
            time = self._timeline.place(packet.pts, packet.duration or 0)
            if time != packet.pts:
                packet.pts = packet.dts = time
        return packet


def add_copies(
    output: OutputContainer, given: InputContainer, source: reader.Source
) -> tuple[dict[int, TrackCopy], list[str]]:
    """Add the tracks beside the video that Matroska can hold.

    Return the copies by the index of their source, and the names of the tracks that are lost.
    """
    video = reader.video_stream(given)
    others = [stream for stream in given.streams if stream.index != video.index]
    copies, lost = {}, []
    # Attachments come last, so that they do not shift the indices of the true tracks.
    for stream in sorted(others, key=lambda stream: stream.type == "attachment"):
        copy = _add_copy(output, stream, source)
        if copy is None:
            lost.append(f"{stream.type} track {stream.index}")
            continue
        copy.stream.metadata.update(stream.metadata)
        copy.stream.disposition = stream.disposition
        copies[stream.index] = copy
    return copies, lost


def _add_copy(output: OutputContainer, stream: Stream, source: reader.Source) -> TrackCopy | None:
    is_known = stream.type in ("audio", "subtitle") and stream.codec_context is not None
    if not (is_known or stream.type == "attachment"):
        return None
    try:
        copy = output.add_stream_from_template(stream)
    except ValueError:  # Matroska lacks the codec
        if stream.type != "audio":
            return None
        codec = _PCM_CODECS[stream.codec_context.format.packed.name]
        pcm = output.add_stream(
            codec, stream.codec_context.rate, layout=stream.codec_context.layout
        )
        return TrackCopy(pcm, is_decoded=True)
    if stream.type == "audio" and not _declares_delay(stream):
        return TrackCopy(copy, delay=_time_before_zero(source, stream.index))
    return TrackCopy(copy)


def _declares_delay(stream: Stream) -> bool:
    """Return whether a sound track states its start-up delay, which FFmpeg then writes itself."""
    codec = stream.codec_context
    # PyAV 19 reports it as the initial padding.
    return bool(codec.delay or getattr(codec, "initial_padding", 0))


def _time_before_zero(source: reader.Source, index: int) -> Fraction:
    """Return how many seconds before time zero the first packet of a track starts."""
    with reader.opened(source.path, source.demuxer) as container:
        first = next(container.demux(container.streams[index]), None)
        if first is None or first.pts is None:
            return Fraction(0)
        return max(-first.pts * first.time_base, Fraction(0))
