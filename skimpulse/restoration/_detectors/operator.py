"""The operator of `remove_outliers`, which finds and replaces outliers tile by tile.

For each tile it measures the background (`features.plane_stacks_of`), finds the outliers of
each channel (`detection.find_outliers`) and replaces them. A replacement is the median of the
nearest good samples (`nearest_median`), clipped to the range of the good samples in its row or
column (`continuity`).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..._core.borders import native
from ..._core.engine import Plan
from ..._core.frames import IMAGE, Batch, Box, Frame, Operator, RowColumn, widened
from ..._core.samples import to_dtype
from ..._core.statistics import BatchStatistics, FrameStatistics
from ..._network.maps import round_up
from .._blocks import BLOCK_SIDE, WIDE_WINDOW_REACH
from .._dilation import dilate
from . import bounding_boxes, continuity, dead_pixels, nearest_median
from .background import NOISE_REACH, Background, median_5x5
from .candidates import RIM_WIDTH, OutlierCriteria
from .detection import find_outliers
from .features import FrameConditioning, plane_stacks_of
from .network import OutlierNetwork, shipped_network
from .quantisation import STEP_STATISTICS, quantisation_steps, steps_from_statistics

#: Where one colour has an outlier, the others are replaced too if they lie more than this many
#: standard deviations from their medians, in the same direction.
SHARED_OUTLIER_SIGMAS = 3.0
#: The greatest distance from an outlier to a sample that its replacement depends on.
REPLACEMENT_REACH = max(nearest_median.REACH, continuity.REACH)
#: Small frames are processed in batches of about this many pixels.
BATCH_PIXELS = 2**16


@dataclass
class OutlierOperator(Operator):
    """Replaces the outliers of each channel of a frame, or of each slice of a volume."""

    criteria: OutlierCriteria
    conditioning: FrameConditioning
    grow: int = 0
    outputs: tuple[np.dtype | None, ...] = (IMAGE,)
    network: OutlierNetwork = field(default_factory=shipped_network)
    #: The quantisation step of each channel, broadcastable to (frames, channels); see `plan`.
    steps: np.ndarray | float = 0.0
    #: The value of each frame's and channel's dead pixels, or NaN; None if no channel has any.
    dead_values: np.ndarray | None = None

    # Tiles start at multiples of the block side, so block statistics do not depend on the tiling.
    # The network's boxes follow the candidates, so its log odds can still differ by rounding.
    grid = BLOCK_SIDE

    def __post_init__(self) -> None:
        self.period = self.conditioning.period
        self.slice_depth = 1 if self.conditioning.volume else 0
        # A decision depends on the network's inputs around it, and those on wide statistics. The
        # noise estimate counts twice, because missing samples are first filled from as far away.
        statistics_reach = WIDE_WINDOW_REACH + 2 * NOISE_REACH * self.period
        reach = self._decision_reach() + bounding_boxes.HALO + statistics_reach
        depth = round_up(reach, self.grid)
        self.depth = depth, depth

    def plan(self) -> Plan:
        """Return the plan that gives this operator each frame's steps and dead values."""

        def for_frame(statistics: FrameStatistics) -> OutlierOperator:
            patches = [_as_batch(patch) for patch in statistics.patches]
            return replace(self, steps=steps_from_statistics(statistics))._with_dead_values(patches)

        def for_batch(statistics: BatchStatistics) -> OutlierOperator:
            operator = replace(self, steps=quantisation_steps(statistics.batch))
            return operator._with_dead_values(statistics.patches)

        return Plan(for_frame, STEP_STATISTICS, for_batch)

    def _with_dead_values(self, patches: Sequence[Batch]) -> OutlierOperator:
        """Return this operator with the values that dead pixels have in these patches."""
        if not patches or self.conditioning.volume or -1 not in self.criteria.signs:
            return self

        def detect(patch: Batch) -> np.ndarray:
            rows, columns = patch.data.shape[2:]
            with np.errstate(over="ignore", invalid="ignore"):
                detections = self._detect(patch, slice(None), (slice(0, rows), slice(0, columns)))
                return np.stack([masks for _, _, masks in detections], axis=1)

        values = dead_pixels.dead_values(patches, detect)
        return self if np.isnan(values).all() else replace(self, dead_values=values)

    def most_threads(self, dtype: np.dtype) -> int:
        """Return the number of threads whose working memory fits in 512 MB."""
        return 4

    def tile_shape(self, frame: Frame) -> RowColumn:
        """Return a shape that is large beside the margins, as far as memory allows."""
        is_single_channel = len(frame.data) == 1
        if is_single_channel and frame.data.itemsize <= 4:
            return 1024, 1024
        return 512, 512

    def batch_size(self, frame: Frame) -> int:
        """Return the number of small frames to process at once, to share the cost of a call."""
        return BATCH_PIXELS // frame.data[0].size

    def process(self, frame: Frame, box: Box, outs: Sequence[np.ndarray]) -> None:
        """Clean one box of a frame."""
        tile, inner = self.surround(frame, box)
        self._clean(_as_batch(tile), tile.slices, inner, [out[None] for out in outs])

    def process_batch(self, batch: Batch, outs: Sequence[np.ndarray]) -> None:
        """Clean a batch of whole frames."""
        rows, columns = batch.data.shape[2:]
        self._clean(batch, slice(None), (slice(0, rows), slice(0, columns)), outs)

    def _decision_reach(self) -> int:
        """Return the greatest distance at which a decision of the network can affect a pixel.

        A pixel is replaced from its good neighbours. Whether a neighbour is good depends on the
        length of the track that it may belong to, and so on the far end of that track.
        """
        neighbour_reach = self.period * (REPLACEMENT_REACH + self.grow)
        return neighbour_reach + self.criteria.max_length + RIM_WIDTH

    def _clean(self, batch: Batch, slices: slice, inner: Box, outs: Sequence[np.ndarray]) -> None:
        """Write the `inner` box of the cleaned frames to `outs`, and of their masks if wanted."""
        with np.errstate(over="ignore", invalid="ignore"):  # samples near the largest float
            detections = self._detect(batch, slices, inner)
            for out_channel, (channel, background, masks) in enumerate(detections):
                images = batch.data[:, channel].copy()
                for index in np.flatnonzero(masks.any(axis=(1, 2))).tolist():
                    self._grow_and_replace(images[index], background.plane(index), masks[index])
                for out, result in zip(outs, (images, masks), strict=False):
                    out[:, out_channel] = result[:, *inner]

    def _detect(
        self, batch: Batch, slices: slice, inner: Box
    ) -> Iterator[tuple[int, Background, np.ndarray]]:
        """Yield the index, the background and the outlier masks of each channel or slice."""
        search_box = widened(inner, self._decision_reach())
        for stacks in plane_stacks_of(batch, self.steps, self.conditioning, slices):
            outliers = {
                channel: find_outliers(stack, self.network, self.criteria, search_box)
                for channel, stack in stacks.items()
            }
            for channel, stack in stacks.items():
                masks = np.zeros(stack.background.values.shape, bool)
                for masks_of_sign in outliers[channel].values():
                    masks |= masks_of_sign
                if stack.conditioning.colour:
                    masks |= _shared_outliers(stack.background, list(outliers.values()))
                if self.dead_values is not None:
                    masks |= _dead(stack.background, self.dead_values[:, channel])
                yield channel, stack.background, masks

    def _grow_and_replace(
        self, image: np.ndarray, background: Background, mask: np.ndarray
    ) -> None:
        """Grow the mask of one plane and replace its samples, both in place.

        Each colour of a mosaic is treated as a plane of its own.
        """
        for phase in Frame(image[None]).phases(self.period):
            phase_background = background.cut(phase)
            outliers = dilate(mask[phase], self.grow) & ~phase_background.missing
            mask[phase] = outliers
            rows, columns = np.divmod(np.flatnonzero(outliers), outliers.shape[1])
            values = _replacements(image[phase], phase_background, outliers, rows, columns)
            if values.dtype != native(image.dtype):
                values = to_dtype(values, image.dtype)
            image[phase][rows, columns] = values


