"""One iterate of a task's saddle problem, and what can be done with it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..problem.models import OMNI
from ..problem.task import Task
from ..problem.types import Array, Record
from ..seeds.timing import NEAR_STEPS, Seed, fixed_times
from ..seeds.tracks import wrapped
from .iteration import iterate, new_workspace
from .objective import costs_of
from .rollout import rollout
from .shift import later_times, shifted
from .state import CONTACT, COSTATE, Iterate, new_iterate
from .value import hopf_lax_terms

#: The least sigma. Smaller converges faster, until pressing contacts make the iteration circle.
_SIGMA, _PAPERS_SIGMA = 16.0, 6.0
_CAUTION = 20  # how many times larger sigma is, and so how much smaller the steps, if cautious
#: Agent-steps in one call of the kernel, which is about half a millisecond of work.
_RUN = 5000


@dataclass(frozen=True)
class Drive:
    """Paths that obey the limits, and when the last robot is at its goal to stay."""

    times: Array
    paths: Array
    moving: int  # knots up to the last motion
    arrival: float


class Descent:
    """An iterate and the room to improve it. `step` and `pad` are those of its seed."""

    def __init__(self, task: Task, at: Iterate, step: float, pad: float) -> None:
        self.task, self.step, self.pad = task, step, pad
        self.costs, self._unit = costs_of(task)
        self._sigma = _PAPERS_SIGMA if task.papers_objective else _SIGMA
        self.cost, self.iterations = math.inf, 0
        self._use(at)

    @classmethod
    def from_seed(cls, task: Task, seed: Seed) -> Descent:
        """A cold start."""
        ends = seed.paths[:, -1, 2]
        at = new_iterate(
            seed.times, seed.paths, seed.gears, ends + wrapped(task.goals[:, 2] - ends)
        )
        descent = cls(task, at, seed.step, seed.pad * (0.25 if task.papers_objective else 1.0))
        descent.revise(sigma=descent._sigma * (_CAUTION if seed.cautious else 1), pad=descent.pad)
        return descent

    def continued(self, poses: Array, now: float, lag: float, end: float) -> Descent:
        """A warm start from `poses` at time `now`, delayed by `lag` and lasting until `end`."""
        at = shifted(self.task.problem.robots, self.at, lag, self._times(now, lag, end), poses)
        descent = Descent(self.task, at, self.step, self.pad)
        relaxed = 0.95 * min(self.progress["sigma"], 30 * self._sigma)
        descent.progress["sigma"] = max(self._sigma, relaxed)
        return descent

    def emboldened(self) -> Descent:
        """A copy that takes larger steps."""
        copy = self.continued(self.at.paths[:, 0].copy(), self.at.times[0], 0.0, self.at.times[-1])
        copy.progress["sigma"] = 3 * self._sigma
        return copy

    @property
    def violation(self) -> float:
        """By how much the last iteration found any constraint broken."""
        return float(self.progress["violation"])

    def advance(self, count: int, on_time: Callable[[], None]) -> None:
        """Take `count` iterations, calling `on_time` between short runs of them."""
        problem, goal = self.task.problem, self.iterations + count
        while self.iterations < goal:
            on_time()
            count = min(max(_RUN // self.at.gears.size, 1), goal - self.iterations)
            self.cost, taken, room = iterate(problem, self.costs, self.at, self._work, count)
            self.iterations += taken
            if room:
                contacts = np.empty(2 * room, CONTACT)
                contacts[: len(self.at.contacts)] = self.at.contacts
                self._use(self.at._replace(contacts=contacts))

    def revise(self, **settings: float) -> None:
        """Change fields of `progress`, and have the contacts listed anew under them."""
        for name, value in (*settings.items(), ("drift", math.inf)):
            self.progress[name] = value

    def leave_map_by(self, time: float) -> None:
        """Have robots that start inside the map's margin regain it a step before `time`.

        To the solver the map is one obstacle, so it lends their leeway to walls that have none.
        """
        within = max(time - self.at.times[0] - self.step, self.step)
        if within < min(self.progress["off_map_within"], self.task.problem.rules.recovery):
            self.revise(off_map_within=within)

    def resample(self, times: Array) -> None:
        """Move the iterate to other times with the same start."""
        starts = self.at.paths[:, 0].copy()
        self._use(shifted(self.task.problem.robots, self.at, 0.0, times, starts))

    def lengthen(self) -> None:
        """Add some steps at the end."""
        now, end = self.at.times[0], self.at.times[-1]
        more = np.clip(0.12 * (end - now), 5 * self.step, 25 * self.step)
        self.at.ends[:] = 0.0
        self.resample(self._times(now, 0.0, end + more))

    def drive(self, settle: float) -> Drive:
        """The iterate as drivable paths, less any moves within `settle` tolerances of its end."""
        paths = np.empty_like(self.at.paths)
        arrival, standing = rollout(self.task.problem, self.at, settle, paths)
        return Drive(self.at.times, paths, standing + 1, float(self.at.times[arrival]))

    def outlook(self) -> float:
        """The saddle function, which foretells the final cost before the paths are feasible."""
        return self.price(self.at.paths)[1]

    def price(self, paths: Array) -> tuple[float, float, Array]:
        """The cost of the paths, the value u and the costates, in SI units."""
        problem, at = self.task.problem, self.at._replace(paths=paths)
        running = iterate(problem, self.costs, at, self._work, 0)[0]
        costates = np.empty((len(at.paths), len(at.times) - 1, 3))
        effort, formula = hopf_lax_terms(problem, self.costs.effort, at, costates)
        costates *= self._unit / self.task.units.pose
        return (running + effort) * self._unit, (running + formula) * self._unit, costates

    def adopt(self, costates: Array) -> None:
        """Take another solver's costates, given as `price` gives them."""
        robots, yaws = self.task.problem.robots, self.at.paths[..., 2]
        ours = -costates * self.task.units.pose / self._unit
        heading = (robots["model"] != OMNI)[:, None] * (yaws[:, 1:] + yaws[:, :-1]) / 2
        planar = (ours[..., 0] + 1j * ours[..., 1]) * np.exp(-1j * heading)
        parts = planar.real, planar.imag, ours[..., 2] / robots["lever"][:, None]
        self.at.duals[:, 1:, COSTATE : COSTATE + 3] = np.stack(parts, -1)

    def _use(self, at: Iterate) -> None:
        self.at, self._work = at, new_workspace(self.task.problem, self.task.members, at)
        self.progress: Record = at.progress[0]

    def _times(self, now: float, lag: float, end: float) -> Array:
        times = fixed_times(self.task, now, end - now, self.step)
        if times is None:
            return later_times(self.at.times + lag, now, end, self.step, NEAR_STEPS)
        return times
