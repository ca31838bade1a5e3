"""Paths that obey the limits exactly, from an iterate that obeys them nearly.

Each robot drives the iterate's controls, projected on what it can do, and steers out the small
error that builds up. The pad in the clearance constraints is there to absorb that error.
"""

from __future__ import annotations

import math

from ..jit import inline, kernel
from ..problem.gaps import Pose, pose_at
from ..problem.models import MAX_STEP_TURN, clamp, into_disc, limits_at, wheeled
from ..problem.motion import speed_gain
from ..problem.types import Array, Problem, Record, TeamRules
from .dynamics import Step, elapsed_at, has_inertia, present_step, step_of
from .variables import Iterate

_CREEP = (
    2e-3  # a speed, as a share of the limit or of the team's pace, below which a robot stands still
)


@inline
def _off_end(rules: TeamRules, current: Iterate, i: int, j: int) -> float:
    """How far a knot is from the path's end, in tolerances."""
    (x, y, yaw), end = (
        pose_at(current.paths, i, j),
        pose_at(current.paths, i, len(current.times) - 1),
    )
    away = math.sqrt((x - end[0]) ** 2 + (y - end[1]) ** 2)
    return max(away / rules.tolerance, abs(yaw - end[2]) / rules.yaw_tolerance)


@inline
def _settled_from(rules: TeamRules, current: Iterate, i: int, settle: float) -> int:
    """The first knot that is all but at the path's end, once the path stays within `settle`."""
    j = len(current.times) - 1
    while j > 0 and _off_end(rules, current, i, j - 1) < settle:
        j -= 1
    while _off_end(rules, current, i, j) > 0.25:
        j += 1
    return j


@inline
def _wanted(
    robot: Record, current: Iterate, i: int, j: int, pose: Pose
) -> tuple[float, float, float]:
    """The iterate's velocity in step j, corrected for the robot being at `pose`."""
    step = step_of(robot, current.times, current.paths, i, j)
    x, y, yaw = pose_at(current.paths, i, j - 1)
    dx, dy = x - pose[0], y - pose[1]
    along, across = step.cos * dx + step.sin * dy, step.cos * dy - step.sin * dx
    # Where acceleration is limited, a full correction would overshoot.
    gain = step.rate * (0.35 if has_inertia(robot) else 1.0)
    aim = yaw - pose[2]
    if wheeled(robot):
        stride = step.v1 / step.rate
        aim += (
            (0.12 if has_inertia(robot) else 0.4)
            * (across + step.v2 / step.rate)
            * stride
            / (stride * stride + 0.25)
        )
    v1, v2, yaw_rate = step.v1 + gain * along, step.v2 + gain * across, step.yaw_rate + gain * aim
    if abs(v1) + (0.0 if wheeled(robot) else abs(v2)) < _CREEP * min(robot.max_speed, 1.0):
        v1 = v2 = 0.0
        yaw_rate = (
            yaw_rate
            if abs(yaw_rate) * robot.yaw_scale > _CREEP * min(robot.max_speed, 1.0)
            else 0.0
        )
    return v1, v2, yaw_rate


@inline
def _within(wanted: float, low: float, high: float, last: float, change: float) -> float:
    """The nearest value to `wanted` in [low, high] that differs from `last` by at most `change`."""
    return clamp(clamp(wanted, low, high), last - change, last + change)


@inline
def _braked(last: Step, v1: float, v2: float, top: float, change: float) -> tuple[float, float]:
    """An omni's velocity, with as much of its swerve given up as braking to `top` takes."""
    speed = math.hypot(v1, v2)
    if speed <= top:
        return v1, v2
    before = math.hypot(last.v1, last.v2)
    slowest = max(before - change, 0.0)
    share = min((speed - top) / max(speed - slowest, 1e-12), 1.0)
    scale = slowest / max(before, 1e-12)
    return v1 + share * (scale * last.v1 - v1), v2 + share * (scale * last.v2 - v2)


