"""What a planner keeps from one call to the next."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..kinematics import POSITION, YAW
from ..problem.task import Task
from ..scenario import Scenario
from ..solver.warm_start import measure_lag
from .request import Solution
from .rerouting import ReroutePolicy, map_blocks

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
        #: Whether a new map has blocked the route on this trip. The open space that the map shows
        #: is then not to be relied on, and is worth no detour.
        self.map_has_misled = False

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
        before = self.route, self.driving, self.map_has_misled
        restore_task = self.task.checkpoint()

        def restore() -> None:
            self.route, self.driving, self.map_has_misled = before
            restore_task()

        return restore

    def update(self, scenario: Scenario, poses: Array) -> None:
        """Take in a changed scenario, and drop a route that now leads somewhere else."""
        goals, new_map = self.task.goals, scenario.map is not self.task.scenario.map
        self.task.update(scenario, poses)
        change = self.task.goals - goals
        moved = np.abs(change[:, POSITION]).max() > _GOAL_MOVED
        if moved or np.cos(change[:, YAW]).min() < _GOAL_TURNED:
            self.route, self.map_has_misled = None, False
        elif new_map and self.route:
            self.map_has_misled |= map_blocks(self.task, self.route.solution)
