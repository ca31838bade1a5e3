"""A track: one robot's poses at times of its own choosing, one row each."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..jit import inline, kernel
from ..problem.gaps import Pose
from ..problem.models import ACKERMANN, clamp, wheeled
from ..problem.types import Array, Record

#: The columns. A row's gear is that of the motion which ends there, or 0.
TIME, X, Y, YAW, GEAR, COLUMNS = range(6)


@inline
def put_row(trajectory: Array, row: int, time: float, pose: Pose, gear: int) -> int:
    """Write one row, if there is room. Returns the next row."""
    if row < len(trajectory):
        trajectory[row, TIME], trajectory[row, GEAR] = time, gear
        trajectory[row, X], trajectory[row, Y], trajectory[row, YAW] = pose
    return row + 1


@inline
def row_pose(trajectory: Array, row: int) -> Pose:
    """The pose in one row."""
    return trajectory[row, X], trajectory[row, Y], trajectory[row, YAW]


def sample(trajectory: Array, times: Array) -> Array:
    """A track's poses at the given times."""
    return np.stack(
        [np.interp(times, trajectory[:, TIME], trajectory[:, k]) for k in range(X, YAW + 1)], 1
    )


def sample_team(robots: Array, trajectories: Sequence[Array], times: Array) -> tuple[Array, Array]:
    """Each robot's poses at the given times, and the gear of the step that ends at each."""
    shape = len(robots), len(times)
    paths, gears = np.empty((*shape, 3)), np.empty(shape, np.int64)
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
        gears[i, j] = int(rows[row, GEAR]) if row >= 0 else int(robot.model == ACKERMANN)
        if forward * gears[i, j] < 0 and begin < 1.1 * abs(forward) / robot.max_accel:
            gears[i, j] = -gears[i, j]  # It must stop before it can change gear.
        gears[i, j] *= wheeled(robot)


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
            share = clamp((times[j] - rows[row - 1, TIME]) / span, 0.0, 1.0) if j else 0.0
            for k in range(3):
                paths[i, j, k] = rows[row - 1, X + k] + share * (
                    rows[row, X + k] - rows[row - 1, X + k]
                )


def stacked_trajectories(
    points: Array, yaws: Array, starts: Array, goals: Array, robots: Array
) -> Array:
    """Tracks through `points` (..., robots, count), x + iy, that turn on the spot at each end.

    Their times are still to be set.
    """
    trajectories = np.zeros((*points.shape[:-1], points.shape[-1] + 2, COLUMNS))
    trajectories[..., 1:-1, X], trajectories[..., 1:-1, Y], trajectories[..., 1:-1, YAW] = (
        points.real,
        points.imag,
        yaws,
    )
    trajectories[..., 0, X : YAW + 1], trajectories[..., -1, :] = starts, trajectories[..., -2, :]
    trajectories[..., -1, YAW] += wrapped(goals[:, 2] - yaws[..., -1]) * robots["has_goal_yaw"]
    return trajectories


def shared_durations(trajectories: Array, robots: Array) -> Array:
    """How long each step of stacked tracks takes the robot that needs longest for it."""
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


def wrapped(angles: Array) -> Array:
    """The same directions, in [-pi, pi)."""
    return np.asarray((angles + math.pi) % (2 * math.pi) - math.pi)
