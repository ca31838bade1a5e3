"""Analytic expansion: finishing a search by a direct curve from one of its nodes to the goal."""

from __future__ import annotations

import math

from ..arrays import Array, Record
from ..jit import inline, routine
from ..kinematics import YAW, X, Y, along_arc, clip, pose_in, wrap
from ..models.wheels import same_both_ways
from ..problem.zones import has_zones
from ..scenario import Pose
from .reeds_shepp import (
    NO_WORD,
    Curve,
    CurveCosts,
    gear_of,
    quickest_word,
    segment_time,
    turn_drive_turn,
)
from .search_space import SearchSpace, cost_multiplier_at, excess_clearance
from .slowing import slowed_duration
from .traffic import LONGEST_WAIT, NEVER, next_blocked, next_clear, tick_at
from .trajectories import GEAR, TIME, put_row

#: What a change of gear costs beyond its pause, in units of time, so that a path has few cusps.
CUSP_COST = 1.5

#: A wheeled robot's curves: with turns at full speed, with tighter ones, with turns on the spot,
#: and to the easiest pose within the goal's tolerance.
FULL_SPEED, TIGHT, ON_THE_SPOT, WITHIN_TOLERANCE, STYLES = range(5)
#: A tight turn's radius, as a share of that of a turn at full speed.
_TIGHT_RADIUS = 0.4
#: The share of the tolerance that a curve may use, which is what the solver allows.
_TOLERANCE_SHARE = 0.6
#: What using it costs, in units of time, so that the goal itself is preferred.
_OFF_GOAL_COST = 1.0
#: The most that one row of a trajectory turns, in rad, so that its chord stands for its arc.
_ROW_TURN = 0.3
#: A segment of under this share of a row is rounding error.
_NO_ROW = 1e-5
#: How often a curve's departure is put off for traffic before the curve is given up.
_MOST_DELAYS = 12


@inline
def _easiest_goal(space: SearchSpace, pose: Pose) -> Pose:
    """The pose within the goal's tolerance that is nearest to the end of a single arc."""
    robot, (x, y, yaw) = space.robot[0], space.query.goal
    rules, dx, dy = space.problem.rules, x - pose[X], y - pose[Y]
    near, room = _TOLERANCE_SHARE * rules.tolerance, _TOLERANCE_SHARE * rules.yaw_tolerance
    arc = wrap(2 * (math.atan2(dy, dx) - pose[YAW]))
    if dx * dx + dy * dy < near * near:
        x, y, dx, dy, arc = pose[X], pose[Y], 0.0, 0.0, 0.0
    if not robot.has_goal_yaw:
        return x, y, pose[YAW] + arc
    yaw += clip(wrap(pose[YAW] - yaw), -room, room)
    chord = pose[YAW] + wrap(yaw - pose[YAW]) / 2
    aside = clip(math.cos(chord) * dy - math.sin(chord) * dx, -near, near)
    return x + aside * math.sin(chord), y - aside * math.cos(chord), yaw


@inline
def _choose(space: SearchSpace, costs: CurveCosts, pose: Pose, style: int) -> Curve:
    """The quickest curve of one style from `pose` to the goal."""
    robot, goal = space.robot[0], space.query.goal
    if not robot.has_goal_yaw:
        bearing = math.atan2(goal[Y] - pose[Y], goal[X] - pose[X])
        behind = same_both_ways(robot) and abs(wrap(bearing - pose[YAW])) > math.pi / 2
        goal = goal[X], goal[Y], bearing + math.pi * behind
    if style == WITHIN_TOLERANCE:
        goal = _easiest_goal(space, pose)
    if robot.turning_radius > 0 and style in (TIGHT, ON_THE_SPOT):
        return Curve(math.inf, NO_WORD)
    if robot.turning_radius == 0 and style in (ON_THE_SPOT, WITHIN_TOLERANCE):
        return turn_drive_turn(costs, pose, goal)
    radius = robot.yaw_scale
    if robot.turning_radius == 0:
        radius = robot.max_speed / robot.max_turn_rate * (_TIGHT_RADIUS if style == TIGHT else 1.0)
    return quickest_word(costs, radius, pose, goal)


