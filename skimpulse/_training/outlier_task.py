"""Fine-tuning the outlier network on the caller's frames.

The clean frames show the network what the instrument's signal looks like. Simulated outliers are
added to most patches, on top of any real ones that the noisy frames have. Some of them look like
the signal, so they are kept from outnumbering it, outweighing it and being brighter than it.
Weights are validated by running the whole operator on held-out tiles, and comparing its result
with the clean version.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._core.frames import Batch, Frame
from .._core.samples import as_float
from .._network.unet import NetworkWeights
from ..restoration._detectors.candidates import RIM_WIDTH, OutlierCriteria, find_candidates
from ..restoration._detectors.features import COLOUR_CHANNELS, PlaneStack, plane_stacks_of
from ..restoration._detectors.network import OutlierNetwork
from ..restoration._detectors.operator import OutlierOperator
from ..restoration._detectors.quantisation import quantisation_steps_of_frame
from ..restoration._dilation import dilate
from .backprop import Backprop
from .outlier_loss import (
    OUTLIER_SIGMAS,
    TRAINING_CRITERIA,
    OutlierExample,
    loss_and_gradients,
    training_example,
)
from .simulation.draws import Rng, log_uniform
from .simulation.outliers import COLOUR_KIND_WEIGHTS, KIND_WEIGHTS, draw_hot_pixels, draw_outliers
from .tiles import TrainingTile
from .validation import Measurement, Tolerance

#: The share of the patches that get simulated outliers, if the frames have no real ones.
SIMULATED_SHARE = 0.8
#: That share if the noisy frames differ from the clean ones, and so have real outliers.
SIMULATED_SHARE_IF_PAIRED = 0.5
#: Such a patch gets at most as many outliers as it has bright features, but that limit is kept
#: within this range.
MAX_OUTLIERS_PER_PATCH = 1, 25
#: The weight of prominent signal in the loss. It is far higher than in the shipped network's
#: training, since the caller's signal is known to be real and the outliers are only simulated.
SIGNAL_WEIGHT = 12.0
#: The share of the patches whose features are made brighter, and the greatest factor.
BRIGHTENED_SHARE = 0.7
MAX_BRIGHTENING = 10.0
#: A bright feature has at least this many pixels. A smaller one may be noise, which brightening
#: would turn into a hot pixel.
MIN_FEATURE_PIXELS = 3
#: The share of the patches with simulated outliers that also get hot pixels all over. These are
#: unlike any bright feature, and without enough of them the network forgets single pixels.
HOT_PIXEL_SHARE = 0.6
#: The least and the greatest fraction of their pixels that are hot. The least is about one in a
#: patch, so that the network also learns hot pixels that stand alone.
HOT_PIXEL_DENSITY = 0.0003, 0.03
#: A bright feature is assumed to vary by this share of its height, which hides fainter outliers.
FEATURE_VARIATION = 0.1
#: A held-out tile is validated with this many sets of simulated outliers.
VALIDATION_DRAWS = 4
#: Each set has one outlier for every so many pixels.
PIXELS_PER_VALIDATION_OUTLIER = 1000
#: When a polarity is drawn, these are added to the numbers of bright and of dark peaks. Both can
#: then always be drawn, and bright outliers are the more likely in a featureless patch.
PRIOR_PEAKS_BY_SIGN = {1: 3, -1: 1}


class _MeasuredTile(NamedTuple):
    """A tile as floats with NaN at missing samples, and the statistics of its clean version."""

    noisy: np.ndarray
    clean: np.ndarray
    #: The clean samples minus the background level.
    height: np.ndarray
    #: The standard deviation of the noise.
    unit: np.ndarray
    #: The standard deviation of the noise and of the variation of bright features together.
    sigma: np.ndarray
    #: The mask of the features that stand out from the background level.
    structures: np.ndarray
    #: 1 at the bright candidates by `TRAINING_CRITERIA`, and -1 at the dark ones.
    candidates: np.ndarray


class OutlierTask:
    """The `TrainingTask` of the outlier network, for an operator with the caller's arguments.

    The `frame_statistics` field of its tiles has the quantisation step of each channel.
    """

    patch_side = 64
    batch_size = 8
    learning_rate = 1e-3
    update_share = 0.7
    threshold_offsets: tuple[float, ...] = (0, -1, 1, -2, 2, -3)
    # Most of the validation's outliers are simulated, so a small gain says little about real ones.
    tolerance = Tolerance(signal=0.01, noise=0.2, min_reduction=1 / 3)

    def __init__(self, operator: OutlierOperator) -> None:
        self.operator = operator
        self.conditioning = operator.conditioning
        self.weights = {name: array.copy() for name, array in operator.network.weights.items()}
        self.network = Backprop(self.weights)
        # The fast network starts further from a good fit, so its learning rate is higher.
        self.learning_rate *= operator.network.fold**2

    def frame_statistics(self, frame: Frame) -> np.ndarray:
        """Return the quantisation step of each channel."""
        return quantisation_steps_of_frame(frame)

    def focus_masks(self, tile: TrainingTile) -> list[np.ndarray]:
        """Return masks of the sharp signal, the real outliers and the shipped network's errors."""
        measured = self._measure(tile)
        sharp_signal = measured.candidates != 0
        feature_peaks = sharp_signal & _bright_features(measured)[0]
        threshold = OUTLIER_SIGMAS * measured.sigma
        real_outliers = np.abs(measured.noisy - measured.clean) > threshold
        restored = self._restore(measured.noisy, tile.frame_statistics, weights=None)
        errors = np.abs(restored - measured.clean) > threshold
        masks = sharp_signal, feature_peaks, real_outliers, errors
        return [np.any(by_channel, axis=0) for by_channel in masks]

    def loss_and_gradients(
        self, patches: Sequence[TrainingTile], rng: Rng
    ) -> tuple[float, NetworkWeights]:
        """Return the loss on a batch with simulated outliers, and its gradients."""
        examples = [self._training_example(patch, rng) for patch in patches]
        return loss_and_gradients(self.network, examples)

    def validation_samples(self, tile: TrainingTile, rng: Rng) -> list[TrainingTile]:
        """Return the tile as it is, and its clean version with each set of simulated outliers."""
        measured = self._measure(tile)
        n_outliers = 1 + measured.clean[0].size // PIXELS_PER_VALIDATION_OUTLIER
        sign = max(self.operator.criteria.signs)  # bright, unless only dark ones are removed
        samples = [tile]
        for _ in range(VALIDATION_DRAWS):
            outliers = [
                self._draw_outliers(measured, channel, n_outliers, rng)
                for channel in range(len(measured.clean))
            ]
            samples.append(tile._replace(noisy=Frame(measured.clean + sign * np.array(outliers))))
        return samples

    def measure(self, sample: TrainingTile, weights: NetworkWeights | None) -> Measurement:
        """Return the flux of the sharp signal that is erased, and the outliers that are removed.

        The signal is that of the candidates in the clean version, and of their neighbours, since
        nothing else can be erased. Its flux is in standard deviations of the noise. A pixel of
        an outlier counts as removed if less than half of its error is left.
        """
        measured = self._measure(sample)
        steps = sample.frame_statistics
        restored = self._restore(measured.noisy, steps, weights)
        criteria = self.operator.criteria
        candidates = self._candidates(self._plane_stacks(measured.clean, steps), criteria)
        sharp = dilate(np.isin(candidates, criteria.signs), 1)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            error_before = np.abs(measured.noisy - measured.clean)
            error_after = np.abs(restored - measured.clean)
            outliers = error_before > OUTLIER_SIGMAS * measured.sigma
            shares = _shares_of_outliers(outliers)
            # Replacing an outlier disturbs whatever lies under it, which no network can avoid.
            signal = sharp & ~dilate(outliers, RIM_WIDTH)
            return Measurement(
                signal=signal * np.abs(measured.height) / measured.unit,
                erased=signal * (error_after - error_before).clip(0) / measured.unit,
                noise=shares,
                removed=shares * (error_after < error_before / 2),
            )

    def with_threshold_offset(self, offset: float) -> NetworkWeights:
        """Return the tuned weights, with the offset taken from the bias of the outlier output."""
        bias = self.weights["head.bias"].copy()
        bias[: self.operator.network.fold**2] -= offset
        return self.weights | {"head.bias": bias}

    def weights_to_store(
        self, weights: NetworkWeights, held_out: Sequence[TrainingTile], rng: Rng
    ) -> NetworkWeights:
        """Return the weights as they are."""
        return weights

    def _training_example(self, patch: TrainingTile, rng: Rng) -> OutlierExample:
        """Return the example for a random channel and polarity, mostly with simulated outliers."""
        if len(patch.frame_statistics) != COLOUR_CHANNELS:
            # Only colours serve as each other's companions, so one channel is all that is needed.
            patch = _single_channel(patch, int(rng.integers(len(patch.frame_statistics))))
        steps = patch.frame_statistics
        measured = self._measure(patch)
        features, n_features = _bright_features(measured)
        if n_features and rng.random() < BRIGHTENED_SHARE:
            factor = log_uniform(rng, 1, MAX_BRIGHTENING)
            measured = self._measure(_brightened(patch, measured, features, factor))
        channel = int(rng.integers(len(steps)))
        sign = self._draw_sign(measured, channel, rng)
        sigma = measured.sigma[channel]

        noisy = measured.noisy.copy()
        simulated_share = SIMULATED_SHARE_IF_PAIRED if patch.has_real_noise else SIMULATED_SHARE
        if rng.random() < simulated_share:
            n_outliers = int(rng.integers(1, np.clip(n_features, *MAX_OUTLIERS_PER_PATCH) + 1))
            noisy[channel] += sign * self._draw_outliers(measured, channel, n_outliers, rng)
            if rng.random() < HOT_PIXEL_SHARE:
                density = log_uniform(rng, *HOT_PIXEL_DENSITY)
                noisy[channel] += sign * draw_hot_pixels(rng, noisy.shape[1:], density) * sigma

        stack = self._plane_stacks(noisy, steps)[channel]
        excess = noisy[channel] - measured.clean[channel]
        fold = self.operator.network.fold
        return training_example(stack, sign, excess, sigma, fold, SIGNAL_WEIGHT)

    def _draw_sign(self, measured: _MeasuredTile, channel: int, rng: Rng) -> int:
        """Draw a polarity, in proportion to the patch's peaks of each, signal or outliers alike."""
        plane = measured.noisy[channel]
        signs = self.operator.criteria.signs
        # Each pixel is compared with those two rows away, which have its colour in a mosaic.
        with np.errstate(invalid="ignore", over="ignore"):
            heights = plane[2:-2, 2:-2] - (plane[:-4, 2:-2] + plane[4:, 2:-2]) / 2
        threshold = TRAINING_CRITERIA.threshold * measured.sigma[channel, 2:-2, 2:-2]
        n_peaks = np.array([np.count_nonzero(sign * heights > threshold) for sign in signs])
        n_peaks += [PRIOR_PEAKS_BY_SIGN[sign] for sign in signs]
        return int(rng.choice(signs, p=n_peaks / n_peaks.sum()))

    def _draw_outliers(
        self, measured: _MeasuredTile, channel: int, n_outliers: int, rng: Rng
    ) -> np.ndarray:
        """Return a plane of bright simulated outliers to add to a channel, in the data's units."""
        kinds = COLOUR_KIND_WEIGHTS if len(measured.clean) == COLOUR_CHANNELS else KIND_WEIGHTS
        structures = measured.structures[channel]
        heights = draw_outliers(
            rng, structures, n_outliers, kinds, self.conditioning.max_smooth_outlier_fwhm
        )
        # All are scaled by the median sigma. Scaled by the local one, an outlier on a bright
        # feature would look like a brighter feature.
        sigma = measured.sigma[channel]
        finite_sigma = sigma[np.isfinite(sigma)]
        scale = np.median(finite_sigma) if finite_sigma.size else 0
        return (heights * scale).astype(sigma.dtype)

    def _measure(self, tile: TrainingTile) -> _MeasuredTile:
        missing = tile.noisy.missing() | tile.clean.missing()
        # Converting both at once gives them one dtype.
        both = [as_float(tile.noisy.data), as_float(tile.clean.data)]
        noisy, clean = np.where(missing, np.nan, both)
        stacks = self._plane_stacks(clean, tile.frame_statistics)
        with np.errstate(over="ignore", invalid="ignore"):
            unit = np.concatenate([stack.unit for stack in stacks])
            level = np.concatenate([stack.background.level for stack in stacks])
            height = clean - level
            sigma = np.hypot(unit, FEATURE_VARIATION * height)
            structures = np.abs(height) > OUTLIER_SIGMAS * unit
        candidates = self._candidates(stacks, TRAINING_CRITERIA)
        return _MeasuredTile(noisy, clean, height, unit, sigma, structures, candidates)

    def _candidates(self, stacks: Sequence[PlaneStack], criteria: OutlierCriteria) -> np.ndarray:
        """Return the sign of each candidate in a tile's channels, and 0 elsewhere."""
        fwhm = self.conditioning.fwhm
        return np.concatenate([find_candidates(s.background, criteria, fwhm) for s in stacks])

    def _plane_stacks(self, planes: np.ndarray, steps: np.ndarray) -> list[PlaneStack]:
        """Return a stack of one plane for each channel of a tile."""
        groups = plane_stacks_of(Batch(planes[None]), steps, self.conditioning)
        return [stack for group in groups for stack in group.values()]

    def _restore(
        self, planes: np.ndarray, steps: np.ndarray, weights: NetworkWeights | None
    ) -> np.ndarray:
        """Return a tile with its outliers removed, by these weights or by the shipped ones."""
        network = self.operator.network if weights is None else OutlierNetwork(weights)
        return replace(self.operator, network=network, steps=steps).run(Frame(planes))[0]


