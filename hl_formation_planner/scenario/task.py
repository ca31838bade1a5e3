"""A team and its task."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .agent import Agent, Point, Pose
from .formation import Formation
from .obstacles import Obstacle
from .occupancy import OccupancyMap


@dataclass(frozen=True)
class GoalTolerance:
    """How near its goal an agent must end, in metres and radians."""

    position: float = 0.05
    yaw: float = 0.1


@dataclass(frozen=True)
class SpeedField:
    """Multiplies speed limits by 1 + amplitude sin(wavenumber x) sin(wavenumber y)."""

    amplitude: float
    wavenumber: float


@dataclass(frozen=True)
class Weights:
    """The paper's w1 (`time`) and w2 (`formation`)."""

    time: float = 1.0
    formation: float = 1.0


@dataclass(frozen=True)
class Objective:
    """Which costs to minimise. The defaults are scale-free; the others are the paper's."""

    goal: str = "arrival"  # or gaussian
    formation: str = "shape"  # or distances, square


@dataclass(frozen=True)
class Scenario:
    """Everything that a plan depends on."""

    agents: tuple[Agent, ...]
    formation: Formation | None = None
    goal: Pose | None = None
    goal_tolerance: GoalTolerance = GoalTolerance()
    margin: float = 0.0
    obstacles: tuple[Obstacle, ...] = ()
    map: OccupancyMap | None = None
    bounds: tuple[float, float, float, float] | None = None
    speed_field: SpeedField | None = None
    weights: Weights = Weights()
    objective: Objective = Objective()
    horizon: float | None = None
    dt: float | None = None

    def goal_of(self, agent: Agent) -> Pose | Point | None:
        """The agent's own goal, or else its slot at the team's goal; without yaw if it is free."""
        goal = agent.goal
        slot = self.formation.slots.get(agent.name) if self.formation else None
        if goal is None and self.goal is not None and slot is not None:
            x, y, yaw = self.goal
            cos, sin = math.cos(yaw), math.sin(yaw)
            goal = (x + cos * slot[0] - sin * slot[1], y + sin * slot[0] + cos * slot[1], yaw)
        return goal if goal is None or agent.turns else (goal[0], goal[1])
