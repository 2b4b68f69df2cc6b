"""Video files: what is cleaned, what is kept, and what is refused."""

import io
import os
import struct
import sys
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import skimpulse as si
from skimpulse._command.formats import video

from .support import SPOT, samples, spotted
from .videos import arrays, decoded, dirty_film, planes, write_video

NOISE = samples(channels=3, stack=(3,))
RESULT = "in_denoised.mkv"


@pytest.mark.parametrize(
    ("pix_fmt", "channels", "layout"), [("gray", None, "gray"), ("bgr0", 3, "rgb24")]
)
def test_the_default_equals_remove_blotches_on_all_frames(succeed, pix_fmt, channels, layout):
    film = dirty_film(channels=channels)
    write_video("in.mkv", film, pix_fmt)
    expected = si.remove_blotches(film, sensitivity=1.5, channel_axis=channels and -1)
    assert "remove_blotches" in succeed("in.mkv --set sensitivity=1.5", None)
    assert (expected != film).any()
    assert_array_equal(arrays(RESULT, layout), expected)


def test_blotches_go_from_compressed_yuv(succeed):
    write_video("in.mp4", dirty_film(channels=3), "yuv420p", "libx264")
    succeed("in.mp4 --mask --compare", None)
    before, after = (np.array([planes(f)[0] for f in decoded(n)]) for n in ("in.mp4", RESULT))
    assert before[1:-1].min() < 40
    assert after[1:-1].min() > 80
    mask = tifffile.imread("in_denoised_mask.tif") > 0
    assert_array_equal(after[~mask], before[~mask])
    assert mask.mean() < 0.03
    assert Image.open("in_denoised_comparison.png").width > 1000


