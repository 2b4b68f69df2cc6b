"""Finding a method among the library's public names, and running it on a stream of frames."""

from __future__ import annotations

import difflib
import inspect
import itertools
import math
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np

import skimpulse as si

from .errors import UsageError
from .formats.picture import Picture, check_size
from .report import changed_samples

#: A frame before and after filtering.
FramePair = tuple[np.ndarray, np.ndarray]

#: The methods for FITS files and videos, by `Picture.suffix`, if the user names none.
_METHODS_BY_SUFFIX = {".fits": "outliers", ".mkv": "blotches"}
#: The method for all other files.
_PICTURE_METHOD = "auto"
#: `remove_blotches` compares each frame with two others.
_MIN_BLOTCH_FRAMES = 3
#: Arguments that make sense only in Python.
_RESERVED = ("out", "return_mask")
#: Arguments that number the axes of a whole stack, which must then be in memory.
_AXIS_ARGUMENTS = ("axes", "axis", "channel_axis")
#: The arguments of a method that say how to read the samples, and so bear on the estimate.
_READING_ARGUMENTS = ("axes", "channel_axis", "data_range")
#: An estimate costs as much as the cleaning. After a stack's first frames it is renewed only at
#: this interval, or when the share of the samples that change moves by these tolerances.
_FIRST_FRAMES = 8
_INTERVAL = 32
_STEADY = {"rel_tol": 0.1, "abs_tol": 0.001}
#: Times filtered at once when frames are compared. Two are filtered again in the next block.
_BLOCK = 8


def _functions() -> dict[str, str]:
    """Return the name of each public function that cleans an image, by its short name."""
    functions = {"auto": "denoise_impulse"}
    for name in si.__all__:
        if name.startswith("remove_") or name.endswith("_filter"):
            functions[name.removeprefix("remove_").removesuffix("_filter")] = name
    return functions


def _parameters(function: str) -> dict[str, inspect.Parameter]:
    """Return the arguments of a function that --set may give."""
    _image, *others = inspect.signature(getattr(si, function)).parameters.values()
    return {parameter.name: parameter for parameter in others if parameter.name not in _RESERVED}


def default_method(picture: Picture) -> str:
    """Return the method for a file, if the user names none."""
    return _METHODS_BY_SUFFIX.get(picture.suffix, _PICTURE_METHOD)


def check_settings(name: str | None, settings: dict[str, Any]) -> None:
    """Refuse, once for all files, a method or an argument that could suit none of them."""
    if name is None:
        suitable = (
            default
            for default in _METHODS_BY_SUFFIX.values()
            if settings.keys() <= _parameters(_functions()[default]).keys()
        )
        name = next(suitable, _PICTURE_METHOD)
    Method(name, settings)


def compares_frames(name: str | None, settings: dict[str, Any]) -> bool:
    """Return whether a method needs the frames before and after the one that it cleans."""
    is_blotches = (name or "").replace("-", "_") in ("blotches", "remove_blotches")
    return is_blotches or bool(settings.get("temporal"))


def describe_methods() -> list[str]:
    """Return lines that list each method with its function and that function's defaults."""
    lines = []
    for short, function in _functions().items():
        defaults = " ".join(
            name if parameter.default is parameter.empty else f"{name}={parameter.default}"
            for name, parameter in _parameters(function).items()
        )
        lines.append(f"{short} ({function})")
        lines += textwrap.wrap(defaults, 79, initial_indent="    ", subsequent_indent="    ")
    return lines


def _time_axis(picture: Picture) -> int:
    """Return the axis of a stack that is time, or else the last that does not hold channels."""
    names = picture.stack_axes.rjust(len(picture.stack_shape))
    axes = [k for k, name in enumerate(names) if name not in "CS" and picture.stack_shape[k] > 1]
    if not axes and picture.count > 1:
        raise ValueError(
            "the method compares times, but the file calls its frames channels; "
            "to compare them all the same, add --set axes=-2,-1"
        )
    return max(axes, key=lambda k: (names[k] == "T", k), default=-1)


