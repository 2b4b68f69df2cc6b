"""Deciding whether y holds the clean images of X, or the targets of a later step.

A pipeline passes the same y to all its steps, so y may be class labels, segmentation masks or
bounding boxes. It is taken for the clean images if it has their shape and passes one of two
tests on a grid of samples. Either many samples of X equal y exactly, as under impulse noise, or y
is closer to X than X is to its own neighbouring samples, as under Gaussian noise. It must also
not fit better when it is shifted by a pixel or flipped.
"""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import is_lazy
from .._core.batches import (
    as_counterparts,
    as_references,
    check_pairing,
    check_scale,
    evenly_spaced,
    in_memory,
    is_sequence,
)
from .._core.checks import warn_caller
from .._core.statistics import span_of

_MAX_IMAGES = 16
_SAMPLES_PER_IMAGE = 2**16
#: Neighbours this far apart seldom share an impulse, even one that was resampled.
_NEIGHBOUR_DISTANCE = 2
#: A y with at most this many distinct values is labels, unless X has those exact values too.
_MAX_LABELS = 8
#: The fraction of the samples at which X must equal y, beyond chance. Unrelated labels give 0.
_MIN_INTACT = 0.15
#: The same if the caller says that y holds clean images, which admits denser noise.
_MIN_INTACT_IF_REQUIRED = 0.03
#: The chance of a match with a constant y, where it cannot be measured. Pepper can match half.
_BLANK_CHANCE = 0.5
#: Impulses do not correlate with what they replace; an image does with labels made from it.
_MAX_CORRELATION = 0.2
#: Translucent dust also correlates with the picture under it. So the correlation is not tested
#: if this fraction of the samples is intact.
_MOSTLY_INTACT = 0.75
#: An array with fewer than two sides of this length is a table, such as of bounding boxes.
_MIN_IMAGE_SIDE = 8
#: In a segmentation mask, more than this fraction of the pixels equal their neighbour.
_FLAT_FRACTION = 0.75
#: One segmentation mask seldom has more classes than this.
_MAX_CLASSES = 32
#: Shifts and flips are tried on a central part of at most this side, if it has this many samples.
_DISPLACEMENT_SIDE = 128
_MIN_COMPARED = 1000
#: y is displaced if a shift or a flip leaves less than this fraction of its distance from X.
_DISPLACED_DISTANCE_RATIO = 0.8
#: X and y are probably swapped if y is this many times as rough as X.
_SWAPPED_ROUGHNESS = 1.5

_MISMATCH = "does not match X pixel for pixel (is it flipped, shifted or in another order?)"


class _PairedSamples(NamedTuple):
    """Samples of X and their neighbours, and y at the same places."""

    noisy: np.ndarray
    neighbour: np.ndarray
    target: np.ndarray
    target_neighbour: np.ndarray


def has_image_form(y: Any, images: list[np.ndarray]) -> bool:
    """Return whether the items of `y` could be images, flat or not, whatever they show."""
    if not (is_sequence(y) or is_lazy(y)):
        y = np.atleast_1d(np.asarray(y))
    first: Any = next(iter(y), None)
    try:
        first = first if is_lazy(first) else np.asarray(first)
    except ValueError:  # a ragged annotation
        return False
    if first.dtype.kind not in "iuf" and first.dtype != images[0].dtype:
        return False
    return first.ndim >= 2 or first.shape == (images[0].size,)


def check_supervised(supervised: Any) -> None:
    """Refuse all but 'auto', True and False."""
    is_flag = isinstance(supervised, bool | np.bool_)
    if not is_flag and not (isinstance(supervised, str) and supervised == "auto"):
        raise ValueError(f"supervised must be 'auto', True or False, got {supervised!r}")


def clean_images(
    y: Any, images: list[np.ndarray], supervised: bool | str = "auto"
) -> list[np.ndarray] | None:
    """Return `y` as the clean counterparts of `images`, or None if it is not to be used."""
    if isinstance(supervised, str):
        return _recognised_clean_images(y, images)
    return _required_clean_images(y, images) if supervised else None


