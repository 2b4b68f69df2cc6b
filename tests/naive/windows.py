import numpy as np

PAD_MODES = {"mirror": "reflect", "reflect": "symmetric", "nearest": "edge", "wrap": "wrap"}


def slide(function, image, reach, mode="mirror"):
    """Call `function` on the square window round each pixel of (rows, columns[, channels])."""
    margins = [(reach, reach)] * 2 + [(0, 0)] * (image.ndim - 2)
    padded = np.pad(image.astype(float), margins, PAD_MODES.get(mode, mode))
    side, (rows, columns) = 2 * reach + 1, image.shape[:2]
    return np.array(
        [
            [function(padded[y : y + side, x : x + side]) for x in range(columns)]
            for y in range(rows)
        ]
    )


def members(window, footprint=None):
    """The entries of a window under a footprint: the centre first, then in raster order."""
    middle = (len(window) // 2,) * 2
    places = [p for p in np.ndindex(window.shape[:2]) if footprint is None or footprint[p]]
    return np.array([window[p] for p in sorted(places, key=lambda p: p != middle)])


def first_least(scores):
    """The index of the least score; a difference of mere rounding is a tie."""
    best = 0
    for k, score in enumerate(scores):
        if score < scores[best] - 4e-6 * abs(scores[best]):
            best = k
    return best
