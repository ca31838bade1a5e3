"""docs/your-own-robots.md says what the code does."""

import re
from dataclasses import asdict
from pathlib import Path

import pytest
import yaml

from hl_formation_planner import load_scenario
from hl_formation_planner.ros import follower_node, irsim_node, simulator_node
from hl_formation_planner.ros.simulator import node
from hl_formation_planner.simulation.base import DEMO_FLAWS, NO_FLAWS

PAGE = (Path(__file__).parents[2] / "docs" / "your-own-robots.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("heading", "settings"),
    [
        ("follower_node", follower_node.SETTINGS),
        ("Simulators", node.SETTINGS + irsim_node.SETTINGS),
        ("Flawed bases", simulator_node.SETTINGS),
    ],
)
def test_the_parameter_tables_are_those_of_the_nodes(heading, settings):
    table = PAGE.split(f"## {heading}\n")[1].split("|---|---|---|\n")[1].split("\n\n")[0]
    rows = [[cell.strip() for cell in row.split("|")[1:-1]] for row in table.splitlines()]
    assert [(name, yaml.safe_load(value.strip("`")), text) for name, value, text in rows] == [
        (f"`{setting.name}`", setting.default, setting.description) for setting in settings
    ]


def test_the_flaws_of_the_demos_are_as_stated():
    changed = asdict(DEMO_FLAWS).items() - asdict(NO_FLAWS).items()
    assert all(f"`{name}: {value}`" in PAGE for name, value in changed)


@pytest.mark.parametrize(
    "text", re.findall(r"```yaml\n(.*?)```", PAGE, re.S), ids=["own", "gazebo"]
)
def test_the_scenarios_load(tmp_path, text):
    (tmp_path / "team.yaml").write_text(text)
    scenario = load_scenario(tmp_path / "team.yaml")
    assert list(scenario.formation.slots) == [agent.name for agent in scenario.agents]
