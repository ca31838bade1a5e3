"""The space that one robot is searched in, and which steps the still obstacles allow."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..jit import inline, routine
from ..problem.gaps import Pose, has_map, still_gap
from ..problem.geometry import ClosestApproach, apart, less
from ..problem.types import Array, Problem
from .grid import HALF_DIAGONAL, Grid, cell_of, covers
from .traffic import Traffic


class SearchQuery(NamedTuple):
    """One search's task and settings."""

    start: Pose
    goal: Pose
    gear: int  # the one that the robot is moving in, or 0
    delay: float  # before it may set off
    step: float
    turn: float
    margin: float  # the gap to keep from still obstacles
    pause: float  # at a change of gear
    heuristic_weight: float  # the weight of the heuristic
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
        and min(rules.x_min, home[0]) - 1e-6 <= x <= max(rules.x_max, home[0]) + 1e-6
        and min(rules.y_min, home[1]) - 1e-6 <= y <= max(rules.y_max, home[1]) + 1e-6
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
    half = math.sqrt((x - start[0]) ** 2 + (y - start[1]) ** 2) / 2
    row, column = cell_of(grid, (x + start[0]) / 2, (y + start[1]) / 2)
    doubt = HALF_DIAGONAL * (grid.cell + problem.field.cell * has_map(problem))
    if grid.clearance[row, column] > robot.reach + query.margin + half + doubt:
        return apart(0.0)
    required_gap = query.margin
    if (start[0] - home[0]) ** 2 + (start[1] - home[1]) ** 2 < (2 * robot.reach + 1) ** 2:
        required_gap = min(required_gap, start_gap - 1e-3)
    return less(still_gap(problem, robot, start, end, max(required_gap, 0.0)), required_gap)


@inline
def nudged_clear(space: SearchSpace, start: Pose, end: Pose, start_gap: float) -> tuple[Pose, bool]:
    """The end of a step, eased aside if it grazes something, and whether the step is then allowed.

    This lets a coarse lattice thread any gap that is wide enough, and no other. The solver mends
    the sideways slip.
    """
    give = (0.08 if space.robot[0].turning_radius > 0 else 0.4) * math.hypot(
        end[0] - start[0], end[1] - start[1]
    )
    for _ in range(3):
        found = excess_clearance(space, start, end, start_gap)
        shift = 1.1 * (0.002 - found.distance) / max(found.when, 0.3)
        if found.distance >= 0 or shift > give:
            return end, found.distance >= 0
        end, give = (end[0] + shift * found.nx, end[1] + shift * found.ny, end[2]), give - shift
    return end, False


@inline
def cost_multiplier_at(space: SearchSpace, pose: Pose) -> float:
    """The cost of a unit of time at a pose."""
    row, column = cell_of(space.grid, pose[0], pose[1])
    return float(space.cost_multiplier[row, column])
