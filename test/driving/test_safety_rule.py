"""Whatever stops, jams, dies or runs late, nothing touches. `Trial` fails on any contact."""

import math

import numpy as np
import pytest
from trial import MODELS, SLUGGISH, USUAL, Trial, rectangle, robot, task

from hl_formation_planner import Box, Circle, GoalTolerance, OccupancyMap
from hl_formation_planner.control.follower import TeamFollower
from hl_formation_planner.estimation.obstacles import ObstacleTracker
from hl_formation_planner.estimation.surroundings import Surroundings
from hl_formation_planner.estimation.team import PoseReading, TeamEstimator
from hl_formation_planner.kinematics import Command
from hl_formation_planner.simulation.base import DEMO_FLAWS, SimulatedBase

each_model = pytest.mark.parametrize("model", MODELS)
each_base = pytest.mark.parametrize("flaws", [USUAL, SLUGGISH], ids=["usual", "sluggish"])

# A corridor 1.3 m wide along the x axis, which turns left at the origin.
BEND = (Box((-4.65, 4.65), (8, 8)), Box((-4, -1.15), (11, 1)), Box((1.15, 4), (1, 11)))


def column(model="diff_drive", gap=0.4, **limits):
    first = robot("first", 0.2 + gap / 2, 0, model=model, **limits | {"max_accel": 3.0})
    second = robot("second", -0.2 - gap / 2, 0, model=model, **limits)
    return task(first, second, goal=(30, 0, 0))


@each_model
@pytest.mark.parametrize("cause", ["cancel", "stale pose", "blocked new goal"])
def test_a_stop_in_a_bend_keeps_to_the_path(model, cause):
    agent = robot("a", -6, 0, model=model, speed=1.3, max_accel=0.5)
    trial = Trial(task(agent, goal=(0, 8, math.pi / 2), obstacles=BEND, bounds=(-7, -1, 1, 9)))
    assert trial.run(15, until=lambda: trial.bases["a"].pose[0] > -1.2)
    if cause == "cancel":
        trial.controller.cancel()
    elif cause == "stale pose":
        trial.silent.add("a")
    else:
        trial.controller.set_goal((-2, 3, 0))
    assert trial.run(5, until=lambda: trial.at_rest)
    assert trial.controller.state == ("idle" if cause == "cancel" else "stopped")


@each_base
def test_a_heavy_robot_stops_behind_a_light_one(flaws):
    trial = Trial(column(gap=1.0, max_accel=0.35), flaws)
    trial.run(6)
    assert trial.speeds("second")[-1] > 0.6
    trial.controller.cancel()
    assert trial.run(6, until=lambda: trial.at_rest)


@each_model
@each_base
@pytest.mark.parametrize("silent", [False, True], ids=["jams", "dies"])
def test_the_leader_halts_at_speed_and_is_named(model, flaws, silent):
    trial = Trial(column(model, gap=1.0, speed=1.8, max_accel=1.2), flaws)
    trial.run(5)
    assert trial.speeds("second")[-1] > 1.1
    trial.bases["first"].power = 0.0
    trial.silent = {"first"} if silent else set()
    trial.run(5)
    words = "the pose of first is stale" if silent else "first is stuck"
    assert words in trial.controller.message and "second is" not in trial.controller.message

    trial.bases["first"].power, trial.silent = 1.0, set()
    trial.finish(30)


def test_generous_settings_are_no_leave_to_touch():
    slow = {"speed": 0.2, "radius": 0.1}
    team = robot("first", 0.35, 0, **slow), robot("second", -0.35, 0, **slow)
    trial = Trial(task(*team, goal=(6, 0, 0), margin=0.4, goal_tolerance=GoalTolerance(0.5, 0.5)))
    trial.run(2)
    trial.bases["first"].power = 0.0
    trial.run(10)
    assert trial.controller.state == "waiting" and trial.at_rest


