"""How a team moves on bases that answer late and inexactly, and what it says of them."""

import math
from dataclasses import replace

import pytest
from trial import MODELS, SLUGGISH, USUAL, Trial, robot, task

from hl_formation_planner import Circle, GoalTolerance
from hl_formation_planner.simulation.base import NO_FLAWS, BaseFlaws

each_model = pytest.mark.parametrize("model", MODELS)
each_base = pytest.mark.parametrize(
    "flaws", [NO_FLAWS, USUAL, SLUGGISH], ids=["perfect", "usual", "sluggish"]
)


def abreast(goal, **limits):
    team = [robot(name, 0, y, **limits) for name, y in (("left", 1), ("middle", 0), ("right", -1))]
    return task(*team, goal=goal)


@each_model
@each_base
def test_a_fast_robot_arrives_without_overshoot_and_stays_parked(model, flaws):
    agent = robot("a", 0, 0, model=model, speed=2.0, max_accel=2.0)
    trial = Trial(task(agent, goal=(10, 2, 0), obstacles=[Circle((5, 0.8), 0.5)]), flaws, 0.015)
    trial.finish(11)
    trial.run(2)
    parked = len(trial.commands)
    trial.run(10)
    assert trial.poses("a")[:, 0].max() < 10 + trial.scenario.goal_tolerance.position
    assert math.dist(trial.bases["a"].pose[:2], (10, 2)) < 0.12
    assert not any(any(commands["a"]) for commands in trial.commands[parked:])
    assert set(trial.messages[parked:]) == {"the team is at its goal"}


@each_base
@pytest.mark.parametrize("speed", [0.22, 2.0])
def test_a_free_team_neither_stops_nor_is_blamed(flaws, speed):
    trial = Trial(abreast((9 * speed, speed, 0.4), speed=speed), flaws, noise=0.015)
    trial.finish(16)
    assert not [message for message in trial.messages if "stuck" in message or "slow" in message]
    assert trial.speeds("middle")[60:160].min() > 0.3 * speed


def test_a_parked_robot_that_is_pushed_away_returns_and_the_others_stay():
    trial = Trial(abreast((2, 0, 0)))
    trial.finish(8)
    trial.run(2)
    pushed, trial.bases["left"].pose = len(trial.commands), (2.3, 1.6, 0.3)
    assert trial.run(2, until=lambda: trial.controller.state == "driving")
    trial.finish(12)
    assert math.dist(trial.bases["left"].pose[:2], (2, 1)) < 0.11
    assert trial.speeds("middle")[pushed:].max() < 1e-3


@pytest.mark.parametrize("reverse", [0.0, None], ids=["forward only", "reversing"])
def test_a_car_that_cannot_reach_its_tolerance_stops_says_so_and_drives_no_laps(reverse):
    car = robot("car", 0, 0, model="ackermann", max_reverse_speed=reverse)
    scenario = task(car, goal=(4, 2, 1.5), goal_tolerance=GoalTolerance(0.002, 0.002))
    trial = Trial(scenario, SLUGGISH, noise=0.01)
    assert trial.run(90, until=lambda: "cannot reach" in trial.controller.message)
    trial.run(3)
    assert trial.controller.state == "stopped" and trial.at_rest
    assert "car cannot reach its goal_tolerance" in trial.controller.message
    assert trial.way("car") < 8 and math.dist(trial.bases["car"].pose[:2], (4, 2)) < 0.3


@pytest.mark.parametrize("error", [(1.5, -1, 0), (0, 0.3, 0), (0, 0, 2.5)], ids=str)
@pytest.mark.parametrize("when", [3.0, 11.0], ids=["driving", "parked"])
def test_one_wild_pose_moves_nobody(error, when):
    trials = [Trial(abreast((5, 0, 0))) for _ in range(2)]
    for trial, errors in zip(trials, ({}, {"middle": error}), strict=True):
        trial.run(when)
        trial.pose_errors = errors
        trial.run(0.05)
        trial.pose_errors = {}
        trial.run(3)
    for name in trials[0].bases:
        assert trials[1].poses(name) == pytest.approx(trials[0].poses(name), abs=0.02)


def test_a_pose_that_jumps_and_stays_is_believed():
    trial = Trial(task(robot("a", 0, 0), goal=(6, 0, 0)))
    trial.run(3)
    trial.pose_errors["a"] = (0, 1, 0)
    trial.finish(12)
    assert trial.bases["a"].pose[1] == pytest.approx(-1, abs=0.11)


@each_base
def test_a_stuck_robot_is_named_for_as_long_as_it_is_stuck(flaws):
    trial = Trial(abreast((14, 0, 0)), flaws)
    trial.run(3)
    trial.bases["right"].power = 0.0
    assert trial.run(4.5, until=lambda: "right is stuck" in trial.controller.message)
    assert not trial.run(8, until=lambda: "right is stuck" not in trial.controller.message)
    assert trial.controller.state == "waiting" and "left" not in trial.controller.message
    assert trial.speeds("left")[-60:].max() < 0.01
    trial.bases["right"].power = 1.0
    assert trial.run(2, until=lambda: trial.controller.message == "driving to the goal")


@pytest.mark.parametrize("share", [0.3, 0.6])
def test_the_team_keeps_a_slow_robots_pace_without_surging(share):
    trial = Trial(abreast((30, 0, 0)), [USUAL, USUAL, replace(USUAL, speed_gain=share)])
    trial.run(22)
    steady = slice(-200, None)
    assert all("right is slow" in message for message in trial.messages[steady])
    assert not [message for message in trial.messages if "left is" in message or "stuck" in message]
    assert trial.speeds("right")[steady].mean() > 0.85 * share
    assert trial.speeds("left")[steady].std() < 0.1 * share
    assert math.dist(trial.bases["left"].pose[:2], trial.bases["right"].pose[:2]) < 3


def test_a_base_that_is_faster_than_it_is_told_still_parks():
    trial = Trial(task(robot("a", 0, 0), goal=(5, 1, 0)), BaseFlaws(0.1, 0.1, 1.15, 1.2))
    trial.finish(10)
    assert trial.poses("a")[:, 0].max() < 5.1
