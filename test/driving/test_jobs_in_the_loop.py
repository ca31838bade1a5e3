"""What the robots do on routes, under payloads, behind leaders and in changing teams."""

import math
from dataclasses import replace

import numpy as np
import pytest
from trial import SLUGGISH, USUAL, Trial, robot, task

from hl_formation_planner import Box, Circle, Formation, ScenarioError, TeamController

PLANK = ((1.2, 0.15), (-1.2, 0.15), (-1.2, -0.15), (1.2, -0.15))


def formed(scenario, **keys):
    return replace(scenario, formation=replace(scenario.formation, **keys))


def history(trial):
    paths = {name: trial.poses(name) for name in trial.bases}
    return [dict(zip(paths, poses, strict=True)) for poses in zip(*paths.values(), strict=True)]


def slot_errors(trial):
    return np.array([trial.scenario.formation.largest_error(poses) for poses in history(trial)])


def place(trial, name):
    return tuple(trial.bases[name].pose[:2])


def reversed_by(trial, name):
    poses = trial.poses(name)
    steps = np.diff(poses[:, 0] + 1j * poses[:, 1]) * np.exp(-1j * poses[1:, 2])
    return -np.minimum(steps.real, 0).sum()


def carriers(**more):
    pair = task(robot("front", 0.9, 0), robot("rear", -0.9, 0), goal=(9, 0, 0), **more)
    return Trial(formed(pair, max_error=0.05, payload=PLANK), [USUAL, SLUGGISH], noise=0.003)


def line_of_three(goal=(9, 0, 0), **keys):
    agents = robot("left", 0, 1), robot("middle", 0, 0), robot("right", 0, -1, model="omni")
    line = replace(Formation.from_shape("line", 1.0, [agent.name for agent in agents]), **keys)
    return replace(task(*agents), formation=line, goal=goal)


def test_a_team_that_is_sent_back_turns_round_and_faces_its_way():
    trial = Trial(line_of_three(goal=(-12, 0, 0)))
    trial.finish(35)
    frames = np.array([trial.scenario.formation.fit(poses) for poses in history(trial)])
    assert np.cos(frames[np.abs(frames[:, 0] + 6) < 2, 2]).max() < -0.97
    assert max(reversed_by(trial, name) for name in ("left", "middle")) < 0.3


def test_a_robot_that_has_backed_away_from_somebody_drives_on_forward():
    walls = [Box((1.5, side * 0.95), (5, 1)) for side in (1, -1)]
    trial = Trial(task(robot("amr", 0, 0), goal=(8, 0, 0), obstacles=walls))
    trial.run(1.5)
    trial.obstacles = {"cart": Circle((3, 0), 0.3)}
    trial.finish(40)
    assert trial.way("amr") > 11
    assert reversed_by(trial, "amr") < 1.0


def test_a_patrol_can_be_driven_again_and_a_plain_goal_replaces_it():
    route = ((4, 0), (4, 3))
    trial = Trial(
        task(robot("a", 0, 0.5), robot("b", 0, -0.5), goal=(0, 0, 0), waypoint_radius=0.4)
    )
    trial.finish(2)
    for _ in range(2):
        began = len(trial.commands)
        trial.controller.set_goal((0, 0, 0), route)
        trial.finish(30)
        way = (trial.poses("a") + trial.poses("b"))[began:, :2] / 2
        assert np.linalg.norm(way - np.array(route)[:, None], axis=2).min(axis=1).max() <= 0.4
    trial.controller.set_goal((0, 0, 0), route)
    trial.run(1)
    trial.controller.set_goal((1, 0, 0))
    trial.finish(6)


def test_a_waypoint_that_becomes_blocked_is_waited_for_and_is_named():
    route = ((2, 0), (6, 0))
    trial = Trial(task(robot("amr", 0, 0), goal=(0, 2, 0), waypoints=route, waypoint_radius=0.3))
    trial.run(3.5)
    trial.obstacles = {"pallet": Box((6, 0), (1.5, 1.5))}
    assert trial.run(5, until=lambda: trial.controller.state == "waiting")
    assert "waypoint 1 at [6, 0] is blocked by" in trial.controller.message
    trial.obstacles = {}
    trial.finish(20)
    assert trial.poses("amr")[:, 0].max() > 5.7


def test_a_blocked_route_to_the_present_goal_is_not_taken_for_driven():
    trial = Trial(task(robot("amr", 0, 0), goal=(0, 0, 0), obstacles=[Box((5, 0), (3, 3))]))
    trial.finish(2)
    trial.controller.set_goal((0, 0, 0), [(5, 0)])
    trial.run(1)
    assert trial.controller.state == "stopped"


def test_carriers_hold_their_shape_round_a_post_and_through_a_cancel():
    trial = carriers(obstacles=[Circle((5, 0), 0.1)])
    trial.run(6)
    trial.controller.cancel()
    trial.run(3)
    assert trial.at_rest
    trial.controller.set_goal((9, 0, 0))
    trial.finish(25)
    assert slot_errors(trial).max() < 0.05


@pytest.mark.parametrize("silent", [False, True])
@pytest.mark.parametrize("victim", ["front", "rear"])
def test_carriers_wait_for_one_that_stops_and_then_close_up(victim, silent):
    trial = carriers()
    trial.run(4)
    trial.bases[victim].power, trial.silent = 0.0, {victim} if silent else set()
    trial.run(5)
    assert trial.at_rest
    assert victim in trial.controller.message
    trial.bases[victim].power, trial.silent = 1.0, set()
    trial.finish(25)
    assert slot_errors(trial).max() < 0.4
    assert slot_errors(trial)[-40:].max() < 0.05


