"""Train one of the package's networks and write its weights.

The manual has the commands that made the weights in the package. A run that
was stopped goes on from its checkpoint.
"""

import argparse
from pathlib import Path

import torch
from loop import Schedule, Task, inherit, train
from pictures.mix import USUAL, Mix

REPAIRS = [
    f"{colours}-{noise}" for colours in ("grey", "colour") for noise in ("any", "exact", "smeared")
]
JUDGES = ["judge", "judge-hard", "judge-hot", "judge-sparse", "judge-small"]


def make_task(args: argparse.Namespace) -> Task:
    """Return the network that the command line names."""
    if args.network in JUDGES:
        from detectors.judge import Judge
        from detectors.small_judge import SmallJudge

        return SmallJudge() if args.network == "judge-small" else Judge(args.network)
    from pictures.compact import Compact
    from pictures.regions import RegionClassifier
    from pictures.repair import Repair
    from pictures.scenes import load_scenes

    scenes = load_scenes(args.photos, args.folder)
    if args.network == "colour-compact":
        return Compact(scenes)
    mix = Mix(*(getattr(args, name) for name in Mix._fields))
    if args.network.startswith("regions"):
        return RegionClassifier(scenes, args.network == "regions-hard", mix)
    colours, noise = args.network.split("-")
    return Repair(1 if colours == "grey" else 3, noise, scenes, mix)


def main() -> None:
    """Train as the command line says."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "network", choices=[*REPAIRS, "colour-compact", "regions", "regions-hard", *JUDGES]
    )
    parser.add_argument("--steps", type=int, required=True)
    parser.add_argument("--decay", type=int, required=True, help="steps of falling learning rate")
    parser.add_argument("--rate", type=float, required=True, help="the learning rate")
    parser.add_argument("--stop", type=int, help="a step at which to end early")
    mix = parser.add_argument_group("what a batch of pictures holds; see pictures/mix.py")
    for name, default in USUAL._asdict().items():
        mix.add_argument(f"--{name}", type=type(default), default=default)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--photos", type=Path, help="a folder of clean photographs")
    parser.add_argument("--start", type=Path, help="weights to start from")
    parser.add_argument("--folder", type=Path, default=Path("runs"), help="for all that is written")
    args = parser.parse_args()
    if args.network not in JUDGES and args.photos is None:
        parser.error(f"{args.network} needs --photos")

    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(args.seed)
    args.folder.mkdir(parents=True, exist_ok=True)
    task = make_task(args)
    if args.start is not None:
        inherit(task, args.start)
    schedule = Schedule(args.steps, args.decay, args.rate, args.stop or args.steps)
    train(task, schedule, args.seed, args.folder / args.network)


if __name__ == "__main__":
    main()
