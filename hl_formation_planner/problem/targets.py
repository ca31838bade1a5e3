"""Where within its goal's tolerance each robot aims.

That is the goal itself, unless the goal is inside the margin or the robot already stands near it.
"""

from __future__ import annotations

import math

from ..jit import inline, kernel
from .angles import wrap
from .gaps import piece_at, piece_gap, robots_gap, still_gap
from .geometry import nearer
from .models import clamp, into_disc
from .motion import note_excess
from .types import Array, Problem, Record

_CUSHION = 0.05  # kept beyond the margin, where the tolerance allows
_LONGEST_WAIT = 150.0


@kernel
def nudge_goals(problem: Problem, goals: Array, targets: Array) -> bool:
    """Move `targets`, a copy of `goals`, out of the margin as far as the tolerance allows.

    Returns whether none had to move.
    """
    robots, rules = problem.robots, problem.rules
    need = rules.margin + _CUSHION
    for sweep in range(8):
        moved = False
        for i in range(len(robots)):
            robot, pose = robots[i], (targets[i, 0], targets[i, 1], targets[i, 2])
            step, near = (pose, pose), robot.reach + need
            found = still_gap(problem, robot, pose, pose, need)
            for k in range(len(robots)):
                other, there = robots[k], (targets[k, 0], targets[k, 1], targets[k, 2])
                apart = max(abs(there[0] - pose[0]), abs(there[1] - pose[1]))
                if k != i and apart < near + other.reach and robot.reach + other.reach > 0:
                    gap = robots_gap(
                        problem.vertices, robot, step, other, (there, there), (0.0, 0.0)
                    )
                    found = nearer(gap, found)
            push = 0.7 * (need - found.distance)
            x = clamp(pose[0] + push * found.nx, rules.x_min, rules.x_max) - goals[i, 0]
            y = clamp(pose[1] + push * found.ny, rules.y_min, rules.y_max) - goals[i, 1]
            x, y = into_disc(x, y, 0.95 * rules.tolerance)
            targets[i, 0], targets[i, 1] = goals[i, 0] + x, goals[i, 1] + y
            moved = moved or push > 1e-3
        if not moved:
            return sweep == 0
    return False


@inline
def _parked(robot: Record, problem: Problem, x: float, y: float, yaw: float) -> bool:
    rules = problem.rules
    still = (
        math.hypot(robot.vx, robot.vy) + robot.yaw_scale * abs(robot.yaw_rate)
        < 0.02 * robot.max_speed
    )
    near = math.hypot(x - robot.goal_x, y - robot.goal_y) < 0.999 * rules.tolerance
    facing = not robot.has_goal_yaw or abs(wrap(yaw - robot.goal_yaw)) < 0.999 * rules.yaw_tolerance
    return bool(still and near and facing)


@kernel
def choose_targets(
    problem: Problem, eased: Array, has_goal: Array, poses: Array, velocities: Array, share: float
) -> None:
    """Note each robot's velocity, aim and room: `share` of the tolerance, or out to its aim."""
    rules = problem.rules
    for i in range(len(problem.robots)):
        robot, (x, y, yaw) = problem.robots[i], (poses[i, 0], poses[i, 1], poses[i, 2])
        robot.vx, robot.vy, robot.yaw_rate = velocities[i, 0], velocities[i, 1], velocities[i, 2]
        note_excess(rules, robot, (x, y, yaw))
        if not _parked(robot, problem, x, y, yaw):
            x, y, yaw = eased[i, 0], eased[i, 1], robot.goal_yaw if robot.has_goal_yaw else yaw
        robot.target_x, robot.target_y, robot.target_yaw = x, y, yaw
        away = math.hypot(x - robot.goal_x, y - robot.goal_y)
        robot.goal_room = (
            max(share * rules.tolerance, (away + rules.tolerance) / 2) if has_goal[i] else math.inf
        )
        robot.yaw_room = max(
            share * rules.yaw_tolerance, (abs(wrap(yaw - robot.goal_yaw)) + rules.yaw_tolerance) / 2
        )


@kernel
def goals_clear_at(problem: Problem, time: float) -> float:
    """When, from `time` on, a plan can end with no moving obstacle on a goal.

    That leaves time for robots who stood aside to come back. If it is too far off, it is `time`.
    """
    rules, end, moment = problem.rules, time, time - problem.rules.recovery / 2
    stride = max(rules.recovery / 40, 1.0)
    while moment <= end + stride:
        for piece in problem.pieces:
            x, y = piece_at(piece, moment)
            for i in range(len(problem.robots) if piece.speed > 0 else 0):
                robot = problem.robots[i]
                apart = max(
                    abs(robot.target_x - x) - piece.half_width,
                    abs(robot.target_y - y) - piece.half_height,
                )
                if apart < robot.reach + rules.margin + 0.5 and robot.goal_room < math.inf:
                    pose, when = (
                        (robot.target_x, robot.target_y, robot.target_yaw),
                        (moment, moment),
                    )
                    gap = piece_gap(problem.vertices, robot, (pose, pose), piece, when, (0.0, 0.0))
                    if gap.distance < rules.margin + 0.1:
                        end = max(end, moment + rules.recovery / 2 + 1)
        if end > time + _LONGEST_WAIT:
            return time
        moment += stride
    return end
