"""Agents as ROBOT records."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.optimize import linprog

from ..scenario import Agent, Point
from .models import MODELS, clamp
from .types import ROBOT, Array
from .units import Units

#: A car is planned on circles this much wider than it can drive, so that it can correct its course.
_STEERING_RESERVE = 1.02


def inscribed_disc(agent: Agent) -> tuple[float, float, float]:
    """The radius and centre of the largest disc inside the agent's body."""
    return _inscribed(agent.footprint) if agent.footprint else (agent.radius or 0.0, 0.0, 0.0)


@lru_cache(maxsize=256)
def _inscribed(footprint: tuple[Point, ...]) -> tuple[float, float, float]:
    size = float(np.abs(footprint).max())
    corners = np.array(footprint) / size
    edges = np.roll(corners, -1, axis=0) - corners
    outward = edges[:, ::-1] * (1, -1) / np.hypot(*edges.T)[:, None]
    heights = (outward * corners).sum(axis=1)
    walls = np.c_[np.ones(len(edges)), outward]
    radius = linprog((-1, 0, 0), walls, heights, bounds=(None, None)).x[0]
    # A long body holds many such discs; the one nearest the pose says most about the pose.
    reaches = np.kron(np.eye(2), (1, -1))
    near = linprog(np.ones(4), outward @ reaches, heights - radius * (1 - 1e-6))
    x, y = reaches @ near.x
    return float(radius * (1 - 1e-6) * size), float(x * size), float(y * size)


def robots_of(agents: Sequence[Agent], units: Units) -> tuple[Array, Array]:
    """ROBOT records with bodies and limits filled in, and their vertices."""
    length, time, speed = units.length, units.time, units.speed
    rows, vertices = [], [(0.0, 0.0)]  # the one vertex of every disc
    for agent in agents:
        radius = agent.radius or 0.0
        reach, span = radius, (0, 1)
        if agent.footprint:
            reach = max(math.hypot(*corner) for corner in agent.footprint)
            span = len(vertices), len(vertices) + len(agent.footprint)
            vertices += agent.footprint
        top, turning_radius = agent.max_speed / speed, (agent.min_turning_radius or 0.0) / length
        turn_rate = (agent.max_turn_rate or (math.inf if turning_radius else 0.0)) * time
        if turning_radius:
            turn_rate = min(turn_rate, top / turning_radius)
        limits = (
            top,
            min(agent.reverse_speed / speed, top),
            turn_rate,
            turning_radius,
            (agent.max_accel or math.inf) * time / speed,
            (agent.max_turn_accel or math.inf) * time * time,
            _STEERING_RESERVE * turning_radius
            or (clamp(top / turn_rate, 1.0, 10.0) if turn_rate else 1.0),
        )
        body = [value / length for value in (radius, reach, *inscribed_disc(agent), radius)]
        rows.append((*limits, *body, *[0.0] * 16, MODELS[agent.model], *span, 0, 0))
    return np.array(rows, ROBOT), np.array(vertices) / length
