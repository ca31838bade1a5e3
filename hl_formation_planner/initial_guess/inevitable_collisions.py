"""Proofs that a robot must hit something, whatever it does.

Each lets the robot do more than it really can, and asks only that it touch nothing, so it never
refuses a task that has a plan.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..kinematics import POSITION, YAW, X, Y
from ..problem.distance_field import NO_FIELD
from ..problem.tracks import piece_at
from ..problem.types import Problem
from .connectivity import inscribed_centres
from .grid import HALF_DIAGONAL, Grid, cell_of, cells_of, sample_grid

#: A robot that gets this many body radii away, or lasts this many steps, counts as having escaped.
_FAR_ENOUGH, _MOST_STEPS = 40, 600
#: The cell of that search, in body radii, and the steps between its checks of the deadline.
_ESCAPE_CELL, _STEPS_PER_CHECK = 0.4, 4
#: A car is taken to turn this much tighter than it can, which covers the validation's tolerance.
_TIGHTER = 0.98
#: The lines that are tried ahead of a car, and the places and the headings that are tried on each.
_LINES, _PLACES, _HEADINGS = 40, 61, 31
#: The cells across the grid on which those are looked up.
_CELLS_ACROSS = 400


def is_run_down(
    problem: Problem, agent: int, starts: Array, now: float, check_deadline: Callable[[], None]
) -> bool:
    """Whether moving obstacles catch a robot before it can reach its goal, wherever it flees.

    The cells that its inscribed disc might have reached spread by one cell in each step.
    """
    robot, rules = problem.robots[agent], problem.rules
    moving = problem.pieces[problem.pieces["speed"] > 0].view(np.recarray)
    if not len(moving):
        return False
    start, radius = inscribed_centres(problem.robots, starts)[agent], robot["inscribed_radius"]
    offset = math.hypot(robot["inscribed_x"], robot["inscribed_y"])
    speed = max(robot["max_speed"], robot["over_speed"], robot["over_reverse"])
    speed *= 1 + abs(problem.speed_map.amplitude)
    speed += offset * max(robot["max_turn_rate"], robot["over_turn_rate"])
    region, needed = start + [[-_FAR_ENOUGH], [_FAR_ENOUGH]], radius - HALF_DIAGONAL * _ESCAPE_CELL
    limit = float(radius) + _ESCAPE_CELL

    def clearance(time: float) -> Array:
        frozen = moving[moving.until >= time].copy()
        for piece in frozen:
            piece.x, piece.y = piece_at(problem.tracks, piece, time)
        frozen.speed = 0.0
        alone = problem._replace(
            pieces=frozen.view(problem.pieces.dtype, np.ndarray), field=NO_FIELD
        )
        return sample_grid(alone, region, _ESCAPE_CELL, limit).clearance

    grid = sample_grid(problem, region, _ESCAPE_CELL, limit, at_most=True)
    rows, columns = grid.clearance.shape
    x, y = grid.x + grid.cell * np.arange(columns), grid.y + grid.cell * np.arange(rows)[:, None]
    slack = offset + grid.cell
    floor = (grid.clearance >= needed) & _within(x, rules.x_min, rules.x_max, start[X], slack)
    floor &= _within(y, rules.y_min, rules.y_max, start[Y], slack)
    safe = np.hypot(x - robot["goal_x"], y - robot["goal_y"]) <= rules.tolerance + slack
    safe[[0, -1]] = safe[:, [0, -1]] = True
    reached, home = np.zeros_like(floor), cell_of(grid, *start)
    reached[home] = True
    if min(grid.clearance[home], clearance(now)[home]) < radius + HALF_DIAGONAL * grid.cell:
        return False  # It may overlap something already, which the rules allow for a while.
    for step in range(1, _MOST_STEPS):
        if step % _STEPS_PER_CHECK == 0:
            check_deadline()
        reached = _spread(reached)
        if (reached & safe & floor).any():
            return False
        reached &= floor & (clearance(now + step * grid.cell / speed) >= needed)
        if not reached.any():
            return True
    return False


def _within(values: Array, low: float, high: float, start: float, slack: float) -> Array:
    return np.asarray((min(low, start) - slack <= values) & (values <= max(high, start) + slack))


def _spread(cells: Array) -> Array:
    """The cells and their eight neighbours."""
    cells = cells.copy()
    for view in (cells, cells.T):
        view[1:] |= view[:-1]
        view[:-1] |= view[1:]
    return cells


def cannot_turn_away(problem: Problem, agent: int, starts: Array) -> bool:
    """Whether a car that cannot reverse stands too near something to turn away from it.

    To get anywhere it must cross each line that lies across its way within a turning radius, and it
    can do so only near the middle, and facing nearly ahead. So one blocked line is a proof.
    """
    robot, start = problem.robots[agent], starts[agent]
    turning = _TIGHTER * robot["turning_radius"]
    if turning == 0 or robot["reverse_speed"] > 0 or robot["over_reverse"] > 0 or robot["leads"]:
        return False
    size = 2 * turning + robot["reach"]
    region, cell = start[POSITION] + [[-size], [size]], 2 * size / _CELLS_ACROSS
    grid = sample_grid(problem, region, cell, float(robot["reach"]), at_most=True)
    origin, facing = complex(*start[POSITION]), cmath.rect(1, start[YAW])
    if _overlap(problem, agent, grid, np.array(origin), np.array(facing)) > -2 * cell:
        return False
    goal = (complex(robot["goal_x"], robot["goal_y"]) - origin) / facing
    for turn in np.linspace(0, math.pi / 2, _LINES + 1)[1:]:
        ahead, aside = turning * math.sin(turn), turning * (1 - math.cos(turn))
        off_way = max(-goal.real, goal.real - ahead, abs(goal.imag) - aside)
        if off_way <= problem.rules.tolerance or robot["goal_room"] == math.inf:
            return False
        places = origin + facing * (ahead + 1j * np.linspace(-aside, aside, _PLACES)[:, None])
        headings = facing * np.exp(1j * np.linspace(-turn, turn, _HEADINGS))
        doubt = aside / (_PLACES - 1) + (robot["reach"] - robot["radius"]) * turn / (_HEADINGS - 1)
        if (_overlap(problem, agent, grid, places, headings) > doubt).all():
            return True
    return False


def _overlap(problem: Problem, agent: int, grid: Grid, places: Array, headings: Array) -> Array:
    """How deep a body surely is in the still obstacles, by its corners and its inscribed disc.

    Its places and its headings are complex numbers.
    """
    robot = problem.robots[agent]
    corners = problem.vertices[robot["first"] : robot["last"]] @ (1, 1j)
    centres = np.r_[corners, complex(robot["inscribed_x"], robot["inscribed_y"])]
    radii = np.r_[np.full(len(corners), robot["radius"]), robot["inscribed_radius"]]
    points = places[..., None] + headings[..., None] * centres
    clearance = grid.clearance[cells_of(grid, np.stack((points.real, points.imag), axis=-1))]
    return np.asarray((radii - clearance).max(axis=-1) - HALF_DIAGONAL * grid.cell)
