"""The before/after figure."""

from __future__ import annotations

from typing import BinaryIO

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .report import bands, changed_pixels, changed_samples

#: Sizes in the figure, in pixels.
_PANEL = 384
_GAP = 8
_TITLE = 32
_FONT = 18
#: The side of the close-up in the image, which is thus enlarged four times.
_CLOSE_UP = 96
#: Deep images are shown between these percentiles, so that outliers do not set the scale.
_PERCENTILES = (0.1, 99.9)
#: They are taken from about this many rows and columns.
_SAMPLED_SIDE = 1024


def draw(panels: dict[str, np.ndarray], psnr: dict[str, float], file: BinaryIO) -> None:
    """Save images side by side, from input to result, over a close-up of each."""
    first, *_, last = panels.values()
    low, high = _display_range(last)
    changed = [changed_pixels(changed_samples(first[rows], last[rows])) for rows in bands(last)]
    box = _close_up(np.concatenate(changed))
    overview_size = _fitted(last.shape[1], last.shape[0])
    close_up_size = _fitted(box[2] - box[0], box[3] - box[1])
    close_up_top = _TITLE + overview_size[1] + _GAP

    size = len(panels) * (_PANEL + _GAP) + _GAP, close_up_top + close_up_size[1] + _GAP
    sheet = Image.new("RGB", size, "white")
    font = ImageFont.load_default(_FONT)
    for column, (name, samples) in enumerate(panels.items()):
        left = _GAP + column * (_PANEL + _GAP)
        title = f"{name}: {psnr[name]:.1f} dB" if name in psnr else name
        ImageDraw.Draw(sheet).text((left, (_TITLE - _FONT) // 2), title, "black", font)
        image = Image.fromarray(
            np.concatenate([_rendered(samples[rows], low, high) for rows in bands(samples)])
        )
        sheet.paste(image.resize(overview_size, Image.Resampling.BOX), (left, _TITLE))
        close_up = image.crop(box).resize(close_up_size, Image.Resampling.NEAREST)
        sheet.paste(close_up, (left, close_up_top))
    sheet.save(file, "PNG")


def _display_range(samples: np.ndarray) -> tuple[float, float]:
    row_step, column_step = (side // _SAMPLED_SIDE + 1 for side in samples.shape[:2])
    finite = np.ma.masked_invalid(samples[::row_step, ::column_step]).compressed()
    if samples.dtype == np.uint8 or not finite.size:
        return 0, 255
    low, high = np.percentile(finite.astype(float), _PERCENTILES)
    return low, high if high > low else low + 1


def _rendered(samples: np.ndarray, low: float, high: float) -> np.ndarray:
    samples = np.asarray(samples)
    if samples.ndim == 3:
        samples = samples[..., :3] if samples.shape[-1] >= 3 else samples[..., 0]
    if samples.dtype != np.uint8:
        scaled = (samples.astype(float).clip(low, high) - low) * (255 / (high - low))
        samples = np.nan_to_num(scaled).round().astype(np.uint8)
    return samples


def _close_up(changed: np.ndarray) -> tuple[int, int, int, int]:
    """Return the left, top, right and bottom of a box round the change nearest the middle."""
    rows, columns = changed.shape
    row = _nearest_to_middle(np.count_nonzero(changed, axis=1))
    column = _nearest_to_middle(changed[row])
    top = max(min(row - _CLOSE_UP // 2, rows - _CLOSE_UP), 0)
    left = max(min(column - _CLOSE_UP // 2, columns - _CLOSE_UP), 0)
    return left, top, min(left + _CLOSE_UP, columns), min(top + _CLOSE_UP, rows)


def _nearest_to_middle(flags: np.ndarray) -> int:
    middle, indices = len(flags) // 2, np.flatnonzero(flags)
    return int(indices[np.abs(indices - middle).argmin()]) if indices.size else middle


def _fitted(width: int, height: int) -> tuple[int, int]:
    """Return a size of the same proportions that fills a panel."""
    scale = _PANEL / max(width, height)
    return max(round(width * scale), 1), max(round(height * scale), 1)
