"""Timed paths, and how far along its own each agent has come.

A path's poses are joined by arcs for a wheeled agent, and by lines for an omni.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Record
from ..jit import inline, kernel, routine
from ..kinematics import (
    STATE_SIZE,
    YAW,
    Twist,
    X,
    Y,
    advance,
    blend,
    chord_ratio,
    clip,
    length,
    pose_in,
    relative,
    rotate,
    wrap,
)
from ..scenario import Pose
from ..scenario.limits import LARGEST
from .follower_state import NONE

#: A knot's columns after its pose. The rates are those of the step that it begins: an omni's in the
#: world's axes, and the others' in the body's.
TIME, RATE_X, RATE_Y, RATE_YAW, COLUMNS = range(STATE_SIZE, STATE_SIZE + 5)

# The reference moves along a path in steps of this many seconds.
_STEP = 0.02
# It moves at most this many steps at a time, which bounds the work.
_MOST_STEPS = 500
# An agent brakes along one path until the next has passed the check, and a third may be waiting.
_ROWS_EACH = 3
# The knots that each row has room for at first. It grows to fit.
_FIRST_ROOM = 64
# The latest time, in s, which leaves room for stamps since 1970.
_LATEST = 10 * LARGEST


class Paths(NamedTuple):
    """The paths that the agents' `waiting`, `offered` and `accepted` point to."""

    knots: Array  # (rows, room, COLUMNS)
    counts: Array
    progress: Array  # the time on each path that its agent has reached, or NaN


def no_paths(agents: int) -> Paths:
    """An empty table."""
    rows = _ROWS_EACH * agents
    return Paths(np.zeros((rows, _FIRST_ROOM, COLUMNS)), np.zeros(rows, np.int64), np.zeros(rows))


def checked_paths(count: int, times: ArrayLike, poses: ArrayLike) -> tuple[Array, Array]:
    """`count` paths that share their times, as arrays; `ValueError` if any is malformed."""
    times, poses = np.array(times, float), np.array(poses, float, order="C")
    if times.ndim != 1 or poses.shape != (count, len(times), STATE_SIZE):
        raise ValueError("a path needs one (x, y, yaw) for each time")
    if not (np.abs(times).max() < _LATEST and np.abs(poses).max(initial=0.0) < LARGEST):
        raise ValueError("a path holds a value that is not finite, or is out of range")
    if (times[1:] <= times[:-1]).any():
        raise ValueError("a path's times must rise: each says when to be at its pose")
    return times, poses


def with_paths(paths: Paths, followers: Array, agents: Array, times: Array, poses: Array) -> Paths:
    """The table with a new waiting path for each of `agents`. It is the same if there was room."""
    if (missing := len(times) - paths.knots.shape[1]) > 0:
        paths = paths._replace(knots=np.pad(paths.knots, ((0, 0), (0, 2 * missing), (0, 0))))
    _write_waiting(paths, followers, agents, times, poses)
    return paths


@kernel
def _write_waiting(
    paths: Paths, followers: Array, agents: Array, times: Array, poses: Array
) -> None:
    for n in range(len(agents)):
        follower, row = followers[agents[n]], _ROWS_EACH * agents[n]
        while row == follower.offered or row == follower.accepted:
            row += 1
        _write(paths.knots[row], follower.wheeled, times, poses[n])
        follower.waiting, paths.counts[row], paths.progress[row] = row, len(times), math.nan


@inline
def _write(knots: Array, wheeled: bool, times: Array, poses: Array) -> None:
    for k in range(len(times)):
        knot = knots[k]
        knot[TIME], knot[X], knot[Y], knot[YAW] = times[k], poses[k, X], poses[k, Y], poses[k, YAW]
        knot[RATE_X] = knot[RATE_Y] = knot[RATE_YAW] = 0.0
        if k + 1 < len(times):
            x, y = poses[k + 1, X] - poses[k, X], poses[k + 1, Y] - poses[k, Y]
            turn, duration = wrap(poses[k + 1, YAW] - poses[k, YAW]), times[k + 1] - times[k]
            if wheeled:
                x, y = rotate(x, y, -poses[k, YAW] - turn / 2)[0] / chord_ratio(turn), 0.0
            knot[RATE_X], knot[RATE_Y], knot[RATE_YAW] = x / duration, y / duration, turn / duration


