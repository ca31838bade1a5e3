"""Driving forward, facing the way of travel, and keeping a berth."""

import math
from dataclasses import replace

import numpy as np
import pytest
from teams import CAR, DIFF, OMNI, PATIENT, poses_at, runs, solved, team, trips, wall

from hl_formation_planner import Box, Circle, Objective, Planner
from hl_formation_planner.validation import PlanValidator


def reversing(plan):
    return max(-sum(min(run, 0) for run in runs(path)) for path in plan.agents.values())


def heading_halfway(scenario, plan):
    return scenario.formation.fit(poses_at(plan, plan.arrival_time / 2))[2]


def angle_between(a, b):
    return abs(math.remainder(a - b, math.tau))


def with_heading(scenario, heading):
    return replace(scenario, formation=replace(scenario.formation, heading=heading))


def least_gap(scenario, plan):
    lone = [replace(scenario, agents=[agent], formation=None) for agent in scenario.agents]
    return min(
        PlanValidator(one).clearance(0.0, [pose]).gap
        for one, path in zip(lone, plan.agents.values(), strict=True)
        for pose in path
    )


@pytest.mark.parametrize("kind", [DIFF, CAR])
def test_a_wheeled_robot_turns_round_for_a_far_goal_and_backs_up_to_a_near_one(kind):
    assert reversing(solved(trips(kind, ((0, 0, 0), (-12, 0, 0))))) < 1.0
    assert runs(solved(trips(kind, ((0, 0, 0), (-0.5, 0, 0)))).agents["r0"]) == pytest.approx(
        [-0.5], abs=0.05
    )


@pytest.mark.parametrize("kind", [DIFF, CAR])
def test_a_robot_that_is_the_same_both_ways_reverses_all_the_way(kind):
    scenario = trips(replace(kind, reverses_freely=True), ((0, 0, 0), (-12, 0, 0)))
    assert reversing(solved(scenario)) > 11.9


def test_a_robot_backs_out_of_a_dead_end_and_turns_at_its_mouth():
    cart = replace(
        DIFF, radius=None, footprint=((0.3, 0.1), (-0.3, 0.1), (-0.3, -0.1), (0.3, -0.1))
    )
    walls = [Box((-1, side * 0.7), (4, 1)) for side in (1, -1)] + [Box((1, 0), (0.5, 2))]
    plan = solved(trips(cart, ((0, 0, 0), (-12, 0, math.pi)), obstacles=walls))
    assert 3 < reversing(plan) < 4.2


@pytest.mark.parametrize("kinds", [[OMNI] * 3, [DIFF] * 3, [CAR, DIFF, OMNI]])
@pytest.mark.parametrize("bearing", [math.pi / 2, math.pi])
def test_a_wedge_faces_its_way(kinds, bearing):
    scenario = team(kinds, (16 * math.cos(bearing), 16 * math.sin(bearing), 0), "wedge", 1.0)
    assert angle_between(heading_halfway(scenario, solved(scenario)), bearing) < 0.2


@pytest.mark.parametrize(("heading", "expected"), [("free", 0.0), (-0.8, -0.8)])
def test_a_shape_keeps_a_given_heading_or_turns_as_little_as_it_can(heading, expected):
    scenario = with_heading(team([OMNI] * 3, (0, 12, 0), "line"), heading)
    assert angle_between(heading_halfway(scenario, solved(scenario)), expected) < 0.1


def test_the_heading_gives_way_on_a_short_move_and_to_the_papers_objective():
    short = team([OMNI] * 3, (0, 2, 0), "line")
    papers = team([OMNI] * 3, (0, 12, 0), "line", objective=Objective(formation="distances"))
    for scenario in (short, papers):
        assert abs(heading_halfway(scenario, solved(scenario))) < 0.1


def test_replans_hold_the_heading():
    scenario = team([OMNI, DIFF, OMNI], (0, 12, 0), "line")
    planner = Planner(scenario)
    plan = planner.plan(PATIENT)
    for time in np.arange(1, 80) * 0.1:
        plan = planner.replan(poses := poses_at(plan, time), time, time_limit=PATIENT)
    assert angle_between(scenario.formation.fit(poses)[2], math.pi / 2) < 0.15


@pytest.mark.parametrize("kinds", [[DIFF], [OMNI, DIFF, OMNI]])
def test_a_berth_is_kept_where_there_is_room(kinds):
    scenario = team(kinds, (10, 0, 0), obstacles=[Circle((5, 0.1), 0.8)])
    assert least_gap(scenario, solved(scenario)) < 0.3
    wide = replace(scenario, preferred_clearance=0.6)
    assert least_gap(wide, solved(wide)) > 0.5


def test_a_berth_gives_way_in_a_door_and_at_a_goal_beside_a_wall():
    walls = [*wall(4, 0.5, 0.7), Box((8.4, 0), (0.2, 4))]
    scenario = trips(DIFF, ((0, 0, 0), (8, 0, 0)), obstacles=walls, preferred_clearance=0.6)
    plan = solved(scenario)
    path = plan.agents["r0"]
    assert np.interp(4, path[:, 0], path[:, 1]) == pytest.approx(0.5, abs=0.05)
    assert plan.arrival_time < 10
