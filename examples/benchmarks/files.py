"""Print the PSNR of denoise_impulse on noise as it reaches users, and its harm without noise."""

import argparse
from pathlib import Path

import numpy as np
from _common import layout, psnr, read_folder, table
from _damage import CASES

import skimpulse as si


def scores(reference: np.ndarray, damaged: np.ndarray) -> tuple[float, float]:
    """Return the PSNR of denoise_impulse, and of the best median from 3x3 to 7x7."""
    medians = (si.median_filter(damaged, side, **layout(damaged)) for side in (3, 5, 7))
    ours = psnr(reference, si.denoise_impulse(damaged, **layout(damaged)))
    return ours, max(psnr(reference, median) for median in medians)


def main() -> None:
    """Measure as the command line says."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of clean 8-bit pictures")
    parser.add_argument("--no-damage", action="store_true", help="measure only the harm")
    args = parser.parse_args()
    pictures = read_folder(args.folder)
    if not args.no_damage:
        rows = []
        for name, case in CASES.items():
            ours, median = np.transpose([scores(*case(picture)) for picture in pictures])
            rows.append([name, ours.mean(), median.mean(), np.min(ours - median)])
        table("Mean PSNR", ["case", "denoise_impulse", "best median", "least lead"], rows)
    for name, views in (
        ("As they are", pictures),
        ("Transposed", [p.swapaxes(0, 1) for p in pictures]),
    ):
        changed = np.array([np.mean(si.denoise_impulse(v, **layout(v)) != v) for v in views])
        print(
            f"{name}, without noise: {np.sum(changed > 0.001)} of {len(views)} pictures have over "
            f"0.1% of their samples changed, the worst {changed.max():.3%}"
        )


if __name__ == "__main__":
    main()
