"""Where an agent is now, from late and noisy poses and the commands that it was sent."""

from __future__ import annotations

import math
from collections import deque

from ..scenario import Pose
from .vehicle import Command, advance, compose, relative, wrap


class PoseFilter:
    """Dead reckoning that each measurement corrects as of the time when it was taken.

    `smoothing` is the time constant of the correction, and `memory` the greatest delay, in seconds.
    """

    def __init__(self, smoothing: float, memory: float) -> None:
        self._smoothing = smoothing
        self._memory = memory
        #: When the newest measurement was taken.
        self.stamp = -math.inf
        # (time, dead-reckoned pose then, velocity from then on), in a frame that drifts.
        self._log: deque[tuple[float, Pose, Command]] = deque()
        # The pose of that frame in the world.
        self._frame: Pose = (0.0, 0.0, 0.0)

    def move(self, time: float, velocity: Command) -> None:
        """Note that the agent has `velocity` from `time` on."""
        self._log.append((time, self._reckon(time), velocity))
        while len(self._log) > 1 and self._log[1][0] < time - self._memory:
            self._log.popleft()

    def measure(self, stamp: float, pose: Pose) -> None:
        """Take in a pose, unless a newer one has been seen."""
        if stamp < self.stamp:
            return
        if self._smoothing > 0:
            doubt = math.exp((self.stamp - stamp) / self._smoothing)
            x, y, yaw = self.at(stamp)
            pose = (
                pose[0] + doubt * (x - pose[0]),
                pose[1] + doubt * (y - pose[1]),
                pose[2] + doubt * wrap(yaw - pose[2]),
            )
        self._frame = compose(pose, relative((0.0, 0.0, 0.0), self._reckon(stamp)))
        self.stamp = stamp

    def at(self, time: float) -> Pose:
        """The estimate for `time`."""
        return compose(self._frame, self._reckon(time))

    def _reckon(self, time: float) -> Pose:
        for since, pose, velocity in reversed(self._log):
            if since <= time:
                return advance(pose, velocity, time - since)
        return self._log[0][1] if self._log else (0.0, 0.0, 0.0)
