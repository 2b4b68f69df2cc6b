"""Remove impulse noise from an image file, and draw it before and after.

Without a file, it corrupts a photograph that comes with scikit-image. This is the
``skimpulse`` command, except that it writes denoised.png, .tif or .fits over any earlier one.
"""

import argparse
import sys

from skimpulse._command import main

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", help="PNG, JPEG, TIFF, FITS and others")
    parser.add_argument("-o", "--output", help="by default denoised.png, .tif or .fits")
    parser.add_argument("--clean", help="the noise-free original, for the PSNR")
    parser.add_argument("--method", help="by default 'outliers' for FITS and else 'auto'")
    options = vars(parser.parse_args())
    file = options.pop("file")
    flags = [f"--{name}={value}" for name, value in options.items() if value]
    if status := main([file or "--demo", *flags, "--compare", "--force"], output_stem="denoised"):
        sys.exit(status)
