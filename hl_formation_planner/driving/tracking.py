"""The feedback law of each motion model.

Each takes the reference pose as the agent sees it (`error`), the reference's own velocity, and a
`gain` in 1/s. The wheeled laws are of the kind in Kanayama et al., "A stable tracking control
method for an autonomous mobile robot" (1990), critically damped over a length that suits the agent.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from ..scenario import Agent, Pose
from .vehicle import Command, clip, rotate

# Below this share of its top speed, a reference has no direction of travel.
_STILL = 0.01


def _omni(agent: Agent, error: Pose, reference: Command, gain: float) -> Command:
    forward, left = rotate(reference.forward, reference.left, error[2])
    return Command(
        forward + gain * error[0], left + gain * error[1], reference.turn + gain * error[2]
    )


def _diff_drive(agent: Agent, error: Pose, reference: Command, gain: float) -> Command:
    speed = _speed(agent, error, reference, gain)
    length = agent.max_speed / gain
    aim = math.atan(_offset(error) / (2 * length)) * reference.forward / agent.max_speed
    turn = reference.turn + 2 * gain * (error[2] + aim)
    # Slowing down keeps the curve when the turn rate is at its limit.
    if agent.max_turn_rate and abs(turn) > agent.max_turn_rate:
        speed *= agent.max_turn_rate / abs(turn)
    return Command(speed, 0.0, turn)


def _ackermann(agent: Agent, error: Pose, reference: Command, gain: float) -> Command:
    speed = _speed(agent, error, reference, gain)
    radius = agent.min_turning_radius or 0.0
    length = max(abs(speed) / gain, radius / 2)
    if length == 0:
        return Command()
    curvature = reference.turn / reference.forward if reference.forward else 0.0
    aim = math.atan(_offset(error) / (2 * length))
    curvature += 2 / length * (math.copysign(1.0, speed) * error[2] + aim)
    return Command(speed, 0.0, speed * curvature)


def _speed(agent: Agent, error: Pose, reference: Command, gain: float) -> float:
    """Close the gap along the heading, but wait for the reference rather than change gear."""
    speed = reference.forward * math.cos(error[2]) + gain * error[0]
    still = _STILL * agent.max_speed
    return clip(
        speed,
        0.0 if reference.forward > still else -math.inf,
        0.0 if reference.forward < -still else math.inf,
    )


def _offset(error: Pose) -> float:
    """How far the reference's line of travel lies to the agent's left."""
    return rotate(error[0], error[1], -error[2])[1]


LAWS: dict[str, Callable[[Agent, Pose, Command, float], Command]] = {
    "omni": _omni,
    "diff_drive": _diff_drive,
    "ackermann": _ackermann,
}
