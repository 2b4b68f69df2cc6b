"""The transformer of `remove_specks`, which finds its settings from retouched images."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core.batches import evenly_spaced
from .._core.checks import warn_caller
from .._core.frames import Box, Frame, relative, split, widened
from .._core.image import Image
from .._core.progress import tracking
from ..restoration._outliers import SIGNS_BY_POLARITY
from ..restoration._specks import apply_speck_operator, remove_specks
from ._base import Images, wraps
from ._supervised import SupervisedTransformer

#: How much the search looks at: frames, the side of a patch, and samples in all patches.
_MOST_FRAMES = 16
_PATCH_SIDE = 128
_MOST_SAMPLES = 2**19
#: The pixels kept round a patch, so that its edge does not cut larger things into specks.
_MARGIN = 16

_POLARITIES = ("bright", "dark", "both")
_SIZES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
#: The contrasts, as multiples of the typical change that the retouching made, highest first.
_CONTRAST_FACTORS = tuple(2 ** (1 - quarter / 4) for quarter in range(25))
#: The first, coarse grid takes every fourth size and contrast.
_COARSE_STEP = 4


class _Patch(NamedTuple):
    """Part of a training frame, in arrays of shape ``(channels, rows, columns)``."""

    #: The damaged samples, with a margin.
    damaged: np.ndarray
    #: Where the patch lies within `damaged`.
    box: Box
    #: The retouched samples of that box as floats, with NaN where they are missing.
    retouched: np.ndarray
    #: How many patches of the training frames this one stands for.
    weight: float


@wraps(remove_specks)
class SpeckRemover(SupervisedTransformer):
    """Remove small bright or dark spots, with settings found from a retouched example.

    The transformer of :func:`remove_specks`. If `fit` is given the retouched images as ``y``,
    it seeks the size, contrast and polarity with the least squared error, and `transform`
    uses those instead of the parameters, with a warning if you set any. Without ``y``, or without
    `fit`, the parameters are used as they are. To search a grid of the parameters, pass
    ``supervised=False``.

    Attributes
    ----------
    max_size_ : int
        The size in use. The search goes up to 1,024 pixels.
    min_contrast_ : float or None
        The contrast in use, in the units of the images that `fit` saw.
    polarity_ : {'both', 'bright', 'dark'}
        The polarity in use.
    supervised_ : bool
        Whether these were found from ``y``.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> retouched = np.tile(np.arange(100, 164, dtype=np.uint8), (64, 1))
    >>> dusty = retouched.copy()
    >>> dusty[8:13, 8:13] = dusty[40:43, 30:34] = 70
    >>> remover = si.SpeckRemover().fit([dusty], [retouched])
    >>> remover.max_size_, remover.polarity_
    (32, 'dark')
    >>> np.array_equal(remover.transform([dusty])[0], retouched)
    True
    """

    max_size: int = 16
    min_contrast: float | None = None
    polarity: str = "both"

    def _options(self) -> dict[str, Any]:
        options = self._parameters()
        if getattr(self, "supervised_", False):
            options["max_size"] = self.max_size_
            options["min_contrast"] = self.min_contrast_
            options["polarity"] = self.polarity_
        return options

    def _clean_images(self, y: Any, images: Images) -> Images | None:
        is_one_image = getattr(y, "shape", None) == images[0].shape and self.image_shape is None
        if is_one_image and self.supervised:
            raise ValueError(
                f"y must be a batch like X, but it has the shape of one image, {y.shape}: "
                "pass [retouched]"
            )
        return super()._clean_images(y, images)

    def _learn(self, images: Images, clean: Images | None) -> None:
        self._check(images, self._parameters())
        settings = self.max_size, self.min_contrast, self.polarity
        self.supervised_ = False
        if clean is not None:
            patches = _choose_patches([*map(self._image, images)], [*map(self._image, clean)])
            change = _typical_change(patches)
            if change:
                self._warn_of_unused_parameters()
                settings = _search(patches, change)
                self.supervised_ = True
            else:
                warn_caller("y does not differ from X, so the parameters are used as they are")
        self.max_size_, self.min_contrast_, self.polarity_ = settings

    def _warn_of_unused_parameters(self) -> None:
        """Warn if the search replaces a value that the caller chose, as in a grid search."""
        names = "max_size", "min_contrast", "polarity"
        chosen = [name for name in names if getattr(self, name) != getattr(SpeckRemover, name)]
        if chosen:
            warn_caller(
                f"fit finds its own settings from y, and ignores the given {', '.join(chosen)}: "
                "pass supervised=False to use the parameters, or to search a grid of them"
            )


def _choose_patches(damaged: Sequence[Image], retouched: Sequence[Image]) -> list[_Patch]:
    """Return patches whose weighted error estimates that of the whole frames.

    Specks may be few, so half of the patches are those that the retouching changed most.
    The others are evenly spaced over the rest, and show what a setting harms.
    """
    pairs = [
        frames
        for before, after in evenly_spaced(list(zip(damaged, retouched, strict=True)), _MOST_FRAMES)
        for frames in zip(before.frames(), after.frames(), strict=True)
    ]
    places = [
        (before, after, box)
        for before, after in evenly_spaced(pairs, _MOST_FRAMES)
        for box in itertools.product(
            *(split(slice(0, length), _PATCH_SIDE) for length in before.data.shape[1:])
        )
    ]
    if not places:
        return []
    changes = [
        _squared_error(_as_floats(before.cut(*box)), _as_floats(after.cut(*box)), penalty=1.0)
        for before, after, box in places
    ]
    half = max(_MOST_SAMPLES // (2 * damaged[0].channels * _PATCH_SIDE**2), 1)
    ranking = np.argsort(np.negative(changes), kind="stable").tolist()
    most_changed, rest = ranking[:half], sorted(ranking[half:])
    others = evenly_spaced(rest, half)
    patches = [_cut_patch(places[k], weight=1.0) for k in most_changed]
    return patches + [_cut_patch(places[k], weight=len(rest) / len(others)) for k in others]


def _cut_patch(place: tuple[Frame, Frame, Box], weight: float) -> _Patch:
    damaged, retouched, box = place
    outer = widened(box, _MARGIN)
    part = damaged.cut(*outer)
    samples = part.data if part.masked is None else _as_floats(part)
    return _Patch(samples, relative(box, outer), _as_floats(retouched.cut(*box)), weight)


def _as_floats(frame: Frame) -> np.ndarray:
    """Return the samples as float64, with NaN where they are missing."""
    return np.where(frame.missing(), np.nan, frame.data.astype(float))


def _squared_error(result: np.ndarray, retouched: np.ndarray, penalty: float) -> float:
    """Return the sum of squared errors. A sample that only one lacks is off by `penalty`."""
    errors = result - retouched
    known = ~np.isnan(errors)
    if known.all():
        return float(np.sum(errors**2))
    mismatches = np.count_nonzero(np.isnan(result) != np.isnan(retouched))
    return float(np.sum(errors[known] ** 2) + mismatches * penalty**2)


def _typical_change(patches: Sequence[_Patch]) -> float:
    """Return the size of the changes that the retouching made, or 0 if it made none."""
    changes, erased = [np.empty(0)], [np.empty(0)]
    for patch in patches:
        damaged = _as_floats(Frame(patch.damaged).cut(*patch.box))
        change = np.abs(damaged - patch.retouched)
        changes.append(change[change > 0])
        erased.append(damaged[np.isnan(patch.retouched) & ~np.isnan(damaged)])
    sizes, islands = np.sort(np.concatenate(changes)), np.concatenate(erased)
    if not sizes.size:  # at most islands were erased, and their values give the only scale
        return float(np.abs(islands).max() or 1) if islands.size else 0.0
    # The median is weighted by the squared error, so that the many small changes from saving
    # a JPEG again do not count.
    shares = np.cumsum((sizes / sizes[-1]) ** 2)
    return float(sizes[np.searchsorted(shares, shares[-1] / 2)])


def _search(patches: Sequence[_Patch], change: float) -> tuple[int, float, str]:
    """Return the size, contrast and polarity with the least error on the patches.

    A coarse grid gives each polarity a start, from which it descends on the fine grid.
    Of equal errors, one polarity wins over both, and a smaller size over a larger.
    """
    contrasts = [change * factor for factor in _CONTRAST_FACTORS]
    grid = list(itertools.product(range(len(_SIZES)), range(len(contrasts))))
    coarse = [(i, j) for i, j in grid if i % _COARSE_STEP == 0 and j % _COARSE_STEP == 0]

    @functools.cache
    def error(polarity: str, point: tuple[int, int]) -> float:
        settings = _SIZES[point[0]], contrasts[point[1]], SIGNS_BY_POLARITY[polarity]
        total = 0.0
        for patch in patches:
            result = apply_speck_operator(Image(patch.damaged, 0, None), *settings, workers=1)
            samples = _as_floats(Frame(result).cut(*patch.box))
            total += patch.weight * _squared_error(samples, patch.retouched, penalty=change)
        return total

    def descend(polarity: str) -> tuple[int, int]:
        error_at = functools.partial(error, polarity)
        point, previous = min(coarse, key=error_at), None
        while point != previous:
            near = [(i, j) for i, j in grid if abs(i - point[0]) + abs(j - point[1]) <= 2]
            point, previous = min(near, key=error_at), point
        return point

    best = {}
    with tracking("fit", len(_POLARITIES)) as advance:
        for polarity in _POLARITIES:
            best[polarity] = descend(polarity)
            advance(1)
    polarity = min(best, key=lambda name: error(name, best[name]))
    size, _ = best[polarity]
    # The middle of the contrasts that do equally well leaves room for other images.
    least = error(polarity, best[polarity])
    tied = [value for j, value in enumerate(contrasts) if error(polarity, (size, j)) <= least]
    return _SIZES[size], tied[len(tied) // 2], polarity
