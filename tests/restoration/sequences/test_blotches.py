"""Damage that lasts one frame goes, and whatever moves stays."""

import numpy as np
import pytest
from skimage import data

import skimpulse as si

from ...catalogue import assert_same
from ...images import psnr
from .clips import SHAPE, X, disc, filmed, pan, two_motions, with_blotches, with_dropouts

RGB = {"channel_axis": -1}


def wrong(frames, truth, **options):
    """Return where the result is over 20 levels from the truth."""
    return np.abs(si.remove_blotches(frames, **options) - truth.astype(float)) > 20


@pytest.mark.parametrize(("damage", "least"), [(with_blotches, 41), (with_dropouts, 48)])
def test_damage_goes_from_a_pan(damage, least):
    clip = filmed(pan(data.astronaut()))
    assert psnr(clip[1:-1], damage(clip)[1:-1]) < 33
    assert psnr(clip[1:-1], si.remove_blotches(damage(clip), **RGB)[1:-1]) > least


def test_a_blotch_on_a_moving_object_is_filled_from_that_object():
    clip, blotch = two_motions(), disc(92, 70, 4)
    damaged = clip.copy()
    damaged[2, blotch] = 0
    assert not wrong(damaged, clip, **RGB)[2, blotch].any()


@pytest.mark.parametrize("speed", [2, 3, 8])
@pytest.mark.parametrize("side", [16, 32, 40])
@pytest.mark.parametrize("textured", [False, True])
def test_the_edges_of_a_large_moving_object_stay(textured, side, speed):
    background = data.chelsea()[:160, :240, 1] if textured else np.full((160, 240), 100, np.uint8)
    clip = np.stack([background] * 5)
    for k, frame in enumerate(clip):
        patch = data.camera()[120:, 220:][:side, :side] if textured else 255
        frame[60:, 100 + speed * k :][:side, :side] = patch
    assert not wrong(clip, clip).any()


def test_blotches_that_both_neighbours_have_are_not_copied():
    clip = filmed(pan(step=(0, 0), count=3))
    clip[::2, disc(30, 190, 4)] = 0
    assert_same(si.remove_blotches(clip)[1], clip[1])


def test_a_clean_clip_stays():
    clip = two_motions()
    assert np.mean(si.remove_blotches(clip, **RGB) != clip) < 5e-4


@pytest.mark.parametrize("step", [(0, 0), (3, -6), (0, 20)])
@pytest.mark.parametrize("level", [0, 255])
def test_a_blotch_of_a_tenth_of_the_frame_goes(step, level):
    clip, blotch = filmed(pan(step=step, count=3)), disc(80, 120, 34)
    damaged = clip.copy()
    damaged[1, blotch] = level
    assert wrong(damaged, clip)[1, blotch].mean() < 0.1


@pytest.mark.parametrize("density", [1e-3, 1e-2])
def test_sparkle_of_single_pixels_goes(density):
    clip = filmed(pan())
    sparkle = np.random.default_rng(1).random(clip.shape) < density
    assert wrong(np.where(sparkle, np.uint8(255), clip), clip)[1:-1][sparkle[1:-1]].mean() < 0.07


def test_dirt_goes_from_beside_a_small_fast_ball():
    rng = np.random.default_rng(0)
    ball = np.array([disc(30, 130 + 12 * k, 5) for k in range(5)])
    clip, dirt = filmed(np.where(ball, 60, pan())), np.zeros(ball.shape, bool)
    for k in np.arange(5).repeat(10):
        dirt[k] |= disc(*rng.uniform([50, 8, 1], [155, 216, 4]))
    errors = wrong(np.where(dirt, np.uint8(np.where(clip > 110, 10, 240)), clip), clip)
    assert not errors[ball].any()
    assert errors[1:-1][dirt[1:-1]].mean() < 0.05


