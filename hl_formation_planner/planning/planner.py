"""The planner: a scenario in, a validated plan out, and the next one warm-started from it."""

from __future__ import annotations

import enum
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Any

from .. import jit
from ..arrays import Array
from ..costs import Cost, checked_costs
from ..plan import Plan
from ..problem.task import Task
from ..scenario import (
    Formation,
    Obstacle,
    OccupancyMap,
    Scenario,
    ScenarioError,
    SpeedMask,
    SpeedZone,
    Weights,
    values,
)
from ..validation import PlanValidator
from ..validation.faults import BodyNames
from .arguments import Vectors, by_agent, revised
from .deadline import Deadline, OutOfTime
from .failures import Failure, StartOutOfShape
from .request import Solution, SolveRequest
from .rerouting import ReroutePolicy, clearly_sooner
from .starts import StartOptions, initial_guesses, warm_start
from .state import PlannerState, Route
from .warmup import warm_up

SOLVERS = ("pdhg", "reference")
#: The groups of initial guesses that a look for a better route tries. It is a side job, and an open
#: route is found by the first few.
_REROUTE_GROUPS = 3


def solve(request: SolveRequest, options: StartOptions) -> Solution:
    """The first valid paths that any start leads to. Raises a `Failure`, or `OutOfTime`."""
    starts = chain(warm_start(request, options), initial_guesses(request, options))
    for solver in starts:  # Each start is the fallback for the one before it.
        for _ in solver.run(request.deadline.check):  # PDHG, which pauses when nearly converged
            for rollout in solver.rollouts():
                if solution := request.validate(solver, rollout):
                    return _polished(request, _tidied(request, solution))
    raise request.not_found(out_of_time=False)


def _tidied(request: SolveRequest, found: Solution) -> Solution:
    """Paths that needed their last small moves may still do without the very smallest."""
    solver, settle = found.solver, found.solver.settings.least_settling
    if found.rollout.settle >= settle:
        return found
    return request.validate(solver, solver.rollout(settle)) or found


def _polished(request: SolveRequest, found: Solution) -> Solution:
    """A cautious solution is valid but slow. Go on with larger steps, and keep the better."""
    if not found.solver.cautious:
        return found
    request.solvers.append(solver := found.solver.with_larger_steps())
    with suppress(OutOfTime):
        for _ in solver.run(request.deadline.check):
            for rollout in solver.rollouts():
                if polished := request.validate(solver, rollout):
                    return _tidied(request, polished) if solver.cost < found.solver.cost else found
    return found


def _rerouted(request: SolveRequest, present: Solution, direct: bool) -> Solution:
    """A cold solution if that is clearly better than the present one, or else the present one."""
    with suppress(OutOfTime, Failure):
        other = solve(request, StartOptions(direct=direct, most_groups=_REROUTE_GROUPS))
        if clearly_sooner(request, other.rollout.arrival, present.rollout.arrival):
            return other
    return present


def _plan(state: PlannerState, request: SolveRequest, lag: float, names: BodyNames) -> Plan:
    """Solve, look for a better route if that is due, and remember the result for the next call."""
    state.keep_up_with_leader()
    route, direct = state.route, state.map_has_misled
    state.driving = False
    last = route.solution if route else None
    try:
        solution = solve(request, StartOptions(last, lag, direct, state.by_reference))
    except OutOfTime:
        return request.failed(request.not_found(out_of_time=True), names)
    except Failure as failure:
        return request.failed(failure, names)

    if route is None or not solution.solver.is_warm:
        policy = ReroutePolicy(request, solution, just_looked=False)
    elif (policy := route.policy).is_due(request, solution) and state.reroutes:
        solution = _rerouted(request, solution, direct)
        policy = ReroutePolicy(request, solution, just_looked=True)
    state.route = None if state.by_reference else Route(solution, policy)
    state.driving, state.solved_request, state.route_before = True, request, route
    plan = request.solved(solution, state.deal, warm_started=solution.solver.is_warm)
    request.solvers, request.guesses = [], None  # They can be large.
    return plan


@jit.warm_up
def compile_kernels() -> None:
    """Make every kernel ready. Only the first call in a process does anything."""
    warm_up(_plan)


class _Keep(enum.Enum):
    """The default of an argument for which None means "remove"."""

    KEEP = enum.auto()


