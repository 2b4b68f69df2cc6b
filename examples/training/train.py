"""Train the network behind ``denoise_impulse`` and write its weights.

The manual has the commands that made the weights in the package. A run that
was stopped goes on from its checkpoint.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from model import Network
from samples import draw_batch
from scenes import make_pages, make_scenes
from torch.nn.functional import binary_cross_entropy_with_logits

SEED, SCENES, PAGES, BATCH = 0, 3500, 1500, 8
#: Small text looks much like impulses, so it gets extra weight once the basics are learned.
PAGES_FROM = 6000
#: Any steps beyond these form a second, gentler cycle with more dense noise.
FIRST_CYCLE = 24000


class Muon(torch.optim.Optimizer):
    """Momentum with orthogonalised steps (Jordan and others, 2024)."""

    def __init__(self, weights, lr: float) -> None:
        super().__init__(weights, {"lr": lr})

    @torch.no_grad()
    def step(self) -> None:
        """Move each weight matrix along the polar factor of its momentum."""
        (group,) = self.param_groups
        for weight in group["params"]:
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
            momentum.lerp_(weight.grad, 0.05)
            step = weight.grad.lerp(momentum, 0.95).flatten(1)
            tall = step.shape[0] > step.shape[1]
            step = step.T if tall else step
            step = step / (step.norm() + 1e-12)
            # Newton-Schulz rounds, on the small Gram matrix rather than the step.
            gram = step @ step.T
            turn = eye = torch.eye(len(gram))
            for _ in range(5):
                factor = torch.addmm(3.4445 * eye - 4.775 * gram, gram, gram, alpha=2.0315)
                turn, gram = factor @ turn, factor @ gram @ factor
            step = turn @ step
            weight.mul_(1 - 0.02 * group["lr"])
            weight.sub_((step.T if tall else step).reshape(weight.shape), alpha=group["lr"])


def loss_of(network: Network, batch: dict) -> torch.Tensor:
    """Log squared error of the posterior mean, plus the detection's entropy."""
    with torch.autocast("cpu", torch.bfloat16):
        first, second = network(batch["noisy"], batch["suspect"] > 0, batch["prior"], batch["told"])
    clean, noisy, hit, prior, counted, noise = (
        torch.from_numpy(batch[key])
        for key in ("clean", "noisy", "hit", "prior", "counted", "noise")
    )

    def mean(values):
        return (values * counted).mean((1, 2, 3))

    def entropy(logit):
        return mean(binary_cross_entropy_with_logits(logit, hit, reduction="none"))

    # Roughly the error to expect at this noise, so that all levels count alike
    # and flat patches do not outweigh the textured ones that decide the PSNR.
    random, stuck, sigma = noise.T
    usual = 1.5 + 120 * random / (1 - random) + 25 * stuck / (1 - stuck) + 700 * sigma
    usual = usual / clean.shape[1]

    def error(logit, guess, kept):
        # Overshooting a true black or white is free: the result is clipped.
        guess = torch.where((clean == 0) & (guess < 0) | (clean == 1) & (guess > 1), clean, guess)
        blend = torch.lerp(kept, guess, torch.sigmoid(logit + prior))
        squares = (blend - clean) ** 2 + 0.05 * hit * (guess - clean) ** 2
        return torch.log1p(255**2 * mean(squares) / usual)

    blind = torch.where(prior > 0, prior, first[0])
    loss = error(*second) + 0.2 * error(*first[:2], noisy)
    loss = loss + entropy(second[0] + prior) + entropy(blind)
    level = first[2].mean((1, 2, 3))
    return (loss + 0.02 * torch.sqrt(1 + (255 * (level - sigma)) ** 2)).mean()


def pace_at(step: int, steps: int) -> float:
    """The share of the full learning rate: in each cycle a warm-up, a plateau and a decline."""
    if step > FIRST_CYCLE:
        return 0.5 * pace_at(step - FIRST_CYCLE, steps - FIRST_CYCLE)
    return min(step / 200, 1, (1.005 - step / min(steps, FIRST_CYCLE)) / 0.8)


def main() -> None:
    """Train as the command line says."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, choices=[1, 3], required=True)
    parser.add_argument("--steps", type=int, required=True)
    parser.add_argument("--checkpoint", type=Path, required=True)
    parser.add_argument("--output", type=Path, required=True, help="an .npz file")
    args = parser.parse_args()

    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(SEED)
    scenes = make_scenes(SCENES, np.random.default_rng([SEED, args.channels]))
    pages = make_pages(PAGES, np.random.default_rng([SEED, 0]))
    network = Network(args.channels).to(memory_format=torch.channels_last)
    named = dict(network.named_parameters())
    hidden = [k for k, w in named.items() if w.ndim == 4 and "head" not in k]
    optimisers = [
        Muon([named[k] for k in hidden], lr=0.007),
        torch.optim.Adam([w for k, w in named.items() if k not in hidden], 1e-3, (0.9, 0.99)),
    ]
    parts, done = [network, *optimisers], 0
    if args.checkpoint.exists():
        done, states = torch.load(args.checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)

    losses = []
    for step in range(done + 1, args.steps + 1):
        pace = pace_at(step, args.steps)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = pace * optimiser.defaults["lr"]
        rng = np.random.default_rng([SEED, args.channels, step])
        last = pages if step > PAGES_FROM and step % args.channels == 0 else scenes
        banks, dense = [*[scenes] * (BATCH - 1), last], 3 * (step > FIRST_CYCLE)
        loss = loss_of(network, draw_batch(banks, args.channels, dense, rng))
        network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0)
        for optimiser in optimisers:
            optimiser.step()
        losses.append(loss.item())
        if step % 500 == 0 or step == args.steps:
            torch.save((step, [part.state_dict() for part in parts]), args.checkpoint)
            arrays = {k: w.detach().half().contiguous().numpy() for k, w in named.items()}
            np.savez(args.output, **arrays)
            print(step, f"{np.mean(losses[-500:]):.4f}", flush=True)


if __name__ == "__main__":
    main()
