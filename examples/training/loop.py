"""The training loop that all the networks share."""

import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

WARM_UP = 150
CHECKPOINT_EVERY = 500
GREATEST_GRADIENT = 2.0
#: The quintic of Jordan and others, which drives singular values towards 1.
NEWTON_SCHULZ = 3.4445, -4.775, 2.0315
#: The names that the layers have in the weights of release 0.1.0.
FORMER_NAMES = {
    "down1": "down.0",
    "before": "encode.0.0",
    "down2": "down.1",
    "core": "encode.1",
    "up2": "up.1",
    "after": "decode.1.0",
    "up1": "up.0",
    "leave": "decode.0.0",
}


class Task(nn.Module):
    """A network, with its simulator and its loss."""

    def loss(self, rng: np.random.Generator) -> torch.Tensor:
        """Simulate a batch and return the loss on it."""
        raise NotImplementedError

    def constrain(self, tensors: dict[str, torch.Tensor]) -> None:
        """Project weights, or their gradients, on those that the network may have."""


class Muon(torch.optim.Optimizer):
    """Momentum with orthogonalised steps (Jordan and others, 2024)."""

    momentum, weight_decay = 0.95, 0.02

    def __init__(self, weights: list, lr: float) -> None:
        super().__init__(weights, {"lr": lr})

    @torch.no_grad()
    def step(self) -> None:
        """Move each weight matrix along the polar factor of its momentum."""
        (group,) = self.param_groups
        for weight in group["params"]:
            state = self.state[weight]
            if not state:
                state["momentum"] = torch.zeros_like(weight)
            state["momentum"].lerp_(weight.grad, 1 - self.momentum)
            # The weights are stored channels last, so these are views.
            direction = weight.grad.lerp(state["momentum"], self.momentum).permute(0, 2, 3, 1)
            step = _polar_factor(direction.flatten(1)).reshape(direction.shape)
            weight.mul_(1 - self.weight_decay * group["lr"])
            weight.sub_(step.permute(0, 3, 1, 2), alpha=group["lr"])


def _polar_factor(matrix: torch.Tensor) -> torch.Tensor:
    if matrix.shape[0] > matrix.shape[1]:
        return _polar_factor(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-12)
    # The rounds work on the small Gram matrix rather than on the matrix itself.
    gram = matrix @ matrix.T
    product = identity = torch.eye(len(gram))
    a, b, c = NEWTON_SCHULZ
    for _ in range(5):
        factor = torch.addmm(a * identity + b * gram, gram, gram, alpha=c)
        product, gram = factor @ product, factor @ gram @ factor
    return product @ matrix


@torch.no_grad()
def inherit(task: Task, path: Path) -> None:
    """Start from the weights of a network that may be smaller. What it lacks starts near zero."""
    own = dict(task.named_parameters())
    for weight in own.values():
        weight.mul_(0.02)
    for name, array in np.load(path).items():
        renamed = ".".join(FORMER_NAMES.get(part, part) for part in name.split("."))
        own[renamed][tuple(map(slice, array.shape))] = torch.from_numpy(array)


class Schedule(NamedTuple):
    """A learning rate that warms up, stays, and falls linearly over the last `decay` steps."""

    steps: int
    decay: int
    #: Muon's rate. Adam, for biases and heads, gets a seventh of it.
    rate: float
    stop: int


def train(task: Task, schedule: Schedule, seed: int, stem: Path) -> None:
    """Train, going on from the checkpoint ``stem.pt`` if there is one, and write ``stem.npz``."""
    steps, decay, rate, stop = schedule
    checkpoint, output = stem.with_suffix(".pt"), stem.with_suffix(".npz")
    task.to(memory_format=torch.channels_last)
    named = dict(task.named_parameters())
    hidden = [name for name, weight in named.items() if weight.ndim == 4 and "head" not in name]
    others = [weight for name, weight in named.items() if name not in hidden]
    optimisers = [
        Muon([named[name] for name in hidden], rate),
        torch.optim.Adam(others, rate / 7, (0.9, 0.99), fused=True),
    ]
    parts, done = [task, *optimisers], 0
    if checkpoint.exists():
        done, states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)

    losses = []
    for step in range(done + 1, stop + 1):
        pace = min(step / WARM_UP, 1, (steps + 1 - step) / decay)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = pace * optimiser.defaults["lr"]
        loss = task.loss(np.random.default_rng([seed, step]))
        task.zero_grad()
        loss.backward()
        task.constrain({name: weight.grad for name, weight in named.items()})
        if nn.utils.clip_grad_norm_(task.parameters(), GREATEST_GRADIENT).isfinite():
            for optimiser in optimisers:
                optimiser.step()
            losses.append(loss.item())
        else:  # on a rare patch, repeated passes run away
            print(f"step {step}: skipped, since its gradient is not finite", flush=True)
        task.constrain({name: weight.data for name, weight in named.items()})
        if step % CHECKPOINT_EVERY == 0 or step == stop:
            unfinished = checkpoint.with_suffix(".part")
            torch.save((step, [part.state_dict() for part in parts]), unfinished)
            unfinished.replace(checkpoint)
            arrays = {name: w.detach().half().contiguous().numpy() for name, w in named.items()}
            np.savez(output, **arrays)
            print(
                f"step {step}: loss {np.mean(losses):.4f}, {time.process_time():.0f} s", flush=True
            )
            losses.clear()
