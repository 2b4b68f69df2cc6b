"""What is read from a file."""

from typing import Any, NamedTuple

import numpy as np


class Picture(NamedTuple):
    """Samples with any frames first and any channels last, and what goes with them."""

    samples: np.ndarray
    channel_axis: int | None
    #: A lossless format that can hold them.
    suffix: str = ".png"
    #: What that format's writer needs to keep the file's layout.
    source: Any = None
    #: Transparency, which is not filtered.
    alpha: np.ndarray | None = None
    #: Further images of the same kind, such as the other chips of a camera.
    others: tuple[np.ndarray, ...] = ()

    def alpha_apart(self) -> "Picture":
        """Return the picture with its last channel as `alpha`."""
        colours, alpha = self.samples[..., :-1], self.samples[..., -1]
        if colours.shape[-1] == 1:
            return self._replace(samples=colours[..., 0], channel_axis=None, alpha=alpha)
        return self._replace(samples=colours, alpha=alpha)

    def alpha_joined(self) -> "Picture":
        """Undo `alpha_apart`."""
        if self.alpha is None:
            return self
        colours = self.samples[..., None] if self.channel_axis is None else self.samples
        samples = np.concatenate([colours, self.alpha[..., None]], axis=-1)
        return self._replace(samples=samples, channel_axis=-1, alpha=None)
