"""What it would cost to bend a formation's trajectories round the obstacles that they hit.

The measure is the time integral of the squared depths to which members reach into obstacles.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..jit import kernel
from ..kinematics import STATE, X, Y, pose_at
from ..problem.gaps import still_gap
from ..problem.robots import corner_counts
from ..problem.shape import payload_paths
from ..problem.task import Task
from ..problem.tracks import piece_at
from ..problem.types import Problem
from .trajectories import TIME

#: The time that one unit of the measure is worth, for one member and a spacing of one body radius.
_WEIGHT = 10.0
#: Moving obstacles weigh this many times as much, since they are less sure to be where predicted.
_MOVING_WEIGHT = 2
#: For a team that cannot bend, so that all must swerve, they weigh this many times as much.
_RIGID_WEIGHT = 5
#: The waits that are tried before setting off, in the time to drive one spacing.
_WAITS = np.array((0.0, 0.5, 1.0, 1.5, 2.0, 3.0))
#: The solver finds its own way round a disc of under this many body radii.
_SMALL_DISC = 4.0
#: It may bring a body out on the wrong side of a wall that it overlaps by more than this share of a
#: disc's radius, or this share of a footprint's inscribed radius.
_TOO_DEEP_FOR_DISC, _TOO_DEEP_FOR_FOOTPRINT = 0.9, 0.3
#: A depth counts as at most this many body radii, so that one thick wall does not decide all.
_DEEPEST = 10.0


def penetration_weight(task: Task) -> float:
    """The time that one unit of the measure is worth. In a large team one member matters less."""
    weight = _WEIGHT * (_RIGID_WEIGHT if task.shape.rigid else 1)
    return weight / (task.spacing**2 * math.sqrt(len(task.members)))


def still_penetration_cost(task: Task, trajectories: Array) -> tuple[float, bool]:
    """The cost of the still obstacles, and whether a member is too deep in a wall to bring out."""
    problem, members, pieces = task.problem, task.problem.robots[task.members], task.problem.pieces
    paths = np.ascontiguousarray(trajectories[..., STATE])
    durations = np.diff(trajectories[0, :, TIME])
    penetration, walled = _still(problem, members, paths, durations)
    if len(task.shape.payload):
        carried = payload_paths(members, paths)
        depth, stuck = _still(problem, task.shape.payload, carried, durations)
        penetration, walled = penetration + depth, walled or stuck
    if walled and not task.shape.rigid:
        small = (corner_counts(pieces) == 1) & (pieces["radius"] < _SMALL_DISC)
        walled = _still(problem._replace(pieces=pieces[~small]), members, paths, durations)[1]
    return penetration_weight(task) * penetration, walled


def best_wait(task: Task, trajectories: Array, now: float) -> tuple[float, float]:
    """How long to wait before setting off, and what that and the moving obstacles then cost."""
    if not task.has_moving_obstacles:
        return 0.0, 0.0
    members = task.problem.robots[task.members]
    paths = np.ascontiguousarray(trajectories[..., STATE])
    times = now + trajectories[0, :, TIME]
    waits = _WAITS[:1] if members["vx"].any() or members["vy"].any() else _WAITS * task.spacing
    penetration = np.array([_moving(task.problem, members, paths, times + wait) for wait in waits])
    costs = waits + _MOVING_WEIGHT * penetration_weight(task) * penetration
    return float(waits[costs.argmin()]), float(costs.min())


@kernel
def _still(problem: Problem, members: Array, paths: Array, durations: Array) -> tuple[float, bool]:
    total, walled, margin = 0.0, False, problem.rules.margin
    for i in range(len(members)):
        robot = members[i]
        inner = robot.inscribed_radius - robot.radius
        too_deep = _TOO_DEEP_FOR_DISC * robot.radius + _TOO_DEEP_FOR_FOOTPRINT * inner
        for j in range(1, paths.shape[1]):
            start, end = pose_at(paths, i, j - 1), pose_at(paths, i, j)
            gap = still_gap(problem, robot, start, end, margin).distance
            total += durations[j - 1] * min(margin - gap, _DEEPEST) ** 2
            walled = walled or gap < -too_deep
    return total, walled


@kernel
def _moving(problem: Problem, members: Array, paths: Array, times: Array) -> float:
    """Roughly: everything is taken to be round."""
    total = 0.0
    for piece in problem.pieces:
        size = max(piece.half_width, piece.half_height) + problem.rules.margin
        for j in range(1, len(times) if piece.speed > 0 else 0):
            if times[j] > piece.until:
                break
            x, y = piece_at(problem.tracks, piece, times[j])
            for i in range(len(members)):
                apart = math.sqrt((paths[i, j, X] - x) ** 2 + (paths[i, j, Y] - y) ** 2)
                total += (times[j] - times[j - 1]) * max(size + members[i].reach - apart, 0.0) ** 2
    return total
