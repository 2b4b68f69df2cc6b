"""Round trips of FITS files."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_array_equal
from PIL import Image

from .support import SPOT, samples, spot_filter, spotted


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "u4", "i8", "u8", "f4"])
def test_any_dtype_is_exact(succeed, dtype):
    cube = samples(dtype, stack=(2,))
    fits.writeto("in.fits", cube, fits.Header({"OBJECT": "M31"}))
    succeed("in.fits")
    result, header = fits.getdata("in_denoised.fits", header=True)
    assert (result.dtype.name, header["OBJECT"]) == (cube.dtype.name, "M31")
    assert_array_equal(result, spot_filter(cube))


@pytest.mark.parametrize("cards", [{"BLANK": -1}, {"BSCALE": 0.3, "BZERO": 7, "BLANK": -1}])
def test_scaled_integers_stay_as_stored(succeed, cards):
    frame = samples("i2")
    frame[9, 9] = -1
    unit = fits.PrimaryHDU(frame.copy())
    unit.header.update(cards)
    unit.writeto("in.fits")
    succeed("in.fits")
    result, header = fits.getdata("in_denoised.fits", header=True, do_not_scale_image_data=True)
    assert_array_equal(result, spotted(frame).astype(">i2"), strict=True)
    assert {key: header[key] for key in cards} == cards


@pytest.mark.filterwarnings("error::astropy.utils.exceptions.AstropyWarning")
@pytest.mark.parametrize("science", [fits.ImageHDU, fits.CompImageHDU])
def test_other_units_are_copied(succeed, science):
    frame, table = samples("u2"), fits.BinTableHDU(np.ones(3, [("flux", "f4")]))
    chips = [science(frame, name="SCI"), fits.ImageHDU(frame, name="DQ")]
    primary = fits.PrimaryHDU(header=fits.Header({"OBJECT": "M31"}))
    units = fits.HDUList([primary, *chips, science(frame[:15], name="SCI"), table])
    units.writeto("in.fits", checksum=True)
    succeed("in.fits --mask")
    with fits.open("in_denoised.fits", checksum=True) as out:
        assert (out[0].header["OBJECT"], out[4].data["flux"].sum()) == ("M31", 3)
        for unit, expected in zip(
            out[1:4], [spotted(frame), frame, spotted(frame[:15])], strict=True
        ):
            assert_array_equal(unit.data, expected)
    with fits.open("in_denoised_mask.fits") as masks:
        assert [np.argwhere(unit.data).tolist() for unit in masks] == [[list(SPOT)]] * 2


@pytest.mark.parametrize("name", ["out.fits.gz", "out.FITS.GZ"])
def test_gzip(succeed, name):
    fits.writeto("in.fits.gz", samples())
    succeed(f"in.fits.gz -o {name}")
    assert gzip.decompress(Path(name).read_bytes()).startswith(b"SIMPLE")
    assert_array_equal(fits.getdata(name), spotted(samples()))


def test_to_and_from_png(succeed):
    Image.fromarray(samples(channels=3)).save("in.png")
    succeed("in.png -o out.fits")
    assert_array_equal(fits.getdata("out.fits"), np.moveaxis(spotted(samples(channels=3)), -1, 0))
    fits.writeto("in.fits", samples("u2"))
    assert "not kept: FITS headers" in succeed("in.fits -o out.png")
    assert_array_equal(Image.open("out.png"), spotted(samples("u2")))
