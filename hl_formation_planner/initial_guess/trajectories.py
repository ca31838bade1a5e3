"""A trajectory: one robot's poses at times of its own choosing, one row each."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Record
from ..jit import inline, kernel
from ..kinematics import STATE, STATE_SIZE, YAW, X, Y, clip, put_pose, wrap_all
from ..scenario import Pose

#: The columns after the state. A row's gear is that of the motion which ends there, or 0.
TIME, GEAR, COLUMNS = range(STATE_SIZE, STATE_SIZE + 3)

#: A robot keeps its present gear for this many times its braking time, as it must stop to change.
_GEAR_CHANGE_TIME = 1.1


def trajectory_row(time: float, pose: Pose, gear: int = 0) -> tuple[float, ...]:
    """One row."""
    return (*pose, time, gear)


@inline
def put_row(trajectory: Array, row: int, time: float, pose: Pose, gear: int) -> int:
    """Write one row, if there is room. Returns the next row."""
    if row < len(trajectory):
        trajectory[row, TIME], trajectory[row, GEAR] = time, gear
        put_pose(trajectory, row, pose)
    return row + 1


def running_total(steps: Array) -> Array:
    """0, and then the sum of the steps so far."""
    totals = np.zeros(len(steps) + 1)
    np.cumsum(steps, out=totals[1:])
    return totals


def sample(trajectory: Array, times: Array) -> Array:
    """A trajectory's poses at the given times."""
    return np.stack(
        [np.interp(times, trajectory[:, TIME], trajectory[:, k]) for k in range(STATE_SIZE)], 1
    )


def sample_team(robots: Array, trajectories: Sequence[Array], times: Array) -> tuple[Array, Array]:
    """Each robot's poses at the given times, and the gear of the step that ends at each."""
    shape = len(robots), len(times)
    paths, gears = np.empty((*shape, STATE_SIZE)), np.empty(shape, np.int64)
    firsts = np.cumsum([0, *map(len, trajectories)])
    _sample_team(robots, np.concatenate(trajectories), firsts, times, paths, gears)
    return paths, gears


@inline
def _choose_gears(
    robot: Record, rows: Array, first: int, last: int, times: Array, gears: Array, i: int
) -> None:
    """Each step takes the gear of the motion nearest to it in time."""
    forward = robot.vx * math.cos(rows[first, YAW]) + robot.vy * math.sin(rows[first, YAW])
    before, after = -1, first + 1  # the rows of the last motion begun, and of the next
    for j in range(len(times)):
        begin = times[max(j - 1, 0)]
        middle = (begin + times[j]) / 2
        while after <= last and (rows[after, GEAR] == 0 or rows[after - 1, TIME] <= middle):
            before, after = after if rows[after, GEAR] else before, after + 1
        row = before
        if after <= last and (
            before < 0 or rows[after - 1, TIME] + rows[before, TIME] < 2 * middle
        ):
            row = after
        gears[i, j] = int(rows[row, GEAR]) if row >= 0 else int(robot.turning_radius > 0)
        if forward * gears[i, j] < 0 and begin < _GEAR_CHANGE_TIME * abs(forward) / robot.max_accel:
            gears[i, j] = -gears[i, j]
        gears[i, j] *= robot.wheeled


@kernel
def _sample_team(
    robots: Array, rows: Array, firsts: Array, times: Array, paths: Array, gears: Array
) -> None:
    for i in range(len(robots)):
        row, last = firsts[i] + 1, firsts[i + 1] - 1
        _choose_gears(robots[i], rows, firsts[i], last, times, gears, i)
        for j in range(len(times)):
            while row < last and rows[row, TIME] < times[j]:
                row += 1
            span = max(rows[row, TIME] - rows[row - 1, TIME], 1e-12)
            share = clip((times[j] - rows[row - 1, TIME]) / span, 0.0, 1.0) if j else 0.0
            for k in range(STATE_SIZE):
                paths[i, j, k] = rows[row - 1, k] + share * (rows[row, k] - rows[row - 1, k])


def stacked_trajectories(
    points: Array, yaws: Array, starts: Array, goals: Array, robots: Array
) -> Array:
    """Trajectories through `points` that turn on the spot at each end.

    `points` is (..., robots, count), as x + iy. The times are still to be set.
    """
    trajectories = np.zeros((*points.shape[:-1], points.shape[-1] + 2, COLUMNS))
    inner = trajectories[..., 1:-1, :]
    inner[..., X], inner[..., Y], inner[..., YAW] = points.real, points.imag, yaws
    trajectories[..., 0, STATE], trajectories[..., -1, :] = starts, trajectories[..., -2, :]
    trajectories[..., -1, YAW] += wrap_all(goals[:, YAW] - yaws[..., -1]) * robots["has_goal_yaw"]
    return trajectories


def shared_durations(trajectories: Array, robots: Array) -> Array:
    """How long each step of stacked trajectories takes the robot that needs longest for it."""
    steps = trajectories[..., 1:, :] - trajectories[..., :-1, :]
    speeds = np.where(
        trajectories[..., 1:, GEAR] < 0,
        robots["reverse_speed"][:, None],
        robots["max_speed"][:, None],
    )
    turning = np.abs(steps[..., YAW]) / np.maximum(robots["max_turn_rate"], 1e-9)[:, None]
    return np.asarray(
        np.maximum(np.hypot(steps[..., X], steps[..., Y]) / speeds, turning).max(axis=-2)
    )
