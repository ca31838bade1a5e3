"""The search for one checked plan: from a warm start, or from one seed after another."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass

from ..check import Checker
from ..problem.task import Task
from ..problem.types import Array
from ..seeds.sequence import Seeds
from ..seeds.timing import Seed
from ..solver.descent import Descent, Drive
from ..tune import K

#: Agent-steps between looks at the clock, which is about a millisecond of work.
_CHUNK_WORK = 20_000


class OutOfTime(Exception):
    """The time limit has passed."""


@dataclass(frozen=True)
class Solution:
    """Paths that passed the check, in the world's frame, and the descent that gave them."""

    descent: Descent
    drive: Drive
    times: Array
    paths: Array


class Attempt:
    """One call's task, state and deadline. `fault` is the last thing that went wrong."""

    def __init__(self, task: Task, checker: Checker, now: float, poses: Array, velocities: Array, deadline: float) -> None:
        self._task, self._checker, self._deadline = task, checker, deadline
        self._time, self._poses, self._velocities = now, poses, velocities
        self.now, self.starts = now / task.units.time, task.units.inward(poses)
        task.begin(self.starts, velocities / task.units.velocity)
        self.iterations = 0
        self.fault = ""

    def on_time(self) -> None:
        """Raise `OutOfTime` once the deadline has passed."""
        if time.perf_counter() > self._deadline:
            raise OutOfTime

    def warm(self, last: Solution, lag: float) -> Solution | None:
        """Continue the last solution, which the team is `lag` behind."""
        descent, problem = last.descent, self._task.problem
        spare = max(last.drive.arrival + lag, self.now) + 4 * descent.step
        end = max(spare, self.now + problem.rules.recovery)
        descent = descent.continued(self.starts, self.now, lag, end)
        return self._finish(descent, int(K.get("wchunk", 3)), int(K.get("wmost", 150)), K.get("wviol", 0.05), math.inf)

    def seeds(self, lanes: Mapping[int, Array]) -> Seeds:
        """The seeds for this call."""
        return Seeds(self._task, self.starts, self.now, lanes, self.on_time)

    def cold(self, seeds: Seeds) -> Solution | None:
        """The first solution that any of the seeds leads to."""
        exact = self._task.scenario.objective.goal == "gaussian"
        for turn, group in enumerate(seeds):
            for descent in self._ranked(group):
                found = self._finish(descent, 10, int(K.get("most", 600)), K.get("viol", 0.01), K.get("gaing", 1e-4) if exact else K.get("gain", 2e-3))
                if K.get("v"): print("  turn", turn, "its", descent.iterations, "J", len(descent.at.times), "viol %.4f sigma %.0f cost %.2f" % (descent.violation, descent.at.progress["sigma"][0], descent.cost), found is not None or self.fault, "t=%.3f" % (time.perf_counter() - self._deadline + 10))
                if found:
                    return found
        return None

    def _ranked(self, group: list[Seed]) -> list[Descent]:
        """Race the seeds for a few iterations, which is enough to tell the poor ones."""
        descents = [Descent.from_seed(self._task, seed) for seed in group]
        if len(descents) < 2:
            return descents
        for descent in descents:
            for _ in range(int(K.get("heat", 2))):
                self.on_time()
                descent.advance(10)
                self.iterations += 10
        if K.get("v"): print("  race", [(round(d.cost, 1), round(d.violation, 2)) for d in descents])
        return sorted(descents, key=lambda descent: descent.cost * (1 + 0.1 * descent.violation))

    def _finish(self, descent: Descent, chunk: int, most: int, violation: float, gain: float) -> Solution | None:
        counted = descent.iterations
        self.on_time()
        for promising in descent.improve(chunk, most, violation, gain):
            self.iterations += descent.iterations - counted
            counted = descent.iterations
            if K.get("v", 0) > 1: print("     ", descent.iterations, "viol %.4f move %.4f sigma %.0f cost %.3f" % (descent.violation, descent.at.progress["move"][0], descent.at.progress["sigma"][0], descent.cost), promising, self.fault)
            if promising and (found := self.checked(descent)):
                return found
            self.on_time()
        return self.checked(descent)

    def checked(self, descent: Descent) -> Solution | None:
        """The descent's paths, if the check passes them."""
        scenario, units = self._task.scenario, self._task.units
        # Stopping as soon as the goal is all but reached avoids creeping, unless it is unsafe.
        for settle in (0.25, 0.0) if scenario.objective.goal == "arrival" else (0.0,):
            drive = descent.drive(settle)
            knots = drive.moving if scenario.horizon is None else len(drive.times)
            times = self._time + (drive.times[:knots] - self.now) * units.time
            paths = units.outward(drive.paths[:, :knots])
            paths[:, 0] = self._poses
            if (fault := self._checker.fault(times, paths, self._velocities)) is None:
                return Solution(descent, drive, times, paths)
            self.fault = fault
        return None
