"""What speed zones do to the searches: longer moves, dearer places, and a wider grid."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Record
from ..jit import inline, kernel, routine
from ..kinematics import POSITION, X, Y, distances, length, pose_at
from ..problem.gaps import has_map
from ..problem.motion import ZONE_SHARE, braked_speed
from ..problem.types import Problem
from ..problem.zones import RAMP_STEPS, ZoneTree, boxes_of, has_zones, limit_within, ramped_limit
from ..scenario import Pose
from .grid import Grid
from .trajectories import GEAR, TIME

#: The limit is looked up this many body radii apart, which resolves the foot of a ramp.
_SPACING = 0.25
#: But it is looked up at most this often in one move, which bounds the work.
_MOST_LOOKUPS = 4096
#: The width of a ramp in body radii, as the solver's steps are about one long.
_RAMP = RAMP_STEPS * 1.0
#: A team's rows are cut into this many, so that all members slow down where the first one has to.
_CUTS = 4


@inline
def _limit_at(zones: ZoneTree, robot: Record, x: float, y: float, spread: float) -> float:
    """The speed that the solver will allow, if the zones are larger by `spread`."""
    top = robot.max_speed / ZONE_SHARE
    limit = ramped_limit(zones, robot.max_speed, top, x, y, zones.berth + spread, _RAMP)[0]
    return ZONE_SHARE * limit


@routine
def slowed_duration(
    zones: ZoneTree, robot: Record, start: Pose, end: Pose, duration: float
) -> float:
    """How long a straight move takes among the zones, if it takes `duration` without them."""
    dx, dy = end[X] - start[X], end[Y] - start[Y]
    way, x, y = length(dx, dy), start[X] + dx / 2, start[Y] + dy / 2
    if limit_within(zones, robot.max_speed, x, y, way / 2 + zones.berth + _RAMP) >= robot.max_speed:
        return duration
    parts, total = min(int(way / _SPACING) + 1, _MOST_LOOKUPS), 0.0
    for part in range(parts):
        share = (part + 1 / 2) / parts
        limit = _limit_at(zones, robot, start[X] + share * dx, start[Y] + share * dy, 0.0)
        total += max(duration, way / limit)
    return total / parts


def slowness(zones: ZoneTree, grid: Grid, robot: Array, spread: float = 0.0) -> Array:
    """How many times as long `robot`, an array of one record, takes to pass each grid sample.

    With a `spread`, it is as slow as the slowest place that near.
    """
    found = np.ones_like(grid.clearance)
    if has_zones(zones):
        _mark_slowness(zones, grid, robot, float(spread), found)
    return found


def spread_cost(zones: ZoneTree, grid: Grid, centre: Array, spread: float) -> Array:
    """The cost of a team's time at each sample, over that of the robot at its `centre` alone."""
    return np.asarray(slowness(zones, grid, centre, spread) / slowness(zones, grid, centre))


@kernel
def _mark_slowness(zones: ZoneTree, grid: Grid, robots: Array, spread: float, out: Array) -> None:
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            x, y = grid.x + column * grid.cell, grid.y + row * grid.cell
            out[row, column] = robots[0].max_speed / _limit_at(zones, robots[0], x, y, spread)


def limits_along(zones: ZoneTree, robots: Array, paths: Array) -> Array:
    """Each robot's top speed at each knot of its path."""
    limits = np.empty(paths.shape[:2])
    _look_up(zones, robots, np.ascontiguousarray(paths), limits)
    return limits


@kernel
def _look_up(zones: ZoneTree, robots: Array, paths: Array, out: Array) -> None:
    for i in range(len(robots)):
        for j in range(paths.shape[1]):
            out[i, j] = _limit_at(zones, robots[i], paths[i, j, X], paths[i, j, Y], 0.0)


def slowed_together(zones: ZoneTree, robots: Array, trajectories: Array) -> Array:
    """Stacked trajectories whose shared clock slows down wherever a zone slows any robot."""
    if not has_zones(zones):
        return trajectories
    before, after = trajectories[:, :-1, None], trajectories[:, 1:, None]
    cut = before + (after - before) * (np.arange(1, _CUTS + 1) / _CUTS)[:, None]
    cut[..., GEAR] = after[..., GEAR]
    rows = np.concatenate((trajectories[:, :1], cut.reshape(len(robots), -1, cut.shape[-1])), 1)
    rows, durations = np.ascontiguousarray(rows), np.diff(rows[0, :, TIME])
    _slow_down(zones, robots, rows, durations)
    rows[:, 1:, TIME] = np.cumsum(durations)
    return rows


@kernel
def _slow_down(zones: ZoneTree, robots: Array, rows: Array, durations: Array) -> None:
    elapsed = 0.0
    for j in range(len(durations)):
        given = durations[j]
        for i in range(len(robots)):
            robot, start, end = robots[i], pose_at(rows, i, j), pose_at(rows, i, j + 1)
            duration = slowed_duration(zones, robot, start, end, given)
            speed = braked_speed(robot, length(robot.vx, robot.vy), elapsed + given / 2)
            if speed > 0:
                duration = min(duration, length(end[X] - start[X], end[Y] - start[Y]) / speed)
            durations[j] = max(durations[j], duration)
        elapsed += durations[j]


def detour_corners(problem: Problem, starts: Array, goals: Array, via: Array) -> Array:
    """Points that a grid must cover to hold each way round a zone that may save time.

    Such a way takes less time than the straight one, and so lies in an ellipse about that.
    """
    zones, robots, rules = problem.speed_map.zones, problem.robots, problem.rules
    if not has_zones(zones):
        return via[:0]
    lines = np.zeros((len(robots), len(via) + 2, starts.shape[1]))
    lines[:, 0], lines[:, 1:-1, POSITION], lines[:, -1] = starts, via, goals
    ways, durations = distances(lines[:, 1:], lines[:, :-1]), np.zeros((len(robots), len(via) + 1))
    for i in range(len(robots)):
        _slow_down(zones, robots[i : i + 1], lines[i : i + 1], durations[i])
    straight, longest = ways.sum(axis=1), durations.sum(axis=1) * robots["max_speed"]
    # A grid reaches half a trip to each side anyway, but with no map only as far as obstacles do.
    aside, usual = np.sqrt(np.maximum(longest**2 - straight**2, 0)).max() / 2, straight.max() / 2
    aside = max(aside - usual, 0.0) if has_map(problem) else max(aside, usual)
    ends = lines[..., POSITION].reshape(-1, POSITION.stop)
    low = np.maximum(ends.min(axis=0) - aside, (rules.x_min, rules.y_min))
    high = np.minimum(ends.max(axis=0) + aside, (rules.x_max, rules.y_max))
    boxes = boxes_of(zones)
    near = boxes[(boxes[:, 0] < high).all(axis=1) & (boxes[:, 1] > low).all(axis=1)]
    if not (aside and len(near)):
        return via[:0]
    return np.asarray(np.clip((near[:, 0].min(axis=0), near[:, 1].max(axis=0)), low, high))