def _bright_features(measured: _MeasuredTile) -> tuple[np.ndarray, int]:
    """Return the mask of the clean version's bright features in any channel, and their number."""
    bright = (measured.structures & (measured.height > 0)).any(axis=0)
    labels, _ = ndimage.label(bright, np.ones((3, 3)))
    sizes = np.bincount(labels.ravel())
    n_candidates = np.bincount(labels.ravel(), (measured.candidates > 0).any(axis=0).ravel())
    is_feature = (sizes >= MIN_FEATURE_PIXELS) & (n_candidates > 0)
    is_feature[0] = False  # the background
    return is_feature[labels], int(is_feature.sum())


def _brightened(
    patch: TrainingTile, measured: _MeasuredTile, features: np.ndarray, factor: float
) -> TrainingTile:
    """Return a patch whose features, with their rims, are this many times as high.

    The brightest features are rare, yet hold much of the flux. A network that has seen only
    outliers at their height would learn that whatever is so bright is an outlier.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        added = np.where(dilate(features, 1), (factor - 1) * measured.height.clip(0), 0)
        noisy, clean = measured.noisy + added, measured.clean + added
    return patch._replace(noisy=Frame(noisy), clean=Frame(clean))


def _shares_of_outliers(outliers: np.ndarray) -> np.ndarray:
    """Return each pixel's share of its outlier, so that a long track counts as one hot pixel."""
    labels, _ = ndimage.label(outliers, np.ones((3, 3, 3)))
    return outliers / np.bincount(labels.ravel())[labels]


def _single_channel(patch: TrainingTile, channel: int) -> TrainingTile:
    """Return a copy of a patch that has only this channel, and its quantisation step."""
    single = patch.mapped(lambda array: array[channel : channel + 1])
    return single._replace(frame_statistics=patch.frame_statistics[[channel]])
