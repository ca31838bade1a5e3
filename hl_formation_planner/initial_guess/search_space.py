"""The space that one robot is searched in, and which steps the still obstacles allow."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..arrays import Array
from ..jit import inline, routine
from ..kinematics import YAW, X, Y
from ..problem.gaps import has_map, still_gap
from ..problem.geometry import ClosestApproach, apart, less
from ..problem.types import Problem
from ..scenario import Pose
from .fast_marching import cost_at
from .grid import HALF_DIAGONAL, Grid, cell_of, covers
from .traffic import Traffic

#: A robot may come this many body radii nearer to something than it starts, or rounding would keep
#: it from moving along it.
START_SLACK = 1e-3
#: The end of a step is nudged by at most this share of the step's length, which the solver has to
#: mend. A car can mend far less.
_MOST_NUDGE, _MOST_CAR_NUDGE = 0.4, 0.08
#: It gets this many nudges. Each aims this many body radii clear, and goes this many times as far
#: as the gap's slope asks, so that the next seldom needs another.
_NUDGES, _NUDGE_CLEARANCE, _OVERSHOOT = 3, 0.002, 1.1
#: Moving a step's end does little for a graze near its start, so it counts as no nearer than this.
_EARLIEST_GRAZE = 0.3


class SearchQuery(NamedTuple):
    """One search's task and settings."""

    start: Pose
    goal: Pose
    gear: int  # the one that the robot is moving in, or 0
    delay: float  # before it may set off
    step: float
    heading_resolution: float
    margin: float  # the gap to keep from still obstacles
    pause: float  # at a change of gear
    heuristic_weight: float
    hold: int  # the tick until which the goal must be clear of moving obstacles


class SearchSpace(NamedTuple):
    """Everything that a search reads."""

    problem: Problem
    robot: Array  # one ROBOT, which need not be one of the problem's
    grid: Grid
    cost_multiplier: Array  # the cost of a unit of time at each of the grid's samples
    to_go: Array
    traffic: Traffic
    query: SearchQuery


@inline
def in_bounds(space: SearchSpace, pose: Pose) -> bool:
    """Whether a pose is on the grid, and within the bounds or no farther out than the start."""
    rules, (x, y, _), home = space.problem.rules, pose, space.query.start
    return bool(
        covers(space.grid, x, y)
        and min(rules.x_min, home[X]) - 1e-6 <= x <= max(rules.x_max, home[X]) + 1e-6
        and min(rules.y_min, home[Y]) - 1e-6 <= y <= max(rules.y_max, home[Y]) + 1e-6
    )


@routine
def excess_clearance(
    space: SearchSpace, start: Pose, end: Pose, start_gap: float
) -> ClosestApproach:
    """A step's gap beyond the margin, or -inf out of bounds. Near the start `start_gap` does."""
    problem, robot, grid, query = space.problem, space.robot[0], space.grid, space.query
    (x, y, _), home = end, query.start
    if not in_bounds(space, end):
        return apart(-math.inf)
    half = math.sqrt((x - start[X]) ** 2 + (y - start[Y]) ** 2) / 2
    row, column = cell_of(grid, (x + start[X]) / 2, (y + start[Y]) / 2)
    doubt = HALF_DIAGONAL * (grid.cell + problem.field.cell * has_map(problem))
    if grid.clearance[row, column] > robot.reach + query.margin + half + doubt:
        return apart(0.0)
    required_gap = query.margin
    if (start[X] - home[X]) ** 2 + (start[Y] - home[Y]) ** 2 < (2 * robot.reach + 1) ** 2:
        required_gap = min(required_gap, start_gap - START_SLACK)
    return less(still_gap(problem, robot, start, end, max(required_gap, 0.0)), required_gap)


@inline
def nudged_clear(space: SearchSpace, start: Pose, end: Pose, start_gap: float) -> tuple[Pose, bool]:
    """The end of a step, eased aside if it grazes something, and whether the step is then allowed.

    This lets a coarse lattice thread any gap that is wide enough, and no other. The solver mends
    the sideways slip.
    """
    share = _MOST_CAR_NUDGE if space.robot[0].turning_radius > 0 else _MOST_NUDGE
    give = share * math.hypot(end[X] - start[X], end[Y] - start[Y])
    for _ in range(_NUDGES):
        found = excess_clearance(space, start, end, start_gap)
        shift = _OVERSHOOT * (_NUDGE_CLEARANCE - found.distance) / max(found.when, _EARLIEST_GRAZE)
        if found.distance >= 0 or shift > give:
            return end, found.distance >= 0
        end, give = (end[X] + shift * found.nx, end[Y] + shift * found.ny, end[YAW]), give - shift
    return end, False


@inline
def cost_multiplier_at(space: SearchSpace, pose: Pose) -> float:
    """The cost of a unit of time at a pose."""
    row, column = cell_of(space.grid, pose[X], pose[Y])
    return float(space.cost_multiplier[row, column])


@inline
def cost_from(space: SearchSpace, pose: Pose) -> float:
    """An estimate of the cost from a pose, or infinity where fast marching did not reach."""
    robot, (x, y, yaw) = space.robot[0], pose
    if robot.inscribed_x != 0 or robot.inscribed_y != 0:
        x += math.cos(yaw) * robot.inscribed_x - math.sin(yaw) * robot.inscribed_y
        y += math.sin(yaw) * robot.inscribed_x + math.cos(yaw) * robot.inscribed_y
    return float(cost_at(space.grid, space.cost_multiplier, space.to_go, x, y) / robot.max_speed)
