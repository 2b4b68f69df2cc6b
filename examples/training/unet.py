"""The U-Net in PyTorch; ``skimpulse._network.unet`` runs its weights."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import nn
from torch.nn.functional import relu


def joined(inputs: Sequence[np.ndarray]) -> np.ndarray:
    """Join stacks of planes, which broadcast to the first's rows and columns."""
    size = inputs[0].shape[-2:]
    return np.concatenate([np.broadcast_to(a, a.shape[:-2] + size) for a in inputs], axis=-3)


def as_maps(inputs: np.ndarray) -> torch.Tensor:
    """Return a batch of feature maps in the form that the CPU convolves fastest."""
    return torch.from_numpy(inputs).to(torch.bfloat16, memory_format=torch.channels_last)


def depth_to_space(maps: torch.Tensor) -> torch.Tensor:
    """Deal each pixel's channels out to a 2x2 block, in channels-last order."""
    count, _, rows, columns = maps.shape
    maps = maps.permute(0, 2, 3, 1).reshape(count, rows, columns, 2, -1).transpose(2, 3)
    return maps.reshape(count, 2 * rows, 2 * columns, -1).permute(0, 3, 1, 2)


class Residuals(nn.ModuleList):
    """3x3 convolutions, each rectified and added to its input."""

    def __init__(self, width: int, count: int) -> None:
        super().__init__(nn.Conv2d(width, width, 3, padding=1) for _ in range(count))

    def forward(self, maps: torch.Tensor) -> torch.Tensor:
        """Apply them in turn."""
        for layer in self:
            maps = maps + relu(layer(maps))
        return maps


class Encoder(nn.Module):
    """The contracting half. `depths` counts the residual layers after each halving."""

    def __init__(self, inputs: int, widths: Sequence[int], depths: Sequence[int]) -> None:
        super().__init__()
        self.enter = nn.Conv2d(inputs, widths[0], 3, padding=1)
        self.down = nn.ModuleList(
            nn.Conv2d(fine, coarse, 2, stride=2) for fine, coarse in pairwise(widths)
        )
        self.encode = nn.ModuleList(map(Residuals, widths[1:], depths))

    def levels(self, inputs: torch.Tensor, carried: torch.Tensor | None = None) -> list:
        """Return the maps at each resolution, the finest first."""
        maps = relu(self.enter(inputs))
        levels = [maps if carried is None else maps + carried]
        for down, residuals in zip(self.down, self.encode, strict=True):
            levels.append(residuals(down(levels[-1])))
        return levels


class UNet(Encoder):
    """An encoder, and a decoder with one residual layer at each resolution."""

    def __init__(
        self, inputs: int, outputs: int, widths: Sequence[int], depths: Sequence[int]
    ) -> None:
        super().__init__(inputs, widths, depths)
        self.up = nn.ModuleList(nn.Conv2d(coarse, 4 * fine, 1) for fine, coarse in pairwise(widths))
        self.decode = nn.ModuleList(Residuals(width, 1) for width in widths[:-1])
        self.head = nn.Conv2d(widths[0], outputs, 1)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def forward(
        self, inputs: torch.Tensor, carried: torch.Tensor | None = None
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the outputs and the last hidden layer."""
        *skips, maps = self.levels(inputs, carried)
        for level in reversed(range(len(skips))):
            maps = self.decode[level](skips[level] + depth_to_space(self.up[level](maps)))
        return self.head(maps), maps
