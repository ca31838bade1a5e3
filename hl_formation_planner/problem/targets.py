"""Where within its goal's tolerance each robot aims, and when the goals are free.

A robot's target is its goal, unless the goal is inside the margin or the robot already stands near.
"""

from __future__ import annotations

import math

from ..arrays import Array, Record
from ..jit import inline, kernel
from ..kinematics import YAW, X, Y, clip, into_disc, pose_in, wrap
from ..scenario import Pose
from .gaps import NO_NORMAL, piece_gap, robots_gap, still_gap
from .geometry import nearer
from .motion import note_excess
from .tracks import piece_at
from .types import Problem

#: Body radii that a target keeps beyond the margin, where the tolerance allows: the solver's
#: padding.
_EXTRA_CLEARANCE = 0.05
#: Targets are nudged in this many sweeps, each by this share of what is missing. A whole share
#: would have two neighbours that both give way overshoot.
_SWEEPS, _NUDGE_SHARE = 8, 0.7
#: A nudge of fewer body radii than this is no move.
_LEAST_NUDGE = 1e-3
#: The share of the tolerance that nudging may use. The rest is for the rollout's error.
_NUDGE_ROOM = 0.95
#: A robot is parked below this share of its top speed, and within this share of the tolerance. The
#: latter is short of 1 so that rounding cannot put it outside.
_PARKED_SPEED, _PARKED_ROOM = 0.02, 0.999
#: The longest that a plan waits for moving obstacles to leave its goals, in units of time.
_LONGEST_WAIT = 150.0
#: Their motion is sampled this often in a recovery time, in which a robot moves a few widths.
_SAMPLES_PER_RECOVERY = 40
#: One is on a goal if it comes within this many body radii of the margin there, which allows for
#: the time between samples. Boxes rule that out from this many.
_ON_GOAL, _SURELY_OFF_GOAL = 0.1, 0.5


@kernel
def nudge_goals(problem: Problem, goals: Array, targets: Array) -> bool:
    """Move `targets`, a copy of `goals`, out of the margin as far as the tolerance allows.

    Returns whether none had to move.
    """
    robots, rules = problem.robots, problem.rules
    required = rules.margin + _EXTRA_CLEARANCE
    for sweep in range(_SWEEPS):
        moved = False
        for i in range(len(robots)):
            robot, pose = robots[i], pose_in(targets, i)
            step, near = (pose, pose), robot.reach + required
            found = still_gap(problem, robot, pose, pose, required)
            for k in range(len(robots)):
                other, there = robots[k], pose_in(targets, k)
                apart = max(abs(there[X] - pose[X]), abs(there[Y] - pose[Y]))
                if k != i and apart < near + other.reach and robot.reach + other.reach > 0:
                    gap = robots_gap(
                        problem.vertices, robot, step, other, (there, there), NO_NORMAL
                    )
                    found = nearer(gap, found)
            push = _NUDGE_SHARE * (required - found.distance)
            x = clip(pose[X] + push * found.nx, rules.x_min, rules.x_max) - goals[i, X]
            y = clip(pose[Y] + push * found.ny, rules.y_min, rules.y_max) - goals[i, Y]
            x, y = into_disc(x, y, _NUDGE_ROOM * rules.tolerance)
            targets[i, X], targets[i, Y] = goals[i, X] + x, goals[i, Y] + y
            moved = moved or push > _LEAST_NUDGE
        if not moved:
            return sweep == 0
    return False


@inline
def _is_parked(robot: Record, problem: Problem, pose: Pose) -> bool:
    rules, (x, y, yaw) = problem.rules, pose
    speed = math.hypot(robot.vx, robot.vy) + robot.yaw_scale * abs(robot.yaw_rate)
    near = math.hypot(x - robot.goal_x, y - robot.goal_y) < _PARKED_ROOM * rules.tolerance
    facing = abs(wrap(yaw - robot.goal_yaw)) < _PARKED_ROOM * rules.yaw_tolerance
    still = speed < _PARKED_SPEED * robot.max_speed
    return bool(still and near and (facing or not robot.has_goal_yaw))


@kernel
def choose_targets(
    problem: Problem, nudged: Array, has_goal: Array, poses: Array, velocities: Array, share: float
) -> None:
    """Note each robot's velocity, target and room: `share` of the tolerance, or to its target."""
    rules = problem.rules
    for i in range(len(problem.robots)):
        robot, pose = problem.robots[i], pose_in(poses, i)
        robot.vx, robot.vy, robot.yaw_rate = pose_in(velocities, i)
        note_excess(problem.speed_map, robot, pose)
        x, y, yaw = pose
        if not _is_parked(robot, problem, pose):
            x, y = nudged[i, X], nudged[i, Y]
            yaw = robot.goal_yaw if robot.has_goal_yaw else pose[YAW]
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
    stride = max(rules.recovery / _SAMPLES_PER_RECOVERY, 1.0)
    while moment <= end + stride:
        for piece in problem.pieces:
            x, y = piece_at(problem.tracks, piece, moment)
            for i in range(len(problem.robots) if piece.speed > 0 else 0):
                robot = problem.robots[i]
                apart = max(
                    abs(robot.target_x - x) - piece.half_width,
                    abs(robot.target_y - y) - piece.half_height,
                )
                near = apart < robot.reach + rules.margin + _SURELY_OFF_GOAL
                if near and robot.goal_room < math.inf:
                    pose = (robot.target_x, robot.target_y, robot.target_yaw)
                    when = (moment, moment)
                    gap = piece_gap(problem, robot, (pose, pose), piece, when, NO_NORMAL)
                    if gap.distance < rules.margin + _ON_GOAL:
                        end = max(end, moment + rules.recovery / 2 + 1)
        if end > time + _LONGEST_WAIT:
            return time
        moment += stride
    return end
