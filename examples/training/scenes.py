"""Clean training pictures: synthetic scenes and views of bundled photographs."""

import string

import numba
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import color, data, util

SIZE = 160

# All are CC0 or in the public domain. `camera` and `chelsea` are left out, so
# that the tests and the manual can measure on them.
COLOUR_PHOTOS = {
    "astronaut": 8,
    "coffee": 5,
    "rocket": 2,
    "immunohistochemistry": 1,
    "hubble_deep_field": 1,
}
GREY_PHOTOS = {"brick": 1, "grass": 1, "gravel": 1, "coins": 2, "text": 1}


def load_photos() -> list[np.ndarray]:
    """Return the photographs as float RGB, each repeated by its weight."""
    photos = []
    for name, weight in (COLOUR_PHOTOS | GREY_PHOTOS).items():
        photo = util.img_as_float32(getattr(data, name)())
        photos += [photo if photo.ndim == 3 else color.gray2rgb(photo)] * weight
    return photos


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """Draw a number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _shrink(image: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    method = Image.Resampling[rng.choice(["LANCZOS", "LANCZOS", "BICUBIC", "BOX"])]
    planes = [Image.fromarray(np.float32(image[..., c])) for c in range(3)]
    return np.stack([plane.resize((SIZE, SIZE), method) for plane in planes], -1)


def _view(rng: np.random.Generator, photos: list[np.ndarray]) -> np.ndarray:
    """A crop of a photograph, mostly reduced and sometimes turned."""
    photo = photos[rng.integers(len(photos))]
    side = SIZE if rng.random() < 0.3 else int(SIZE * log_uniform(rng, 1, 2.6))
    side = min(side, *photo.shape[:2])
    top, left = (rng.integers(n - side + 1) for n in photo.shape[:2])
    crop = photo[top : top + side, left : left + side]
    if side > 1.4 * SIZE and rng.random() < 0.5:
        crop = ndimage.rotate(crop, rng.uniform(0, 90), reshape=False, mode="mirror")
    return crop if side == SIZE else _shrink(crop, rng)


@numba.njit(fastmath=True)
def _paint_leaf(
    canvas: np.ndarray,
    texture: np.ndarray,
    paint: np.ndarray,
    radius: float,
    style: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Lay one shaded, textured or striped shape over the canvas."""
    tilt, softness, grain, stripes, boxes = style
    side, tile = len(canvas), len(texture)
    cy, cx = rng.uniform(0, side), rng.uniform(0, side)
    turn = tilt + rng.normal(0, 0.03) if rng.random() < boxes else rng.uniform(0, 3.15)
    cos, sin = np.cos(turn), np.sin(turn)
    width = radius * np.exp(-rng.exponential(0.7))
    if rng.random() < 0.08:
        radius, width = 4 * radius, rng.uniform(0.4, 2.5)
    boxy = rng.random() < boxes
    bend = 0.0 if boxy else rng.normal(0, 0.4) / radius
    ripple, wave = (0.0 if boxy else rng.exponential(0.04) * width), rng.random() / 3
    edge = 1 + softness * rng.exponential(1.0)
    slope_u, slope_v = rng.normal(0, 0.1) / radius, rng.normal(0, 0.1) / (width + 2)
    rim = rng.normal(0, 0.12) if rng.random() < 0.3 else 0.0
    grain *= rng.exponential(1.0)
    contrast = rng.uniform(0.03, 0.3) if rng.random() < stripes else 0.0
    pitch = 2 * np.pi / (4.4 * np.exp(rng.exponential(0.55)))
    along, weave = rng.uniform(0, 3.15), rng.random() < 0.25
    pitch_u, pitch_v = pitch * np.cos(along), pitch * np.sin(along)
    warp, sharp = rng.exponential(1.0), rng.uniform(0.7, 2.0)
    ty, tx = rng.integers(0, tile), rng.integers(0, tile)
    reach = 1.5 * radius + edge
    for i in range(max(0, int(cy - reach)), min(side, int(cy + reach) + 1)):
        for j in range(max(0, int(cx - reach)), min(side, int(cx + reach) + 1)):
            u, v = cos * (j - cx) + sin * (i - cy), cos * (i - cy) - sin * (j - cx)
            v += bend * u * u
            if abs(v) > width + ripple + edge:
                continue
            v += ripple * np.sin(wave * u)
            if boxy:
                depth = min(radius - abs(u), width - abs(v))
            else:
                depth = width - np.sqrt((u * width / radius) ** 2 + v * v)
            cover = min(1.0, depth / edge + 0.5)
            if cover <= 0:
                continue
            cover = cover * cover * (3 - 2 * cover)
            shade = slope_u * u + slope_v * v + rim / (1 + 0.1 * depth * depth)
            shade += grain * texture[(i + ty) % tile, (j + tx) % tile]
            if contrast:
                phase = pitch_u * u + pitch_v * v + warp * np.sin(0.04 * u + 0.03 * v)
                band = max(-1.0, min(1.0, sharp * np.sin(phase)))
                if weave:
                    band *= np.sin(pitch_v * u - pitch_u * v)
                shade += contrast * band
            for c in range(3):
                value = paint[c] + shade * (0.7 + 0.6 * paint[c])
                canvas[i, j, c] += cover * (value - canvas[i, j, c])


