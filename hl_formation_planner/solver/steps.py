"""What one step of a path implies: its velocity, its pace, and its control K(x)."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..arrays import Array, Record
from ..jit import inline, routine
from ..kinematics import YAW, X, Y, direction, pose_at
from ..models.interface import Control
from ..problem.motion import StepPace, braked_speed, first_speed, pace_at, present_rates
from ..problem.speed_map import SpeedMap, is_uniform
from ..scenario import Pose
from .variables import Iterate


class Step(NamedTuple):
    """The motion of one step, in the robot's axes if it is wheeled."""

    v1: float
    v2: float
    yaw_rate: float
    cos: float
    sin: float
    dt: float
    rate: float  # 1 / dt, or 0 for a step that takes no time


@inline
def step_between(start: Pose, end: Pose, dt: float, axes: tuple[float, float]) -> Step:
    """The step between two poses, in the axes with this cosine and sine. It takes `Lanes` too."""
    rate, (cos, sin) = 1 / dt, axes
    vx, vy = (end[X] - start[X]) * rate, (end[Y] - start[Y]) * rate
    yaw_rate = (end[YAW] - start[YAW]) * rate
    return Step(cos * vx + sin * vy, cos * vy - sin * vx, yaw_rate, cos, sin, dt, rate)


@inline
def step_of(robot: Record, times: Array, paths: Array, i: int, j: int) -> Step:
    """The step from knot j - 1 to knot j."""
    start, end = pose_at(paths, i, j - 1), pose_at(paths, i, j)
    axes = direction((start[YAW] + end[YAW]) / 2) if robot.wheeled else (1.0, 0.0)
    return step_between(start, end, times[j] - times[j - 1], axes)


@inline
def present_step(robot: Record, yaw: float) -> Step:
    """The robot's present velocity, as a step that takes no time."""
    v1, v2, yaw_rate = present_rates(robot, yaw)
    return Step(v1, v2, yaw_rate, cos=1.0, sin=0.0, dt=0.0, rate=0.0)


@inline
def elapsed_at(times: Array, j: int) -> float:
    """The time from the start to the middle of step j."""
    return float((times[j - 1] + times[j]) / 2 - times[0])


@routine
def pace_of(
    speeds: SpeedMap, robot: Record, times: Array, paths: Array, gear: int, i: int, j: int
) -> StepPace:
    """The pace of step j."""
    x, y = (paths[i, j, X] + paths[i, j - 1, X]) / 2, (paths[i, j, Y] + paths[i, j - 1, Y]) / 2
    braked = 0.0
    if robot.max_accel < math.inf:
        braked = braked_speed(robot, first_speed(robot, paths[i, 0, YAW]), elapsed_at(times, j))
    return pace_at(speeds, robot, gear, x, y, times[j] - times[j - 1], braked)


@inline
def control_of(
    speeds: SpeedMap, robot: Record, step: Step, current: Iterate, i: int, j: int
) -> tuple[Control, StepPace]:
    """K(x) for step j, and the pace that it is measured against."""
    if is_uniform(speeds):
        return (step.v1, step.v2, robot.yaw_scale * step.yaw_rate), StepPace(1.0, 0.0, 0.0, False)
    pace = pace_of(speeds, robot, current.times, current.paths, current.gears[i, j], i, j)
    # A slow patch shortens a car's step, and with it the turn, but not a turn on the spot.
    turn = robot.yaw_scale * step.yaw_rate / (pace.factor if robot.turning_radius > 0 else 1.0)
    return (step.v1 / pace.factor, step.v2 / pace.factor, turn), pace
