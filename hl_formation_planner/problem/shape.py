"""A scenario's formation in the problem's units, and its best fit to the members' positions."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..kinematics import X, Y
from ..scenario import Scenario
from .robots import robots_of
from .types import ROBOT
from .units import Units

_NO_PAYLOAD = np.empty(0, ROBOT), np.empty((0, 2))


class TeamShape(NamedTuple):
    """Slots are taken about their centre, or about the leader's if there is one."""

    travellers: Array  # the agents that have slots, or a lone agent
    members: Array  # the same, if they are several and keep the shape among themselves
    leader: int | None
    origin: complex  # of the slots' frame
    spacing: float  # between the closest slots
    radius: float  # to the farthest slot
    extent: float  # to the farthest point of any body
    rigid: bool
    max_error: float  # infinite if there is none
    payload: Array  # one ROBOT or none
    payload_vertices: Array


def read_shape(scenario: Scenario, units: Units, robots: Array, first_row: int) -> TeamShape:
    """Write the slots to `robots`. The payload's vertices are to be stored from `first_row` on."""
    formation, slots = scenario.formation, scenario.slots
    index = {agent.name: k for k, agent in enumerate(scenario.agents)}
    rows = np.array([index[name] for name in slots], np.int64)
    middle, leader, spacing, max_error = 0j, None, 1.0, math.inf
    if formation:
        middle, max_error = formation.centre, formation.max_error or math.inf
        spacing = formation.spacing / units.length if len(slots) > 1 else spacing
        if formation.leader:
            middle, leader = complex(*slots[formation.leader]), index[formation.leader]
    points = (
        np.array([complex(*slot) for slot in slots.values()], complex) - middle
    ) / units.length
    for field, values in (
        ("member", True),
        ("leads", rows == leader),
        ("slot_x", points.real),
        ("slot_y", points.imag),
    ):
        robots[field] = 0
        robots[field][rows] = values
    carried = scenario.payload_scenario(centred=True)
    payload, vertices = robots_of(carried.agents, units, first_row) if carried else _NO_PAYLOAD
    offsets = np.abs(points)
    return TeamShape(
        travellers=rows,
        members=rows if len(rows) > 1 and leader is None else rows[:0],
        leader=leader,
        origin=-middle / units.length,
        spacing=spacing,
        radius=float(offsets.max(initial=0.0)),
        extent=float(max([(offsets + robots["reach"][rows]).max(initial=1.0), *payload["reach"]])),
        rigid=formation is not None and formation.rigid,
        max_error=max_error / units.length,
        payload=payload,
        payload_vertices=vertices,
    )


def fit_shapes(members: Array, paths: Array) -> tuple[Array, Array]:
    """At each knot of the members' paths, the centre as x + iy, and the slots' best-fit yaw."""
    slots, points = members["slot_x"] + 1j * members["slot_y"], paths[..., X] + 1j * paths[..., Y]
    centre = points.mean(axis=0)
    return centre, np.angle(slots.conj() @ (points - centre))


def fit_shape(members: Array, poses: Array) -> tuple[Array, float]:
    """The pose of the slots that best fits the members' positions, and the RMS error left."""
    centre, yaw = fit_shapes(members, poses)
    places = centre + np.exp(1j * yaw) * (members["slot_x"] + 1j * members["slot_y"])
    error = np.sqrt(np.mean(np.abs(poses[:, X] + 1j * poses[:, Y] - places) ** 2))
    return np.array((centre.real, centre.imag, yaw)), float(error)


def payload_paths(members: Array, paths: Array) -> Array:
    """The best fits along the members' paths, as the paths of one body."""
    centre, yaws = fit_shapes(members, paths)
    return np.stack([centre.real, centre.imag, np.unwrap(yaws)], axis=1)[None]
