"""Initial guesses for the paper's objective, whose many local minima call for several."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..kinematics import YAW, X, Y
from ..problem.task import Task
from .trajectories import TIME, shared_durations, stacked_trajectories

#: How far each start bows to the left, as a share of the trip.
_BOWS = (0.05, -0.05)
#: The steps of a trajectory, which are enough for so gentle a curve.
_STEPS = 24
#: The members' offsets from the shape fall as this power of the share of the way that is left.
_GATHERING = 4


def bowed_trajectories(task: Task, starts: Array, goals: Array) -> list[list[Array]]:
    """For each start, one trajectory per agent. The team draws together and bows to one side."""
    robots = task.problem.robots
    if robots["turning_radius"].any():
        return []
    first, last = (poses[:, X, None] + 1j * poses[:, Y, None] for poses in (starts, goals))
    share = np.arange(_STEPS + 1) / _STEPS
    member = robots["member"][:, None]
    astray = member * (first - last - (member * (first - last)).sum() / max(member.sum(), 1))
    trip = last - first + astray
    bows = 4j * np.array(_BOWS)[:, None, None] * trip
    points = (
        last - trip * (1 - share) + astray * (1 - share) ** _GATHERING + bows * share * (1 - share)
    )
    onward = trip - _GATHERING * astray * (1 - share) ** (_GATHERING - 1) + bows * (1 - 2 * share)
    facing = np.angle(onward[..., :1]) + np.angle(onward * onward[..., :1].conj())
    # Forward or in reverse, whichever needs less turning at the two ends.
    at_goal = robots["has_goal_yaw"][:, None] * np.cos(facing[..., -1:] - goals[:, YAW, None])
    backward = np.cos(facing[..., :1] - starts[:, YAW, None]) + at_goal < 0
    facing += math.pi * (backward & (robots["reverse_speed"] > 0)[:, None])
    facing += 2 * math.pi * np.round((starts[:, YAW, None] - facing[..., :1]) / (2 * math.pi))
    yaws = np.where(robots["wheeled"][:, None], facing, starts[:, YAW, None])
    trajectories = stacked_trajectories(points, yaws, starts, goals, robots)
    times = np.cumsum(shared_durations(trajectories, robots), axis=-1)
    trajectories[..., 1:, TIME] = times[:, None]
    return [list(team) for team in trajectories]
