"""Writing a scenario file that reads back as the same scenario."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from .disk import PathLike, write_whole
from .loading import FORMAT_VERSION
from .map_file import save_map
from .mask_file import save_speed_mask
from .obstacles import OBSTACLE_TYPES
from .task import Scenario, SpeedField

_TYPE_NAMES: dict[type, str] = {kind: name for name, kind in OBSTACLE_TYPES.items()}
_TYPE_NAMES[SpeedField] = "sinusoid"


def save_scenario(scenario: Scenario, path: PathLike) -> None:
    """Write `scenario` as YAML. Its map goes beside it, as NAME.map.yaml and NAME.map.png.

    So does its speed mask, as NAME.mask.yaml and NAME.mask.png.
    """
    path = Path(path)
    inline = dataclasses.replace(scenario, map=None, speed_mask=None)
    content = {"version": FORMAT_VERSION, **_plain(inline)}
    if scenario.formation is None and len(scenario.agents) > 1:
        content.pop("goal", None)  # it places nobody, and a file may not have such a goal
    if (formation := scenario.formation) and (named := formation.named):
        del content["formation"]["named"]
        if formation.slots == named.slots(agent.name for agent in scenario.agents):
            del content["formation"]["slots"]
            content["formation"] = named._asdict() | content["formation"]
    if scenario.map is not None:
        content["map"] = f"{path.stem}.map.yaml"
        save_map(scenario.map, path.with_name(content["map"]))
    if (mask := scenario.speed_mask) is not None:
        file = f"{path.stem}.mask.yaml"
        scale = {"type": mask.type, "base": mask.base, "multiplier": mask.multiplier}
        content["speed_mask"] = {"file": file, **scale}
        save_speed_mask(mask, path.with_name(file))
    text = yaml.safe_dump(content, sort_keys=False, default_flow_style=None, width=100)
    write_whole(path, text.encode())


def _plain(value: Any) -> Any:
    """`value` as lists and mappings, without the fields that have their defaults."""
    if dataclasses.is_dataclass(value):
        content = {"type": _TYPE_NAMES[type(value)]} if type(value) in _TYPE_NAMES else {}
        for field in dataclasses.fields(value):
            if getattr(value, field.name) != field.default:
                content[field.name] = _plain(getattr(value, field.name))
        if "track" in content:
            content.pop("center", None)
        return content
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, tuple) else value