class Planner:
    """Plans one team's scenario, and replans it as the team moves and the world changes.

    `solver` is "pdhg", or "reference" for the paper's Algorithm 1. `costs` are added to the
    objective. A planner serves one thread at a time. The same calls give the same plans, unless a
    time limit cuts one short.
    """

    _wary = False  # whether the obstacles' velocities are only estimates

    def __init__(
        self, scenario: Scenario, solver: str = "pdhg", *, costs: Sequence[Cost] = ()
    ) -> None:
        self._scenario: Scenario = values.under("scenario", values.instance_of(Scenario), scenario)
        solver = values.under("solver", lambda name: values.choice(name, SOLVERS), solver)
        self._by_reference, self._costs = solver == "reference", checked_costs(costs)
        if self._by_reference and self._costs:
            raise ScenarioError("the reference solver takes none; use solver='pdhg'", "costs")
        self._validator = PlanValidator(scenario)
        self._state: PlannerState | None = None

    @property
    def scenario(self) -> Scenario:
        """The task, with every change that `replan` has been given."""
        return self._scenario

    def reset(self) -> None:
        """Forget the last plan, so that the next one starts cold and from rest."""
        self._state = None

    def plan(self, time_limit: float = 10.0) -> Plan:
        """Plan from each agent's start, at rest, at time 0, within `time_limit` seconds."""
        for agent in self._scenario.agents:
            if agent.start is None:
                raise ScenarioError(
                    f"agent {agent.name} has no start; give it one, or pass its pose to replan"
                )
        formation = self._scenario.formation
        led = formation is not None and formation.leader is not None
        if not (led or any(map(self._scenario.goal_of, self._scenario.agents))):
            raise ScenarioError(
                "no agent has a goal; give the team a goal and a formation, or each agent a goal"
            )
        starts = {agent.name: agent.start or () for agent in self._scenario.agents}
        with self._undone_on_error():
            self.reset()
            if (
                formation
                and formation.max_error
                and (error := formation.largest_error(starts)) > formation.max_error
            ):
                failure = StartOutOfShape(error, formation.max_error)
                return Plan(failure.status, failure.describe(self._names()))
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
        waypoints: Sequence[Sequence[float]] | None = None,
        speed_zones: Sequence[SpeedZone] | None = None,
        speed_mask: SpeedMask | _Keep | None = _Keep.KEEP,
    ) -> Plan:
        """Plan from `poses` at `time` on the scenario's clock, starting from the last plan.

        `velocities` are (vx, vy, yaw rate) in the world's frame; those left out are the last
        plan's. `obstacles` replaces the list, and their positions are at time 0. `goal` is the
        team's and `goals` are agents' own. Other `waypoints` begin a new route. What is left out
        stays as it was.
        """
        compile_kernels()
        deadline = self._deadline(values.under("time_limit", values.positive, time_limit))
        time = values.under("time", values.number, time)
        here = by_agent(self._scenario, poses, "poses", "[x, y, yaw]")
        optional = {
            "obstacles": obstacles,
            "goal": goal,
            "weights": weights,
            "waypoints": waypoints,
            "speed_zones": speed_zones,
        }
        removable = {"formation": formation, "map": map, "speed_mask": speed_mask}
        changes: dict[str, Any] = {key: new for key, new in optional.items() if new is not None}
        changes |= {key: new for key, new in removable.items() if new is not _Keep.KEEP}
        scenario = revised(self._scenario, changes, goals)
        state = self._state or PlannerState(
            Task(self._scenario, here, self._costs, wary=self._wary),
            by_reference=self._by_reference,
        )
        moving, lag = state.expected_motion(here, time)
        if velocities is not None:
            moving = by_agent(scenario, velocities, "velocities", "[vx, vy, yaw rate]", moving)

        with self._undone_on_error():
            first, self._state = self._state is None, state
            if first or scenario is not self._scenario:
                self._take(scenario, state, here)
            state.reroutes = self._reroutes()
            state.pass_waypoints(here, time, lag)
            request = SolveRequest(state.task, self._validator, time, here, moving, deadline)
            return _plan(state, request, lag, self._names())

    def _take(self, scenario: Scenario, state: PlannerState, poses: Array) -> None:
        """Have the validator and the task go by this scenario, with its slots dealt out."""
        self._scenario, dealt = scenario, state.dealt(scenario, poses)
        if dealt is not state.task.scenario:
            state.update(dealt, poses)
        if dealt is not self._validator.scenario:
            self._validator = PlanValidator(dealt)

    def _reroutes(self) -> bool:
        """Whether this call may look for a better route than the one being driven."""
        return True

    def _names(self) -> BodyNames:
        """What a plan's message calls the bodies."""
        return BodyNames.of_scenario(self._scenario)

    def _deadline(self, limit: float) -> Deadline:
        """The deadline of one call, which ends it by raising `OutOfTime`."""
        return Deadline(limit)

    @contextmanager
    def _undone_on_error(self) -> Iterator[None]:
        """Some bad input shows only while planning, such as a trip with too many steps."""
        before = self._scenario, self._validator, self._state
        restore_state = self._state.checkpoint() if self._state else None
        try:
            yield
        except BaseException:
            self._scenario, self._validator, self._state = before
            if restore_state:
                restore_state()
            raise
