"""The transformer of `denoise_impulse`, which can be fine-tuned on the caller's pictures."""

from __future__ import annotations

from dataclasses import KW_ONLY
from typing import Any

from numpy.typing import ArrayLike

from .._core.batches import evenly_spaced
from .._core.checks import check_data_range
from .._network.unet import NetworkWeights
from .._training.picture_task import PictureTask
from ..restoration._denoise import check_noise_parameters, denoise_impulse, denoise_with
from ..restoration._estimate import estimate_noise, pool_estimates
from ..restoration._pictures.settings import TunedNetwork
from ..restoration._probability import impulse_probability_with
from ._base import Images, wraps
from ._fine_tuning import TunableTransformer

#: `fit` estimates the noise of at most this many images.
MOST_ESTIMATED = 32
#: Fine-tuning chooses the network to start from by at most this many images.
MOST_PROFILED = 8


@wraps(denoise_impulse)
class ImpulseDenoiser(TunableTransformer):
    """Remove impulse noise of any kind and amount, and leave the good samples alone.

    The transformer of :func:`denoise_impulse`. It works out each image's noise on its own, fitted
    or not, and `fit` only reports the noise of ``X``. With `fine_tune`, `fit` trains a copy of the
    network on your pictures, and `transform` uses that, except on pictures with denser noise than
    it can repair; see :doc:`/fine_tuning`.

    Parameters
    ----------
    fine_tune : bool, default False
        Whether `fit` trains the network. It then needs the clean images as ``y``.
    max_iter : int, default 200
        The number of training steps, each on a small batch of patches.
    random_state : int, RandomState, Generator or None, optional
        Seeds the choice of patches and the simulated noise.

    Attributes
    ----------
    kind_ : str
        The kind of noise in ``X``, as in :class:`NoiseEstimate`. Not with `fine_tune`.
    amount_ : float
        Its mean amount.
    sigma_ : float
        The mean standard deviation of its Gaussian noise, in 8-bit units.
    settings_ : dict
        Arguments that `transform` adds to the parameters that are None. It is empty, unless
        the transformer was fitted by a release before 0.3.0.
    weights_ : dict of ndarray, or None
        With `fine_tune`, the tuned network, or None if it did no better than the shipped one.
    validation_scores_ : dict
        With `fine_tune`, the shares ``"signal_lost"`` and ``"noise_removed"`` on held-out data, for
        the ``"shipped"`` and the ``"tuned"`` network.
    n_iter_ : int
        The number of training steps.
    loss_curve_ : list of float
        With `fine_tune`, the loss at each step.
    format_ : int
        With `fine_tune`, the version of the inputs that `weights_` expect.
    tuned_for_ : dict
        With `fine_tune`, the parameters that `weights_` are made for. Changing one needs
        another `fit`.

    Examples
    --------
    >>> import skimpulse as si
    >>> from skimage import data
    >>> noisy = si.add_impulse_noise(data.camera(), 0.2, kind="random", rng=0)
    >>> denoiser = si.ImpulseDenoiser().fit([noisy])
    >>> denoiser.kind_, round(denoiser.amount_, 1)
    ('random', 0.2)
    """

    _weights_version = 1
    _refit_if_changed = ("fast",)

    _: KW_ONLY
    kind: str | None = None
    amount: float | None = None
    sigma: float | None = None
    mask: ArrayLike | None = None
    remove_gaussian: bool = True
    fast: bool = False
    data_range: float | None = None

    def _options(self) -> dict[str, Any]:
        given = self._parameters()
        stored = getattr(self, "settings_", {})
        return given | {name: value for name, value in stored.items() if given[name] is None}

    def _learn(self, images: Images, clean: Images | None) -> None:
        self._check(images, self._parameters() | {"mask": None})
        layout = {name: getattr(self, name) for name in ("channel_axis", "axes", "data_range")}
        noise = pool_estimates(
            [estimate_noise(x, **layout) for x in evenly_spaced(images, MOST_ESTIMATED)]
        )
        self.kind_, self.amount_, self.sigma_ = noise.kind, noise.amount, noise.sigma
        self.settings_: dict[str, Any] = {}

    def _training_task(self, images: Images) -> PictureTask:
        if self.mask is not None:
            raise ValueError(
                "fine_tune=True learns to find impulses, so it takes no mask of them; to leave "
                "samples out, pass masked arrays or NaN"
            )
        self._check(images, self._parameters())
        first_frames = (
            next(self._image(x).frames(), None) for x in evenly_spaced(images, MOST_PROFILED)
        )
        frames = [frame for frame in first_frames if frame is not None]
        if not frames:
            raise ValueError(
                "fine_tune=True needs pictures to learn from, but those of X are empty"
            )
        parameters = check_noise_parameters(self.kind, self.amount, self.sigma)
        data_range = check_data_range(self.data_range)
        return PictureTask(frames, parameters, self.fast, self.remove_gaussian, data_range)

    def _tuned_function(self, image: Any, weights: NetworkWeights, options: dict[str, Any]) -> Any:
        return denoise_with(TunedNetwork.from_weights(weights), image, **options)

    def _probability(
        self, image: Any, weights: NetworkWeights | None, options: dict[str, Any]
    ) -> Any:
        if self.mask is not None:
            raise ValueError("predict_proba looks for impulses, so mask must be None")
        tuned = None if weights is None else TunedNetwork.from_weights(weights)
        return impulse_probability_with(tuned, image, **options)
