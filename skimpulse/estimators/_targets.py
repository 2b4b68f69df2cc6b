"""Telling clean images from the targets of a later step, since a pipeline gives all one y."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._core.arrays import is_lazy
from .._core.batches import as_counterparts, check_pairing, check_scale, in_memory, is_sequence
from .._core.checks import warn_caller
from .._core.survey import span_of
from ._samples import spaced

_MOST_IMAGES = 16
_SAMPLES_PER_IMAGE = 2**16
#: Neighbours this far apart seldom share an impulse, even one that was resampled.
_LAG = 2
#: With no more values than this, y is labels, or a drawing whose very values X must have.
_MOST_LABELS = 8
#: The share of y's commonest values that X must have, beyond chance. Unrelated labels give 0.
_LEAST_INTACT = 0.15
#: A blank y offers no other value to measure chance by; pepper can match half of it.
_BLANK_CHANCE = 0.5
#: Impulses do not correlate with what they replace; an image does with labels made from it.
_MOST_CORRELATION = 0.2


class _Samples(NamedTuple):
    """Samples of X, their neighbours in X, and y at the same places."""

    noisy: np.ndarray
    neighbour: np.ndarray
    target: np.ndarray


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


def clean_images(y: Any, images: list[np.ndarray]) -> list[np.ndarray] | None:
    """Return `y` if it shows `images` without their noise, and otherwise None."""
    if not has_image_form(y, images):
        return None
    targets = as_counterparts(y, images)
    if not {target.shape for target in targets} & {image.shape for image in images}:
        return None
    check_pairing(targets, images)
    samples = _sample(images, targets)
    if _has_intact_samples(samples):
        return targets
    if len(np.unique(samples.target)) <= _MOST_LABELS:
        return None
    if _is_within_noise(samples):
        return targets
    scale = span_of(samples.noisy) / span_of(samples.target)
    if _is_within_noise(samples._replace(target=samples.target * scale)):
        check_scale(targets, images)
        warn_caller("y resembles X but is on another scale, so it is not taken for clean images")
    return None


def _sample(images: list[np.ndarray], targets: list[np.ndarray]) -> _Samples:
    """Return samples from a regular grid over some of the images, none of them missing."""
    columns = []
    for image, target in spaced(list(zip(images, targets, strict=True)), _MOST_IMAGES):
        per_axis = round(_SAMPLES_PER_IMAGE ** (1 / image.ndim))
        here = [slice(0, length, max(length // per_axis, 1)) for length in image.shape]
        there = here.copy()
        axis = int(np.argmax(image.shape))
        length, step = image.shape[axis], here[axis].step
        lag = _LAG if length > _LAG else 0
        here[axis], there[axis] = slice(0, length - lag, step), slice(lag, length, step)
        parts = image[*here], image[*there], target[*here]
        columns.append([np.ma.filled(in_memory(p).astype(float), np.nan).ravel() for p in parts])
    table = np.concatenate(columns, axis=1)
    return _Samples(*table[:, np.isfinite(table).all(axis=0)])


def _is_within_noise(samples: _Samples) -> bool:
    """Return whether y is nearer to X than X is to its own neighbours.

    The first distance is the noise alone; the second is the noise of two samples,
    and the detail too. The extremes are left out, since salt and pepper agree
    with their neighbours by chance.
    """
    noisy, neighbour, target = samples
    inner = (np.minimum(noisy, neighbour) > noisy.min()) & (
        np.maximum(noisy, neighbour) < noisy.max()
    )
    if not inner.any():
        return False
    return bool(np.abs(noisy - target)[inner].mean() <= np.abs(noisy - neighbour)[inner].mean())


def _has_intact_samples(samples: _Samples) -> bool:
    """Return whether X has y's very values, except where it has values unrelated to y."""
    noisy, _, target = samples
    intact = []
    values, counts = np.unique(target, return_counts=True)
    for value in values[np.argsort(counts)[-_MOST_LABELS:]]:
        inside = target == value
        by_chance = _BLANK_CHANCE if inside.all() else np.mean(noisy[~inside] == value)
        intact.append(np.mean(noisy[inside] == value) - by_chance)
    if not intact or np.mean(intact) < _LEAST_INTACT:
        return False
    noisy, target = noisy[noisy != target], target[noisy != target]
    if not noisy.size:
        return True
    covariance = np.mean((noisy - noisy.mean()) * (target - target.mean()))
    return bool(covariance <= _MOST_CORRELATION * noisy.std() * target.std())
