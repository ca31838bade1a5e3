"""Finishing a search: a direct curve from one of its nodes to the goal."""

from __future__ import annotations

import math

from ..jit import inline, routine
from ..problem.angles import wrap
from ..problem.gaps import Pose
from ..problem.models import clamp, wheeled
from ..problem.types import Array, Record
from .reeds_shepp import (
    NO_WORD,
    Curve,
    CurveCosts,
    along_segment,
    gear_of,
    quickest_word,
    segment_time,
    turn_drive_turn,
)
from .search_space import SearchSpace, cost_multiplier_at, excess_clearance
from .traffic import NEVER, next_blocked, next_clear
from .trajectories import TIME, put_row, row_pose

#: What a change of gear costs beyond its pause, so that a path has no needless cusps.
CUSP_PRICE = 1.5


@inline
def _easiest_goal(space: SearchSpace, pose: Pose) -> Pose:
    """The pose within the goal's tolerance that is nearest to the end of a single arc."""
    robot, (x, y, yaw) = space.robot[0], space.query.goal
    rules, dx, dy = space.problem.rules, x - pose[0], y - pose[1]
    near, room = 0.6 * rules.tolerance, 0.6 * rules.yaw_tolerance
    arc = wrap(2 * (math.atan2(dy, dx) - pose[2]))
    if dx * dx + dy * dy < near * near:
        x, y, dx, dy, arc = pose[0], pose[1], 0.0, 0.0, 0.0
    if not robot.has_goal_yaw:
        return x, y, pose[2] + arc
    yaw += clamp(wrap(pose[2] - yaw), -room, room)
    chord = pose[2] + wrap(yaw - pose[2]) / 2
    aside = clamp(math.cos(chord) * dy - math.sin(chord) * dx, -near, near)
    return x + aside * math.sin(chord), y - aside * math.cos(chord), yaw


@inline
def _choose(space: SearchSpace, costs: CurveCosts, pose: Pose, style: int) -> Curve:
    """Style 0 turns at full speed, 1 more tightly, 2 on the spot, and 3 uses the tolerance."""
    robot, goal = space.robot[0], space.query.goal
    if not robot.has_goal_yaw:
        bearing = math.atan2(goal[1] - pose[1], goal[0] - pose[0])
        behind = (
            robot.reverse_speed >= robot.max_speed and abs(wrap(bearing - pose[2])) > math.pi / 2
        )
        goal = goal[0], goal[1], bearing + math.pi * behind
    if style == 3:
        goal = _easiest_goal(space, pose)
    if robot.turning_radius > 0 and (style == 1 or style == 2):
        return Curve(math.inf, NO_WORD)
    if robot.turning_radius == 0 and style >= 2:
        return turn_drive_turn(costs, pose, goal)
    radius = robot.yaw_scale
    if robot.turning_radius == 0:
        radius = robot.max_speed / robot.max_turn_rate * (0.4 if style else 1.0)
    return quickest_word(costs, radius, pose, goal)


@inline
def _lay_word(
    space: SearchSpace, costs: CurveCosts, choice: Curve, pose: Pose, trajectory: Array
) -> int:
    time, gear, row = 0.0, costs.gear, put_row(trajectory, 0, 0.0, pose, 0)
    for length, turn in choice.word:
        now = gear_of(length)
        if now * gear < 0:
            time += space.query.pause
            row = put_row(trajectory, row, time, pose, 0)
        parts = int(math.ceil(max(abs(length) / space.query.step, abs(turn) / 0.3) - 1e-5))
        for _ in range(parts):
            pose = along_segment(pose, length / parts, turn / parts)
            time += segment_time(costs, (length * abs(now), turn)) / parts
            row = put_row(trajectory, row, time, pose, now)
        gear = now or gear
    return row


@inline
def _lay_line(space: SearchSpace, pose: Pose, trajectory: Array) -> int:
    robot, goal = space.robot[0], space.query.goal
    dx, dy, turn = (
        goal[0] - pose[0],
        goal[1] - pose[1],
        wrap(goal[2] - pose[2]) * robot.has_goal_yaw,
    )
    length = math.sqrt(dx * dx + dy * dy)
    duration = max(length / robot.max_speed, abs(turn) / robot.max_turn_rate if turn else 0.0)
    parts = int(max(length / space.query.step, abs(turn) / 0.3)) + 1
    for row in range(parts + 1):
        share = row / parts
        put_row(
            trajectory,
            row,
            share * duration,
            (pose[0] + share * dx, pose[1] + share * dy, pose[2] + share * turn),
            0,
        )
    return parts + 1


@routine
def _departure(space: SearchSpace, node: Record, trajectory: Array, rows: int) -> float:
    """The first time at which the track is clear of traffic and its end stays so; else infinity."""
    problem, traffic, robot, tick = space.problem, space.traffic, space.robot[0], space.traffic.tick
    leave = node.time
    for _ in range(12):
        wait = 0.0
        for row in range(rows - 1, -1, -1):
            pose, first = (
                row_pose(trajectory, row),
                int((leave + trajectory[max(row - 1, 0), TIME]) / tick + 0.5),
            )
            last, last_piece = (
                int((leave + trajectory[min(row + 1, rows - 1), TIME]) / tick + 0.5) + 1,
                NEVER,
            )
            if row == rows - 1:
                last, last_piece = NEVER, max(space.query.hold, last + 2)
            blocked = next_blocked(problem, traffic, robot, pose, first, last, last_piece)
            if blocked < last:
                wait = (
                    next_clear(problem, traffic, robot, pose, blocked, blocked + 1000) - first
                ) * tick
                break
        if wait == 0:
            return float(leave)
        leave += wait
        if leave > min(node.safe_until, NEVER * tick / 2):
            break
    return math.inf


@routine
def analytic_expansion(
    space: SearchSpace, node: Record, style: int, beat: float, start_gap: float, trajectory: Array
) -> tuple[float, int]:
    """Try one curve from a node, and return the whole path's cost and the rows of `trajectory` written.

    The cost is infinite unless it is less than `beat`.
    """
    robot, pose, cost = space.robot[0], (node.x, node.y, node.yaw), node.cost
    if wheeled(robot):
        costs = CurveCosts(
            robot.max_speed,
            robot.reverse_speed,
            robot.max_turn_rate,
            space.query.pause + CUSP_PRICE,
            node.gear,
        )
        choice = _choose(space, costs, pose, style)
        cost += choice.cost + (1.0 if style == 3 else 0.0)
        if not cost < beat:
            return math.inf, 0
        rows = _lay_word(space, costs, choice, pose, trajectory)
    else:
        rows = _lay_line(space, pose, trajectory)
        cost += trajectory[min(rows, len(trajectory)) - 1, TIME]
    if rows > len(trajectory):
        return math.inf, 0
    for row in range(1, rows):
        cost += (cost_multiplier_at(space, row_pose(trajectory, row)) - 1) * (
            trajectory[row, TIME] - trajectory[row - 1, TIME]
        )
        if not (
            cost < beat
            and excess_clearance(
                space, row_pose(trajectory, row - 1), row_pose(trajectory, row), start_gap
            ).distance
            >= 0
        ):
            return math.inf, 0
    leave = _departure(space, node, trajectory, rows)
    for row in range(rows):
        trajectory[row, TIME] += leave
    cost += leave - node.time
    return (cost, rows) if cost < beat else (math.inf, 0)
