"""Cars, footprints, reverse limits and acceleration limits."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from teams import CAR, DIFF, OMNI, PATIENT, poses_at, runs, solved, team, trips

from hl_formation_planner import Box, Circle, GoalTolerance, Planner, load_scenario
from hl_formation_planner.initial_guess.reeds_shepp import CurveCosts, quickest_word
from hl_formation_planner.kinematics import along_arc

CURVES = np.loadtxt(Path(__file__).with_name("shortest_curves.csv"), delimiter=",")
UNIT_CAR = replace(CAR, min_turning_radius=1.0)


@pytest.mark.filterwarnings("ignore:divide by zero")  # Kernels take 1 / 0 as infinite.
@pytest.mark.parametrize("reverse", [1.0, 0.0], ids=["Reeds-Shepp", "Dubins"])
def test_the_seeds_curves_reach_the_goal_at_the_shortest_length(reverse):
    for *goal, reeds_shepp, dubins in CURVES:
        word = quickest_word(
            CurveCosts(1.0, np.float64(reverse), 9.0, 0.0, 0, 1.03), 1.0, (0, 0, 0), goal
        ).word
        end = (0.0, 0.0, 0.0)
        for length, turn in word:
            end = along_arc(end, length, turn)
        assert end[:2] == pytest.approx(goal[:2], abs=1e-6)
        assert math.remainder(end[2] - goal[2], math.tau) == pytest.approx(0, abs=1e-6)
        shortest = reeds_shepp if reverse else dubins
        # Reversing is priced 3% up, so a word that is longer by less than that may win.
        assert shortest - 1e-4 <= sum(abs(length) for length, _ in word) <= 1.03 * shortest


@pytest.mark.parametrize("reverse", [1.0, 0.0], ids=["Reeds-Shepp", "Dubins"])
def test_a_cars_plans_in_free_space_are_nearly_the_shortest_curves(reverse):
    car, ratios = replace(UNIT_CAR, max_reverse_speed=reverse, reverses_freely=True), []
    for *goal, reeds_shepp, dubins in CURVES[5:]:
        plan = solved(trips(car, ((0, 0, 0), goal), goal_tolerance=GoalTolerance(0.01, 0.01)))
        ratios.append(np.abs(runs(plan.agents["r0"])).sum() / (reeds_shepp if reverse else dubins))
    assert min(ratios) > 0.97
    assert np.median(ratios) < 1.04
    assert max(ratios) < 1.2


@pytest.mark.parametrize("accel", [None, 0.5])
def test_a_car_parks_in_a_gap_that_its_enclosing_disc_does_not_fit(accel):
    kerb = [Box((-0.55, 0), (0.5, 0.25)), Box((0.8, 0), (0.5, 0.25)), Box((0, -0.3), (4, 0.2))]
    scenario = trips(replace(CAR, max_accel=accel), ((-1, 0.5, 0), (0, 0, 0)), obstacles=kerb)
    stretches = runs(solved(scenario).agents["r0"])
    assert min(stretches) < 0 < max(stretches)
    assert np.abs(stretches).min() > 0.02


@pytest.mark.parametrize("kind", [CAR, DIFF])
def test_a_robot_without_reverse_turns_round_for_a_goal_behind_it(kind):
    plan = solved(trips(replace(kind, max_reverse_speed=0.0), ((0, 0, 0), (-2, 0, 0))))
    assert min(runs(plan.agents["r0"])) > 0


def test_reversing_is_never_faster_than_the_top_speed():
    plan = solved(trips(replace(DIFF, max_reverse_speed=3.0), ((0, 0, 0), (-4, 0, 0))))
    assert plan.arrival_time > 3.9


def test_a_ship_is_planned_with_the_same_defaults():
    hull = ((80, 10), (-20, 10), (-20, -10), (80, -10))
    ship = replace(CAR, footprint=hull, min_turning_radius=400, max_speed=8, max_accel=0.05)
    ends, island = ((0, 0, 0), (4000, 1500, 2)), Circle((2000, 600), 300)
    scenario = trips(ship, ends, obstacles=[island], margin=30, goal_tolerance=GoalTolerance(10))
    assert solved(scenario).arrival_time < 800


def test_a_turning_omni_turns_its_long_body_to_pass_a_slot():
    plank = ((0.5, 0.1), (-0.5, 0.1), (-0.5, -0.1), (0.5, -0.1))
    robot = replace(OMNI, radius=None, footprint=plank, max_turn_rate=1.0)
    walls = [Box((2, side * 2.2), (0.2, 4)) for side in (1, -1)]
    scenario = trips(robot, ((0, 0, 1.57), (4, 0, 1.57)), obstacles=walls, bounds=(-1, -2, 5, 2))
    assert np.ptp(solved(scenario).agents["r0"][:, 2]) > 1


def test_a_straight_run_takes_the_time_that_the_acceleration_limit_allows():
    plan = solved(trips(replace(DIFF, max_accel=0.5), ((0, 0, 0), (6, 0, 0))))
    assert plan.times[-1] == pytest.approx(6 / 1.0 + 1.0 / 0.5, abs=0.5)


@pytest.mark.parametrize("kind", [OMNI, DIFF, CAR])
def test_a_replan_continues_from_the_given_velocity_even_away_from_the_goal(kind):
    planner = Planner(trips(replace(kind, max_accel=1.0), ((0, 0, 0), (-3, 0, 0))))
    plan = planner.replan(
        {"r0": (0, 0, 0)}, 0.0, velocities={"r0": (0.9, 0, 0)}, time_limit=PATIENT
    )
    assert plan.solved, plan.message
    first = plan.times[1]
    assert np.hypot(*plan.agents["r0"][1, :2]) / first == pytest.approx(0.9, abs=0.501 * first)
    assert plan.agents["r0"][:, 0].max() > 0.3  # It needs 0.4 m to stop, and may turn meanwhile.


def test_replans_take_their_velocities_from_the_last_plan_so_commands_do_not_jump():
    scenario = load_scenario("mixed_fleet")
    planner = Planner(scenario)
    plan = planner.plan(PATIENT)
    driven = [poses_at(plan, 0.0)]
    for time in 0.5 * np.arange(1, 12):
        driven.append(poses_at(plan, time))
        plan = planner.replan(driven[-1], time, time_limit=PATIENT)
        assert plan.solved and plan.warm_started
    for agent in scenario.agents:
        speeds = np.hypot(*np.diff([poses[agent.name][:2] for poses in driven], axis=0).T) / 0.5
        assert np.abs(np.diff(speeds)).max() <= 1.1 * agent.max_accel * 0.5


def test_paths_have_no_tiny_reversals_or_wiggles_and_stand_still_at_the_goal():
    discs = [Circle((3, 0.3), 0.5), Circle((6, 1.8), 0.6)]
    scenario = team([CAR, DIFF, replace(DIFF, max_accel=1.0)], (9, 2, 0.5), obstacles=discs)
    plan = solved(scenario)
    assert plan.times[-1] < plan.arrival_time + 1
    for path in plan.agents.values():
        assert len(runs(path)) == 1
        turns = np.diff(path[:, 2])
        signs = np.sign(turns[np.abs(turns) > 2e-3])
        assert not np.any((signs[1:-1] != signs[:-2]) & (signs[1:-1] != signs[2:]))
