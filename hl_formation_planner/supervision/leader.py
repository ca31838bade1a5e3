"""The state of a leader as the planner is told it."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..error_budget import NOISE_BOUND, tracking_allowance
from ..kinematics import YAW, distances, wrap_all
from ..scenario import Formation, Scenario
from .tracking_errors import Observation

# A leader whose slots have not left their place for this many seconds stands still.
_SETTLING_TIME = 0.7


class LeaderFilter:
    """Holds a standing leader's pose still, or its noise would keep the others shuffling."""

    def __init__(self, scenario: Scenario) -> None:
        self._names = [agent.name for agent in scenario.agents]
        self._allowance = tracking_allowance(scenario)
        self._anchor, self._moved_at = np.full(3, math.nan), -math.inf

    def steady(
        self, formation: Formation, seen: Observation, time: float, poses: Array, velocities: Array
    ) -> None:
        """Write the row of the leader, if there is one, in the start of a plan at `time`."""
        if formation.leader is None:
            return
        index, own = self._names.index(formation.leader), formation.slots[formation.leader]
        arm = max(math.dist(own, slot) for slot in formation.slots.values())
        pose, noise = seen.poses[index], NOISE_BOUND * seen.noise[index] * math.hypot(1, arm)
        shift = distances(pose, self._anchor) + arm * abs(wrap_all(pose[YAW] - self._anchor[YAW]))
        if math.isnan(shift):
            self._anchor = pose
        elif shift > max(self._allowance, noise):
            self._anchor, self._moved_at = pose, seen.time
        if not seen.standing[index] or seen.time - self._moved_at < _SETTLING_TIME:
            velocity = seen.velocities[index]
            poses[index], velocities[index] = pose + velocity * (time - seen.time), velocity
        else:
            poses[index], velocities[index] = self._anchor, 0.0
