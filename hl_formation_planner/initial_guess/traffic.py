"""What moves while one robot is being planned, and when a pose is clear of it."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..jit import inline, routine
from ..problem.gaps import Pose, is_disc, piece_at, piece_gap, pose_at, robots_gap
from ..problem.types import Array, Problem, Record, record_type

#: A robot, or a piece if `robot` is -1. It moves at most `stride` in a tick, stands from tick
#: `parks` on, and is ignored from tick `leaves` on. `required_gap` is the gap to keep from it.
MOVER = record_type("stride required_gap", "robot piece parks leaves")
NEVER = 1 << 40


class Traffic(NamedTuple):
    """Movers, and the robots' poses at each tick from time `start`."""

    movers: Array
    trajectories: Array  # (agents, ticks, 3)
    start: float
    tick: float


@routine
def _exact_gap(
    problem: Problem, traffic: Traffic, mover: Record, robot: Record, pose: Pose, tick: int
) -> float:
    step, unknown = (pose, pose), (0.0, 0.0)
    if mover.robot >= 0:
        there = pose_at(traffic.trajectories, mover.robot, min(tick, mover.parks))
        return robots_gap(
            problem.vertices, robot, step, problem.robots[mover.robot], (there, there), unknown
        ).distance
    time = traffic.start + tick * traffic.tick
    return piece_gap(
        problem.vertices, robot, step, problem.pieces[mover.piece], (time, time), unknown
    ).distance


@inline
def spare(
    problem: Problem, traffic: Traffic, mover: Record, robot: Record, pose: Pose, tick: int
) -> float:
    """A lower bound on the gap beyond what is needed. Its sign is exact."""
    if mover.robot >= 0:
        other, there = (
            problem.robots[mover.robot],
            pose_at(traffic.trajectories, mover.robot, min(tick, mover.parks)),
        )
        gap = (
            math.sqrt((pose[0] - there[0]) ** 2 + (pose[1] - there[1]) ** 2)
            - robot.reach
            - other.reach
        )
        if is_disc(robot) and is_disc(other):
            return float(gap - mover.required_gap)
    else:
        piece = problem.pieces[mover.piece]
        x, y = piece_at(piece, traffic.start + tick * traffic.tick)
        gap = (
            max(abs(pose[0] - x) - piece.half_width, abs(pose[1] - y) - piece.half_height)
            - robot.reach
        )
    if gap < mover.required_gap:
        gap = _exact_gap(problem, traffic, mover, robot, pose, tick)
    return float(gap - mover.required_gap)


@routine
def next_blocked(
    problem: Problem,
    traffic: Traffic,
    robot: Record,
    pose: Pose,
    first: int,
    last: int,
    last_piece: int,
) -> int:
    """The first tick from `first` at which the pose is not clear, or `last` if that is sooner.

    Pieces are looked at only before tick `last_piece`.
    """
    for m in range(len(traffic.movers)):
        mover, tick = traffic.movers[m], first
        while tick < min(last, mover.leaves, last_piece if mover.robot < 0 else NEVER):
            room = spare(problem, traffic, mover, robot, pose, tick)
            if room < 0:
                last = tick
            if room < 0 or tick >= mover.parks:
                break
            tick += 1 + int(min(room / mover.stride, 1e9))
    return last


@routine
def next_clear(
    problem: Problem, traffic: Traffic, robot: Record, pose: Pose, tick: int, last: int
) -> int:
    """The first tick from `tick` at which the pose is clear, or `NEVER` if that is past `last`."""
    m = clear = 0
    while clear < len(traffic.movers):
        mover = traffic.movers[m]
        if tick < mover.leaves and spare(problem, traffic, mover, robot, pose, tick) < 0:
            if tick >= last or (tick >= mover.parks and mover.leaves == NEVER):
                return NEVER
            tick, clear = tick + 1, 0
        else:
            m, clear = (m + 1) % len(traffic.movers), clear + 1
    return tick
