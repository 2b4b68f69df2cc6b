"""The kernels of the denoiser. Maps have the shape (channels, rows, columns)."""

import numpy as np
from scipy import fft, signal


def convolve(maps, weight, bias):
    """A zero-padded correlation; a 2x2 kernel takes steps of two."""
    mode, step = ("valid", 2) if weight.shape[-1] == 2 else ("same", 1)
    planes = [
        sum(signal.correlate2d(plane, taps, mode) for plane, taps in zip(maps, kernel, strict=True))
        for kernel in weight.astype(float)
    ]
    return np.array(planes)[:, ::step, ::step] + bias[:, None, None]


def spread(maps):
    count, rows, columns = maps.shape
    out = np.empty((count // 4, 2 * rows, 2 * columns))
    for k, group in enumerate(np.split(maps, 4)):
        out[:, k // 2 :: 2, k % 2 :: 2] = group
    return out


def stage(arrays, prefix, inputs, carried=0):
    """Return the head's output and the last hidden layer."""

    def layer(name, maps):
        out = convolve(maps, arrays[f"{prefix}.{name}.weight"], arrays[f"{prefix}.{name}.bias"])
        return out.clip(0) if arrays[f"{prefix}.{name}.weight"].shape[-1] == 3 else out

    fine = layer("enter", inputs) + carried
    middle = layer("down1", fine)
    middle = middle + layer("before", middle)
    coarse = layer("down2", middle)
    for k in range(3):
        coarse = coarse + layer(f"core.{k}", coarse)
    middle = middle + spread(layer("up2", coarse))
    middle = middle + layer("after", middle)
    fine = fine + spread(layer("up1", middle))
    fine = fine + layer("leave", fine)
    return layer("head", fine), fine


def shrink(plane, corners, threshold):
    """The weighted mean of shrunken 16x16 blocks."""
    total, weights = np.zeros((2, *plane.shape))
    taper = np.sin((np.arange(16) + 0.5) * np.pi / 16)
    for top, left in corners:
        for y in range(top, plane.shape[0] - 15, 16):
            for x in range(left, plane.shape[1] - 15, 16):
                block = np.s_[y : y + 16, x : x + 16]
                spectrum = fft.dctn(plane[block].astype(float), norm="ortho")
                gain = spectrum**4 / (spectrum**4 + threshold**4)
                weight = np.outer(taper, taper) / (1 + gain.sum())
                gain[0, 0] = 1
                total[block] += weight * fft.idctn(spectrum * gain, norm="ortho")
                weights[block] += weight
    return total[16:-16, 16:-16] / weights[16:-16, 16:-16]
