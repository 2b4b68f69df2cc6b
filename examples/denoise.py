"""Remove impulse noise from an image file, and draw it before and after.

Without a file, it corrupts a photograph that comes with scikit-image.
"""

import argparse
from pathlib import Path

import numpy as np
from _files import check_output, read, write
from _picture import Picture
from matplotlib.figure import Figure
from skimage import data, metrics

import skimpulse as si

METHODS = {
    "auto": si.ImpulseDenoiser,
    "outliers": si.OutlierRemover,
    "similarity": si.SimilarityFilter,
}
ZOOM = 96


def draw(panels: dict[str, np.ndarray], path: Path) -> None:
    """Save images side by side, over a close-up of each."""
    *_, last = panels.values()
    finite = last[np.isfinite(last)]
    low, high = (
        (0, 255)
        if last.dtype == np.uint8 or not finite.size
        else np.percentile(finite * 1.0, [0.1, 99.9])
    )
    top, left = (max(n * 2 // 5 - ZOOM // 2, 0) for n in last.shape[:2])
    figure = Figure(figsize=(3.2 * len(panels), 5.8), layout="compressed")
    for column, (title, image) in zip(
        figure.subplots(2, len(panels)).T, panels.items(), strict=True
    ):
        shown = np.nan_to_num((image.astype(float) - low) / (high - low or 1)).clip(0, 1)
        if shown.ndim == 3:
            shown = shown[..., :3] if shown.shape[-1] > 2 else shown[..., 0]
        column[0].set_title(title)
        for ax, part in zip(
            column, (shown, shown[top : top + ZOOM, left : left + ZOOM]), strict=True
        ):
            ax.imshow(part, cmap="gray", vmin=0, vmax=1)
            ax.set_axis_off()
    figure.savefig(path, dpi=100, bbox_inches="tight")


def run(args: argparse.Namespace) -> None:
    """Read, fit, filter, write and report."""
    if args.file:
        picture, clean = read(args.file), args.clean and read(args.clean).samples
    else:
        clean = data.chelsea()
        picture = Picture(
            si.add_impulse_noise(clean, 0.3, kind="random", channel_axis=-1, rng=0), -1
        )
    noisy, axis = picture.samples, picture.channel_axis
    if clean is not None and (clean.shape, clean.dtype.name) != (noisy.shape, noisy.dtype.name):
        raise ValueError(
            f"the clean image must be {noisy.dtype.name} of shape {noisy.shape} like the noisy "
            f"one, got {clean.dtype.name} of shape {clean.shape}"
        )
    output = args.output or Path("denoised" + picture.suffix)
    check_output(picture, output)
    figure = output.with_name(f"{output.stem}_comparison.png")
    for path in output, figure:
        if path.exists() and any(
            path.samefile(given) for given in (args.file, args.clean) if given
        ):
            raise ValueError(f"{path} is an input; choose another name with --output")

    method = args.method or ("outliers" if picture.suffix == ".fits" else "auto")
    model = METHODS[method](channel_axis=axis).fit([noisy])
    if method == "auto":
        print(f"Noise: {model.kind_} in {model.amount_:.1%} of the samples")
        if model.kind_ == "none":
            print("For hot pixels and cosmic rays in a detector frame, try --method outliers.")
        model = METHODS[method](channel_axis=axis)  # unfitted, it judges each frame on its own
    result, *others = model.transform([noisy, *picture.others])
    write(picture._replace(samples=result, others=tuple(others)), output)

    panels = {
        "Input": noisy,
        "3×3 median": si.median_filter(noisy, channel_axis=axis),
        "skimpulse": result,
    }
    if clean is not None:
        span = 255 if clean.dtype == np.uint8 else float(np.ptp(clean * 1.0))
        with np.errstate(divide="ignore"):
            scores = [
                metrics.peak_signal_noise_ratio(clean, p, data_range=span) for p in panels.values()
            ]
        panels = {
            f"{name}: {score:.1f} dB": p
            for (name, p), score in zip(panels.items(), scores, strict=True)
        }
        print("PSNR:", ", ".join(panels).replace("×", "x"))
    first_frame = (0,) * (noisy.ndim - 2 - (axis is not None))
    draw({name: image[first_frame] for name, image in panels.items()}, figure)
    changed = np.mean((result != noisy) & np.isfinite(noisy))
    print(f"Changed {changed:.2%} of the samples. Wrote {output} and {figure}")


def main() -> None:
    """Parse the command line, and turn bad input into a one-line error."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="PNG, JPEG, TIFF, FITS and others")
    parser.add_argument("-o", "--output", type=Path, help="by default denoised.png, .tif or .fits")
    parser.add_argument("--clean", type=Path, help="the noise-free original, for the PSNR")
    parser.add_argument(
        "--method", choices=METHODS, help="by default 'outliers' for FITS and else 'auto'"
    )
    try:
        run(parser.parse_args())
    except (OSError, ValueError, TypeError) as error:
        parser.exit(1, f"error: {error}\n")


if __name__ == "__main__":
    main()
