"""Agents as ROBOT records."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.optimize import linprog

from ..arrays import Array, Record
from ..models import MODULES, limits_of
from ..models.interface import Limits
from ..scenario import Agent, Point
from .types import ROBOT, RobotBody, RobotTask, RobotVelocity
from .units import Units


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


def robots_of(agents: Sequence[Agent], units: Units, first_row: int = 0) -> tuple[Array, Array]:
    """ROBOT records with bodies and limits, and their vertices, to be stored from `first_row`."""
    length, unset = units.length, RobotTask() + RobotVelocity()
    rows, vertices = [], [(0.0, 0.0)]  # the one vertex of every disc
    for agent in agents:
        limits = limits_of(agent, length, units.time)
        (inner, inner_x, inner_y) = inscribed_disc(agent)
        first, radius = len(vertices) if agent.footprint else 0, (agent.radius or 0.0) / length
        vertices += agent.footprint or ()
        body = RobotBody(
            first=first_row + first,
            last=first_row + (len(vertices) if agent.footprint else 1),
            radius=radius,
            reach=agent.reach / length,
            inscribed_radius=inner / length,
            inscribed_x=inner_x / length,
            inscribed_y=inner_y / length,
            field_radius=radius,
            yaw_scale=MODULES[limits.model].yaw_scale(limits),
        )
        rows.append(limits + body + unset)
    return np.array(rows, ROBOT), np.array(vertices) / length


def limits_in(robot: Record) -> Limits:
    """The limits with which a ROBOT record begins."""
    return Limits(*robot.item()[: len(Limits._fields)])


def corner_counts(bodies: Array) -> Array:
    """The vertices of each robot or piece: 1 for a disc, and 2 for an edge of a concave polygon."""
    return np.asarray(bodies["last"] - bodies["first"])
