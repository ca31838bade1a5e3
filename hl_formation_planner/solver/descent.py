"""One run of the iteration from one start, with its step size and its stopping rules."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..problem.task import Task
from ..problem.types import Array
from ..seeds.timing import NEAR_STEPS, Seed, fixed_times
from ..tune import K
from .formation_costs import FORMATION_COSTS
from .goal_costs import GOAL_COSTS
from .iteration import iterate, new_workspace
from .rollout import rollout
from .shift import later_times, shifted
from .state import CONTACT, Costs, Iterate, new_iterate
from .value import hopf_lax_terms

_SIGMA, _LARGEST_SIGMA = K.get("sigma", 20.0), 3000.0
_EFFORT = K.get("effort", 0.03)
_FORMATION = K.get("form", 4.0)


@dataclass(frozen=True)
class Drive:
    """Paths that obey the limits, and when the last robot is at its goal to stay."""

    times: Array
    paths: Array
    moving: int  # knots up to the last motion
    arrival: float


class Descent:
    """An iterate of a task's saddle problem, and the room to improve it."""

    def __init__(self, task: Task, at: Iterate, step: float) -> None:
        self.task, self.at, self.step = task, at, step
        self.cost = math.inf
        self.iterations = 0
        self._costs, self._unit = _costs(task)
        self._work = new_workspace(task.problem, task.members, at)

    @classmethod
    def from_seed(cls, task: Task, seed: Seed) -> Descent:
        """A cold start."""
        ends = seed.paths[:, -1, 2]
        goal_yaws = ends + (task.goals[:, 2] - ends + math.pi) % (2 * math.pi) - math.pi
        at = new_iterate(seed.times, seed.paths, seed.gears, goal_yaws)
        at.progress["sigma"], at.progress["pad"] = _SIGMA * (K.get("caut", 20) if seed.cautious else 1), seed.pad * (0.25 if task.scenario.objective.goal == "gaussian" else 1.0)
        return cls(task, at, seed.step)

    def continued(self, poses: Array, now: float, lag: float, end: float) -> Descent:
        """A warm start from `poses` at time `now`, delayed by `lag` and lasting until `end`."""
        times = fixed_times(self.task, now, end - now, self.step)
        if times is None:
            times = later_times(self.at.times + lag, now, end, self.step, NEAR_STEPS)
        at = shifted(self.task.problem.robots, self.at, lag, times, poses)
        at.progress["sigma"] = max(_SIGMA, K.get("decay", 0.8) * min(self.at.progress["sigma"][0], 30 * _SIGMA))
        return Descent(self.task, at, self.step)

    @property
    def violation(self) -> float:
        """By how much the last iteration found any constraint broken."""
        return float(self.at.progress["violation"][0])

    def advance(self, count: int) -> None:
        """Take `count` iterations."""
        while True:
            self.cost, room = iterate(self.task.problem, self._costs, self.at, self._work, count)
            if not room:
                self.iterations += count
                return
            contacts = np.empty(2 * room, CONTACT)
            contacts[: len(self.at.contacts)] = self.at.contacts
            self.at = self.at._replace(contacts=contacts)
            self._work = new_workspace(self.task.problem, self.task.members, self.at)

    def improve(self, chunk: int, most: int, violation: float, gain: float) -> Iterator[bool]:
        """Iterate in chunks, and say after each whether the paths are worth checking.

        They are once no constraint is broken by more than `violation` and a chunk changes the cost by
        less than the share `gain`, and more readily as the `most` iterations run out.
        """
        began = looked = self.iterations
        mark, least, stalls, longer = math.inf, math.inf, 0, 0
        while (done := self.iterations - began) < most and stalls < K.get("stalls", 7):
            before = self.cost
            self.advance(chunk)
            if not math.isfinite(self.cost + self.violation):
                return
            ease = 1 + (done / (0.15 * most)) ** 2
            steady = gain == math.inf or abs(self.cost - before) <= ease * gain * max(self.cost, 1.0)
            yield steady and self.violation < ease * violation
            if self.iterations - looked < K.get("look", 20):
                continue
            # The problem is not convex, and with too small a sigma the iteration circles for ever.
            if self.violation > max(0.7 * mark, 0.2 * violation):
                self.at.progress["sigma"] = min(K.get("raise", 1.5) * self.at.progress["sigma"][0], _LARGEST_SIGMA)
            stalls = stalls + 1 if self.violation > max(0.8 * least, 3 * violation) else 0
            mark, least, looked = self.violation, min(least, self.violation), self.iterations
            if longer < 4 and self._late():
                longer += 1
                self._lengthen()

    def _late(self) -> bool:
        """Whether the horizon is ours to choose, and some robot is still on its way at its end."""
        last = np.abs(self.at.paths[:, -1] - self.at.paths[:, -3]).max() / self.step
        return self.task.scenario.horizon is None and bool(last > 0.15)

    def _lengthen(self) -> None:
        times, sigma = self.at.times, self.at.progress["sigma"][0]
        end = times[-1] + max(0.12 * min(times[-1] - times[0], 200 * self.step), 5 * self.step)
        longer = self.continued(self.at.paths[:, 0].copy(), times[0], 0.0, end)
        self.at, self._work = longer.at, longer._work
        self.at.progress["sigma"], self.at.ends[:] = sigma, 0.0

    def drive(self, settle: float) -> Drive:
        """The iterate as drivable paths. Robots stop within the share `settle` of the tolerance."""
        paths = np.empty_like(self.at.paths)
        arrival, standing = rollout(self.task.problem, self.at, settle, paths)
        return Drive(self.at.times, paths, standing + 1, float(self.at.times[arrival]))

    def price(self, drive: Drive) -> tuple[float, float, Array]:
        """The cost of the paths, the value u and the costates, in SI units."""
        problem, at, length = self.task.problem, self.at._replace(paths=drive.paths), self.task.units.length
        running, _ = iterate(problem, self._costs, at, self._work, 0)
        costates = np.empty((len(at.paths), len(at.times) - 1, 3))
        effort, formula = hopf_lax_terms(problem, self._costs.effort, at, costates)
        costates *= (self._unit / length, self._unit / length, self._unit)
        return (running + effort) * self._unit, (running + formula) * self._unit, costates


def _costs(task: Task) -> tuple[Costs, float]:
    """The objective, scaled so that costates are about 1, and what one unit of it stands for."""
    objective, weights = task.scenario.objective, task.scenario.weights
    formation = weights.formation * (_FORMATION if objective.formation == "shape" else 1.0)
    scale = max(weights.time, weights.formation / K.get("wscale", 4))
    misfit = task.misfit if task.misfit > 0.3 * task.problem.rules.tolerance else 0.0
    costs = Costs(
        GOAL_COSTS[objective.goal],
        FORMATION_COSTS[objective.formation],
        weights.time / scale,
        formation / scale,
        _EFFORT * weights.time / scale if objective.goal == "arrival" else 0.0,
        task.units.length,
        task.spacing,
        misfit if objective.goal == "arrival" else 0.0,
    )
    return costs, scale * task.units.time
