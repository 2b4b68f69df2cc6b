"""What the command says about a file."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

import skimpulse as si
from skimpulse.restoration._despeckling.screening import has_clear_specks

#: A stack is examined for spikes and specks in about this many frames, evenly spaced.
_EXAMINED_FRAMES = 8
#: A change to less than this share of the samples is that of a few impulses.
_FEW = 0.01
#: The samples that are turned into floats at once.
_BAND_SAMPLES = 1 << 18
#: The side of the central part in which spikes are counted.
_SPIKE_AREA = 1024
#: A spike exceeds its neighbours by this many times their own spread, which texture does not.
_SPIKE_HEIGHT = 6
#: The bulk of a frame lies between these quantiles.
_BULK = 0.02, 0.98
#: Unlike a photograph's glints, a track exceeds the bulk by this many times its range.
_TRACK_HEIGHT = 3
#: A detector may have many bright spikes but has few dark ones, unlike a picture with impulses.
_MOST_DARK_SPIKES = 0.001
#: Denser noise is not a detector's, and leaves too few spikes isolated to decide by them.
_MOST_DETECTOR_NOISE = 0.2


def bands(frame: np.ndarray) -> Iterator[slice]:
    """Yield the rows of a frame a few at a time, so that no large temporary array is made."""
    step = max(_BAND_SAMPLES // frame[0].size, 1)
    return (slice(top, top + step) for top in range(0, len(frame), step))


def changed_samples(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return where two images differ. A NaN that stays has not changed."""
    before, after = np.asarray(before), np.asarray(after)
    changed = before != after
    if before.dtype.kind == "f":
        changed &= ~(np.isnan(before) & np.isnan(after))
    return changed


def changed_pixels(changed: np.ndarray) -> np.ndarray:
    """Return where any channel of a frame changed."""
    return np.asarray(np.atleast_3d(changed).any(axis=-1))


@dataclass
class Findings:
    """The share of a file that changed, and what sort of image it is, gathered frame by frame."""

    samples: int = 0
    changed: int = 0
    detector: bool = False
    specks: bool = False

    def count(self, changed: np.ndarray) -> None:
        """Add a frame, given where it changed."""
        self.samples += changed.size
        self.changed += int(np.count_nonzero(changed))

    @property
    def share(self) -> float:
        """The share of the samples so far that changed."""
        return self.changed / self.samples

    def examine_input(self, frame: np.ndarray, noise: si.NoiseEstimate) -> None:
        """Look for a detector's spikes in a frame."""
        if not self.detector and noise.amount < _MOST_DETECTOR_NOISE:
            self.detector = looks_like_detector_frame(frame)

    def examine_result(self, frame: np.ndarray) -> None:
        """Look for specks that are left in a frame, if next to nothing has changed."""
        if not (self.detector or self.specks) and self.share < _FEW:
            self.specks = has_clear_specks(frame)

    def summary(self, method: str, estimates: Sequence[si.NoiseEstimate]) -> str:
        """Return the noise, or else the method, and the share changed."""
        share, found = self.share, method
        if kinds := sorted({estimate.kind for estimate in estimates} - {"none"}):
            amount = sum(estimate.amount for estimate in estimates) / len(estimates)
            extent = f"{amount:.1%}" if amount >= 0.001 else "under 0.1%"
            found = f"{' and '.join(kinds)} noise in {extent}{'' if share else ' was left in'}"
        elif estimates and share < _FEW:  # the estimate takes a handful of impulses for none
            found = "a few impulses" if share else "no noise found"
        # A few hot pixels would read as 0.00%.
        if 0 < share < 0.0001:
            return f"{found}; changed {self.changed} of the samples ({share:.5%})"
        return f"{found}; changed {share:.2%} of the samples"

    def advice(self) -> list[str]:
        """Return what else the user might try."""
        if self.detector:
            return ["this looks like a detector frame: try --method outliers"]
        if self.specks and self.share < _FEW:
            return ["it seems to have specks: try --method specks"]
        return []