def _warn_if_swapped(samples: _PairedSamples) -> None:
    """Warn if the images of y are much rougher than those of X, as the noisy ones would be."""
    with np.errstate(over="ignore"):
        roughness = np.abs(samples.noisy - samples.neighbour).mean()
        target_roughness = np.abs(samples.target - samples.target_neighbour).mean()
        is_rougher = target_roughness > _SWAPPED_ROUGHNESS * roughness
    if is_rougher:
        warn_caller(
            "y looks noisier than X. Are they swapped? fit takes the noisy images as X, and the "
            "clean ones as y"
        )


def _required_clean_images(y: Any, images: list[np.ndarray]) -> list[np.ndarray]:
    if y is None:
        raise ValueError(
            "supervised=True requires y to be passed, but the target y is None: pass the clean "
            "images, or set supervised=False to learn without them"
        )
    if not has_image_form(y, images):
        raise ValueError("supervised=True needs the clean images as y, but y holds no images")
    targets = as_references(y, images)
    samples = _paired_samples(images, targets)
    resembles = _has_intact_samples(samples, _MIN_INTACT_IF_REQUIRED) or _is_within_noise(samples)
    if not resembles or _any_is_displaced(images, targets):
        raise ValueError(f"supervised=True needs the clean images as y, but y {_MISMATCH}")
    _warn_if_swapped(samples)
    return targets


def _recognised_clean_images(y: Any, images: list[np.ndarray]) -> list[np.ndarray] | None:
    if y is None or not has_image_form(y, images):
        return None
    targets = as_counterparts(y, images)
    if not {target.shape for target in targets} & {image.shape for image in images}:
        if not _looks_like_labels(targets[0], images[0]):
            _warn_ignored(f"has the shape {targets[0].shape} where X has {images[0].shape}")
        return None
    check_pairing(targets, images)
    samples = _paired_samples(images, targets)
    is_intact = _has_intact_samples(samples, _MIN_INTACT)
    if not is_intact and len(np.unique(samples.target)) <= _MAX_LABELS:
        return None
    if is_intact or _is_within_noise(samples):
        if not _any_is_displaced(images, targets):
            _warn_if_swapped(samples)
            return targets
        _warn_ignored(_MISMATCH)
        return None
    scale = span_of(samples.noisy) / span_of(samples.target)
    if _is_within_noise(samples._replace(target=samples.target * scale)):
        check_scale(targets, images)
        _warn_ignored("resembles X but is on another scale")
    elif not _looks_like_labels(targets[0], images[0]):
        _warn_ignored(_MISMATCH)
    return None


def _warn_ignored(reason: str) -> None:
    warn_caller(
        f"y is not taken for the clean images, because it {reason}. If y is meant for a later "
        "step, pass supervised=False to silence this warning"
    )


def _looks_like_labels(target: np.ndarray, image: np.ndarray) -> bool:
    """Return whether an item of y is a segmentation mask or a small table, not a picture."""
    long_sides = sum(side >= _MIN_IMAGE_SIDE for side in target.shape)
    if long_sides < 2 and target.shape != image.shape:
        return True
    values = np.ma.getdata(in_memory(target))
    distinct = len(np.unique(values))
    if distinct <= _MAX_LABELS:
        return True
    lines = np.moveaxis(values, np.argmax(values.shape), 0)
    has_flat_regions = np.mean(lines[1:] == lines[:-1]) > _FLAT_FRACTION
    # A screenshot has flat regions too, but it has the dtype of X and many shades.
    return has_flat_regions and (target.dtype != image.dtype or distinct <= _MAX_CLASSES)


def _any_is_displaced(images: list[np.ndarray], targets: list[np.ndarray]) -> bool:
    """Return whether some image of y fits X clearly better if it is shifted or flipped."""
    pairs = evenly_spaced(list(zip(images, targets, strict=True)), _MAX_IMAGES)
    return any(_is_displaced(image, target) for image, target in pairs)


