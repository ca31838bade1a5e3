"""The search for one checked plan: from a warm start, or from one seed after another."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ..check import Checker
from ..problem.aims import goals_clear_at
from ..problem.task import Task
from ..problem.types import Array
from ..reference import solve_reference
from ..seeds.sequence import Seeds
from ..seeds.timing import Seed
from ..solver.descent import COLD, FINE, WARM, Descent, Drive, Patience
from ..solver.race import race
from .clock import Clock, OutOfTime


@dataclass(frozen=True)
class Solution:
    """Paths that passed the check, in the world's frame, and the descent that gave them."""

    descent: Descent
    drive: Drive
    times: Array
    paths: Array


class Attempt:
    """One call's task, state and clock. `fault` is the last thing that went wrong."""

    def __init__(
        self,
        task: Task,
        checker: Checker,
        time: float,
        poses: Array,
        velocities: Array,
        clock: Clock,
    ) -> None:
        self._task, self._checker, self._clock = task, checker, clock
        self._time, self._poses, self._velocities = time, poses, velocities
        self._papers = task.scenario.objective.goal == "gaussian"
        self._descents: list[Descent] = []
        self.now, self.starts = time / task.units.time, task.units.inward(poses)
        self.fault = ""
        task.begin(self.starts, velocities / task.units.velocity)

    @property
    def iterations(self) -> int:
        """Of every start that was tried."""
        return sum(descent.iterations for descent in self._descents)

    def warm(self, last: Solution, lag: float) -> Solution | None:
        """Continue the last solution, which the team is `lag` behind."""
        spare = max(last.drive.arrival + lag, self.now) + 4 * last.descent.step
        problem = self._task.problem
        end = goals_clear_at(
            problem, max(spare, self.now + problem.rules.recovery, last.drive.times[-1] + lag)
        )
        self._descents.append(descent := last.descent.continued(self.starts, self.now, lag, end))
        return self._finish(descent, WARM)

    def seeds(self, lanes: Mapping[int, Array]) -> Seeds:
        """The seeds for this call."""
        return Seeds(self._task, self.starts, self.now, lanes, self._clock.look)

    def cold(self, seeds: Seeds, tries: int | None = None) -> Solution | None:
        """The first solution that any of the seeds, or of their first `tries` groups, leads to."""
        for group in islice(seeds, tries):
            descents = [Descent.from_seed(self._task, seed) for seed in group]
            self._descents += descents
            for descent in race(descents, self._papers, self._clock.look):
                found = self._finish(descent, FINE if self._papers else COLD)
                if found:
                    return self._polished(found) if descent.cautious else found
        return None

    def _polished(self, found: Solution) -> Solution:
        """A cautious solution is safe but slow. Go on from it boldly, and keep what is safe."""
        self._descents.append(bold := found.descent.emboldened())
        try:
            better = self._finish(bold, COLD)
        except OutOfTime:
            return found
        return better if better and bold.cost < found.descent.cost else found

    def reference(self) -> Solution | None:
        """Algorithm 1's paths, as nearly as the robots can drive them, if the check passes that."""
        scenario, units = self._task.scenario, self._task.units
        agents = tuple(
            replace(a, start=tuple(pose))
            for a, pose in zip(scenario.agents, self._poses, strict=True)
        )
        obstacles = tuple(obstacle.at(self._time) for obstacle in scenario.obstacles)
        left = self._clock.limit - self._clock.elapsed
        result = solve_reference(replace(scenario, agents=agents, obstacles=obstacles), 0.95 * left)
        times, paths = self.now + result.times / units.time, units.inward(result.paths)
        # The paper's cars hold each step's first heading, and ours the one at its middle.
        paths[:, 1:, 2] = (paths[:, 1:, 2] + paths[:, :-1, 2]) / 2
        gears = np.zeros(paths.shape[:2], np.int64)
        descent = Descent.from_seed(
            self._task, Seed(times, paths, gears, times[1] - times[0], False, 0.0)
        )
        descent.adopt(result.costates, result.iterations)
        self._descents.append(descent)
        return self._checked(descent)

    def _finish(self, descent: Descent, patience: Patience) -> Solution | None:
        for _ in descent.improve(patience, self._clock.look):
            if found := self._checked(descent):
                return found
        return None

    def _checked(self, descent: Descent) -> Solution | None:
        """The descent's paths, if the check passes them."""
        if self._papers:
            return self._driven(descent, 0.0)
        # Robots stop once the goal is all but reached, unless their last small moves are needed.
        if found := self._driven(descent, 2.0):
            return found
        if descent.iterations > 4 * WARM.chunk and (found := self._driven(descent, 0.0)):
            return self._driven(descent, 0.25) or found
        return None

    def _driven(self, descent: Descent, settle: float) -> Solution | None:
        drive, units = descent.drive(settle), self._task.units
        knots = drive.moving if self._task.scenario.horizon is None else len(drive.times)
        times = self._time + (drive.times[:knots] - self.now) * units.time
        paths = units.outward(drive.paths[:, :knots])
        paths[:, 0] = self._poses
        if fault := self._checker.fault(times, paths, self._velocities):
            self.fault = fault
            return None
        return Solution(descent, drive, times, paths)
