"""PNG, JPEG, TIFF and their kin, without losing depth, channels or pages."""

from pathlib import Path

import imagecodecs
import numpy as np
import tifffile
from _picture import Picture
from PIL import Image, ImageOps, ImageSequence

_ORIENTATION = 274
_IMAGEJ_KEYS = ("unit", "spacing", "finterval", "fps", "mode", "Labels", "LUTs", "Ranges", "Info")


def read(path: Path) -> Picture:
    """Return the picture in any file that Pillow knows."""
    with Image.open(path) as image:
        count = getattr(image, "n_frames", 1) if image.format != "MPO" else 1
        if count == 1 and image.format == "PNG" and path.read_bytes()[24] == 16:
            samples = imagecodecs.png_decode(path.read_bytes())  # Pillow cuts colour to 8 bits
            picture = Picture(samples, -1 if samples.ndim == 3 else None)
            return picture.alpha_apart() if samples.shape[2:] in [(2,), (4,)] else picture
        mode, indexed = image.mode, image.mode in ("P", "PA")
        if indexed or mode in ("CMYK", "YCbCr", "LAB"):
            mode = "RGBA" if image.has_transparency_data else "RGB"
        pages = ImageSequence.Iterator(image) if count > 1 else [image]
        frames = [np.array(ImageOps.exif_transpose(page).convert(mode)) for page in pages]
    samples = frames[0] if count == 1 else np.stack(frames)
    suffix = ".png" if count == 1 and samples.dtype.kind in "bu" else ".tif"
    picture = Picture(samples, -1 if frames[0].ndim == 3 else None, suffix)
    picture = picture.alpha_apart() if mode in ("LA", "RGBA") else picture
    if indexed and not np.ptp(picture.samples, axis=-1).any():  # a palette of greys
        return picture._replace(samples=picture.samples[..., 0], channel_axis=None)
    return picture


def read_tiff(path: Path) -> Picture:
    """Return all the pages of a TIFF file."""
    with tifffile.TiffFile(path) as file:
        page, axes = file.pages[0], file.series[0].axes
        if page.photometric.name in ("PALETTE", "SEPARATED", "YCBCR", "CIELAB"):
            return read(path)
        parts = [series.asarray() for series in file.series]
        layout = {"resolution": page.resolution, "resolutionunit": page.resolutionunit}
        if _ORIENTATION in page.tags:
            layout["extratags"] = [(_ORIENTATION, "H", 1, int(page.tags[_ORIENTATION].value))]
        if file.is_imagej and len(parts) == 1:
            kept = {
                key: value for key, value in file.imagej_metadata.items() if key in _IMAGEJ_KEYS
            }
            layout |= {"imagej": True, "metadata": kept | {"axes": axes.replace("I", "Z")}}
    if len({part.shape for part in parts}) > 1:
        raise ValueError("its pages differ in size; split the file first")
    if "S" in axes:
        parts = [np.moveaxis(part, axes.index("S"), -1) for part in parts]
    samples = parts[0] if len(parts) == 1 else np.stack(parts)
    if page.photometric.name == "MINISWHITE" and samples.dtype.kind in "bu":
        samples = ~samples
    picture = Picture(samples, -1 if "S" in axes else None, ".tif", layout)
    return picture.alpha_apart() if any(page.extrasamples[-1:]) else picture


def write_tiff(picture: Picture, path: Path) -> None:
    """Save a picture of any dtype and any number of frames."""
    extra = {} if picture.alpha is None else {"extrasamples": ["unassalpha"]}
    rgb = picture.channel_axis is not None and picture.samples.shape[-1] > 2
    joined, layout = picture.alpha_joined(), picture.source if picture.suffix == ".tif" else None
    tifffile.imwrite(
        path,
        joined.samples,
        photometric="rgb" if rgb else "minisblack",
        planarconfig=None if joined.channel_axis is None else "contig",
        **(extra if joined.samples.shape[-1] == 2 + 2 * rgb else {}) | (layout or {}),
    )


def write(picture: Picture, path: Path) -> None:
    """Save one frame in the format that the name asks for, if that can hold it."""
    samples, channel_axis, *_ = picture.alpha_joined()
    single = samples.ndim == 2 + (channel_axis is not None)
    if single and samples.dtype == np.uint16 and path.suffix.lower() == ".png":
        path.write_bytes(imagecodecs.png_encode(samples))
    elif single and samples.dtype in (np.uint8, bool):
        lossy = path.suffix.lower() in (".jpg", ".jpeg", ".webp")
        Image.fromarray(samples).save(path, **{"quality": 95} if lossy else {})
    else:
        raise ValueError(
            f"{path.suffix} cannot hold {samples.dtype} of {samples.ndim} axes; use .tif"
        )
