"""The team's paths as a function of time, and the same paths braked to rest."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..kinematics import YAW, X, Y, distances
from ..models import is_wheeled
from ..plan import Plan
from ..scenario import Agent

# A braking path has a pose every this many seconds.
_BRAKING_STEP = 0.1
# Two poses less than this many seconds apart would make a step too short to drive.
_SAME_TIME = _BRAKING_STEP / 10


class Trajectory:
    """Paths, (agents, times, 3), that begin with `velocities`. After them the agents stand."""

    def __init__(
        self, agents: Sequence[Agent], times: Array, paths: Array, velocities: Array, arrival: float
    ) -> None:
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

    def poses(self, time: float) -> Array:
        """Where each agent should be. Wheeled agents drive the arcs whose chords the plan holds."""
        step = self.step_at(time)
        share = min(max((time - self.times[step]) / np.ptp(self.times[step : step + 2]), 0.0), 1.0)
        before = self.paths[:, step]
        move = self.paths[:, step + 1] - before
        turn = move[:, YAW] * self._wheeled
        bend = np.exp(0.5j * (share - 1) * turn) * np.sinc(share * turn / (2 * np.pi))
        chord = (move[:, X] + 1j * move[:, Y]) * bend / np.sinc(turn / (2 * np.pi))
        return before + share * np.stack([chord.real, chord.imag, move[:, YAW]], axis=1)

    def velocities(self, time: float) -> Array:
        """Each agent's (vx, vy, yaw rate). A step's own velocity holds at its middle."""
        if time >= self.end:
            return np.zeros_like(self._first_velocities)
        knots = np.concatenate([[self.start], (self.times[1:] + self.times[:-1]) / 2, [self.end]])
        after = max(int(np.searchsorted(knots, time, side="right")), 1)
        share = max(time - knots[after - 1], 0.0) / (knots[after] - knots[after - 1])
        rates = (1 - share) * self._rates(after - 2) + share * self._rates(after - 1)
        heading = self.poses(time)[:, YAW] * self._wheeled
        velocity = (rates[:, X] + 1j * rates[:, Y]) * np.exp(1j * heading)
        return np.stack([velocity.real, velocity.imag, rates[:, YAW]], axis=1)

    def remaining(self, time: float) -> Array:
        """The way that each agent has yet to go, and the angle that it has to turn: (agents, 2)."""
        ahead = self.paths[:, self.step_at(time) :].copy()
        ahead[:, 0] = self.poses(time)
        steps = np.abs(np.diff(ahead, axis=1))
        return np.c_[
            np.hypot(steps[..., X], steps[..., Y]).sum(axis=1), steps[..., YAW].sum(axis=1)
        ]

    def since(self, time: float) -> Trajectory:
        """The same from `time` on, unless that is before its start or about its end."""
        later = self.times > time + _SAME_TIME
        if time <= self.start or not later.any():
            return self
        paths = np.concatenate([self.poses(time)[:, None], self.paths[:, later]], axis=1)
        times = np.r_[time, self.times[later]]
        return Trajectory(self._agents, times, paths, self.velocities(time), self.arrival)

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
        step = int(np.searchsorted(self.times, time, side="right")) - 1
        return min(max(step, 0), len(self.times) - 2)

    def _rates(self, step: int) -> Array:
        """Velocities in a step; a wheeled agent's is its signed speed, as if it headed along x."""
        if step >= len(self.times) - 1:
            return np.zeros_like(self._first_velocities)
        if step < 0:
            rates, heading = self._first_velocities.copy(), self.paths[:, 0, YAW]
        else:
            before, after = self.paths[:, step], self.paths[:, step + 1]
            rates = (after - before) / (self.times[step + 1] - self.times[step])
            heading = (before[:, YAW] + after[:, YAW]) / 2
        forward = rates[:, X] * np.cos(heading) + rates[:, Y] * np.sin(heading)
        rates[self._wheeled, X], rates[self._wheeled, Y] = forward[self._wheeled], 0.0
        return rates
