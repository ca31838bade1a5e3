"""Hold a simulated base's velocity to its agent's limits."""

from __future__ import annotations

import math

from ..kinematics import Command, clip, into_disc, rotate
from ..models import is_wheeled
from ..scenario import Agent


def limit_speed(agent: Agent, wanted: Command, factor: float = 1.0) -> Command:
    """`wanted` within the top speeds, which a speed field multiplies by `factor`."""
    top_turn = agent.max_turn_rate or (math.inf if agent.turns else 0.0)
    turn = clip(wanted.turn, -top_turn, top_turn)
    if not is_wheeled(agent):
        return Command(*into_disc(wanted.forward, wanted.left, agent.max_speed * factor), turn)
    speed = clip(wanted.forward, -agent.reverse_speed * factor, agent.max_speed * factor)
    return Command(speed, 0.0, turn)


def limit_change(agent: Agent, wanted: Command, present: Command, duration: float) -> Command:
    """The velocity nearest to `wanted` that the accelerations and the turning radius allow."""
    speed_change = math.inf if agent.max_accel is None else agent.max_accel * duration
    turn_change = math.inf if agent.max_turn_accel is None else agent.max_turn_accel * duration
    turn = approach(present.turn, wanted.turn, turn_change)

    if not is_wheeled(agent):
        # The limit is on the change of velocity in the world, and the body has turned meanwhile.
        x, y = rotate(present.forward, present.left, -present.turn * duration)
        by_x, by_y = into_disc(wanted.forward - x, wanted.left - y, speed_change)
        return Command(x + by_x, y + by_y, turn)

    speed = approach(present.forward, wanted.forward, speed_change)
    if agent.min_turning_radius:
        top_turn = abs(speed) / agent.min_turning_radius
        turn = clip(turn, -top_turn, top_turn)
    return Command(speed, 0.0, turn)


def approach(present: float, wanted: float, most: float) -> float:
    """`present`, moved towards `wanted` by `most` or less."""
    return clip(wanted, present - most, present + most)