def _as_batch(frame: Frame) -> Batch:
    return Batch(frame.data[None], None if frame.masked is None else frame.masked[None])


def _dead(background: Background, dead_values: np.ndarray) -> np.ndarray:
    """Return the isolated samples of each plane that have its dead value."""
    has_dead_value = (background.values == dead_values[:, None, None]) & ~background.missing
    return dead_pixels.isolated(has_dead_value)


def _shared_outliers(
    background: Background, outliers_by_colour: Sequence[dict[int, np.ndarray]]
) -> np.ndarray:
    """Return the mask of the pixels where this colour deviates along with any colour's outlier.

    Replacing only the colour in which an outlier is strongest would leave a tinted spot.
    """
    residual = background.values - background.median
    threshold = SHARED_OUTLIER_SIGMAS * background.noise
    shared = np.zeros(residual.shape, bool)
    for outliers_by_sign in outliers_by_colour:
        for sign, outliers in outliers_by_sign.items():
            shared |= outliers & (sign * residual > threshold)
    return shared


def _replacements(
    plane: np.ndarray,
    background: Background,
    outliers: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
) -> np.ndarray:
    """Return the new value of each of the `outliers`, which lie at these rows and columns."""
    is_64_bit_integer = plane.dtype.kind in "iu" and plane.itemsize == 8
    if is_64_bit_integer and not background.missing.any():
        # The background is in float64, which cannot hold every 64-bit integer.
        values = plane.astype(native(plane.dtype), order="C")
        level = median_5x5(values)
    else:
        values = background.values
        level = background.level
    bad = outliers | background.missing
    levels = level[rows, columns]
    medians = nearest_median.nearest_medians(values, bad, rows, columns, levels)
    return continuity.clip_to_row_or_column(values, bad, rows, columns, medians, levels)
