"""One call's task, state and deadline, and the record of what it has tried."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from ..arrays import Array
from ..initial_guess.guesses import InitialGuesses
from ..plan import Plan, Status
from ..problem.task import Task
from ..scenario import Point
from ..solver.convergence import NEARLY_FEASIBLE
from ..solver.pdhg import PdhgSolver
from ..solver.rollout import Rollout
from ..validation import PlanValidator
from ..validation.faults import BodyKind, BodyNames, Fault, GapFault
from .deadline import Deadline
from .failures import Failure, NotFound, TooFast
from .following import follow_leader


class Solution(NamedTuple):
    """Paths that passed the validation, in the world's frame, and where they came from."""

    solver: PdhgSolver
    rollout: Rollout
    times: Array
    paths: Array


class SolveRequest:
    """`time`, `poses` and `velocities` are in SI units; `now` and `starts` in the problem's."""

    def __init__(
        self,
        task: Task,
        validator: PlanValidator,
        time: float,
        poses: Array,
        velocities: Array,
        deadline: Deadline,
    ) -> None:
        self.task, self.validator, self.deadline = task, validator, deadline
        self.time, self.poses, self.velocities = time, poses, velocities
        self.now, self.starts = time / task.units.time, task.units.inward(poses)
        #: Every solver that has been started, and the searches, if they have been.
        self.solvers: list[PdhgSolver] = []
        self.guesses: InitialGuesses | None = None
        self._fault: Fault | None = None
        velocities = velocities / task.units.velocity
        if task.shape.leader is not None:
            follow_leader(task, self.now, self.starts, velocities)
        task.set_time(time)
        task.begin(self.starts, velocities)

    def validate(self, solver: PdhgSolver, rollout: Rollout) -> Solution | None:
        """The rollout as a solution, if it is valid. If not, the solver learns what it can."""
        scenario, units = self.task.scenario, self.task.units
        knots = rollout.moving if scenario.horizon is None else len(rollout.times)
        times = self.time + (rollout.times[:knots] - self.now) * units.time
        paths = units.outward(rollout.paths[:, :knots])
        paths[:, 0] = self.poses
        fault = self.validator.find_fault(times, paths, self.velocities, passed=self.task.passed)
        if fault is None:
            return Solution(solver, rollout, times, paths)
        self._fault = fault
        if isinstance(fault, GapFault) and fault.other.kind is BodyKind.MAP:
            # A feasible iterate that lacks the whole margin there has used another wall's leeway.
            lacks_leeway = fault.required == scenario.margin
            if lacks_leeway and solver.violation < NEARLY_FEASIBLE:
                solver.leave_map_by(fault.time / units.time)
        return None

    def not_found(self, *, out_of_time: bool) -> Failure:
        """The failure of a call that has run out of starts or of time."""
        return NotFound(
            time_limit=self.deadline.limit if out_of_time else None,
            too_fast=self._too_fast(),
            fault=self._fault,
            stuck=None if self.guesses is None else self.guesses.stuck,
        )

    def solved(self, solution: Solution, slots: Mapping[str, Point], *, warm_started: bool) -> Plan:
        """The plan that callers get for a solution."""
        names, times = [agent.name for agent in self.task.scenario.agents], solution.times
        cost, value, costates = solution.solver.evaluate(solution.rollout.paths)
        to_go = (solution.rollout.arrival - self.now) * self.task.units.time
        to_go = min(to_go, times[-1] - times[0])
        return Plan(
            Status.SOLVED,
            f"the team arrives in {to_go:.2f} s",
            times,
            agents=dict(zip(names, solution.paths, strict=True)),
            costates=dict(zip(names, costates[:, : len(times) - 1], strict=True)),
            cost=cost,
            value=value,
            arrival_time=self.time + float(to_go),
            iterations=self._iterations,
            solve_time=self.deadline.elapsed,
            warm_started=warm_started,
            slots=dict(slots),
        )

    def failed(self, failure: Failure, names: BodyNames) -> Plan:
        """The plan that callers get for a failure."""
        message, elapsed = failure.describe(names), self.deadline.elapsed
        return Plan(failure.status, message, iterations=self._iterations, solve_time=elapsed)

    @property
    def _iterations(self) -> int:
        return sum(solver.iterations for solver in self.solvers)

    def _too_fast(self) -> TooFast | None:
        if self.guesses is None or (agent := self.guesses.too_fast) is None:
            return None
        robot, units = self.task.problem.robots[agent], self.task.units
        speed = max(robot["over_speed"], robot["over_reverse"])
        return TooFast(
            agent, speed * units.speed, speed**2 / (2 * robot["max_accel"]) * units.length
        )
