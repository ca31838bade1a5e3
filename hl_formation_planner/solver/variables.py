"""What the iteration reads and writes: the primal and dual variables, and their derivatives."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array, record_type
from ..jit import inline
from ..kinematics import POSITION, STATE_SIZE, YAW, X, Y

#: Where each dual variable begins in `Iterate.duals[agent, knot]`. All are per unit of time.
COSTATE, ACCELERATION, BOUNDS = 0, STATE_SIZE, 2 * STATE_SIZE
SLOT = BOUNDS + POSITION.stop
DUALS = SLOT + POSITION.stop

#: A contact's `other` is a robot's index, `MAP`, or `FIRST_PIECE - k` for piece k.
MAP, FIRST_PIECE = -1, -2


class Contact(NamedTuple):
    """The clearance constraint of one pair over one step."""

    required_gap: float
    multiplier: float
    nx: float  # the direction last found between the two
    ny: float
    spare: float  # a bound on the gap beyond the required one, by which far pairs are passed over
    step: int
    agent: int
    other: int


class SwingRoom(NamedTuple):
    """The last room that a robot was given to turn away from a wall in."""

    floor: float = 0.0  # the least gap
    since: float = -math.inf  # when it was given


class SolverStatus(NamedTuple):
    """The step size, and what else the iteration carries from one call to the next."""

    sigma: float = 0.0
    momentum: float = 0.0  # see `keep_going`
    padding: float = 0.0  # the gap kept beyond the margin
    violation: float = 0.0  # the largest of the last iteration
    drift: float = math.inf  # a bound on how far any body has moved since contacts were listed
    off_map_within: float = math.inf  # the time to regain the margin from the map, if it is short
    contacts: int = 0  # in use
    iterations: int = 0
    lenient: bool = False  # lets robots that cannot swerve in time use part of their gap


CONTACT = record_type(Contact)
_FIRST_SWING = np.array([SwingRoom()], record_type(SwingRoom))
_FIRST_STATUS = np.array([SolverStatus()], record_type(SolverStatus))


class Iterate(NamedTuple):
    """A point of the saddle problem. Step j leads from knot j - 1 to knot j; knot 0 is fixed."""

    times: Array  # (knots,)
    paths: Array  # (agents, knots, STATE_SIZE)
    gears: Array  # (agents, knots): 1 forward, -1 reverse, 0 either
    duals: Array  # (agents, knots, DUALS)
    ends: Array  # (agents, STATE_SIZE), the multipliers that hold the last knot at the goal
    goal_yaws: Array  # (agents,), on the same turn of the circle as the paths' ends
    contacts: Array  # a Contact each
    swings: Array  # (agents,), a SwingRoom each
    status: Array  # one SolverStatus


class CostWeights(NamedTuple):
    """The built-in objective in the problem's units."""

    goal: int
    formation: int
    goal_weight: float
    formation_weight: float
    effort: float
    steering: float
    metres: float  # in one unit of length; the paper's costs are not scale-free
    spacing: float  # between the closest slots
    misfit: float  # of the goals from the formation's shape, where that is past the tolerance
    heading_weight: float
    heading: float  # NaN for the way of travel
    radius: float  # from the team's centre to its farthest slot
    extent: float  # and to the farthest point of any body
    leader: int  # or -1


def new_iterate(
    times: Array, paths: Array, gears: Array, goal_yaws: Array, room: int = 0
) -> Iterate:
    """An iterate with no multipliers, whose contacts are still to be listed."""
    agents, knots, _ = paths.shape
    return Iterate(
        times=times,
        paths=paths,
        gears=gears,
        duals=np.zeros((agents, knots, DUALS)),
        ends=np.zeros((agents, STATE_SIZE)),
        goal_yaws=goal_yaws,
        contacts=np.empty(room or agents * knots, CONTACT),
        swings=_FIRST_SWING.repeat(agents),
        status=_FIRST_STATUS.copy(),
    )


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
    stiffness: float,
) -> None:
    """Add a term with gradient `size` n and curvature `stiffness` n n'."""
    derivatives[agent, knot, GX] += size * n[X]
    derivatives[agent, knot, GY] += size * n[Y]
    derivatives[agent, knot, GYAW] += size * n[YAW]
    derivatives[agent, knot, XX] += stiffness * n[X] * n[X]
    derivatives[agent, knot, XY] += stiffness * n[X] * n[Y]
    derivatives[agent, knot, XYAW] += stiffness * n[X] * n[YAW]
    derivatives[agent, knot, YY] += stiffness * n[Y] * n[Y]
    derivatives[agent, knot, YYAW] += stiffness * n[Y] * n[YAW]
    derivatives[agent, knot, YAWYAW] += stiffness * n[YAW] * n[YAW]
