"""What a planner keeps from one call to the next."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..kinematics import POSITION, YAW, distances
from ..problem.task import Task
from ..scenario import Point, Scenario
from ..scenario.waypoints import count_passed
from ..solver.warm_start import measure_lag
from .assignment import deal_slots
from .request import Solution, SolveRequest
from .rerouting import ReroutePolicy, map_blocks, slows_otherwise

#: The team lags if it is behind its plan by this share of a step. Less is pose noise.
_NOTICEABLE_LAG = 0.15
#: The last route leads somewhere else once a goal has moved by this many body radii, or has turned
#: by the angle with this cosine.
_GOAL_MOVED, _GOAL_TURNED = 2, 0.9


class Route(NamedTuple):
    """The last solution, and when to look for a better one."""

    solution: Solution
    policy: ReroutePolicy


class PlannerState:
    """A team's task in the problem's units, and the route that it is on."""

    def __init__(self, task: Task, *, by_reference: bool = False) -> None:
        self.task, self.by_reference = task, by_reference
        self.route: Route | None = None
        #: Whether the last call gave a plan.
        self.driving = False
        #: The call that gave the route, the route before it, and the replans until it is next
        #: improved in idle time.
        self.route_before: Route | None = None
        self.solved_request: SolveRequest | None = None
        self.rest = 0
        #: Whether to look for better routes.
        self.reroutes = True
        #: Whether a new map has blocked the route on this trip. The open space that the map shows
        #: is then not to be relied on, and is worth no detour.
        self.map_has_misled = False
        #: How the slots were dealt out, if the planner was to do that, and which they were.
        self.deal: Mapping[str, Point] = {}
        self._offered: Mapping[str, Point] | None = None

    def dealt(self, scenario: Scenario, poses: Array) -> Scenario:
        """The scenario with its slots dealt out. The deal stands until the slots change."""
        formation = scenario.formation
        offered = formation.slots if formation and formation.assignment == "any" else None
        if offered != self._offered:
            self._offered, self.deal = offered, deal_slots(scenario, poses)
        return scenario.with_slots(self.deal)

    def pass_waypoints(self, poses: Array, time: float, lag: float) -> None:
        """Count the waypoints that the team has passed since the last plan, or is at now."""
        task = self.task
        if not len(task.waypoints):
            return
        paths = task.units.inward(poses)[:, None]
        if self.route and self.driving:
            rollout = self.route.solution.rollout
            driven = rollout.times <= time / task.units.time - lag
            paths = np.concatenate((rollout.paths[:, driven], paths), axis=1)
        task.passed += count_passed(task.origins(paths), task.waypoints, task.waypoint_radius)

    def keep_up_with_leader(self) -> None:
        """Drop a route that no longer leads to the goals, which move with a leader.

        While it moves, later replans can still bend the route's end to them.
        """
        task = self.task
        if self.route and task.forecast:
            room = _GOAL_MOVED if any(task.forecast.twist) else task.problem.rules.tolerance
            misses = distances(self.route.solution.rollout.paths[:, -1], task.goals)
            if misses[task.has_goal].max(initial=0) > room:
                self.route = None

    def expected_motion(self, poses: Array, time: float) -> tuple[Array, float]:
        """The velocities of the plan being driven, and the team's lag behind the last solution."""
        velocities, units = np.zeros_like(poses), self.task.units
        if self.route is None:
            return velocities, 0.0
        solution, now, poses = self.route.solution, time / units.time, units.inward(poses)
        times, paths = solution.rollout.times, solution.rollout.paths
        if not self.driving or now < times[0]:  # It has stopped, or the clock was set back.
            apart = ((paths - poses[:, None])[..., POSITION] ** 2).sum(axis=(0, 2))
            return velocities, float(now - times[apart.argmin()])
        lag = measure_lag(self.task.problem.robots, times, paths, now, poses, velocities)
        noticeable = lag > _NOTICEABLE_LAG * solution.solver.step
        return velocities * units.velocity, min(lag, now - times[0]) if noticeable else 0.0

    def checkpoint(self) -> Callable[[], None]:
        """A function that undoes every change from now on."""
        attributes, restore_task = vars(self).copy(), self.task.checkpoint()

        def restore() -> None:
            vars(self).update(attributes)
            restore_task()

        return restore

    def update(self, scenario: Scenario, poses: Array) -> None:
        """Take in a changed scenario, and drop a route that leads elsewhere or at other speeds."""
        goals, new_map = self.task.goals, scenario.map is not self.task.scenario.map
        before, waypoints = self.task.scenario.waypoints, scenario.waypoints
        speeds = self.task.problem.speed_map
        self.task.update(scenario, poses)
        if self.route and slows_otherwise(self.task, speeds, self.route.solution):
            self.route = None
        change = self.task.goals - goals
        moved = np.abs(change[:, POSITION]).max() > _GOAL_MOVED
        moved |= before[max(len(before) - len(waypoints), 0) :] != waypoints
        if moved or np.cos(change[:, YAW]).min() < _GOAL_TURNED:
            self.route, self.map_has_misled = None, False
        elif new_map and self.route:
            self.map_has_misled |= map_blocks(self.task, self.route.solution)
