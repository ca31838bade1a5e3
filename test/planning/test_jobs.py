"""Dealt slots, routes, payloads and leaders, as the planner and its validation see them."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from teams import CAR, DIFF, OMNI, PATIENT, poses_at, solved, team, trips, wall

from hl_formation_planner import (
    Box,
    Circle,
    Formation,
    Planner,
    Status,
    check_plan,
    load_plan,
)
from hl_formation_planner.plan_file import plan_json

PLANK = ((0.15, 1.1), (-0.15, 1.1), (-0.15, -1.1), (0.15, -1.1))
TABLE = ((0.6, 0.6), (-0.6, 0.6), (-0.6, -0.6), (0.6, -0.6))
ROUTE = ((5, 0), (5, 5), (0, 5))


def formed(scenario, **keys):
    return replace(scenario, formation=replace(scenario.formation, **keys))


def frames(scenario, plan):
    times = np.arange(plan.times[0], plan.times[-1], 0.02)
    return np.array([scenario.team_frame(poses_at(plan, time)) for time in times])


def passings(scenario, plan):
    """For each waypoint, the sample nearest to it, how near that is, and the speed there."""
    way = frames(scenario, plan)[:, :2]
    speeds = np.linalg.norm(np.gradient(way, axis=0), axis=1) / 0.02
    apart = np.linalg.norm(way - np.array(scenario.waypoints)[:, None], axis=2)
    return apart.argmin(axis=1), apart.min(axis=1), speeds[apart.argmin(axis=1)]


def shuffled(scenario, order):
    starts = [scenario.agents[k].start for k in order]
    agents = [replace(a, start=start) for a, start in zip(scenario.agents, starts, strict=True)]
    return formed(replace(scenario, agents=agents), assignment="any")


def test_any_slot_takes_the_nearest_and_the_plan_says_which(tmp_path):
    scenario = shuffled(team([DIFF] * 6, (6, 0, 0), "grid"), [4, 2, 5, 0, 3, 1])
    plan = solved(scenario)
    assert plan.slots == {agent.name: agent.start[:2] for agent in scenario.agents}
    assert plan.arrival_time < 6.5
    (tmp_path / "plan.json").write_text(plan_json(plan))
    assert check_plan(scenario, load_plan(tmp_path / "plan.json")) is None
    assert "not `any`" in check_plan(formed(scenario, assignment="fixed"), plan)
    assert "not those" in check_plan(scenario, replace(plan, slots=plan.slots | {"r0": (9, 9)}))
    assert "slots" not in solved(team([OMNI] * 2, (1, 0, 0))).to_dict()


def test_the_deal_stands_until_the_shape_changes():
    scenario = shuffled(team([OMNI] * 3, (6, 0, 0), "line"), [2, 1, 0])
    planner = Planner(scenario)
    first = planner.plan(PATIENT)
    swapped = {"r0": (0, 0.8, 0), "r1": (0, 0, 0), "r2": (0, -0.8, 0)}
    assert planner.replan(swapped, 1.0, goal=(7, 0, 0), time_limit=PATIENT).slots == first.slots
    wider = replace(Formation.from_shape("line", 1.0, swapped), assignment="any")
    assert planner.replan(swapped, 2.0, formation=wider, time_limit=PATIENT).slots == wider.slots


@pytest.mark.parametrize("kinds", [[DIFF], [CAR], [OMNI] * 3, [DIFF] * 3, [CAR, DIFF, OMNI]])
def test_a_patrol_passes_its_waypoints_in_order_without_stopping(kinds):
    scenario = team(kinds, (0, 0, 0), waypoints=ROUTE, waypoint_radius=0.5)
    if len(kinds) == 1:
        scenario = replace(scenario, agents=[replace(kinds[0], start=(0, 0, 0))], formation=None)
    samples, misses, speeds = passings(scenario, solved(scenario))
    assert list(samples) == sorted(samples)
    assert misses.max() <= 0.5
    assert speeds.min() > 0.2


def test_a_route_leads_through_a_door_that_the_shape_does_not_fit_and_back():
    keys = {"obstacles": wall(4, 1, 0.6), "bounds": (-3, -4, 11, 4), "waypoints": [(4, 1), (8, 0)]}
    scenario = team([DIFF, OMNI, DIFF], (0, 0, 0), **keys)
    assert passings(scenario, solved(scenario))[1].max() <= scenario.passing_radius


def test_a_dense_path_is_followed_as_a_line():
    x = np.linspace(0, 10, 200)
    waypoints = np.c_[x, np.sin(x / 2)]
    scenario = team([CAR] * 3, (12, -1, 0), waypoints=waypoints, waypoint_radius=0.4)
    plan = solved(scenario)
    assert passings(scenario, plan)[1].max() <= 0.4
    assert plan.arrival_time < 17


@pytest.mark.parametrize("period", [0.2, 4.0])
def test_replans_remember_the_waypoints_that_were_passed(period):
    scenario = team([OMNI, DIFF, OMNI], (0, 0, 0), waypoints=ROUTE * 2, waypoint_radius=0.5)
    planner = Planner(scenario)
    plan, time, way = planner.plan(PATIENT), 0.0, []
    due = plan.arrival_time
    while time < plan.arrival_time < 1.1 * due:
        way += [
            scenario.team_frame(poses_at(plan, t))[:2] for t in np.arange(0, period, 0.1) + time
        ]
        time += period
        plan = planner.replan(poses_at(plan, time), time, time_limit=PATIENT)
    assert time >= plan.arrival_time
    near = np.linalg.norm(np.subtract(way, ROUTE[1]), axis=1) <= 0.5
    assert (np.diff(near.astype(int)) > 0).sum() == 2
    again = planner.replan(poses_at(plan, time), time, waypoints=ROUTE[:1], time_limit=PATIENT)
    assert again.arrival_time > time + 8


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"obstacles": [Circle((0, 9), 1), Box((5, 5), (3, 3))]}, "blocked by obstacle 1 (box)"),
        ({"bounds": (-2, -2, 7, 3)}, "out of bounds"),
    ],
)
def test_a_blocked_waypoint_is_named(keys, words):
    plan = Planner(team([OMNI] * 3, (0, 0, 0), waypoints=ROUTE, **keys)).plan(PATIENT)
    assert plan.status is Status.GOAL_BLOCKED
    assert "waypoint 1 at [5, 5]" in plan.message
    assert words in plan.message


def test_a_waypoint_in_a_pillar_is_passed_beside_it():
    keys = {"waypoints": [(4, 3)], "waypoint_radius": 1.0, "obstacles": [Circle((4, 3), 0.3)]}
    assert solved(trips(DIFF, ((0, 0, 0), (8, 0, 0)), **keys)).arrival_time < 11


def test_the_check_finds_a_waypoint_that_is_missed_or_out_of_turn():
    scenario = team([OMNI] * 2, (0, 0, 0), waypoints=ROUTE, waypoint_radius=0.5)
    plan = solved(scenario)
    assert "[5, 0] in its turn" in check_plan(replace(scenario, waypoints=ROUTE[1::-1]), plan)
    assert "[9, 9]" in check_plan(replace(scenario, waypoints=[(9, 9)]), plan)


@pytest.mark.parametrize("kinds", [[OMNI, OMNI], [DIFF, DIFF]])
def test_a_plank_is_turned_to_pass_a_door(kinds):
    walls = wall(4, 1, 0.8)
    scenario = team(kinds, (8, 0, 0), "line", 1.6, obstacles=walls, bounds=(-3, -4, 11, 4))
    scenario = formed(scenario, max_error=0.02, payload=PLANK)
    plan = solved(scenario)
    outline = np.array([complex(*corner) for corner in PLANK])
    for x, y, yaw in frames(scenario, plan):
        corners = complex(x, y) + outline * np.exp(1j * yaw)
        plank = shapely.Polygon(np.c_[corners.real, corners.imag])
        assert min(plank.distance(shapely.Polygon(box.points)) for box in walls) > 0.045
    assert max(scenario.formation.largest_error(poses_at(plan, t)) for t in plan.times) <= 0.02


@pytest.mark.parametrize("kinds", [[OMNI] * 4, [CAR, DIFF, OMNI, DIFF]])
def test_a_table_goes_round_a_post_that_the_bare_team_would_straddle(kinds):
    bare = team(kinds, (8, 0, 0), "grid", obstacles=[Circle((4, 0), 0.05)])
    carrying, straddling = formed(bare, max_error=0.03, payload=TABLE), solved(bare)
    assert check_plan(carrying, straddling).startswith("the payload")
    assert np.abs(frames(carrying, solved(carrying))[:, 1]).max() > 0.65


def test_carriers_turn_a_table_on_the_spot():
    scenario = formed(team([DIFF] * 4, (0, 0, math.pi / 2), "grid"), max_error=0.02, payload=TABLE)
    assert np.abs(frames(scenario, solved(scenario))[:, :2]).max() < 0.5


def test_the_check_finds_a_member_out_of_its_slot():
    bare = team([OMNI] * 3, (8, 0, 0), obstacles=wall(4, 0, 0.6), bounds=(-3, -4, 11, 4))
    assert "from its slot" in check_plan(formed(bare, max_error=0.05), solved(bare))


def test_what_cannot_be_carried_is_said_at_once():
    table = formed(team([OMNI] * 4, (8, 0, 0), "grid"), max_error=0.03, payload=TABLE)
    first, *others = table.agents
    for keys, status, words in (
        ({"obstacles": wall(4, 0, 1.0), "bounds": (-3, -4, 11, 4)}, "no_route", "the payload"),
        ({"obstacles": [Circle((8, 0), 0.05)]}, "goal_blocked", "the payload and obstacle 0"),
        ({"obstacles": [Circle((0, 0), 0.05)]}, "start_blocked", "the payload and obstacle 0"),
        ({"agents": [replace(first, start=(0.6, 0.4, 0)), *others]}, "start_blocked", "max_error"),
    ):
        plan = Planner(replace(table, **keys)).plan(PATIENT)
        assert (plan.status, words in plan.message) == (status, True), plan.message


def test_a_replan_leads_carriers_back_into_shape():
    scenario = formed(team([DIFF] * 2, (8, 0, 0), "column", 1.0), max_error=0.03)
    poses = {"r0": (0.7, 0, 0), "r1": (-0.5, 0, 0)}
    plan = Planner(scenario).replan(poses, 0.0, time_limit=PATIENT)
    assert plan.solved, plan.message
    assert scenario.formation.largest_error(poses_at(plan, 4.0)) <= 0.03


def test_followers_keep_their_slots_round_the_forecast_of_a_leader():
    scenario = formed(team([DIFF, OMNI, DIFF], None, "wedge", 1.0), leader="r0")
    poses = {agent.name: agent.start for agent in scenario.agents}
    velocities = dict.fromkeys(poses, (0.5, 0, 0))
    plan = Planner(scenario).replan(poses, 0.0, velocities=velocities, time_limit=PATIENT)
    assert poses_at(plan, 1.0)["r0"][0] == pytest.approx(poses["r0"][0] + 0.5, abs=0.01)
    assert scenario.formation.largest_error(poses_at(plan, plan.times[-1])) < 0.05


def test_a_follower_whose_slot_is_behind_a_wall_stays_on_the_leaders_side():
    scenario = team([OMNI] * 2, None, "line", 1.5, obstacles=[Box((0, -0.1), (20, 0.2))])
    poses = {"r0": (0, 0.6, 0), "r1": (-2, 0.6, 0)}
    plan = Planner(formed(scenario, leader="r0")).replan(poses, 0.0, time_limit=PATIENT)
    x, y, _ = plan.agents["r1"][-1]
    assert y > 0.15
    assert abs(x) < 0.6
