"""One run of the iteration from one start, with its step size and its stopping rules."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..problem.models import OMNI
from ..problem.task import Task
from ..problem.types import Array
from ..seeds.timing import NEAR_STEPS, Seed, fixed_times
from .formation_costs import FORMATION_COSTS
from .goal_costs import GOAL_COSTS
from .iteration import iterate, new_workspace
from .rollout import rollout
from .shift import later_times, shifted
from .state import CONTACT, COSTATE, Costs, Iterate, new_iterate
from .value import hopf_lax_terms

_SIGMA, _LARGEST_SIGMA = 16.0, 3000.0
_NEARLY_FEASIBLE = 0.01
_EFFORT = 0.03
_FORMATION = 4.0
#: Agent-steps in one call of the kernel, which is about half a millisecond of work.
_RUN = 5000


@dataclass(frozen=True)
class Patience:
    """When paths are worth checking. Both bounds are eased as the iterations run out."""

    chunk: int  # iterations between decisions
    most: int  # iterations
    violation: float  # of any constraint, in body radii and shares of the speed limit
    gain: float  # the share by which the last chunk changed the cost


COLD = Patience(10, 600, 0.01, 2e-3)
FINE = Patience(10, 1000, 0.01, 3e-4)
#: A replan takes the first safe paths. Later replans go on improving them.
WARM = Patience(3, 150, 0.2, math.inf)


@dataclass(frozen=True)
class Drive:
    """Paths that obey the limits, and when the last robot is at its goal to stay."""

    times: Array
    paths: Array
    moving: int  # knots up to the last motion
    arrival: float


class Descent:
    """An iterate of a task's saddle problem, and the room to improve it."""

    def __init__(self, task: Task, at: Iterate, step: float, pad: float) -> None:
        self.task, self.at, self.step, self.pad = task, at, step, pad
        self.cost = math.inf
        self.iterations = 0
        self.cautious = False
        self.costs, self._unit = _costs(task)
        self._work = new_workspace(task.problem, task.members, at)

    @classmethod
    def from_seed(cls, task: Task, seed: Seed) -> Descent:
        """A cold start."""
        ends = seed.paths[:, -1, 2]
        goal_yaws = ends + (task.goals[:, 2] - ends + math.pi) % (2 * math.pi) - math.pi
        at = new_iterate(seed.times, seed.paths, seed.gears, goal_yaws)
        at.progress["sigma"], at.progress["pad"] = (
            _SIGMA * (20 if seed.cautious else 1),
            seed.pad * (0.25 if task.scenario.objective.goal == "gaussian" else 1.0),
        )
        descent = cls(task, at, seed.step, float(at.progress["pad"][0]))
        descent.cautious = seed.cautious
        return descent

    def emboldened(self) -> Descent:
        """A copy that takes larger steps."""
        copy = self.continued(self.at.paths[:, 0].copy(), self.at.times[0], 0.0, self.at.times[-1])
        copy.at.progress["sigma"] = 3 * _SIGMA
        return copy

    def continued(self, poses: Array, now: float, lag: float, end: float) -> Descent:
        """A warm start from `poses` at time `now`, delayed by `lag` and lasting until `end`."""
        at = shifted(self.task.problem.robots, self.at, lag, self._times(now, lag, end), poses)
        at.progress["sigma"] = max(_SIGMA, 0.95 * min(self.at.progress["sigma"][0], 30 * _SIGMA))
        return Descent(self.task, at, self.step, self.pad)

    @property
    def violation(self) -> float:
        """By how much the last iteration found any constraint broken."""
        return float(self.at.progress["violation"][0])

    def advance(self, count: int, on_time: Callable[[], None]) -> None:
        """Take `count` iterations, calling `on_time` between short runs of them."""
        run, goal = max(_RUN // self.at.gears.size, 1), self.iterations + count
        while self.iterations < goal:
            on_time()
            count = min(run, goal - self.iterations)
            self.cost, taken, room = iterate(
                self.task.problem, self.costs, self.at, self._work, count
            )
            self.iterations += taken
            if room:
                contacts = np.empty(2 * room, CONTACT)
                contacts[: len(self.at.contacts)] = self.at.contacts
                self._use(self.at._replace(contacts=contacts))

    def improve(self, patience: Patience, on_time: Callable[[], None]) -> Iterator[None]:
        """Iterate until the patience runs out, pausing whenever the paths are worth checking."""
        began = looked = self.iterations
        mark, least, stalls, longer = math.inf, math.inf, 0, 0
        while (done := self.iterations - began) < patience.most and stalls < 7:
            before = self.cost
            self.advance(patience.chunk, on_time)
            violation = self.violation
            if not math.isfinite(self.cost + violation):
                return
            ease = 1 + (done / (0.15 * patience.most)) ** 2
            steady = patience.gain == math.inf or abs(
                self.cost - before
            ) <= ease * patience.gain * max(self.cost, 1.0)
            if steady and violation < ease * patience.violation:
                yield
                if violation < _NEARLY_FEASIBLE:  # Nearly feasible, yet refused.
                    self._keep_farther_off()
            if self.iterations - looked < 20:
                continue
            # The problem is not convex, and with too small a sigma the iteration circles for ever.
            if violation > max(0.7 * mark, 0.2 * _NEARLY_FEASIBLE):
                self.at.progress["sigma"] = min(1.5 * self.at.progress["sigma"][0], _LARGEST_SIGMA)
            stalls = stalls + 1 if violation > max(0.8 * least, 3 * _NEARLY_FEASIBLE) else 0
            mark, least, looked = violation, min(least, violation), self.iterations
            if violation > _NEARLY_FEASIBLE and not self.at.progress["lenient"][0]:
                self.at.progress["lenient"], self.at.progress["drift"] = 1, math.inf
            if longer < 4 and self._late():
                longer += 1
                self._lengthen()
        yield

    def resample(self, times: Array) -> None:
        """Move the iterate to other times with the same start."""
        self._use(
            shifted(self.task.problem.robots, self.at, 0.0, times, self.at.paths[:, 0].copy())
        )

    def _keep_farther_off(self) -> None:
        """Widen the pad, which was too thin for the error made in driving the iterate."""
        progress = self.at.progress
        progress["pad"] = min(1.15 * progress["pad"][0], 4 * self.pad)
        progress["drift"] = math.inf

    def _use(self, at: Iterate) -> None:
        self.at, self._work = at, new_workspace(self.task.problem, self.task.members, at)

    def _late(self) -> bool:
        """Whether the horizon is ours to choose, and some robot is still on its way at its end."""
        last = (
            np.abs(self.at.paths[:, -1] - self.at.paths[:, -min(3, len(self.at.times))]).max()
            / self.step
        )
        return self.task.scenario.horizon is None and bool(last > 0.15)

    def _lengthen(self) -> None:
        now, end = self.at.times[0], self.at.times[-1]
        self.at.ends[:] = 0.0
        self.resample(
            self._times(now, 0.0, end + self.step * np.clip(0.12 * (end - now) / self.step, 5, 25))
        )

    def _times(self, now: float, lag: float, end: float) -> Array:
        times = fixed_times(self.task, now, end - now, self.step)
        return (
            later_times(self.at.times + lag, now, end, self.step, NEAR_STEPS)
            if times is None
            else times
        )

    def outlook(self) -> float:
        """The saddle function, which foretells the final cost before the paths are feasible."""
        return self.price(self.at.paths)[1]

    def adopt(self, costates: Array, iterations: int) -> None:
        """Take the costates, in SI units, and the count of iterations of another solver."""
        wheeled = self.task.problem.robots["model"][:, None] != OMNI
        middle = wheeled * (self.at.paths[:, 1:, 2] + self.at.paths[:, :-1, 2]) / 2
        planar = (
            (costates[..., 0] + 1j * costates[..., 1])
            * np.exp(-1j * middle)
            * self.task.units.length
        )
        turning = costates[..., 2] / self.task.problem.robots["lever"][:, None]
        self.at.duals[:, 1:, COSTATE : COSTATE + 3] = (
            -np.stack((planar.real, planar.imag, turning), -1) / self._unit
        )
        self.iterations = iterations

    def drive(self, settle: float) -> Drive:
        """The iterate as drivable paths. Robots stop within the share `settle` of the tolerance."""
        paths = np.empty_like(self.at.paths)
        arrival, standing = rollout(self.task.problem, self.at, settle, paths)
        return Drive(self.at.times, paths, standing + 1, float(self.at.times[arrival]))

    def price(self, paths: Array) -> tuple[float, float, Array]:
        """The cost of the paths, the value u and the costates, in SI units."""
        problem, at, length = (
            self.task.problem,
            self.at._replace(paths=paths),
            self.task.units.length,
        )
        running = iterate(problem, self.costs, at, self._work, 0)[0]
        costates = np.empty((len(at.paths), len(at.times) - 1, 3))
        effort, formula = hopf_lax_terms(problem, self.costs.effort, at, costates)
        costates *= (self._unit / length, self._unit / length, self._unit)
        return (running + effort) * self._unit, (running + formula) * self._unit, costates


def _costs(task: Task) -> tuple[Costs, float]:
    """The objective, scaled so that costates are about 1, and what one unit of it stands for."""
    objective, weights = task.scenario.objective, task.scenario.weights
    formation = weights.formation * (_FORMATION if objective.formation == "shape" else 1.0)
    scale = max(weights.time, weights.formation / 4)
    misfit = task.misfit if task.misfit > 0.3 * task.problem.rules.tolerance else 0.0
    costs = Costs(
        GOAL_COSTS[objective.goal],
        FORMATION_COSTS[objective.formation],
        weights.time / scale,
        formation / scale,
        _EFFORT * weights.time / scale if objective.goal == "arrival" else 0.0,
        0.5 * weights.time / scale if objective.goal == "arrival" else 0.0,
        task.units.length,
        task.spacing,
        misfit if objective.goal == "arrival" else 0.0,
    )
    return costs, scale * task.units.time
