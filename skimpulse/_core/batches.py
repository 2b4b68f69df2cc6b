"""The forms that a batch of images takes in scikit-learn."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .checks import is_integer
from .image import as_numbers, is_lazy
from .survey import span_of


def as_images(name: str, batch: Any, image_shape: Any = None) -> list[np.ndarray]:
    """Return the images of an array, of a list, or of flat rows with `image_shape`."""
    if image_shape is not None:
        rows = as_numbers(name, batch)
        if rows.ndim != 2:
            raise ValueError(
                f"with image_shape, {name} must be flat rows of shape (n_images, n_features), "
                f"got shape {rows.shape}"
            )
        return list(rows.reshape(len(rows), *resolve_shape(image_shape, rows.shape[1])))
    if not (is_sequence(batch) or is_lazy(batch)):
        batch = np.atleast_1d(as_numbers(name, batch))
    images = [image if is_lazy(image) else as_numbers(name, image) for image in batch]
    if not images:
        raise ValueError(f"{name} must hold at least one image, got none")
    if min(image.ndim for image in images) < 2:
        raise ValueError(
            f"{name} must be a batch of images, but its items have shape {images[0].shape}: pass "
            "[image] for a single image, or set image_shape if each row is a flattened image"
        )
    return images


def as_references(y: Any, images: list[np.ndarray], image_shape: Any = None) -> list[np.ndarray]:
    """Return `y` as the clean counterparts of `images`."""
    flat = image_shape is not None and np.ndim(y) == 2
    clean = as_images("y", y, image_shape if flat else None)
    if len(clean) != len(images):
        raise ValueError(
            f"y must hold one clean image for each of the {len(images)} in X, got {len(clean)}"
        )
    for k, (true, test) in enumerate(zip(clean, images, strict=True)):
        if true.shape != test.shape:
            raise ValueError(
                f"y[{k}] must have the shape of X[{k}], {test.shape}, got {true.shape}"
            )
    true, test = np.asanyarray(clean[0]), np.asanyarray(images[0])
    spans = sorted(span_of(image) for image in (true, test))
    if true.dtype != test.dtype and spans[1] > 200 * spans[0] and true.any() and test.any():
        raise ValueError(
            f"X and y must be on one scale, got {test.dtype} up to {span_of(test):g} and "
            f"{true.dtype} up to {span_of(true):g}: convert one, as skimage.util does"
        )
    return clean


def is_sequence(batch: Any) -> bool:
    """Return whether a batch holds its images as separate objects."""
    objects = isinstance(batch, np.ndarray) and batch.dtype == object and batch.ndim == 1
    return objects or isinstance(batch, list | tuple)


def resolve_shape(image_shape: Any, features: int) -> tuple[int, ...]:
    """Return `image_shape` with its -1 worked out for rows of this length."""
    message = f"image_shape must be 2 or more positive sides, at most one -1, got {image_shape!r}"
    if not isinstance(image_shape, tuple | list) or not all(map(is_integer, image_shape)):
        raise TypeError(message)
    sides = [side for side in image_shape if side != -1]
    if len(image_shape) < 2 or len(image_shape) - len(sides) > 1 or min(sides) < 1:
        raise ValueError(message)
    shape = tuple(features // math.prod(sides) if side == -1 else side for side in image_shape)
    if math.prod(shape) != features:
        raise ValueError(f"image_shape={image_shape!r} does not fit rows of {features} features")
    return shape