class Method:
    """One of the library's functions, with the arguments that the user set."""

    def __init__(self, name: str, settings: dict[str, Any]) -> None:
        functions = _functions()
        name = name.replace("-", "_")
        self.name = functions.get(name, name)
        if self.name not in functions.values():
            close = difflib.get_close_matches(name, functions, n=1)
            advice = f"did you mean {close[0]}? " if close else ""
            raise UsageError(f"there is no method {name!r}; {advice}--list shows them all")
        self.parameters = _parameters(self.name)
        if unknown := [key for key in settings if key not in self.parameters]:
            raise UsageError(
                f"{self.name} has no argument {unknown[0]!r}; it takes {', '.join(self.parameters)}"
            )
        self.settings = dict(settings)
        #: The noise in each array that `denoise_impulse` has been given.
        self.estimates: list[si.NoiseEstimate] = []
        self._share_at_estimate = 0.0
        if name == "similarity":
            self.settings.setdefault("beta", "auto")

    def apply(self, picture: Picture, max_samples: int) -> Iterator[FramePair]:
        """Yield each frame with its result, holding as few frames as the arguments allow."""
        frames = picture.frames()
        if any(self.settings.get(name) is not None for name in _AXIS_ARGUMENTS):
            check_size(picture.size, max_samples)
            stack = np.stack(list(frames))
            result = self._filter(stack.reshape(picture.shape), picture)
            yield from zip(stack, result.reshape(stack.shape), strict=True)
        elif compares_frames(self.name, self.settings):
            yield from self._along_time(frames, picture, max_samples)
        else:
            for frame in frames:
                yield frame, self._filter(frame, picture)

    def _along_time(
        self, frames: Iterator[np.ndarray], picture: Picture, max_samples: int
    ) -> Iterator[FramePair]:
        """Compare each frame with those of the same channel and depth at other times."""
        length, *inner = picture.stack_shape[_time_axis(picture) :] or (1,)
        if self.name == "remove_blotches" and length < _MIN_BLOTCH_FRAMES:
            raise ValueError(
                f"blotches needs a sequence of at least {_MIN_BLOTCH_FRAMES} frames, got {length}; "
                "for single pictures, try --method specks"
            )
        per_time = math.prod(inner)
        if per_time > 1:
            check_size(min(length, _BLOCK) * per_time * math.prod(picture.frame_shape), max_samples)
        for _ in range(picture.count // (length * per_time)):
            times = (np.stack(list(itertools.islice(frames, per_time))) for _ in range(length))
            for before, after in self._in_blocks(times, picture):
                yield from zip(before, after, strict=True)

    def _in_blocks(self, times: Iterator[np.ndarray], picture: Picture) -> Iterator[FramePair]:
        """Filter a sequence in blocks that overlap, so that each time sees both neighbours."""
        block, start = list(itertools.islice(times, _BLOCK)), 0
        while True:
            results = self._filter(np.stack(block, axis=1), picture).swapaxes(0, 1)
            pairs = list(zip(block, results, strict=True))
            following = list(itertools.islice(times, _BLOCK - 2))
            if not following:
                yield from pairs[start:]
                return
            yield from pairs[start:-1]
            block, start = block[-2:] + following, 1

    def _filter(self, samples: np.ndarray, picture: Picture) -> np.ndarray:
        """Filter one or more frames, except for their transparency and missing samples."""
        colours = picture.masked(picture.without_alpha(samples))
        has_channels = colours.ndim == samples.ndim and len(picture.frame_shape) == 3
        arguments: dict[str, Any] = {}
        if has_channels and "channel_axis" in self.parameters:
            arguments["channel_axis"] = -1
        if picture.white is not None and "data_range" in self.parameters:
            arguments["data_range"] = picture.white
        arguments |= self.settings
        if self.name == "similarity_filter" and arguments.get("beta") == "auto":
            arguments["beta"] = si.SimilarityFilter(**arguments).fit([colours]).beta_

        function = getattr(si, self.name)
        if has_channels and "channel_axis" not in self.parameters:
            planes = [function(plane, **arguments) for plane in np.moveaxis(colours, -1, 0)]
            return picture.with_colours(samples, np.stack(planes, axis=-1))
        result = function(colours, **arguments)
        if self.name == "denoise_impulse":
            self._estimate(colours, result, arguments)
        return picture.with_colours(samples, result)

    def _estimate(self, colours: np.ndarray, result: np.ndarray, arguments: dict[str, Any]) -> None:
        """Record the noise in the very samples that were cleaned."""
        index, share = len(self.estimates), float(changed_samples(colours, result).mean())
        is_due = index < _FIRST_FRAMES or index % _INTERVAL == 0
        if is_due or not math.isclose(share, self._share_at_estimate, **_STEADY):
            reading = {name: arguments.get(name) for name in _READING_ARGUMENTS}
            self.estimates.append(si.estimate_noise(colours, **reading))
            self._share_at_estimate = share
        else:
            self.estimates.append(self.estimates[-1])
