"""One agent's path as a function of time."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..scenario import Agent, Pose
from ..scenario.limits import LARGEST
from .vehicle import Command, advance, rotate


class TimedPath:
    """Poses at rising times, joined by arcs for a wheeled agent and by lines for an omni."""

    def __init__(self, agent: Agent, times: ArrayLike, poses: ArrayLike) -> None:
        self._agent = agent
        self._times = np.array(times, dtype=float)
        self._poses = np.array(poses, dtype=float)
        if self._times.ndim != 1 or self._poses.shape != (len(self._times), 3):
            raise ValueError("a path needs one (x, y, yaw) for each time")
        if not (np.isfinite(self._times).all() and (np.abs(self._poses) < LARGEST).all()):
            raise ValueError("a path holds a value that is not finite, or is out of range")
        durations = np.diff(self._times)
        if (durations <= 0).any():
            raise ValueError("a path's times must rise: each says when to be at its pose")
        self._poses[:, 2] = np.unwrap(self._poses[:, 2])

        # A last step at rest makes the time after the end like any other.
        rest = durations[-1] if len(durations) else 1.0
        self._middles = self._times + np.append(durations, rest) / 2
        steps = np.diff(self._poses, axis=0)
        if agent.model != "omni":
            heading = self._poses[:-1, 2] + steps[:, 2] / 2
            chord = steps[:, 0] * np.cos(heading) + steps[:, 1] * np.sin(heading)
            steps[:, 0], steps[:, 1] = chord / np.sinc(steps[:, 2] / math.tau), 0.0
        # For each step (vx, vy, turn rate): in the world for an omni, in the body for the others.
        self._rates = np.vstack([steps / durations[:, None], np.zeros(3)])

    @property
    def start_time(self) -> float:
        """When the path begins."""
        return float(self._times[0])

    @property
    def end(self) -> Pose:
        """The last pose."""
        x, y, yaw = self._poses[-1].tolist()
        return x, y, yaw

    def pose(self, time: float) -> Pose:
        """Where to be at `time`."""
        step = self._step(time)
        elapsed = max(time - float(self._times[step]), 0.0)
        if self._agent.model == "omni":
            x, y, yaw = (self._poses[step] + self._rates[step] * elapsed).tolist()
            return x, y, yaw
        x, y, yaw = self._poses[step].tolist()
        return advance((x, y, yaw), Command(*self._rates[step].tolist()), elapsed)

    def velocity(self, time: float) -> Command:
        """How to move at `time`, in the frame of `pose(time)`.

        Where acceleration is limited, a step's velocity holds at its middle and ramps to the next.
        """
        agent = self._agent
        x, y, turn = self._rates[self._step(time)].tolist()
        if agent.max_accel is not None:
            curvature = turn / x if x else 0.0
            x, y = self._ramp(time, 0), self._ramp(time, 1)
            if agent.model == "ackermann":
                turn = curvature * x
        if agent.max_turn_accel is not None:
            turn = self._ramp(time, 2)
        if agent.model == "omni":
            x, y = rotate(x, y, -self.pose(time)[2])
        return Command(x, y, turn)

    def between(self, start: float, stop: float) -> NDArray[np.float64]:
        """The poses at `start`, at each sample in between and at `stop`."""
        inside = self._poses[(self._times > start) & (self._times < stop)]
        return np.vstack([self.pose(start), inside, self.pose(stop)])

    def _step(self, time: float) -> int:
        return max(int(np.searchsorted(self._times, time, side="right")) - 1, 0)

    def _ramp(self, time: float, axis: int) -> float:
        return float(np.interp(time, self._middles, self._rates[:, axis]))
