"""Paths that obey the limits exactly, from an iterate that obeys them nearly.

Each robot drives the iterate's controls, projected on what it can do, and steers out the small
error that builds up. The padding in the clearance constraints is there to absorb that error.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Record
from ..jit import inline, kernel
from ..kinematics import YAW, X, Y, direction, length, pose_at, put_pose
from ..models import rollout_velocity
from ..models.interface import Control, StepBounds
from ..parallel import in_slices
from ..problem.motion import (
    MAX_STEP_TURN,
    braked_speed,
    first_speed,
    has_inertia,
    limits_at,
    present_rates,
)
from ..problem.speed_map import is_uniform, speed_factor
from ..problem.types import Problem, TeamRules
from ..problem.zones import has_zones, limit_within
from ..scenario import Pose
from .steps import elapsed_at, step_of
from .variables import Iterate

#: Below this share of its top speed, or of the team's pace, a robot stands still.
_CREEP = 2e-3
#: A robot is all but at its path's end within this share of the tolerance.
_AT_END = 0.25
#: The share of an error of position or heading that one step mends. Where acceleration is limited,
#: a full correction would overshoot.
_FEEDBACK, _FEEDBACK_WITH_INERTIA = 1.0, 0.35
#: The same for the sideways error of a wheeled robot, which can only steer towards the path.
_STEERING, _STEERING_WITH_INERTIA = 0.4, 0.12
#: That steering fades out in steps shorter than this many body radii, where it would be too sharp.
_SHORT_STRIDE = 0.5
#: The speed factor counts at the middle of a step, which depends on the step. This many rounds of
#: fixed-point iteration bring it within what the validation allows, and find each zone in reach.
_SPEED_FACTOR_ROUNDS = 5
_AT_REST = (0.0, 0.0, 0.0)


class Rollout(NamedTuple):
    """Paths that obey the limits, and when the last robot is at its goal to stay."""

    times: Array
    paths: Array
    moving: int  # knots up to the last motion
    arrival: float
    settle: float  # the tolerances from the end within which moves were left out


def roll_out(problem: Problem, current: Iterate, settle: float) -> Rollout:
    """The iterate as drivable paths, less any moves within `settle` tolerances of its end."""
    paths = np.empty_like(current.paths)

    def drive(agents: slice) -> tuple[int, int]:
        return _roll_out(problem, current, agents.start, agents.stop, settle, paths)

    arrival, standing = map(
        max, zip(*in_slices(drive, len(paths), current.gears.size), strict=True)
    )
    return Rollout(current.times, paths, standing + 1, float(current.times[arrival]), settle)


@inline
def _off_end(rules: TeamRules, current: Iterate, i: int, j: int) -> float:
    """How far a knot is from the path's end, in tolerances."""
    x, y, yaw = pose_at(current.paths, i, j)
    end = pose_at(current.paths, i, len(current.times) - 1)
    away = math.sqrt((x - end[X]) ** 2 + (y - end[Y]) ** 2)
    return max(away / rules.tolerance, abs(yaw - end[YAW]) / rules.yaw_tolerance)


@inline
def _settled_from(rules: TeamRules, current: Iterate, i: int, settle: float) -> int:
    """The first knot that is all but at the path's end, once the path stays within `settle`."""
    j = len(current.times) - 1
    while j > 0 and _off_end(rules, current, i, j - 1) < settle:
        j -= 1
    while _off_end(rules, current, i, j) > _AT_END:
        j += 1
    return j


