"""The planner: a scenario in, a checked plan out, and the next one warm-started from it."""

from __future__ import annotations

import enum
from collections.abc import Sequence
from typing import Any

import numpy as np

from .check import Checker
from .plan import Plan, Status
from .planning.attempt import Attempt, Solution
from .planning.blocked import blocked
from .planning.clock import Clock, OutOfTime
from .planning.request import Vectors, by_agent, revised
from .planning.review import Review, clearly_sooner
from .problem.task import Task
from .problem.types import Array
from .scenario import (
    Agent,
    Circle,
    Formation,
    Obstacle,
    OccupancyMap,
    Scenario,
    ScenarioError,
    Weights,
    values,
)
from .seeds.sequence import NoRoute
from .solver.shift import compare

SOLVERS = ("pdhg", "reference")

Outcome = Solution | tuple[Status, str]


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
        self._checker = Checker(scenario)
        self._task: Task | None = None
        self._last: Solution | None = None
        self._review: Review | None = None
        self._driving = False

    @property
    def scenario(self) -> Scenario:
        """The task, with every change that `replan` has been given."""
        return self._scenario

    def reset(self) -> None:
        """Forget the last plan, so that the next one starts cold and from rest."""
        self._task, self._last, self._driving = None, None, False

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
        self.reset()
        starts = {agent.name: agent.start or () for agent in self._scenario.agents}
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
        clock = Clock(values.under("time_limit", values.positive, time_limit))
        time = values.under("time", values.number, time)
        here = by_agent(self._scenario, poses, "poses", "[x, y, yaw]")
        changes: dict[str, Any] = {"obstacles": obstacles, "goal": goal, "weights": weights}
        changes = {key: value for key, value in changes.items() if value is not None}
        changes |= {
            key: value
            for key, value in (("formation", formation), ("map", map))
            if value is not _Keep.KEEP
        }
        scenario = revised(self._scenario, changes, goals)
        moving, lag = self._expected(here, time)
        if velocities is not None:
            moving = by_agent(scenario, velocities, "velocities", "[vx, vy, yaw rate]", moving)

        task = self._take_in(scenario, here)
        attempt = Attempt(task, self._checker, time, here, moving, clock)
        try:
            outcome, warm = self._solve(attempt, task, lag, time, here)
        except OutOfTime:
            outcome = (
                Status.TIMEOUT,
                _with_cause(f"no plan was found in {clock.limit:g} s", attempt.fault),
            )
        self._driving = isinstance(outcome, Solution)
        if not isinstance(outcome, Solution):
            return Plan(*outcome, iterations=attempt.iterations, solve_time=clock.elapsed)
        self._last = outcome
        return self._report(outcome, attempt, warm, clock)

    def _solve(
        self, attempt: Attempt, task: Task, lag: float, time: float, poses: Array
    ) -> tuple[Outcome, bool]:
        """The outcome, and whether it came from a warm start."""
        if self._last and self._review and (found := attempt.warm(self._last, lag)):
            if not self._review.due(task, attempt.starts, attempt.now, found.drive.arrival):
                return found, True
            try:
                other = attempt.cold(attempt.seeds({}), tries=3)
            except (OutOfTime, NoRoute):
                other = None
            better = (
                other
                if other
                and clearly_sooner(task, attempt.now, other.drive.arrival, found.drive.arrival)
                else found
            )
            self._review = Review(task, attempt.now, better.drive.arrival).rest()
            return better, better is found
        if obstacle := blocked(self._scenario, self._checker, time, poses):
            return obstacle, False
        if self._solver == "reference":
            return attempt.reference() or (
                Status.NOT_CONVERGED,
                _with_cause("Algorithm 1 gave no safe plan", attempt.fault),
            ), False
        outcome = self._cold(attempt)
        if isinstance(outcome, Solution):
            self._review = Review(task, attempt.now, outcome.drive.arrival)
        return outcome, False

    def _expected(self, poses: Array, time: float) -> tuple[Array, float]:
        """The velocities of the plan being driven, and the team's lag behind the last plan."""
        velocities = np.zeros_like(poses)
        if self._last is None or self._task is None:
            return velocities, 0.0
        units, drive = self._task.units, self._last.drive
        now = time / units.time
        elapsed = now - drive.times[0]
        if elapsed < 0:  # The clock was set back.
            self.reset()
            return velocities, 0.0
        if not self._driving:
            return velocities, elapsed
        lag = compare(
            self._task.problem.robots,
            drive.times,
            drive.paths,
            now,
            units.inward(poses),
            velocities,
        )
        return velocities * units.velocity, min(
            lag, elapsed
        ) if lag > 0.15 * self._last.descent.step else 0.0

    def _take_in(self, scenario: Scenario, poses: Array) -> Task:
        if scenario is not self._scenario:
            self._scenario, self._checker = scenario, Checker(scenario)
        if self._task is not None and scenario is not self._task.scenario:
            goals = self._task.goals
            self._task.update(scenario, poses)
            moved = self._task.goals - goals
            if np.abs(moved[:, :2]).max() > 2 or np.cos(moved[:, 2]).min() < 0.9:
                self._last = None  # The last plan leads somewhere else.
        if self._task is None:
            self._task = Task(scenario, poses)
        return self._task

    def _cold(self, attempt: Attempt) -> Outcome:
        lanes = {}
        if self._last is not None:
            drive = self._last.drive
            lanes = {i: np.c_[drive.times, path] for i, path in enumerate(drive.paths)}
        seeds, agents = attempt.seeds(lanes), self._scenario.agents
        try:
            return attempt.cold(seeds) or (
                Status.NOT_CONVERGED,
                _with_cause("no seed led to a plan", attempt.fault),
            )
        except NoRoute as proof:
            name = agents[proof.agent].name
            return (
                Status.NO_ROUTE,
                f"the still obstacles leave no way to its goal with room for {name} and the margin",
            )
        finally:
            if not attempt.fault and seeds.stuck is not None:
                attempt.fault = f"the search found no way for {agents[seeds.stuck].name}"

    def _report(self, solution: Solution, attempt: Attempt, warm: bool, clock: Clock) -> Plan:
        names, times = [agent.name for agent in self._scenario.agents], solution.times
        cost, value, costates = solution.descent.price(solution.drive.paths)
        arrival = min(
            float(
                times[0] + (solution.drive.arrival - attempt.now) * solution.descent.task.units.time
            ),
            float(times[-1]),
        )
        return Plan(
            Status.SOLVED,
            f"the team arrives in {arrival - times[0]:.2f} s",
            times,
            dict(zip(names, solution.paths, strict=True)),
            dict(zip(names, costates[:, : len(times) - 1], strict=True)),
            cost=cost,
            value=value,
            arrival_time=arrival,
            iterations=attempt.iterations,
            solve_time=clock.elapsed,
            warm_started=warm,
        )


def _with_cause(message: str, cause: str) -> str:
    return f"{message}; in the last try, {cause}" if cause else message


def compile_kernels() -> None:
    """Compile every kernel, or load it from the cache, by planning a small scenario."""
    agents = tuple(
        Agent(name, "omni", 1.0, radius=0.1, start=(0.0, y, 0.0))
        for name, y in (("a", 0.3), ("b", -0.3))
    )
    formation = Formation({"a": (0.0, 0.3), "b": (0.0, -0.3)})
    planner = Planner(
        Scenario(
            agents,
            formation,
            (2.0, 0.0, 0.0),
            obstacles=(Circle((1.0, 0.3), 0.1, velocity=(0.0, 0.01)),),
        )
    )
    planner.plan(time_limit=3600.0)
    planner.replan({agent.name: agent.start or () for agent in agents}, 0.1, time_limit=3600.0)
