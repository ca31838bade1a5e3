"""The team's plan as a function of time, and how far it has led each agent."""

from __future__ import annotations

import bisect
import copy
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...plan import Plan
from ...scenario import Agent

Floats = NDArray[np.float64]

# The odometer remembers this many samples: a minute or more at the usual rates.
_MEMORY = 1200
# It is read at multiples of this many seconds, so that agents with like stamps share the work.
_GRID = 0.02


def wrap(angles: Floats) -> Floats:
    """Angles within half a turn of zero."""
    return (angles + np.pi) % (2 * np.pi) - np.pi


class Trajectory:
    """A solved plan that begins with `velocities`. Before and after it, the agents stand still."""

    def __init__(self, agents: Sequence[Agent], plan: Plan, velocities: Floats) -> None:
        self.times: Floats = np.asarray(plan.times, float)
        #: (agents, times, 3)
        self.paths: Floats = np.array([plan.agents[agent.name] for agent in agents], float)
        self.start, self.end = self.times.item(0), self.times.item(-1)
        self.arrival = self.end if plan.arrival_time is None else plan.arrival_time
        self._first_velocities = velocities
        self._wheeled = np.array([agent.model != "omni" for agent in agents])

    def poses(self, time: float) -> Floats:
        """Where each agent should be. Wheeled agents drive the arcs whose chords the plan holds."""
        step = self.step_at(time)
        share = min(max((time - self.times[step]) / np.ptp(self.times[step : step + 2]), 0.0), 1.0)
        before = self.paths[:, step]
        move = self.paths[:, step + 1] - before
        turn = move[:, 2] * self._wheeled
        bend = np.exp(0.5j * (share - 1) * turn) * np.sinc(share * turn / (2 * np.pi))
        chord = (move[:, 0] + 1j * move[:, 1]) * bend / np.sinc(turn / (2 * np.pi))
        return before + share * np.stack([chord.real, chord.imag, move[:, 2]], axis=1)

    def velocities(self, time: float) -> Floats:
        """Each agent's (vx, vy, yaw rate). A step's own velocity holds at its middle."""
        if time >= self.end:
            return np.zeros_like(self._first_velocities)
        knots = np.concatenate([[self.start], (self.times[1:] + self.times[:-1]) / 2, [self.end]])
        after = max(int(np.searchsorted(knots, time, side="right")), 1)
        share = max(time - knots[after - 1], 0.0) / (knots[after] - knots[after - 1])
        rates = (1 - share) * self._rates(after - 2) + share * self._rates(after - 1)
        heading = self.poses(time)[:, 2] * self._wheeled
        velocity = (rates[:, 0] + 1j * rates[:, 1]) * np.exp(1j * heading)
        return np.stack([velocity.real, velocity.imag, rates[:, 2]], axis=1)

    def only(self, driving: np.ndarray, duration: float) -> Trajectory:
        """The first `duration` seconds, with all but the agents in `driving` standing still."""
        part, end = copy.copy(self), self.start + duration
        steps = self.step_at(end) + 1
        part.times = self.times[: steps + 1].copy()
        part.paths = self.paths[:, : steps + 1].copy()
        if part.times[-2] + 1e-3 < end < part.times[-1]:
            part.times[-1], part.paths[:, -1] = end, self.poses(end)
        part.paths[~driving] = part.paths[~driving, :1]
        part.end, part._first_velocities = (
            part.times.item(-1),
            self._first_velocities * driving[:, None],
        )
        return part

    def step_at(self, time: float) -> int:
        """The step that `time` falls in, or else the nearest."""
        step = int(np.searchsorted(self.times, time, side="right")) - 1
        return min(max(step, 0), len(self.times) - 2)

    def _rates(self, step: int) -> Floats:
        """Velocities in a step; a wheeled agent's is its signed speed, as if it headed along x."""
        if step >= len(self.times) - 1:
            return np.zeros_like(self._first_velocities)
        if step < 0:
            rates, heading = self._first_velocities.copy(), self.paths[:, 0, 2]
        else:
            before, after = self.paths[:, step], self.paths[:, step + 1]
            rates = (after - before) / (self.times[step + 1] - self.times[step])
            heading = (before[:, 2] + after[:, 2]) / 2
        forward = rates[:, 0] * np.cos(heading) + rates[:, 1] * np.sin(heading)
        rates[self._wheeled, 0], rates[self._wheeled, 1] = forward[self._wheeled], 0.0
        return rates


class Odometer:
    """The motion that one plan after another has asked of each agent, added up."""

    def __init__(self, count: int) -> None:
        self._times: deque[float] = deque(maxlen=_MEMORY)
        self._readings: deque[Floats] = deque(maxlen=_MEMORY)
        self._trajectory: Trajectory | None = None
        self._offset = np.zeros((count, 3))

    def switch(self, time: float, trajectory: Trajectory | None) -> None:
        """From `time` on the team follows `trajectory`, or stands still."""
        last = self._times[-1] if self._times else time
        time = max(time, last)
        passed = self._trajectory.times.tolist() if self._trajectory else []
        for sample in (*(t for t in passed if last < t < time), time):
            self._readings.append(self._reading(sample))
            self._times.append(sample)
        self._trajectory = trajectory
        self._offset = self._readings[-1] - (trajectory.poses(time) if trajectory else 0.0)

    def since(self, stamps: Floats, time: float) -> Floats:
        """Each agent's change of (x, y, yaw) from its own stamp to `time`."""
        moved = self._reading(time).copy()
        ticks, shares = np.divmod(stamps / _GRID, 1.0)
        for tick in set(ticks.tolist()):
            which = ticks == tick
            before, after = (self._reading(t * _GRID)[which] for t in (tick, tick + 1))
            moved[which] -= before + shares[which, None] * (after - before)
        return moved

    def _reading(self, time: float) -> Floats:
        if not self._times or time >= self._times[-1]:
            return self._offset + (self._trajectory.poses(time) if self._trajectory else 0.0)
        after = bisect.bisect_right(self._times, time)
        if after == 0:
            return self._readings[0]
        share = (time - self._times[after - 1]) / (self._times[after] - self._times[after - 1])
        return (1 - share) * self._readings[after - 1] + share * self._readings[after]
