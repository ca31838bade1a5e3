"""What the user describes: the team, its task and the world."""

from .agent import Agent, Point, Pose
from .errors import ScenarioError
from .formation import Formation
from .obstacles import Box, Circle, Obstacle, Orbit, Polygon
from .occupancy import OccupancyMap
from .task import GoalTolerance, Objective, Scenario, SpeedField, Weights

__all__ = [
    "Agent",
    "Box",
    "Circle",
    "Formation",
    "GoalTolerance",
    "Objective",
    "Obstacle",
    "OccupancyMap",
    "Orbit",
    "Point",
    "Polygon",
    "Pose",
    "Scenario",
    "ScenarioError",
    "SpeedField",
    "Weights",
]
