"""The keys for manners and jobs: how they are read and saved, and what is refused."""

import pytest
import yaml

from hl_formation_planner import Agent, ScenarioError, ScenarioWarning, load_scenario, save_scenario

AGENTS = [
    {"name": name, "model": "diff_drive", "radius": radius, "max_speed": 1, "max_turn_rate": 2}
    for name, radius in (("a", 0.3), ("b", 0.1), ("c", 0.3))
]
SLOTS = {"a": [0, 1], "b": [0, 0], "c": [0, -1]}
TRIANGLE = [[1, 0], [0, 1], [0, -1]]
NOTCHED = [[1, 1], [0, 0.5], [-1, 1], [-1, -1], [1, -1]]


def load(folder, formation, **keys):
    content = {"agents": AGENTS, "formation": formation} | keys
    (folder / "team.yaml").write_text(yaml.safe_dump(content))
    return load_scenario(folder / "team.yaml")


@pytest.mark.parametrize(
    ("formation", "keys"),
    [
        ({"slots": SLOTS, "heading": 0.5, "max_error": 0.02, "payload": TRIANGLE}, {}),
        ({"slots": SLOTS, "heading": "free", "assignment": "any", "leader": "b"}, {}),
        ({"shape": "wedge", "spacing": 0.7, "shapes": {"flat": SLOTS}}, {}),
        ({"slots": SLOTS}, {"goal": [1, 2, 3], "waypoints": [[4, 5]], "waypoint_radius": 0.3}),
        ({"slots": SLOTS}, {"preferred_clearance": 0.4}),
        ({"slots": SLOTS}, {"agents": [agent | {"reverses_freely": True} for agent in AGENTS]}),
    ],
)
def test_the_keys_are_saved_as_they_were_given(tmp_path, formation, keys):
    scenario = load(tmp_path, formation, **keys)
    save_scenario(scenario, tmp_path / "saved.yaml")
    saved = yaml.safe_load((tmp_path / "saved.yaml").read_text())
    assert saved == {"version": 1, "agents": AGENTS, "formation": formation} | keys
    assert load_scenario(tmp_path / "saved.yaml") == scenario


def test_a_file_may_begin_in_a_shape_of_its_own(tmp_path):
    formation = load(tmp_path, {"shape": "Flat", "shapes": {"flat": SLOTS}}).formation
    assert formation.slots == {"a": (0, 1), "b": (0, 0), "c": (0, -1)}


@pytest.mark.parametrize(
    ("formation", "keys", "words"),
    [
        ({"heading": "travle"}, {}, "formation.heading: 'travle' is not known; did you mean"),
        ({"assignment": "all"}, {}, "formation.assignment"),
        ({"assignment": "any", "slots": SLOTS | {"a": [0, 0.5]}}, {}, "room for any two"),
        ({"max_error": 0}, {}, "formation.max_error: must be above 0"),
        ({"max_error": 0.1, "assignment": "any"}, {}, "its own slot"),
        ({"payload": TRIANGLE, "leader": "a"}, {}, "somebody else drives"),
        ({"payload": TRIANGLE, "slots": {"a": [0, 1], "b": [0, 0]}}, {}, "c has no slot"),
        ({"leader": "d"}, {}, "formation.leader: names no member"),
        ({"leader": "a"}, {"goal": [1, 0, 0]}, "goal: cannot be given, as the members follow a"),
        ({"shapes": {"line": SLOTS}}, {}, "built-in"),
        ({"shapes": {"pair": {"a": [0, 1], "b": [0, 0]}}}, {}, "shapes.pair: must place"),
        ({"shapes": {"heap": SLOTS | {"c": [0, 0.1]}}}, {}, "shapes.heap.c: overlaps"),
        ({}, {"waypoints": [[1, 2]]}, "waypoints: lead to a goal"),
        ({}, {"goal": [1, 0, 0], "waypoints": [[1, 2, 3]]}, "waypoints[0]: must be [x, y]"),
        ({}, {"preferred_clearance": -1}, "preferred_clearance: must be 0 or more"),
        ({}, {"agents": [a | {"reverses_freely": "often"} for a in AGENTS]}, "false or true"),
    ],
)
def test_a_bad_key_is_refused_with_its_line(tmp_path, formation, keys, words):
    with pytest.raises(ScenarioError, match=r"team\.yaml:\d+: ") as refusal:
        load(tmp_path, {"slots": SLOTS} | formation, **keys)
    assert words in str(refusal.value)


def test_a_concave_footprint_or_payload_is_taken_as_its_hull(tmp_path):
    square = {(1, 1), (-1, 1), (-1, -1), (1, -1)}
    with pytest.warns(ScenarioWarning, match=r"footprint of fork is concave at \[0.0, 0.5\]"):
        assert set(Agent("fork", "omni", 1.0, footprint=NOTCHED).footprint) == square
    with pytest.warns(ScenarioWarning, match="the payload is concave"):
        assert set(load(tmp_path, {"slots": SLOTS, "payload": NOTCHED}).formation.payload) == square