def test_a_robot_that_dies_in_a_crossing_is_not_hit():
    east = robot("east", -4, 0, speed=1.5, goal=(4, 0))
    north = robot("north", 0, -4.5, math.pi / 2, speed=1.5, goal=(0, 4))
    trial = Trial(task(east, north))
    assert trial.run(10, until=lambda: trial.bases["east"].pose[0] > -0.8)
    trial.bases["east"].power, trial.silent = 0.0, {"east"}
    trial.run(5)
    assert trial.at_rest


@each_base
def test_a_long_cart_does_not_swing_into_a_door_frame(flaws):
    cart = robot("cart", -3, -2, math.pi / 2, footprint=rectangle(1.2, 0.5))
    walls = [Box((0, side * 3.45), (0.2, 6)) for side in (-1, 1)]
    loose = GoalTolerance(0.1, 0.6)
    scenario = task(cart, goal=(2, 2, 1.5), obstacles=walls, margin=0.12, goal_tolerance=loose)
    Trial(scenario, flaws).finish(30)


@pytest.mark.parametrize("model", ["diff_drive", "ackermann"])
@pytest.mark.parametrize("gap", [0.149, 0.06])
def test_a_cart_leaves_a_wall_that_it_stands_along(model, gap):
    cart = robot("cart", 0, 0.25 + gap, model=model, speed=0.6, footprint=rectangle(0.8, 0.5))
    trial = Trial(task(cart, goal=(4, 3, 0), obstacles=[Box((0, -0.1), (14, 0.2))]), noise=0.002)
    trial.finish(30)
    assert trial.least_gap > 0.4 * gap


@each_model
def test_a_wall_that_appears_is_braked_for_with_no_new_plan(model):
    scenario = task(robot("a", 0, 0, model=model, speed=1.5), goal=(20, 0, 0))
    trial = Trial(scenario, planning_delay=2.0)
    assert trial.run(12, until=lambda: trial.bases["a"].pose[0] > 4)
    trial.obstacles["wall"] = Box((6, 0), (0.2, 4))
    assert trial.run(3, until=lambda: trial.at_rest)


def test_blocked_cells_under_a_robot_are_no_leave_to_cross_a_wall():
    trial = Trial(task(robot("a", 0, 0, speed=0.5), goal=(4, 0, 0)))
    trial.run(0.4)
    y, x = (np.indices((80, 140)) + 0.5) * 0.05 - 2
    blocked = (np.hypot(x, y) < 0.15) | (np.abs(x - 0.8) < 0.05)
    trial.controller.update_map(OccupancyMap(blocked, 0.05, (-2, -2, 0)))
    trial.run(6)
    assert trial.poses("a")[:, 0].max() < 0.55
    assert "no_route" in trial.controller.message


def test_a_team_that_waits_for_one_robot_does_not_drive_into_a_walker():
    team = robot("a", 0, 1, speed=1.2), robot("b", 0, -1, speed=1.2)
    trial = Trial(task(*team, goal=(14, 0, 0)))
    trial.run(3)
    trial.bases["b"].power = 0.0
    x = trial.bases["a"].pose[0] + 1.8

    def walk(time):
        trial.obstacles["walker"] = Circle((x, max(4.5 - 1.2 * (time - 3), 1.0)), 0.25)

    trial.run(8, walk)
    assert "b is stuck" in trial.controller.message


@each_base
def test_late_steps_and_late_plans_cost_only_speed(flaws):
    places = (0.5, 0.5), (0.5, -0.5), (-0.5, 0.5), (-0.5, -0.5)
    models = [*MODELS, "diff_drive"]
    team = [robot(f"r{k}", *places[k], model=models[k], speed=1.5) for k in range(4)]
    pillars = [Circle((4, 0.3), 0.4), Circle((6.5, -1.0), 0.4), Circle((7, 1.6), 0.3)]
    trial = Trial(task(*team, goal=(11, 0, 0), obstacles=pillars), flaws, planning_delay=0.6)

    def overload(time):
        trial.period = trial.random.choice([0.05, 0.1, 0.3], p=[0.6, 0.3, 0.1])

    trial.finish(45, overload)


