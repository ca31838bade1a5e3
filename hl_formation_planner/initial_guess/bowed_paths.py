"""InitialGuesses for the paper's objective, whose many local minima call for a spread of starts."""

from __future__ import annotations

import math

import numpy as np

from ..problem.models import ACKERMANN, OMNI
from ..problem.task import Task
from ..problem.types import Array
from .trajectories import TIME, shared_durations, stacked_trajectories

#: How far each start bows to the left, as a share of the trip.
_BOWS = (0.05, -0.05)


def bowed_trajectories(task: Task, starts: Array, goals: Array) -> list[list[Array]]:
    """For each start, one track per agent. The team draws together and bows to one side."""
    robots = task.problem.robots
    if (robots["model"] == ACKERMANN).any():
        return []
    first, last = (poses[:, :1] + 1j * poses[:, 1:2] for poses in (starts, goals))
    share = np.arange(25) / 24
    member = robots["member"][:, None]
    astray = member * (first - last - (member * (first - last)).sum() / max(member.sum(), 1))
    trip = last - first + astray
    bows = 4j * np.array(_BOWS)[:, None, None] * trip
    points = last - trip * (1 - share) + astray * (1 - share) ** 4 + bows * share * (1 - share)
    onward = trip - 4 * astray * (1 - share) ** 3 + bows * (1 - 2 * share)
    facing = np.angle(onward[..., :1]) + np.angle(onward * onward[..., :1].conj())
    # Forward or in reverse, whichever needs less turning at the two ends.
    at_goal = robots["has_goal_yaw"][:, None] * np.cos(facing[..., -1:] - goals[:, 2:])
    backward = np.cos(facing[..., :1] - starts[:, 2:]) + at_goal < 0
    facing += math.pi * (backward & (robots["reverse_speed"] > 0)[:, None])
    facing += 2 * math.pi * np.round((starts[:, 2:] - facing[..., :1]) / (2 * math.pi))
    yaws = np.where((robots["model"] == OMNI)[:, None], starts[:, 2:], facing)
    trajectories = stacked_trajectories(points, yaws, starts, goals, robots)
    trajectories[..., 1:, TIME] = np.cumsum(shared_durations(trajectories, robots), axis=-1)[
        :, None
    ]
    return [list(team) for team in trajectories]
