"""The goal cost chi, which charges for time spent away from the goal."""

from __future__ import annotations

import math

from ..arrays import Array, Record
from ..jit import inline
from ..kinematics import YAW, X, Y, clip, direction, pose_at, wrap
from ..problem.types import Problem
from ..scenario import Pose
from .variables import GYAW, YAWYAW, CostWeights, Iterate, add_isotropic

ARRIVAL, GAUSSIAN = range(2)
GOAL_COSTS = {"arrival": ARRIVAL, "gaussian": GAUSSIAN}

#: The arrival cost's factor, with which a trip of usual length costs about 1 for each unit of time.
_ARRIVAL_SCALE = 1 / 8
#: Its width is the goal's tolerance, kept within these many body radii. A narrower well is stiff,
#: and a wider one lets robots dawdle at the end.
_NARROWEST, _WIDEST = 0.5, 2.0


@inline
def arrival_cost(squared: float, width: float, evaluate: bool) -> tuple[float, float]:
    """chi = ln(1 + d^2 / width^2) / 8, and its derivative in d^2.

    It pulls from any range, yet nearly all of the pull is near the goal. So it acts as a charge on
    the arrival time, which neither grows with the trip nor draws a path against a wall.
    """
    value = math.log1p(squared / (width * width)) * _ARRIVAL_SCALE if evaluate else 0.0
    return value, _ARRIVAL_SCALE / (squared + width * width)


@inline
def gaussian_cost(squared: float, metres: float) -> tuple[float, float]:
    """The paper's chi = 1 - exp(-d^2), with d in metres, and its derivative in d^2."""
    bell = math.exp(-squared * metres * metres)
    return 1 - bell, bell * metres * metres


@inline
def _yaw_scale(robot: Record, costs: CostWeights) -> float:
    """The distance that one radian of heading error counts as."""
    return float(
        robot.has_goal_yaw * (robot.yaw_scale if costs.goal == ARRIVAL else 1 / costs.metres)
    )


@inline
def target_yaw(robot: Record, current: Iterate, i: int) -> float:
    """The heading to pull to, on the same turn of the circle as the path's end."""
    return float(current.goal_yaws[i] + wrap(robot.target_yaw - current.goal_yaws[i]))


@inline
def _station(robot: Record, paths: Array, leader: int, j: int) -> Pose:
    """A member's slot round the leader at one knot."""
    x, y, yaw = pose_at(paths, leader, j)
    cos, sin = direction(yaw)
    return (
        x + cos * robot.slot_x - sin * robot.slot_y,
        y + sin * robot.slot_x + cos * robot.slot_y,
        yaw,
    )


@inline
def add_goal_cost(
    problem: Problem,
    costs: CostWeights,
    current: Iterate,
    i: int,
    routed: int,
    derivatives: Array,
    evaluate: bool,
) -> float:
    """Add the gradient of one agent's sum(dt w1 chi). Returns the sum if `evaluate` is set.

    Both costs are concave in d^2, so twice their derivative bounds their curvature. A team on a
    route pays from the knot `routed` on. The target of one that is led moves as its slot does.
    """
    total, width = 0.0, clip(problem.rules.tolerance, _NARROWEST, _WIDEST)
    robot = problem.robots[i]
    goal_x, goal_y, goal_yaw = robot.target_x, robot.target_y, target_yaw(robot, current, i)
    yaw_weight = _yaw_scale(robot, costs) ** 2
    led, last = costs.leader >= 0 and robot.member, len(current.times) - 1
    end = _station(robot, current.paths, costs.leader, last) if led else (0.0, 0.0, 0.0)
    for j in range(routed if robot.member else 1, last + 1):
        dx, dy = current.paths[i, j, X] - goal_x, current.paths[i, j, Y] - goal_y
        turn = current.paths[i, j, YAW] - goal_yaw
        if led:
            x, y, yaw = _station(robot, current.paths, costs.leader, j)
            dx, dy, turn = dx + end[X] - x, dy + end[Y] - y, turn + end[YAW] - yaw
        if costs.goal == ARRIVAL:
            value, slope = arrival_cost(dx * dx + dy * dy + yaw_weight * turn**2, width, evaluate)
        else:
            turn = wrap(turn)
            value, slope = gaussian_cost(dx * dx + dy * dy + yaw_weight * turn**2, costs.metres)
        weight = costs.goal_weight * (current.times[j] - current.times[j - 1])
        total += weight * value
        pull = 2 * weight * slope
        add_isotropic(derivatives, i, j, pull * dx, pull * dy, pull)
        derivatives[i, j, GYAW] += pull * yaw_weight * turn
        derivatives[i, j, YAWYAW] += pull * yaw_weight
    return total