@pytest.mark.parametrize(("past", "held"), [(0.6, True), (1.0, False)])
def test_a_walker_who_has_just_crossed_may_have_stopped_in_the_way(past, held):
    scenario = task(robot("a", 0, 0, max_accel=None))
    tracker, team = ObstacleTracker(0.0), TeamEstimator(scenario.agents, commanded=[0])
    for stamp in (-0.3, -0.2, -0.1, 0.0):
        tracker.update(stamp, {"walker": Circle((0.45, past + 2 * stamp), 0.2)})
    surroundings = Surroundings(scenario, tracker, load_obstacles=False)
    follower = TeamFollower(scenario, team, surroundings, period=0.05)
    team.measure([PoseReading(0, 0.0, (0.0, 0.0, 0.0))])
    follower.follow([0], [0.0, 5.0], [[(0, 0, 0), (5, 0, 0)]])
    assert (follower.command(0.0)[0, 0] < 0.5) == held


@pytest.mark.parametrize("thing", ["wall", "post", "grazed post", "teammate"])
def test_a_robot_that_cannot_stop_in_time_brakes_in_full(thing):
    """Every faster command would pass through it no deeper, which is no reason to send one."""
    agents = robot("a", 0, 0, speed=2.0), robot("b", 0, 9)
    scenario, team, tracker = task(*agents), TeamEstimator(agents, [0]), ObstacleTracker(0.15)
    surroundings = Surroundings(scenario, tracker, load_obstacles=True)
    follower = TeamFollower(scenario, team, surroundings, period=0.05)
    follower.follow([0], [0, 50], [[(0, 0, 0), (80, 0, 0)]])
    x, speeds, other, seen = 0.0, [0.0], (0, 9, 0), {}
    for step in range(96):
        time = 0.05 * step
        if step == 80:
            ahead = x + 1.1
            other = (ahead + 0.2, 0, 0) if thing == "teammate" else other
            seen = {
                "wall": {0: Box((ahead, 0), (0.1, 4))},
                "post": {0: Circle((ahead, 0), 0.05)},
                "grazed post": {0: Circle((ahead, 0.2), 0.05)},
            }.get(thing, {})
        team.measure([PoseReading(0, time, (x, 0, 0))])
        team.measure([PoseReading(1, time, other)])
        tracker.update(time, seen)
        tracker.refresh(time)
        speeds.append(follower.command(time)[0, 0])
        x += 0.05 * speeds[-1]
    assert speeds[80] > 1.5 and np.diff(speeds[82:91]).max() < -0.044


def test_a_lagging_base_that_may_swerve_at_once_does_not_cut_a_corner():
    """Its path bends round a pillar, inside the margin. It brakes, and sets off in the bend."""
    way, radius = np.arange(0, 5, 0.2), 0.47
    turn = np.clip((way - 2) / radius, 0, 1.5)
    beyond = np.maximum(way - 2 - 1.5 * radius, 0) * np.exp(-1.5j)
    points = np.minimum(way - 2, 0) + 1j * radius * np.exp(-1j * turn) + beyond
    path = np.c_[points.real, points.imag, 0 * way]
    agent = robot("a", *path[0], model="omni", radius=0.15, max_accel=None)
    scenario = task(agent, margin=0.05, obstacles=[Circle((0, 0), 0.3)])
    gaps = []
    for pause in (1.9, 2.2, 2.4):
        team, base = TeamEstimator([agent], [0]), SimulatedBase(agent, DEMO_FLAWS)
        follower = TeamFollower(
            scenario, team, Surroundings(scenario, ObstacleTracker(0.05), True), period=0.05
        )
        for time in 0.05 * np.arange(130):
            team.measure([PoseReading(0, time, base.pose)])
            if pause <= time < pause + 0.4:
                follower.brake(0)
            else:
                follower.follow([0], way / 0.85, [path])
            base.step(Command(*follower.command(time)[0]), 0.05)
            gaps.append(math.hypot(*base.pose[:2]) - 0.45)
    assert 0.016 < min(gaps) < 0.03
