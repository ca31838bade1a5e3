"""What it would cost to bend a formation's tracks round the obstacles that they hit.

The measure is the time integral of the squared depths to which members reach into obstacles.
"""

from __future__ import annotations

import math

import numpy as np

from ..jit import kernel
from ..problem.gaps import piece_at, pose_at, still_gap
from ..problem.task import Task
from ..problem.types import Array, Problem
from .trajectories import TIME, YAW, X

_WAITS = np.array((0.0, 0.5, 1.0, 1.5, 2.0, 3.0))  # in spacings
_SMALL_DISC = 4.0


def penetration_weight(task: Task) -> float:
    """The time that one unit of the measure is worth. In a large team one dent matters less."""
    return 10.0 / (task.spacing**2 * math.sqrt(len(task.members)))


def still_penetration_cost(task: Task, trajectories: Array) -> tuple[float, bool]:
    """The cost of the still obstacles, and whether a member is too deep in a wall to bring out."""
    problem, members, pieces = task.problem, task.problem.robots[task.members], task.problem.pieces
    paths, durations = (
        np.ascontiguousarray(trajectories[..., X : YAW + 1]),
        np.diff(trajectories[0, :, TIME]),
    )
    penetration, walled = _still(problem, members, paths, durations)
    if walled:  # The solver finds its own way round small discs.
        small = (pieces["last"] - pieces["first"] == 1) & (pieces["radius"] < _SMALL_DISC)
        walled = _still(problem._replace(pieces=pieces[~small]), members, paths, durations)[1]
    return penetration_weight(task) * penetration, walled


def best_wait(task: Task, trajectories: Array, now: float) -> tuple[float, float]:
    """How long to wait before setting off, and what that and the moving obstacles then cost."""
    if not task.problem.pieces["speed"].any():
        return 0.0, 0.0
    members = task.problem.robots[task.members]
    paths, times = (
        np.ascontiguousarray(trajectories[..., X : YAW + 1]),
        now + trajectories[0, :, TIME],
    )
    waits = _WAITS[:1] if members["vx"].any() or members["vy"].any() else _WAITS * task.spacing
    penetration = np.array([_moving(task.problem, members, paths, times + wait) for wait in waits])
    costs = waits + 2 * penetration_weight(task) * penetration
    return float(waits[costs.argmin()]), float(costs.min())


@kernel
def _still(problem: Problem, members: Array, paths: Array, durations: Array) -> tuple[float, bool]:
    total, walled, margin = 0.0, False, problem.rules.margin
    for i in range(len(members)):
        robot = members[i]
        too_deep = 0.9 * robot.radius + 0.3 * (robot.inscribed_radius - robot.radius)
        for j in range(1, paths.shape[1]):
            start, end = pose_at(paths, i, j - 1), pose_at(paths, i, j)
            gap = still_gap(problem, robot, start, end, margin).distance
            total += durations[j - 1] * min(margin - gap, 10.0) ** 2
            walled = walled or gap < -too_deep
    return total, walled


@kernel
def _moving(problem: Problem, members: Array, paths: Array, times: Array) -> float:
    """Roughly: everything is taken to be round."""
    total = 0.0
    for piece in problem.pieces:
        size = max(piece.half_width, piece.half_height) + problem.rules.margin
        for j in range(1, len(times) if piece.speed > 0 else 0):
            x, y = piece_at(piece, times[j])
            for i in range(len(members)):
                apart = math.sqrt((paths[i, j, 0] - x) ** 2 + (paths[i, j, 1] - y) ** 2)
                total += (times[j] - times[j - 1]) * max(size + members[i].reach - apart, 0.0) ** 2
    return total