def make_textures(rng: np.random.Generator, photos: list[np.ndarray]) -> list:
    """Return zero-mean tiles: photographic ones and filtered noise."""
    textures = []
    fy, fx = np.meshgrid(*[np.fft.fftfreq(2 * SIZE)] * 2)
    for _ in range(60):
        grey = _view(rng, photos).mean(-1)
        textures.append(np.pad(grey - grey.mean(), (0, SIZE), mode="symmetric"))
        turn = rng.uniform(0, np.pi)
        u, v = np.cos(turn) * fx + np.sin(turn) * fy, np.cos(turn) * fy - np.sin(turn) * fx
        frequency = np.hypot(u * log_uniform(rng, 1, 8), v) + 0.01
        spectrum = np.fft.fft2(rng.normal(size=fx.shape))
        field = np.fft.ifft2(spectrum / frequency ** rng.uniform(0.9, 2)).real
        field = np.tanh(field / field.std() * rng.uniform(0.2, 2) + rng.normal())
        textures.append(np.float32(0.1 * (field - field.mean()) / field.std()))
    return textures


def _leaves(rng: np.random.Generator, photos: list, textures: list) -> np.ndarray:
    """Occluding shapes with a power law of sizes: the dead leaves model."""
    canvas = np.repeat(np.repeat(_view(rng, photos), 2, 0), 2, 1)
    canvas = ndimage.gaussian_filter(canvas, (3, 3, 0))
    palette = _view(rng, photos).reshape(-1, 3)
    stripes = 0.7 if rng.random() < 0.2 else 0.04
    style = [rng.choice([0, rng.uniform(0, 3)]), log_uniform(rng, 0.2, 4)]
    style = np.array([*style, log_uniform(rng, 0.1, 1), stripes, rng.random() ** 2])
    least, count = log_uniform(rng, 3, 30), int(log_uniform(rng, 15, 600))
    count = min(count, int(6000 / least**1.5))
    radii = np.minimum(least / rng.random(count) ** 0.7, 200)
    radii = np.append(rng.uniform(60, 250, 5), radii)
    tint, spread = log_uniform(rng, 0.01, 0.15), rng.uniform(0, 0.2)
    for radius in radii:
        paint = palette[rng.integers(len(palette))]
        paint = paint + rng.normal(0, tint, 3) + rng.normal(0, spread)
        texture = textures[rng.integers(len(textures))]
        _paint_leaf(canvas, texture, paint.clip(0.03, 0.97), radius, style, rng)
    return _shrink(canvas, rng)


