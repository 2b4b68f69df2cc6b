"""The network in PyTorch; ``skimpulse.restoration._network`` runs its weights."""

import numpy as np
import torch
from torch import nn
from torch.nn.functional import relu

from skimpulse.restoration._pictures import features

FINE, MIDDLE, COARSE = 32, 48, 64


def spread(x: torch.Tensor) -> torch.Tensor:
    """Deal each pixel's channels out to a 2x2 block, in channels-last order."""
    count, _, rows, cols = x.shape
    x = x.permute(0, 2, 3, 1).reshape(count, rows, cols, 2, -1).transpose(2, 3)
    return x.reshape(count, 2 * rows, 2 * cols, -1).permute(0, 3, 1, 2)


class Stage(nn.Module):
    """A three-level U-Net that judges each sample and weights the offers for it."""

    def __init__(self, inputs: int, offers: int, channels: int) -> None:
        super().__init__()
        self.enter = nn.Conv2d(inputs, FINE, 3, padding=1)
        self.down1 = nn.Conv2d(FINE, MIDDLE, 2, stride=2)
        self.before = nn.Conv2d(MIDDLE, MIDDLE, 3, padding=1)
        self.down2 = nn.Conv2d(MIDDLE, COARSE, 2, stride=2)
        self.core = nn.ModuleList(nn.Conv2d(COARSE, COARSE, 3, padding=1) for _ in range(3))
        self.up2 = nn.Conv2d(COARSE, 4 * MIDDLE, 1)
        self.after = nn.Conv2d(MIDDLE, MIDDLE, 3, padding=1)
        self.up1 = nn.Conv2d(MIDDLE, 4 * FINE, 1)
        self.leave = nn.Conv2d(FINE, FINE, 3, padding=1)
        self.head = nn.Conv2d(FINE, (3 + offers) * channels, 1)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def forward(self, view, carried=None):
        """Return a logit, a shift of the guess, one more output and the last layer."""
        inputs = torch.from_numpy(view.inputs).contiguous(memory_format=torch.channels_last)
        fine = relu(self.enter(inputs))
        if carried is not None:
            fine = fine + carried
        middle = self.down1(fine)
        middle = middle + relu(self.before(middle))
        coarse = self.down2(middle)
        for layer in self.core:
            coarse = coarse + relu(layer(coarse))
        middle = middle + spread(self.up2(coarse))
        middle = middle + relu(self.after(middle))
        fine = fine + spread(self.up1(middle))
        fine = fine + relu(self.leave(fine))
        out = self.head(fine).contiguous().float().unflatten(1, (-1, view.start.shape[1]))
        logit, step, extra, weights = out.split([1, 1, 1, len(view.offers)], 1)
        shift = (weights * torch.from_numpy(np.stack(view.offers, 1))).sum(1)
        return features.LOGIT * logit[:, 0], shift + features.STEP * step[:, 0], extra[:, 0], fine


class Network(nn.Module):
    """A blind first stage, and a second that is told the level of the noise."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        sizes = [(9, 9), (8, 13)] if channels == 1 else [(36, 11), (27, 15)]
        self.first, self.second = (Stage(*size, channels) for size in sizes)

    def forward(self, noisy, suspect, prior, told):
        """Return ``(logit, guess, sigma)`` and ``(logit, guess, smoothed)``."""
        view = features.first_view(noisy, suspect)
        logit, shift, sigma, hidden = self.first(view)
        guess = torch.from_numpy(view.start) + shift
        first = logit, guess, sigma / features.SIGMA_GAIN

        chance = torch.sigmoid(logit.detach() + torch.from_numpy(prior)).numpy()
        view = features.second_view(noisy, chance, view, guess.detach().numpy(), told)
        more, shift, grain, _ = self.second(view, hidden)
        grainy = torch.from_numpy(told[:, 2, None, None, None] > 0)
        smoothed = torch.lerp(torch.from_numpy(noisy), guess + shift, grainy * torch.sigmoid(grain))
        return first, (logit + more, guess + shift, smoothed)
