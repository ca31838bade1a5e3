"""The solver: one iterate of a task's saddle problem, and the loop that improves it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Record
from ..initial_guess.time_grid import NEAR_STEPS, InitialGuess, fixed_times
from ..kinematics import YAW, clip, wrap_all
from ..problem.heading import holds_heading
from ..problem.task import Task
from .convergence import (
    COLD,
    FINE,
    NEARLY_FEASIBLE,
    REVIEW_PERIOD,
    WARM,
    StoppingCriteria,
    ViolationHistory,
)
from .iteration import Workspace, iterate, new_workspace
from .objective import costs_of
from .rollout import Rollout, roll_out
from .settings import DEFAULT, PAPERS
from .user_costs import UserTerms
from .value import costates_as_duals, hopf_lax_terms
from .variables import CONTACT, Iterate, new_iterate
from .warm_start import later_times, shifted


class Evaluation(NamedTuple):
    """Some paths' cost, the Hopf-Lax value u along them and its gradient, in SI units."""

    cost: float
    value: float
    costates: Array


class GuessSummary(NamedTuple):
    """What a solver keeps of its initial guess, through all warm starts."""

    step: float  # the length of a short step
    padding: float  # the first gap to keep beyond the margin
    due: float  # when the guess arrives or a given horizon ends, put off by each lag since
    holds_heading: bool  # whether the trip is long enough for the shape's heading to count