def is_examined(index: int, count: int) -> bool:
    """Return whether a frame is among those that stand for a stack of `count` frames."""
    return index % math.ceil(count / _EXAMINED_FRAMES) == 0


def looks_like_detector_frame(frame: np.ndarray) -> bool:
    """Return whether a frame is one channel of measurements with bright spikes or tracks."""
    if frame.ndim != 2 or frame.dtype.itemsize == 1 or min(frame.shape) < 3:
        return False
    top, left = (max(side - _SPIKE_AREA, 0) // 2 for side in frame.shape)
    part = frame[top : top + _SPIKE_AREA, left : left + _SPIKE_AREA].astype(float)
    part = np.ma.filled(part, np.nan)
    finite = np.isfinite(part)
    levels = np.unique(part[finite])
    if len(levels) < 2 or _is_widened_8_bit(levels):
        return False
    part[~finite] = np.median(part[finite])

    rows, columns = part.shape
    shifted = [part[i : rows - 2 + i, j : columns - 2 + j] for i, j in np.ndindex(3, 3)]
    centre = shifted.pop(4)
    typical_step = max(np.median(np.abs(np.diff(part))), np.diff(levels).min())
    spread = np.maximum(np.ptp(shifted, axis=0), 2 * typical_step)
    bright = centre - np.max(shifted, axis=0) > _SPIKE_HEIGHT * spread
    dark = np.min(shifted, axis=0) - centre > _SPIKE_HEIGHT * spread
    if dark.mean() >= _MOST_DARK_SPIKES:
        return False
    return bool(bright.any()) or _has_tracks(part)


def _has_tracks(frame: np.ndarray) -> bool:
    low, high = np.quantile(frame, _BULK)
    towering = frame > high + _TRACK_HEIGHT * (high - low)
    if low == high or not towering.any():
        return False
    _, found = si.remove_outliers(frame, polarity="bright", return_mask=True)
    return bool(found[towering].any())


def _is_widened_8_bit(levels: np.ndarray) -> bool:
    """Return whether sorted values are those of an 8-bit picture, scaled to a deeper type."""
    step = np.diff(levels).min()
    return bool(step != 1 and np.ptp(levels) / step < 255.5)


@dataclass
class Scores:
    """The PSNR of several images against one original, gathered frame by frame."""

    squared_errors: dict[str, float] = field(default_factory=dict)
    samples: int = 0
    low: float = math.inf
    high: float = -math.inf

    def add(self, truth: np.ndarray, images: dict[str, np.ndarray]) -> None:
        """Add a frame. Samples that any of the images lacks do not count."""
        for rows in bands(truth):
            self._add_band(truth[rows], {name: image[rows] for name, image in images.items()})

    def _add_band(self, truth: np.ndarray, images: dict[str, np.ndarray]) -> None:
        known = [np.ma.filled(np.isfinite(image), False) for image in (truth, *images.values())]
        valid = np.logical_and.reduce(known)
        values = np.asarray(truth)[valid].astype(float)
        for name, image in images.items():
            error = float(np.square(np.asarray(image)[valid] - values).sum())
            self.squared_errors[name] = self.squared_errors.get(name, 0.0) + error
        self.samples += values.size
        if truth.dtype == np.uint8:
            self.low, self.high = 0, 255
        else:
            self.low, self.high = values.min(initial=self.low), values.max(initial=self.high)

    def psnr(self) -> dict[str, float]:
        """Return each image's PSNR in dB."""
        peak = np.float64(self.high - self.low)
        with np.errstate(divide="ignore", invalid="ignore"):
            return {
                name: float(10 * np.log10(peak**2 * self.samples / error))
                for name, error in self.squared_errors.items()
            }

    def __str__(self) -> str:
        return "PSNR: " + ", ".join(f"{name}: {psnr:.1f} dB" for name, psnr in self.psnr().items())
