"""The state of a robot, (x, y, yaw), and its velocity. Kernels and plain Python can call these.

Code that does not care what a state holds uses `STATE_SIZE` and `POSITION`. Code that does
should name `X`, `Y` and `YAW`, so that a search for those finds what is bound to the plane.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .jit import inline
from .scenario import Agent, Pose

#: The last axis of an array of states, or of their rates of change.
X, Y, YAW, STATE_SIZE = range(4)
POSITION, STATE = slice(X, YAW), slice(X, STATE_SIZE)

#: (forward, left, yaw rate) in the body frame.
Twist = tuple[float, float, float]


class Command(NamedTuple):
    """A velocity in the body frame, as in geometry_msgs/Twist: m/s, m/s and rad/s."""

    forward: float = 0.0
    left: float = 0.0
    turn: float = 0.0


STOP = Command()


@inline
def pose_at(paths: Array, agent: int, knot: int) -> Pose:
    """One pose of an (agents, knots, STATE_SIZE) array."""
    return paths[agent, knot, X], paths[agent, knot, Y], paths[agent, knot, YAW]


@inline
def pose_in(rows: Array, row: int) -> Pose:
    """The pose with which a row of a two-dimensional array begins."""
    return rows[row, X], rows[row, Y], rows[row, YAW]


@inline
def put_pose(rows: Array, row: int, pose: Pose) -> None:
    """The inverse of `pose_in`."""
    rows[row, X], rows[row, Y], rows[row, YAW] = pose


def padded(goal: tuple[float, ...] | None, filler: float) -> tuple[float, ...]:
    """A goal as a whole state, with `filler` for each coordinate that it leaves free."""
    given = goal or ()
    return given + (filler,) * (STATE_SIZE - len(given))


def distances(a: Array, b: Array) -> Array:
    """How far apart the positions of two arrays of states are."""
    offset = a - b
    return np.asarray(np.hypot(offset[..., X], offset[..., Y]))


@inline
def wrap(angle: float) -> float:
    """The same angle in [-pi, pi)."""
    return angle - 2 * math.pi * math.floor(angle / (2 * math.pi) + 0.5)


def wrap_all(angles: Array) -> Array:
    """`wrap` for an array."""
    return np.asarray((angles + math.pi) % (2 * math.pi) - math.pi)


@inline
def direction(angle: float) -> tuple[float, float]:
    """The cosine and the sine, to 1e-11, by Taylor series for a quarter of the angle.

    A call to the C library would make the compiler save and restore every register round it.
    """
    x = wrap(angle) / 4
    s = x * x
    sin = 1 + s * (
        -1 / 6
        + s * (1 / 120 + s * (-1 / 5040 + s * (1 / 362880 + s * (-1 / 39916800 + s / 6227020800))))
    )
    cos = 1 + s * (
        -1 / 2
        + s * (1 / 24 + s * (-1 / 720 + s * (1 / 40320 + s * (-1 / 3628800 + s / 479001600))))
    )
    sin, cos = 2 * x * sin * cos, 1 - 2 * s * sin * sin
    return 1 - 2 * sin * sin, 2 * sin * cos


@inline
def clip(value: float, low: float, high: float) -> float:
    """The nearest number to `value` in [low, high]."""
    return min(max(value, low), high)


@inline
def length(x: float, y: float) -> float:
    """The length of a vector. In a kernel it is several times faster than hypot."""
    return math.sqrt(x * x + y * y)


@inline
def into_disc(x: float, y: float, radius: float) -> tuple[float, float]:
    """The nearest point to (x, y) within `radius` of the origin."""
    squared = x * x + y * y
    shrink = radius / math.sqrt(squared) if squared > radius * radius else 1.0
    return x * shrink, y * shrink


@inline
def rotate(x: float, y: float, yaw: float) -> tuple[float, float]:
    """The vector (x, y) turned by `yaw`."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    return cos * x - sin * y, sin * x + cos * y


@inline
def relative(pose: Pose, frame: Pose) -> Pose:
    """`pose` as seen from `frame`."""
    x, y = rotate(pose[X] - frame[X], pose[Y] - frame[Y], -frame[YAW])
    return x, y, wrap(pose[YAW] - frame[YAW])


@inline
def compose(frame: Pose, pose: Pose) -> Pose:
    """The inverse of `relative`: where `pose`, given in `frame`, is in the world."""
    x, y = rotate(pose[X], pose[Y], frame[YAW])
    return frame[X] + x, frame[Y] + y, wrap(frame[YAW] + pose[YAW])


@inline
def blend(start: Pose, end: Pose, share: float) -> Pose:
    """The pose at `share` of the straight way from `start` to `end`, turning the short way."""
    return (
        start[X] + share * (end[X] - start[X]),
        start[Y] + share * (end[Y] - start[Y]),
        start[YAW] + share * wrap(end[YAW] - start[YAW]),
    )


@inline
def chord_ratio(turn: float) -> float:
    """The chord of an arc that turns by `turn`, as a share of the arc's length."""
    return math.sin(turn / 2) / (turn / 2) if turn else 1.0


@inline
def advance(pose: Pose, velocity: Twist, duration: float) -> Pose:
    """The end of the arc that a constant `velocity` draws."""
    turn = velocity[YAW] * duration
    chord = duration * chord_ratio(turn)
    x, y = rotate(velocity[X] * chord, velocity[Y] * chord, pose[YAW] + turn / 2)
    return pose[X] + x, pose[Y] + y, wrap(pose[YAW] + turn)


@inline
def along_arc(pose: Pose, way: float, turn: float) -> Pose:
    """The end of an arc of signed length `way`. Its yaw is not wrapped."""
    chord = way * math.sin(turn / 2) / (turn / 2) if abs(turn) > 1e-9 else way
    middle = pose[YAW] + turn / 2
    return pose[X] + chord * math.cos(middle), pose[Y] + chord * math.sin(middle), pose[YAW] + turn


def swing(agent: Agent) -> float:
    """The most that the body's outline moves in a turn of one radian on the spot. A disc's is 0."""
    return max((math.hypot(*corner) for corner in agent.footprint or ()), default=0.0)


def braking_time(agent: Agent) -> float:
    """How long an agent takes to stop from its top speed, in s."""
    return agent.max_speed / (agent.max_accel or math.inf)
