"""Banded symmetric systems, solved for four agents at once in one vector register.

A band is a flat array of rows, each of `COLUMNS` entries of `LANES` agents. Entry k of a row is
the matrix's (row, row + k), and entry `RIGHT` the right-hand side.

Elimination is a chain of dependent operations, which a compiler cannot vectorise along the horizon,
so the two operations that it needs are written as vectors across agents.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..arrays import Array
from ..jit import inline
from ..kinematics import STATE_SIZE

LANES = 4
#: Diagonals above the main one: a step ties two knots together, an acceleration three.
NARROW, WIDE = 2 * STATE_SIZE - 1, 3 * STATE_SIZE - 1
RIGHT, _FACTOR, COLUMNS = range(WIDE + 1, WIDE + 4)


@inline
def place(row: int, k: int, lane: int) -> np.uint64:
    """An entry's index. It is unsigned, which spares a test for counting from the end."""
    return np.uint64((row * COLUMNS + k) * LANES + lane)


_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def _lanewise(operation: Callable[..., Any]) -> Callable[[Array, int, int, int], None]:
    """f(band, to, a, b) sets entry `to` to operation(to, a, b); entry = row * COLUMNS + k."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        band = cgutils.create_struct_proxy(signature.args[0])(context, builder, arguments[0])
        entries = builder.bitcast(band.data, _VECTOR.as_pointer())
        places = [builder.gep(entries, [index]) for index in arguments[1:]]
        values = [builder.load(place, align=8) for place in places]
        builder.store(operation(builder, *values), places[0], align=8)

    def signature(context: Any, band: Any, to: Any, a: Any, b: Any) -> Any:
        return types.void(band, types.intp, types.intp, types.intp), generate

    compiled: Callable[[Array, int, int, int], None] = intrinsic(signature)
    return compiled


_FUSE = ("contract",)
_divide = _lanewise(lambda builder, _, a, b: builder.fdiv(a, b))
_subtract_product = _lanewise(
    lambda builder, to, a, b: builder.fsub(to, builder.fmul(a, b, flags=_FUSE), flags=_FUSE)
)


@inline
def solve_banded(band: Array, rows: int, width: int) -> None:
    """Replace the right-hand sides by the solutions. `width` rows of zeros must follow `rows`."""
    for row in range(rows):
        here = row * COLUMNS
        for a in range(1, width + 1):
            below = here + a * COLUMNS
            _divide(band, here + _FACTOR, here + a, here)
            for b in range(a, width + 1):
                _subtract_product(band, below + b - a, here + _FACTOR, here + b)
            _subtract_product(band, below + RIGHT, here + _FACTOR, here + RIGHT)
    for row in range(rows - 1, -1, -1):
        here = row * COLUMNS
        for a in range(width, 0, -1):
            _subtract_product(band, here + RIGHT, here + a, here + a * COLUMNS + RIGHT)
        _divide(band, here + RIGHT, here + RIGHT, here)
