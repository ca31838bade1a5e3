"""The rigid copy of the slots that is nearest to the members, and forces on it as a whole."""

from __future__ import annotations

import math

from ..arrays import Array
from ..jit import inline, routine
from ..kinematics import X, Y, length
from .variables import add_isotropic

#: The columns of `fits`, which has a row for each knot. `WAY` is how far the centre has come, and
#: `MATCH` how well the members' spread follows the slots: 1 in shape, and 0 if it has no heading.
CENTRE_X, CENTRE_Y, COS, SIN, WAY, MATCH, FIT_COLUMNS = range(7)


@inline
def moment_of(robots: Array, members: Array) -> float:
    """The sum of the slots' squared distances from their centre."""
    moment = 1e-12
    for i in members:
        moment += robots[i].slot_x ** 2 + robots[i].slot_y ** 2
    return moment


@routine
def fit_knots(robots: Array, members: Array, paths: Array, fits: Array) -> None:
    """Fill in `fits`, if there are members."""
    moment = moment_of(robots, members)
    for j in range(paths.shape[1] if len(members) else 0):
        x = y = dot = cross = 0.0
        for i in members:
            px, py, robot = paths[i, j, X], paths[i, j, Y], robots[i]
            x, y = x + px, y + py
            dot += robot.slot_x * px + robot.slot_y * py  # The slots sum to zero, so no centring.
            cross += robot.slot_x * py - robot.slot_y * px
        x, y, size = x / len(members), y / len(members), math.sqrt(dot * dot + cross * cross)
        fits[j, COS], fits[j, SIN] = (dot / size, cross / size) if size > 1e-12 else (1.0, 0.0)
        fits[j, CENTRE_X], fits[j, CENTRE_Y], fits[j, MATCH] = x, y, min(size / moment, 1.0)
        fits[j, WAY] = 0.0
        if j:
            step = length(x - fits[j - 1, CENTRE_X], y - fits[j - 1, CENTRE_Y])
            fits[j, WAY] = fits[j - 1, WAY] + step


@inline
def turned(fits: Array, j: int, x: float, y: float) -> tuple[float, float]:
    """A vector of the slots' frame in the world's axes."""
    return fits[j, COS] * x - fits[j, SIN] * y, fits[j, SIN] * x + fits[j, COS] * y


@inline
def off_slot(robots: Array, paths: Array, fits: Array, i: int, j: int) -> tuple[float, float]:
    """A member's position less its slot's."""
    x, y = turned(fits, j, robots[i].slot_x, robots[i].slot_y)
    return paths[i, j, X] - fits[j, CENTRE_X] - x, paths[i, j, Y] - fits[j, CENTRE_Y] - y


@inline
def share_out(
    robots: Array,
    members: Array,
    fits: Array,
    j: int,
    push: tuple[float, float, float],
    curvature: float,
    derivatives: Array,
) -> None:
    """Give each member the gradient (x, y) of `push`, and its third part times the slot's swing."""
    for i in members:
        x, y = turned(fits, j, robots[i].slot_x, robots[i].slot_y)
        add_isotropic(derivatives, i, j, push[0] - push[2] * y, push[1] + push[2] * x, curvature)