@inline
def offer_when_due(follower: Record, paths: Paths, time: float) -> None:
    """Offer the waiting path, if it begins by when a command sent at `time` takes effect."""
    row = follower.waiting
    if row != NONE and paths.knots[row, 0, TIME] <= time + follower.response:
        follower.offered, follower.waiting = row, NONE


@inline
def knot_before(path: Array, time: float) -> int:
    """The last knot that is not after `time`, or else the first."""
    low, high = 0, len(path)
    while high - low > 1:
        middle = (low + high) // 2
        if path[middle, TIME] <= time:
            low = middle
        else:
            high = middle
    return low


@routine
def pose_on(follower: Record, path: Array, time: float) -> Pose:
    """Where to be at `time`."""
    k = knot_before(path, time)
    pose, elapsed = pose_in(path, k), max(time - path[k, TIME], 0.0)
    if k + 1 == len(path):
        return pose
    if not follower.wheeled:
        return blend(pose, pose_in(path, k + 1), elapsed / (path[k + 1, TIME] - path[k, TIME]))
    return advance(pose, (path[k, RATE_X], 0.0, path[k, RATE_YAW]), elapsed)


@inline
def _middle(path: Array, k: int) -> float:
    """The time of step k's middle. A last step of no length brings the path to rest."""
    return float(path[k, TIME] + path[min(k + 1, len(path) - 1), TIME]) / 2


@routine
def velocity_on(follower: Record, path: Array, time: float, yaw: float) -> Twist:
    """How to move at `time`, in the frame of the path's pose then, whose heading is `yaw`.

    Where acceleration is limited, a step's velocity holds at its middle and ramps to the next.
    """
    k = knot_before(path, time)
    x, y, turn = path[k, RATE_X], path[k, RATE_Y], path[k, RATE_YAW]
    other = k + 1 if time > _middle(path, k) else k - 1
    if other >= 0 and k + 1 < len(path):
        share = (time - _middle(path, k)) / (_middle(path, other) - _middle(path, k))
        curvature = turn / x if x else 0.0
        if follower.max_accel < math.inf:
            x, y = x + share * (path[other, RATE_X] - x), y + share * (path[other, RATE_Y] - y)
        if follower.turning_radius > 0:
            turn = curvature * x
        elif follower.max_turn_accel < math.inf:
            turn += share * (path[other, RATE_YAW] - turn)
    if not follower.wheeled:
        x, y = rotate(x, y, -yaw)
    return x, y, turn


@inline
def separation(follower: Record, a: Pose, b: Pose) -> float:
    """How far apart two poses are, with the turn between them counted as a length."""
    return length(length(a[X] - b[X], a[Y] - b[Y]), follower.yaw_scale * wrap(a[YAW] - b[YAW]))


@routine
def locate(follower: Record, path: Array, time: float, pose: Pose) -> float:
    """A time on a new path, no later than `time`, that an agent at `pose` has surely reached."""
    nearest, least = 0, math.inf
    for k in range(knot_before(path, time) + 1):
        distance = separation(follower, pose_in(path, k), pose)
        if distance < least + follower.near / 2:  # Where the path comes by twice, take the later.
            nearest, least = k, min(distance, least)
    return float(path[max(nearest - 1, 0), TIME])


@inline
def _lag(follower: Record, path: Array, time: float, pose: Pose) -> float:
    """How far `pose` is behind the path's pose at `time`, along the path; 0 where that stands."""
    reference = pose_on(follower, path, time)
    forward, left, turn = velocity_on(follower, path, time, reference[YAW])
    x, y, yaw = relative(pose, reference)
    speed = length(length(forward, left), follower.yaw_scale * turn)
    return -(forward * x + left * y + follower.yaw_scale**2 * turn * yaw) / max(speed, 1e-9)


@routine
def move_reference(
    follower: Record, path: Array, progress: float, time: float, pose: Pose
) -> float:
    """The time on the path to track now, given the last one.

    It is `time` while the agent keeps up. Otherwise it stays near the agent, so that one that is
    late or early keeps to the path and cuts no corner.
    """
    end = path[len(path) - 1, TIME]
    for _ in range(_MOST_STEPS):
        lag = _lag(follower, path, progress, pose)
        if progress >= end or lag > follower.near or (progress >= time and lag > -follower.near):
            break
        progress += clip(time - progress, 1e-9, _STEP) if progress < time else _STEP
    return progress
