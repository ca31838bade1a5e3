"""The start of a trajectory for a robot that is over its speed limit: it brakes before all else."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array, Record
from ..jit import inline, kernel
from ..kinematics import YAW, X, Y
from ..problem.gaps import still_gap
from ..problem.motion import ACCEL_SHARE, BRAKING_SHARE
from ..problem.types import Problem
from ..problem.zones import has_zones
from ..scenario import Pose
from .slowing import limits_along
from .trajectories import COLUMNS, put_row, trajectory_row

#: The swerves that are tried, gentlest first, as shares of the hardest that the robot can make.
_SWERVES = (0.0, 0.25, -0.25, 0.5, -0.5, 0.75, -0.75, 0.95, -0.95)
#: Steps down to the limit, and as many again to a stop. Each then turns by at most about 0.2 rad.
_STEPS = 16
#: The share of its acceleration limit that braking leaves an omni to swerve with.
_SIDEWAYS_SHARE = math.sqrt(ACCEL_SHARE**2 - BRAKING_SHARE**2)


def braking_trajectory(problem: Problem, robot: Array, start: Array) -> tuple[Array, bool]:
    """A trajectory down to the speed limit, and whether the robot can then stop in time.

    `robot` is an array of one record. Within the limit, the trajectory is only its start.
    """
    record, (x, y, yaw) = robot[0], start.tolist()
    speed, limit = math.hypot(record["vx"], record["vy"]), record["max_speed"]
    if record["wheeled"]:
        speed = record["vx"] * math.cos(yaw) + record["vy"] * math.sin(yaw)
        limit = record["max_speed"] if speed > 0 else record["reverse_speed"]
    if has_zones(zones := problem.speed_map.zones) and record["max_accel"] < math.inf:
        limit = min(limit, limits_along(zones, robot, start[None, None]).item())
    if abs(speed) <= limit or record["max_accel"] == math.inf:
        return np.array([trajectory_row(0.0, (x, y, yaw))]), True
    trajectory = np.empty((_STEPS + 1, COLUMNS))
    return trajectory, _brake(problem, robot, (x, y, yaw), float(speed), float(limit), trajectory)


@inline
def _hardest_turn(robot: Record, speed: float) -> float:
    """How fast the direction of travel can turn at this speed."""
    if not robot.wheeled:
        return float(_SIDEWAYS_SHARE * robot.max_accel / speed)
    return float(min(robot.max_turn_rate, speed / robot.turning_radius))


@inline
def _swerve(
    problem: Problem,
    robot: Record,
    pose: Pose,
    speeds: tuple[float, float],
    share: float,
    out: Array,
) -> float:
    """Write one trajectory between two `speeds`. Returns its least gap, on to a stop."""
    rules, (first, limit) = problem.rules, speeds
    gear = (1 if first > 0 else -1) if robot.wheeled else 0
    course = pose[YAW] + math.pi * (gear < 0) if gear else math.atan2(robot.vy, robot.vx)
    speed, time, turned, least = abs(first), 0.0, 0.0, rules.margin
    put_row(out, 0, time, pose, 0)
    for row in range(1, 2 * _STEPS + 1):
        drop = (abs(first) - limit if row <= _STEPS else limit) / _STEPS
        if drop == 0:
            break
        dt, mean = drop / (BRAKING_SHARE * robot.max_accel), speed - drop / 2
        # Past half a turn it would only circle back.
        turn = min(abs(share) * _hardest_turn(robot, mean) * dt, math.pi - turned)
        bearing = course + math.copysign(turned + turn / 2, share)
        x, y = pose[X] + mean * dt * math.cos(bearing), pose[Y] + mean * dt * math.sin(bearing)
        end = x, y, pose[YAW] + math.copysign(turn, share) * abs(gear)
        least = min(least, still_gap(problem, robot, pose, end, rules.margin).distance)
        inside = min(x - rules.x_min, rules.x_max - x, y - rules.y_min, rules.y_max - y)
        least = min(least, inside) if inside < 0 else least
        pose, speed, time, turned = end, speed - drop, time + dt, turned + turn
        put_row(out, row, time, pose, gear)
    return float(least)


@kernel
def _brake(
    problem: Problem, robots: Array, start: Pose, speed: float, limit: float, out: Array
) -> bool:
    """Write the gentlest swerve that keeps the gap, or else the one that keeps most of it."""
    robot, best, widest = robots[0], 0.0, -math.inf
    gap = still_gap(problem, robot, start, start, problem.rules.margin).distance
    for share in _SWERVES:
        least = _swerve(problem, robot, start, (speed, limit), share, out)
        if least >= gap:
            return True
        if least > widest:
            best, widest = share, least
    _swerve(problem, robot, start, (speed, limit), best, out)
    return widest > 0
