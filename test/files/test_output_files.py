"""Plan JSON, pictures and animations; each is written whole or not at all."""

import json
import os
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from typed import CLEAN

from hl_formation_planner import (
    Agent,
    Box,
    Circle,
    Formation,
    OccupancyMap,
    Plan,
    Scenario,
    ScenarioError,
    Status,
    load_plan,
)
from hl_formation_planner.plotting import animate, plot_plan
from hl_formation_planner.scenario.disk import write_whole

TIMES = np.linspace(0, 2, 5)
RED = (0xB2, 0x46, 0x4B)
PAYLOAD = (0xE4, 0xCD, 0xA3)  # over white


def straight_plan(scenario):
    paths = {a.name: a.start + np.outer(TIMES, (4, 1, 0.5)) for a in scenario.agents}
    return Plan(Status.SOLVED, "", TIMES, paths, cost=3.0, arrival_time=2.0, iterations=7)


def where(image, colour):
    """The mean (row, column) of the pixels of a colour."""
    near = np.abs(np.asarray(image.convert("RGB"), int) - colour).max(axis=2) < 12
    assert near.any()
    return np.argwhere(near).mean(axis=0)


def test_plan_survives_json(load_text, tmp_path):
    failed = Plan(Status.NO_ROUTE, "car has no way through", cost=float("inf"))
    for plan in (straight_plan(load_text(CLEAN)), failed):
        (tmp_path / "plan.json").write_text(json.dumps(plan.to_dict(), allow_nan=False))
        assert load_plan(tmp_path / "plan.json").to_dict() == plan.to_dict()
        assert plan.to_dict()["version"] == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{\n,", "plan.json:2: not valid JSON"),
        ("[" * 200_000, "plan.json"),
        ("[]", "an object"),
        ('{"version": 2}', "upgrade"),
        ('{"times": [0, 1], "times": [0, 2]}', "twice"),
        ('{"times": [0, 0]}', "times: .*rising"),
        ('{"times": [0, 1], "agents": {"a": [[0, 0, 0]]}}', "agents.a: .*each of 2"),
        ('{"times": [0, 1], "agents": {"a": [[0, 0, 0], [0, 0]]}}', "agents.a"),
        ('{"times": [0, 1], "agents": {"a": [[0, 0, 0], [NaN, 0, 0]]}}', "finite"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_plan_files_are_refused(tmp_path, text, cause):
    (tmp_path / "plan.json").write_text(text)
    with pytest.raises(ScenarioError, match=cause):
        load_plan(tmp_path / "plan.json")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "out").write_text("old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="No space.*out"):
        write_whole(tmp_path / "out", b"new")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out", "old")]


def test_writing_keeps_links_and_permissions(tmp_path):
    (tmp_path / "real").touch(mode=0o600)
    (tmp_path / "link").symlink_to("real")
    write_whole(tmp_path / "link", b"new")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "real").read_text() == "new"
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600


def test_picture_names_every_agent_and_shows_the_error(load_text, tmp_path):
    scenario = load_text(CLEAN.replace("scout", "_scout"))
    plot_plan(scenario, straight_plan(scenario), tmp_path / "plan.svg")
    assert ElementTree.parse(tmp_path / "plan.svg").getroot().tag.endswith("svg")
    for text in ("_scout (omni)", "car (ackermann)", "error (m)"):
        assert text in (tmp_path / "plan.svg").read_text()


def pair(**formation):
    slots = {"a": (0, 0.5), "b": (0, -0.5)}
    agents = [Agent(name, "omni", 5, radius=0.1, start=(*slot, 0)) for name, slot in slots.items()]
    return Scenario(agents, Formation(slots, **formation))


def test_pictures_show_a_route_a_payload_a_berth_and_a_leader(tmp_path):
    carrying = replace(
        pair(payload=[(-0.3, -0.8), (0.3, -0.8), (0.3, 0.8), (-0.3, 0.8)], max_error=0.1),
        waypoints=[(2, 0.5), (6, 1.5)],
        obstacles=[Box((4, -2), (1, 1))],
        preferred_clearance=0.5,
    )
    for scenario, texts in [
        (carrying, ("payload", "waypoint", "preferred clearance", "heading", "max_error")),
        (pair(leader="b"), ("leader: b",)),
    ]:
        plot_plan(scenario, straight_plan(scenario), tmp_path / "plan.svg")
        assert all(text in (tmp_path / "plan.svg").read_text() for text in texts)

    plan = straight_plan(carrying)
    animate(carrying, plan.times, plan.agents, tmp_path / "trip.gif")
    with Image.open(tmp_path / "trip.gif") as gif:
        first = where(gif, PAYLOAD)
        gif.seek(gif.n_frames - 1)
        assert where(gif, PAYLOAD)[1] > first[1] + 300


def test_a_picture_shows_the_slots_that_the_plan_dealt(tmp_path):
    scenario = replace(pair(assignment="any"), goal=(8, 2, 0))
    swapped = {"a": (0, -0.5), "b": (0, 0.5)}
    plan = straight_plan(scenario)
    plot_plan(scenario, replace(plan, slots=swapped), tmp_path / "dealt.png")
    plot_plan(scenario.with_slots(swapped), plan, tmp_path / "given.png")
    plot_plan(scenario, plan, tmp_path / "undealt.png")
    dealt, given, undealt = (
        (tmp_path / f"{name}.png").read_bytes() for name in ("dealt", "given", "undealt")
    )
    assert dealt == given != undealt


def test_picture_of_a_failure_shows_its_message_as_plain_text(load_text, tmp_path):
    plot_plan(load_text(CLEAN), Plan(Status.TIMEOUT, r"$\nonsense{$ <b>"), tmp_path / "plan.png")
    assert where(Image.open(tmp_path / "plan.png"), RED).all()


def test_a_turned_map_is_drawn_turned(tmp_path):
    # Turned half round about (8, 8), the map's free lower left quarter is at the upper right.
    blocked = np.ones((8, 8), bool)
    blocked[:4, :4] = False
    agent = Agent("a", "omni", 1, radius=0.1, start=(0, 0, 0), goal=(8, 8))
    scenario = Scenario([agent], map=OccupancyMap(blocked, 1, (8, 8, np.pi)))
    animate(scenario, [0], {"a": [agent.start]}, tmp_path / "map.gif")
    shade = np.asarray(Image.open(tmp_path / "map.gif").convert("L"))
    rows, columns = shade.shape
    corners = [shade[rows * r // 10, columns * c // 10] for r in (3, 7) for c in (4, 7)]
    assert [value > 240 for value in corners] == [False, True, False, False]


def test_animation_moves_the_obstacles_that_it_is_given(load_text, tmp_path):
    scenario = replace(load_text(CLEAN), obstacles=())
    plan = straight_plan(scenario)
    seen = [[Circle((6 - 2 * t, 2), 0.4, velocity=(-2, 0))] for t in TIMES]
    animate(scenario, plan.times, plan.agents, tmp_path / "trip.gif", seen)
    with Image.open(tmp_path / "trip.gif") as gif:
        first = where(gif, RED)
        gif.seek(gif.n_frames - 1)
        assert gif.n_frames >= 20 and where(gif, RED)[1] < first[1] - 100
