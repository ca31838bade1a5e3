"""Retyped files read as the clean one does, or are refused with the place and a fix."""

import codecs
import re
import textwrap
from dataclasses import replace

import pytest
from typed import CLEAN, edited

from hl_formation_planner import ScenarioError, ScenarioWarning, load_scenario, save_scenario
from hl_formation_planner.scenario import limits
from hl_formation_planner.scenario.examples import examples

SAME = {
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252 comment": f"# Größe… 90° – naïve\n{CLEAN}".encode("cp1252"),
    "shift-jis comment": f"# 隊形を表す\n{CLEAN}".encode("shift_jis"),
    "comment that reads as a line break": b"# \xc2\x85 margin: 9\n" + CLEAN.encode(),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "integers": re.sub(r"\.0\b", "", CLEAN),
    "exponent": edited("margin: 0.05", "margin: 5e-2"),
    "leading zero is not octal": edited("[8.0,", "[008,"),
    "quoted numbers": re.sub(r"(-?\d+\.\d+)", r'"\1"', CLEAN),
    "upper-case keys": re.sub(r"(\w+):", lambda key: key[0].upper(), CLEAN),
    "camel-case key": edited("max_turn_rate", "maxTurnRate"),
    "model's case": edited("diff_drive", "Diff_Drive"),
    "the paper's model name": edited("diff_drive", "Reeds-Shepp"),
    "type's case": edited("circle", "CIRCLE"),
    "no spaces in lists": edited("[8.0, 2.0, 1.57]", "[8,2,1.57]"),
    "uneven spaces in a start": edited("[0.5, 0.0, 0.0]", "[0.5, 0,0]"),
    "pasted from a page": edited("-0.5, 0.0]", "\N{MINUS SIGN}0.5,\N{NO-BREAK SPACE}0.0]"),
    "indented": textwrap.indent(CLEAN, "    "),
    "tab on an empty line": edited("goal:", "\t\n\t# note\ngoal:"),
    "document marks": f"---\n{CLEAN}...\n",
    "version": f"version: 1\n{CLEAN}",
    "null": f"{CLEAN}map: null\nbounds: ~\n",
    "anchors": "x-base: &base {radius: 0.11, MAX_SPEED: 9}\n"
    + edited("    radius: 0.11\n", "    <<: *base\n"),
}


@pytest.mark.parametrize("form", SAME)
def test_retyped_file_is_the_same_scenario(load_text, form):
    assert load_text(SAME[form]) == load_text(CLEAN)


def test_values_arrive_where_they_belong(load_text):
    scenario = load_text(CLEAN)
    assert [agent.max_speed for agent in scenario.agents] == [1.0, 0.22, 1.0]
    assert scenario.obstacles[0].velocity == (0.0, 0.2)
    assert scenario.goal_of(scenario.agents[0]) == pytest.approx((8, 2.5), abs=1e-3)
    assert scenario.goal_of(scenario.agents[1]) == pytest.approx((7.5, 2, 1.57), abs=1e-3)


@pytest.mark.parametrize("name", ["no", "on", "null", "True", "y", "NaN"])
def test_any_word_is_a_name(load_text, tmp_path, name):
    scenario = load_text(CLEAN.replace("scout", name))
    assert scenario.agents[0].name == name and name in scenario.formation.slots
    save_scenario(scenario, tmp_path / "saved.yaml")
    assert load_scenario(tmp_path / "saved.yaml") == scenario


