"""Checking a plan again, against the newest obstacles, map and poses."""

from __future__ import annotations

import math

import numpy as np

from ..kinematics import braking_time
from ..scenario import Scenario
from ..validation import PlanValidator
from ..validation.faults import Fault
from .conflicts import ConflictFinder
from .mission import Mission
from .progress import ProgressMonitor
from .trajectory import Trajectory
from .world import WorldModel

# A plan that is about to be replaced must be clear for this many seconds, and its braking time.
# A conflict further ahead is for the next plan to resolve.
_NEAR_FUTURE = 0.5


class Recheck:
    """Each check returns what is wrong in words, or None."""

    def __init__(
        self, scenario: Scenario, mission: Mission, world: WorldModel, progress: ProgressMonitor
    ) -> None:
        self._agents, self._mission = scenario.agents, mission
        self._world, self._progress = world, progress
        self._near_future = _NEAR_FUTURE + max(map(braking_time, scenario.agents))
        self._off_plan = max(scenario.margin, scenario.goal_tolerance.position)

    def soon(self, plan: Trajectory, now: float, *, braked: bool) -> str | None:
        """Its near future. Paths that were `braked` were never held to the limits on motion."""
        return self._fault(plan, now, max(now, plan.start) + self._near_future, braked)

    def to_the_end(self, plan: Trajectory, now: float) -> str | None:
        """All the rest of it, which must lead to the goals, and whether the team is on it."""
        return self._fault(plan, now, math.inf, braked=False) or self.straggler(plan, now)

    def straggler(self, plan: Trajectory, now: float) -> str | None:
        """Whether some robot is off its path."""
        seen, approaching = (
            self._progress.monitor.observe(now, plan),
            self._progress.parking.approaching,
        )
        distances = seen.distances * (self._mission.driven & ~approaching)
        worst = int(distances.argmax())
        if distances[worst] <= self._off_plan:
            return None
        return f"{self._agents[worst].name} is {distances[worst]:.2f} m off its path"

    def conflict_finder(self) -> ConflictFinder:
        """One for the world as it is now."""
        return ConflictFinder(self._validator(), self._world.snapshot(), self._mission.present)

    def _validator(self) -> PlanValidator:
        return self._world.validator(self._progress.parking.task(self._mission.task))

    def _fault(self, plan: Trajectory, now: float, until: float, braked: bool) -> str | None:
        part = slice(plan.step_at(now), plan.step_at(until) + 2)
        times, paths = plan.times[part], plan.paths[self._mission.present, part]
        if now >= plan.end:
            times, paths = np.array([now, now + self._near_future]), paths[:, [-1, -1]]
        validator = self._validator()
        fault: Fault | None
        if braked:
            fault = next(iter(validator.conflicts(times, paths, validator.scenario.margin)), None)
        else:
            fault = validator.find_fault(times, paths, to_goal=math.isinf(until))
        names = self._world.snapshot().names_in(validator.scenario)
        return None if fault is None else fault.describe(names)
