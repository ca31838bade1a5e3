"""All that is known of the team and its surroundings, and whether that is enough to drive."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..error_budget import POSE_SHARE
from ..estimation.live_map import LiveMap
from ..estimation.obstacles import Snapshot
from ..estimation.predictions import Predictions
from ..estimation.surroundings import Surroundings
from ..estimation.team import PoseReading, TeamEstimator
from ..scenario import Scenario
from ..scenario.limits import OBSTACLES
from ..validation import PlanValidator
from .absentees import Absentees
from .state import SupervisorSettings


class StopReason(NamedTuple):
    """A reason not to drive. It is `expected` if some input has merely yet to begin."""

    message: str
    expected: bool = False


class WorldModel:
    """The inputs write to it, and the supervisor and the followers read it."""

    def __init__(self, team: TeamEstimator, surroundings: Surroundings, live_map: LiveMap) -> None:
        self.team, self.surroundings, self.live_map = team, surroundings, live_map
        self.obstacles_heard = -math.inf
        #: Whether anything listens to each agent's path.
        self.followed = np.ones(len(team.agents), bool)
        #: What is wrong with an input, by its name.
        self.input_faults: dict[str, StopReason] = {}
        #: Which agents are on the team. The others are obstacles.
        self.present = np.ones(len(team.agents), bool)
        self.absentees = Absentees(team)
        self._checked: tuple[object, ...] = (None, None, None)
        self.predictions = Predictions()
        self._parts: tuple[object, ...] = (None, None, None)
        self._joined = Snapshot()
        self._whole: Scenario | None = None

    def measure(self, readings: Sequence[PoseReading], now: float) -> None:
        """As `TeamEstimator.measure`."""
        for index, stamp, pose, _ in self.team.measure(readings, now):
            self.live_map.bodies.note(index, stamp, pose)

    def refresh_map(self, now: float, pose_timeout: float) -> None:
        """Have the planner and the brake check go by the newest map, scans and poses."""
        other_robots = self.surroundings.teams.lately(now)
        self.surroundings.map = self.live_map.refresh(now, pose_timeout, other_robots)

    def look_ahead(self, now: float, *, parked: bool) -> None:
        """Bring the snapshot up to date. A `parked` team makes way for any other."""
        around = self.surroundings
        seen, absent, teams = (
            around.obstacles(),
            self.absentees.snapshot(),
            around.teams.plans(parked=parked),
        )
        if any(a is not b for a, b in zip(self._parts, (seen, absent, teams), strict=True)):
            self._parts = seen, absent, teams
            self._joined = self.predictions.of(seen, around.map, now).joined(absent).joined(teams)

    def snapshot(self) -> Snapshot:
        """What plans avoid, where it is expected. It is the same object while nothing changes."""
        return self._joined

    def team_task(self, task: Scenario) -> Scenario:
        """`task` for the agents that are present. A new team comes with a new task."""
        if task is not self._whole:
            agents = tuple(compress(task.agents, self.present))
            self._whole = self._team_task = task
            if len(agents) < len(task.agents):
                self._team_task = replace(task, agents=agents)
        return self._team_task

    def clearance(self, task: Scenario, now: float) -> tuple[float, str]:
        """The least gap that an agent on the team or the payload has now, and between what."""
        found = self.validator(task).clearance(now, self.team.state(now).poses[self.present])
        return found.gap, found.describe(self.snapshot().names_in(self.team_task(task)))

    def stop_reason(self, now: float, settings: SupervisorSettings) -> StopReason | None:
        """The gravest reason for which nothing may be driven now."""
        found, team, surroundings = list(self.input_faults.values()), self.team, self.surroundings
        found += map(StopReason, filter(None, (surroundings.source.fault, self.live_map.fault)))
        if len(surroundings.snapshot().obstacles) > OBSTACLES:
            found.append(StopReason(f"there are more than {OBSTACLES} obstacles"))
        for index, fault in team.faults(now, settings.pose_timeout).items():
            if self.present[index]:
                unheard_of = math.isinf(team.stamps[index]) and not team.refusals[index]
                found.append(StopReason(fault, unheard_of))
        for index, silent in self.live_map.scans.faults(now).items():
            if self.present[index]:
                found.append(StopReason(*silent))
        timeout, silence = settings.obstacle_timeout, now - self.obstacles_heard
        if timeout and math.isinf(silence):
            found.append(StopReason("no obstacles have been heard of", expected=True))
        elif 0 < timeout < silence:
            found.append(StopReason(f"the obstacles are stale: none for {silence:.1f} s"))
        if unheard := surroundings.teams.unheard:
            found.append(StopReason(f"team {unheard[0]} has not said where it is", expected=True))
        if settings.require_map and self.live_map.given is None:
            found.append(StopReason("there is no map", expected=True))
        return min(found, key=lambda reason: reason.expected, default=None)

    def validator(self, task: Scenario) -> PlanValidator:
        """A check of what is left of a plan for `task`, against the newest obstacles and map.

        It asks for the brake check's gap: a plan that lacks even that would be driven into a stop.
        """
        task, seen, grid = self.team_task(task), self.snapshot(), self.surroundings.map
        if any(a is not b for a, b in zip(self._checked, (task, seen, grid), strict=True)):
            if task is not self._checked[0]:
                # Part of a plan need not begin at rest.
                agents = [replace(a, max_accel=None, max_turn_accel=None) for a in task.agents]
                # Nothing that happens later can break the plan's shape.
                formation = task.formation and replace(task.formation, max_error=None)
                self._part = replace(
                    task,
                    agents=tuple(agents),
                    formation=formation,
                    margin=POSE_SHARE * task.margin,
                    speed_zones=(),  # The followers keep these, whatever the plan says.
                    speed_mask=None,
                )
            self._checked = (task, seen, grid)
            self._validator = PlanValidator(
                replace(self._part, obstacles=seen.obstacles[:OBSTACLES], map=grid)
            )
        return self._validator
