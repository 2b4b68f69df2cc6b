"""Pictures for the tests. The network was trained on neither photograph."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import data
from skimage.metrics import peak_signal_noise_ratio

import skimpulse as si


def grey(rows=96, columns=112):
    return data.camera()[100 : 100 + rows, 180 : 180 + columns].copy()


def colour(rows=96, columns=112):
    return data.chelsea()[40 : 40 + rows, 110 : 110 + columns].copy()


def layout(image):
    return {"channel_axis": -1 if image.ndim == 3 else None}


def noisy(image, amount=0.1, rng=0, **options):
    return si.add_impulse_noise(image, amount, rng=rng, **layout(image) | options)


def psnr(clean, image, data_range=255):
    return peak_signal_noise_ratio(clean.astype(float), image.astype(float), data_range=data_range)


def page(smooth, size=14):
    """Black text and thin lines on white."""
    sheet = Image.new("L", (256, 256), 255)
    draw = ImageDraw.Draw(sheet)
    draw.fontmode = "L" if smooth else "1"
    words = "Sixty zippers; 3.14 kg, in the fjord: quick (brown) wax! " * 3
    for row, top in enumerate(range(4, 190, size + 5)):
        draw.text((3, top), words[3 * row :], 0, ImageFont.load_default(size))
    draw.ellipse((10, 205, 120, 250), outline=0)
    draw.line((130, 250, 250, 205), 0)
    return np.array(sheet)


def stars(peak, fwhm=2.5, seed=0, side=256):
    """Return a noiseless grid of stars, and the pixels of their centres."""
    centres = np.mgrid[16:side:32, 16:side:32].reshape(2, -1).T
    places = centres + np.random.default_rng(seed).uniform(-0.5, 0.5, centres.shape)
    rows, columns = np.exp(
        -((np.arange(side) - places.T[..., None]) ** 2) * 4 * np.log(2) / fwhm**2
    )
    return peak * rows.T @ columns, centres
