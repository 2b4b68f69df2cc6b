"""The README's main job, on files as people have them."""

import runpy
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from PIL import Image

from . import images

EXAMPLES = Path(__file__).parents[1] / "examples"
GREY, COLOUR = images.grey(), images.colour()


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)

    def run(*args):
        monkeypatch.setattr(sys, "argv", ["denoise.py", *args])
        runpy.run_path(str(EXAMPLES / "denoise.py"), run_name="__main__")

    return run


def test_without_a_file(job, capsys):
    job()
    (line,) = (text for text in capsys.readouterr().out.splitlines() if text.startswith("PSNR"))
    _, median, ours = (float(part.split()[-2]) for part in line.split(","))
    assert ours > median + 8
    assert Image.open("denoised.png").size == (451, 300)
    assert Path("denoised_comparison.png").exists()


@pytest.mark.parametrize("mode", ["L", "RGB", "RGBA", "LA", "P"])
def test_png(job, mode):
    Image.fromarray(images.noisy(GREY)).convert(mode).save("in.png")
    job("in.png")
    out = Image.open("denoised.png")
    assert out.mode == mode.replace("P", "RGB")
    assert images.psnr(GREY, np.array(out.convert("L"))) > 33


@pytest.mark.parametrize("clean", [GREY, COLOUR], ids=["grey", "colour"])
def test_16_bit_png_keeps_its_low_bits(job, clean):
    clean = clean * np.uint16(256) + 77
    Path("in.png").write_bytes(imagecodecs.png_encode(images.noisy(clean)))
    job("in.png")
    assert np.mean(imagecodecs.png_decode(Path("denoised.png").read_bytes()) == clean) > 0.89


def test_jpeg_is_turned_upright(job):
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(COLOUR).save("in.jpg", exif=exif)
    job("in.jpg", "--method", "similarity")
    assert Image.open("denoised.png").size == COLOUR.shape[:2]


def test_multi_page_tiff(job):
    pages = [Image.fromarray(images.noisy(GREY, rng=k)) for k in range(3)]
    pages[0].save("in.tif", save_all=True, append_images=pages[1:], compression="tiff_lzw")
    job("in.tif")
    assert images.psnr(np.stack([GREY] * 3), tifffile.imread("denoised.tif")) > 33


def test_fits_keeps_its_header(job):
    frame = np.random.default_rng(0).normal(100, 3, (64, 64)).astype(">f4")
    frame[5, 5], frame[20, 20] = 900, np.nan
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(frame, fits.Header({"OBJECT": "M31"}))]).writeto(
        "in.fits"
    )
    job("in.fits")
    out, header = fits.getdata("denoised.fits", header=True)
    assert (np.nanmax(out) < 120, np.isnan(out).sum(), header["OBJECT"]) == (True, 1, "M31")


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["absent.png"], "No such file"),
        (["in.png", "-o", "in.png"], "is an input"),
        (["text.png"], "cannot identify"),
    ],
)
def test_bad_input_is_one_line(job, capsys, args, message):
    Image.fromarray(GREY).save("in.png")
    Path("text.png").write_text("no image")
    with pytest.raises(SystemExit):
        job(*args)
    assert message in capsys.readouterr().err
