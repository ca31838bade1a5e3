"""How a formation should turn along its route to face its way, and keep off the obstacles."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..arrays import Array
from ..jit import inline, kernel
from ..kinematics import STATE_SIZE, YAW, X, Y, direction, wrap
from ..problem.heading import heading_cost, wanted_headings
from ..problem.task import Task
from .grid import Grid, cell_of
from .penetration_cost import penetration_weight
from .trajectories import running_total

#: The headings that the shape may take. PDHG refines what lies between.
_ANGLES = 32
#: The heading is chosen at stops this share of the shape's radius apart, and this many body radii
#: more. A change of one angle between two then moves the outer members about half as far.
_STOP_SHARE, _LEAST_STOP_SPACING = 0.4, 0.2
#: The most stops, which bounds the work.
_MOST_STOPS = 400
#: Turning holds the team back by about this share of what the outer members must drive for it.
_TURNING_COST = 0.6
#: A change of one angle costs this share on top, so that the heading does not dither. That grows
#: with its square, so that a turn is gentle unless something presses.
_CHANGE_COST = 0.2
#: The most angles of change between two stops, with which the innermost member all but stands.
#: With cars it is one, as that member must keep rolling.
_QUICKEST_CHANGE = 2
#: Each radian off the wanted heading costs this share of the way.
_HEADING_COST = 1.5
#: The payload's outline is looked up at points this many body radii apart.
_OUTLINE_SPACING = 0.7


class _Terms(NamedTuple):
    """What a choice of headings costs, in body radii."""

    depth: float  # at one stop, of one body reaching one unit into an obstacle
    heading: float  # at one stop, of one radian off the wanted heading
    radius: float  # of the shape
    quickest: int  # the most angles of change between two stops


def formation_headings(task: Task, grid: Grid, centre: Array, yaws: tuple[float, float]) -> Array:
    """The shape's yaw at each point of its way, from `yaws[0]` to `yaws[1]` give or take turns."""
    along = running_total(np.abs(np.diff(centre)))
    count = along[-1] / (_STOP_SHARE * task.shape.radius + _LEAST_STOP_SPACING)
    stops = np.linspace(0, along[-1], int(np.clip(count, 2, _MOST_STOPS)))
    points, even = np.interp(stops, along, centre), np.linspace(*yaws, len(stops))
    wanted = wanted_headings(task, points, yaws)
    has_cars = task.problem.robots["turning_radius"][task.members].any()
    terms = _Terms(
        depth=float(penetration_weight(task) * stops[1]),
        heading=0.0 if wanted is None else float(_HEADING_COST * stops[1]),
        radius=task.shape.radius,
        quickest=1 if has_cars or wanted is None else _QUICKEST_CHANGE,
    )
    way = np.stack([points.real, points.imag, even, even if wanted is None else wanted], axis=1)
    costs, chosen = np.empty((len(stops), _ANGLES)), np.zeros(len(stops), np.int64)
    _choose(grid, _discs(task), way, terms, costs, chosen)
    extra = np.unwrap(chosen * 2 * math.pi / _ANGLES)
    extra[1:-1] = uniform_filter1d(extra, 3, mode="nearest")[1:-1]
    return np.asarray(np.interp(along, stops, even + extra))


def _discs(task: Task) -> Array:
    """Rows of (x, y, radius) that stand for the members and the payload, grown by their berth."""
    members, berth = task.problem.robots[task.members], task.problem.rules.berth
    discs = [np.c_[members["slot_x"], members["slot_y"], members["inscribed_radius"] + berth]]
    for payload in task.shape.payload:
        corners = task.problem.vertices[payload["first"] : payload["last"]] @ (1, 1j)
        corners = np.r_[corners, corners[0]]
        along = running_total(np.abs(np.diff(corners)))
        spots = np.concatenate((along, np.arange(0, along[-1], _OUTLINE_SPACING)))
        points = np.interp(spots, along, corners)
        discs.append(np.c_[points.real, points.imag, np.full(len(points), berth)])
    return np.concatenate(discs)


@inline
def _best_change(
    way: Array, terms: _Terms, costs: Array, stop: int, angle: int
) -> tuple[float, int]:
    """The least cost of coming to this angle at a stop, and the angle at the stop before."""
    notch, least, best = 2 * math.pi / _ANGLES, math.inf, 0
    for change in range(-terms.quickest, terms.quickest + 1):
        turn = _TURNING_COST * abs(way[1, YAW] - way[0, YAW] + change * notch)
        before = (angle - change) % _ANGLES
        cost = costs[stop - 1, before] + terms.radius * (turn + _CHANGE_COST * notch * change**2)
        if cost < least:
            least, best = cost, before
    return least, best


@kernel
def _choose(
    grid: Grid, discs: Array, way: Array, terms: _Terms, costs: Array, chosen: Array
) -> None:
    """Dynamic programming over the stops, and the angles by which the shape leaves an even turn.

    A row of `way` is a stop's pose on that even turn, and then its wanted heading.
    """
    for stop in range(len(way)):
        for angle in range(_ANGLES):
            cost = 0.0 if angle == 0 else math.inf
            if stop > 0:
                cost = _best_change(way, terms, costs, stop, angle)[0]
            yaw = way[stop, YAW] + angle * 2 * math.pi / _ANGLES
            cost += terms.heading * heading_cost(wrap(yaw - way[stop, STATE_SIZE]))[0]
            cos, sin = direction(yaw)
            for d in range(len(discs) if cost < math.inf else 0):
                x = way[stop, X] + cos * discs[d, X] - sin * discs[d, Y]
                y = way[stop, Y] + sin * discs[d, X] + cos * discs[d, Y]
                row, column = cell_of(grid, x, y)
                cost += terms.depth * max(discs[d, 2] - grid.clearance[row, column], 0.0) ** 2
            costs[stop, angle] = cost
    for stop in range(len(way) - 1, 0, -1):
        chosen[stop - 1] = _best_change(way, terms, costs, stop, chosen[stop])[1]
