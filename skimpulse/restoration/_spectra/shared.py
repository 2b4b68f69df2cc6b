"""What a set of spectra share, and finding spikes in what is left of each.

The model is a few principal components of the spectra's fine structure. With it taken
away, a shared line leaves nothing to remove, and a spike on a band has flat sides.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..._core.frames import Frame, Pair
from ..._core.gaps import interpolate_gaps
from .noise import MEAN_SECOND_DIFFERENCE
from .operator import SpikeOperator
from .spikes import SpikeCriteria, find_spikes

MAX_COMPONENTS = 16
#: With fewer features than this for each component, the model could explain a spike away.
FEATURES_PER_COMPONENT = 8
#: A component is shared if this many spectra hold it, each by this many sigmas.
LEAST_SPECTRA, LEAST_SCORE = 3, 4.0
#: The singular values of pure noise end at sqrt(rows) + sqrt(columns). This keeps clear of it.
NOISE_EDGE_MARGIN = 1.2
#: The chance that spikes which merely coincide are taken for a line anywhere in a table.
COINCIDENCE = 0.01
#: A spike on a line must be as high as this quantile of the line's heights in `fit`,
TALLEST_LINE = 0.98
#: doubled for this many spectra, which show little of its range,
FEW_SPECTRA = 10
#: and in addition this many times the height that the model gives the line.
LINE_TOLERANCE = 1.5
#: The side, in steps, of the smoothing that leaves the fine structure as the difference.
SMOOTHING = 12
#: The noise of a feature is pooled from at least this many samples.
POOLED_SAMPLES = 200
#: No feature is taken to be quieter than this share of its spectrum's typical noise.
QUIETEST = 0.25
#: Each round finds the components from spectra that the last one cleaned and whitened better.
ROUNDS = 3
#: Enough for components that stand clear of the noise to converge.
POWER_ITERATIONS = 3


class SharedModel(NamedTuple):
    """The model of a spectrum is ``spectrum @ projection.T @ components``."""

    components: np.ndarray
    projection: np.ndarray
    #: The noise of each feature, as a multiple of the typical noise of its spectrum.
    noise_profile: np.ndarray
    #: Where so many spectra have what looks like a spike that it is a line.
    lines: np.ndarray


def learn_shared(rows: np.ndarray, criteria: SpikeCriteria, dtype: np.dtype) -> SharedModel:
    """Return the model of spectra that have spikes, and NaN where samples are missing."""
    mask, values = find_spikes(rows, criteria, dtype=dtype)
    lines = _recurring(mask, criteria.step)
    cleaned = _patched(rows, mask, values, lines)
    profile = np.ones(rows.shape[1])
    for rounds_left in reversed(range(ROUNDS)):
        scaled = cleaned / _typical_noise(cleaned, criteria.step)
        components, projection = _principal_components(scaled, profile, criteria.step)
        residuals = scaled - scaled @ projection.T @ components
        profile = _noise_profile(residuals, criteria.step)
        # A line may vary in ways that the model has not seen, or be in too few spectra for it.
        tallest = np.quantile(_line_heights(scaled, lines, criteria), TALLEST_LINE, axis=0)
        tolerance = profile.copy()
        tolerance[lines] += tallest * (1 + FEW_SPECTRA / len(rows)) / criteria.threshold
        model = SharedModel(components, projection, tolerance, lines)
        if rounds_left:
            mask, values = _find_in_residuals(rows, cleaned, model, criteria, dtype)
            cleaned = _patched(rows, mask, values, lines)
    return model


class SharedSpikeOperator(SpikeOperator):
    """Replaces the spikes of whole spectra, each on its own, given their model."""

    def __init__(self, criteria: SpikeCriteria, model: SharedModel) -> None:
        super().__init__(criteria)
        self.model, self.depth = model, (0, len(model.lines))

    def tile_shape(self, frame: Frame) -> Pair:
        """Return whole rows."""
        return super().tile_shape(frame)[0], frame.data.shape[2]

    def find(self, rows: np.ndarray, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
        """Return the mask of the spikes and their replacements."""
        # The plain spikes go first, so that they do not bend the fit.
        mask, values = find_spikes(rows, self.criteria, dtype=dtype)
        cleaned = _patched(rows, mask, values, self.model.lines)
        mask, values = _find_in_residuals(rows, cleaned, self.model, self.criteria, dtype)
        # A spike on a line was still there and bent it, so those rows are fitted again.
        bent = mask[:, self.model.lines].any(axis=1)
        if not bent.any():
            return mask, values
        cleaned = _patched(rows, mask, values, np.zeros_like(self.model.lines))
        again, values = _find_in_residuals(
            rows[bent], cleaned[bent], self.model, self.criteria, dtype
        )
        result = cleaned[bent]
        result[again] = values
        mask[bent], cleaned[bent] = again, result
        return mask, cleaned[mask]


def _find_in_residuals(
    rows: np.ndarray,
    cleaned: np.ndarray,
    model: SharedModel,
    criteria: SpikeCriteria,
    dtype: np.dtype,
) -> tuple[np.ndarray, np.ndarray]:
    # Unlike a matrix product, einsum rounds a row the same whatever rows come with it.
    scores = np.einsum("ij,kj->ik", cleaned, model.projection)
    fitted = np.einsum("ik,kj->ij", scores, model.components)
    least_noise = _typical_noise(cleaned, criteria.step) * model.noise_profile
    if criteria.absolute_threshold is not None:
        least_noise[...] = 0
    heights = _line_heights(fitted, model.lines, criteria)
    least_noise[:, model.lines] += LINE_TOLERANCE * heights / criteria.threshold
    mask, values = find_spikes(rows - fitted, criteria, dtype=dtype, least_noise=least_noise)
    result = rows.copy()
    result[mask] = fitted[mask] + values
    # A spectrum may lack what the others share, and must not be given it.
    mask[mask] = _roughness(result, mask, criteria) < _roughness(rows, mask, criteria)
    return mask, result[mask]


def _roughness(rows: np.ndarray, mask: np.ndarray, criteria: SpikeCriteria) -> np.ndarray:
    """Return the norm of the third differences round each marked sample."""
    row, x = np.nonzero(mask)
    offsets = np.arange(-criteria.max_run - 2, criteria.max_run + 3)
    windows = rows[row[:, None], (x[:, None] + offsets).clip(0, rows.shape[1] - 1)]
    return np.hypot.reduce(np.diff(_bridged(windows), 3), axis=1)


def _recurring(mask: np.ndarray, step: int) -> np.ndarray:
    """Return the features that are marked more often than chance allows, and their wings."""
    spectra, features = mask.shape
    counts = mask.sum(axis=0)
    chance = special.bdtrc(counts - 1, spectra, mask.mean())
    recurring = (counts >= LEAST_SPECTRA) & (chance < COINCIDENCE / features)
    return ndimage.maximum_filter1d(recurring, 2 * step + 1)


def _patched(
    rows: np.ndarray, mask: np.ndarray, values: np.ndarray, lines: np.ndarray
) -> np.ndarray:
    """Return finite rows, with the marked samples replaced except on `lines`."""
    result = rows.copy()
    result[mask] = values
    result[:, lines] = rows[:, lines]
    return _bridged(result)


def _bridged(rows: np.ndarray) -> np.ndarray:
    """Interpolate the missing samples in place; a row that has no others becomes 0."""
    missing = np.isnan(rows)
    if missing.any():
        rows[missing] = np.nan_to_num(interpolate_gaps(rows, missing, missing, rows.shape[1])[0])
    return rows


def _second_differences(rows: np.ndarray, lag: int) -> np.ndarray:
    padded = np.pad(rows, [(0, 0), (lag, lag)], "reflect")
    return padded[:, : -2 * lag] - 2 * rows + padded[:, 2 * lag :]


def _line_heights(rows: np.ndarray, lines: np.ndarray, criteria: SpikeCriteria) -> np.ndarray:
    return np.abs(_second_differences(rows, criteria.max_width)[:, lines]) / 2


def _sigma(differences: np.ndarray, axis: int) -> np.ndarray:
    """Return the noise that second differences imply, by their upper quartile."""
    quartile_of_unit_noise = np.sqrt(6) * special.ndtri(0.875)
    return np.quantile(np.abs(differences), 0.75, axis=axis) / quartile_of_unit_noise


def _typical_noise(rows: np.ndarray, step: int) -> np.ndarray:
    """Return each row's noise level as a column. It is never zero."""
    differences = _second_differences(rows, step)
    noise = _sigma(differences, axis=1)
    sparse = np.abs(differences).mean(axis=1) / MEAN_SECOND_DIFFERENCE
    noise = np.where(noise > 0, noise, sparse)
    rounding = np.finfo(np.float32).eps * np.abs(rows).max(axis=1)
    return np.maximum(np.maximum(noise, rounding), np.finfo(float).tiny)[:, None]


