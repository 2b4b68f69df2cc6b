"""The training task that fine-tunes a repair network on the caller's pictures.

Training starts from the shipped network that suits the pictures. The network is conditioned on one
fixed description of their noise, which is stored with its weights. Some patches get simulated
impulses, so that it can learn from clean pictures alone and does not forget ordinary noise.

A network that is conditioned on light noise fails on dense noise. Validation therefore also finds
the amount of noise up to which it beats the shipped networks, which take over beyond that.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import logit

from .._core.batches import evenly_spaced
from .._core.frames import IMAGE, Frame
from .._core.statistics import frame_statistics
from .._network import neighbours
from .._network.unet import NetworkWeights
from ..noise import add_impulse_noise
from ..restoration._pictures.network import (
    BLANK_CHANNEL,
    CERTAIN_LOGIT,
    PREFIXES,
    channel_groups,
    shipped_weights,
    variant_for,
)
from ..restoration._pictures.noise_profile import STATISTICS, NoiseProfile, noise_profile_of
from ..restoration._pictures.operator import DenoisingOperator
from ..restoration._pictures.region_features import (
    NOISY,
    OUTLYING_RESIDUAL,
    SIGMA_UNIT,
    RegionScores,
)
from ..restoration._pictures.region_noise import (
    NOISY_FRAME_COVERAGE,
    NoiseParameters,
    uniform_noise,
)
from ..restoration._pictures.repair_input import make_repair_input
from ..restoration._pictures.scaling import STEP, normalised
from ..restoration._pictures.settings import (
    CONDITIONING_KEY,
    MAX_AMOUNT_KEY,
    NetworkChoice,
    RepairSettings,
    TunedNetwork,
    estimated_amount,
)
from ..restoration._pictures.stage_output import LOGIT, LOGIT_UNIT
from .repair_loss import RepairTargets, TrainableRepairNetwork
from .simulation import compression
from .simulation.draws import Rng, weighted_choice
from .simulation.impulses import MIN_IMPULSE_CHANGE, choose_impulses, impulse_values
from .tiles import TrainingTile
from .validation import Measurement, Tolerance

#: The scores on which the network is conditioned if the classifier does not recognise the noise.
#: They describe a few smeared impulses of any kind. The other scores are 0.
DEFAULT_SCORES = {
    "compressed": 2,
    "blurred": 2,
    "fixed_share": logit(0.04),
    "random_share": logit(0.02),
}
#: The share of the patches that get simulated noise, if X has no real noise and if it has.
SIMULATED_SHARE = 0.7
SIMULATED_SHARE_IF_PAIRED = 0.15
#: The share of the simulated patches that are compressed, if the network is for smeared impulses.
COMPRESSED_SHARE = 0.4
#: Squared errors well below this, in 8-bit units, are not worth reducing.
EXPECTED_ERROR = 3.0
#: The kinds of simulated noise in validation.
VALIDATION_KINDS = "salt_pepper", "random"
#: Its amount, where X has no real noise to validate on.
VALIDATION_AMOUNT = 0.01
#: A sample counts as this much signal at least, or any change to a flat picture would be a total
#: loss.
MIN_CONTRAST = 8 * STEP
#: The amounts that are then added, in turn, until the tuned network falls behind.
DENSER_AMOUNTS = 0.03, 0.06, 0.12, 0.25, 0.5
#: At most this many tiles are used for that, which bounds the time.
MAX_DENSE_TILES = 4
#: The amount of noise is estimated only roughly, so its limit is raised by this factor.
AMOUNT_MARGIN = 1.25


class PictureTask:
    """The `TrainingTask` of a repair network, chosen by the channels and noise of some frames."""

    patch_side = 56
    batch_size = 8
    learning_rate = 3e-4
    update_share = 1.0
    threshold_offsets: tuple[float, ...] = (0, -1, -2, 2, 4)
    # The tuned network runs on every region, so it always changes some clean samples. And fine
    # detail is a small share of a picture's contrast, so saving it is a small gain.
    tolerance = Tolerance(signal=0.05, noise=1.0)

    def __init__(
        self,
        frames: Sequence[Frame],
        parameters: NoiseParameters,
        fast: bool,
        remove_gaussian: bool,
        data_range: float | None,
    ) -> None:
        self.parameters = parameters
        self.fast = fast
        self.remove_gaussian = remove_gaussian
        self.data_range = data_range

        profiles = [self.frame_statistics(frame) for frame in frames]
        self.own_amount = max(estimated_amount(profile).item() for profile in profiles)
        scores = _conditioning_scores(profiles)
        choice = NetworkChoice(fast, TunedNetwork(stages=[], scores=scores))
        self.settings = RepairSettings.from_profile(
            profiles[0], choice, parameters, remove_gaussian
        )
        self.smeared = bool(uniform_noise(scores[None], parameters, (1, 1)).smeared.item())
        colours = map(_colours, frames, profiles)
        self.grey = all(np.array_equal(x[1:], x[:-1], equal_nan=True) for x in colours)

        initial = shipped_weights(self.grey, variant_for(fast, self.smeared)) | {
            CONDITIONING_KEY: scores
        }
        self.weights = {name: array.copy() for name, array in initial.items()}
        self.network = TrainableRepairNetwork(self.weights)

    def frame_statistics(self, frame: Frame) -> NoiseProfile:
        """Return the frame's noise profile."""
        return noise_profile_of([frame_statistics(frame, STATISTICS)], self.data_range)

    def focus_masks(self, tile: TrainingTile) -> list[np.ndarray]:
        """Return masks of the pixels to focus on: real noise, and detail that looks like noise."""
        noisy, clean = _pair(tile)
        sharp = np.abs(clean - neighbours.median(clean)) > OUTLYING_RESIDUAL
        hit = np.abs(noisy - clean) > MIN_IMPULSE_CHANGE * STEP
        return [hit.any(axis=0), sharp.any(axis=0)]

    def loss_and_gradients(
        self, patches: Sequence[TrainingTile], rng: Rng
    ) -> tuple[float, NetworkWeights]:
        """Return the loss on a batch with some simulated noise, and its gradients."""
        noisy, clean = np.stack([self._training_example(patch, rng) for patch in patches], axis=1)
        count = len(patches)
        side = noisy.shape[-1]
        scores = np.tile(self.weights[CONDITIONING_KEY], (count, 1))
        sigma = self.settings.conditioning_sigma(self.smeared).repeat(count)
        inputs = make_repair_input(
            noisy,
            np.s_[0:side, 0:side],
            uniform_noise(scores, self.parameters, (side, side)),
            fixed_values=np.concatenate([patch.frame_statistics.fixed_values for patch in patches]),
            sigma=sigma,
            smeared=np.full(count, self.smeared),
        )
        # Smaller changes than these are ringing or Gaussian noise, if there is either.
        least_change = STEP * (MIN_IMPULSE_CHANGE if self.smeared else 0.5)
        hit = np.abs(noisy - clean) > max(least_change, 3 * sigma[0])
        # The network cannot learn to detect an impulse that the prior rules out.
        detectable = inputs.prior > -CERTAIN_LOGIT / 2
        targets = RepairTargets(clean, hit & detectable, np.full(count, EXPECTED_ERROR))
        passes = int(self.settings.passes(self.grey, self.smeared)[0])
        loss, gradients = self.network.loss_and_gradients(inputs, targets, min(passes, 2))
        return loss, gradients | {CONDITIONING_KEY: np.zeros_like(self.weights[CONDITIONING_KEY])}

    def validation_samples(self, tile: TrainingTile, rng: Rng) -> list[TrainingTile]:
        """Return the tile as it is and, if it has no real noise, with simulated noise too."""
        noisy, clean = _pair(tile)
        profile = _on_unit_scale(tile.frame_statistics)
        samples = [tile._replace(noisy=Frame(noisy), clean=Frame(clean), frame_statistics=profile)]
        if not tile.has_real_noise:
            samples += _with_impulses(tile, VALIDATION_AMOUNT, rng)
        return samples

    def measure(self, sample: TrainingTile, weights: NetworkWeights | None) -> Measurement:
        """Return the error that a network adds to the clean samples, and removes from the others.

        The signal is the picture's contrast: the distance of the clean samples from their median.
        Any change to a sample without noise counts as erased signal, by its size. The noise is
        measured by its squared error, as in the PSNR.
        """
        clean = sample.clean.data
        error_before = np.abs(sample.noisy.data - clean)
        error_after = np.abs(self._restore(sample, weights) - clean)
        is_noisy = error_before > STEP / 2
        medians = np.ma.median(np.ma.masked_invalid(clean), axis=(1, 2), keepdims=True)
        return Measurement(
            signal=np.abs(clean - medians.filled(np.nan)).clip(MIN_CONTRAST),
            erased=~is_noisy * (error_after - error_before).clip(0),
            noise=is_noisy * error_before**2,
            removed=is_noisy * (error_before**2 - error_after**2),
        )

    def with_threshold_offset(self, offset: float) -> NetworkWeights:
        """Return the tuned weights, with the offset taken from the last bias of the log odds."""
        key = PREFIXES[-1] + "head.bias"
        n_channels = 1 if self.grey else 3
        bias = self.weights[key].copy()
        bias[LOGIT * n_channels : (LOGIT + 1) * n_channels] -= offset / LOGIT_UNIT
        return self.weights | {key: bias}

    def weights_to_store(
        self, weights: NetworkWeights, held_out: Sequence[TrainingTile], rng: Rng
    ) -> NetworkWeights:
        """Return the weights, with the greatest amount of noise that they are to be used for.

        That is the amount in X, plus as much as could be added to the held-out tiles before the
        tuned network's squared error exceeded that of the shipped ones.
        """
        tiles = evenly_spaced(held_out, MAX_DENSE_TILES)
        added_amount = VALIDATION_AMOUNT
        for amount in DENSER_AMOUNTS:
            samples = [sample for tile in tiles for sample in _with_impulses(tile, amount, rng)]
            if self._squared_error(samples, weights) > self._squared_error(samples, None):
                break
            added_amount = amount
        max_amount = AMOUNT_MARGIN * (self.own_amount + added_amount)
        return weights | {MAX_AMOUNT_KEY: np.array([max_amount], np.float32)}

    def _squared_error(
        self, samples: Sequence[TrainingTile], weights: NetworkWeights | None
    ) -> float:
        errors = (self._restore(sample, weights) - sample.clean.data for sample in samples)
        return sum(float(np.nansum(np.square(error, dtype=float))) for error in errors)

    def _restore(self, sample: TrainingTile, weights: NetworkWeights | None) -> np.ndarray:
        """Return a validation sample as these weights repair it, or as the shipped ones do."""
        tuned = None if weights is None else TunedNetwork.from_weights(weights)
        choice = NetworkChoice(self.fast, tuned)
        settings = RepairSettings.from_profile(
            sample.frame_statistics, choice, self.parameters, self.remove_gaussian
        )
        return DenoisingOperator(settings, (IMAGE,)).run(sample.noisy)[0]

    def _training_example(self, patch: TrainingTile, rng: Rng) -> np.ndarray:
        """Return the noisy and the clean patch, with as many channels as the network takes."""
        pair = _pair(patch)
        groups = channel_groups(pair.shape[1], 1 if self.grey else 3)
        channels = groups[rng.integers(len(groups))].channels
        pair = pair[:, channels]
        pair[:, np.equal(channels, BLANK_CHANNEL)] = np.nan
        if rng.random() < (SIMULATED_SHARE_IF_PAIRED if patch.has_real_noise else SIMULATED_SHARE):
            noisy, clean = pair
            noisy[...] = self._add_noise(clean, rng)
        return pair

    def _add_noise(self, clean: np.ndarray, rng: Rng) -> np.ndarray:
        """Return a copy of a picture with a few simulated impulses."""
        density = weighted_choice(rng, {"sparse": 1, "light": 2})
        shape = weighted_choice(rng, {"single": 9, "block": 1})
        picture = np.rint(255 * np.nan_to_num(clean)).clip(0, 255)
        values = impulse_values(rng, picture, choose_impulses(rng, density, shape, tied_weight=1))
        noisy = np.where(values >= 0, values * STEP, clean)
        if self.smeared and len(clean) in (1, 3) and rng.random() < COMPRESSED_SHARE:
            picture = np.where(values >= 0, values, picture)
            compressed = compression.compressed(rng, picture, compression.draw_quality(rng))
            noisy += STEP * (compressed - picture)
        return np.where(np.isnan(clean), np.nan, noisy).astype(np.float32)


