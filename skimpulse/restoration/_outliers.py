"""Hot pixels, zingers and cosmic rays in detector frames."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.borders import native
from .._core.checks import check_choice, check_flag, check_integer, check_number
from .._core.docs import document
from .._core.engine import Plan
from .._core.frames import IMAGE, Box, Frame, Operator, Pair
from .._core.image import Axes, Image, outputs
from .._core.samples import to_dtype
from .._core.survey import Needs, Survey
from ._detectors.background import Background, is_crowded, median_5x5, quantum_of
from ._detectors.nearest import REACH, nearest_medians
from ._detectors.relief import MARGIN, NOISE_REACH, Criteria
from ._detectors.spots import find_spots
from ._detectors.transients import find_transients
from ._detectors.windows import dilate


@document
def remove_outliers(
    image: ArrayLike,
    *,
    threshold: float = 5.0,
    absolute_threshold: float | None = None,
    polarity: str = "both",
    max_length: int = 48,
    grow: int = 0,
    mosaic: bool = False,
    temporal: bool = False,
    channel_axis: int | None = None,
    axes: Axes = None,
    return_mask: bool = False,
    out: np.ndarray | None = None,
    workers: int | None = None,
) -> Any:
    """Remove hot and dead pixels, zingers and cosmic rays from detector frames.

    An outlier stands out from the local noise, is sharper than a star of 2.5
    pixels FWHM, and does not run on as an edge, a line or a ring does. It
    becomes the median of its nearest good neighbours. All other samples stay bit
    for bit. Channels are filtered one by one.

    Parameters
    ----------
    threshold : float, default 5.0
        How far from the 5×5 median an outlier lies, in standard deviations of
        the noise round it.
    absolute_threshold : float, optional
        That distance in the image's own units, instead of `threshold`.
    polarity : {'both', 'bright', 'dark'}, default 'both'
        Which outliers to remove.
    max_length : int, default 48
        The extent in pixels, up to 256, beyond which a sharp feature is signal
        and not a track.
    grow : int, default 0
        How many rings of pixels, up to 8, to replace round each outlier.
    temporal : bool, default False
        Whether to judge by the two nearest frames along the last axis of the stack
        instead of by shape. That finds passing spots of any sharpness, and
        keeps whatever recurs, hot pixels included.

    Returns
    -------
    {filtered}
    {found}

    See Also
    --------
    BadPixelCorrector : For a camera's fixed defects, such as whole columns.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> frame = np.random.default_rng(0).poisson(400, (64, 64)).astype(np.uint16)
    >>> frame[10, 20] = 9000
    >>> clean, mask = si.remove_outliers(frame, return_mask=True)
    >>> np.argwhere(mask).tolist(), bool(clean[10, 20] < 450)
    ([[10, 20]], True)
    """
    source = Image(image, channel_axis, axes)
    check_choice("polarity", polarity, ("both", "bright", "dark"))
    absolute = 0.0
    if absolute_threshold is not None:
        absolute = check_number("absolute_threshold", absolute_threshold, positive=True)
    criteria = Criteria(
        check_number("threshold", threshold, positive=True),
        absolute,
        polarity != "dark",
        polarity != "bright",
        check_integer("max_length", max_length, 1, 256),
    )
    grow, period = check_integer("grow", grow, 0, 8), 1 + check_flag("mosaic", mosaic)
    if check_flag("temporal", temporal) and min(source.stack_shape[-1:], default=1) < 2:
        raise ValueError(
            f"temporal=True needs a stack of at least 2 frames, got shape {source.array.shape}"
        )

    def build(survey: Survey) -> OutlierOperator:
        quantum = quantum_of(survey, period)
        found = criteria._replace(quantum=quantum, crowded=is_crowded(survey, period, quantum))
        return OutlierOperator(found, grow, period, 2 * temporal, outputs(return_mask))

    return source.apply(Plan(build, Needs(side=64, count=4)), out, workers)


@dataclass
class OutlierOperator(Operator):
    """Finds and replaces the outliers of each channel and each colour of a mosaic."""

    criteria: Criteria
    grow: int = 0
    period: int = 1
    others: int = 0
    outputs: tuple[np.dtype | None, ...] = (IMAGE,)

    def __post_init__(self) -> None:
        # A spot that reaches a sample may be part of a longer one, whose seed reads
        # two medians and the noise, all of which may have been filled in.
        seed = 2 * (2 * MARGIN + NOISE_REACH)
        reach = seed + self.criteria.max_length + 3 + self.grow + REACH
        self.depth = (self.period * reach,) * 2

    def tile_shape(self, frame: Frame) -> Pair:
        """Return a box that is large beside its margins."""
        side = self.period * (1024 if frame.data.itemsize <= 2 else 640) // (1 + self.others // 2)
        return side, side

    def process(self, frame: Frame, box: Box, outs: Sequence[np.ndarray]) -> None:
        """Clean one box."""
        part, inner = self.surround(frame, box)
        for c in range(len(part.data)):
            image, mask = part.data[c].copy(), np.zeros(part.data.shape[1:], bool)
            for phase in part.phases(self.period):
                mask[phase] = self._clean(part.cut(*phase), c, image[phase])
            for out, result in zip(outs, (image, mask), strict=False):
                out[c] = result[inner]

    def _clean(self, frame: Frame, channel: int, image: np.ndarray) -> np.ndarray:
        ground = Background.of(frame, channel)
        if self.others:
            others = [Background.of(other, channel) for other in frame.others]
            found, usual = find_transients(ground, others, self.criteria)
        else:
            found, usual = find_spots(ground, self.criteria), None
        found = dilate(found, self.grow) & ~ground.missing
        where = np.divmod(np.flatnonzero(found), found.shape[1])
        if usual is None:
            # float64 cannot hold every 64-bit integer.
            exact = image.dtype.kind in "iu" and image.itemsize == 8 and not ground.missing.any()
            plane = image.astype(native(image.dtype)) if exact else ground.values
            median = median_5x5(plane) if exact else ground.median
            values = nearest_medians(plane, found | ground.missing, *where, median[where])
        else:
            values = usual[where]
        same = values.dtype == native(image.dtype)
        image[where] = values if same else to_dtype(values, image.dtype)
        return found
