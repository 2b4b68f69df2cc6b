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


def each_window(function, array, footprint, mode="mirror", cval=0):
    """Call `function` on the samples under a footprint with odd sides, and on the centre."""
    options = {"constant_values": cval} if mode == "constant" else {}
    margins = [(side // 2, side // 2) for side in footprint.shape]
    padded = np.pad(array.astype(float), margins, PAD_MODES.get(mode, mode), **options)
    windows = np.lib.stride_tricks.sliding_window_view(padded, footprint.shape)
    results = [function(windows[k][footprint], float(array[k])) for k in np.ndindex(array.shape)]
    return np.reshape(results, array.shape)


def known_median(window, centre):
    known = window[~np.isnan(window)]
    if np.isnan(centre) or not known.size:
        return centre
    return np.sort(known)[known.size // 2] if known.size == window.size else np.median(known)


def known_mean(window, centre):
    return centre if np.isnan(centre) or np.isnan(window).all() else np.nanmean(window)


def hampel(window, centre, threshold=3):
    if np.isnan(window).all():
        return centre
    median = np.nanmedian(window)
    sigma = 1.482602218505602 * np.nanmedian(np.abs(window - median))
    return median if abs(centre - median) > threshold * sigma else centre
