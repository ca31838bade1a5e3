"""`hl-formation`, from its arguments to its output, files and exit status."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from PIL import Image
from typed import edited

import hl_formation_planner
from hl_formation_planner import load_scenario
from hl_formation_planner.cli import main, terminal
from hl_formation_planner.scenario.examples import examples

ALONE = "agents: [{name: a, model: omni, radius: 0.1, max_speed: 1, start: [0, 0, 0]}]\n"
TRIP = ALONE + "goal: [2, 0, 0]\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder, and returns its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        try:
            code = main(line.split())
        except SystemExit as stop:
            code = stop.code
        return (code, *capsys.readouterr())

    return run


def python(*arguments):
    paths = [str(Path(hl_formation_planner.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}
    return subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True, timeout=300
    )


@pytest.mark.parametrize("name", examples())
def test_every_example_is_solved_and_passes_the_check(run, name):
    code, out, _ = run(f"plan {name} --json plan.json --time-limit 120")
    assert (code, out[:6]) == (0, "solved")
    code, out, _ = run(f"check {name} plan.json")
    assert (code, out[:4]) == (0, "safe")


def test_json_on_standard_output_stands_alone(run):
    Path("trip.yaml").write_text(TRIP)
    code, out, _ = run("plan trip.yaml --json - --plot trip.png --animate trip.gif")
    assert code == 0 and json.loads(out)["agents"]["a"][-1] == pytest.approx([2, 0, 0], abs=0.05)
    assert Image.open("trip.png").format == "PNG" and Image.open("trip.gif").n_frames > 10


PAIR = """
agents:
  - {name: a, model: omni, radius: 0.1, max_speed: 1, start: [0, -1, 0]}
  - {name: b, model: omni, radius: 0.1, max_speed: 1, start: [0, 1, 0]}
formation:
  slots: {a: [0, 0.5], b: [0, -0.5]}
"""


def test_dealt_slots_are_saved_and_checked(run):
    Path("trip.yaml").write_text(PAIR + "  assignment: any\ngoal: [3, 0, 0]\n")
    assert run("plan trip.yaml --json plan.json")[0] == 0
    plan = json.loads(Path("plan.json").read_text())
    assert plan["slots"] == {"a": [0, -0.5], "b": [0, 0.5]}
    assert run("check trip.yaml plan.json")[0] == 0
    Path("trip.yaml").write_text(PAIR + "goal: [3, 0, 0]\n")
    assert run("check trip.yaml plan.json")[0] == 1, "a plan cannot deal out fixed slots"


def test_a_team_with_a_leader_needs_no_goal(run):
    Path("trip.yaml").write_text(PAIR + "  leader: b\n")
    code, out, err = run("plan trip.yaml --json -")
    assert code == 0 and "hold their places" not in err
    assert json.loads(out)["agents"]["a"][-1][:2] == pytest.approx([0, 2], abs=0.05)


def test_the_reference_solver_can_be_chosen(run):
    default, reference = (
        json.loads(run(f"plan triangle_fast --json - --time-limit 120 --solver {solver}")[1])
        for solver in ("pdhg", "reference")
    )
    assert reference["iterations"] > default["iterations"] > 0


def test_no_plan_exits_with_1_and_is_still_drawn(run):
    Path("trip.yaml").write_text(TRIP + "obstacles: [{type: circle, center: [2, 0], radius: 1}]")
    code, out, err = run("plan trip.yaml --json plan.json --plot why.svg --animate trip.gif")
    assert code == 1 and out.startswith("goal_blocked") and "trip.gif was not written" in err
    assert "goal_blocked" in Path("why.svg").read_text()
    assert run("check trip.yaml plan.json")[0] == 1


def test_the_time_limit_is_passed_on(run):
    code, out, _ = run("plan door --time-limit 1e-6")
    assert code == 1 and out.startswith("timeout")


def test_check_does_not_trust_the_status(run):
    Path("trip.yaml").write_text(TRIP)
    for seconds, expected, word in ((2.5, 0, "safe:"), (1.0, 1, "speed")):
        paths = {"a": [[0, 0, 0], [2, 0, 0]]}
        plan = {"status": "solved", "times": [0, seconds], "agents": paths}
        Path("plan.json").write_text(json.dumps(plan))
        code, out, _ = run("check trip.yaml plan.json")
        assert code == expected and word in out


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (edited("margin", "margn"), "plan team.yaml", "team.yaml:18: margn: unknown key"),
        (ALONE, "plan team.yaml", "no agent has a goal"),
        (TRIP.replace("start", "goal"), "plan team.yaml", "a has no start"),
        (TRIP, "plan dor", "did you mean 'door'"),
        (TRIP, "plan team.yaml --json ./team.yaml", "overwrite"),
        (TRIP, "plan team.yaml --json nowhere/plan.json", "no folder"),
        (TRIP, "plan team.yaml --plot plan.doc", ".png"),
        (TRIP, "plan team.yaml --time-limit nan", "finite"),
        (TRIP, "check team.yaml team.yaml", "not valid JSON"),
        (TRIP, "check team.yaml gone.json", "cannot be read"),
        (TRIP, "examples --copy team.yaml", "team.yaml"),
        (TRIP, "examples dor", "did you mean 'door'"),
    ],
    ids=lambda text: text[:24],
)
def test_bad_input_exits_with_2_and_changes_nothing(run, content, line, cause):
    Path("team.yaml").write_text(content)
    code, out, err = run(line)
    assert (code, out) == (2, "") and cause in err
    assert os.listdir() == ["team.yaml"] and Path("team.yaml").read_text() == content


def test_a_warning_is_one_plain_line(run):
    Path("trip.yaml").write_text(ALONE + "goal: [2, 0, 90]")
    first_line = run("check trip.yaml gone.json")[2].splitlines()[0]
    assert first_line.startswith("warning: trip.yaml:2: goal: 90 looks like degrees")


def test_examples_are_listed_and_copied_but_an_edit_is_kept(run):
    assert [line.split()[0] for line in run("examples")[1].splitlines()] == list(examples())
    assert run("examples demo")[1] == examples()["demo"].read_text()
    assert run("examples door --copy mine")[0] == 0
    assert load_scenario("mine/door.yaml").map.blocked.any()
    Path("mine/door.yaml").write_text("edited")
    assert run("examples --copy mine")[0] == 2
    assert Path("mine/door.yaml").read_text() == "edited" and not Path("mine/demo.yaml").exists()


def test_long_work_shows_progress(capsys, monkeypatch):
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0.0)
    shown, deadline = "", time.monotonic() + 30
    with terminal.progress("Working"):
        while "Working" not in shown and time.monotonic() < deadline:
            time.sleep(0.01)
            shown += capsys.readouterr().err
    assert shown.startswith("Working... ")


def test_it_runs_as_a_module():
    result = python("-m", "hl_formation_planner", "--version")
    assert result.stdout == f"hl-formation {hl_formation_planner.__version__}\n"


def test_the_library_imports_no_ros():
    code = "from hl_formation_planner import *; import sys; print(*sys.modules)"
    modules = set(python("-c", code).stdout.split())
    assert "hl_formation_planner.planning.planner" in modules
    assert not modules & {"rclpy", "geometry_msgs", "matplotlib", "hl_formation_planner.ros"}