def _conditioning_scores(profiles: Sequence[NoiseProfile]) -> np.ndarray:
    """Return the frames' median `RegionScores`, or `DEFAULT_SCORES` if most of them look clean."""
    if np.median([profile.coverage for profile in profiles]) >= NOISY_FRAME_COVERAGE:
        scores = np.median([profile.typical[0] for profile in profiles], axis=0)
        sigmas = [
            RepairSettings.from_profile(
                profile, NetworkChoice(), NoiseParameters(), remove_gaussian=True
            ).sigma
            for profile in profiles
        ]
        scores[RegionScores._fields.index("sigma")] = np.median(sigmas) / SIGMA_UNIT
    else:
        scores = np.array(
            [DEFAULT_SCORES.get(name, 0) for name in RegionScores._fields], np.float32
        )
    scores[NOISY] = CERTAIN_LOGIT
    return scores


def _colours(frame: Frame, profile: NoiseProfile) -> np.ndarray:
    """Return a frame on the network's scale, without alpha."""
    x = normalised(frame.data[None], frame.missing()[None], profile.levels)[0]
    return x[:-1] if profile.alpha[0] else x


def _pair(tile: TrainingTile) -> np.ndarray:
    """Return the noisy and the clean `_colours`. Samples missing in the first are NaN in both."""
    pair = np.array([_colours(frame, tile.frame_statistics) for frame in (tile.noisy, tile.clean)])
    pair[1, np.isnan(pair[0])] = np.nan
    return pair


def _with_impulses(tile: TrainingTile, amount: float, rng: Rng) -> list[TrainingTile]:
    """Return a validation sample for each kind of noise, with that added to the tile's own."""
    noisy, clean = _pair(tile)
    samples = []
    for kind in VALIDATION_KINDS:
        frame = Frame(
            add_impulse_noise(noisy, amount, kind=kind, rng=rng, channel_axis=0, data_range=1.0)
        )
        profile = noise_profile_of([frame_statistics(frame, STATISTICS)], data_range=1.0)
        samples.append(tile._replace(noisy=frame, clean=Frame(clean), frame_statistics=profile))
    return samples


def _on_unit_scale(profile: NoiseProfile) -> NoiseProfile:
    """Return the profile that fits a frame after `_colours` has been applied to it."""
    clean_channels = profile.clean_channels[:, :-1] if profile.alpha[0] else profile.clean_channels
    return profile._replace(
        levels=np.array([[0.0, 1.0]]), alpha=np.array([False]), clean_channels=clean_channels
    )
