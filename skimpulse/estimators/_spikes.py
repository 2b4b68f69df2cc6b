"""The transformer for tables of spectra.

It validates the table and stores the model as plain arrays. The model itself is fitted and applied
in `restoration._spectra.shared_model`.
"""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from .._core.arrays import as_numbers, is_lazy
from .._core.columns import naming_bad_columns, warn_if_rounded
from .._core.docs import SHARED, document, parameters_of
from .._core.engine import Stack
from .._core.image import Image
from .._core.tables import warn_of_log
from .._core.threads import check_workers
from ..restoration._spectra.operator import as_rows
from ..restoration._spectra.shared_model import (
    SharedSpectrumModel,
    SharedSpikeOperator,
    fit_shared_model,
)
from ..restoration._spectra.spikes import SpikeCriteria
from ..restoration._spikes import check_criteria, remove_spikes, warn_of_short_spectra

#: `fit` reads about this many values, which bounds its time and memory.
FIT_VALUES = 2**21
#: It reads at least this many spectra, if the table has that many.
FIT_SPECTRA = 32


class SpikeRemover(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Remove cosmic-ray spikes from a table of spectra, and keep what they share.

    `fit` learns the bands and lines that the spectra have in common; they may have
    spikes. `transform` subtracts that model from each spectrum and applies
    :func:`remove_spikes` to the rest. So a sharp line that recurs is kept, and a
    spike is found even on a narrow band. A band that the model lacks is as safe as
    it is with the function.

    Attributes
    ----------
    lines_ : ndarray of bool of shape (n_features,)
        True where a sharp line or a narrow band recurs, and on either side of it.
    components_ : ndarray of shape (n_components, n_features)
        The shapes that the spectra share.
    projection_ : ndarray of shape (n_components, n_features)
        The model of a spectrum is ``spectrum @ projection_.T @ components_``.
    noise_profile_ : ndarray of shape (n_features,)
        The standard deviation of each feature round the model, in units of the
        spectrum's noise.
    n_features_in_ : int
        The length of a spectrum.
    feature_names_in_ : ndarray of str
        The names of the columns, if `fit` was given a table that has them.

    Notes
    -----
    A detector's hot pixel recurs too, so it is kept. :func:`repair_pixels` fills it.

    Examples
    --------
    >>> import numpy as np
    >>> import skimpulse as si
    >>> X = np.random.default_rng(0).poisson(400, (30, 200))
    >>> X[:, 50] += 900  # a sharp line in all
    >>> X[7, 120] += 900  # a spike in one
    >>> np.argwhere(si.SpikeRemover().fit_transform(X) != X).tolist()
    [[7, 120]]
    """

    def __init__(
        self,
        *,
        threshold: float = 5.0,
        absolute_threshold: float | None = None,
        polarity: str = "both",
        max_width: int = 3,
        workers: int | None = None,
    ) -> None:
        self.threshold = threshold
        self.absolute_threshold = absolute_threshold
        self.polarity = polarity
        self.max_width = max_width
        self.workers = workers

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn what the spectra share.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
            A spectrum in each row. Of a large table, evenly spaced rows are read.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted transformer.
        """
        self.__dict__.pop("lines_", None)  # a fit that fails leaves no stale model
        criteria = self._criteria()
        check_workers(self.workers)
        table = self._read(X, reset=True)
        n_spectra, n_features = table.shape
        n_read = min(n_spectra, max(FIT_VALUES // n_features, FIT_SPECTRA))
        indices = np.linspace(0, n_spectra - 1, n_read).round().astype(int)
        spectra = as_numbers("X", table[indices])
        rows = as_rows(Stack(spectra[None]).frame(()))
        model = fit_shared_model(rows, criteria, spectra.dtype)
        self.components_ = model.components
        self.projection_ = model.projection
        self.noise_profile_ = model.noise_profile
        self.lines_ = model.lines
        return self

    def transform(self, X: Any) -> Any:
        """Remove the spikes of each row, whatever the other rows are.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
            A spectrum in each row. A dask array gives a lazy result.

        Returns
        -------
        ndarray of shape (n_samples, n_features)
            The spectra, in the dtype of `X`.
        """
        check_is_fitted(self, "lines_")
        model = SharedSpectrumModel(
            self.components_, self.projection_, self.noise_profile_, self.lines_
        )
        source = Image(self._read(X, reset=False), None, (1,), any_ndim=True)
        return source.apply(SharedSpikeOperator(self._criteria(), model), None, self.workers)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "lines_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _criteria(self) -> SpikeCriteria:
        return check_criteria(
            self.threshold, self.absolute_threshold, self.polarity, self.max_width
        )

    def _read(self, X: Any, reset: bool) -> Any:
        """Validate a table as scikit-learn does, but leave it lazy or masked if it is."""
        if is_lazy(X):
            if X.ndim != 2 or not X.size > 0:
                raise ValueError(f"X must be a table with a spectrum in each row, got {X.shape}")
            return validate_data(self, X, reset=reset, skip_check_array=True)
        if isinstance(X, list | tuple) and any(map(np.ma.isMaskedArray, X)):
            X = as_numbers("X", X)
        with naming_bad_columns("X", X):
            table = validate_data(self, X, reset=reset, ensure_all_finite=False)
        warn_if_rounded("X", X, table.dtype)
        remedy = "pass X.T, or use remove_spikes(X, axis=0)"
        if not warn_of_log("X", X, table, remedy):
            warn_of_short_spectra(table.shape, 1, remedy)
        return X if np.ma.isMaskedArray(X) else table


document(SpikeRemover, SHARED | parameters_of(remove_spikes))
