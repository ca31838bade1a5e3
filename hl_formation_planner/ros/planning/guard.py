"""Judge a trajectory by what has been learnt since it was planned."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...check import Checker
from ...scenario import Scenario
from ...scenario.recovery import recovery_time
from .mission import Mission
from .starts import Starts, allowance
from .team import measure_team
from .trajectory import Trajectory
from .world import World, lenient

# A plan that is about to be replaced is checked at least this many seconds ahead.
_NEAR_FUTURE = 2.0
# The others wait this many seconds, and their braking distance, short of a held agent.
_HEADWAY = 1.0


class Guard:
    """Each check returns what is wrong, or None."""

    def __init__(
        self, scenario: Scenario, mission: Mission, world: World, settings: Mapping[str, Any]
    ) -> None:
        self._agents, self._mission = scenario.agents, mission
        self._world, self._settings = world, settings
        self._near_future = max(_NEAR_FUTURE, recovery_time(mission.task))
        self._margin, self._allowance = scenario.margin, allowance(scenario)
        braking = max(a.max_speed / (a.max_accel or math.inf) for a in scenario.agents)
        # The team with nothing round it, and with the limits that an arc cut short still meets.
        self._alone = Checker(lenient(replace(scenario, obstacles=(), map=None, bounds=None)))
        self._headway = _HEADWAY + braking / 2

    def collision(self, trajectory: Trajectory, now: float, *, whole: bool = False) -> str | None:
        """Check what is left of a trajectory, up to the goal or only for the near future."""
        until = math.inf if whole else max(now, trajectory.start) + self._near_future
        part = slice(trajectory.step_at(now), trajectory.step_at(until) + 2)
        times, paths = trajectory.times[part], trajectory.paths[:, part]
        if now >= trajectory.end:
            times, paths = np.array([now, now + self._near_future]), paths[:, [-1, -1]]
        fault = self._world.checker(self._mission.task).fault(times, paths, to_goal=whole)
        return fault and self._world.markers.snapshot().explain(fault)

    def stray(
        self, trajectory: Trajectory, starts: Starts, now: float, *, new: bool = False
    ) -> str | None:
        """A check of a plan says nothing about an agent that is not on it.

        A `new` plan must fit better than one being driven, since followers would lunge for it.
        """
        team, time = measure_team(self._world.members, now), max(now, trajectory.start)
        offsets = starts.predict(team, time, self._settings["pose_timeout"])
        offsets -= trajectory.poses(time)
        distances = np.hypot(offsets[:, 0], offsets[:, 1])
        worst = int(distances.argmax())
        if distances[worst] <= max(self._margin / (2 if new else 1), self._allowance):
            return None
        return f"{self._agents[worst].name} is {distances[worst]:.2f} m off its path"

    def runs_into(self, trajectory: Trajectory, driving: np.ndarray) -> bool:
        """Whether the agents in `driving` soon hit another if the others stay where they are."""
        return self._hits(trajectory.only(driving, self._headway))

    def attempt(self, trajectory: Trajectory, held: np.ndarray) -> Trajectory | None:
        """As much of the held agents' paths as is clear while the others wait, if any is.

        Where the others are in their way, those of them that have room drive on as well.
        """
        if not self._hits(part := trajectory.only(held, self._headway / 2)):
            return part
        free = np.zeros_like(held)
        for index in np.flatnonzero(~held):
            free[index] = True
            free[index] = not self.runs_into(trajectory, free)
        for share in (1 / 2, 1 / 4, 1 / 16):
            if not self._hits(part := trajectory.only(held | free, share * self._headway)):
                return part
        return trajectory.only(free, self._headway) if free.any() else None

    def _hits(self, part: Trajectory) -> bool:
        return self._alone.fault(part.times, part.paths, to_goal=False) is not None
