"""What the iteration reads and writes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..jit import inline
from ..problem.types import Array, record_type

#: Where each dual variable begins in `Iterate.duals[agent, knot]`. All are per unit of time.
COSTATE, ACCELERATION, BOUNDS, DUALS = 0, 3, 6, 8

#: One multiplier for one pair over one step. `other` is a robot's index, `MAP`, or
#: `FIRST_PIECE - k` for piece k. (nx, ny) is the direction last found.
CONTACT = record_type("required_gap multiplier nx ny", "step agent other")
MAP, FIRST_PIECE = -1, -2

#: The last room that a robot was given to turn away in: the least gap, and when it was given.
SWING = record_type("floor since")

#: `padding` is the gap kept beyond the margin, and `violation` the largest of the last iteration.
#: `drift` bounds how far any body has moved since the contacts were listed. `lenient` lets robots
#: that cannot swerve in time, or turn away at all, use part of their gap. `off_map_within` is the
#: time that robots have to regain the margin from the map, if that is less than usual.
STATUS = record_type("sigma padding violation drift off_map_within", "contacts iterations lenient")


class Iterate(NamedTuple):
    """A point of the saddle problem. Step j leads from knot j - 1 to knot j; knot 0 is fixed."""

    times: Array  # (knots,)
    paths: Array  # (agents, knots, 3)
    gears: Array  # (agents, knots): 1 forward, -1 reverse, 0 either
    duals: Array  # (agents, knots, DUALS)
    ends: Array  # (agents, 3), the multipliers that hold the last knot at the goal
    goal_yaws: Array  # (agents,), on the same turn of the circle as the paths' ends
    contacts: Array  # CONTACT; the first `status[0].contacts` are in use
    swings: Array  # (agents,) SWING
    status: Array  # one PROGRESS


class CostWeights(NamedTuple):
    """The objective in the problem's units."""

    goal: int
    formation: int
    goal_weight: float
    formation_weight: float
    effort: float
    steering: float
    metres: float  # in one unit of length; the paper's costs are not scale-free
    spacing: float  # between the closest slots
    misfit: float  # of the goals from the formation's shape, where that is past the tolerance


def new_iterate(
    times: Array, paths: Array, gears: Array, goal_yaws: Array, room: int = 0
) -> Iterate:
    """An iterate with no multipliers, whose contacts are still to be listed."""
    agents, knots, _ = paths.shape
    status = np.zeros(1, STATUS)
    status["drift"] = status["off_map_within"] = np.inf
    duals, ends = np.zeros((agents, knots, DUALS)), np.zeros((agents, 3))
    contacts = np.empty(room or agents * knots, CONTACT)
    swings = np.zeros(agents, SWING)
    swings["since"] = -np.inf
    return Iterate(times, paths, gears, duals, ends, goal_yaws, contacts, swings, status)


#: `derivatives[agent, knot]` holds a gradient (x, y, yaw) and a bound on the curvature there.
GX, GY, GYAW, XX, XY, XYAW, YY, YYAW, YAWYAW, DERIVATIVES = range(10)


@inline
def add_isotropic(
    derivatives: Array, agent: int, knot: int, gx: float, gy: float, curvature: float
) -> None:
    """Add a term in position whose curvature is at most `curvature` in every direction."""
    derivatives[agent, knot, GX] += gx
    derivatives[agent, knot, GY] += gy
    derivatives[agent, knot, XX] += curvature
    derivatives[agent, knot, YY] += curvature


@inline
def add_rank_one(
    derivatives: Array,
    agent: int,
    knot: int,
    n: tuple[float, float, float],
    size: float,
    stiff: float,
) -> None:
    """Add a term with gradient `size` n and curvature `stiff` n n'."""
    derivatives[agent, knot, GX] += size * n[0]
    derivatives[agent, knot, GY] += size * n[1]
    derivatives[agent, knot, GYAW] += size * n[2]
    derivatives[agent, knot, XX] += stiff * n[0] * n[0]
    derivatives[agent, knot, XY] += stiff * n[0] * n[1]
    derivatives[agent, knot, XYAW] += stiff * n[0] * n[2]
    derivatives[agent, knot, YY] += stiff * n[1] * n[1]
    derivatives[agent, knot, YYAW] += stiff * n[1] * n[2]
    derivatives[agent, knot, YAWYAW] += stiff * n[2] * n[2]