@inline
def _drive(
    robot: Record,
    wanted: tuple[float, float, float],
    last: Step,
    limits: tuple[float, float, float],
    dt: float,
    gap: float,
) -> Step:
    """The nearest step to `wanted` that can follow `last` after `gap`."""
    forward, reverse, turn_rate = limits
    turn = min(turn_rate, MAX_STEP_TURN / dt)
    if wheeled(robot):
        v1, v2 = _within(wanted[0], -reverse, forward, last.v1, robot.max_accel * gap), 0.0
        if robot.turning_radius > 0:
            turn = min(turn, abs(v1) / robot.turning_radius)
    else:
        v1, v2 = into_disc(wanted[0], wanted[1], forward)
        d1, d2 = into_disc(v1 - last.v1, v2 - last.v2, robot.max_accel * gap)
        v1, v2 = last.v1 + d1, last.v2 + d2
        if robot.over_speed > 0:
            v1, v2 = _braked(last, v1, v2, forward, robot.max_accel * gap)
    yaw_rate = _within(wanted[2], -turn, turn, last.yaw_rate, robot.max_turn_accel * gap)
    return Step(v1, v2, yaw_rate, 1.0, 0.0, dt, 1 / dt)


@inline
def _advance(robot: Record, pose: Pose, step: Step, dt: float) -> Pose:
    if not wheeled(robot):
        return pose[0] + step.v1 * dt, pose[1] + step.v2 * dt, pose[2] + step.yaw_rate * dt
    middle, length = pose[2] + step.yaw_rate * dt / 2, step.v1 * dt
    return (
        pose[0] + length * math.cos(middle),
        pose[1] + length * math.sin(middle),
        pose[2] + step.yaw_rate * dt,
    )


@inline
def _arrived(robot: Record, rules: TeamRules, pose: Pose, goal_yaw: float) -> bool:
    near = (pose[0] - robot.goal_x) ** 2 + (pose[1] - robot.goal_y) ** 2 <= rules.tolerance**2
    facing = not robot.has_goal_yaw or abs(pose[2] - goal_yaw) <= rules.yaw_tolerance
    return bool(near and facing or robot.goal_room == math.inf)


@kernel
def rollout(problem: Problem, current: Iterate, settle: float, out: Array) -> tuple[int, int]:
    """Write drivable paths to `out`. Returns the knots at which all have arrived and all stand.

    Moves about the end that stay within `settle` tolerances of it are left out.
    """
    rules, times, arrival, standing = problem.rules, current.times, 0, 1
    for i in range(len(problem.robots)):
        robot, pose = problem.robots[i], pose_at(current.paths, i, 0)
        last, last_dt = present_step(robot, pose[2]), 0.0
        stop = _settled_from(rules, current, i, settle)
        out[i, 0, 0], out[i, 0, 1], out[i, 0, 2] = pose
        for j in range(1, len(times)):
            dt, gain = times[j] - times[j - 1], 1.0
            if not _arrived(robot, rules, pose, current.goal_yaws[i]):
                arrival = max(arrival, j)
            wanted = _wanted(robot, current, i, j, pose) if j <= stop else (0.0, 0.0, 0.0)
            # The speed field counts at the middle of the step, which depends on the step.
            for _ in range(5 if rules.wave_amplitude else 1):
                limits = limits_at(robot, current.gears[i, j], gain, elapsed_at(times, j))
                step = _drive(robot, wanted, last, limits, dt, (dt + last_dt) / 2)
                end = _advance(robot, pose, step, dt)
                gain = speed_gain(rules, (pose[0] + end[0]) / 2, (pose[1] + end[1]) / 2)[0]
            if step.v1 != 0 or step.v2 != 0 or step.yaw_rate != 0:
                standing = max(standing, j + 1 if has_inertia(robot) else j)
            pose, last, last_dt = end, step, dt
            out[i, j, 0], out[i, j, 1], out[i, j, 2] = pose
    return arrival, min(standing, len(times) - 1)
