"""Angles inside kernels."""

from __future__ import annotations

import math

from ..jit import inline


@inline
def wrap(angle: float) -> float:
    """The same direction, in [-pi, pi)."""
    return angle - 2 * math.pi * math.floor(angle / (2 * math.pi) + 0.5)


@inline
def direction(angle: float) -> tuple[float, float]:
    """The cosine and the sine, to 1e-11, by Taylor series for a quarter of the angle.

    A call to the C library would make the compiler save and restore every register round it.
    """
    x = wrap(angle) / 4
    s = x * x
    sin = 1 + s * (
        -1 / 6
        + s * (1 / 120 + s * (-1 / 5040 + s * (1 / 362880 + s * (-1 / 39916800 + s / 6227020800))))
    )
    cos = 1 + s * (
        -1 / 2
        + s * (1 / 24 + s * (-1 / 720 + s * (1 / 40320 + s * (-1 / 3628800 + s / 479001600))))
    )
    sin, cos = 2 * x * sin * cos, 1 - 2 * s * sin * sin
    return 1 - 2 * sin * sin, 2 * sin * cos