REFUSED = [
    (
        "max_turn_rate",
        "max_trun_rate",
        7,
        "agents[1].max_trun_rate",
        "did you mean 'max_turn_rate'",
    ),
    ("margin: 0.05", "margin: 0.05\nmargin: 0.1", 19, "margin", "line 18"),
    ("margin: 0.05", "margin: 0.05\nMargin: 0.1", 19, "Margin", "keep one"),
    ("margin: 0.05", "margin: 0,05", 18, "margin", "0.05"),
    ("margin: 0.05", "margin:", 18, "margin", "has no value"),
    ("radius: 0.15", "radius: 0,15", 2, "agents[0].radius", "'0.15'"),
    ("radius: 0.15", "radius:0.15", 2, "radius", ""),
    ("[8.0, 2.0, 1.57]", "[8,5, 2]", 17, "goal", "'8.5'"),
    ("[8.0, 2.0, 1.57]", "[8,5, 2.0]", 17, "goal", "'8.5'"),
    ("[3.0, 0.0]", "[3,5,0,5]", 20, "obstacles[0].center", "not a comma"),
    ("    radius: 0.11", "\tradius: 0.11", 5, "radius", "replace it with spaces"),
    ("0.22", ".nan", 6, "agents[1].max_speed", "finite"),
    ("0.22", "1e999", 6, "agents[1].max_speed", "finite"),
    ("0.22", "0.22 m/s", 6, "agents[1].max_speed", "no unit"),
    ("0.22", "0", 6, "agents[1].max_speed", "above 0"),
    ("0.11", "-0.11", 5, "agents[1].radius", "0 or more"),
    ("[1.0, 2.0]", "[1.0, -2.0]", 21, "obstacles[1].size", "above 0"),
    ("name: burger", "name: tb3-0", 3, "agents[1].name", "'tb3_0'"),
    ("name: burger", "name: 7", 3, "agents[1].name", "'robot7'"),
    ("name: burger", "name: scout", 3, "agents[1].name", "rename one"),
    ("model: diff_drive", "model: diffdrve", 4, "agents[1].model", "did you mean 'diff_drive'"),
    ("    max_turn_rate: 2.8\n", "", 3, "agents[1].max_turn_rate", "add it"),
    ("0.11\n", "0.11\n    min_turning_radius: 1\n", 6, "min_turning_radius", "change the model"),
    ("0.11\n", "0.11\n    pose_topic: a b\n", 6, "agents[1].pose_topic", "robot1/odom"),
    ("burger: [0.0, 0.5]", "burgr: [0.0, 0.5]", 16, "slots.burgr", "did you mean 'burger'"),
    ("burger: [0.0, 0.5]", "burger: [0.5, 0.2]", 16, "slots.burger", "more than 0.26 m"),
    ("  slots:", "  shape: line\n  slots:", 15, "formation", "either slots"),
    ("[2.0, 4.0], [1.5, 3.2]", "[1.0, 4.0], [2.5, 4.0]", 22, "obstacles[2].points", "in order"),
    ("yaw: 0.3", "radius: 0.3", 21, "obstacles[1].radius", "unknown key"),
    ("margin: 0.05", "map: nowhere.yaml", 18, "map", "no file"),
    ("margin: 0.05", "bounds: [0, 9, 0, 5]", 18, "bounds", "xmin, ymin"),
    ("margin: 0.05", "version: 2\nnew_key: 1", 18, "version", "upgrade"),
    ("margin: 0.05", "horizon: 1e6\ndt: 0.001", 19, "dt", "limit"),
    ("margin: 0.05", "margin: !!python/name:os.sep", 18, "margin", "tag"),
    ("margin: 0.05", "margin: &self [*self]", 18, "margin", "anchor"),
    ("margin: 0.05", "---\nmargin: 0.05", 19, "", "second document"),
    ("1.57]", "1.57", 18, "", "since line 17"),
]


@pytest.mark.parametrize(("old", "new", "line", "key", "fix"), REFUSED)
def test_refusal_names_file_line_key_and_fix(load_text, old, new, line, key, fix):
    with pytest.raises(ScenarioError) as refusal:
        load_text(edited(old, new))
    for part in (f"team.yaml:{line}:", key, fix):
        assert part in str(refusal.value)


def test_team_goal_needs_a_formation_unless_the_team_is_one(load_text):
    with pytest.raises(ScenarioError, match="goal: places a formation"):
        load_text(re.sub(r"formation:\n.*\n", "", CLEAN))
    alone = load_text("\n".join(CLEAN.splitlines()[:2]) + "\ngoal: [3, 4, 0]")
    assert alone.goal_of(alone.agents[0]) == (3, 4)


@pytest.mark.parametrize(
    ("old", "new", "place"),
    [("1.57", "90", ":17: goal"), ("yaw: 0.3", "yaw: 45", ":21:"), ("2.8", "160", ":7:")],
)
def test_degrees_draw_a_warning(load_text, old, new, place):
    with pytest.warns(ScenarioWarning, match=f"{place}.*looks like degrees"):
        load_text(edited(old, new))


def test_messages_hold_no_control_characters(load_text):
    with pytest.raises(ScenarioError) as refusal:
        load_text(edited("margin", r'"\e[2J\n"'))
    assert str(refusal.value).isprintable()


def test_limits_are_met_before_anything_is_expanded(load_text):
    laughs = "x-0: &a0 [1, 1]\n" + "".join(
        f"x-{k}: &a{k} [{', '.join([f'*a{k - 1}'] * 9)}]\n" for k in range(1, 12)
    )
    too_large = {
        "aliases expanded": laughs + CLEAN,
        "nesting is deeper": "agents: " + "[" * 50 + "]" * 50,
        "nesting": "agents: " + "[" * 100_000,
        "larger than the limit": b"#" * (limits.FILE_BYTES + 1),
        "agents are more than": f"agents: [&a {{}}{', *a' * limits.AGENTS}]",
        "obstacles are more than": CLEAN + "  - 1\n" * limits.OBSTACLES,
    }
    for cause, content in too_large.items():
        with pytest.raises(ScenarioError, match=cause):
            load_text(content)


def test_limits_are_well_above_real_use(load_text):
    agents = [f"- {{name: r{k}, model: omni, radius: 0.2, max_speed: 1}}" for k in range(1024)]
    discs = [f"- {{type: circle, center: [{k}, 50], radius: 0.3}}" for k in range(10_000)]
    shape = "formation: {shape: grid, spacing: 1}"
    scenario = load_text("\n".join(["agents:", *agents, shape, "obstacles:", *discs]))
    assert (len(scenario.formation.slots), len(scenario.obstacles)) == (1024, 10_000)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", examples())
def test_example_loads_by_name_and_survives_saving(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = load_scenario(name)
    save_scenario(scenario, "saved.yaml")
    again = load_scenario("saved.yaml")
    assert replace(again, map=None) == replace(scenario, map=None)
    if scenario.map:
        assert (again.map.blocked == scenario.map.blocked).all()
        assert (again.map.resolution, again.map.origin) == (0.05, scenario.map.origin)


def test_a_missing_file_is_never_taken_for_an_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ScenarioError, match="did you mean 'demo'"):
        load_scenario("demo.yaml")
