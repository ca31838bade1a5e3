"""Choosing a grid that is wide and fine enough, or proving that some agent has no route.

A grid can show two things. Samples with room for an agent, joined up, suggest a route. Samples that
*might* have room anywhere in their cell, not joined up, prove that there is none. The grid is
widened or refined until one of the two holds.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..kinematics import POSITION, YAW, distances
from ..problem.motion import BRAKING_SHARE
from ..problem.robots import corner_counts
from ..problem.types import Problem
from .grid import HALF_DIAGONAL, Grid, cell_of, cells_of, sample_grid

#: The cells of the first grid, which takes milliseconds to search, and of the largest.
_FIRST_CELLS, _MOST_CELLS = 120_000, 2_000_000
#: The finest cell, in body radii. Gaps that need a finer one are too tight to drive.
_FINEST = 0.02
#: Each level's grid is this many times finer and wider than the last.
_LEVEL_FACTOR = 1.5
#: A grid that proves too narrow reaches this many times as far beyond the trip.
_WIDENING = 3
#: A grid reaches beyond the trip by this many turning radii, for a car to turn round in, and by
#: this many body radii more, for robots to make way in.
_TURNING_ROOM, _SPARE_ROOM = 2.2, 6
#: A cell is as wide as the smallest robot's radius, which counts as at least this many body radii.
_SMALLEST_ROBOT = 0.5
#: Among walls, whose gaps may be tight, a cell has this share of that width.
_CELL_AMONG_WALLS = 0.5
#: Body radii that a proof allows for the rounding of clearances to single precision.
_ROUNDING = 1e-3


@dataclass(frozen=True)
class Connectivity:
    """A grid to search on, and an agent that provably has no route, if there is one."""

    grid: Grid
    cut_off: int | None = None


def inscribed_centres(robots: Array, poses: Array) -> Array:
    """Where the centres of the robots' largest inner discs are."""
    offset = (robots["inscribed_x"] + 1j * robots["inscribed_y"]) * np.exp(1j * poses[:, YAW])
    return poses[:, POSITION] + np.array((offset.real, offset.imag)).T


def connectivity(
    problem: Problem,
    starts: Array,
    goals: Array,
    via: Array,
    room: float,
    level: int,
    check_deadline: Callable[[], None],
) -> Connectivity:
    """The grid covers the points `via` too, and has clearances up to `room`.

    Each `level` is finer and wider.
    """
    robots = problem.robots
    ends = np.concatenate((starts[:, POSITION], goals[:, POSITION], via))
    turning = float((robots["reach"] + _TURNING_ROOM * robots["turning_radius"]).max())
    fastest = np.maximum(robots["over_speed"], robots["over_reverse"])
    braking = float((fastest**2 / (2 * BRAKING_SHARE * robots["max_accel"])).max())
    around = room + turning + braking + problem.rules.margin + _SPARE_ROOM
    trip = max(distances(goals, starts).max(), distances(via, ends[0]).max(initial=0.0))
    padding = (around + float(trip) / 2) * _LEVEL_FACTOR**level
    walls = problem.field.distance.size or (corner_counts(problem.pieces) > 1).any()
    smallest = max(float(robots["inscribed_radius"].min()) + problem.rules.margin, _SMALLEST_ROBOT)
    cell = (_CELL_AMONG_WALLS if walls else 1.0) * smallest / _LEVEL_FACTOR**level
    cells = _FIRST_CELLS * 2.0**level
    whole, closed = _extent(problem, ends, around)
    while True:
        check_deadline()
        region = np.clip(
            (ends.min(axis=0) - padding, ends.max(axis=0) + padding), whole[0], whole[1]
        )
        cell_now = max(cell, math.sqrt(np.prod(region[1] - region[0]) / min(cells, _MOST_CELLS)))
        limit = max(room, float(robots["reach"].max())) + problem.rules.margin + 2 + 2 * cell_now
        grid = sample_grid(problem, region, cell_now, limit)
        doubtful = _in_doubt(problem, grid, starts, goals)
        hopeful = sample_grid(problem, region, cell_now, limit, True) if doubtful else grid
        cut_short = region != whole
        widen = refine = False
        for agent in doubtful:
            check_deadline()
            inside, outside = _may_pass(problem, hopeful, agent, starts, goals, ~closed | cut_short)
            if not inside and not outside:
                return Connectivity(grid, agent)
            widen |= bool(outside and cut_short.any())
            refine |= inside and cell_now > _FINEST and cells < _MOST_CELLS
            if widen or refine:
                break
        if not widen and not refine:
            return Connectivity(grid)
        padding *= _WIDENING if widen else 1
        cell, cells = (cell_now / 2, cells * 2**2) if refine else (cell, cells)


