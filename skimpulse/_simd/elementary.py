"""Elementary functions on float32 lanes, good to a few units in the last place."""

from __future__ import annotations

import math

from .jit import helper
from .lanes import Lanes, clip, fma, like, maximum, minimum, reinterpret, single, sqrt, where

LN2 = math.log(2)
# Adding this leaves a float32 no bits for a fraction, and the exponent's bias in its low bits.
_ROUNDER = 1.5 * 2**23 + 127


@helper
def exp2(x: Lanes) -> Lanes:
    """Return ``2 ** x``, held within 2**-100 and 2**100 to stay clear of denormals."""
    x = clip(x, -100.0, 100.0)
    whole = x + _ROUNDER
    f = x - (whole - _ROUNDER)
    # A least-squares fit to 2**f at Chebyshev nodes of [-1/2, 1/2].
    series = fma(fma(f, 0.00132186725, 0.00967169794), f, 0.0555089295)
    series = fma(fma(series, f, 0.24022238), f, 0.693146856)
    return fma(series, f, 1.0) * reinterpret(reinterpret(whole) << 23)


@helper
def log2(x: Lanes) -> Lanes:
    """Return the binary logarithm of ``x >= 0``; that of 0 is -127."""
    bits = reinterpret(x)
    exponent = (bits - 0x3F3504F3) >> 23  # the bits of sqrt(1/2)
    mantissa = reinterpret(bits - (exponent << 23))
    f = mantissa - 1.0
    # A least-squares fit to log2(1 + f) / f at Chebyshev nodes, in two short chains.
    t = f * f
    even = fma(
        fma(fma(fma(t, 0.126148466, 0.215669859), t, 0.287918324), t, 0.48091061), t, 1.442695
    )
    odd = fma(fma(fma(t, -0.207421035, -0.23892034), t, -0.360704828), t, -0.721347333)
    return fma(fma(odd, f, even), f, single(exponent))


@helper
def power(x: Lanes, exponent: float) -> Lanes:
    """Return ``x ** exponent`` for ``x >= 0`` and a positive exponent."""
    return where(x > 0.0, exp2(log2(x) * exponent), 0.0)


@helper
def arctan2(y: Lanes, x: Lanes) -> Lanes:
    """Return the angle of ``(x, y)`` for non-negative x and y, not both zero."""
    low, high = minimum(x, y), maximum(x, y)
    steep = low > high * (math.sqrt(2) - 1)
    s = where(steep, low - high, low) / where(steep, low + high, high)
    t = s * s
    series = fma(fma(fma(t, -1 / 15, 1 / 13), t, -1 / 11), t, 1 / 9)
    series = fma(fma(fma(fma(series, t, -1 / 7), t, 1 / 5), t, -1 / 3), t, 1.0)
    angle = fma(series, s, where(steep, like(s, math.pi / 4), 0.0))
    return where(y > x, math.pi / 2 - angle, angle)


@helper
def _small_arc(chord: Lanes) -> Lanes:
    # A least-squares fit to arcsin(s) / s at Chebyshev nodes of s**2 in [0, 1/4]; s = chord / 2.
    t = chord * chord
    series = fma(fma(t, 0.042147365 / 4**5, 0.0241886496 / 4**4), t, 0.0454691882 / 4**3)
    return chord * fma(fma(fma(series, t, 0.0749529794 / 4**2), t, 0.166667529 / 4), t, 1.0)


@helper
def arc(chord: Lanes) -> Lanes:
    """Return the angle between unit vectors that lie `chord` apart."""
    # Past 60 degrees the supplement is taken. Impulses would make a branch unpredictable.
    large = chord > 1.0
    angle = _small_arc(where(large, sqrt(2.0 - minimum(chord, 2.0)), chord))
    return where(large, fma(angle, -2.0, math.pi), angle)
