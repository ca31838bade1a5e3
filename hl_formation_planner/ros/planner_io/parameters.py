"""The parameters of `planner_node`. A test holds docs/topics-and-parameters.md to them."""

from __future__ import annotations

import math

from ...scenario import Scenario
from ...scenario.formation import SHAPES
from ...scenario.limits import LARGEST, SMALLEST
from ...supervision.state import SupervisorSettings
from ..settings import Setting

_DEFAULTS = SupervisorSettings()

SETTINGS = (
    Setting("replan_rate", _DEFAULTS.replan_rate, "Replans per second.", (0.1, 200.0)),
    Setting(
        "time_limit",
        _DEFAULTS.time_limit,
        "The longest that one solve may take, in s.",
        (0.001, 600.0),
        live=True,
    ),
    Setting(
        "speed_reserve",
        _DEFAULTS.speed_reserve,
        "The share of each speed, turn and acceleration limit that is left to the followers.",
        (0.0, 0.9),
    ),
    Setting(
        "pose_timeout",
        _DEFAULTS.pose_timeout,
        "Stop when a pose is this old, in s. 0 turns that off, for AMCL.",
        (0.0, 3600.0),
        live=True,
    ),
    Setting(
        "obstacle_timeout",
        _DEFAULTS.obstacle_timeout,
        "Stop when `obstacles` has been silent for this long, in s. 0 turns that off.",
        (0.0, 3600.0),
        live=True,
    ),
    Setting("require_map", _DEFAULTS.require_map, "Do not drive until there is a map.", live=True),
    Setting("load_obstacles", True, "Also avoid the still obstacles of the scenario file."),
    Setting("unknown_is_free", False, "Drive through the unknown cells of the `map` topic."),
    Setting(
        "occupied_threshold",
        0,
        "Cells of the `map` topic are blocked from this value on. 0 takes 100 for an inflated "
        "costmap and 65 for any other grid.",
        (0, 100),
    ),
    Setting(
        "other_teams",
        ("",),
        "The namespaces of other planners, whose robots this team avoids.",
        live=True,
    ),
    Setting(
        "failure_file",
        "failed_scenario.yaml",
        "Where `~/save_failure` writes the problem.",
        live=True,
    ),
)


def task_settings(scenario: Scenario) -> tuple[Setting, ...]:
    """The parameters whose defaults are in the scenario file."""
    spacing = scenario.formation.spacing if scenario.formation else math.inf
    custom = (scenario.formation.shapes if scenario.formation else None) or ()
    weights = scenario.weights
    return (
        Setting(
            "members",
            tuple(agent.name for agent in scenario.agents),
            "The agents that are on the team now.",
            live=True,
        ),
        Setting(
            "weights.time",
            weights.time,
            "The weight of arriving early.",
            (SMALLEST, LARGEST),
            live=True,
        ),
        Setting(
            "weights.formation",
            weights.formation,
            "The weight of keeping the shape.",
            (0.0, LARGEST),
            live=True,
        ),
        Setting(
            "formation.shape",
            "",
            "A built-in shape, or one of the file's `formation.shapes`. Empty keeps its slots.",
            choices=("", *SHAPES, *custom),
            live=True,
        ),
        Setting(
            "formation.spacing",
            spacing if math.isfinite(spacing) else 1.0,
            "The distance between the nearest two slots, in m.",
            (SMALLEST, LARGEST),
            live=True,
        ),
    )
