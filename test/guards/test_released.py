"""What a program or a file relied on in each release still holds. See surface.py."""

import json
import re
from pathlib import Path

import pytest
import surface
import yaml

import hl_formation_planner as package
from hl_formation_planner import Planner, check_plan, load_plan, load_scenario, save_scenario

RELEASES = sorted(Path(__file__).with_name("released").iterdir())
SURFACE = [
    pytest.param(name, was, id=f"{release.name} {name}")
    for release in RELEASES
    for name, was in json.loads((release / "surface.json").read_text()).items()
]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


@pytest.fixture(scope="module")
def present():
    return surface.library() | surface.command_line()


def breaks(was, now):
    """Why some call that suited the parameters `was` does not suit `now`, if it does not."""
    by_name = {name: (index, kind, default) for index, (name, kind, *default) in enumerate(now)}
    for index, (name, kind, *default) in enumerate(was):
        if name not in by_name:
            return f"{name} is gone"
        new_index, new_kind, new_default = by_name.pop(name)
        if kind != "keyword_only" and (new_index, new_kind) != (index, kind):
            return f"{name} has moved"
        if default and new_default != default:
            return f"{name} has another default"
    return next(
        (f"{name} is new and required" for name, new in by_name.items() if not new[2]), None
    )


@pytest.mark.parametrize(("name", "was"), SURFACE)
def test_a_released_name_takes_the_same_calls(name, was, present):
    assert name in present
    if isinstance(was, list):
        assert breaks(was, present[name]) is None
    else:
        assert present[name] == was


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda a, b=1, c=2, *, d=3: 0, None),
        (lambda a, c=1: 0, "gone"),
        (lambda a, c=2, b=1: 0, "moved"),
        (lambda a, *, b=1: 0, "moved"),
        (lambda a, b=2: 0, "default"),
        (lambda a, b=1, *, c: 0, "required"),
    ],
)
def test_the_comparison_tells_an_addition_from_a_break(function, words):
    fault = breaks(surface.parameters(lambda a, b=1: 0), surface.parameters(function))
    assert fault is None if words is None else words in fault


@each_release
def test_a_released_scenario_opens_whole(release, tmp_path):
    save_scenario(load_scenario(release / "scenario.yaml"), tmp_path / "scenario.yaml")
    old, new = (yaml.safe_load((at / "scenario.yaml").read_text()) for at in (release, tmp_path))
    assert new == old
    grid = load_scenario(tmp_path / "scenario.yaml").map
    assert (grid.blocked.shape, grid.blocked.sum(), grid.origin) == ((24, 32), 16, (-2, -3, 0))


@each_release
def test_a_released_plan_opens_whole_and_is_still_safe(release):
    scenario, plan = load_scenario(release / "scenario.yaml"), load_plan(release / "plan.json")
    assert json.loads((release / "plan.json").read_text()).items() <= plan.to_dict().items()
    assert check_plan(scenario, plan) is None
    assert Planner(scenario).plan(300).solved


def test_the_released_executables_are_still_installed():
    root = Path(__file__).parents[2]
    nodes = re.findall(r'"(\w+_node)"', (root / "setup.py").read_text())
    assert {"planner_node", "follower_node", "simulator_node", "irsim_node"} <= set(nodes)
    for module in (*nodes, "demo"):
        assert (
            "\ndef main(" in Path(package.__file__).parent.joinpath(f"ros/{module}.py").read_text()
        )
