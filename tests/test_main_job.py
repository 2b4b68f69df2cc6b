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
    assert out.mode == mode.replace("P", "L")
    assert images.psnr(GREY, np.array(out.convert("L"))) > 33


@pytest.mark.parametrize("method", ["auto", "outliers", "similarity"])
@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize("clean", [GREY, COLOUR], ids=["grey", "colour"])
def test_alpha_is_kept(job, clean, suffix, method):
    alpha = images.noisy(np.full_like(GREY, 200), rng=1)
    Image.fromarray(np.dstack([images.noisy(clean, 0.02), alpha])).save("in" + suffix)
    job("in" + suffix, "--method", method)
    out = np.array(Image.open("denoised" + suffix))
    assert (out[..., -1] == alpha).all()
    assert images.psnr(clean, out[..., :-1].squeeze()) > 28


@pytest.mark.parametrize(("mode", "name"), [("CMYK", "in.tif"), ("LAB", "in.tif"), ("P", "in.png")])
def test_other_colour_modes_come_back_as_rgb(job, mode, name):
    given = Image.fromarray(COLOUR).convert(mode, palette=Image.Palette.ADAPTIVE)
    given.save(name)
    job(name)
    assert np.mean(np.array(Image.open("denoised.png")) == given.convert("RGB")) > 0.99


def test_tiff_keeps_its_layout(job):
    stack = np.tile(images.noisy(GREY[:32, :40]), (3, 2, 1, 1))
    layout = {"metadata": {"axes": "TCYX", "unit": "um"}, "extratags": [(274, "H", 1, 6)]}
    tifffile.imwrite("in.TIF", stack, imagej=True, resolution=(5, 5), **layout)
    job("in.TIF")
    with tifffile.TiffFile("denoised.tif") as file:
        assert (file.series[0].axes, file.imagej_metadata["unit"]) == ("TCYX", "um")
        assert (file.pages[0].resolution, file.pages[0].tags[274].value) == ((5, 5), 6)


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


def hot_frame(dtype):
    frame = np.random.default_rng(0).poisson(400, (64, 64)).astype(dtype)
    frame[5, 5] = 9000
    return frame


@pytest.mark.filterwarnings("error::astropy.utils.exceptions.AstropyWarning")
@pytest.mark.parametrize("science", [fits.ImageHDU, fits.CompImageHDU])
def test_fits_keeps_its_other_units(job, science):
    frame, table = hot_frame("u2"), fits.BinTableHDU(np.ones(3, [("flux", "f4")]))
    chips = [science(frame, name="SCI"), fits.ImageHDU(frame, name="DQ")]
    primary = fits.PrimaryHDU(header=fits.Header({"OBJECT": "M31"}))
    units = fits.HDUList([primary, *chips, science(frame[:50], name="SCI"), table])
    units.writeto("in.fits", checksum=True)
    job("in.fits", "-o", "out.fits.gz")
    with fits.open("out.fits.gz", checksum=True) as out:
        assert (out[0].header["OBJECT"], out[4].data["flux"].sum()) == ("M31", 3)
        assert [unit.data[5, 5] < 500 for unit in out[1:4]] == [True, False, True]
        assert (out[1].data != frame).sum() == 1


@pytest.mark.filterwarnings("error::astropy.utils.exceptions.AstropyWarning")
@pytest.mark.parametrize("cards", [{"BLANK": -1}, {"BSCALE": 0.3, "BZERO": 7, "BLANK": -1}])
def test_fits_keeps_its_integers(job, cards):
    frame = hot_frame("i2")
    frame[9, 9] = -1
    unit = fits.PrimaryHDU(frame)
    unit.header.update(cards)
    unit.writeto("in.fits")
    job("in.fits")
    out, header = fits.getdata("denoised.fits", header=True, do_not_scale_image_data=True)
    assert (out.dtype.name, np.argwhere(out != frame).tolist()) == ("int16", [[5, 5]])
    assert {key: header[key] for key in cards} == cards


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["absent.png"], "No such file"),
        (["in.png", "-o", "in.png"], "is an input"),
        (["text.png"], "cannot identify"),
        (["cut.png"], "cannot read cut.png"),
        (["cut.tif"], "cannot read cut.tif"),
        (["in.png", "-o", "absent/out.png"], "a folder that exists"),
        (["in.png", "-o", "out.fz"], "such as .png"),
        (["deep.png", "-o", "out.jpg"], "cannot hold uint16"),
        (["deep.png", "--clean", "in.png"], "must be uint16"),
    ],
)
def test_bad_input_is_one_line(job, capsys, args, message):
    Image.fromarray(GREY).save("in.png")
    Path("text.png").write_text("no image")
    Image.fromarray(np.uint16(GREY)).save("deep.png")
    Path("cut.png").write_bytes(Path("deep.png").read_bytes()[:900])
    Path("cut.tif").write_bytes(b"II*\0\xff\xff\0\0")
    with pytest.raises(SystemExit):
        job(*args)
    printed = capsys.readouterr()
    assert (printed.out, message in printed.err) == ("", True)