def _extent(problem: Problem, ends: Array, around: float) -> tuple[Array, Array]:
    """The region past which there is nothing to find, and which of its sides cannot be crossed."""
    still = problem.pieces[problem.pieces["speed"] == 0]
    centres = np.array((still["x"], still["y"])).T
    halves = np.array((still["half_width"], still["half_height"])).T
    points = np.concatenate((ends, centres - halves, centres + halves))
    moving = problem.pieces[problem.pieces["speed"] > 0]
    around += 2 * float(np.maximum(moving["half_width"], moving["half_height"]).max(initial=0))
    region = np.array((points.min(axis=0) - around, points.max(axis=0) + around))
    field, rules = problem.field, problem.rules
    closed = np.full((2, 2), field.distance.size > 0 and not field.outside_is_free)
    if field.distance.size:
        rows, columns = field.distance.shape
        corners = np.array((0, columns, 1j * rows, columns + 1j * rows)) * field.cell
        corners = corners * complex(field.cos, field.sin) + complex(field.x, field.y)
        points = np.c_[corners.real, corners.imag]
        if field.outside_is_free:
            points = np.concatenate((points, region))
        region = np.array((points.min(axis=0), points.max(axis=0)))
    # Bounds hold the pose, and the grid follows the inscribed disc.
    offset = np.hypot(problem.robots["inscribed_x"], problem.robots["inscribed_y"]).max()
    low = np.minimum((rules.x_min, rules.y_min), ends.min(axis=0)) - offset
    high = np.maximum((rules.x_max, rules.y_max), ends.max(axis=0)) + offset
    bounded = np.clip(region, low, high)
    return bounded, closed | (bounded != region)


def _labels_near(labels: Array, grid: Grid, point: Array, distance: float) -> set[int]:
    (r0, c0), (r1, c1) = cell_of(grid, *(point - distance)), cell_of(grid, *(point + distance))
    return set(labels[r0 : r1 + 1, c0 : c1 + 1].ravel().tolist()) - {0}


def _in_doubt(problem: Problem, grid: Grid, starts: Array, goals: Array) -> list[int]:
    """The agents whose start and goal are not joined by samples that have room for them."""
    robots, doubtful = problem.robots, []
    # Samples this clear cannot have a wall between them.
    radii = np.maximum(robots["inscribed_radius"] + problem.rules.margin, HALF_DIAGONAL * grid.cell)
    first, last = inscribed_centres(robots, starts), inscribed_centres(robots, goals)
    for radius in np.unique(radii):
        labels, _ = ndimage.label(grid.clearance >= radius, np.ones((3, 3)))
        at_start, at_goal = labels[cells_of(grid, first)], labels[cells_of(grid, last)]
        joined = (at_start == at_goal) & (at_start > 0)
        for agent in np.flatnonzero((radii == radius) & (robots["leads"] == 0) & ~joined):
            near = _labels_near(labels, grid, first[agent], grid.cell)
            if not near & _labels_near(labels, grid, last[agent], grid.cell):
                doubtful.append(int(agent))
    return doubtful


def _may_pass(
    problem: Problem, grid: Grid, agent: int, starts: Array, goals: Array, open_sides: Array
) -> tuple[bool, bool]:
    """Whether the agent might reach its goal within the grid, and whether by leaving it."""
    robot = problem.robots[agent]
    rules = problem.rules
    doubt = HALF_DIAGONAL * grid.cell + _ROUNDING
    start, goal = (inscribed_centres(problem.robots, poses)[agent] for poses in (starts, goals))
    free = grid.clearance >= robot["inscribed_radius"] + rules.margin - doubt
    # A start inside the margin may stay that deep for as far as it can drive while it recovers.
    depth = grid.clearance[cell_of(grid, *start)] - 2 * doubt
    if _starts_too_near(problem, grid, agent, start):
        reach = rules.recovery * robot["max_speed"]
        (r0, c0), (r1, c1) = cell_of(grid, *(start - reach)), cell_of(grid, *(start + reach))
        free[r0 : r1 + 1, c0 : c1 + 1] |= grid.clearance[r0 : r1 + 1, c0 : c1 + 1] >= depth
    labels, _ = ndimage.label(free)
    offset = math.hypot(robot["inscribed_x"], robot["inscribed_y"])
    swing = offset * (min(rules.yaw_tolerance, 2) if robot["has_goal_yaw"] else 2)
    here = _labels_near(labels, grid, start, 0.0)
    there = _labels_near(labels, grid, goal, rules.tolerance + swing)
    return bool(here & there), any(here & rim and there & rim for rim in _rims(labels, open_sides))


def _rims(labels: Array, open_sides: Array) -> list[set[int]]:
    """The sets of labels that may be joined by ways outside the grid."""
    sides = (labels[:, 0], labels[0], labels[:, -1], labels[-1])
    rims = [
        set(side.tolist()) - {0}
        for side, is_open in zip(sides, open_sides.flat, strict=True)
        if is_open
    ]
    # Between two closed sides, as in a corridor, no way leads round from one end to the other.
    opposite = len(rims) == 2 and open_sides.all(axis=0).any()
    return rims if opposite and not rims[0] & rims[1] else [set().union(*rims)]


def _starts_too_near(problem: Problem, grid: Grid, agent: int, start: Array) -> bool:
    """Whether the agent's inscribed disc starts inside the margin."""
    spot = sample_grid(problem, np.array((start, start)) + 0.5e-6, 1e-6, grid.limit)
    radius = problem.robots["inscribed_radius"][agent] + problem.rules.margin
    return bool(
        spot.clearance[0, 0] < radius + problem.field.cell * (problem.field.distance.size > 0)
    )
