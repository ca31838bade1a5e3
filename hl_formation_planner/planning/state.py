"""What a planner keeps from one call to the next, and the order in which it tries things."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..initial_guess.sequence import NoRoute
from ..plan import Plan, Status
from ..problem.distance_field import distances_at
from ..problem.task import Task
from ..problem.types import Array
from ..scenario import Scenario
from ..solver.warm_start import compare
from ..validation import PlanValidator
from .blocked import blocked, blocked_start
from .deadline import Deadline, OutOfTime
from .request import Solution, SolveRequest
from .rerouting import ReroutePolicy, clearly_sooner

Failure = tuple[Status, str]


@dataclass(frozen=True)
class _Route:
    """The last solution, and the world in which its route was chosen."""

    solution: Solution
    review: ReroutePolicy


class PlannerState:
    """A team's task in the problem's units, and the route that it is on."""

    def __init__(self, scenario: Scenario, poses: Array, by_reference: bool) -> None:
        self._task, self._by_reference = Task(scenario, poses), by_reference
        self._route: _Route | None = None
        self._driving = False  # whether the last call gave a plan
        # Whether a new map has blocked the route on this trip. The open space that the map shows is
        # then not to be relied on, and is worth no detour.
        self._map_has_misled = False

    def expected(self, poses: Array, time: float) -> tuple[Array, float]:
        """The velocities of the plan being driven, and the team's lag behind the last solution."""
        velocities, units = np.zeros_like(poses), self._task.units
        if self._route is None:
            return velocities, 0.0
        drive, now, poses = self._route.solution.drive, time / units.time, units.inward(poses)
        if not self._driving or now < drive.times[0]:  # It has stopped, or the clock was set back.
            apart = ((drive.paths - poses[:, None])[..., :2] ** 2).sum(axis=(0, 2))
            return velocities, float(now - drive.times[apart.argmin()])
        lag = compare(self._task.problem.robots, drive.times, drive.paths, now, poses, velocities)
        noticeable = lag > 0.15 * self._route.solution.solver.step
        return velocities * units.velocity, min(lag, now - drive.times[0]) if noticeable else 0.0

    def checkpoint(self) -> Callable[[], None]:
        """A function that undoes every `update` and `plan` from now on."""
        before = self._route, self._driving, self._map_has_misled
        restore_task = self._task.checkpoint()

        def restore() -> None:
            self._route, self._driving, self._map_has_misled = before
            restore_task()

        return restore

    def update(self, scenario: Scenario, poses: Array) -> None:
        """Take in a changed scenario, and drop a route that now leads somewhere else."""
        goals, new_map = self._task.goals, scenario.map is not self._task.scenario.map
        self._task.update(scenario, poses)
        moved = self._task.goals - goals
        if np.abs(moved[:, :2]).max() > 2 or np.cos(moved[:, 2]).min() < 0.9:
            self._route, self._map_has_misled = None, False
        elif new_map:
            self._map_has_misled |= self._map_blocks_route()

    def _map_blocks_route(self) -> bool:
        problem = self._task.problem
        if self._route is None or not problem.field.distance.size:
            return False
        distances = distances_at(problem.field, self._route.solution.drive.paths[..., :2])
        return bool((distances < problem.robots["inscribed_radius"][:, None] / 2).any())

    def plan(
        self,
        validator: PlanValidator,
        time: float,
        state: tuple[Array, Array],
        lag: float,
        deadline: Deadline,
    ) -> Plan:
        """Plan from `state`, which holds the poses and the velocities."""
        attempt = SolveRequest(self._task, validator, time, *state, deadline)
        outcome: _Route | Failure | None = None
        self._driving, warm = False, None
        try:
            if self._route and not blocked_start(self._task.scenario, validator, time, state[0]):
                warm = attempt.warm(self._route.solution, lag)
            if self._route and warm:
                outcome = self._reviewed(attempt, _Route(warm, self._route.review))
            outcome = (
                outcome or blocked(self._task, validator, time, state[0]) or self._anew(attempt)
            )
        except OutOfTime:
            outcome = Status.TIMEOUT, attempt.explain(f"no plan was found in {deadline.limit:g} s")
        if not isinstance(outcome, _Route):
            status, message = outcome
            return Plan(status, message, iterations=attempt.iterations, solve_time=deadline.elapsed)
        self._route, self._driving = None if self._by_reference else outcome, True
        return attempt.report(outcome.solution, outcome.solution is warm)

    def _reviewed(self, attempt: SolveRequest, route: _Route) -> _Route:
        """The same route, unless another may have opened and proves clearly better."""
        task, now, best = self._task, attempt.now, route.solution
        if not route.review.due(task, attempt.starts, now, best.drive.arrival):
            return route
        try:
            other = attempt.cold({}, tries=3, direct=self._map_has_misled)
        except (OutOfTime, NoRoute):
            other = None
        if other and clearly_sooner(task, now, other.drive.arrival, best.drive.arrival):
            best = other
        return _Route(best, ReroutePolicy(task, now, best.drive.arrival).rest())

    def _anew(self, attempt: SolveRequest) -> _Route | Failure:
        """A cold plan, which keeps to the last route where it still can."""
        lanes, direct = {}, self._map_has_misled
        if self._route and not self._map_blocks_route():
            lanes = dict(enumerate(self._route.solution.drive.paths[..., :2]))
        try:
            found = (
                attempt.reference() if self._by_reference else attempt.cold(lanes, direct=direct)
            )
        except NoRoute as proof:
            name = self._task.scenario.agents[proof.agent].name
            cause = f"the still obstacles leave {name} no way to its goal with room for the margin"
            return Status.NO_ROUTE, cause
        if found is None:
            return Status.NOT_CONVERGED, attempt.explain("no start led to a safe plan")
        return _Route(found, ReroutePolicy(self._task, attempt.now, found.drive.arrival))
