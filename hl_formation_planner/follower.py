"""Turn one agent's timed path and its measured poses into velocity commands."""

from __future__ import annotations

import math
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from .driving.pose_filter import PoseFilter
from .driving.timed_path import TimedPath
from .driving.tracking import LAWS
from .driving.vehicle import STOP, Command, attainable, clip, relative, speed_gain
from .scenario import Agent, Pose, Scenario

# The longest delay of a pose that is made up for, in seconds.
_MEMORY = 2.0
# A parked agent sets off when its path is about to leave within this many seconds.
_LOOKAHEAD = 1.0
# An agent parks within this share of the tolerance, and stays parked within all of it.
_PARK = 0.3
# A path that moves by less than this share of the tolerance stands still.
_WAITING = 0.02


class Follower:
    """Tracks a path in time, so that agents whose paths share their times stay in step.

    Call `command` every `period` seconds. `gain` (1/s) is how fast errors are closed, and
    `smoothing` (s) how long poses are averaged. All times are seconds on one clock, which must not
    run backwards.
    """

    def __init__(
        self,
        scenario: Scenario,
        agent: Agent,
        *,
        period: float = 0.05,
        gain: float = 2.0,
        smoothing: float = 0.2,
    ) -> None:
        self._agent = agent
        self._period = period
        # A higher gain than this overshoots between two commands.
        self._gain = min(gain, 0.25 / period)
        self._speed_field = scenario.speed_field
        # Parking short of the path's end must not use up more than the margin.
        tolerance = scenario.goal_tolerance
        self._near = min(tolerance.position, scenario.margin or tolerance.position)
        self._aligned = tolerance.yaw if agent.turns else math.inf
        self._filter = PoseFilter(smoothing, _MEMORY)
        # The path in force, then those that have yet to begin.
        self._paths: deque[TimedPath] = deque()
        self._velocity = STOP
        self._time: float | None = None
        self._parked = False

    @property
    def pose_stamp(self) -> float:
        """When the newest pose was measured; -inf before the first."""
        return self._filter.stamp

    def measure(self, stamp: float, pose: Pose) -> None:
        """Take in the pose that the agent had at `stamp`."""
        if not all(map(math.isfinite, (stamp, *pose))):
            raise ValueError("a pose holds a value that is not finite")
        self._filter.measure(stamp, pose)

    def follow(self, times: ArrayLike, poses: ArrayLike) -> None:
        """Change to this path at its first time. An empty or malformed one stops the agent."""
        paths, self._paths = self._paths, deque()
        if np.size(times) or np.size(poses):
            path = TimedPath(self._agent, times, poses)
            self._paths.extend(old for old in paths if old.start_time < path.start_time)
            self._paths.append(path)

    def stop(self) -> None:
        """Drop the path."""
        self._paths.clear()

    def command(self, time: float) -> Command:
        """The velocity to hold from `time` until the next call.

        Without a path or a pose it is zero at once: the base then brakes as hard as it can.
        """
        elapsed = self._period if self._time is None else time - self._time
        elapsed, self._time = clip(elapsed, 0.0, 2 * self._period), time
        while len(self._paths) > 1 and self._paths[1].start_time <= time + self._period / 2:
            self._paths.popleft()
        pose = self._filter.at(time)
        driving = bool(self._paths) and math.isfinite(self.pose_stamp)
        wanted = self._track(self._paths[0], time, pose) if driving else STOP
        self._velocity = attainable(
            self._agent, wanted, self._velocity, elapsed, speed_gain(self._speed_field, pose)
        )
        self._filter.move(time, self._velocity)
        return self._velocity if driving else STOP

    def _track(self, path: TimedPath, time: float, pose: Pose) -> Command:
        middle = time + self._period / 2
        self._parked = self._may_park(path, time, pose)
        if self._parked or middle < path.start_time:
            return STOP
        error = relative(path.pose(time), pose)
        return LAWS[self._agent.model](self._agent, error, path.velocity(middle), self._gain)

    def _may_park(self, path: TimedPath, time: float, pose: Pose) -> bool:
        """Whether the agent is where the path ends or waits, and is not about to be led away.

        With noisy poses there is always a little way to go, which is not worth going.
        """
        ahead = path.between(time, time + _LOOKAHEAD)
        waits = np.ptp(ahead, axis=0).max() < _WAITING * self._near
        target = path.pose(time) if waits else path.end
        ahead -= target
        distances = np.hypot(ahead[:, 0], ahead[:, 1])
        turns = np.abs(np.angle(np.exp(1j * ahead[:, 2])))
        if distances.max() > distances[0] + _PARK * self._near:
            return False
        if turns.max() > turns[0] + _PARK * self._aligned:
            return False

        along, across, turn = relative(target, pose)
        # Wheels mend no more of a sideways gap than the path has left to go; the rest needs a new
        # plan. The same goes for a car's heading.
        if self._agent.model != "omni":
            across = min(abs(across), distances[0])
        if self._agent.model == "ackermann":
            turn = min(abs(turn), turns[0])
        share = 1.0 if self._parked else _PARK
        return (
            math.hypot(along, across) <= share * self._near and abs(turn) <= share * self._aligned
        )
