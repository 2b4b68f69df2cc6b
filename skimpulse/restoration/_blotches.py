"""Dirt, sparkle and dropouts in video, film and time-lapse."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import check_choice, check_data_range, check_integer, check_number
from .._core.docs import document
from .._core.image import Axes, Image, outputs
from .._core.overloads import Result, overloaded_on_mask
from ._outliers import SIGNS_BY_POLARITY
from ._sequences.detection import BlotchCriteria
from ._sequences.operator import BlotchOperator
from ._sequences.tracking import MOST_REACH


@overloaded_on_mask
@document
def remove_blotches(
    frames: ArrayLike,
    *,
    sensitivity: float = 1.0,
    polarity: str = "both",
    max_speed: int = 48,
    data_range: float | None = None,
    channel_axis: int | None = None,
    axes: Axes = None,
    return_mask: bool = False,
    out: np.ndarray | None = None,
    workers: int | None = None,
) -> Result:
    """Remove blotches, sparkle and dropouts that last one frame of a sequence.

    Each frame is compared with the frames before and after it, which are first matched to it
    in local motion and in brightness. A spot that both lack is filled from them, unless it can
    be tracked as a moving object. It may have any shape, from one pixel to a tenth of the
    frame. All other samples stay bit for bit, and so does any part of the picture whose motion
    cannot be followed.

    Parameters
    ----------
    frames : array_like
        At least three frames, as ``(frames, rows, columns)`` or with channels, of any
        integer, float or boolean dtype. NaN, infinite and masked samples stay as they are.
        A dask array gives a lazy result.
    sensitivity : float, default 1.0
        How readily a spot is taken for a blotch. At 1 it must differ from both neighbouring
        frames by over 16 levels in 8-bit units, and by several times the grain and the error
        of the alignment. 2 halves these limits, and 0.5 doubles them.
    polarity : {'both', 'bright', 'dark'}, default 'both'
        Which blotches to remove.
    max_speed : int, default 48
        How far a small object may move against its background and still be kept, in pixels
        per frame, up to 256. A larger one may move by six times its width.
    data_range : float, optional
        The distance from black to white, which scales the 8-bit units. By default it is
        inferred from the median of each frame and its two neighbours; see :ref:`data-range`.
    axes : tuple of two ints, optional
        The axes of the image plane; by default the last two that are not `channel_axis`.
        Time is the last of the remaining axes, and any others index independent sequences.
    return_mask : bool, default False
        Whether to return also which samples were replaced.

    Returns
    -------
    {filtered}
    {found}

    See Also
    --------
    BlotchRemover : The transformer.
    remove_outliers : With ``temporal=True``, for raw counts from a detector.

    Notes
    -----
    Whatever truly lasts one frame is removed too, such as a spark or a glint. Damage that
    stays in place for two frames or more is kept, and so is most of that in the frames beside
    a cut. The first and the last frame are compared with the two frames nearest to them,
    and lose only clear blotches away from the border. :doc:`/video` has the method, its
    limits and the figures.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> frames = np.full((3, 64, 64), 100, np.uint8)
    >>> for k in range(3):
    ...     frames[k, 10:14, 10 + 15 * k : 14 + 15 * k] = 200  # a moving object
    >>> frames[1, 40:43, 20:23] = 0  # dirt
    >>> clean = si.remove_blotches(frames)
    >>> int(clean[1, 11, 26]), int(clean[1, 41, 21])
    (200, 100)
    """
    source = Image(frames, channel_axis, axes)
    operator = blotch_operator(sensitivity, polarity, max_speed, data_range)
    count = source.stack_shape[-1] if source.stack_shape else 1
    if count < 3:
        raise ValueError(
            f"frames must hold at least 3 frames, since each is compared with two others, got "
            f"{count} in shape {source.array.shape}. For a single picture, use remove_specks"
        )
    return source.apply(replace(operator, outputs=outputs(return_mask)), out, workers)


def blotch_operator(
    sensitivity: float, polarity: str, max_speed: int, data_range: float | None
) -> BlotchOperator:
    """Check these arguments of `remove_blotches`, and return their operator."""
    criteria = BlotchCriteria(
        check_number("sensitivity", sensitivity, positive=True),
        SIGNS_BY_POLARITY[check_choice("polarity", polarity, SIGNS_BY_POLARITY)],
        check_integer("max_speed", max_speed, 1, MOST_REACH),
    )
    return BlotchOperator(criteria, check_data_range(data_range))
