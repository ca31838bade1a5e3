"""How an agent answers a velocity command."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..scenario import Agent, Pose, SpeedField


class Command(NamedTuple):
    """A velocity in the body frame, as in geometry_msgs/Twist: m/s, m/s and rad/s."""

    forward: float = 0.0
    left: float = 0.0
    turn: float = 0.0


STOP = Command()


def wrap(angle: float) -> float:
    """The same angle in [-pi, pi]."""
    return math.remainder(angle, math.tau)


def clip(value: float, low: float, high: float) -> float:
    """The nearest number to `value` in [low, high]."""
    return min(max(value, low), high)


def rotate(x: float, y: float, yaw: float) -> tuple[float, float]:
    """The vector (x, y) turned by `yaw`."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    return cos * x - sin * y, sin * x + cos * y


def relative(pose: Pose, frame: Pose) -> Pose:
    """`pose` as seen from `frame`."""
    x, y = rotate(pose[0] - frame[0], pose[1] - frame[1], -frame[2])
    return x, y, wrap(pose[2] - frame[2])


def compose(frame: Pose, pose: Pose) -> Pose:
    """The inverse of `relative`: where `pose`, given in `frame`, is in the world."""
    x, y = rotate(pose[0], pose[1], frame[2])
    return frame[0] + x, frame[1] + y, wrap(frame[2] + pose[2])


def advance(pose: Pose, velocity: Command, duration: float) -> Pose:
    """The end of the arc that a constant `velocity` draws."""
    half = velocity.turn * duration / 2
    chord = duration * (math.sin(half) / half if half else 1.0)
    x, y = rotate(velocity.forward * chord, velocity.left * chord, half)
    return compose(pose, (x, y, 2 * half))


def speed_gain(field: SpeedField | None, pose: Pose) -> float:
    """What the speed limits are multiplied by at `pose`."""
    if field is None:
        return 1.0
    wave = math.sin(field.wavenumber * pose[0]) * math.sin(field.wavenumber * pose[1])
    return 1.0 + field.amplitude * wave


def attainable(
    agent: Agent, wanted: Command, present: Command, duration: float, gain: float = 1.0
) -> Command:
    """The velocity nearest to `wanted` that the agent can reach from `present` in `duration`."""
    speed_change = math.inf if agent.max_accel is None else agent.max_accel * duration
    turn_change = math.inf if agent.max_turn_accel is None else agent.max_turn_accel * duration
    top_turn = agent.max_turn_rate or (math.inf if agent.turns else 0.0)
    turn = _approach(present.turn, clip(wanted.turn, -top_turn, top_turn), turn_change)

    if agent.model == "omni":
        # The limit is on the change of velocity in the world, and the body has turned meanwhile.
        x, y = rotate(present.forward, present.left, -present.turn * duration)
        to_x, to_y = _shorten(wanted.forward, wanted.left, agent.max_speed * gain)
        by_x, by_y = _shorten(to_x - x, to_y - y, speed_change)
        return Command(x + by_x, y + by_y, turn)

    speed = clip(wanted.forward, -agent.reverse_speed * gain, agent.max_speed * gain)
    speed = _approach(present.forward, speed, speed_change)
    if agent.min_turning_radius:
        top_turn = abs(speed) / agent.min_turning_radius
        turn = clip(turn, -top_turn, top_turn)
    return Command(speed, 0.0, turn)


def _approach(present: float, wanted: float, most: float) -> float:
    return clip(wanted, present - most, present + most)


def _shorten(x: float, y: float, most: float) -> tuple[float, float]:
    length = math.hypot(x, y)
    return (x, y) if length <= most else (x * most / length, y * most / length)