def test_the_brake_check_stops_a_payload_short_of_what_only_it_would_hit():
    abreast = task(robot("a", 0, 0.9), robot("b", 0, -0.9), goal=(9, 0, 0))
    trial = Trial(formed(abreast, payload=[(y, x) for x, y in PLANK]), planning_delay=1.0)
    trial.run(4)
    trial.obstacles = {"post": Circle((place(trial, "a")[0] + 1.1, 0), 0.05)}
    trial.run(3)
    assert trial.least_gap > 0.03


@pytest.mark.parametrize("model", ["diff_drive", "ackermann"])
def test_followers_keep_station_on_a_leader_through_a_door(model):
    walls = [Box((7, side * 3.6), (0.2, 6)) for side in (1, -1)]
    agents = robot("lead", 0, 0), robot("a", -1.2, 0.7, model=model), robot("b", -1.2, -0.7)
    formation = Formation({agent.name: agent.start[:2] for agent in agents}, leader="lead")
    trial = Trial(replace(task(*agents, obstacles=walls), formation=formation))
    trial.manual = {"lead": (0.4, 0.0, 0.0)}
    trial.run(10)
    assert slot_errors(trial)[-60:].max() < 0.1
    trial.run(16)
    trial.manual = {}
    trial.run(2)
    trial.finish(10)
    assert place(trial, "a") == pytest.approx(np.add(place(trial, "lead"), (-1.2, 0.7)), abs=0.15)
    assert not any("lead" in commands for commands in trial.commands)

    trial.controller.cancel()
    parked, trial.manual = place(trial, "a"), {"lead": (0.4, 0.0, 0.0)}
    trial.run(3)
    assert place(trial, "a") == pytest.approx(parked, abs=0.02)
    trial.controller.set_goal((0, 0, 0))
    trial.run(5)
    assert slot_errors(trial)[-1] < 0.15


def test_a_dead_robot_is_left_behind_and_joins_again():
    trial = Trial(line_of_three())
    trial.run(3)
    trial.bases["middle"].power, trial.silent = 0.0, {"middle"}
    trial.run(3)
    assert trial.controller.state == "stopped"
    trial.controller.set_members(["left", "right"])
    trial.finish(20)
    assert "middle" not in trial.commands[-1]
    assert place(trial, "left") == pytest.approx((9, 0.5), abs=0.1)
    trial.bases["middle"].power, trial.silent = 1.0, set()
    trial.controller.set_members(["left", "middle", "right"])
    way = trial.way("left")
    trial.finish(20)
    assert place(trial, "middle") == pytest.approx((9, 0), abs=0.1)
    assert trial.way("left") < way + 1, "it drove out to meet the other"


def test_a_robot_that_is_taken_off_at_speed_brakes_and_is_driven_round():
    column = task(robot("first", 1.5, 0), robot("second", 0, 0), goal=(10, 0, 0))
    trial = Trial(column)
    trial.run(3)
    trial.controller.set_members(["second"])
    trial.finish(20)
    assert place(trial, "first")[0] < 5
    assert place(trial, "second") == pytest.approx((10, 0), abs=0.1)


def test_a_robot_that_has_never_been_seen_can_be_left_out():
    trial = Trial(line_of_three(goal=(3, 0, 0)))
    trial.silent = {"right"}
    trial.controller.set_members(["left", "middle"])
    trial.finish(10)


def test_a_shape_from_the_file_is_taken_on_the_move_with_a_new_deal():
    file = {"left": (-1, 1), "middle": (1, -1), "right": (0, 0)}
    trial = Trial(line_of_three(assignment="any", shapes={"slant": file}))
    trial.run(2)
    trial.controller.set_shape("slant")
    trial.finish(20)
    assert place(trial, "middle") == pytest.approx((9, 0), abs=0.1)
    assert place(trial, "right") == pytest.approx((10, -1), abs=0.1)


@pytest.mark.parametrize(
    ("keys", "change", "words"),
    [
        ({}, lambda c: c.set_members(["lefty"]), "did you mean 'left'"),
        ({}, lambda c: c.set_members("left"), "a list"),
        ({}, lambda c: c.set_members([]), "needs an agent"),
        ({}, lambda c: c.set_shape("blob"), "'blob' is not known"),
        ({}, lambda c: c.set_shape("column", 0.1), "overlaps"),
        ({}, lambda c: c.set_goal((0, 0, 0), [(1, math.nan)]), "waypoints"),
        ({"max_error": 0.1}, lambda c: c.set_shape("column"), "keeps its shape"),
        ({"max_error": 0.1}, lambda c: c.set_members(["left", "right"]), "its members"),
        ({"leader": "left", "goal": None}, lambda c: c.set_members(["right"]), "left leads"),
    ],
)
def test_a_bad_change_is_refused_and_changes_nothing(keys, change, words):
    controller = TeamController(line_of_three(**keys), planning_delay=0.0)
    before = controller._mission.task
    with pytest.raises(ScenarioError, match=words):
        change(controller)
    assert controller._mission.task is before
    assert controller._mission.present.all()
