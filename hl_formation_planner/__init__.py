"""Formation planning for mixed robot teams. Importing this package imports no ROS."""

from .plan import Plan, Status
from .plan_file import load_plan
from .scenario import (
    Agent,
    Box,
    Circle,
    Formation,
    GoalTolerance,
    Objective,
    OccupancyMap,
    Orbit,
    Polygon,
    Scenario,
    ScenarioError,
    ScenarioWarning,
    SpeedField,
    Weights,
    load_map,
    load_scenario,
    save_scenario,
)

__version__ = "0.1.0"

__all__ = [
    "Agent",
    "Box",
    "Circle",
    "Formation",
    "GoalTolerance",
    "Objective",
    "OccupancyMap",
    "Orbit",
    "Plan",
    "Polygon",
    "Scenario",
    "ScenarioError",
    "ScenarioWarning",
    "SpeedField",
    "Status",
    "Weights",
    "load_map",
    "load_plan",
    "load_scenario",
    "save_scenario",
]
