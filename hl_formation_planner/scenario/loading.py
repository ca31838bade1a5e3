"""Reading a scenario file. The dataclasses check the values; this module finds them."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from . import limits, values
from .agent import Agent
from .disk import PathLike
from .document import Document, entries
from .errors import Key, ScenarioError
from .examples import find_scenario
from .formation import Formation
from .map_file import load_map, named_file
from .mask_file import load_speed_mask
from .obstacles import OBSTACLE_TYPES, Box, Obstacle, Orbit
from .speed_zones import SpeedMask, SpeedZone
from .task import GoalTolerance, Objective, Scenario, SpeedField, Weights

FORMAT_VERSION = 1

Built = TypeVar("Built")


def load_scenario(source: PathLike) -> Scenario:
    """Read a scenario from a YAML file, or a shipped example by its name.

    Raises ScenarioError, with the file, line and key, if anything is malformed or ambiguous.
    """
    document = Document(find_scenario(source))
    with document.locating_errors():
        scenario = _scenario(document.root, document.path.parent)
    for key, angle, largest in _angles(scenario):
        if abs(angle) > largest:
            radians = math.radians(angle)
            document.warn(f"{angle:g} looks like degrees; in radians that is {radians:.4f}", *key)
    return scenario


def _scenario(root: Any, folder: Path) -> Scenario:
    if isinstance(root, dict):
        # The version comes first, since it explains any unknown key. An x- key only holds anchors.
        for key in root:
            if values.fold(key) == "version":
                values.under(key, partial(values.version, newest=FORMAT_VERSION), root[key])
        root = {key: value for key, value in root.items() if not key.lower().startswith("x-")}
    given = entries(root, ["version", *_field_names(Scenario)], required=["agents"])
    given.pop("version", None)
    readers: dict[str, values.Check] = {
        "agents": partial(_each, partial(_build, Agent), limits.AGENTS, "agents"),
        "formation": lambda node: _formation(node, [agent.name for agent in given["agents"]]),
        "obstacles": partial(_each, _obstacle, limits.OBSTACLES, "obstacles"),
        "goal_tolerance": partial(_build, GoalTolerance),
        "weights": partial(_build, Weights),
        "objective": partial(_build, Objective),
        "speed_field": partial(_build_by_type, {"sinusoid": SpeedField}),
        "map": lambda node: load_map(named_file(node, folder)),
        "speed_zones": partial(
            _each, partial(_build, SpeedZone), limits.SPEED_ZONES, "speed zones"
        ),
        "speed_mask": partial(_speed_mask, folder),
    }
    for key, read in readers.items():
        if key in given:
            given[key] = values.under(key, read, given[key])
    scenario = Scenario(**given)
    if scenario.goal and not scenario.formation and None in map(scenario.goal_of, scenario.agents):
        reason = "places a formation, and there is none; add one, or give each agent its own goal"
        raise ScenarioError(reason, "goal")
    if scenario.waypoints and not any(map(scenario.goal_of, scenario.agents)):
        raise ScenarioError("lead to a goal, and there is none; add one", "waypoints")
    return scenario


def _field_names(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


def _build(kind: Any, node: Any) -> Any:
    """The dataclass `kind` from a mapping of its fields."""
    required = [f.name for f in dataclasses.fields(kind) if f.default is dataclasses.MISSING]
    if "center" in required and "track" in _field_names(kind) and "track" in node:
        if "center" in node:
            raise ScenarioError("cannot go with a track; keep one of the two", "center")
        node = node | {"center": (0.0, 0.0)}  # The track sets it.
        if not node["track"]:
            raise ScenarioError("is empty; list one [t, x, y] or more", "track")
    given = entries(node, _field_names(kind), required)
    if "orbit" in given:
        given["orbit"] = values.under("orbit", partial(_build, Orbit), given["orbit"])
    return kind(**given)


def _build_by_type(kinds: dict[str, Any], node: Any) -> Any:
    """The one of `kinds` that the mapping's `type` names."""
    known = dict.fromkeys(["type", *(key for kind in kinds.values() for key in _field_names(kind))])
    given = entries(node, known, required=["type"])
    name = values.under("type", partial(values.choice, options=kinds), given.pop("type"))
    return _build(kinds[name], given)


def _obstacle(node: Any) -> Obstacle:
    return _build_by_type(OBSTACLE_TYPES, node)


def _speed_mask(folder: Path, node: Any) -> SpeedMask:
    keys = ("file", "type", "base", "multiplier")
    given = entries(node, keys, required=keys)
    file = values.under("file", partial(named_file, folder=folder), given.pop("file"))
    return load_speed_mask(file, **given)


def _each(read: Callable[[Any], Built], limit: int, what: str, node: Any) -> list[Built]:
    items = values.sequence(node, f"a list of {what}, each beginning with '- '")
    values.at_most(len(items), limit, what)
    return [values.under(index, read, item) for index, item in enumerate(items)]


def _formation(node: Any, names: list[str]) -> Formation:
    fields = [name for name in _field_names(Formation) if name != "named"]
    given = entries(node, ["slots", "shape", "spacing", *fields])
    if isinstance(given.get("shapes"), dict):
        given["shapes"] = {
            shape: values.under(
                "shapes", partial(values.under, shape, partial(_slots, names)), slots
            )
            for shape, slots in given["shapes"].items()
        }
    placing = {key: given.pop(key) for key in ("slots", "shape", "spacing") if key in given}
    if placing.keys() == {"shape", "spacing"}:
        return dataclasses.replace(
            Formation.from_shape(placing["shape"], placing["spacing"], names), **given
        )
    if placing.keys() == {"shape"} and isinstance(custom := given.get("shapes"), dict):
        shape = values.under("shape", partial(values.choice, options=custom), placing["shape"])
        return Formation(custom[shape], **given)
    if placing.keys() != {"slots"}:
        raise ScenarioError("must have either slots, or both a shape and a spacing")
    return Formation(values.under("slots", partial(_slots, names), placing["slots"]), **given)


def _slots(names: list[str], node: Any) -> Any:
    """The slots under their agents' own spelling, where only the letter case differs."""
    if not isinstance(node, dict):
        return node
    spellings: dict[str, list[str]] = {}
    for name in names:
        spellings.setdefault(name.lower(), []).append(name)
    slots = {}
    for given, slot in node.items():
        matches = spellings.get(given.lower(), [])
        name = matches[0] if len(matches) == 1 else given
        if name in slots:
            raise ScenarioError(f"is a second slot for {name}; keep one of the two", given)
        slots[name] = slot
    return slots


def _angles(scenario: Scenario) -> Iterator[tuple[Key, float, float]]:
    """Each angle or angular rate, with the largest value that is likely to be in radians."""
    full_turn = 6.3
    yield ("goal_tolerance", "yaw"), scenario.goal_tolerance.yaw, 3.2
    if scenario.goal:
        yield ("goal",), scenario.goal[2], full_turn
    if scenario.formation and isinstance(scenario.formation.heading, float):
        yield ("formation", "heading"), scenario.formation.heading, full_turn
    for index, agent in enumerate(scenario.agents):
        for key, pose in (("start", agent.start), ("goal", agent.goal)):
            if pose and len(pose) == 3:
                yield ("agents", index, key), pose[-1], full_turn
        yield ("agents", index, "max_turn_rate"), agent.max_turn_rate or 0.0, 4 * full_turn
    for index, obstacle in enumerate(scenario.obstacles):
        if isinstance(obstacle, Box):
            yield ("obstacles", index, "yaw"), obstacle.yaw, full_turn
