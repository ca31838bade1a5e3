"""Where the agents are, beside where their paths have them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..error_budget import tracking_allowance, yaw_scale
from ..estimation.team import TeamEstimator
from ..kinematics import YAW, X, Y, wrap_all
from ..scenario import Scenario
from .trajectory import Trajectory

# An agent stands if it has under this share of its top speed. A filtered velocity is that noisy.
_STANDING = 0.15
# A silent agent is taken to follow its path this many metres past its last pose. AMCL reports every
# 0.25 m by default, so one that stays silent for longer is not moving.
_BLIND_DISTANCE = 0.3


class Observation(NamedTuple):
    """The team at one time, in the world's axes. Each array has a row for each agent."""

    time: float
    poses: Array
    velocities: Array
    planned_poses: Array
    planned_velocities: Array
    #: The poses less the planned ones, and the size of that in metres.
    errors: Array
    distances: Array
    standing: Array
    #: The standard deviation of a measured x or y.
    noise: Array
    #: How far each may stray from its path. No less than the noise can be told.
    allowances: Array


class TrackingMonitor:
    """Compares the estimates with a trajectory."""

    def __init__(self, scenario: Scenario, team: TeamEstimator) -> None:
        self._team, self._allowance = team, tracking_allowance(scenario)
        #: What turns (x, y, yaw), or its rate, into lengths.
        self.scales = np.array([(1.0, 1.0, yaw_scale(scenario, a)) for a in scenario.agents])
        self.top_speeds = np.array([agent.max_speed for agent in scenario.agents])

    def sizes(self, vectors: Array) -> Array:
        """The length of each row of (x, y, yaw), with a turn counted as the body's swing."""
        return np.sqrt(((vectors * self.scales) ** 2).sum(axis=1))

    def observe(self, now: float, trajectory: Trajectory | None) -> Observation:
        """The team now, or at the trajectory's start if that is yet to come."""
        time = max(now, trajectory.start) if trajectory else now
        poses, velocities = self._team.state(time)
        planar = (velocities[:, X] + 1j * velocities[:, Y]) * np.exp(1j * poses[:, YAW])
        velocities[:, X], velocities[:, Y] = planar.real, planar.imag
        planned, planned_velocities = poses, np.zeros_like(poses)
        if trajectory:
            planned, planned_velocities = trajectory.state(time)
        errors = poses - planned
        errors[:, YAW] = wrap_all(errors[:, YAW])
        blind = self._team.silent(now) & planned_velocities.any(axis=1)
        blind &= self.sizes(errors) < _BLIND_DISTANCE
        errors[blind], velocities[blind] = 0.0, planned_velocities[blind]
        noise = self._team.noise
        return Observation(
            time,
            planned + errors,
            velocities,
            planned,
            planned_velocities,
            errors,
            self.sizes(errors),
            self.sizes(velocities) < _STANDING * self.top_speeds,
            noise,
            np.maximum(self._allowance, noise),
        )
