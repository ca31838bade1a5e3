"""When to look for a better route than the one being driven, and when to take it."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..problem.task import Task
from ..problem.types import Array

#: Another route is clearly better if it takes at most this share of the time.
_CLEARLY = 0.8
#: The least time between looks, in the time that a robot takes to cover its own radius.
_PERIOD = 20.0


class ReroutePolicy:
    """The world as it was when a route was last chosen."""

    def __init__(self, task: Task, now: float, arrival: float) -> None:
        self._now, self._arrival = now, arrival
        self._map, self._pieces = task.scenario.map, task.problem.pieces
        self._next = now

    def due(self, task: Task, starts: Array, now: float, arrival: float) -> bool:
        """Whether a much shorter route could exist, and some change may have opened one."""
        if now < self._next:
            return False
        delayed = (arrival - now) * _CLEARLY > self._arrival - self._now
        if not delayed and task.scenario.map is self._map and task.problem.pieces is self._pieces:
            return False
        straight = np.hypot(*(task.goals - starts)[:, :2].T) / task.problem.robots["max_speed"]
        if not clearly_sooner(task, now, now + straight.max(), arrival):
            return False
        return delayed or task.scenario.map is not self._map or self._something_left(task)

    def rest(self) -> ReroutePolicy:
        """Wait a while before the next look."""
        self._next = self._now + _PERIOD
        return self

    def _something_left(self, task: Task) -> bool:
        before, after = (
            np.c_[p["x"], p["y"], p["half_width"], p["half_height"]][p["speed"] == 0]
            for p in (self._pieces, task.problem.pieces)
        )
        if not len(before) or not len(after):
            return len(before) > 0
        return bool(cKDTree(after).query(before)[0].max() > 1)


def clearly_sooner(task: Task, now: float, arrival: float, present: float) -> bool:
    """Whether arriving at `arrival` is worth leaving a route that arrives at `present`."""
    return arrival - now < min(
        _CLEARLY * (present - now), present - now - task.problem.rules.recovery
    )