def _develop(image: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Vary what cameras vary: focus, sharpening, colour detail, grain, exposure."""
    if rng.random() < 0.3:
        image = ndimage.gaussian_filter(image, [rng.uniform(0.3, 0.9)] * 2 + [0])
    if rng.random() < 0.2:
        image = image + rng.random() * (image - ndimage.gaussian_filter(image, (1, 1, 0)))
    luma = image @ rng.dirichlet([12, 20, 8])[:, None]
    chroma = (image - luma) @ (np.eye(3) + rng.normal(0, 0.3, (3, 3)))
    chroma += rng.normal(0, log_uniform(rng, 0.001, 0.012), image.shape)
    if rng.random() < 0.8:
        chroma = ndimage.gaussian_filter(chroma, [rng.uniform(0.5, 1.6)] * 2 + [0])
    grain = rng.normal(0, log_uniform(rng, 0.001, 0.012), luma.shape)
    image = luma + grain + chroma * rng.uniform(0.3, 1.2) + rng.normal(0, 0.03, 3)
    if rng.random() < 0.15:
        return (image - 0.5) * rng.uniform(1, 2) + 0.5 + rng.normal(0, 0.3)
    gain = rng.uniform(0.75, 1.15) if rng.random() < 0.9 else rng.uniform(0.1, 0.6)
    return image * gain + (1 - gain) * rng.random()


def _drawing(rng: np.random.Generator, photos: list) -> np.ndarray:
    """Text, lines and shapes, with or without anti-aliasing."""
    inks = [(0, 0, 0), (255, 255, 255)]
    if rng.random() < 0.4:
        inks = [tuple(int(v) for v in rng.integers(256, size=3)) for _ in range(4)]
    paper = inks.pop(rng.integers(len(inks)))
    page = Image.new("RGB", (SIZE, SIZE), paper)
    if rng.random() < 0.15:
        page = Image.fromarray(np.uint8(_view(rng, photos).clip(0, 1) * 255))
    draw = ImageDraw.Draw(page)
    draw.fontmode = rng.choice(["1", "L"])
    for _ in range(rng.integers(25) if rng.random() < 0.6 else 0):
        ink, width = inks[rng.integers(len(inks))], int(rng.choice([1, 1, 1, 2, 3]))
        x0, y0, x1, y1 = (int(v) for v in rng.integers(-20, SIZE + 20, 4))
        box = [min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)]
        if rng.random() < 0.5:
            draw.line([x0, y0, x1, y1], ink, width)
        else:
            shape = draw.ellipse if rng.random() < 0.5 else draw.rectangle
            shape(box, ink if rng.random() < 0.11 else None, ink, width)
    if rng.random() < 0.65:
        height = int(log_uniform(rng, 8, 28))
        font = ImageFont.load_default(height if rng.random() < 0.8 else None)
        letters = list(string.ascii_lowercase * 3 + string.printable[:94] + " " * 25)
        for top in range(0, SIZE, int(height * rng.uniform(1.1, 2))):
            draw.text((0, top), "".join(rng.choice(letters, 45)), inks[0], font)
    return np.float32(page) / 255


def _stars(rng: np.random.Generator) -> np.ndarray:
    """Gaussian spots with a power law of brightness on a dark sky."""
    sky = np.zeros((SIZE, SIZE, 3))
    width, grid = rng.uniform(0.6, 1.8), np.arange(SIZE)
    for _ in range(int(log_uniform(rng, 10, 300))):
        rows, cols = (np.exp(-((grid - c) ** 2) / (2 * width**2)) for c in rng.uniform(0, SIZE, 2))
        peak = min(0.08 / rng.random(), 4) * rng.uniform(0.7, 1, 3)
        sky += np.outer(rows, cols)[..., None] * peak
    return sky + rng.normal(rng.uniform(-0.01, 0.12), rng.uniform(0, 0.008), sky.shape)


def make_scenes(count: int, rng: np.random.Generator) -> np.ndarray:
    """Return `count` uint8 pictures of shape ``(3, SIZE, SIZE)``."""
    photos = load_photos()
    textures = make_textures(rng, photos)
    scenes = np.empty((count, 3, SIZE, SIZE), np.uint8)
    for scene, draw in zip(scenes, rng.random(count), strict=True):
        if draw < 0.52:
            image = _develop(_leaves(rng, photos, textures), rng)
        elif draw < 0.78:
            image = _develop(_view(rng, photos), rng)
        elif draw < 0.91:
            image = _view(rng, photos)
        elif draw < 0.98:
            image = _drawing(rng, photos)
        else:
            image = _stars(rng)
        scene[:] = np.rint(image.clip(0, 1) * 255).transpose(2, 0, 1)
    return scenes


def make_pages(count: int, rng: np.random.Generator) -> np.ndarray:
    """Return more drawings, some warped into other type faces, scanned or thresholded."""
    photos, pages = load_photos(), np.empty((count, 3, SIZE, SIZE), np.uint8)
    for page in pages:
        image = _drawing(rng, photos)
        if rng.random() < 0.4:
            warp = [[rng.uniform(0.7, 1.3), rng.normal(0, 0.02)], rng.normal([0, 1], 0.15)]
            planes = [ndimage.affine_transform(p, warp, order=1, mode="mirror") for p in image.T]
            image = np.transpose(planes)
            image = 1.0 * (image > rng.uniform(0.3, 0.7)) if rng.random() < 0.4 else image
        if rng.random() < 0.15:
            image = rng.uniform(0, 0.2) + image * rng.uniform(0.6, 0.8)
            image = image + rng.normal(0, rng.uniform(0, 0.01), (SIZE, SIZE, 1))
        page[:] = np.rint(image.clip(0, 1) * 255).transpose(2, 0, 1)
    return pages
