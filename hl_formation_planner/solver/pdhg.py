"""One iterate of a task's saddle problem, and what can be done with it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..initial_guess.time_grid import NEAR_STEPS, InitialGuess, fixed_times
from ..initial_guess.trajectories import wrapped
from ..problem.models import OMNI
from ..problem.task import Task
from ..problem.types import Array, Record
from .iteration import iterate, new_workspace
from .objective import costs_of
from .rollout import rollout
from .value import hopf_lax_terms
from .variables import CONTACT, COSTATE, Iterate, new_iterate
from .warm_start import later_times, shifted

#: The least sigma. Smaller converges faster, until pressing contacts make the iteration circle.
_SIGMA, _PAPERS_SIGMA = 16.0, 6.0
_CAUTION = 20  # how many times larger sigma is, and so how much smaller the steps, if cautious
#: Agent-steps in one call of the kernel, which is about half a millisecond of work.
_RUN = 5000


@dataclass(frozen=True)
class Rollout:
    """Paths that obey the limits, and when the last robot is at its goal to stay."""

    times: Array
    paths: Array
    moving: int  # knots up to the last motion
    arrival: float


class PdhgSolver:
    """An iterate and the room to improve it. `step` and `padding` are those of its seed."""

    def __init__(self, task: Task, current: Iterate, step: float, padding: float) -> None:
        self.task, self.step, self.padding = task, step, padding
        self.costs, self._unit = costs_of(task)
        self._sigma = _PAPERS_SIGMA if task.papers_objective else _SIGMA
        self.cost, self.iterations = math.inf, 0
        self._use(current)

    @classmethod
    def from_guess(cls, task: Task, guess: InitialGuess) -> PdhgSolver:
        """A cold start."""
        ends = guess.paths[:, -1, 2]
        current = new_iterate(
            guess.times, guess.paths, guess.gears, ends + wrapped(task.goals[:, 2] - ends)
        )
        solver = cls(
            task, current, guess.step, guess.padding * (0.25 if task.papers_objective else 1.0)
        )
        solver.revise(
            sigma=solver._sigma * (_CAUTION if guess.cautious else 1), padding=solver.padding
        )
        return solver

    def continued(self, poses: Array, now: float, lag: float, end: float) -> PdhgSolver:
        """A warm start from `poses` at time `now`, delayed by `lag` and lasting until `end`."""
        current = shifted(
            self.task.problem.robots, self.current, lag, self._times(now, lag, end), poses
        )
        solver = PdhgSolver(self.task, current, self.step, self.padding)
        relaxed = 0.95 * min(self.status["sigma"], 30 * self._sigma)
        solver.status["sigma"] = max(self._sigma, relaxed)
        return solver

    def with_larger_steps(self) -> PdhgSolver:
        """A copy that takes larger steps."""
        copy = self.continued(
            self.current.paths[:, 0].copy(), self.current.times[0], 0.0, self.current.times[-1]
        )
        copy.status["sigma"] = 3 * self._sigma
        return copy

    @property
    def violation(self) -> float:
        """By how much the last iteration found any constraint broken."""
        return float(self.status["violation"])

    def advance(self, count: int, check_deadline: Callable[[], None]) -> None:
        """Take `count` iterations, calling `check_deadline` between short runs of them."""
        problem, goal = self.task.problem, self.iterations + count
        while self.iterations < goal:
            check_deadline()
            count = min(max(_RUN // self.current.gears.size, 1), goal - self.iterations)
            self.cost, taken, room = iterate(problem, self.costs, self.current, self._work, count)
            self.iterations += taken
            if room:
                contacts = np.empty(2 * room, CONTACT)
                contacts[: len(self.current.contacts)] = self.current.contacts
                self._use(self.current._replace(contacts=contacts))

    def revise(self, **settings: float) -> None:
        """Change fields of `status`, and have the contacts listed anew under them."""
        for name, value in (*settings.items(), ("drift", math.inf)):
            self.status[name] = value

    def leave_map_by(self, time: float) -> None:
        """Have robots that start inside the map's margin regain it a step before `time`.

        To the solver the map is one obstacle, so it lends their leeway to walls that have none.
        """
        within = max(time - self.current.times[0] - self.step, self.step)
        if within < min(self.status["off_map_within"], self.task.problem.rules.recovery):
            self.revise(off_map_within=within)

    def resample(self, times: Array) -> None:
        """Move the iterate to other times with the same start."""
        starts = self.current.paths[:, 0].copy()
        self._use(shifted(self.task.problem.robots, self.current, 0.0, times, starts))

    def lengthen(self) -> None:
        """Add some steps at the end."""
        now, end = self.current.times[0], self.current.times[-1]
        more = np.clip(0.12 * (end - now), 5 * self.step, 25 * self.step)
        self.current.ends[:] = 0.0
        self.resample(self._times(now, 0.0, end + more))

    def drive(self, settle: float) -> Rollout:
        """The iterate as drivable paths, less any moves within `settle` tolerances of its end."""
        paths = np.empty_like(self.current.paths)
        arrival, standing = rollout(self.task.problem, self.current, settle, paths)
        return Rollout(self.current.times, paths, standing + 1, float(self.current.times[arrival]))

    def outlook(self) -> float:
        """The saddle function, which foretells the final cost before the paths are feasible."""
        return self.price(self.current.paths)[1]

    def price(self, paths: Array) -> tuple[float, float, Array]:
        """The cost of the paths, the value u and the costates, in SI units."""
        problem, current = self.task.problem, self.current._replace(paths=paths)
        running = iterate(problem, self.costs, current, self._work, 0)[0]
        costates = np.empty((len(current.paths), len(current.times) - 1, 3))
        effort, formula = hopf_lax_terms(problem, self.costs.effort, current, costates)
        costates *= self._unit / self.task.units.pose
        return (running + effort) * self._unit, (running + formula) * self._unit, costates

    def adopt(self, costates: Array) -> None:
        """Take another solver's costates, given as `price` gives them."""
        robots, yaws = self.task.problem.robots, self.current.paths[..., 2]
        ours = -costates * self.task.units.pose / self._unit
        heading = (robots["model"] != OMNI)[:, None] * (yaws[:, 1:] + yaws[:, :-1]) / 2
        planar = (ours[..., 0] + 1j * ours[..., 1]) * np.exp(-1j * heading)
        parts = planar.real, planar.imag, ours[..., 2] / robots["yaw_scale"][:, None]
        self.current.duals[:, 1:, COSTATE : COSTATE + 3] = np.stack(parts, -1)

    def _use(self, current: Iterate) -> None:
        self.current, self._work = (
            current,
            new_workspace(self.task.problem, self.task.members, current),
        )
        self.status: Record = current.status[0]

    def _times(self, now: float, lag: float, end: float) -> Array:
        times = fixed_times(self.task, now, end - now, self.step)
        if times is None:
            return later_times(self.current.times + lag, now, end, self.step, NEAR_STEPS)
        return times
