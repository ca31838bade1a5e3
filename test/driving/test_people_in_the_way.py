"""Predictions that fade and end at walls, waiting for the way to clear, and interrupted solves."""

import math

import numpy as np
import pytest
from trial import Trial, robot, task

from hl_formation_planner import Box, Circle, OccupancyMap
from hl_formation_planner.estimation.obstacles import Snapshot
from hl_formation_planner.estimation.predictions import TRUSTED_TIME, Predictions

#: A wall along x = 0 with a door at y = 0. There is a long way round its end at y = 8.
WALL = (Box((0, 4.25), (0.2, 7.5)), Box((0, -2.5), (0.2, 4)))
ONE_WAY, TWO_WAYS = (-8, -3, 5, 7), (-8, -3, 5, 10)


def person(x, y):
    return {"person": Circle((x, y), 0.25)}


def door_map(shut):
    x, y = np.meshgrid(np.arange(160) * 0.1 - 7.95, np.arange(60) * 0.1 - 2.95)
    return OccupancyMap((abs(x) < 0.1) & (shut | (abs(y) > 0.5)), 0.1, (-8, -3, 0))


def at_the_door(bounds, **more):
    agent = robot("a", -5, 0, speed=0.7)
    return Trial(task(agent, goal=(2, 0, 0), **{"obstacles": WALL, "bounds": bounds} | more))


def waits(trial):
    return lambda: trial.controller.message.startswith("the team waits for")


@pytest.mark.parametrize("wall", ["box", "map", None])
def test_a_prediction_ends_at_a_wall_and_fades(wall):
    walker = Circle((-3, 2), 0.25, velocity=(1, 0)).at(-10)
    seen = Snapshot((walker, *WALL), ("walker", "left", "right"))
    if wall != "box":
        seen = seen.without({1, 2})
    grid = door_map(shut=False) if wall == "map" else None
    predicted = Predictions().of(seen, grid, 10.0).obstacles[0]
    assert predicted.at(11).center == pytest.approx((-2, 2))
    assert predicted.at(99).center[0] == pytest.approx(-0.35 if wall else 2, abs=0.06)
    assert predicted.track[-1][0] == 10 + TRUSTED_TIME


def test_somebody_far_down_a_corridor_does_not_hold_the_team_up():
    walls = (Box((15, 1), (50, 1)), Box((15, -1), (50, 1)))
    trial = Trial(task(robot("a", 0, 0), goal=(6, 0, 0), obstacles=walls, bounds=(-2, -1, 38, 1)))
    trial.finish(9.5, lambda time: trial.obstacles.update(person(30 - 1.2 * time, 0)))


def test_a_parked_robot_does_not_dodge_somebody_behind_a_wall():
    trial = Trial(task(robot("a", 0, 0), goal=(0, 0, 0), obstacles=(Box((0, 1), (9, 0.2)),)))
    trial.run(5, lambda time: trial.obstacles.update(person(0, max(6 - 1.2 * time, 1.5))))
    assert trial.way("a") < 0.01


def test_a_team_drives_up_to_a_goal_that_becomes_blocked_and_says_why_it_waits():
    trial = Trial(task(robot("a", 0, 0.5), robot("b", 0, -0.5, model="ackermann"), goal=(7, 0, 0)))
    trial.run(1)
    trial.obstacles = person(7, 0.5)
    assert trial.run(12, until=waits(trial))
    assert not any(message.startswith("goal_blocked") for message in trial.messages)
    trial.run(3)
    assert trial.controller.state == "waiting" and trial.at_rest
    assert "'person'" in trial.controller.message and "goal_blocked" in trial.controller.message
    assert 1.2 < 7 - trial.bases["a"].pose[0] < 2.2
    trial.obstacles = {}
    trial.finish(5)


def test_a_goal_that_is_blocked_when_it_is_given_is_refused():
    trial = Trial(task(robot("a", 0, 0), goal=(7, 0, 0)))
    trial.obstacles = person(0, 5)
    trial.run(2)
    trial.controller.set_goal((0, 5, 0))
    trial.run(3)
    assert trial.controller.state == "stopped" and trial.at_rest
    assert trial.controller.message.startswith("goal_blocked")


@pytest.mark.parametrize("by", ["person", "map"])
def test_a_robot_waits_before_the_only_door_and_sets_off_when_it_clears(by):
    trial = at_the_door(ONE_WAY)
    trial.run(1)
    if by == "map":
        trial.controller.update_map(door_map(shut=True))
    else:
        trial.obstacles = person(0, 0)
    assert trial.run(12, until=waits(trial))
    trial.run(2)
    assert trial.at_rest and -2.2 < trial.bases["a"].pose[0] < -1.1
    assert "no_route" in trial.controller.message
    trial.obstacles = {}
    trial.controller.update_map(None)
    assert trial.run(0.8, until=lambda: not trial.at_rest)
    trial.finish(9)


def test_a_door_that_shuts_for_the_first_time_is_driven_round_at_once():
    trial = at_the_door(TWO_WAYS)
    trial.run(1)
    trial.obstacles = person(0, 0)
    trial.run(5)
    assert trial.bases["a"].pose[1] > 1.5
    assert not any("wait" in message for message in trial.messages[20:])


def test_a_robot_waits_at_a_door_that_is_blocked_on_and_off():
    trial = at_the_door(TWO_WAYS)

    def each(time):
        near = math.hypot(*trial.bases["a"].pose[:2]) < 1.2 and not trial.obstacles
        trial.obstacles = person(0, 0) if time > 1 and (time - 1) % 7 < 4 and not near else {}

    trial.finish(25, each)
    assert trial.way("a") < 10
    assert any("the way round takes" in message for message in trial.messages)


def test_a_robot_that_has_waited_in_vain_keeps_to_the_detour():
    trial = at_the_door(TWO_WAYS)
    trial.run(4, lambda time: trial.obstacles.update(person(max(2 - time, 0), 0)))
    assert trial.run(8, until=waits(trial))
    assert trial.run(30, until=lambda: trial.bases["a"].pose[1] > 1.5)
    trial.obstacles = {}
    trial.finish(35)
    assert trial.poses("a")[:, 1].max() > 8


def test_a_long_solve_is_interrupted_when_the_way_clears():
    """A car that cannot reverse faces a box. Nothing proves that hopeless, so solves time out."""
    car = robot("a", 0, 0, model="ackermann", max_reverse_speed=0.0)
    trial = Trial(task(car, goal=(5, 0, 0)))
    trial.obstacles = {"box": Box((0.55, 0), (0.2, 2))}
    supervisor = trial.controller._supervisor
    trial.run(0.3)
    assert trial.run(4, until=lambda: supervisor._scheduler.long_solve(trial.time))
    trial.obstacles = {}
    assert trial.run(0.4, until=lambda: trial.controller.state == "driving")
