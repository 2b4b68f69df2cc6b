"""The training loop of ``fit(X, y)`` with ``fine_tune=True``.

The images are cut into tiles, and some tiles are held out for validation. Adam then trains a copy
of the shipped weights on random patches of the others. The tuned weights are accepted only if
`validation` finds them better than the shipped ones. Everything that depends on the network, such
as its loss and its simulated noise, comes from a `TrainingTask`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._core.frames import Frame
from .._core.image import Image
from .._core.progress import tracking
from .._network.unet import NetworkWeights
from .alignment import check_alignment
from .optimiser import Adam, clipped
from .patches import PatchSampler
from .simulation.draws import Rng
from .tiles import SIDE_MULTIPLE, TrainingTile, read_tiles
from .validation import Measurement, Tolerance, best_improvement, in_blocks

#: One tile in this many is held out for validation.
VALIDATION_INTERVAL = 4
#: These limits on their number and on their samples bound the time that validation takes.
MAX_VALIDATION_TILES = 16
MAX_VALIDATION_SAMPLES = 2**19
#: The learning rate rises over this fraction of the steps, and then falls linearly to zero.
WARM_UP_FRACTION = 0.05
MAX_GRADIENT_NORM = 2.0


class TrainingTask(Protocol):
    """How one network is trained and validated. An instance serves one call of `fit`."""

    #: The side of a patch, in pixels.
    patch_side: int
    #: The number of patches in a batch.
    batch_size: int
    #: Adam's peak learning rate.
    learning_rate: float
    #: A float32 copy of the shipped weights, which training changes in place.
    weights: NetworkWeights
    #: The share of training's change to the weights that is kept. Weights that lie only part of
    #: the way from the shipped ones forget less (Wortsman et al., "Robust fine-tuning of zero-shot
    #: models", 2022).
    update_share: float
    #: The changes of the threshold, in log odds, that validation chooses from. The first is 0.
    threshold_offsets: tuple[float, ...]
    #: How much of one measure validation may give up for the other.
    tolerance: Tolerance

    def frame_statistics(self, frame: Frame) -> Any:
        """Return the statistics of a whole noisy frame, which each of its tiles carries."""

    def focus_masks(self, tile: TrainingTile) -> Sequence[np.ndarray]:
        """Return a mask for each class of pixel that patches should focus on, such as noise."""

    def loss_and_gradients(
        self, patches: Sequence[TrainingTile], rng: Rng
    ) -> tuple[float, NetworkWeights]:
        """Add simulated noise to a batch as needed, and return the loss and its gradients."""

    def validation_samples(self, tile: TrainingTile, rng: Rng) -> Sequence[TrainingTile]:
        """Return the versions of a held-out tile to validate on, such as with simulated noise."""

    def measure(self, sample: TrainingTile, weights: NetworkWeights | None) -> Measurement:
        """Return what a network does to each pixel of a validation sample; None is the shipped."""

    def with_threshold_offset(self, offset: float) -> NetworkWeights:
        """Return the tuned weights, changed to need this much higher log odds to flag a pixel."""

    def weights_to_store(
        self, weights: NetworkWeights, held_out: Sequence[TrainingTile], rng: Rng
    ) -> NetworkWeights:
        """Return the accepted weights, with whatever else `transform` needs to use them."""


class TrainingResult(NamedTuple):
    """The outcome of `fine_tune`."""

    #: The tuned weights, or None if they did no better in validation than the shipped ones.
    weights: NetworkWeights | None
    #: The training loss at each step.
    loss_curve: list[float]
    #: What each network did to the held-out tiles.
    shipped: Measurement
    tuned: Measurement


def fine_tune(
    task: TrainingTask, noisy: Sequence[Image], clean: Sequence[Image], n_steps: int, rng: Rng
) -> TrainingResult:
    """Train the task's network on pairs of images, and validate it on a held-out part of them."""
    with tracking("fit", n_steps + 1) as advance:  # validation counts as one more step
        tiles = read_tiles(noisy, clean, 2 * task.patch_side, task.frame_statistics, rng)
        if len(tiles) < 2:
            raise ValueError(
                f"fine_tune=True needs at least two parts of {SIDE_MULTIPLE}×{SIDE_MULTIPLE} "
                "pixels that are not all missing, one to learn from and one to check on, but X "
                "has fewer"
            )
        check_alignment(tiles)

        focus_pixels = [[np.flatnonzero(mask) for mask in task.focus_masks(tile)] for tile in tiles]
        focus_counts = [sum(map(len, classes)) for classes in focus_pixels]
        held_out = _validation_indices(focus_counts, max(tile.noisy.data.size for tile in tiles))
        training = [k for k in range(len(tiles)) if k not in held_out]
        sampler = PatchSampler(
            [tiles[k] for k in training],
            [focus_pixels[k] for k in training],
            patch_side=task.patch_side,
            batch_size=task.batch_size,
        )
        loss_curve = _train(task, sampler, n_steps, rng, advance)

        held_out_tiles = [tiles[k] for k in held_out]
        weights, shipped, tuned = _validate(task, held_out_tiles, rng)
        if weights is not None:
            weights = task.weights_to_store(weights, held_out_tiles, rng)
    return TrainingResult(weights, loss_curve, shipped, tuned)


