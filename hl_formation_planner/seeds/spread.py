"""Seeds for the paper's objective, whose many local minima call for a spread of starts."""

from __future__ import annotations

import math

import numpy as np

from ..problem.models import ACKERMANN, OMNI
from ..problem.task import Task
from ..problem.types import Array
from .shots import TIME, TRACK, YAW, X, Y

#: How far each start bows to the left, as a share of the trip.
_BOWS = (0.05, -0.05, 0.2, -0.2)


def bowed_tracks(task: Task, starts: Array, goals: Array) -> list[list[Array]]:
    """For each start, one track per agent. The team draws together and bows to one side."""
    robots = task.problem.robots
    if (robots["model"] == ACKERMANN).any():
        return []
    first, last = (poses[:, :1] + 1j * poses[:, 1:2] for poses in (starts, goals))
    share = np.linspace(0, 1, 25)
    member = robots["member"][:, None]
    astray = member * (first - last - (member * (first - last)).sum() / max(member.sum(), 1))
    trip = last - first + astray
    sets = []
    for bow in _BOWS:
        points = (
            last
            - trip * (1 - share)
            + astray * (1 - share) ** 4
            + 4j * bow * trip * share * (1 - share)
        )
        tracks = np.zeros((len(robots), len(share) + 2, TRACK))
        tracks[:, 1:-1, X], tracks[:, 1:-1, Y] = points.real, points.imag
        facing = np.unwrap(np.angle(np.gradient(points, axis=1)))
        # Forward or in reverse, whichever needs less turning at the two ends.
        ends = np.cos(facing[:, :1] - starts[:, 2:]) + robots["has_goal_yaw"][:, None] * np.cos(
            facing[:, -1:] - goals[:, 2:]
        )
        facing += math.pi * ((ends < 0) & (robots["reverse"] > 0)[:, None])
        facing += 2 * math.pi * np.round((starts[:, 2:] - facing[:, :1]) / (2 * math.pi))
        tracks[:, 1:-1, YAW] = np.where((robots["model"] == OMNI)[:, None], starts[:, 2:], facing)
        tracks[:, 0, X : YAW + 1], tracks[:, -1] = starts, tracks[:, -2]
        turn = (goals[:, 2] - tracks[:, -1, YAW] + math.pi) % (2 * math.pi) - math.pi
        tracks[:, -1, YAW] += turn * robots["has_goal_yaw"]
        steps = np.diff(tracks, axis=1)
        driving = np.hypot(steps[..., X], steps[..., Y]) / robots["speed"][:, None]
        turning = np.abs(steps[..., YAW]) / np.maximum(robots["turn_rate"], 1e-9)[:, None]
        tracks[:, 1:, TIME] = np.cumsum(np.maximum(driving, turning).max(axis=0))
        sets.append(list(tracks))
    return sets
