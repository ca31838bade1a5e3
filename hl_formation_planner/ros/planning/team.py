"""What has been measured of each agent."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...scenario import Agent, Pose
from .motion import Track
from .notes import mixed_clocks
from .trajectory import Floats

# Poses are smoothed over at most this many seconds, and a velocity is believed for as long.
_WINDOW = 0.6


class Measured(NamedTuple):
    """The team's state, one row for each agent, each as of its own stamp."""

    stamps: Floats
    poses: Floats
    #: (vx, vy, yaw rate) in the world frame.
    velocities: Floats
    #: Whether the agent reported its velocity itself.
    reported: np.ndarray


class Member:
    """One agent's poses. Smoothing never moves a position by more than `blur` metres."""

    def __init__(self, agent: Agent, blur: float) -> None:
        self.agent, self._blur = agent, blur
        self.forget()

    def forget(self) -> None:
        """Drop all that was measured."""
        self.stamp = -math.inf
        #: Why the newest message was not used, if it was not.
        self.refusal: str | None = None
        self.twist: Pose | None = None
        self._pose: Pose = (0.0, 0.0, 0.0)
        self._positions, self._headings = Track(_WINDOW), Track(_WINDOW)

    def measure(self, stamp: float, now: float, pose: Pose, twist: Pose | None = None) -> None:
        """Take in a pose, and the (forward, left, yaw rate) of Odometry."""
        self.refusal = mixed_clocks(now - stamp)
        if self.refusal or stamp < self.stamp:
            return
        yaw = self._pose[2] + math.remainder(pose[2] - self._pose[2], math.tau)
        self.stamp, self._pose = stamp, (pose[0], pose[1], yaw)
        self.twist = twist if twist and sum(map(abs, twist)) < 1e6 else None
        self._positions.add(stamp, complex(pose[0], pose[1]))
        self._headings.add(stamp, yaw)

    def fault(self, now: float, timeout: float) -> str | None:
        """Why the agent's whereabouts are not known, if they are not."""
        name, age = self.agent.name, now - self.stamp
        if math.isfinite(age) and (age <= timeout if timeout else not self.refusal):
            return None
        if self.refusal:
            return f"the pose of {name} is refused: {self.refusal}"
        if math.isinf(age):
            return f"{name} has sent no pose"
        return f"the pose of {name} is stale: {age:.1f} s old, with a pose_timeout of {timeout:g} s"

    def state(self, now: float) -> tuple[float, ...]:
        """The smoothed pose and the velocity, as of `stamp`."""
        line, turn = self._positions.fit(), self._headings.fit()
        position = complex(*self._pose[:2])
        position += _limited(line.trend - position, min(self._blur, 3 * line.scatter))
        yaw = self._pose[2] + _limited(turn.trend - self._pose[2], min(0.1, 4 * turn.scatter)).real
        velocity, rate = line.velocity, turn.velocity.real
        if self.twist:
            velocity = complex(*self.twist[:2]) * complex(math.cos(yaw), math.sin(yaw))
            rate = self.twist[2]
        if now - self.stamp > _WINDOW:
            velocity, rate = 0j, 0.0
        velocity = _limited(velocity, 2 * max(self.agent.max_speed, self.agent.reverse_speed))
        return position.real, position.imag, yaw, velocity.real, velocity.imag, rate


def measure_team(members: Sequence[Member], now: float) -> Measured:
    """The state of members that all have a pose."""
    states = np.array([member.state(now) for member in members])
    return Measured(
        np.array([member.stamp for member in members]),
        states[:, :3],
        states[:, 3:],
        np.array([bool(member.twist) and now - member.stamp <= _WINDOW for member in members]),
    )


def _limited(value: complex, limit: float) -> complex:
    return value if abs(value) <= limit else value * limit / abs(value)