@pytest.mark.parametrize(
    "pix_fmt",
    [
        "yuv420p",
        "yuv422p10le",
        "yuv420p10le",
        "yuv444p16le",
        "yuv411p",
        "yuva420p",
        "gray",
        "gray12le",
        "gbrp10le",
    ],
)
def test_the_pixel_format_and_all_untouched_samples_are_kept(succeed, pix_fmt):
    """The frames have an odd width, and colours that RGB cannot hold."""
    write_video("in.mkv", NOISE, pix_fmt)
    succeed("in.mkv")
    for before, after in zip(decoded("in.mkv"), decoded(RESULT), strict=True):
        assert after.format.name == pix_fmt
        assert planes(after)[0][SPOT] != planes(before)[0][SPOT]
        for old, new in zip(planes(before), planes(after), strict=True):
            steps = np.ceil(np.divide(NOISE.shape[1:3], old.shape))
            assert np.argwhere(old != new).tolist() in ([], [(SPOT // steps).tolist()])


@pytest.mark.parametrize(
    ("name", "codec", "pix_fmt", "stored"),
    [
        ("in.avi", "rawvideo", "bgr24", "bgr0"),
        ("in.avi", "mjpeg", "yuvj420p", "yuv420p"),
        ("in.nut", "rawvideo", "uyvy422", "yuv422p"),
        ("in.nut", "rawvideo", "nv12", "yuv420p"),
        ("in.nut", "rawvideo", "gray16be", "gray16le"),
        ("in.mov", "png", "rgb48be", "gbrp16le"),
        ("in.mov", "png", "rgba", "bgra"),
        ("in.mov", "png", "ya8", "ya8"),
    ],
)
def test_other_layouts_are_repacked_without_loss(succeed, name, codec, pix_fmt, stored):
    write_video(name, NOISE[:, :, :24].copy(), pix_fmt, codec)
    assert "changed 0.00%" in succeed(f"{name} --set footprint=1", "median")
    for before, after in zip(decoded(name), decoded(RESULT), strict=True):
        assert after.format.name == stored
        if pix_fmt == "yuvj420p":
            assert after.color_range == av.video.reformatter.ColorRange.JPEG
        else:
            after = after.reformat(format=pix_fmt)
        bytes_per_row = 24 * before.format.padded_bits_per_pixel // 8
        for old, new in zip(before.planes, after.planes, strict=True):
            width = bytes_per_row if len(before.planes) == 1 else old.width
            rows = (np.frombuffer(p, "u1").reshape(p.height, -1)[:, :width] for p in (old, new))
            assert_array_equal(*rows)


@pytest.mark.parametrize(("pix_fmt", "shape"), [("yuv410p", (75, 101)), ("yuv420p", (3, 3))])
def test_chroma_at_the_edge_of_an_odd_frame_is_kept(succeed, pix_fmt, shape):
    frames = np.random.default_rng(0).integers(0, 255, (1, *shape, 3), "u1")
    write_video("in.nut", frames, pix_fmt, "rawvideo")
    succeed("in.nut --set footprint=1", "median")
    for old, new in zip(planes(*decoded("in.nut")), planes(*decoded(RESULT)), strict=True):
        assert_array_equal(new, old)


def test_rows_that_are_stored_from_the_bottom_up(succeed):
    frames = samples(channels=4, stack=(3,))
    write_video("in.avi", frames, "bgra", "rawvideo")
    rows, columns = frames.shape[1:3]
    top_down, bottom_up = (struct.pack("<3i", 40, columns, height) for height in (-rows, rows))
    Path("in.avi").write_bytes(Path("in.avi").read_bytes().replace(top_down, bottom_up))
    assert decoded("in.avi")[0].planes[0].line_size < 0
    succeed("in.avi")
    expected = [spotted(frame) for frame in arrays("in.avi", "rgb24")]
    assert_array_equal(arrays(RESULT, "rgb24"), expected)


@pytest.mark.parametrize(("matrix", "color_range"), [(1, 1), (6, 1), (6, 2), (9, 1)])
def test_filters_see_yuv_in_the_colours_that_ffmpeg_shows(succeed, matrix, color_range):
    def tag(container, stream):
        stream.codec_context.colorspace, stream.codec_context.color_range = matrix, color_range

    write_video("in.mkv", NOISE // 2 + 64, "yuv444p", prepare=tag)
    succeed("in.mkv -o out.npy")
    succeed("in.mkv")
    expected = np.array([spotted(frame) for frame in arrays("in.mkv", "rgb24")], int)
    assert_allclose(np.load("out.npy"), expected, atol=1)
    assert_allclose(arrays(RESULT, "rgb24"), expected, atol=1)


def test_a_changed_pixel_has_its_share_in_the_chroma(succeed, add_filter):
    def grey_filter(image, *, channel_axis=None):
        result = image.copy()
        result[0, 0] = result[2:4, 2:4] = result[4:6, -1] = 128
        return result

    add_filter(grey_filter)
    write_video("in.mkv", np.full_like(NOISE, (200, 60, 60)), "yuv420p")
    succeed("in.mkv", "grey")
    red, chroma = planes(decoded("in.mkv")[0])[2][0, 0], planes(decoded(RESULT)[0])[2]
    assert chroma[0, 0] == pytest.approx(0.75 * red + 0.25 * 128, abs=0.5)
    assert (chroma[1, 1], chroma[2, -1], chroma[0, 1]) == (128, 128, red)


def test_a_variable_frame_rate_is_kept(succeed):
    times = [0, 40, 50, 200, 233, 1000]
    write_video("in.mp4", dirty_film(6), "yuv420p", "libx264", times)
    succeed("in.mp4")
    assert [round(1000 * frame.time) for frame in decoded(RESULT)] == times


def test_reordered_frames_without_times_of_their_own_stay_evenly_spaced(succeed):
    write_video("in.avi", dirty_film(), "yuv420p", "libx264")
    succeed("in.avi")
    assert_allclose(np.diff([frame.time for frame in decoded(RESULT)]), 0.04)


def test_a_palette_becomes_rgb(succeed):
    indices, palette = samples(), samples(channels=4).reshape(-1, 4)[:256].copy()
    palette[:, 0] = 255  # alpha comes first
    with av.open("in.mov", "w") as container:
        stream = container.add_stream("png", 25, width=27, height=20, pix_fmt="pal8")
        container.mux(stream.encode(av.VideoFrame.from_ndarray((indices, palette), "pal8")))
        container.mux(stream.encode())
    succeed("in.mov")
    assert_array_equal(arrays(RESULT, "rgb24")[0], spotted(palette[indices, 1:]))


def test_what_is_lost_is_named(succeed):
    def add_time_code(container, stream):
        stream.metadata["timecode"] = "01:00:00:00"

    write_video("in.mov", dirty_film(3), "gray", "png", prepare=add_time_code)
    assert "not kept: data track 1" in succeed("in.mov")


def sound_of(name):
    """The codec, the packets, the samples, and when the sound starts after the picture."""
    with av.open(name) as container:
        packets = list(container.demux(audio=0))
        frames = [frame for packet in packets for frame in packet.decode()]
        codec = container.streams.audio[0].name
    values = np.hstack([frame.to_ndarray() for frame in frames])
    return codec, list(map(bytes, packets)), values, frames[0].time - decoded(name)[0].time


@pytest.mark.parametrize(
    ("name", "codec"), [("in.mp4", "aac"), ("in.mkv", "aac"), ("in.mkv", "flac")]
)
def test_sound_is_copied(succeed, name, codec):
    write_video(name, dirty_film(), "yuv420p", "libx264", sound=codec)
    assert "not kept" not in succeed(name)
    (_, packets, values, delay), result = sound_of(name), sound_of(RESULT)
    assert result[:2] == (codec, packets)
    assert_array_equal(result[2][:, :3000], values[:, :3000])
    assert result[3] == pytest.approx(delay, abs=0.001)
    assert [f.time for f in decoded(RESULT)] == pytest.approx([f.time for f in decoded(name)])


def test_sound_that_matroska_cannot_hold_is_decoded(succeed):
    write_video("in.mov", dirty_film(), "gray", "png", sound="pcm_s8")
    succeed("in.mov")
    codec, _, values, _ = sound_of(RESULT)
    assert codec == "pcm_u8"
    assert_array_equal(values, sound_of("in.mov")[2])


@pytest.mark.parametrize(("title", "ratio"), [(None, Fraction(64, 45)), ("Réel 1", Fraction(8, 9))])
def test_tags_aspect_ratio_and_rotation_are_kept(succeed, title, ratio):
    def tag(container, stream):
        container.metadata["title"] = "Holiday"
        stream.metadata.update({"title": title} if title else {})
        stream.set_display_rotation(-90)
        stream.codec_context.sample_aspect_ratio = ratio
        (
            stream.codec_context.colorspace,
            stream.codec_context.color_primaries,
            stream.codec_context.color_trc,
        ) = 9, 9, 18

    write_video("in.mp4", dirty_film(3), "yuv420p", "libx264", prepare=tag)
    succeed("in.mp4")
    succeed(f"{RESULT} -o twice.mkv")
    with av.open("twice.mkv") as container, av.open("in.mp4") as given:
        stream, frame = container.streams.video[0], next(container.decode())
        assert container.metadata["title"] == "Holiday"
        assert stream.metadata.get("title") == given.streams.video[0].metadata.get("title")
        assert stream.sample_aspect_ratio == ratio
    assert (frame.colorspace, frame.color_primaries, frame.color_trc) == (9, 9, 18)
    assert frame.rotation == -90


def test_the_title_of_a_track_survives_a_new_aspect_ratio(tmp_path):
    def name(container, stream):
        stream.metadata["title"] = "Réel 1" + video.matroska.TITLE_PADDING

    path = tmp_path / "in.mkv"
    write_video(str(path), NOISE, prepare=name, options={"write_crc32": "0"})
    video.matroska.amend_track(path, 0, aspect_ratio=Fraction(27, 10))
    with av.open(path) as container:
        stream = container.streams.video[0]
        assert (stream.metadata["title"], stream.sample_aspect_ratio) == ("Réel 1", 2)


def test_frames_can_be_saved_as_an_array_and_scored(succeed):
    film = dirty_film(3)
    write_video("in.mkv", film, sound="flac", prepare=lambda _, s: s.set_display_rotation(90))
    out = succeed("in.mkv -o out.npy --clean in.mkv")
    assert "not kept: frame times, sound" in out
    assert "PSNR: Input: inf dB" in out
    assert_array_equal(np.load("out.npy"), [np.rot90(spotted(frame)) for frame in film])


@pytest.mark.parametrize("share", [0.02, 0.6, 0.9])
@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("in.mkv", "ffv1", {}),
        ("in.mkv", "ffv1", {"live": "1"}),
        ("in.mp4", "libx264", {}),
        ("in.mp4", "libx264", {"movflags": "frag_keyframe+empty_moov"}),
        ("in.avi", "mpeg4", {}),
        ("in.ts", "mpeg2video", {}),
        ("in.flv", "flv", {}),
    ],
)
def test_a_truncated_video_leaves_nothing(succeed, refuse, name, codec, options, share):
    frames = np.random.default_rng(0).integers(0, 255, (12, 96, 128), "u1")
    write_video(name, frames, "yuv420p", codec, options=options)
    succeed(name)
    assert len(decoded(RESULT)) == len(frames)
    os.remove(RESULT)
    os.truncate(name, int(share * os.path.getsize(name)))
    assert "truncated" in refuse(f"{name} --mask")
    assert os.listdir() == [name]


def test_a_failure_in_mid_video_leaves_nothing(command, add_filter):
    calls = []

    def stopped_filter(image):
        calls.append(None)
        if len(calls) == 5:
            raise KeyboardInterrupt
        return image

    add_filter(stopped_filter)
    write_video("in.mkv", dirty_film())
    assert command("in.mkv", "stopped").status == 130
    assert os.listdir() == ["in.mkv"]


def test_frames_of_unlike_sizes(refuse):
    with av.open("in.mkv", "w") as container:
        stream = container.add_stream("mjpeg", 25, width=64, height=48, pix_fmt="yuvj420p")
        for number, rows in enumerate([48, 48, 32]):
            jpeg = io.BytesIO()
            Image.new("RGB", (64, rows)).save(jpeg, "JPEG")
            packet = av.Packet(jpeg.getvalue())
            packet.stream, packet.pts, packet.time_base = stream, number, Fraction(1, 25)
            container.mux(packet)
    assert "frame 3 is 64x32 yuvj420p, but the first is 64x48" in refuse("in.mkv")


def test_what_cannot_be_done_is_refused(refuse):
    write_video("in.mkv", dirty_film(2))
    tifffile.imwrite("in.tif", dirty_film())
    assert "at least 3 frames, got 2" in refuse("in.mkv", None)
    assert "use .mkv" in refuse("in.mkv -o out.mp4")
    assert "use .mkv" in refuse("in.mkv -o out.png")
    assert "use .tif" in refuse("in.tif -o out.mkv")
    assert "too large" in refuse("in.mkv --max-samples 1000")
    assert "must be a folder" in refuse("in.mkv in.tif -o out.mkv", status=2)
    assert sorted(os.listdir()) == ["in.mkv", "in.tif"]


def test_without_the_extra(refuse, monkeypatch):
    write_video("in.mkv", NOISE)
    monkeypatch.setitem(sys.modules, "av", None)
    monkeypatch.delitem(sys.modules, f"{video.__name__}.reader", raising=False)
    monkeypatch.delattr(video, "reader", raising=False)
    assert 'pip install "skimpulse[video]"' in refuse("in.mkv")


@pytest.mark.parametrize(
    "text",
    ["ffconcat version 1.0\nfile part.ts\n", "#EXTM3U\n#EXTINF:1,\npart.ts\n#EXT-X-ENDLIST\n"],
)
def test_a_playlist_is_not_followed(refuse, text):
    write_video("part.ts", dirty_film(), "yuv420p", "mpeg2video")
    Path("in.mp4").write_text(text)
    assert "does not read playlist files" in refuse("in.mp4")


@pytest.mark.skipif(os.name == "nt", reason="names cannot hold a colon")
def test_a_name_is_never_a_protocol(succeed):
    write_video("concat:in.mkv", dirty_film(3))
    succeed("concat:in.mkv -o concat:out/")
    assert len(decoded("concat:out/concat:in_denoised.mkv")) == 3


def test_progress_is_shown(command, monkeypatch):
    write_video("in.mkv", dirty_film())
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    err = command("in.mkv").err
    assert "1/1 checking [" in err
    assert "1/1 11 frames [#############            ] 54%" in err


def test_few_frames_are_held_at_once(succeed, monkeypatch):
    """Frames are read as the filter needs them, and written as they come from it."""
    from skimpulse._command.formats.video.pixels import PixelFormat

    held = [0]

    def counted(method, step):
        return lambda *arguments: held.append(held[-1] + step) or method(*arguments)

    monkeypatch.setattr(PixelFormat, "to_array", counted(PixelFormat.to_array, 1))
    monkeypatch.setattr(PixelFormat, "with_changes", counted(PixelFormat.with_changes, -1))
    write_video("in.mkv", dirty_film(40))
    succeed("in.mkv", None)
    assert len(held) > 80
    assert max(held) <= 16


def test_joined_files_whose_times_start_again_keep_all_their_sound(succeed):
    write_video("part.mpg", dirty_film(), "yuv420p", "mpeg2video", sound="libmp3lame")
    Path("in.mpg").write_bytes(2 * Path("part.mpg").read_bytes())
    succeed("in.mpg", None)
    packets = {}
    for name in "in.mpg", RESULT:
        with av.open(name) as container:
            packets[name] = [packet.pts for packet in container.demux(audio=0) if packet.size]
    assert np.diff(packets["in.mpg"]).min() < 0 < np.diff(packets[RESULT]).min()
    assert len(packets[RESULT]) == len(packets["in.mpg"])
