"""Finding a method among the library's public names, and running it on a stream of frames."""

from __future__ import annotations

import difflib
import inspect
import itertools
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np

import skimpulse as si

from .errors import UsageError
from .formats.picture import Picture, check_size

#: A frame before and after filtering.
Pair = tuple[np.ndarray, np.ndarray]

#: The methods for FITS files and for all others, if the user names none.
_FITS_METHOD, _PICTURE_METHOD = "outliers", "auto"
#: Arguments that make sense only in Python.
_RESERVED = ("out", "return_mask")
#: Arguments that number the axes of a whole stack, which must then be in memory.
_AXIS_ARGUMENTS = ("axes", "axis", "channel_axis")
#: Frames filtered at once with temporal=True. Two of them are filtered again in the next block.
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
    return _FITS_METHOD if picture.suffix == ".fits" else _PICTURE_METHOD


def check_settings(name: str | None, settings: dict[str, Any]) -> None:
    """Refuse, once for all files, a method or an argument that could suit none of them."""
    if name is None:
        suits_fits = settings.keys() <= _parameters(_functions()[_FITS_METHOD]).keys()
        name = _FITS_METHOD if suits_fits else _PICTURE_METHOD
    Method(name, settings)


def describe_methods() -> str:
    """Return each method with its function and that function's defaults."""
    lines = []
    for short, function in _functions().items():
        defaults = " ".join(
            name if parameter.default is parameter.empty else f"{name}={parameter.default}"
            for name, parameter in _parameters(function).items()
        )
        lines.append(f"{short} ({function})")
        lines += textwrap.wrap(defaults, 79, initial_indent="    ", subsequent_indent="    ")
    return "\n".join(lines)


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
        if name == "similarity":
            self.settings.setdefault("beta", "auto")

    def apply(self, picture: Picture, max_samples: int) -> Iterator[Pair]:
        """Yield each frame with its result, holding as few frames as the arguments allow."""
        frames = picture.frames()
        if any(self.settings.get(name) is not None for name in _AXIS_ARGUMENTS):
            check_size(picture.size, max_samples)
            stack = np.stack(list(frames))
            result = self._filter(stack.reshape(picture.shape), picture)
            yield from zip(stack, result.reshape(stack.shape), strict=True)
        elif self.settings.get("temporal") and picture.stack_shape:
            length = picture.stack_shape[-1]
            for _ in range(picture.count // length):
                yield from self._in_blocks(itertools.islice(frames, length), picture)
        else:
            for frame in frames:
                yield frame, self._filter(frame, picture)

    def _in_blocks(self, frames: Iterator[np.ndarray], picture: Picture) -> Iterator[Pair]:
        """Filter a sequence in blocks that overlap, so that each frame sees both neighbours."""
        block, start = list(itertools.islice(frames, _BLOCK)), 0
        while True:
            pairs = list(zip(block, self._filter(np.stack(block), picture), strict=True))
            following = list(itertools.islice(frames, _BLOCK - 2))
            if not following:
                yield from pairs[start:]
                return
            yield from pairs[start:-1]
            block, start = block[-2:] + following, 1

    def _filter(self, samples: np.ndarray, picture: Picture) -> np.ndarray:
        """Filter one or more frames, except for their transparency."""
        colours = picture.without_alpha(samples)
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
        return picture.with_colours(samples, function(colours, **arguments))
