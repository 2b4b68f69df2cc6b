"""Small spots that stand out from their surroundings: dust, hot pixels and dropouts."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import is_lazy
from .._core.checks import check_choice, check_flag, check_integer, check_number, warn_caller
from .._core.docs import document
from .._core.engine import Plan
from .._core.image import Axes, Image
from .._core.overloads import Result, overloaded_on_mask
from .._core.statistics import FrameStatistics, StatisticsRequest
from ._despeckling.criteria import SpeckCriteria
from ._despeckling.operator import SpeckOperator
from ._outliers import SIGNS_BY_POLARITY

#: Without `min_contrast`, a speck needs this fraction of the frame's range as its contrast,
#: and this many times the texture round it.
_RANGE_FRACTION = 0.2
_TEXTURE_FACTOR = 3.5
#: There is a warning if `min_contrast` is below this share of the difference between neighbours.
_LEAST_SHARE_OF_GRAIN = 1 / 3
#: That difference is measured on about this many rows and columns.
_SAMPLED_ROWS = 16
_SAMPLED_COLUMNS = 128


@overloaded_on_mask
@document
def remove_specks(
    image: ArrayLike,
    max_size: int = 16,
    min_contrast: float | None = None,
    polarity: str = "both",
    *,
    channel_axis: int | None = None,
    axes: Axes = None,
    return_mask: bool = False,
    out: np.ndarray | None = None,
    workers: int | None = None,
) -> Result:
    """Remove small spots that are brighter or darker than all their surroundings.

    A speck is a connected spot of at most `max_size` pixels, of any shape, that stands out
    by at least `min_contrast`. It is replaced, together with its faint rim, by interpolation
    from the pixels round it. All other samples stay bit for bit.

    This suits dust, hot pixels in a finished photograph, tape dropouts and fireflies in
    renders. A star or a glint of the same size and contrast goes too, so look at the mask.

    Parameters
    ----------
    image : array_like
        An image of shape ``(rows, columns)``, or one with channels, or a stack of them, of
        any integer, float or boolean dtype. NaN, infinite and masked samples stay as they
        are. An island of at most `max_size` known samples amid them becomes missing too,
        whatever its values. A dask array gives a lazy result.
    max_size : int, default 16
        The greatest area of a speck, in pixels. Pixels that touch at a corner are connected.
        A spot that spans more than 256 rows or columns always stays.
    min_contrast : float, optional
        How far the peak of a speck must lie beyond every pixel beside the speck, in the
        image's own units. By default it is a fifth of the frame's :ref:`range <data-range>`,
        and more on texture and on thin lines, which are spared.
    polarity : {'both', 'bright', 'dark'}, default 'both'
        Which specks to remove.
    return_mask : bool, default False
        Whether to return also where samples were replaced.

    Returns
    -------
    {filtered}
    found : ndarray of bool
        True at the specks, their rims and the islands, in the image's shape. Only if
        `return_mask` is True.

    See Also
    --------
    SpeckRemover : Finds the size, contrast and polarity from a retouched example.
    denoise_impulse : For noise that hits single pixels all over a picture.
    remove_outliers : For raw detector frames, where stars and spots must stay.

    Notes
    -----
    A larger `max_size` or a lower `min_contrast` never shrinks the mask. A speck in any
    channel is filled in all channels, so that it leaves no tint. Binary images stay binary.
    :doc:`/specks` has the method, its limits, and settings to start from.

    References
    ----------
    .. [1] L. Vincent, "Grayscale area openings and closings, their efficient implementation
       and applications", 1993.

    Examples
    --------
    The speck goes, and the diagonal line stays.

    >>> import numpy as np
    >>> import skimpulse as si
    >>> image = np.full((32, 32), 60, np.uint8)
    >>> np.fill_diagonal(image, 200)
    >>> image[4:6, 20:22] = 200
    >>> clean, mask = si.remove_specks(image, return_mask=True)
    >>> np.argwhere(mask).tolist()
    [[4, 20], [4, 21], [5, 20], [5, 21]]
    >>> clean[mask].tolist()
    [60, 60, 60, 60]
    """
    source = Image(image, channel_axis, axes)
    max_size = check_integer("max_size", max_size, 1)
    if min_contrast is not None:
        min_contrast = check_number("min_contrast", min_contrast)
    signs = SIGNS_BY_POLARITY[check_choice("polarity", polarity, SIGNS_BY_POLARITY)]
    return_mask = check_flag("return_mask", return_mask)
    if min_contrast and not source.lazy:
        _warn_if_below_grain(source, min_contrast)
    return apply_speck_operator(source, max_size, min_contrast, signs, return_mask, out, workers)


def apply_speck_operator(
    source: Image,
    max_size: int,
    min_contrast: float | None,
    signs: tuple[int, ...],
    return_mask: bool = False,
    out: np.ndarray | None = None,
    workers: int | None = None,
) -> Any:
    """Return the result of `remove_specks`, for arguments that are checked already."""
    # Whether the chunks of a dask array are masked shows only when they are computed.
    may_be_masked = source.lazy or np.ma.isMaskedArray(source.array)

    def build(statistics: FrameStatistics) -> SpeckOperator:
        if min_contrast is None:
            criteria = SpeckCriteria.of(max_size, _default_contrast(statistics), _TEXTURE_FACTOR)
        else:
            criteria = SpeckCriteria.of(max_size, min_contrast)
        return SpeckOperator(criteria, signs, return_mask, with_islands=may_be_masked)

    results = source.apply(
        Plan(build, StatisticsRequest(extremes=min_contrast is None)), out, workers
    )
    if not may_be_masked:
        return results
    filtered, islands = results[0], results[-1]
    if is_lazy(filtered):
        filtered = filtered.map_blocks(_with_masked_islands, islands, meta=filtered._meta)
    else:
        filtered[islands] = np.ma.masked
    return (filtered, results[1]) if return_mask else filtered


def _warn_if_below_grain(source: Image, min_contrast: float) -> None:
    """Warn if the contrast is far below the grain of the first frame.

    The usual cause is a contrast in 8-bit levels for a 16-bit image.
    """
    frame = next(source.frames(), None)
    if frame is None:
        return
    _, rows, columns = frame.data.shape
    row_step = math.ceil(rows / _SAMPLED_ROWS)
    left = max(columns - _SAMPLED_COLUMNS, 0) // 2
    sample = frame.cut(slice(None, None, row_step), slice(left, left + _SAMPLED_COLUMNS))
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.where(sample.missing(), np.nan, sample.data.astype(float))
        differences = np.abs(np.diff(values))
    differences = differences[np.isfinite(differences)]
    if not differences.size:
        return
    grain = np.quantile(differences, 0.5, method="lower")
    if min_contrast < _LEAST_SHARE_OF_GRAIN * grain:
        warn_caller(
            f"min_contrast={min_contrast:g} is far below the median difference of {grain:.3g} "
            "between neighbouring pixels, so grain and texture are removed as specks. It is in the "
            f"image's own units, which are those of {source.dtype}, and not in 8-bit levels"
        )


def _default_contrast(statistics: FrameStatistics) -> float:
    """Return the least contrast of a speck in this frame, if the caller gives none."""
    # A binary image of 0 and 1 has a range of 1, even in a dtype that suggests 255.
    from_0_to_1 = (statistics.low, statistics.high) == (0, 1)
    return _RANGE_FRACTION * (1 if from_0_to_1 else statistics.levels().span)


def _with_masked_islands(chunk: Any, islands: np.ndarray) -> np.ndarray:
    """Return a chunk with its islands masked, if it is a masked array."""
    return np.ma.masked_where(islands, chunk) if np.ma.isMaskedArray(chunk) else chunk