def _is_displaced(image: np.ndarray, target: np.ndarray) -> bool:
    margins = [max(side - _DISPLACEMENT_SIDE, 0) // 2 for side in image.shape]
    centre = tuple(slice(k, side - k) for k, side in zip(margins, image.shape, strict=True))
    shape = image[centre].shape
    noisy, clean = (_flat_floats(array[centre]).reshape(shape) for array in (image, target))

    def distance(candidate: np.ndarray) -> float:
        # The root keeps the impulses from hiding what a shift does to all the other samples.
        with np.errstate(invalid="ignore", over="ignore"):
            roots = np.sqrt(np.abs(noisy - candidate))
        known = np.isfinite(roots)
        return float(roots[known].mean()) if known.sum() >= _MIN_COMPARED else np.nan

    limit = _DISPLACED_DISTANCE_RATIO * distance(clean)
    long_axes = [axis for axis, side in enumerate(shape) if side >= _MIN_IMAGE_SIDE][-2:]
    candidates = [np.flip(clean, axis) for axis in long_axes]
    for shift in itertools.product((-1, 0, 1), repeat=len(long_axes)):
        candidates.append(np.roll(clean, shift, long_axes) if long_axes else clean)
    return any(distance(candidate) < limit for candidate in candidates)


def _paired_samples(images: list[np.ndarray], targets: list[np.ndarray]) -> _PairedSamples:
    """Return samples from a regular grid over some of the images, none of them missing."""
    columns = []
    for image, target in evenly_spaced(list(zip(images, targets, strict=True)), _MAX_IMAGES):
        per_axis = round(_SAMPLES_PER_IMAGE ** (1 / image.ndim))
        grid = [slice(0, length, max(length // per_axis, 1)) for length in image.shape]
        # The neighbours lie along the longest axis.
        axis = int(np.argmax(image.shape))
        length = image.shape[axis]
        step = grid[axis].step
        lag = _NEIGHBOUR_DISTANCE if length > _NEIGHBOUR_DISTANCE else 0
        neighbour_grid = grid.copy()
        grid[axis] = slice(0, length - lag, step)
        neighbour_grid[axis] = slice(lag, length, step)
        parts = image[*grid], image[*neighbour_grid], target[*grid], target[*neighbour_grid]
        columns.append([_flat_floats(part) for part in parts])
    table = np.concatenate(columns, axis=1)
    return _PairedSamples(*table[:, np.isfinite(table).all(axis=0)])


def _flat_floats(array: np.ndarray) -> np.ndarray:
    """Return the samples as a flat float array, with NaN for masked ones."""
    return np.ma.filled(in_memory(array).astype(float), np.nan).ravel()


def _is_within_noise(samples: _PairedSamples) -> bool:
    """Return whether y is nearer to X than X is to its own neighbours.

    The first distance is the noise alone; the second is the noise of two samples,
    and the detail too. The extremes are left out, since salt and pepper agree
    with their neighbours by chance.
    """
    noisy = samples.noisy
    if not noisy.size:
        return False
    above_minimum = np.minimum(noisy, samples.neighbour) > noisy.min()
    below_maximum = np.maximum(noisy, samples.neighbour) < noisy.max()
    compared = above_minimum & below_maximum
    if not compared.any():
        return False
    distance_to_target = np.abs(noisy - samples.target)[compared].mean()
    distance_to_neighbour = np.abs(noisy - samples.neighbour)[compared].mean()
    return bool(distance_to_target <= distance_to_neighbour)


def _has_intact_samples(samples: _PairedSamples, min_fraction: float) -> bool:
    """Return whether X looks like y with some samples replaced by impulses.

    For each of y's commonest values, X must have that value more often where y has it than
    elsewhere. Unless they are few, the samples that differ must also be uncorrelated with y.
    """
    noisy = samples.noisy
    target = samples.target
    intact = []
    values, counts = np.unique(target, return_counts=True)
    for value in values[np.argsort(counts)[-_MAX_LABELS:]]:
        inside = target == value
        by_chance = _BLANK_CHANCE if inside.all() else np.mean(noisy[~inside] == value)
        intact.append(np.mean(noisy[inside] == value) - by_chance)
    if not intact or np.mean(intact) < min_fraction:
        return False
    differs = noisy != target
    noisy = noisy[differs]
    target = target[differs]
    if not noisy.size or np.mean(intact) >= _MOSTLY_INTACT:
        return True
    covariance = np.mean((noisy - noisy.mean()) * (target - target.mean()))
    return bool(covariance <= _MAX_CORRELATION * noisy.std() * target.std())
