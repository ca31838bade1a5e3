"""What stands in the way of a plan, and the same plan stopped short of that."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..estimation.obstacles import Snapshot
from ..kinematics import distances
from ..scenario import Point
from ..validation import PlanValidator
from ..validation.faults import BodyKind, GapFault
from .trajectory import Trajectory

#: A robot waits this many metres of its path before it would lack the margin. That is outside a
#: person's own space, and leaves them room to come out of a door.
POLITE_DISTANCE = 1.0
# A team that stands does not set off again for fewer metres than this.
_WORTH_MOVING_UP = 0.5
# What the map is called among the obstacles' names.
_MAP_NAME = "a blocked cell of the map"


class Conflict(NamedTuple):
    """An obstacle, or with no `number` the map, that an agent comes too near at some time."""

    name: str
    number: int | None
    moves: bool
    time: float
    place: Point  # of the agent


class ConflictFinder:
    """Finds conflicts with one state of the world: `validator`'s, whose obstacles are `seen`."""

    def __init__(self, validator: PlanValidator, seen: Snapshot, present: Array) -> None:
        self._validator, self._seen, self._present = validator, seen, present.copy()

    def conflicts(self, plan: Trajectory, margin: float) -> list[Conflict]:
        """One for each thing that the plan comes within `margin` of, the earliest first."""
        paths = plan.paths[self._present]
        found = []
        for fault in self._validator.conflicts(plan.times, paths, margin):
            x, y, _ = paths[fault.agent.number, plan.step_at(fault.time)].tolist()
            number = None if fault.other.kind is BodyKind.MAP else fault.other.number
            moves = number is not None and self._seen.obstacles[number].moves
            found.append(Conflict(self._name(fault), number, moves, fault.time, (x, y)))
        return sorted(found, key=lambda conflict: conflict.time)

    def short_of(self, plan: Trajectory, names: Collection[str], margin: float) -> Trajectory:
        """`plan`, brought to rest a polite distance before it meets any of the things named."""
        paths, knots, agent = plan.paths[self._present], len(plan.times), None
        while knots > 1:  # A fault is an early one, but not always the earliest.
            faults = self._validator.conflicts(plan.times[:knots], paths[:, :knots], margin)
            named = (fault for fault in faults if self._name(fault) in names)
            if (first := min(named, key=lambda fault: fault.time, default=None)) is None:
                break
            knots, agent = min(plan.step_at(first.time) + 1, knots - 1), first.agent.number
        if agent is None:
            return plan
        ways = np.r_[0.0, np.cumsum(distances(paths[agent, 1:knots], paths[agent, : knots - 1]))]
        way = float(ways[-1]) - POLITE_DISTANCE
        if way < _WORTH_MOVING_UP and not plan.velocities(plan.start).any():
            return plan.standing()
        return plan.stopping_by(float(np.interp(way, ways, plan.times[:knots])))

    def _name(self, fault: GapFault) -> str:
        is_map = fault.other.kind is BodyKind.MAP
        return _MAP_NAME if is_map else self._seen.names[fault.other.number]