def _validate(
    task: TrainingTask, held_out: Sequence[TrainingTile], rng: Rng
) -> tuple[NetworkWeights | None, Measurement, Measurement]:
    """Return the weights to keep, and the measurements of the shipped and the tuned network.

    If no threshold makes the tuned network an improvement, the weights are None, and it is measured
    without an offset.
    """
    samples_by_tile = [task.validation_samples(tile, rng) for tile in held_out]

    def measure(weights: NetworkWeights | None) -> Measurement:
        return in_blocks(
            [[task.measure(sample, weights) for sample in samples] for samples in samples_by_tile]
        )

    shipped = measure(None)
    variants = [task.with_threshold_offset(offset) for offset in task.threshold_offsets]
    tuned = [measure(weights) for weights in variants]
    best = best_improvement(tuned, shipped, task.tolerance)
    if best is None:
        return None, shipped, tuned[0]
    return variants[best], shipped, tuned[best]


def _validation_indices(focus_counts: Sequence[int], tile_size: int) -> list[int]:
    """Return the indices of the tiles to hold out, given each tile's number of focus pixels.

    They are evenly spaced in the ranking by that number, so that validation sees both busy and
    empty tiles. The tile with the most focus pixels always stays in the training set.
    """
    ranking = np.argsort(focus_counts, kind="stable")[::-1].tolist()
    max_tiles = min(MAX_VALIDATION_TILES, math.ceil(MAX_VALIDATION_SAMPLES / tile_size))
    interval = max(VALIDATION_INTERVAL, math.ceil(len(ranking) / max_tiles))
    return ranking[1::interval]


def _train(
    task: TrainingTask,
    sampler: PatchSampler,
    n_steps: int,
    rng: Rng,
    advance: Callable[[int], object],
) -> list[float]:
    """Update ``task.weights`` in place, and return the loss at each step."""
    shipped_weights = {name: array.copy() for name, array in task.weights.items()}
    optimiser = Adam(task.weights)
    loss_curve = []
    for step in range(n_steps):
        loss, gradients = task.loss_and_gradients(sampler.draw_batch(rng), rng)
        clipped_gradients = clipped(gradients, MAX_GRADIENT_NORM)
        if clipped_gradients is not None:
            warm_up = (step + 1) / (WARM_UP_FRACTION * n_steps)
            decay = 1 - step / n_steps
            optimiser.step(clipped_gradients, min(warm_up, decay) * task.learning_rate)
        loss_curve.append(loss)
        advance(1)
    for name, array in task.weights.items():
        array += (1 - task.update_share) * (shipped_weights[name] - array)
    return loss_curve
