"""Which robots are stuck or slow: they have room and a path, and do not keep up with it."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..kinematics import POSITION, YAW, X, Y, wrap_all
from .tracking_errors import Observation, TrackingMonitor
from .trajectory import Trajectory

# A robot is asked to move if, within this many seconds, its path leads out of parking distance or
# as far as this share of its top speed would take it.
_ASKING_TIME, _ASKING_SPEED = 1.0, 0.25
# One that then stands for this many seconds is given room, and after this many it is called stuck.
# No base takes that long to answer.
_STALL_TIME, _STUCK_TIME = 0.2, 2.0
# It has moved when it is this many standard deviations of its noise, and this many metres, away.
_MOVED_NOISE, _MOVED_DISTANCE = 4.0, 0.01
# Speeds are averaged over about this many seconds.
_MEMORY = 1.0
# A robot is slow once it has made less than this share of its planned speed for this many seconds,
# which is longer than the lag of a start lasts.
_SLOW_SHARE, _SLOW_TIME = 0.87, 3.0
# While a robot is held back or stopped, evidence that it is slow fades this many times as fast.
_DOUBT = 3.0
# A planned speed below this share of the top speed is lost in the noise.
_CRAWLING = 0.05
# A longer time between two looks than this many seconds, and than two periods, was a stop.
_LONGEST_STEP = 0.5


class StallDetector:
    """Call `update` about every `period` seconds while the team drives."""

    def __init__(self, monitor: TrackingMonitor, parking_distance: float, period: float) -> None:
        self._monitor, self._parking_distance = monitor, parking_distance
        self._longest_step = max(_LONGEST_STEP, 2 * period)
        count = len(monitor.top_speeds)
        self._time, self._marks = -math.inf, np.full((count, 3), math.inf)
        self._stood, self._slow_for, self._asked, self._made = np.zeros((4, count))
        self.slow = np.zeros(count, bool)

    @property
    def stalled(self) -> Array:
        """The robots that have not moved off when they should have."""
        return self._stood >= _STALL_TIME

    @property
    def stuck(self) -> Array:
        """Those that have been stalled for so long that something is wrong."""
        return self._stood >= _STUCK_TIME

    def trouble(self, index: int) -> str | None:
        """What to say of a robot, after its name."""
        if self.stuck[index]:
            return "is stuck: it has room and a path, but does not move"
        if self.slow[index]:
            share = max(self._made[index], 0.0) / self._monitor.top_speeds[index]
            return f"is slow: it makes {share:.0%} of its max_speed"
        return None

    def acquit(self, which: Array) -> None:
        """Forget what was held against these robots."""
        self._stood[which], self._slow_for[which], self.slow[which] = 0.0, 0.0, False

    def _asked_to_move(self, seen: Observation, driven: Trajectory) -> Array:
        def way_until(time: float) -> Array:
            return self._monitor.sizes(driven.poses(time) - seen.poses)

        brisk = _ASKING_SPEED * self._monitor.top_speeds * _ASKING_TIME
        soon = self._monitor.sizes(driven.velocities(seen.time + _STALL_TIME))
        return (
            (soon > _CRAWLING * self._monitor.top_speeds)
            & (way_until(seen.time + _ASKING_TIME) > np.minimum(self._parking_distance, brisk))
            & (way_until(driven.end) > np.maximum(self._parking_distance, 2 * _noticeable(seen)))
        )

    def update(self, seen: Observation, driven: Trajectory, free: Array, followed: Array) -> None:
        """`free` marks the robots that nothing holds back. Only a `followed` one can be stuck."""
        elapsed, self._time = seen.time - self._time, seen.time
        elapsed = elapsed if 0 < elapsed < self._longest_step else 0.0
        sizes = self._monitor.sizes

        offsets = seen.poses - np.where(np.isinf(self._marks), seen.poses, self._marks)
        offsets[:, YAW] = wrap_all(offsets[:, YAW])
        # Noise has many chances to clear a robot that stays stuck, so that takes a longer move.
        moved = sizes(offsets) > np.where(self.stuck, 2, 1) * _noticeable(seen)
        self._marks = np.where((moved | (self._stood == 0))[:, None], seen.poses, self._marks)
        asked = free & self._asked_to_move(seen, driven)
        change = elapsed * np.where(asked & seen.standing, 1.0, np.where(self.stuck, 0.0, -1.0))
        longest = np.where(followed, math.inf, _STALL_TIME)
        self._stood = np.where(moved, 0.0, np.clip(self._stood + change, 0.0, longest))

        planned = np.hypot(seen.planned_velocities[:, X], seen.planned_velocities[:, Y])
        made = (seen.velocities[:, POSITION] * seen.planned_velocities[:, POSITION]).sum(axis=1)
        judged = free & (planned > _CRAWLING * self._monitor.top_speeds) & ~self.stalled
        weight = judged * -math.expm1(-elapsed / _MEMORY)
        self._asked += weight * (planned - self._asked)
        self._made += weight * (made / np.maximum(planned, 1e-9) - self._made)
        behind = self._made < _SLOW_SHARE * self._asked
        unjudged = np.where(self.slow, 0.0, -_DOUBT)
        change = elapsed * np.where(judged, np.where(behind, 1.0, -1.0), unjudged)
        self._slow_for = np.clip(self._slow_for + change, 0.0, _SLOW_TIME) * ~self.stuck
        self.slow = (self._slow_for >= _SLOW_TIME) | (self.slow & (self._slow_for > 0))


def _noticeable(seen: Observation) -> Array:
    """The least move that tells that a robot is not stuck."""
    return _MOVED_NOISE * seen.noise + _MOVED_DISTANCE
