"""One replan, and solving a series of them with one warm-started planner."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..arrays import Array
from ..costs import Cost
from ..estimation.obstacles import Snapshot
from ..plan import Plan, Status
from ..planning.deadline import Deadline
from ..planning.improvement import improve
from ..planning.planner import Planner
from ..scenario import Scenario, ScenarioError
from ..validation.faults import BodyNames


@dataclass(frozen=True, eq=False)
class ReplanRequest:
    """Its task holds the goals and the map, and `seen` the obstacles."""

    task: Scenario
    seen: Snapshot
    time: float
    poses: Array
    velocities: Array
    time_limit: float
    #: When it was posed. A new `era`, as after a cancel or a jump of the clock, shares no past.
    posed: float
    era: object
    #: How many waypoints of the route came before the task's.
    waypoints_passed: int = 0
    trip: object = None  # as `Mission.trip`
    #: Whether what the team waits for is left out, and whether it is to look for no short cut.
    relaxed: bool = False
    keeps_route: bool = False

    def as_scenario(self) -> Scenario:
        """The same problem from rest at time 0, to be planned offline."""
        starts = zip(self.task.agents, self.poses.tolist(), strict=True)
        return replace(
            self.task,
            agents=tuple(replace(agent, start=tuple(pose)) for agent, pose in starts),
            obstacles=tuple(obstacle.at(self.time) for obstacle in self.seen.obstacles),
        )


class _SupervisedPlanner(Planner):
    """A planner that keeps the deadlines of `make_deadline`, and names things as `request` does."""

    _wary = True
    make_deadline: Callable[[float], Deadline]
    request: ReplanRequest

    def improve(self, check_deadline: Callable[[], None]) -> None:
        """Iterate on from the last plan."""
        if self._state:
            improve(self._state, check_deadline)

    def _deadline(self, limit: float) -> Deadline:
        return self.make_deadline(limit)

    def _reroutes(self) -> bool:
        return not self.request.keeps_route

    def _names(self) -> BodyNames:
        names = self.request.seen.names_in(self.scenario)
        return names._replace(first_waypoint=self.request.waypoints_passed)


class Replanner:
    """Answers one request after another. Unexpected errors go to `log`."""

    def __init__(self, log: Callable[[str], object], costs: Sequence[Cost] = ()) -> None:
        self._log, self._costs = log, costs
        self._planner: _SupervisedPlanner | None = None
        self._last: ReplanRequest | None = None

    def answer(
        self, request: ReplanRequest, make_deadline: Callable[[float], Deadline] = Deadline
    ) -> Plan:
        """A plan, or the reason that there is none. It never raises."""
        try:
            return self._solve(request, make_deadline)
        except Exception as error:  # whatever went wrong, the team must be told to stop
            if not isinstance(error, ScenarioError):
                self._log(traceback.format_exc())
            self._planner = None
            return Plan(Status.NOT_CONVERGED, f"the planner raised {type(error).__name__}: {error}")

    def improve(self, check_deadline: Callable[[], None]) -> None:
        """Use a little idle time to improve the next answer. It never raises."""
        try:
            if self._planner:
                self._planner.improve(check_deadline)
        except Exception:
            self._log(traceback.format_exc())
            self._planner = None

    def _solve(self, request: ReplanRequest, make_deadline: Callable[[float], Deadline]) -> Plan:
        task, last, self._last = request.task, self._last, request
        changes: dict[str, Any] = {}
        if self._planner is None or last is None or last.era != request.era:
            scenario = replace(task, obstacles=request.seen.obstacles)
            self._planner = _SupervisedPlanner(scenario, costs=self._costs)
        else:
            changes = _changes(last.task, task)
            if request.seen is not last.seen:
                changes["obstacles"] = request.seen.obstacles
        self._planner.make_deadline, self._planner.request = make_deadline, request
        names = [agent.name for agent in task.agents]
        return self._planner.replan(
            dict(zip(names, map(tuple, request.poses.tolist()), strict=True)),
            request.time,
            velocities=dict(zip(names, map(tuple, request.velocities.tolist()), strict=True)),
            time_limit=request.time_limit,
            **changes,
        )


def _changes(old: Scenario, new: Scenario) -> dict[str, Any]:
    """The arguments of `replan` that turn one task into the other."""
    names = ("formation", "weights", "map", "waypoints", "speed_mask")
    changes = {n: getattr(new, n) for n in names if getattr(new, n) != getattr(old, n)}
    if (old.goal, old.agents) != (new.goal, new.agents):
        changes["goal"] = new.goal
        changes["goals"] = {a.name: a.goal for a in new.agents if a.goal is not None} or None
    return changes
