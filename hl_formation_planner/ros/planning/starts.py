"""The state from which the next plan begins.

Beginning at each noisy pose would shake the commands, and beginning on the last plan would ignore
the robots. So a plan goes on from the last one, on a leash: it is dragged along whenever it would
be farther from the agent than the follower can be left to mend.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...check import Checker
from ...scenario import Scenario
from .progress import Progress
from .team import Measured
from .trajectory import Floats, Odometer, Trajectory, wrap

# Past this many leashes, an agent is not lagging but elsewhere, and its plan begins where it is.
_ELSEWHERE = 4.0
# With `pose_timeout` off, an agent is taken to follow its path this many metres past its last pose.
# AMCL reports every 0.25 m by default, so one that stays silent for longer is not moving.
_BLIND_DISTANCE = 0.3
# Odometry corrects a planned velocity where they differ by more than this share of the limit.
_VELOCITY_BAND = 0.25
# Without a plan, a velocity is followed for at most this many seconds.
_COASTING = 1.0
# The team is crowded when two starts are nearer than the margin and this many allowances.
_CROWDED = 2.0
# How long, in seconds, an agent rests off its goal before it is sent there again.
_PATIENCE = 0.5


def allowance(scenario: Scenario) -> float:
    """How far an agent may be from its plan: no more than the margin, or the goal's tolerance."""
    tolerance = scenario.goal_tolerance.position
    return min(tolerance, scenario.margin or tolerance)


class Starts:
    """Follows the team along the trajectory that it drives."""

    def __init__(self, scenario: Scenario) -> None:
        agents = scenario.agents
        self._tolerance, self._allowance = scenario.goal_tolerance, allowance(scenario)
        self._speeds = np.array([agent.max_speed for agent in agents])
        self._turn_rates = np.array(
            [a.max_turn_rate or a.max_speed / (a.min_turning_radius or math.inf) for a in agents]
        )
        self._among = Checker(replace(scenario, obstacles=(), map=None))
        self._crowded = scenario.margin + _CROWDED * self._allowance
        self._odometer = Odometer(len(agents))
        self._off_goal_since = np.full(len(agents), math.inf)
        self.progress = Progress(
            len(agents), self._allowance, self._allowance / self._tolerance.yaw
        )
        self._judged, self._stopped = -math.inf, math.inf
        self._brakes = np.array([agent.max_accel or 1e9 for agent in agents])
        self.trajectory: Trajectory | None = None

    def follow(self, trajectory: Trajectory | None, now: float) -> None:
        """The team has been sent this trajectory, or been told to stop."""
        self._odometer.switch(max(now, trajectory.start) if trajectory else now, trajectory)
        if self.trajectory and not trajectory:
            self._stopped = now
        self.trajectory = trajectory

    def predict(self, team: Measured, time: float, timeout: float) -> Floats:
        """Where the agents will be at `time`, going by their poses and what they were sent."""
        if self.trajectory is None:
            return self._coast(team, time)[0]
        moved = self._odometer.since(team.stamps, time) * self.progress.share[:, None]
        if not timeout:
            moved[:, :2] = _clamped(moved[:, :2], np.full(len(moved), _BLIND_DISTANCE))
        return team.poses + moved

    def at(
        self, team: Measured, time: float, timeout: float, goals: Floats
    ) -> tuple[Floats, Floats]:
        """The poses and velocities for a plan that begins at `time`."""
        if self.trajectory is None:
            still = np.zeros_like(team.poses)
            self.progress.update(team.poses, still, still, time - self._judged)
            self._judged = time
            return self._coast(team, time)
        predicted = self.predict(team, time, timeout)
        planned, velocities = self.trajectory.poses(time), self.trajectory.velocities(time)
        error = predicted - planned
        error[:, 2] = wrap(error[:, 2])

        # An agent that has arrived gets a longer leash, so that noise does not send it off again.
        left = np.abs(self.trajectory.paths[:, -1] - planned)
        resting = (left[:, :2].max(axis=1) < self._allowance / 10) & (left[:, 2] < 0.01)
        off_goal = resting & ~self.at_goal(predicted, goals)
        self._off_goal_since = np.where(off_goal, np.minimum(self._off_goal_since, time), math.inf)
        share = np.where(resting, 1.0, 0.5)
        share[time - self._off_goal_since > _PATIENCE] = 0.0
        share[np.hypot(error[:, 0], error[:, 1]) > _ELSEWHERE * self._allowance / 2] = 0.0

        drag = error.copy()
        drag[:, :2] -= _clamped(error[:, :2], share * self._allowance)
        drag[:, 2:] -= _clamped(error[:, 2:], share * self._tolerance.yaw)
        since = max(self._judged, self.trajectory.start)
        asked = planned - self.trajectory.poses(since)
        crowded = drag.any() and self._among.clearance(time, planned + drag)[0] < self._crowded
        self.progress.update(team.poses, asked, drag, time - since, bool(crowded))
        self._judged = time
        velocities *= self.progress.share[:, None]
        return planned + drag, self._near_odometry(velocities, team)

    def at_goal(self, poses: Floats, goals: Floats) -> np.ndarray:
        """Which agents are within the tolerance. In `goals`, what is left free is NaN."""
        offset = poses - goals
        far = np.hypot(offset[:, 0], offset[:, 1]) > self._tolerance.position
        return ~(far | (np.abs(wrap(offset[:, 2])) > self._tolerance.yaw))

    def _coast(self, team: Measured, time: float) -> tuple[Floats, Floats]:
        """The poses and velocities of a team with no plan, which brakes if it was told to stop."""
        # A fitted velocity dates from before the stop, but a reported one is as new as its stamp.
        braking = np.where(team.reported, np.maximum(team.stamps, self._stopped), self._stopped)
        speeds = np.maximum(np.hypot(team.velocities[:, 0], team.velocities[:, 1]), 1e-12)
        times = np.linspace(team.stamps, np.minimum(time, team.stamps + _COASTING), 16)
        shares = np.clip(1 - self._brakes * (times - braking) / speeds, 0.0, 1.0)
        way = shares.mean(axis=0) * (times[-1] - times[0])
        return team.poses + team.velocities * way[:, None], team.velocities * shares[-1, :, None]

    def _near_odometry(self, velocities: Floats, team: Measured) -> Floats:
        excess = velocities - team.velocities
        excess[:, :2] = _clamped(excess[:, :2], _VELOCITY_BAND * self._speeds)
        excess[:, 2:] = _clamped(excess[:, 2:], _VELOCITY_BAND * self._turn_rates)
        return np.where(team.reported[:, None], team.velocities + excess, velocities)


def _clamped(vectors: Floats, limits: Floats) -> Floats:
    """Each row, shortened to its limit."""
    lengths = np.maximum(np.linalg.norm(vectors, axis=1), 1e-300)
    return vectors * (np.minimum(lengths, limits) / lengths)[:, None]
