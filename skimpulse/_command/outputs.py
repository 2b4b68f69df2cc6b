"""Naming the outputs, and writing them so that nothing is lost."""

from __future__ import annotations

import contextlib
import io
import os
import secrets
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, cast

from . import formats
from .errors import UsageError, explained

RESULT = "_denoised"
MASK = "_mask"
FIGURE = "_comparison"

#: A file's device and inode, or else its full path.
_Identity = tuple[int, int] | str


class Destination:
    """Where the results of a run go, and which files they may not replace."""

    def __init__(
        self,
        output: str | None,
        several: bool,
        stem: str | None,
        inputs: Iterable[Path],
        force: bool,
    ) -> None:
        self.stem, self.force = stem, force
        self.folder = Path(output or ".")
        self.file: Path | None = None
        self.inputs = {_identity(path) for path in inputs} - {None}
        self.written: set[_Identity | None] = set()
        if not output or output.endswith(("/", os.sep)) or os.path.isdir(output):
            return
        if several and (formats.is_image_name(Path(output)) or formats.is_video_name(Path(output))):
            raise UsageError(f"with several files, -o must be a folder, got {output}")
        if not several and Path(output).suffix:
            self.file = Path(output)

    @staticmethod
    def is_result_name(path: Path) -> bool:
        """Return whether a file is named as this command names its outputs."""
        stem, _ = formats.split_name(path)
        return stem.endswith((RESULT, RESULT + MASK, RESULT + FIGURE))

    def result_for(self, source: Path, suffix: str) -> Path:
        """Return the path of a file's result, whose format is by default `suffix`."""
        if self.file is not None:
            return self.file
        with explained(f"cannot make the folder {self.folder}"):
            self.folder.mkdir(parents=True, exist_ok=True)
        stem = self.stem or formats.split_name(source)[0] + RESULT
        return self.folder / (stem + suffix)

    def check(self, path: Path) -> None:
        """Refuse a path that may not be written."""
        if not path.parent.is_dir() or (path.exists() and not path.is_file()):
            raise ValueError("it must be the name of a file in a folder that exists")
        if not os.path.lexists(path):
            return
        if _identity(path) in self.inputs:
            raise ValueError("it is an input; choose another name with -o")
        if _identity(path) in self.written:
            raise ValueError("it is the result of another file; clean this one on its own, with -o")
        if not self.force:
            raise ValueError("the output exists; pass --force to overwrite it")

    @contextlib.contextmanager
    def staged(self, paths: Iterable[Path], source: Path) -> Iterator[dict[Path, BinaryIO]]:
        """Yield an open file for each path. They take those names only if all are complete."""
        drafts: dict[Path, _Draft] = {}
        try:
            for path in paths:
                with writing(path, source):
                    self.check(path)
                    drafts[path] = _Draft(path.parent)
            yield cast(dict[Path, BinaryIO], drafts)
            for path, draft in drafts.items():
                with writing(path, source):
                    draft.finish()
                    self.check(path)  # another program may have taken the name meanwhile
            for path, draft in drafts.items():
                with writing(path, source):
                    os.replace(draft.path, path)
                self.written.add(_identity(path))
        finally:
            for draft in drafts.values():
                draft.discard()


def writing(path: Path, source: Path) -> contextlib.AbstractContextManager[None]:
    """Return a context that reports errors as failures to write `path`."""
    return explained(f"cannot write {path} from {source.name}")


def beside(result: Path, tag: str, suffix: str) -> Path:
    """Return the path of a file that accompanies a result."""
    return result.with_name(formats.split_name(result)[0] + tag + suffix)


def _identity(path: Path) -> _Identity | None:
    """Return what all names and links of one file share, or None if there is no such file."""
    try:
        status = path.stat()
    except OSError:
        return None
    if status.st_ino == 0:
        # Some network and virtual drives number no files. Most of them also ignore case.
        return os.path.realpath(path).casefold()
    return status.st_dev, status.st_ino


class _Draft(io.RawIOBase):
    """A hidden file that is being written.

    It offers no descriptor, so every library writes through Python, which reports a
    full disk. ``ndarray.tofile`` can lose the end of its buffer without an error.
    """

    mode = "wb"

    def __init__(self, folder: Path) -> None:
        self.path = folder / f".skimpulse-{secrets.token_hex(8)}.part"
        try:
            self._file = self.path.open("xb")
        except KeyboardInterrupt:  # the file may exist already, and no caller knows of it yet
            self.path.unlink(missing_ok=True)
            raise

    def writable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        return self._file.write(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def tell(self) -> int:
        return self._file.tell()

    def finish(self) -> None:
        """Put all of the file on the disk."""
        self._file.flush()
        os.fsync(self._file.fileno())
        self._file.close()

    def discard(self) -> None:
        """Remove the file, unless it has been given its name."""
        with contextlib.suppress(OSError):  # on a full disk, closing fails as writing did
            self._file.close()
        self.path.unlink(missing_ok=True)
