"""What the team has been asked to do: its goals, formation and weights."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..kinematics import padded
from ..scenario import Agent, Formation, GoalTolerance, Pose, Scenario, ScenarioError, Weights


class Mission:
    """The file's scenario as goals and parameters change it, with the limits to plan for.

    `reserve` is the share of each limit that is left to the followers. They also get half of the
    goal tolerance.
    """

    def __init__(self, scenario: Scenario, reserve: float) -> None:
        self._file_formation = scenario.formation
        tolerance = scenario.goal_tolerance
        #: How often the goals have been dropped.
        self.cancellations = 0
        #: How often goals have been given, the same ones again included.
        self.requests = 0
        self._set(
            replace(
                scenario,
                agents=tuple(_derated(agent, 1 - reserve) for agent in scenario.agents),
                goal_tolerance=GoalTolerance(tolerance.position / 2, tolerance.yaw / 2),
                obstacles=(),
                horizon=None,  # goals and starts change, so the planner has to choose
                dt=None,
            )
        )

    @property
    def active(self) -> bool:
        """Whether any agent has a goal."""
        return not np.isnan(self.goals).all()

    def set_goal(self, goal: Pose) -> None:
        """Send the formation to `goal`. Agents without a slot keep their own goals."""
        agents, formation = self.task.agents, self.task.formation
        if formation is None and len(agents) > 1:
            raise ScenarioError("the team has no formation; set formation.shape or use agent_goals")
        members = formation.slots if formation else {agents[0].name}
        agents = tuple(replace(a, goal=None) if a.name in members else a for a in agents)
        self._set(replace(self.task, agents=agents, goal=goal))
        self.requests += 1

    def set_goals(self, goals: Sequence[Pose | None]) -> None:
        """Give each agent its own goal, in the file's order."""
        agents = self.task.agents
        if len(goals) != len(agents):
            raise ScenarioError(f"it has {len(goals)} poses for {len(agents)} agents")
        agents = tuple(replace(a, goal=goal) for a, goal in zip(agents, goals, strict=True))
        self._set(replace(self.task, agents=agents, goal=None))
        self.requests += 1

    def cancel(self) -> None:
        """Drop every goal."""
        self.set_goals([None] * len(self.task.agents))
        self.cancellations += 1

    def configure(self, shape: str, spacing: float, weights: Weights) -> None:
        """Take a named shape or, with none, the file's slots at this spacing."""
        formation = self._file_formation
        if shape:
            members = formation.slots if formation else [a.name for a in self.task.agents]
            formation = Formation.from_shape(shape, spacing, members)
        elif formation and math.isfinite(formation.spacing) and spacing != formation.spacing:
            scale = spacing / formation.spacing
            slots = formation.slots.items()
            formation = Formation({name: (scale * x, scale * y) for name, (x, y) in slots})
        task = replace(self.task, formation=formation, weights=weights)
        if formation is None and task.goal is not None and len(task.agents) > 1:
            # The team's goal places nobody without a formation, so each keeps the goal it had.
            agents = tuple(replace(a, goal=self.task.goal_of(a)) for a in task.agents)
            task = replace(task, agents=agents, goal=None)
        self._set(task)

    def _set(self, task: Scenario) -> None:
        self.task = task
        goals = (padded(task.goal_of(agent), math.nan) for agent in task.agents)
        #: Each agent's (x, y, yaw), with NaN for what is left free.
        self.goals: Array = np.array(list(goals))


def _derated(agent: Agent, share: float) -> Agent:
    names = ("max_speed", "max_reverse_speed", "max_turn_rate", "max_accel", "max_turn_accel")
    limits = {name: share * limit for name in names if (limit := getattr(agent, name))}
    if agent.min_turning_radius:
        limits["min_turning_radius"] = agent.min_turning_radius / share
    return replace(agent, start=None, **limits)