def _fine_structure(rows: np.ndarray, step: int) -> np.ndarray:
    """Return rows less their smooth part. As a matrix this operation is symmetric."""
    size = SMOOTHING * step + 1
    return rows - ndimage.uniform_filter1d(ndimage.uniform_filter1d(rows, size), size)


def _principal_components(
    scaled: np.ndarray, profile: np.ndarray, step: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the `components` and the `projection`, for spectra in units of their noise.

    Scores come from the fine structure alone, so a rare broad band does not sway them.
    """
    spectra, features = scaled.shape
    left, sizes, right = _leading_svd(_fine_structure(scaled, step) / profile)
    above_noise = sizes > NOISE_EDGE_MARGIN * (np.sqrt(spectra) + np.sqrt(features))
    holders = np.sum(np.abs(left * sizes) > LEAST_SCORE, axis=0)
    most = min(MAX_COMPONENTS, features // FEATURES_PER_COMPONENT)
    kept = np.flatnonzero(above_noise & (holders >= LEAST_SPECTRA))[:most]
    components = (left[:, kept] / sizes[kept]).T @ scaled
    return components, _fine_structure(right[kept] / profile, step)


def _leading_svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the greatest singular values and their vectors, by seeded subspace iteration."""
    basis = np.random.default_rng(0).normal(size=(matrix.shape[1], 2 * MAX_COMPONENTS))
    for _ in range(POWER_ITERATIONS):
        basis = np.linalg.qr(matrix.T @ np.linalg.qr(matrix @ basis)[0])[0]
    left, sizes, right = np.linalg.svd(matrix @ basis, full_matrices=False)
    return left, sizes, right @ basis.T


def _noise_profile(residuals: np.ndarray, step: int) -> np.ndarray:
    """Return how far each feature strays from the model, by noise or by real variation."""
    pooled = max(POOLED_SAMPLES // len(residuals), 1) | 1
    own = _sigma(_second_differences(residuals, step), axis=0)
    return np.maximum(np.maximum(own, ndimage.uniform_filter1d(own, pooled)), QUIETEST)
