"""The team's paths as a function of time, and the same paths braked to rest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from ..arrays import Array
from ..kinematics import STATE_SIZE, YAW, X, Y, distances
from ..models import is_wheeled
from ..plan import Plan
from ..scenario import Agent
from .interpolation import TeamMotion, interpolate

# A braking path has a pose every this many seconds.
_BRAKING_STEP = 0.1
# Two poses less than this many seconds apart would make a step too short to drive.
_SAME_TIME = _BRAKING_STEP / 10


class Trajectory:
    """Paths, (agents, times, 3), that begin with `velocities`. After them the agents stand."""

    def __init__(
        self, agents: Sequence[Agent], times: Array, paths: Array, velocities: Array, arrival: float
    ) -> None:
        # Any other layout would have the kernel compiled again.
        times, paths, velocities = (
            np.array(a, float, order="C") for a in (times, paths, velocities)
        )
        self.times, self.paths, self.arrival = times, paths, arrival
        self.start: float = times.item(0)
        self.end: float = times.item(-1)
        self._agents, self._first_velocities = agents, velocities
        self._wheeled = np.array([is_wheeled(agent) for agent in agents])

    @classmethod
    def of(
        cls, agents: Sequence[Agent], plan: Plan, velocities: Array, delay: float = 0.0
    ) -> Trajectory:
        """A solved plan, put off by `delay` seconds."""
        paths = np.array([plan.agents[agent.name] for agent in agents], float)
        arrival = plan.times[-1] if plan.arrival_time is None else plan.arrival_time
        return cls(agents, plan.times + delay, paths, velocities, arrival + delay)

    def among(self, agents: Sequence[Agent], present: Array, poses: Array) -> Trajectory:
        """The same for all of `agents`, of whom those that are not `present` stand at `poses`."""
        paths, velocities = poses[:, None].repeat(len(self.times), axis=1), np.zeros_like(poses)
        paths[present], velocities[present] = self.paths, self._first_velocities
        return Trajectory(agents, self.times, paths, velocities, self.arrival)

    @property
    def moves(self) -> bool:
        """Whether any agent leaves its start."""
        return bool((self.paths != self.paths[:, :1]).any())

    def state(self, time: float) -> tuple[Array, Array]:
        """Where each agent should be, and its (vx, vy, yaw rate)."""
        poses, velocities = np.empty((2, *self._first_velocities.shape))
        motion = TeamMotion(self.times, self.paths, self._first_velocities, self._wheeled)
        interpolate(motion, self.step_at(time), float(time), poses, velocities)
        return poses, velocities

    def poses(self, time: float) -> Array:
        """The first part of `state`."""
        return self.state(time)[0]

    def velocities(self, time: float) -> Array:
        """The second part of `state`."""
        return self.state(time)[1]

    def remaining(self, time: float) -> tuple[Array, Array]:
        """The way that each agent has yet to go, and the angle that it has to turn."""
        ahead = self.paths[:, self.step_at(time) :].copy()
        ahead[:, 0] = self.poses(time)
        steps = np.abs(ahead[:, 1:] - ahead[:, :-1])
        ways, turns = np.hypot(steps[..., X], steps[..., Y]), steps[..., YAW]
        return ways.sum(axis=1), turns.sum(axis=1)

    def since(self, time: float) -> Trajectory:
        """The same from `time` on, unless that is before its start or about its end."""
        later = self.times > time + _SAME_TIME
        if time <= self.start or not later.any():
            return self
        poses, velocities = self.state(time)
        paths = np.concatenate([poses[:, None], self.paths[:, later]], axis=1)
        times = np.concatenate([[time], self.times[later]])
        return Trajectory(self._agents, times, paths, velocities, self.arrival)

    def braked(self, time: float, which: Array | None = None) -> Trajectory:
        """From `time` on, the clock of the agents in `which`, or of all, slows to a halt.

        They keep to their paths, and in step with each other.
        """
        time = max(time, self.start)
        chosen = np.ones(len(self.paths), bool) if which is None else which
        clock = self._slowing_clock(time, chosen)
        times = time + _BRAKING_STEP * np.arange(len(clock))
        paths = np.stack([self.poses(moment) for moment in clock], axis=1)
        if not chosen.all():
            paths[~chosen] = np.stack([self.poses(moment) for moment in times], axis=1)[~chosen]
            later = self.times > times[-1] + _SAME_TIME
            rest = np.where(chosen[:, None, None], paths[:, -1:], self.paths[:, later])
            times, paths = np.r_[times, self.times[later]], np.concatenate([paths, rest], axis=1)
        earlier = self.times < time - _SAME_TIME
        times = np.r_[self.times[earlier], times]
        paths = np.concatenate([self.paths[:, earlier], paths], axis=1)
        return Trajectory(self._agents, times, paths, self._first_velocities, self.arrival)

    def stopping_by(self, time: float) -> Trajectory:
        """The same, braked so as to come to rest about where it would have been at `time`."""
        brakes = np.array([agent.max_accel or math.inf for agent in self._agents])[:, None]
        speeds = distances(self.paths[:, 1:], self.paths[:, :-1]) / np.diff(self.times)
        # Braking from a speed v takes a robot as far as it would have gone in v / 2a seconds.
        leads = np.r_[(speeds / (2 * brakes)).max(axis=0), 0.0]
        stops = np.maximum.accumulate(self.times + leads)
        return self.braked(float(np.interp(time, stops, self.times)))

    def standing(self) -> Trajectory:
        """The same, but every agent stays at its start."""
        return self.holding(np.ones(len(self.paths), bool), self.paths[:, 0])

    def delayed(self, delay: float) -> Trajectory:
        """The same, put off by `delay` seconds."""
        times, arrival = self.times + delay, self.arrival + delay
        return Trajectory(self._agents, times, self.paths, self._first_velocities, arrival)

    def holding(self, which: Array, poses: Array) -> Trajectory:
        """The same, but the agents in `which` stand at their `poses` throughout."""
        paths = np.where(which[:, None, None], poses[:, None], self.paths)
        velocities = np.where(which[:, None], 0.0, self._first_velocities)
        return Trajectory(self._agents, self.times, paths, velocities, self.arrival)

    def _slowing_clock(self, time: float, chosen: Array) -> list[float]:
        """The time on the paths at each braking step. It slows as the weakest brakes allow."""
        brakes = [(a.max_accel or math.inf, a.max_turn_accel or math.inf) for a in self._agents]
        shed = _BRAKING_STEP * np.array(brakes)[chosen]

        def speeds(moment: float) -> Array:
            velocities = self.velocities(moment)[chosen]
            return np.c_[np.hypot(velocities[:, X], velocities[:, Y]), np.abs(velocities[:, YAW])]

        clock, rate, present = [time], 1.0, speeds(time)
        while rate > 0:
            coming = speeds(clock[-1] + rate * _BRAKING_STEP)
            least = np.maximum(rate * present - shed, 0.0) / np.maximum(coming, 1e-9)
            slower = min(float(least.max()), rate)
            clock.append(clock[-1] + _BRAKING_STEP * (rate + slower) / 2)
            rate, present = slower, coming
        return clock

    def step_at(self, time: float) -> int:
        """The step that `time` falls in, or else the nearest."""
        step = int(self.times.searchsorted(time, side="right")) - 1
        return min(max(step, 0), len(self.times) - 2)


@cache
def compile_trajectory() -> None:
    """Make the kernel of `Trajectory` ready. Only the first call does anything."""
    agents, paths = [Agent("a", "omni", 1.0, radius=0.1)], np.zeros((1, 2, STATE_SIZE))
    Trajectory(agents, np.arange(2.0), paths, paths[:, 0], 1.0).state(0.0)
