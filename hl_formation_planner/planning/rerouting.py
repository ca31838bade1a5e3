"""When to look for a better route than the one being driven, and when to take it."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..initial_guess.slowing import limits_along
from ..kinematics import distances
from ..problem.distance_field import distances_at
from ..problem.map_changes import may_open_a_way
from ..problem.speed_map import SpeedMap
from ..problem.task import Task
from .request import Solution, SolveRequest

#: Another route is clearly better if it takes at most this share of the time.
_CLEARLY = 0.8
#: The least time between looks, in the time that a robot takes to cover its own radius.
_PERIOD = 20.0


class ReroutePolicy:
    """Remembers the world in which a route was chosen. After a look, `just_looked`, it waits."""

    def __init__(self, request: SolveRequest, chosen: Solution, *, just_looked: bool) -> None:
        self._now, self._arrival = request.now, chosen.rollout.arrival
        self._map, self._pieces = request.task.scenario.map, request.task.problem.pieces
        self._speeds = request.task.problem.speed_map
        self._next_look = request.now + (_PERIOD if just_looked else 0.0)

    def is_due(self, request: SolveRequest, present: Solution) -> bool:
        """Whether a much shorter route could exist, and some change may have opened one."""
        task, now, arrival = request.task, request.now, present.rollout.arrival
        if now < self._next_look:
            return False
        delayed = (arrival - now) * _CLEARLY > self._arrival - self._now
        slowed_otherwise = task.problem.speed_map is not self._speeds
        same = task.scenario.map is self._map and task.problem.pieces is self._pieces
        if same and not (delayed or slowed_otherwise):
            return False
        straight = distances(task.goals, request.starts)
        if len(task.waypoints):
            start, goal = task.origins(np.stack((request.starts, task.goals), axis=1))
            straight[task.shape.travellers] = np.abs(
                np.diff(np.r_[start, task.waypoints @ (1, 1j), goal])
            ).sum()
        straight /= task.problem.robots["max_speed"]
        if not clearly_sooner(request, now + straight.max(), arrival):
            return False
        if delayed or slowed_otherwise or self._something_left(task):
            return True
        return may_open_a_way(task.scenario.map, self._map)

    def _something_left(self, task: Task) -> bool:
        """Whether a still obstacle has gone, or has changed by more than a body radius."""
        before, after = (
            np.c_[p["x"], p["y"], p["half_width"], p["half_height"]][p["speed"] == 0]
            for p in (self._pieces, task.problem.pieces)
        )
        if not len(before) or not len(after):
            return len(before) > 0
        return bool(cKDTree(after).query(before)[0].max() > 1)


def clearly_sooner(request: SolveRequest, arrival: float, present: float) -> bool:
    """Whether arriving at `arrival` is worth leaving a route that arrives at `present`."""
    to_go, recovery = present - request.now, request.task.problem.rules.recovery
    return arrival - request.now < min(_CLEARLY * to_go, to_go - recovery)


def slows_otherwise(task: Task, before: SpeedMap, solution: Solution) -> bool:
    """Whether the speed zones along a solution's paths are not those of `before`.

    PDHG can move a path aside quickly, but takes longer to retime all of it than a search does.
    """
    speeds, robots, paths = task.problem.speed_map, task.problem.robots, solution.rollout.paths
    if speeds is before:
        return False
    old, new = (limits_along(each.zones, robots, paths) for each in (before, speeds))
    return not np.allclose(old, new)


def map_blocks(task: Task, solution: Solution) -> bool:
    """Whether a solution's paths lead through a wall of the present map."""
    field, robots = task.problem.field, task.problem.robots
    if not field.distance.size:
        return False
    clearance = distances_at(field, solution.rollout.paths)
    return bool((clearance < robots["inscribed_radius"][:, None] / 2).any())
