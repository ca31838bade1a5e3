"""All that the node knows of the team and its surroundings, and whether that is enough to drive."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from ...check import Checker
from ...scenario import Scenario
from ...scenario.limits import OBSTACLES
from .obstacles import MarkerObstacles
from .starts import allowance
from .team import Member


class Hindrance(NamedTuple):
    """A reason not to drive. It is `expected` if some input has merely yet to begin."""

    message: str
    expected: bool = False


class World:
    """The inputs write to it, and the pilot reads it."""

    def __init__(
        self, scenario: Scenario, markers: MarkerObstacles, settings: Mapping[str, Any]
    ) -> None:
        self._settings = settings
        self.members = [Member(agent, allowance(scenario)) for agent in scenario.agents]
        self.markers = markers
        self.markers_heard = -math.inf
        self.map = scenario.map
        #: What is wrong with an input, by topic.
        self.hindrances: dict[str, Hindrance] = {}
        self._checked: tuple[object, ...] = (None, None, None)

    def hindrance(self, now: float) -> Hindrance | None:
        """The gravest reason for which nothing may be driven now."""
        found = list(self.hindrances.values())
        if fault := self.markers.fault:
            found.append(Hindrance(fault))
        if len(self.markers.snapshot().obstacles) > OBSTACLES:
            found.append(Hindrance(f"the markers make more than {OBSTACLES} obstacles"))
        for member in self.members:
            if fault := member.fault(now, self._settings["pose_timeout"]):
                found.append(Hindrance(fault, math.isinf(member.stamp) and not member.refusal))
        timeout, silence = self._settings["obstacle_timeout"], now - self.markers_heard
        if timeout and math.isinf(silence):
            found.append(Hindrance("no obstacles have been heard of", expected=True))
        elif 0 < timeout < silence:
            found.append(Hindrance(f"the obstacles are stale: none for {silence:.1f} s"))
        if self._settings["require_map"] and self.map is None:
            found.append(Hindrance("there is no map", expected=True))
        return min(found, key=lambda hindrance: hindrance.expected, default=None)

    def checker(self, task: Scenario) -> Checker:
        """A check of part of a plan for `task`, against the newest obstacles and map."""
        seen = self.markers.snapshot()
        if any(a is not b for a, b in zip(self._checked, (task, seen, self.map), strict=True)):
            self._checked = (task, seen, self.map)
            obstacles = seen.obstacles[:OBSTACLES]
            self._checker = Checker(replace(lenient(task), obstacles=obstacles, map=self.map))
        return self._checker


def lenient(task: Scenario) -> Scenario:
    """The task as it applies to part of a plan that has passed the check as a whole.

    Plans touch the margin, so any jitter would fail them: half of the margin is there for that.
    And a part need not end at rest.
    """
    agents = tuple(
        replace(a, max_accel=None, max_turn_accel=None) if a.max_accel or a.max_turn_accel else a
        for a in task.agents
    )
    return replace(task, agents=agents, margin=task.margin / 2)
