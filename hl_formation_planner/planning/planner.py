"""The planner: a scenario in, a checked plan out, and the next one warm-started from it."""

from __future__ import annotations

import enum
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ..plan import Plan
from ..scenario import Formation, Obstacle, OccupancyMap, Scenario, ScenarioError, Weights, values
from ..validation import PlanValidator
from .arguments import Vectors, by_agent, revised
from .deadline import Deadline
from .state import PlannerState
from .warmup import compile_kernels

SOLVERS = ("pdhg", "reference")


class _Keep(enum.Enum):
    """The default of an argument for which None means "remove"."""

    KEEP = enum.auto()


class Planner:
    """Plans one team's scenario, and replans it as the team moves and the world changes.

    `solver` is "pdhg", or "reference" for the paper's Algorithm 1. A planner serves one thread at a
    time. The same calls give the same plans, unless a time limit cuts one short.
    """

    def __init__(self, scenario: Scenario, solver: str = "pdhg") -> None:
        self._scenario: Scenario = values.under("scenario", values.instance_of(Scenario), scenario)
        self._solver = values.under("solver", lambda name: values.choice(name, SOLVERS), solver)
        self._validator = PlanValidator(scenario)
        self._course: PlannerState | None = None

    @property
    def scenario(self) -> Scenario:
        """The task, with every change that `replan` has been given."""
        return self._scenario

    def reset(self) -> None:
        """Forget the last plan, so that the next one starts cold and from rest."""
        self._course = None

    def plan(self, time_limit: float = 10.0) -> Plan:
        """Plan from each agent's start, at rest, at time 0, within `time_limit` seconds."""
        for agent in self._scenario.agents:
            if agent.start is None:
                raise ScenarioError(
                    f"agent {agent.name} has no start; give it one, or pass its pose to replan"
                )
        if not any(self._scenario.goal_of(agent) for agent in self._scenario.agents):
            raise ScenarioError(
                "no agent has a goal; give the team a goal and a formation, or each agent a goal"
            )
        starts = {agent.name: agent.start or () for agent in self._scenario.agents}
        with self._undone_on_error():
            self.reset()
            return self.replan(starts, 0.0, time_limit=time_limit)

    def replan(
        self,
        poses: Vectors,
        time: float,
        *,
        velocities: Vectors | None = None,
        obstacles: Sequence[Obstacle] | None = None,
        goal: Sequence[float] | None = None,
        goals: Vectors | None = None,
        formation: Formation | _Keep | None = _Keep.KEEP,
        weights: Weights | None = None,
        map: OccupancyMap | _Keep | None = _Keep.KEEP,
        time_limit: float = 10.0,
    ) -> Plan:
        """Plan from `poses` at `time` on the scenario's clock, starting from the last plan.

        `velocities` are (vx, vy, yaw rate) in the world's frame; those left out are the last
        plan's. `obstacles` replaces the list, and their positions are at time 0. `goal` is the
        team's and `goals` are agents' own. What is left out stays as it was.
        """
        compile_kernels()
        deadline = self._deadline(values.under("time_limit", values.positive, time_limit))
        time = values.under("time", values.number, time)
        here = by_agent(self._scenario, poses, "poses", "[x, y, yaw]")
        optional = {"obstacles": obstacles, "goal": goal, "weights": weights}
        removable = {"formation": formation, "map": map}
        changes: dict[str, Any] = {key: new for key, new in optional.items() if new is not None}
        changes |= {key: new for key, new in removable.items() if new is not _Keep.KEEP}
        scenario = revised(self._scenario, changes, goals)
        course = self._course or PlannerState(self._scenario, here, self._solver == "reference")
        moving, lag = course.expected(here, time)
        if velocities is not None:
            moving = by_agent(scenario, velocities, "velocities", "[vx, vy, yaw rate]", moving)

        with self._undone_on_error():
            self._course = course
            if scenario is not self._scenario:
                self._scenario, self._validator = scenario, PlanValidator(scenario)
                course.update(scenario, here)
            return course.plan(self._validator, time, (here, moving), lag, deadline)

    def _deadline(self, limit: float) -> Deadline:
        """The clock of one call, which ends it by raising `OutOfTime`."""
        return Deadline(limit)

    @contextmanager
    def _undone_on_error(self) -> Iterator[None]:
        """Some bad input shows only while planning, such as a trip with too many steps."""
        before = self._scenario, self._validator, self._course
        restore_course = self._course.checkpoint() if self._course else None
        try:
            yield
        except BaseException:
            self._scenario, self._validator, self._course = before
            if restore_course:
                restore_course()
            raise
