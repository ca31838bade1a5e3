"""How long a team may take to leave the margin that it starts in."""

from __future__ import annotations

import math

from .agent import Agent
from .task import Scenario


def recovery_time(scenario: Scenario) -> float:
    """Seconds from a plan's start until every gap must be back at the margin.

    It is enough for the slowest agent to stop, turn about and move twice its own width.
    """
    return max(_seconds(agent, scenario.margin) for agent in scenario.agents)


def _seconds(agent: Agent, margin: float) -> float:
    seconds = (
        4 * (agent.reach + margin) + math.pi * (agent.min_turning_radius or 0.0)
    ) / agent.max_speed
    if agent.max_turn_rate:
        seconds += math.pi / agent.max_turn_rate
    if agent.max_accel:
        seconds += 2 * agent.max_speed / agent.max_accel
    return seconds
