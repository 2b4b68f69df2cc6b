"""Cleaning one file."""

from __future__ import annotations

import argparse
import contextlib
import functools
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import numpy as np

import skimpulse as si
from skimpulse._core.progress import Advance, tracking

from . import figure, formats
from .errors import FileError, UsageError, explained
from .formats.appearance import as_seen, standard
from .formats.picture import Picture
from .methods import FramePair, Method, default_method
from .outputs import FIGURE, MASK, Destination, beside, writing
from .report import Findings, Scores, changed_pixels, changed_samples, is_examined
from .sequences import FrameSequence


@dataclass
class FileJob:
    """Reads a file, cleans it and writes the results.

    The writer of the result pulls the frames one by one through the filter. All else is
    gathered as they pass, so a stack is read once and is never whole in memory.
    """

    source: Path
    original: Path | None
    destination: Destination
    options: argparse.Namespace
    #: The sequence of which the file is the next frame, if it is not cleaned on its own.
    sequence: FrameSequence | None = None

    def __post_init__(self) -> None:
        self.findings = Findings()
        self.scores = Scores()
        #: The figure's images, from the middle frame, since the ends are cleaned least.
        self.panels: dict[str, np.ndarray] = {}

    def run(self) -> list[str]:
        """Write all outputs or none, and return the lines of the report."""
        with contextlib.ExitStack() as resources:
            contents = formats.read(self.source, self.options.max_samples, resources)
            pictures = [picture for picture in contents if picture.is_data]
            self.method = self._method(pictures[0], resources)
            self.truths = self._truths(pictures, resources)
            paths = self._paths(pictures)
            files = resources.enter_context(self.destination.staged(paths.values(), self.source))
            advance = resources.enter_context(_counting_frames(pictures))

            # The masks wait on disk until the result is written.
            spool = None
            if self.options.mask:
                spool = resources.enter_context(tempfile.TemporaryFile(dir=paths["mask"].parent))
            results = [
                replace(picture, frames=functools.partial(self._cleaned, picture, spool, advance))
                if picture.is_data
                else picture
                for picture in contents
            ]
            with writing(paths["result"], self.source):
                notes = formats.write(results, paths["result"], files[paths["result"]])
            if spool is not None:
                with writing(paths["mask"], self.source):
                    spool.seek(0)
                    masks = [_mask_picture(picture, spool) for picture in pictures]
                    formats.write(masks, paths["mask"], files[paths["mask"]])
            if self.options.compare:
                with writing(paths["figure"], self.source):
                    figure.draw(self.panels, self.scores.psnr(), files[paths["figure"]])

        written = "wrote " + ", ".join(map(str, paths.values()))
        summary = self.findings.summary(self.method.name, self.method.estimates)
        parts = [summary, written, *notes, *pictures[0].notes, *self.findings.advice()]
        return ["; ".join(parts), *([] if self.truths is None else [str(self.scores)])]

    def _method(self, picture: Picture, resources: contextlib.ExitStack) -> Method:
        name = self.options.method or default_method(picture)
        settings = dict(self.options.settings)
        if isinstance(settings.get("mask"), str):
            mask, *_ = formats.read(Path(settings["mask"]), self.options.max_samples, resources)
            marks = mask.without_alpha(next(mask.frames())) != 0
            settings["mask"] = marks.any(axis=-1) if marks.ndim == 3 else marks
        try:
            return Method(name, settings)
        except UsageError as error:  # the next file may have another default method
            raise FileError(f"cannot clean {self.source}: {error}") from error

    def _truths(
        self, pictures: Sequence[Picture], resources: contextlib.ExitStack
    ) -> Iterator[np.ndarray] | None:
        """Return the frames of the noise-free original, if there is one."""
        if self.original is None:
            return None
        contents = formats.read(self.original, self.options.max_samples, resources)
        originals = [picture for picture in contents if picture.is_data]
        expected, given = (_describe(some) for some in (pictures, originals))
        if given != expected:
            raise ValueError(f"the clean image must be {expected} like the noisy one, got {given}")
        return (as_seen(frame, picture) for picture in originals for frame in picture.frames())

    def _paths(self, pictures: Sequence[Picture]) -> dict[str, Path]:
        result = self.destination.result_for(self.source, pictures[0].suffix)
        paths = {"result": result}
        if self.options.mask:
            paths["mask"] = beside(result, MASK, formats.mask_suffix(pictures, result))
        if self.options.compare:
            paths["figure"] = beside(result, FIGURE, ".png")
        return paths

    def _cleaned(
        self, picture: Picture, spool: IO[bytes] | None, advance: Advance
    ) -> Iterator[np.ndarray]:
        """Yield the cleaned frames of a picture, and record what was done to each."""
        with explained(f"cannot clean {self.source}"):
            for index, (before, after) in enumerate(self._pairs(picture)):
                self._record(picture.without_alpha(before), picture.without_alpha(after), spool)
                if self.method.estimates and is_examined(index, picture.count):
                    self.findings.examine_input(picture.masked(before), self.method.estimates[-1])
                    self.findings.examine_result(picture.masked(picture.without_alpha(after)))
                self._compare(before, after, picture, is_middle=index == picture.count // 2)
                advance(1)
                yield after

    def _pairs(self, picture: Picture) -> Iterator[FramePair]:
        if self.sequence is None:
            return self.method.apply(picture, self.options.max_samples)
        return iter([self.sequence.next_pair(self.method, picture)])

    def _record(self, before: np.ndarray, after: np.ndarray, spool: IO[bytes] | None) -> None:
        changed = changed_samples(before, after)
        self.findings.count(changed)
        if spool is not None:
            spool.write(np.packbits(changed_pixels(changed)).tobytes())

    def _compare(
        self, before: np.ndarray, after: np.ndarray, picture: Picture, is_middle: bool
    ) -> None:
        """Set a frame beside the median's result, for the figure and the PSNR."""
        for_figure = self.options.compare and is_middle and not self.panels
        if not for_figure and self.truths is None:
            return
        noisy = as_seen(before, picture)
        images = {
            "Input": noisy,
            "3x3 median": si.median_filter(noisy, channel_axis=-1 if noisy.ndim == 3 else None),
            "skimpulse": as_seen(after, picture),
        }
        if for_figure:
            self.panels = images
        if self.truths is not None:
            self.scores.add(next(self.truths), images)


def _describe(pictures: Sequence[Picture]) -> str:
    """Return the dtypes and shapes of pictures as they are compared."""
    descriptions = []
    for picture in map(standard, pictures):
        stack = (picture.count,) if picture.count > 1 else ()
        shape = (*stack, *picture.frame_shape[:2], picture.colour_count)
        descriptions.append(
            f"{picture.dtype.name} of shape {shape[:-1] if shape[-1] == 1 else shape}"
        )
    return " and ".join(descriptions)


def _counting_frames(
    pictures: Sequence[Picture],
) -> contextlib.AbstractContextManager[Advance]:
    """Show one bar for a whole stack. A single frame shows the filter's own."""
    count = sum(picture.count for picture in pictures)
    if count == 1:
        return contextlib.nullcontext(lambda amount: None)
    return tracking(f"{count} frames", count)


def _mask_picture(picture: Picture, spool: IO[bytes]) -> Picture:
    """Return the masks of a picture's frames, which are next in `spool`, as white on black."""
    rows, columns = picture.frame_shape[:2]

    def frames() -> Iterator[np.ndarray]:
        for _ in range(picture.count):
            packed = np.frombuffer(spool.read((rows * columns + 7) // 8), np.uint8)
            yield np.unpackbits(packed, count=rows * columns).reshape(rows, columns) * np.uint8(255)

    return Picture(
        frames,
        picture.stack_shape,
        (rows, columns),
        np.dtype(np.uint8),
        orientation=picture.orientation,
    )
