"""Banded symmetric systems, solved for four agents at once.

A band is a flat array of rows, each of `COLUMNS` entries of `Lanes`. Entry k of a row is the
matrix's (row, row + k), and entry `RIGHT` the right-hand side. Each knot has `STATE_SIZE` rows.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..jit import inline
from ..kinematics import STATE_SIZE
from .lanes import LANES, Lanes, load, store

#: The diagonals of a knot's first row above the main one: a step ties two knots together, and an
#: acceleration three.
NARROW, WIDE = 2 * STATE_SIZE - 1, 3 * STATE_SIZE - 1
RIGHT, COLUMNS = WIDE + 1, WIDE + 2
#: Knots of zeros before the first and after the last, so that the ends need no cases of their own.
_BEFORE, _AFTER = 1, 2


def new_bands(count: int, knots: int) -> Array:
    """Room for `count` bands."""
    return np.zeros((count, STATE_SIZE * (_BEFORE + knots + _AFTER) * COLUMNS * LANES))


@inline
def entry(band: Array, row: int, k: int) -> Lanes:
    """Read an entry."""
    return load(band, (row + _BEFORE * STATE_SIZE) * COLUMNS + k)


@inline
def put(band: Array, row: int, k: int, value: Lanes) -> None:
    """Write an entry."""
    store(band, (row + _BEFORE * STATE_SIZE) * COLUMNS + k, value)


@inline
def add(band: Array, row: int, k: int, value: Lanes) -> None:
    """Add to an entry."""
    put(band, row, k, entry(band, row, k) + value)


@inline
def _eliminate(band: Array, row: int, width: int) -> None:
    inverse, right = 1.0 / entry(band, row, 0), entry(band, row, RIGHT)
    for a in range(1, width + 1):
        factor = -entry(band, row, a) * inverse
        for b in range(a, width + 1):
            add(band, row + a, b - a, factor * entry(band, row, b))
        add(band, row + a, RIGHT, factor * right)
        put(band, row, a, factor)
    put(band, row, RIGHT, right * inverse)


@inline
def _substitute(band: Array, row: int, width: int) -> None:
    value = entry(band, row, RIGHT)
    for a in range(width, 0, -1):
        value = value + entry(band, row, a) * entry(band, row + a, RIGHT)
    put(band, row, RIGHT, value)


@inline
def solve_banded(band: Array, knots: int, width: int) -> None:
    """Replace the right-hand sides by the solutions. A knot's rows all end in the same column."""
    for row in range(0, STATE_SIZE * knots, STATE_SIZE):
        _eliminate(band, row, width)
        _eliminate(band, row + 1, width - 1)
        _eliminate(band, row + 2, width - 2)
    for row in range(STATE_SIZE * (knots - 1), -1, -STATE_SIZE):
        _substitute(band, row + 2, width - 2)
        _substitute(band, row + 1, width - 1)
        _substitute(band, row, width)
