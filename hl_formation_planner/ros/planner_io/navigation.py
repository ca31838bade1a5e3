"""One goal that a client waits for: how far it has got, and how it ends."""

from __future__ import annotations

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...kinematics import POSITION
from ...plan import Status
from ...scenario import Pose
from ...supervision.mission import Mission
from ...supervision.state import State
from ...supervision.supervisor import Supervisor
from .goals import Goals, TeamGoal
from .team_view import TeamView

# A blocked start, goal or route must stay so for this many seconds, as somebody may be passing.
_BLOCKED_TIME = 2.0
# Other failures get this many times `time_limit`. As each try has twice as long as the last, that
# includes one of full length.
_TIME_LIMITS = 3
# The first answer after a goal may be to a request from before it. The second cannot be.
_ANSWERS_TO_TRUST = 2


class Ending(Enum):
    """Why a goal is over."""

    ARRIVED = auto()
    CANCELLED = auto()  # by its own client
    PREEMPTED = auto()
    START_BLOCKED = auto()
    GOAL_BLOCKED = auto()
    NO_ROUTE = auto()
    NO_PLAN = auto()
    FELL_SHORT = auto()
    OTHER = auto()


_BLOCKED = {
    Status.START_BLOCKED: Ending.START_BLOCKED,
    Status.GOAL_BLOCKED: Ending.GOAL_BLOCKED,
    Status.NO_ROUTE: Ending.NO_ROUTE,
}


class Outcome(NamedTuple):
    """An ending, and its cause in words."""

    ending: Ending
    message: str = ""


PREEMPTED = Outcome(Ending.PREEMPTED, "pre-empted by another goal")


class Remainder(NamedTuple):
    """Where the slots' frame is, and the metres and seconds to go. Without a plan, 0 seconds."""

    pose: Pose
    distance: float
    time: float


class Navigation:
    """Gives the team `goal`, or raises `ValueError`, and then follows how it fares."""

    def __init__(
        self, goal: TeamGoal, goals: Goals, mission: Mission, supervisor: Supervisor, now: float
    ) -> None:
        goals.send(goal)
        self.goal, self._goals, self._mission, self._supervisor = goal, goals, mission, supervisor
        self._accepted, self._cancellations = goals.accepted, mission.cancellations
        self._trusted_from = supervisor.replans + _ANSWERS_TO_TRUST
        #: Seconds since the goal was given.
        self.elapsed = 0.0
        #: How many of its waypoints are behind the team.
        self.passed = 0
        self._now, self._hopeful_at, self._planned = now, 0.0, False

    @property
    def in_force(self) -> bool:
        """Whether the team still has this goal."""
        given = self._goals.accepted, self._mission.cancellations
        return given == (self._accepted, self._cancellations)

    def update(self, now: float) -> Outcome | None:
        """How the goal has ended, if it has."""
        self.elapsed += max(now - self._now, 0.0)  # The clock may have started anew.
        self._now, supervisor = now, self._supervisor
        if self._goals.accepted != self._accepted:
            return PREEMPTED
        if not self.in_force:
            return Outcome(Ending.OTHER, "the goal was dropped by ~/cancel")
        self.passed = self._mission.waypoints_passed
        if supervisor.state is State.FAILED:
            return Outcome(Ending.OTHER, supervisor.message)
        if supervisor.state is State.IDLE:
            return Outcome(Ending.OTHER, "nobody on the team has the goal any more")
        if supervisor.progress.fell_short:
            return Outcome(Ending.FELL_SHORT, supervisor.progress.troubles())
        self._planned |= self._answered and bool(supervisor.plan and supervisor.plan.solved)
        if self._answered and supervisor.state is State.ARRIVED:
            return Outcome(Ending.ARRIVED)
        return self._lasting_failure()

    def remainder(self, view: TeamView) -> Remainder | None:
        """Along the plan, or else in straight lines. None while a member is not located."""
        pose, trajectory = view.frame, self._supervisor.route
        if pose is None or not view.located:
            return None
        points = np.array([pose[:2], *self.goal.waypoints[self.passed :], self.goal.pose[:2]])
        time = 0.0
        if trajectory and self._planned:
            ahead = trajectory.since(min(self._now, trajectory.end))
            first = ahead.step_at(self._now) + (self._now >= ahead.end)
            points = ahead.paths[view.members, first:, POSITION].mean(axis=0)
            time = max(trajectory.arrival - self._now, 0.0)
        return Remainder(pose, sum(map(math.dist, points, points[1:])), time)

    @property
    def _answered(self) -> bool:
        return self._supervisor.replans >= self._trusted_from

    def _lasting_failure(self) -> Outcome | None:
        supervisor, plan = self._supervisor, self._supervisor.plan
        # The last goal's plan may still be in force, if it ends at the same place.
        stopped = supervisor.state is State.STOPPED or not self._planned
        if not (stopped and supervisor.failure and plan and self._answered):
            self._hopeful_at = self.elapsed
            return None
        ending, patience = _BLOCKED.get(plan.status, Ending.NO_PLAN), _BLOCKED_TIME
        if ending is Ending.NO_PLAN:
            patience = max(_TIME_LIMITS * supervisor.settings.time_limit, patience)
        if self.elapsed - self._hopeful_at < patience:
            return None
        return Outcome(ending, str(supervisor.failure))