@inline
def _lay_word(
    space: SearchSpace, costs: CurveCosts, curve: Curve, pose: Pose, trajectory: Array
) -> int:
    time, gear, row = 0.0, costs.gear, put_row(trajectory, 0, 0.0, pose, 0)
    for length, turn in curve.word:
        now = gear_of(length)
        if now * gear < 0:
            time += space.query.pause
            row = put_row(trajectory, row, time, pose, 0)
        parts = int(math.ceil(max(abs(length) / space.query.step, abs(turn) / _ROW_TURN) - _NO_ROW))
        for _ in range(parts):
            pose = along_arc(pose, length / parts, turn / parts)
            time += segment_time(costs, (length * abs(now), turn)) / parts
            row = put_row(trajectory, row, time, pose, now)
        gear = now or gear
    return row


@inline
def _lay_line(space: SearchSpace, pose: Pose, trajectory: Array) -> int:
    robot, goal = space.robot[0], space.query.goal
    dx = goal[X] - pose[X]
    dy = goal[Y] - pose[Y]
    turn = wrap(goal[YAW] - pose[YAW]) * robot.has_goal_yaw
    length = math.sqrt(dx * dx + dy * dy)
    duration = max(length / robot.max_speed, abs(turn) / robot.max_turn_rate if turn else 0.0)
    parts = int(max(length / space.query.step, abs(turn) / _ROW_TURN)) + 1
    for row in range(parts + 1):
        share = row / parts
        there = (pose[X] + share * dx, pose[Y] + share * dy, pose[YAW] + share * turn)
        put_row(trajectory, row, share * duration, there, 0)
    return parts + 1


@routine
def _departure(space: SearchSpace, node: Record, trajectory: Array, rows: int) -> float:
    """When a trajectory is first clear of traffic and its end stays so, or else infinity."""
    problem, traffic, robot, tick = space.problem, space.traffic, space.robot[0], space.traffic.tick
    leave = node.time
    for _ in range(_MOST_DELAYS):
        wait = 0.0
        for row in range(rows - 1, -1, -1):
            pose = pose_in(trajectory, row)
            first = tick_at(traffic, leave + trajectory[max(row - 1, 0), TIME])
            last = tick_at(traffic, leave + trajectory[min(row + 1, rows - 1), TIME]) + 1
            last_piece = NEVER
            if row == rows - 1:
                last, last_piece = NEVER, max(space.query.hold, last + 2)
            blocked = next_blocked(problem, traffic, robot, pose, first, last, last_piece)
            if blocked < last:
                clear = next_clear(problem, traffic, robot, pose, blocked, blocked + LONGEST_WAIT)
                wait = (clear - first) * tick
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
    """Try one curve from a node. Returns the whole path's cost, and the rows written.

    The cost is infinite unless it is less than `beat`.
    """
    robot, pose, cost = space.robot[0], (node.x, node.y, node.yaw), node.cost
    if robot.wheeled:
        costs = CurveCosts(
            speed=robot.max_speed,
            reverse=robot.reverse_speed,
            turn_rate=robot.max_turn_rate,
            gear_change=space.query.pause + CUSP_COST,
            gear=node.gear,
            reverse_cost=robot.reverse_cost,
        )
        curve = _choose(space, costs, pose, style)
        cost += curve.cost + (_OFF_GOAL_COST if style == WITHIN_TOLERANCE else 0.0)
        if not cost < beat:
            return math.inf, 0
        rows = _lay_word(space, costs, curve, pose, trajectory)
    else:
        rows = _lay_line(space, pose, trajectory)
        cost += trajectory[min(rows, len(trajectory)) - 1, TIME]
    if rows > len(trajectory):
        return math.inf, 0
    zones, delay = space.problem.speed_map.zones, 0.0
    for row in range(1, rows):
        before, after = pose_in(trajectory, row - 1), pose_in(trajectory, row)
        duration = trajectory[row, TIME] + delay - trajectory[row - 1, TIME]
        rate = robot.reverse_cost if trajectory[row, GEAR] < 0 else 1.0
        if has_zones(zones):
            lost = slowed_duration(zones, robot, before, after, duration) - duration
            duration, delay, cost = duration + lost, delay + lost, cost + rate * lost
            trajectory[row, TIME] += delay
        duration *= rate
        cost += (cost_multiplier_at(space, after) - 1) * duration
        if not (cost < beat and excess_clearance(space, before, after, start_gap).distance >= 0):
            return math.inf, 0
    leave = _departure(space, node, trajectory, rows)
    for row in range(rows):
        trajectory[row, TIME] += leave
    cost += leave - node.time
    return (cost, rows) if cost < beat else (math.inf, 0)
