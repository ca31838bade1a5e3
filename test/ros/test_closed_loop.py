"""The three nodes together, as plain processes; the demo; and an episode in IR-SIM."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from harness import COMPILE_TIMEOUT
from PIL import Image
from team_checks import TEAM_FILE, TeamChecks

ROOT = Path(__file__).parents[2]


def test_the_team_arrives_in_formation(graph):
    checks = TeamChecks(graph)
    nodes = [graph.start(f"{job}_node", TEAM_FILE) for job in ("planner", "follower", "simulator")]
    checks.run()
    assert [node.stop() for node in nodes] == [0, 0, 0]


def run(folder, module, *arguments):
    paths = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    result = subprocess.run(
        [sys.executable, "-m", module, *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": paths, "ROS_LOG_DIR": str(folder)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=COMPILE_TIMEOUT,
    )
    return result.returncode, result.stdout


def demo(folder, *arguments):
    return run(folder, "hl_formation_planner.ros.demo", "--fast", *arguments)


@pytest.mark.parametrize("example", [(), ("door",), ("mixed_fleet",)], ids=str)
def test_the_demo_drives_each_example_and_reports(tmp_path, example):
    code, output = demo(tmp_path, *example)
    assert code == 0, output
    for line in ("m to go", "Arrival time", "Least clearance", "Formation error", "Replan times"):
        assert line in output
    with Image.open(tmp_path / "out" / f"{(*example, 'demo')[0]}.gif") as animation:
        assert animation.n_frames > 10


ROBOT = {"name": "a", "model": "omni", "radius": 0.2, "max_speed": 0.1, "start": [0, 0, 0]}
PILLAR = {"type": "circle", "center": [3, 0], "radius": 1}


def test_the_demo_carries_a_plank_out_and_back_and_reports_its_limits(tmp_path):
    slots = {"a": [0, 0.5], "b": [0, -0.5]}
    plank = [[-0.3, -0.8], [0.3, -0.8], [0.3, 0.8], [-0.3, 0.8]]
    task = {
        "agents": [ROBOT | {"name": n, "max_speed": 1, "start": [*slots[n], 0]} for n in slots],
        "formation": {"slots": slots, "heading": 0, "payload": plank, "max_error": 0.1},
        "goal": [0, 0, 0],
        "waypoints": [[1.4, 0]],
        "waypoint_radius": 0.3,
        "margin": 0.1,
        "obstacles": [PILLAR],
    }
    (tmp_path / "task.yaml").write_text(yaml.safe_dump(task))
    code, output = demo(tmp_path, "task.yaml")
    assert code == 0, output
    arrival, gap, error = (
        float(re.search(rf"{label} +([\d.]+)", output)[1])
        for label in ("Arrival time", "Payload's gap", "Largest error")
    )
    assert arrival > 2 and 0 < gap < 0.61 and error < 0.1


@pytest.mark.parametrize(
    ("task", "code", "cause"),
    [
        ({"goal": [3, 0, 0], "obstacles": [PILLAR]}, 1, "a missed the goal"),
        ({"goal": [0, 1, 0], "obstacles": [PILLAR | {"velocity": [-2, 0]}]}, 1, "collision"),
        ({}, 2, "needs a goal"),
        ({"formation": {"slots": {"a": [0, 0]}, "leader": "a"}}, 2, "nobody to drive a"),
    ],
)
def test_the_demo_fails_and_says_why(tmp_path, task, code, cause):
    (tmp_path / "task.yaml").write_text(yaml.safe_dump({"agents": [ROBOT]} | task))
    result, output = demo(tmp_path, "task.yaml")
    assert result == code, output
    assert cause in output.splitlines()[-1]


def test_one_noisy_episode_in_irsim(tmp_path):
    pytest.importorskip("irsim")
    code, output = run(tmp_path, "benchmarks.irsim_episodes", "--episodes", "1", "--patience", "2")
    assert code == 0, output
    assert "Collisions       0 of 1\nArrivals         1 of 1" in output
