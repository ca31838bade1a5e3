"""What has been measured of each agent."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from functools import cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..kinematics import Twist, clip
from ..models import limits_of
from ..scenario import Agent, Pose
from .command_log import CommandLog
from .pose_filter import ESTIMATE, FIRST_NOISE, SILENCE, Estimates, predict_team, take_poses
from .response import first_responses
from .stamps import mixed_clocks

#: The longest that poses are averaged unless a follower is told otherwise, in s.
SMOOTHING = 0.2
# A reported velocity of this many times the agent's limits is nonsense.
_WILD_VELOCITY = 5.0
# A pose that comes more than this many seconds after its stamp is old news, such as a latched one.
_LONGEST_LATENCY = 0.5
_NO_TWIST = (math.nan, math.nan, math.nan)


class PoseReading(NamedTuple):
    """The pose that an agent had at `stamp`, and the velocity that it reported, if any."""

    agent: int
    stamp: float
    pose: Pose
    twist: Twist | None = None


class TeamState(NamedTuple):
    """One row for each agent."""

    poses: Array
    #: (forward, left, yaw rate), each in its agent's own frame.
    velocities: Array


class TeamEstimator:
    """The agents' poses and velocities. Those in `commanded` have their commands logged here."""

    def __init__(
        self, agents: Sequence[Agent], commanded: Collection[int] = (), smoothing: float = SMOOTHING
    ) -> None:
        self.agents, self._commanded, self._smoothing = agents, commanded, smoothing
        self._limits = [limits_of(agent) for agent in agents]
        self.reset()

    def reset(self) -> None:
        """Drop all that was measured."""
        agents = self.agents
        filters = np.zeros(len(agents), ESTIMATE)
        filters["max_speed"] = [max(a.max_speed, a.reverse_speed) for a in agents]
        filters["max_turn_rate"] = [own.max_turn_rate for own in self._limits]
        filters["wheeled"] = [own.wheeled for own in self._limits]
        filters["commanded"][list(self._commanded)] = True
        filters["smoothing"] = filters["memory"] = self._smoothing
        filters["position_variance"] = filters["yaw_variance"] = FIRST_NOISE**2
        for time in ("stamp", "heard", "time", "wild_stamp"):
            filters[time] = -math.inf
        self._log = CommandLog(len(agents))
        self.estimates = Estimates(filters, first_responses(len(agents)), self._log.commands)
        #: The time of each agent's newest believed pose; -inf before the first.
        self.stamps: Array = filters["stamp"]
        #: Why each agent's newest message was not used, if it was not.
        self.refusals: list[str | None] = [None] * len(agents)

    @property
    def noise(self) -> Array:
        """The standard deviation of each agent's measured x and y, in m."""
        return np.sqrt(self.estimates.filters["position_variance"])

    def measure(
        self, readings: Sequence[PoseReading], now: float | None = None
    ) -> list[PoseReading]:
        """Take in poses, each unless a newer one has been seen. Returns those that are believed.

        They are received at `now`, or else at once. A stamp from another clock is refused.
        """
        usable, rows = [], []
        for reading in readings:
            index, stamp, pose, twist = reading
            age = 0.0 if now is None else now - stamp
            self.refusals[index] = refusal = mixed_clocks(age)
            if not refusal:
                heard = stamp + clip(age, 0.0, _LONGEST_LATENCY)
                usable.append(reading)
                rows.append((index, stamp, heard, *pose, *self._credible(index, twist)))
        if not rows:
            return []
        believed = np.empty(len(rows), bool)
        take_poses(self.estimates, np.array(rows, float), believed)
        return list(compress(usable, believed.tolist()))

    def _credible(self, index: int, twist: Twist | None) -> Twist:
        limits = self._limits[index]
        if (
            twist is not None
            and math.hypot(*twist[:2]) < _WILD_VELOCITY * limits.max_speed
            and abs(twist[2]) < _WILD_VELOCITY * max(limits.max_turn_rate, 1.0)
        ):
            return twist
        return _NO_TWIST

    def silent(self, now: float) -> Array:
        """Which agents' poses have stopped coming."""
        return now - self.estimates.filters["heard"] > SILENCE

    def last_seen(self, index: int) -> Array:
        """An agent's filtered pose at its newest stamp."""
        return np.array(
            [self.estimates.filters[f"seen_{axis}"][index] for axis in ("x", "y", "yaw")]
        )

    def log_commands(self, time: float, commands: Array) -> None:
        """Note that the agents hold `commands`, (agents, 3), from `time` on."""
        self._log.add(time, commands)
        self.estimates = self.estimates._replace(commands=self._log.commands)

    def state(self, time: float) -> TeamState:
        """The team at `time`. The row of an agent that has sent no pose means nothing."""
        state = TeamState(np.empty((len(self.agents), 3)), np.empty((len(self.agents), 3)))
        predict_team(self.estimates, float(time), *state)
        return state

    def faults(self, now: float, timeout: float) -> dict[int, str]:
        """The `fault` of each agent that has one."""
        if self.stamps.min() > now - (timeout or math.inf) and not any(self.refusals):
            return {}
        found = {index: self.fault(index, now, timeout) for index in range(len(self.agents))}
        return {index: fault for index, fault in found.items() if fault}

    def fault(self, index: int, now: float, timeout: float) -> str | None:
        """Why an agent's whereabouts are not known, if they are not. A `timeout` of 0 is none."""
        name, refusal = self.agents[index].name, self.refusals[index]
        age = now - self.stamps.item(index)
        if math.isfinite(age) and (age <= timeout if timeout else not refusal):
            return None
        if refusal:
            return f"the pose of {name} is refused: {refusal}"
        if math.isinf(age):
            return f"{name} has sent no pose"
        return f"the pose of {name} is stale: {age:.1f} s old, with a pose_timeout of {timeout:g} s"


@cache
def compile_estimator() -> None:
    """Make the estimator's kernels ready. Only the first call in a process does anything."""
    team = TeamEstimator([Agent("a", "omni", 1.0, radius=0.1)])
    team.measure([PoseReading(0, 0.0, (0.0, 0.0, 0.0))])
    team.state(0.0)