@pytest.mark.parametrize("radius", [1.5, 5, 15])
@pytest.mark.parametrize("speed", [4, 20, 45])
def test_a_ball_stays_in_every_frame_as_it_enters_and_leaves(radius, speed):
    ball = np.array([disc(40, 112 + speed * k, radius) for k in range(-3, 4)])
    clip = filmed(np.where(ball, 250, 0.8 * pan(count=7)))
    assert wrong(clip, clip)[ball].mean() < 0.02


def test_a_faster_ball_needs_max_speed():
    ball = np.array([disc(40, 40 + 70 * k, 3) for k in range(3)])
    clip = filmed(np.where(ball, 250, 0.8 * pan(count=3)))
    assert wrong(clip, clip)[1, ball[1]].all()
    assert not wrong(clip, clip, max_speed=80).any()


@pytest.mark.parametrize(("drift", "jitter", "most_lost"), [(0, 1, 0.02), (12, 0.3, 0.12)])
def test_many_small_objects_stay(drift, jitter, most_lost):
    rng = np.random.default_rng(0)
    steps = rng.normal(0, drift, (2, 30)) + rng.normal(0, jitter, (5, 2, 30))
    paths = rng.uniform(0, SHAPE, (30, 2)).T + steps.cumsum(axis=0)
    objects = np.array([np.any([disc(y, x, 1.8) for y, x in now.T], axis=0) for now in paths])
    clip = filmed(np.where(objects, 240, 0.6 * pan(step=(0, 0))))
    assert wrong(clip, clip)[objects].mean() < most_lost


def test_cuts_and_flicker_are_safe():
    pictures = data.camera(), data.coffee()[..., 0], data.astronaut()[..., 1], data.camera().T
    shots = [pan(picture, count=n) for picture, n in zip(pictures, (1, 4, 1, 3), strict=True)]
    clip = filmed(np.concatenate(shots) * np.random.default_rng(0).uniform(0.8, 1, (9, 1, 1)))
    assert wrong(clip, clip).mean() < 1e-4


FLICKER = np.array([0, -0.2, 0.15, -0.1, 0])[:, None, None]


@pytest.mark.parametrize(
    "scene",
    [
        lambda: pan() * (1 + FLICKER),
        lambda: pan() + 60 * FLICKER,
        lambda: pan() * (1 + 0.3 * FLICKER * np.sin(X / 60)),
    ],
    ids=["gain", "offset", "uneven"],
)
def test_a_blotch_is_filled_at_the_brightness_of_its_own_frame(scene):
    clip, blotch = filmed(scene()), disc(25, 190, 6)
    damaged = clip.copy()
    damaged[2, blotch] = 0
    cleaned = si.remove_blotches(damaged)
    assert np.abs(cleaned - clip.astype(float))[2, blotch].mean() < 5
    assert np.mean(cleaned != damaged) < 2e-3


@pytest.mark.parametrize("grain", [3, 10, 30])
def test_grain_stays(grain):
    clip = filmed(pan(), grain)
    assert np.mean(si.remove_blotches(clip) != clip) < 5e-4


def test_the_end_frames_lose_only_what_is_clear_and_far_from_the_border():
    clip, inner, outer = filmed(pan(step=(0, 0))), disc(40, 170, 3), disc(5, 200, 3)
    damaged = clip.copy()
    damaged[::4, inner | outer] = 0
    errors = wrong(damaged, clip)[::4]
    assert not errors[:, inner].any()
    assert errors[:, outer].all()


@pytest.mark.parametrize(
    ("options", "removed"),
    [
        ({}, [True, True, False]),
        ({"polarity": "bright"}, [True, False, False]),
        ({"polarity": "dark"}, [False, True, False]),
        ({"sensitivity": 2}, [True, True, True]),
        ({"sensitivity": 0.25}, [False, False, False]),
        ({"data_range": 128}, [True, True, True]),
    ],
    ids=str,
)
def test_settings(options, removed):
    clip = np.full((3, 64, 64), 60, np.uint8)
    clip[1, 30, [10, 30, 50]] = 110, 10, 72
    cleaned = si.remove_blotches(clip, **options)
    assert_same(cleaned[1, 30, [10, 30, 50]] == 60, np.array(removed))
