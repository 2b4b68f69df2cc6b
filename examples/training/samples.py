"""Training samples: a patch of a scene, and the noise laid over it."""

import numpy as np
from scenes import SIZE, log_uniform

from skimpulse.restoration._pictures.features import BLANK, CERTAIN

PATCH = 56


def _crop(scenes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Pick a patch; a flat one teaches little and is mostly passed over."""
    while True:
        top, left = rng.integers(SIZE - PATCH + 1, size=2)
        scene = scenes[rng.integers(len(scenes))]
        patch = np.float32(scene[rng.permutation(3), top : top + PATCH, left : left + PATCH])
        if rng.random() < 0.15 + np.abs(np.diff(patch)).mean() / 7:
            return patch


def _patch(scenes: np.ndarray, channels: int, rng: np.random.Generator) -> np.ndarray:
    patch = _crop(scenes, rng)
    if channels == 1:
        patch = np.rint(patch.mean(0, keepdims=True)) if rng.random() < 0.6 else patch[:1]
    elif (draw := rng.random()) < 0.06:  # unrelated channels, as in fluorescence
        patch = np.stack([patch[0], _crop(scenes, rng)[0], _crop(scenes, rng)[0]])
    elif draw < 0.08:
        patch = patch[[0, 0, 0]]
    if rng.random() < 0.08:  # scans often end in a dark line, and figures are ruled
        top = 0 if rng.random() < 0.8 else rng.integers(PATCH)
        line = patch[:, top : top + rng.choice([1, 1, 1, 2, 4])]
        line[:] = np.rint(line * max(rng.uniform(-1, 0.7), 0))
    if rng.random() < 0.07:  # a burnt-out sky or crushed shadows
        edge = np.quantile(patch, rng.uniform(0.1, 0.8))
        patch = (
            (patch - edge.round()).clip(0)
            if rng.random() < 0.4
            else (patch + 255 - edge.round()).clip(0, 255)
        )
    if rng.random() < 0.2:
        patch = 255 - patch
    return np.rot90(patch[..., :: rng.choice([-1, 1])], rng.integers(4), (1, 2))


def _holes(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Dead columns, rows and blotches."""
    holes = np.zeros(shape, bool)
    for _ in range(rng.integers(1, 8)):
        top, left = rng.integers(PATCH, size=2)
        height, width = rng.permutation([int(log_uniform(rng, 1, n)) for n in (8, 100)])
        holes[:, max(top - height, 0) : top + 1, left : left + width] = True
    return holes


def draw_sample(scenes: np.ndarray, channels: int, dense: bool, rng: np.random.Generator) -> dict:
    """Return one corrupted patch with all that is known about it."""
    clean = _patch(scenes, channels, rng)
    shape = clean.shape
    tied = rng.choice([0, 1, rng.random()], p=[0.58, 0.35, 0.07])
    value_shape = (1, *shape[1:]) if tied == 1 and rng.random() < 0.25 else shape

    def hits(share: float) -> np.ndarray:
        draws = rng.random(shape)
        return np.where(rng.random(shape[1:]) < tied, draws[0], draws) < share

    task = rng.choice(
        ["random", "stuck", "both", "sparse", "masked"], p=[0.46, 0.29, 0.08, 0.1, 0.07]
    )
    random = stuck = sigma = 0.0
    if dense:
        task = rng.choice(["random", "stuck"], p=[0.35, 0.65])
        random, stuck = rng.uniform([0.4, 0.75], [0.66, 0.93]) * [task == "random", task == "stuck"]
    elif task == "random":
        random = 0.01 + 0.66 * rng.random() ** 1.4
    elif task in ("stuck", "masked"):
        stuck = min(rng.uniform(0.005, 0.97), 0.93)
    elif task == "both":
        random, stuck = rng.uniform(0.01, 0.4), rng.uniform(0.01, 0.5)
    elif rng.random() < 0.6:
        random = log_uniform(rng, 1e-5, 0.02)
    else:
        stuck = log_uniform(rng, 1e-4, 0.03)
    if rng.random() < 0.22 and not dense:
        sigma = log_uniform(rng, 3, 32)

    noisy = np.rint(clean + rng.normal(0, sigma, shape)).clip(0, 255)
    values = rng.integers(256, size=value_shape)
    if rng.random() < 0.05:  # impulses from a part of the range only
        values = (values * rng.uniform(0.1, 0.6) + rng.choice([128, 230, 245])) // 1 % 256
    hit = hits(random)
    noisy = np.where(hit, values, noisy)

    levels = np.array([0, 255]) if rng.random() < 0.85 else rng.integers(256, size=2)
    balance = rng.choice([0.5, 0, 1, rng.random()], p=[0.72, 0.09, 0.09, 0.1])
    jammed = hits(stuck)
    suspect = np.zeros(shape, bool)
    if task != "masked":
        noisy = np.where(jammed, np.where(rng.random(value_shape) < balance, *levels), noisy)
        if stuck:
            suspect = np.isin(noisy, levels[[balance > 0, balance < 1]])
        elif rng.random() < 0.1:  # a stuck value that was only suspected
            suspect = np.isin(noisy, levels)
        hit = hit | jammed

    blank = np.zeros(shape, bool)
    if task == "masked":
        blank = jammed if rng.random() < 0.7 else _holes(shape, rng)
    counted = np.ones(shape, np.float32)
    if channels == 3 and rng.random() < 0.03:  # how two channels are presented
        blank, counted[2] = blank.copy(), 0
        blank[2] = True
    prior = np.where(blank, CERTAIN, np.where(suspect | (random > 0), 0, -CERTAIN))
    if task != "masked" and 0 < stuck < 0.5 and np.isin(clean, levels).mean() > 0.5 > rng.random():
        # On a page the picture itself is at the stuck values, so none is set aside.
        suspect, random, stuck = np.zeros(shape, bool), random + stuck - random * stuck, 0.0
    noise = np.array([random, stuck, sigma / 255])
    return {
        "clean": clean / 255,
        "noisy": np.where(blank, BLANK, noisy / 255),
        "hit": hit | blank,
        "suspect": suspect | blank,
        "prior": prior,
        "counted": counted,
        "noise": noise,
        "told": noise * np.exp(rng.normal(0, 0.06, 3)),
    }


def draw_batch(
    banks: list[np.ndarray], channels: int, dense: int, rng: np.random.Generator
) -> dict:
    """Stack one sample from each bank of scenes; the first `dense` get dense noise."""
    samples = [draw_sample(scenes, channels, k < dense, rng) for k, scenes in enumerate(banks)]
    return {key: np.float32([sample[key] for sample in samples]) for key in samples[0]}
