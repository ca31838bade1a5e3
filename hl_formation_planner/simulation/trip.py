"""The record of a simulated trip, and the figures that judge it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ..kinematics import compose, wrap
from ..scenario import Agent, Formation, Pose, Scenario
from ..scenario.waypoints import count_passed

# A team has arrived when it has been at its goal for this many seconds.
_STAY = 1.0


class Trip:
    """The team's poses over time."""

    def __init__(self, scenario: Scenario) -> None:
        #: With `assignment: any`, each member has the slot that it is nearest to at the goal.
        self.scenario = self._given = scenario
        #: Seconds since the first poses.
        self.times: list[float] = []
        self.paths: dict[str, list[Pose]] = {agent.name: [] for agent in scenario.agents}
        #: The time of the first poses.
        self.began = 0.0
        self._at_goal_since: float | None = None
        # How many waypoints the slots' frame has passed, and in how many of the samples.
        self._passed = self._searched = 0

    def add(self, time: float, poses: Sequence[Pose]) -> None:
        """Record each agent's pose, in the scenario's order."""
        if not self.times:
            self.began = time
        self.times.append(time - self.began)
        for path, pose in zip(self.paths.values(), poses, strict=True):
            path.append(pose)
        self._deal_slots()
        self._pass_waypoints()
        if self.away():
            self._at_goal_since = None
        elif self._at_goal_since is None:
            self._at_goal_since = self.times[-1]

    @property
    def duration(self) -> float:
        """The time recorded so far."""
        return self.times[-1] if self.times else 0.0

    @property
    def waypoints_left(self) -> int:
        """How many waypoints have yet to be passed, in their order."""
        return len(self.scenario.waypoints) - self._passed

    @property
    def arrival_time(self) -> float | None:
        """When the last agent reached its goal to stay; None until it is seen to stay."""
        since = self._at_goal_since
        return since if since is not None and self.duration - since >= _STAY else None

    def poses(self, sample: int) -> dict[str, Pose]:
        """The team at one of `times`, by name."""
        return {name: path[sample] for name, path in self.paths.items()}

    def formation_error(self) -> tuple[float, float] | None:
        """The mean and the greatest RMS distance from the best-fit shape on the way, in metres."""
        errors = self._on_the_way(Formation.error)
        return (float(np.mean(errors)), max(errors)) if errors else None

    def largest_error(self) -> float | None:
        """The farthest that any member has been from its slot in the best-fit shape, in metres."""
        return max(self._on_the_way(Formation.largest_error), default=None)

    def away(self) -> list[str]:
        """The agents that have waypoints to pass, or are not within tolerance of their goals."""
        tolerance, formation = self.scenario.goal_tolerance, self.scenario.formation
        members = formation.slots if formation else self.paths
        misses = {agent.name: self.miss(agent) for agent in self.scenario.agents}
        return [
            name
            for name, (distance, turn) in misses.items()
            if distance > tolerance.position
            or turn > tolerance.yaw
            or (self.waypoints_left and name in members)
        ]

    def miss(self, agent: Agent) -> tuple[float, float]:
        """How far an agent is from its goal, in metres and radians; zero where it has none."""
        pose = self.paths[agent.name][-1]
        goal = self.scenario.goal_of(agent) or pose
        return math.dist(pose[:2], goal[:2]), abs(wrap(pose[2] - goal[2])) if len(goal) > 2 else 0.0

    def _on_the_way(self, measure: Callable[[Formation, Mapping[str, Pose]], float]) -> list[float]:
        formation, end = self.scenario.formation, self.arrival_time or math.inf
        samples = [sample for sample, time in enumerate(self.times) if time <= end]
        return [measure(formation, self.poses(sample)) for sample in samples] if formation else []

    def _deal_slots(self) -> None:
        """The planner does not publish its deal, but where the members end gives it away."""
        formation, goal = self._given.formation, self._given.goal
        if formation is None or formation.assignment != "any" or goal is None:
            return
        slots = list(formation.slots.values())
        places = [compose(goal, (*slot, 0.0))[:2] for slot in slots]
        positions = [self.paths[name][-1][:2] for name in formation.slots]
        _, chosen = linear_sum_assignment(cdist(positions, places, "sqeuclidean"))
        deal = {name: slots[index] for name, index in zip(formation.slots, chosen, strict=True)}
        if self.scenario.formation and deal != self.scenario.formation.slots:
            self.scenario = self._given.with_slots(deal)
            self._passed = self._searched = 0  # The deal decides where the slots' frame was.

    def _pass_waypoints(self) -> None:
        if not self.waypoints_left:
            return
        scenario, samples = self.scenario, range(max(self._searched - 1, 0), len(self.times))
        origins = [complex(*scenario.team_frame(self.poses(sample))[:2]) for sample in samples]
        self._searched, ahead = len(self.times), scenario.waypoints[self._passed :]
        self._passed += count_passed(np.array(origins), ahead, scenario.passing_radius)
