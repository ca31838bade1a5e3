"""The search for one checked plan: from a warm start, or from one seed after another."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice

from ..initial_guess.sequence import InitialGuesses
from ..initial_guess.time_grid import LOOK_AHEAD_STEPS
from ..plan import Plan, Status
from ..problem.targets import goals_clear_at
from ..problem.task import Task
from ..problem.types import Array
from ..solver.convergence import COLD, FINE, NEARLY_FEASIBLE, WARM, StoppingCriteria, improve
from ..solver.multistart import race
from ..solver.pdhg import PdhgSolver, Rollout
from ..validation import PlanValidator
from .deadline import Deadline, OutOfTime
from .reference_runs import reference_runs


@dataclass(frozen=True)
class Solution:
    """Paths that passed the check, in the world's frame, and the descent that gave them."""

    solver: PdhgSolver
    drive: Rollout
    times: Array
    paths: Array


class SolveRequest:
    """One call's task, state and clock."""

    def __init__(
        self,
        task: Task,
        validator: PlanValidator,
        time: float,
        poses: Array,
        velocities: Array,
        deadline: Deadline,
    ) -> None:
        self._task, self._validator, self._deadline = task, validator, deadline
        self._time, self._poses, self._velocities = time, poses, velocities
        self._descents: list[PdhgSolver] = []
        self.now, self.starts = time / task.units.time, task.units.inward(poses)
        self._seeds: InitialGuesses | None = None
        self._fault = ""
        task.begin(self.starts, velocities / task.units.velocity)

    @property
    def iterations(self) -> int:
        """Of every start that was tried."""
        return sum(solver.iterations for solver in self._descents)

    def warm(self, last: Solution, lag: float) -> Solution | None:
        """Continue the last solution, which the team is `lag` behind."""
        problem, step = self._task.problem, last.solver.step
        ahead = self.now + min(problem.rules.recovery, LOOK_AHEAD_STEPS * step)
        end = max(last.drive.arrival + lag + 4 * step, last.drive.times[-1] + lag, ahead)
        end = goals_clear_at(problem, max(end, self.now + 4 * step))
        self._descents.append(solver := last.solver.continued(self.starts, self.now, lag, end))
        return self._finish(solver, WARM)

    def cold(
        self, lanes: Mapping[int, Array], tries: int | None = None, *, direct: bool = False
    ) -> Solution | None:
        """The first solution that any seed, or any in the first `tries` groups, leads to."""
        self._seeds = InitialGuesses(
            self._task, self.starts, self.now, lanes, self._deadline.check, direct
        )
        papers = self._task.papers_objective
        for group in islice(self._seeds, tries):
            solvers = [PdhgSolver.from_guess(self._task, guess) for guess in group]
            self._descents += solvers
            for solver in race(solvers, papers, self._deadline.check):
                if found := self._finish(solver, FINE if papers else COLD):
                    return self._polished(found) if group[0].cautious else found
        return None

    def report(self, solution: Solution, warm: bool) -> Plan:
        """The plan that callers get."""
        names, times = [agent.name for agent in self._task.scenario.agents], solution.times
        cost, value, costates = solution.solver.price(solution.drive.paths)
        to_go = min(
            (solution.drive.arrival - self.now) * self._task.units.time, times[-1] - times[0]
        )
        return Plan(
            Status.SOLVED,
            f"the team arrives in {to_go:.2f} s",
            times,
            dict(zip(names, solution.paths, strict=True)),
            dict(zip(names, costates[:, : len(times) - 1], strict=True)),
            cost=cost,
            value=value,
            arrival_time=self._time + float(to_go),
            iterations=self.iterations,
            solve_time=self._deadline.elapsed,
            warm_started=warm,
        )

    def explain(self, failure: str) -> str:
        """A failure's message, with the last thing that went wrong."""
        if self._seeds is not None and self._seeds.too_fast is not None:
            failure = f"{failure}: {self._too_fast(self._seeds.too_fast)}"
        cause = self._fault
        if not cause and self._seeds is not None and self._seeds.stuck is not None:
            cause = (
                f"the search found no way for {self._task.scenario.agents[self._seeds.stuck].name}"
            )
        return f"{failure}; in the last try, {cause}" if cause else failure

    def _too_fast(self, index: int) -> str:
        agent, robot = self._task.scenario.agents[index], self._task.problem.robots[index]
        speed = max(robot["over_speed"], robot["over_reverse"])
        way = speed**2 / (2 * robot["max_accel"]) * self._task.units.length
        return (
            f"{agent.name} is too fast, as at {speed * self._task.units.speed:.3g} m/s "
            f"it needs {way:.3g} m to stop and has less room than that"
        )

    def _polished(self, found: Solution) -> Solution:
        """A cautious solution is safe but slow. Go on from it boldly, and keep what is safe."""
        self._descents.append(bold := found.solver.with_larger_steps())
        try:
            better = self._finish(bold, COLD)
        except OutOfTime:
            return found
        return better if better and bold.cost < found.solver.cost else found

    def reference(self) -> Solution | None:
        """Algorithm 1's paths, as nearly as the robots can drive them, if the check passes that."""
        for solver in reference_runs(self._task, self._time, self._poses, self._deadline):
            self._descents.append(solver)
            if found := self._checked(solver):
                return found
            self._deadline.check()
        return None

    def _finish(self, solver: PdhgSolver, patience: StoppingCriteria) -> Solution | None:
        for _ in improve(solver, patience, self._deadline.check):
            if found := self._checked(solver):
                return found
        return None

    def _checked(self, solver: PdhgSolver) -> Solution | None:
        """The descent's paths, if the check passes them."""
        if self._task.papers_objective:
            return self._driven(solver, 0.0)
        # Robots stop once the goal is all but reached, unless their last small moves are needed.
        if found := self._driven(solver, 2.0):
            return found
        if solver.iterations > 4 * WARM.chunk and (found := self._driven(solver, 0.0)):
            return self._driven(solver, 0.25) or found
        return None

    def _driven(self, solver: PdhgSolver, settle: float) -> Solution | None:
        drive, units = solver.drive(settle), self._task.units
        knots = drive.moving if self._task.scenario.horizon is None else len(drive.times)
        times = self._time + (drive.times[:knots] - self.now) * units.time
        paths = units.outward(drive.paths[:, :knots])
        paths[:, 0] = self._poses
        if fault := self._validator.find_fault(times, paths, self._velocities):
            self._fault = fault.message
            if fault.near_map_at is not None and solver.violation < NEARLY_FEASIBLE:
                solver.leave_map_by(fault.near_map_at / units.time)
            return None
        return Solution(solver, drive, times, paths)