@inline
def _wanted(robot: Record, current: Iterate, i: int, j: int, pose: Pose) -> Control:
    """The iterate's velocity in step j, corrected for the robot being at `pose`."""
    step = step_of(robot, current.times, current.paths, i, j)
    x, y, yaw = pose_at(current.paths, i, j - 1)
    dx, dy, turn = x - pose[X], y - pose[Y], yaw - pose[YAW]
    along, across = step.cos * dx + step.sin * dy, step.cos * dy - step.sin * dx
    gain = step.rate * (_FEEDBACK_WITH_INERTIA if has_inertia(robot) else _FEEDBACK)
    if robot.wheeled:
        steering = _STEERING_WITH_INERTIA if has_inertia(robot) else _STEERING
        stride, sideways = step.v1 / step.rate, across + step.v2 / step.rate
        turn += steering * sideways * stride / (stride * stride + _SHORT_STRIDE**2)
    v1, v2, yaw_rate = step.v1 + gain * along, step.v2 + gain * across, step.yaw_rate + gain * turn
    creep = _CREEP * min(robot.max_speed, 1.0)
    if abs(v1) + (0.0 if robot.wheeled else abs(v2)) < creep:
        return 0.0, 0.0, yaw_rate if abs(yaw_rate) * robot.yaw_scale > creep else 0.0
    return v1, v2, yaw_rate


@inline
def _integrate(robot: Record, pose: Pose, velocity: Control, dt: float) -> Pose:
    (x, y, yaw), (v1, v2, yaw_rate) = pose, velocity
    if not robot.wheeled:
        return x + v1 * dt, y + v2 * dt, yaw + yaw_rate * dt
    (cos, sin), chord = direction(yaw + yaw_rate * dt / 2), v1 * dt
    return x + chord * cos, y + chord * sin, yaw + yaw_rate * dt


@inline
def _arrived(robot: Record, rules: TeamRules, pose: Pose, goal_yaw: float) -> bool:
    near = (pose[X] - robot.goal_x) ** 2 + (pose[Y] - robot.goal_y) ** 2 <= rules.tolerance**2
    facing = not robot.has_goal_yaw or abs(pose[YAW] - goal_yaw) <= rules.yaw_tolerance
    return bool(near and facing or robot.goal_room == math.inf)


@kernel
def _roll_out(
    problem: Problem, current: Iterate, begin: int, stop: int, settle: float, out: Array
) -> tuple[int, int]:
    """Write some agents' paths to `out`. Returns the knots at which all have arrived and stand."""
    rules, speeds, times, arrival, standing = problem.rules, problem.speed_map, current.times, 0, 1
    for i in range(begin, stop):
        robot, pose = problem.robots[i], pose_at(current.paths, i, 0)
        last, last_dt = present_rates(robot, pose[YAW]), 0.0
        first = first_speed(robot, pose[YAW])
        settled = _settled_from(rules, current, i, settle)
        put_pose(out[i], 0, pose)
        for j in range(1, len(times)):
            dt, factor, cap = times[j] - times[j - 1], 1.0, math.inf
            if not _arrived(robot, rules, pose, current.goal_yaws[i]):
                arrival = max(arrival, j)
            wanted = _wanted(robot, current, i, j, pose) if j <= settled else _AT_REST
            for _ in range(1 if is_uniform(speeds) else _SPEED_FACTOR_ROUNDS):
                gear, elapsed = current.gears[i, j], elapsed_at(times, j)
                forward, reverse, turn, braking = limits_at(robot, gear, factor, elapsed)
                if cap < max(forward, reverse):
                    forward, reverse, braking = min(forward, cap), min(reverse, cap), True
                bounds = StepBounds(forward, reverse, min(turn, MAX_STEP_TURN / dt), braking)
                velocity = rollout_velocity(robot, wanted, last, bounds, (dt + last_dt) / 2)
                end = _integrate(robot, pose, velocity, dt)
                x, y = (pose[X] + end[X]) / 2, (pose[Y] + end[Y]) / 2
                factor = speed_factor(speeds, x, y)[0]
                if has_zones(speeds.zones):
                    half = length(x - pose[X], y - pose[Y])
                    limit = limit_within(speeds.zones, robot.max_speed, x, y, half)
                    cap = min(cap, max(limit, braked_speed(robot, first, elapsed)))
            if robot.leads:
                end = pose_at(current.paths, i, j)
                velocity = end[X] - pose[X], end[Y] - pose[Y], end[YAW] - pose[YAW]
            if velocity != _AT_REST:
                standing = max(standing, j + 1 if has_inertia(robot) else j)
            pose, last, last_dt = end, velocity, dt
            put_pose(out[i], j, pose)
    return arrival, min(standing, len(times) - 1)
