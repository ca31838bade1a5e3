"""The record of a simulated trip, and the figures that judge it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..kinematics import wrap
from ..scenario import Agent, Pose, Scenario

# A team has arrived when it has been at its goal for this many seconds.
_STAY = 1.0


class Trip:
    """The team's poses over time."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        #: Seconds since the first poses.
        self.times: list[float] = []
        self.paths: dict[str, list[Pose]] = {agent.name: [] for agent in scenario.agents}
        self._began = 0.0
        self._at_goal_since: float | None = None
        self._formation_errors: list[float] = []

    def add(self, time: float, poses: Sequence[Pose]) -> None:
        """Record each agent's pose, in the scenario's order."""
        if not self.times:
            self._began = time
        self.times.append(time - self._began)
        for path, pose in zip(self.paths.values(), poses, strict=True):
            path.append(pose)
        if self.away():
            self._at_goal_since = None
        elif self._at_goal_since is None:
            self._at_goal_since = self.times[-1]
        if self.scenario.formation:
            positions = dict(zip(self.paths, poses, strict=True))
            self._formation_errors.append(self.scenario.formation.error(positions))

    @property
    def duration(self) -> float:
        """The time recorded so far."""
        return self.times[-1] if self.times else 0.0

    @property
    def arrival_time(self) -> float | None:
        """When the last agent reached its goal to stay; None until it is seen to stay."""
        since = self._at_goal_since
        return since if since is not None and self.duration - since >= _STAY else None

    def formation_error(self) -> tuple[float, float] | None:
        """The mean and the greatest RMS distance from the best-fit shape on the way, in metres."""
        if not self._formation_errors:
            return None
        on_the_way = np.array(self.times) <= (self.arrival_time or math.inf)
        errors = np.array(self._formation_errors)[on_the_way]
        return float(errors.mean()), float(errors.max())

    def away(self) -> list[str]:
        """The agents that are not within the tolerance of their goals."""
        tolerance = self.scenario.goal_tolerance
        misses = {agent.name: self.miss(agent) for agent in self.scenario.agents}
        return [
            name
            for name, (distance, turn) in misses.items()
            if distance > tolerance.position or turn > tolerance.yaw
        ]

    def miss(self, agent: Agent) -> tuple[float, float]:
        """How far an agent is from its goal, in metres and radians; zero where it has none."""
        pose = self.paths[agent.name][-1]
        goal = self.scenario.goal_of(agent) or pose
        return math.dist(pose[:2], goal[:2]), abs(wrap(pose[2] - goal[2])) if len(goal) > 2 else 0.0
