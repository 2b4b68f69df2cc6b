"""What stands in for clean images when there are none.

That is the output of `denoise_impulse`. It is a posterior mean, so what comes
nearest to it also comes nearest to the truth.
"""

from __future__ import annotations

import hashlib
import threading
from collections import OrderedDict

import numpy as np

from .._core.frames import Frame
from .._core.image import Image
from .._core.survey import Needs, span_of, survey
from ..metrics._measures import psnr
from ..restoration._denoise import denoise_impulse

#: A frame is judged on a megapixel at most, which bounds the time and the size of a reference.
_JUDGED = Needs(extremes=True, side=256, count=4)
#: Room for the references of 80 large colour photographs in 8 bits.
_CACHE_BYTES = 2**28


class _ReferenceCache:
    """The latest references, by the content of their patches.

    A search clones the estimator and copies the folds for each candidate, so
    neither can hold a reference or identify an image.
    """

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._lock = threading.Lock()
        self.clear()

    def clear(self) -> None:
        """Forget all references."""
        self._references: OrderedDict[tuple, np.ndarray] = OrderedDict()
        self._bytes = 0

    def get(self, patch: Frame, span: float) -> np.ndarray:
        """Return the reference for a patch, which the caller must not change."""
        checksum = hashlib.sha256(patch.data.tobytes())
        if patch.masked is not None:
            checksum.update(patch.masked.tobytes())
        key = checksum.digest(), patch.data.shape, patch.data.dtype.str, span
        with self._lock:
            if key in self._references:
                self._references.move_to_end(key)
                return self._references[key]
        reference = denoise_impulse(samples_of(patch), channel_axis=0, data_range=span)
        with self._lock:
            if key not in self._references:
                self._references[key] = reference
                self._bytes += reference.nbytes
            while self._bytes > self._most_bytes:
                self._bytes -= self._references.popitem(last=False)[1].nbytes
        return reference


REFERENCES = _ReferenceCache(_CACHE_BYTES)


def samples_of(frame: Frame) -> np.ndarray:
    """Return a frame as an array of shape (channels, rows, columns), with its mask."""
    return frame.data if frame.masked is None else np.ma.MaskedArray(frame.data, frame.masked)


def blind_psnr(noisy: Image, filtered: Image) -> float:
    """Return the PSNR of a filtered image against the reference for the noisy one."""
    references, results = [], []
    for frame, result in zip(noisy.frames(), filtered.frames(), strict=True):
        found = survey(frame, _JUDGED)
        span = found.levels().span
        references += [REFERENCES.get(patch, span).ravel() for patch in found.patches]
        results += [samples_of(patch).ravel() for patch in survey(result, _JUDGED).patches]
    reference = np.ma.concatenate(references)
    return psnr(reference, np.ma.concatenate(results), data_range=span_of(reference))
