"""Poses and velocities in the plane. Kernels and plain Python can both call these."""

from __future__ import annotations

import math
from typing import NamedTuple

from .jit import inline
from .scenario import Agent, Pose, SpeedField

#: (forward, left, yaw rate) in the body frame.
Twist = tuple[float, float, float]


class Command(NamedTuple):
    """A velocity in the body frame, as in geometry_msgs/Twist: m/s, m/s and rad/s."""

    forward: float = 0.0
    left: float = 0.0
    turn: float = 0.0


STOP = Command()


@inline
def wrap(angle: float) -> float:
    """The same angle in [-pi, pi]."""
    return angle - 2 * math.pi * math.floor(angle / (2 * math.pi) + 0.5)


@inline
def clip(value: float, low: float, high: float) -> float:
    """The nearest number to `value` in [low, high]."""
    return min(max(value, low), high)


@inline
def length(x: float, y: float) -> float:
    """The length of a vector. In a kernel it is several times faster than hypot."""
    return math.sqrt(x * x + y * y)


@inline
def shorten(x: float, y: float, most: float) -> tuple[float, float]:
    """The vector (x, y), cut to a length of at most `most`."""
    size = length(x, y)
    return (x, y) if size <= most else (x * most / size, y * most / size)


@inline
def rotate(x: float, y: float, yaw: float) -> tuple[float, float]:
    """The vector (x, y) turned by `yaw`."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    return cos * x - sin * y, sin * x + cos * y


@inline
def relative(pose: Pose, frame: Pose) -> Pose:
    """`pose` as seen from `frame`."""
    x, y = rotate(pose[0] - frame[0], pose[1] - frame[1], -frame[2])
    return x, y, wrap(pose[2] - frame[2])


@inline
def compose(frame: Pose, pose: Pose) -> Pose:
    """The inverse of `relative`: where `pose`, given in `frame`, is in the world."""
    x, y = rotate(pose[0], pose[1], frame[2])
    return frame[0] + x, frame[1] + y, wrap(frame[2] + pose[2])


@inline
def blend(start: Pose, end: Pose, share: float) -> Pose:
    """The pose at `share` of the straight way from `start` to `end`, turning the short way."""
    return (
        start[0] + share * (end[0] - start[0]),
        start[1] + share * (end[1] - start[1]),
        start[2] + share * wrap(end[2] - start[2]),
    )


@inline
def chord_ratio(turn: float) -> float:
    """The chord of an arc that turns by `turn`, as a share of the arc's length."""
    return math.sin(turn / 2) / (turn / 2) if turn else 1.0


@inline
def advance(pose: Pose, velocity: Twist, duration: float) -> Pose:
    """The end of the arc that a constant `velocity` draws."""
    turn = velocity[2] * duration
    chord = duration * chord_ratio(turn)
    x, y = rotate(velocity[0] * chord, velocity[1] * chord, pose[2] + turn / 2)
    return pose[0] + x, pose[1] + y, wrap(pose[2] + turn)


def speed_gain(field: SpeedField | None, pose: Pose) -> float:
    """What the speed limits are multiplied by at `pose`."""
    if field is None:
        return 1.0
    wave = math.sin(field.wavenumber * pose[0]) * math.sin(field.wavenumber * pose[1])
    return 1.0 + field.amplitude * wave


def reach(agent: Agent) -> float:
    """The distance from an agent's pose to the farthest point of its body."""
    return swing(agent) or agent.radius or 0.0


def swing(agent: Agent) -> float:
    """The most that the body's outline moves in a turn of one radian on the spot. A disc's is 0."""
    return max((math.hypot(*corner) for corner in agent.footprint or ()), default=0.0)


def top_turn_rate(agent: Agent) -> float:
    """The fastest that an agent turns, in rad/s."""
    if agent.min_turning_radius:
        return min(agent.max_turn_rate or math.inf, agent.max_speed / agent.min_turning_radius)
    return agent.max_turn_rate or 0.0


def braking_time(agent: Agent) -> float:
    """How long an agent takes to stop from its top speed, in s."""
    return agent.max_speed / (agent.max_accel or math.inf)
