"""The steering of a simulated car."""

from __future__ import annotations

import math

from ..kinematics import Command, clip
from ..scenario import Agent
from .limits import approach

#: The greatest steering angle, in rad, of a typical small car. A scenario gives only the turning
#: radius, so the wheelbase is chosen to match.
FULL_LOCK = 0.6


def wheelbase(agent: Agent) -> float:
    """The wheelbase with which `FULL_LOCK` gives the agent's turning radius."""
    return (agent.min_turning_radius or 0.0) * math.tan(FULL_LOCK)


def steering_angle(agent: Agent, command: Command, present: float) -> float:
    """The angle that `command` asks for. A Twist with no speed cannot steer: it keeps `present`."""
    if not command.forward:
        return present
    return math.atan(command.turn * wheelbase(agent) / command.forward)


class SteeringServo:
    """Turns a car's front wheels at `rate` rad/s or less; 0 means at once."""

    def __init__(self, agent: Agent, rate: float) -> None:
        self._agent, self._rate = agent, rate or math.inf
        self.angle = 0.0

    def follow(self, command: Command, duration: float) -> None:
        """Steer towards the arc of `command` for `duration` seconds."""
        wanted = clip(steering_angle(self._agent, command, self.angle), -FULL_LOCK, FULL_LOCK)
        self.angle = approach(self.angle, wanted, self._rate * duration)

    def turn_rate(self, speed: float) -> float:
        """How fast the car turns at this speed."""
        return speed * math.tan(self.angle) / wheelbase(self._agent)
