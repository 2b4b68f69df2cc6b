"""The layers of the network, on maps of shape (channels, rows, columns)."""

import numpy as np
from scipy import signal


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
