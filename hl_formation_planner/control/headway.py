"""The speed and the berth with which the brake check leaves a carrying team alone."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..error_budget import least_gap
from ..scenario import Agent, Scenario
from .follower_state import BRAKING_EFFORT

# The seconds between two carriers that the brake check asks for: a sluggish base's response, and
# the time for which a teammate may have been braking unseen.
_HEADWAY = 0.9
# Carriers with no room between them may well go side by side, so they get this share of their
# speed.
_SLOWEST = 0.25
# A payload slews aside by about this share of the way that the others go on after one has stopped.
_SLEW = 0.3


def carrying_speed(scenario: Scenario) -> float:
    """The speed at which each carrier can still stop short of the next, in m/s.

    Other teams spread out where the brake check asks for more headway, but this one cannot.
    """
    formation = scenario.formation
    if formation is None or not formation.rigid:
        return math.inf
    carriers = [agent for agent in scenario.agents if agent.name in formation.slots]
    slots = np.array([complex(*formation.slots[agent.name]) for agent in carriers])
    offsets = slots - slots[:, None]
    # How far each body, facing x, reaches towards each of the others.
    towards = np.array([_support(agent, row) for agent, row in zip(carriers, offsets, strict=True)])
    gaps = (np.abs(offsets) - towards - towards.T)[~np.eye(len(slots), dtype=bool)]
    gap = max(float(gaps.min()) - least_gap(scenario), 0.0)
    brakes = [agent.max_accel or math.inf for agent in carriers]
    overrun = 1 / (BRAKING_EFFORT * min(brakes)) - 1 / max(brakes)  # times v^2 / 2
    speed = 2 * gap / (_HEADWAY + math.sqrt(_HEADWAY**2 + 2 * overrun * gap))
    return max(speed, _SLOWEST * min(agent.max_speed for agent in carriers))


def carrying_berth(scenario: Scenario) -> float:
    """The gap to prefer, in m. A payload needs room to slew in, should one carrier stop dead."""
    if scenario.formation is None or scenario.formation.payload is None:
        return scenario.preferred_clearance
    speed = min(carrying_speed(scenario), *(agent.max_speed for agent in scenario.agents))
    return max(scenario.preferred_clearance, scenario.margin + _SLEW * _HEADWAY * speed)


def _support(agent: Agent, directions: Array) -> Array:
    corners = np.array([complex(*corner) for corner in agent.footprint or [(0, 0)]])
    along = corners[:, None] * np.exp(-1j * np.angle(directions))
    return np.asarray(along.real.max(axis=0) + (agent.radius or 0.0))
