"""Dealing out the slots of a formation whose `assignment` is `any`.

The least sum of squared distances gives straight ways that do not collide. It does not depend on
where the shape is put, only on its heading, so a few headings are tried.
"""

from __future__ import annotations

import cmath

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..arrays import Array
from ..kinematics import YAW, X, Y, wrap
from ..scenario import Point, Scenario

#: Turning the shape as a whole counts for this share of moving its members as far one by one, so
#: that a team which already stands in shape keeps to it.
_TURNING_SHARE = 0.25
#: A trip of fewer than this many of the shape's radii is too short to face its way on.
_SHORT_TRIP = 2


def deal_slots(scenario: Scenario, poses: Array) -> dict[str, Point]:
    """Each member's slot, for agents at `poses`. It is empty if the slots are fixed."""
    formation = scenario.formation
    if formation is None or formation.assignment != "any":
        return {}
    rows = {agent.name: row for row, agent in enumerate(scenario.agents)}
    names, offered = list(formation.slots), list(formation.slots.values())
    held = poses[[rows[name] for name in names]]
    points, slots = held[:, X] + 1j * held[:, Y], np.array([complex(*slot) for slot in offered])
    if formation.leader is None:
        middle, slots = points.mean(), slots - slots.mean()
        facing = cmath.phase(np.exp(1j * held[:, YAW]).sum())
        wanted = _first_heading(scenario, middle, np.abs(slots).max(), facing)
        headings = [wanted, facing, cmath.phase(np.vdot(slots, points - middle))]
    else:
        leader = names.index(formation.leader)
        middle, slots, wanted = points[leader], slots - slots[leader], held[leader, YAW]
        headings = [wanted]

    def deal_at(heading: float) -> tuple[float, list[int]]:
        squares = np.abs((points - middle)[:, None] - slots * cmath.rect(1, heading)) ** 2
        if formation.leader is not None:  # It keeps its own.
            squares[leader] = np.where(np.arange(len(slots)) == leader, 0.0, np.inf)
        members, taken = linear_sum_assignment(squares)
        turning = _TURNING_SHARE * wrap(heading - wanted) ** 2 * (np.abs(slots) ** 2).sum()
        return float(squares[members, taken].sum() + turning), taken.tolist()

    _, taken = min(map(deal_at, headings))
    return {name: offered[slot] for name, slot in zip(names, taken, strict=True)}


def _first_heading(scenario: Scenario, middle: complex, radius: float, facing: float) -> float:
    """The yaw with which the shape is to set off."""
    assert scenario.formation is not None
    if scenario.goal is None:
        return facing
    heading, (x, y, yaw) = scenario.formation.heading, scenario.goal
    way = complex(*(*scenario.waypoints, (x, y))[0]) - middle
    if heading == "free" or abs(way) < _SHORT_TRIP * radius:
        return yaw
    return cmath.phase(way) if isinstance(heading, str) else heading