class PdhgSolver:
    """An iterate, and the room to improve it."""

    def __init__(
        self,
        task: Task,
        current: Iterate,
        guess: GuessSummary,
        criteria: StoppingCriteria,
        earlier: Workspace | None = None,
        lag: float = 0.0,
    ) -> None:
        """`earlier` is the work space of the solver that it goes on from, `lag` behind."""
        self.task, self.criteria, self._guess, self.step = task, criteria, guess, guess.step
        self.settings = PAPERS if task.papers_objective else DEFAULT
        self.weights, self._cost_unit = costs_of(task, guess.holds_heading)
        self.cost, self._user_cost, self.iterations = math.inf, 0.0, 0
        #: Whether it takes small steps, so as to stay close to its initial guess.
        self.cautious = False
        #: Whether the last plan needed its robots' small moves, as where parked ones make way.
        self.needs_exact_stops = False
        self._user_terms: UserTerms | None = None
        self._use(current, earlier, lag)

    @classmethod
    def from_guess(cls, task: Task, guess: InitialGuess) -> PdhgSolver:
        """A cold start."""
        ends = guess.paths[:, -1, YAW]
        goal_yaws = ends + wrap_all(task.goals[:, YAW] - ends)
        current = new_iterate(guess.times, guess.paths, guess.gears, goal_yaws)
        settings, criteria = (PAPERS, FINE) if task.papers_objective else (DEFAULT, COLD)
        padding = guess.padding * settings.padding_share
        due = guess.arrival if task.scenario.horizon is None else guess.times[-1]
        solver = cls(
            task,
            current,
            GuessSummary(guess.step, padding, due, holds_heading(task, guess.paths)),
            criteria,
        )
        solver.cautious = guess.cautious
        solver.status["sigma"] = settings.sigma * (settings.cautious_sigma if guess.cautious else 1)
        solver.status["padding"] = padding
        return solver

    def warm_started(self, poses: Array, now: float, lag: float, end: float) -> PdhgSolver:
        """A copy that begins at `poses` at `now`, is delayed by `lag` and lasts until `end`."""
        times, settings = self._times(now, lag, end), self.settings
        current = shifted(self.task.problem.robots, self.current, lag, times, poses)
        guess = self._guess._replace(due=self._guess.due + lag) if lag else self._guess
        solver = PdhgSolver(self.task, current, guess, WARM, self._work, lag)
        inherited = min(self.status["sigma"], settings.inherited_sigma * settings.sigma)
        solver.status["sigma"] = max(settings.sigma, settings.sigma_decay * inherited)
        return solver

    def continued(self) -> PdhgSolver:
        """A copy that goes on from the same start."""
        times, starts = self.current.times, self.current.paths[:, 0].copy()
        return self.warm_started(starts, times[0], 0.0, times[-1])

    def with_larger_steps(self) -> PdhgSolver:
        """A copy that goes on to convergence, and is not cautious."""
        solver = self.continued()
        solver.status["sigma"] = self.settings.polishing_sigma * self.settings.sigma
        solver.criteria = COLD
        return solver

    @property
    def is_warm(self) -> bool:
        """Whether it went on from the last call's solution."""
        return self.criteria is WARM

    @property
    def violation(self) -> float:
        """By how much the last iteration found any constraint broken."""
        return float(self.status["violation"])

    def run(self, check_deadline: Callable[[], None]) -> Iterator[None]:
        """Iterate until the criteria's limit or a stall, pausing whenever the criteria are met.

        A caller who goes on after a pause has found the paths invalid.
        """
        criteria, history, extensions = self.criteria, ViolationHistory(), 0
        began = reviewed = self.iterations
        while (done := self.iterations - began) < criteria.max_iterations and not history.stalled:
            before = self.cost
            self.advance(criteria.batch, check_deadline)
            violation = self.violation
            if not math.isfinite(self.cost + violation):
                return
            # A user's cost may have any offset, so it is left out of the scale.
            cost_change = abs(self.cost - before) / max(self.cost - self._user_cost, 1.0)
            if criteria.are_met(violation, cost_change, done):
                yield
                if violation < NEARLY_FEASIBLE:
                    self._grow_padding()
                if self.is_warm:
                    self._grow_sigma(self.settings.warm_growth)
            if self.iterations - reviewed >= REVIEW_PERIOD:
                reviewed = self.iterations
                history.review(violation, self.cost - self._user_cost)
                self._adapt(history)
                may_extend = extensions < self.settings.most_extensions and not history.unsettled
                if may_extend and self._needs_more_time():
                    extensions += 1
                    self._extend_horizon()
        yield

    def advance(self, count: int, check_deadline: Callable[[], None]) -> None:
        """Take `count` iterations, checking the deadline between short runs of them."""
        goal = self.iterations + count
        per_call = max(self.settings.work_per_call // self.current.gears.size, 1)
        while self.iterations < goal:
            check_deadline()
            count = min(per_call, goal - self.iterations)
            if self._user_terms:
                count, self._user_cost = 1, self._write_user_terms(self.current.paths)
            last = self.iterations + count == goal
            cost, taken, room = iterate(
                self.task.problem, self.weights, self.current, self._work, count, last
            )
            self.cost = cost + self._user_cost
            self.iterations += taken
            if room:
                contacts = np.empty(2 * room, CONTACT)
                contacts[: len(self.current.contacts)] = self.current.contacts
                self._use(self.current._replace(contacts=contacts), self._work)

    def rollouts(self) -> Iterator[Rollout]:
        """The iterate as drivable paths: with robots that stop early, and then exactly."""
        settings = self.settings
        yield self.rollout(settings.settling)
        due = self.needs_exact_stops or self.iterations > settings.iterations_before_exact_stops
        if settings.settling and due:
            yield self.rollout(0.0)

    def rollout(self, settle: float) -> Rollout:
        """The iterate as drivable paths, less any moves within `settle` tolerances of its end."""
        return roll_out(self.task.problem, self.current, settle)

    def evaluate(self, paths: Array) -> Evaluation:
        """The objective and the Hopf-Lax formula along paths on the iterate's times."""
        problem, current = self.task.problem, self.current._replace(paths=paths)
        running = self._write_user_terms(paths)
        running += iterate(problem, self.weights, current, self._work, 0)[0]
        costates = np.empty(paths[:, 1:].shape)
        unit, per_pose = self._cost_unit, self._cost_unit / self.task.units.pose
        effort, formula = hopf_lax_terms(problem, self.weights.effort, current, costates, per_pose)
        return Evaluation((running + effort) * unit, (running + formula) * unit, costates)

    def set_costates(self, costates: Array) -> None:
        """Take another solver's costates, given as `evaluate` gives them."""
        scaled = costates * self.task.units.pose / self._cost_unit
        costates_as_duals(self.task.problem.robots, scaled, self.current)

    def resample(self, times: Array) -> None:
        """Move the iterate to other times with the same start."""
        starts = self.current.paths[:, 0].copy()
        self._use(shifted(self.task.problem.robots, self.current, 0.0, times, starts), self._work)

    def leave_map_by(self, time: float) -> None:
        """Have robots that start inside the map's margin regain it a step before `time`.

        To the solver the map is one obstacle, so it lends their leeway to walls that have none.
        """
        within = max(time - self.current.times[0] - self.step, self.step)
        if within < min(self.status["off_map_within"], self.task.problem.rules.recovery):
            self._change_constraints("off_map_within", within)

    def _grow_padding(self) -> None:
        grown = self.settings.padding_growth * self.status["padding"]
        self._change_constraints(
            "padding", min(grown, self.settings.largest_padding * self._guess.padding)
        )

    def _grow_sigma(self, factor: float) -> None:
        self.status["sigma"] = min(factor * self.status["sigma"], self.settings.largest_sigma)

    def _adapt(self, history: ViolationHistory) -> None:
        if history.circling:
            self._grow_sigma(self.settings.sigma_growth)
        if self.violation > NEARLY_FEASIBLE and not self.status["lenient"]:
            self._change_constraints("lenient", True)

    def _change_constraints(self, field: str, value: float) -> None:
        """Set a field of the status that the required gaps depend on, and have them found anew."""
        self.status[field], self.status["drift"] = value, math.inf

    def _needs_more_time(self) -> bool:
        """Whether the horizon is ours to choose, and some robot is still on its way at its end."""
        motion = np.ptp(self.current.paths[:, -3:], axis=1).max() / self.step
        return self.task.scenario.horizon is None and motion > self.settings.unfinished_motion

    def _extend_horizon(self) -> None:
        now, end = self.current.times[0], self.current.times[-1]
        fewest, most = self.settings.extension_steps
        more = clip(
            self.settings.extension_share * (end - now), fewest * self.step, most * self.step
        )
        self.current.ends[:] = 0.0
        self.resample(self._times(now, 0.0, end + more))

    def _write_user_terms(self, paths: Array) -> float:
        return self._user_terms.write(paths, self._work.derivatives) if self._user_terms else 0.0

    def _use(self, current: Iterate, earlier: Workspace | None, lag: float = 0.0) -> None:
        task, self.current = self.task, current
        if task.forecast:
            current.paths[task.shape.leader] = task.forecast.poses(current.times)
        self._work: Workspace = new_workspace(task, current, earlier, lag)
        if task.costs:
            self._user_terms = UserTerms(task, current.times, self._guess.due, self._cost_unit)
        self.status: Record = current.status[0]
        self.status["momentum"] = 0.0 if task.shape.rigid else self.settings.momentum

    def _times(self, now: float, lag: float, end: float) -> Array:
        times = fixed_times(self.task, now, end - now, self.step)
        if times is None:
            return later_times(self.current.times + lag, now, end, self.step, NEAR_STEPS)
        return times
