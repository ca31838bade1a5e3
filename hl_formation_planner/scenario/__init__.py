"""What the user describes: the team, its task and the world."""

from .agent import Agent
from .errors import ScenarioError, ScenarioWarning
from .formation import Formation
from .loading import load_scenario
from .map_file import load_map
from .mask_file import load_speed_mask
from .obstacles import Box, Circle, Obstacle, Orbit, Polygon
from .occupancy import OccupancyMap
from .saving import save_scenario
from .speed_zones import SpeedMask, SpeedZone
from .task import GoalTolerance, Objective, Scenario, SpeedField, Weights
from .values import Point, Pose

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
    "ScenarioWarning",
    "SpeedField",
    "SpeedMask",
    "SpeedZone",
    "Weights",
    "load_map",
    "load_scenario",
    "load_speed_mask",
    "save_scenario",
]
