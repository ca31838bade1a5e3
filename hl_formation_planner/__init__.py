"""Formation planning for mixed robot teams. Importing this package imports no ROS."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .costs import check_cost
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
    SpeedMask,
    SpeedZone,
    Weights,
    load_map,
    load_scenario,
    load_speed_mask,
    save_scenario,
)

if TYPE_CHECKING:
    from .planning.planner import Planner
    from .supervision.team_controller import TeamController
    from .validation import check_plan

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
    "Planner",
    "Polygon",
    "Scenario",
    "ScenarioError",
    "ScenarioWarning",
    "SpeedField",
    "SpeedMask",
    "SpeedZone",
    "Status",
    "TeamController",
    "Weights",
    "check_cost",
    "check_plan",
    "load_map",
    "load_plan",
    "load_scenario",
    "load_speed_mask",
    "save_scenario",
]

# These bring in Numba, which takes a second to import and which reading a file has no use for.
_IMPORTED_ON_USE = {
    "Planner": ".planning.planner",
    "TeamController": ".supervision.team_controller",
    "check_plan": ".validation",
}


def __getattr__(name: str) -> Any:
    if name not in _IMPORTED_ON_USE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_IMPORTED_ON_USE[name], __name__), name)
