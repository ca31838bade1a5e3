"""The space that one robot is searched in, and which steps the still obstacles allow."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..jit import inline, routine
from ..problem.gaps import Pose, has_map, map_gap, piece_gap
from ..problem.types import Array, Problem, Record
from .grid import HALF_DIAGONAL, Grid, cell_of, covers
from .traffic import Traffic


class Query(NamedTuple):
    """One search's task and settings."""

    start: Pose
    goal: Pose
    gear: int  # the one that the robot is moving in, or 0
    delay: float  # before it may set off
    step: float
    turn: float
    margin: float  # the gap to keep from still obstacles
    pause: float  # at a change of gear
    greed: float  # the weight of the heuristic
    hold: int  # the tick until which the goal must be clear of moving obstacles


class Space(NamedTuple):
    """Everything that a search reads."""

    problem: Problem
    robot: Array  # one ROBOT, which need not be one of the problem's
    grid: Grid
    toll: Array  # the cost of a unit of time at each of the grid's samples
    to_go: Array
    traffic: Traffic
    query: Query


@routine
def still_gap(problem: Problem, robot: Record, start: Pose, end: Pose, enough: float) -> float:
    """The least gap to the still obstacles over a step, or `enough` if it is at least that."""
    gap, step = enough, (start, end)
    x, y = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2
    width, height = abs(end[0] - x) + robot.reach + enough, abs(end[1] - y) + robot.reach + enough
    for k in range(len(problem.pieces)):
        piece = problem.pieces[k]
        if (abs(piece.x - x) < piece.half_width + width) & (abs(piece.y - y) < piece.half_height + height):
            if piece.speed == 0:
                gap = min(gap, piece_gap(problem.vertices, robot, step, piece, (0.0, 0.0), (0.0, 0.0)).distance)
    return min(gap, map_gap(problem, robot, step).distance) if has_map(problem) else gap


@routine
def allowed(space: Space, start: Pose, end: Pose, start_gap: float) -> bool:
    """Whether a step keeps to the bounds and the margin. Near the start, `start_gap` is enough."""
    problem, robot, grid, query = space.problem, space.robot[0], space.grid, space.query
    rules, (x, y, _), home = problem.rules, end, query.start
    if not (
        covers(grid, x, y)
        and min(rules.x_min, home[0]) - 1e-6 <= x <= max(rules.x_max, home[0]) + 1e-6
        and min(rules.y_min, home[1]) - 1e-6 <= y <= max(rules.y_max, home[1]) + 1e-6
    ):
        return False
    half = math.sqrt((x - start[0]) ** 2 + (y - start[1]) ** 2) / 2
    row, column = cell_of(grid, (x + start[0]) / 2, (y + start[1]) / 2)
    doubt = HALF_DIAGONAL * (grid.cell + problem.field.cell * has_map(problem))
    if grid.clearance[row, column] > robot.reach + query.margin + half + doubt:
        return True
    need = query.margin
    if (start[0] - home[0]) ** 2 + (start[1] - home[1]) ** 2 < (2 * robot.reach + 1) ** 2:
        need = min(need, start_gap - 1e-3)
    return still_gap(problem, robot, start, end, max(need, 0.0)) >= need


@inline
def toll_at(space: Space, pose: Pose) -> float:
    """The cost of a unit of time at a pose."""
    row, column = cell_of(space.grid, pose[0], pose[1])
    return float(space.toll[row, column])
