"""What moves while one robot is being planned, and when a pose is clear of it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Record, record_type
from ..jit import inline, routine
from ..kinematics import STATE_SIZE, X, Y, pose_at
from ..problem.gaps import NO_NORMAL, is_disc, piece_gap, robots_gap
from ..problem.tracks import piece_at
from ..problem.types import Problem
from ..scenario import Pose

#: A tick that never comes.
NEVER = 1 << 40
#: The most ticks that a search waits for a place to clear.
LONGEST_WAIT = 1000


class Mover(NamedTuple):
    """A robot or a piece of an obstacle, as one search sees it."""

    stride: float  # the most that it moves in a tick
    required_gap: float
    robot: int = -1  # its index, if it is one
    piece: int = -1
    parks: int = NEVER  # the tick from which it stands
    leaves: int = NEVER  # the tick from which it is ignored
    left: float = -math.inf  # the box that its body keeps within
    bottom: float = -math.inf
    right: float = math.inf
    top: float = math.inf


MOVER = record_type(Mover)


class Traffic(NamedTuple):
    """Movers, and the robots' poses at each tick from time `start`."""

    movers: Array
    poses: Array  # (agents, ticks, STATE_SIZE)
    start: float
    tick: float


NO_TRAFFIC = Traffic(np.empty(0, MOVER), np.empty((0, 0, STATE_SIZE)), start=0.0, tick=1.0)


@inline
def tick_at(traffic: Traffic, time: float) -> int:
    """The tick nearest to a time since the start."""
    return int(time / traffic.tick + 1 / 2)


@inline
def time_before(traffic: Traffic, tick: int) -> float:
    """The last time that is nearer to an earlier tick than to this one."""
    return (tick - 1 / 2) * traffic.tick


@routine
def _exact_gap(
    problem: Problem, traffic: Traffic, mover: Record, robot: Record, pose: Pose, tick: int
) -> float:
    step = (pose, pose)
    if mover.robot >= 0:
        there = pose_at(traffic.poses, mover.robot, min(tick, mover.parks))
        return robots_gap(
            problem.vertices, robot, step, problem.robots[mover.robot], (there, there), NO_NORMAL
        ).distance
    time = traffic.start + tick * traffic.tick
    return piece_gap(
        problem, robot, step, problem.pieces[mover.piece], (time, time), NO_NORMAL
    ).distance


@inline
def spare(
    problem: Problem, traffic: Traffic, mover: Record, robot: Record, pose: Pose, tick: int
) -> float:
    """A lower bound on the gap beyond what is needed. Its sign is exact."""
    if mover.robot >= 0:
        other = problem.robots[mover.robot]
        there = pose_at(traffic.poses, mover.robot, min(tick, mover.parks))
        gap = (
            math.sqrt((pose[X] - there[X]) ** 2 + (pose[Y] - there[Y]) ** 2)
            - robot.reach
            - other.reach
        )
        if is_disc(robot) and is_disc(other):
            return float(gap - mover.required_gap)
    else:
        piece = problem.pieces[mover.piece]
        x, y = piece_at(problem.tracks, piece, traffic.start + tick * traffic.tick)
        gap = (
            max(abs(pose[X] - x) - piece.half_width, abs(pose[Y] - y) - piece.half_height)
            - robot.reach
        )
    if gap < mover.required_gap:
        gap = _exact_gap(problem, traffic, mover, robot, pose, tick)
    return float(gap - mover.required_gap)


@inline
def _never_near(mover: Record, robot: Record, pose: Pose) -> bool:
    x, y, _ = pose
    outside = max(mover.left - x, x - mover.right, mover.bottom - y, y - mover.top)
    return bool(outside > robot.reach + mover.required_gap)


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
        if _never_near(mover, robot, pose):
            continue
        while tick < min(last, mover.leaves, last_piece if mover.robot < 0 else NEVER):
            room = spare(problem, traffic, mover, robot, pose, tick)
            if room < 0:
                last = tick
            if room < 0 or tick >= mover.parks:
                break
            tick += 1 + int(min(room / mover.stride, NEVER))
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
