"""Finding a plan where one exists, and saying why where none does."""

import math
from dataclasses import replace

import numpy as np
import pytest
from teams import CAR, DIFF, OMNI, PATIENT, formation_errors, solved, stacked, team, trips, wall

from hl_formation_planner import (
    Box,
    Circle,
    GoalTolerance,
    OccupancyMap,
    Planner,
    Polygon,
    ScenarioError,
    Status,
    load_scenario,
)
from hl_formation_planner.validation import PlanValidator

ROOM = (-2, -4, 10, 4)
THREE = [OMNI, DIFF, OMNI]


@pytest.mark.parametrize(
    ("name", "best"),
    [
        ("triangle_fast", 59.51),
        ("triangle_tight", 383.50),
        ("mixed_square", 15.86),
        ("orbiting_obstacles", 290.07),
    ],
)
def test_the_papers_runs_cost_no_more_than_the_best_of_sixteen_ipopt_starts(name, best):
    scenario = load_scenario(name)
    plan = solved(scenario)
    assert plan.cost < 1.003 * best
    assert plan.value == pytest.approx(plan.cost, rel=2e-3)
    assert plan.times == pytest.approx(np.arange(len(plan.times)) * scenario.dt)
    assert plan.times[-1] == pytest.approx(scenario.horizon)


def test_the_reference_solver_can_be_selected_and_is_checked_like_the_other():
    plan = Planner(load_scenario("triangle_fast"), solver="reference").plan(PATIENT)
    assert plan.solved and plan.iterations > 500
    assert plan.cost == pytest.approx(59.51, rel=0.02)


@pytest.mark.parametrize(
    "obstacles",
    [
        [Circle((4, 0), 1.2)],
        [Box((4, 0), (0.005, 5))],
        [Polygon([(2, 2), (5, 2), (5, -2), (2, -2), (2, -1.7), (4.7, -1.7), (4.7, 1.7), (2, 1.7)])],
        [Circle((8, 0), 0.4, velocity=(-0.5, 0)), Box((4, -4), (1, 2), velocity=(0, 0.9))],
    ],
    ids=["dead ahead", "thin wall", "dead end", "traffic"],
)
def test_a_team_gets_round_obstacles_in_formation(obstacles):
    scenario = team(THREE, (8, 0, 0), obstacles=obstacles)
    plan = solved(scenario)
    assert formation_errors(scenario, plan).mean() < 0.08
    assert plan.arrival_time < 14


def test_a_team_files_through_a_door_and_regroups():
    door = wall(4, 1, 0.55, thickness=1.5)
    scenario = team([OMNI, DIFF] * 2, (9, 0, 0), "grid", obstacles=door, bounds=ROOM)
    plan = solved(scenario)
    errors, behind = formation_errors(scenario, plan), stacked(plan)[:, :, 0].min(axis=0)
    assert errors.max() > 0.15
    assert errors[behind > 6.5].max() < 0.1


def test_a_line_turns_to_pass_a_gap_and_keeps_its_shape():
    scenario = team([OMNI] * 4, (9, 0, 0), "line", obstacles=wall(4.5, 0, 0.8), bounds=ROOM)
    assert formation_errors(scenario, solved(scenario)).max() < 0.35


def test_the_example_map_is_crossed():
    assert solved(load_scenario("door")).arrival_time > 5


@pytest.mark.parametrize("count", [2, 8])
@pytest.mark.parametrize("kind", [OMNI, DIFF, CAR])
def test_exactly_symmetric_swaps_do_not_stall(kind, count):
    angles = np.arange(count) * math.tau / count
    ends = [
        [(side * 4 * math.cos(a), side * 4 * math.sin(a), a) for side in (-1, 1)] for a in angles
    ]
    assert solved(trips(kind, *ends, margin=0.05)).arrival_time < 11


CORRIDOR = [Box((0, 1.25), (8, 2)), Box((-2.25, -1.25), (3.5, 2)), Box((2.25, -1.25), (3.5, 2))]


@pytest.mark.parametrize(
    "ends",
    [
        [((-3, 0, 0), (3, 0, 0)), ((3, 0, 0), (-3, 0, 0))],
        [((-3, 0, 0), (3, 0, 0)), ((1.5, 0, 0), (1.5, 0, 0))],
        [((2, 0, 0), (3, 0, 0)), ((3, 0, 0), (2, 0, 0))],
        [((1.5, 0, 0), (3, 0, 0)), ((2.25, 0, 0), (2.25, 0, 0)), ((3, 0, 0), (1.5, 0, 0))],
    ],
    ids=["head on", "one is parked", "two in a dead end", "three in a dead end"],
)
def test_robots_use_a_side_passage_to_change_places_in_a_corridor(ends):
    plan = solved(trips(DIFF, *ends, obstacles=CORRIDOR, bounds=(-3.5, -1.5, 3.5, 1), margin=0.02))
    assert stacked(plan)[:, :, 1].min() < -0.1


def test_a_parked_robot_with_room_beside_it_stays_where_it_is():
    plan = solved(trips(OMNI, ((0, 0, 0), (4, 0)), ((2, 0.05, 0), (2, 0.05))))
    assert np.abs(plan.agents["r1"] - (2, 0.05, 0)).max() < 0.05


def test_a_robot_with_no_goal_or_slot_holds_its_place():
    scenario = team([OMNI, DIFF], (5, 0, 0))
    bystander = replace(OMNI, name="idle", start=(2, 3, 0))
    plan = solved(replace(scenario, agents=(*scenario.agents, bystander)))
    assert np.ptp(plan.agents["idle"], axis=0).max() == 0


def test_members_reach_own_goals_that_break_the_formation():
    scenario = team([OMNI, OMNI], (5, 0, 0))
    apart = [replace(a, goal=(5, y)) for a, y in zip(scenario.agents, (2, -2), strict=True)]
    assert solved(replace(scenario, agents=apart)).arrival_time < 7.5


@pytest.mark.parametrize("distance", [300, 3000])
def test_a_long_trip_takes_no_more_steps_than_a_few_hundred(distance):
    scenario = team(THREE, (distance, distance / 8, 0), obstacles=[Circle((distance / 2, 20), 5)])
    plan = solved(scenario)
    assert len(plan.times) < 300
    assert plan.arrival_time < 1.05 * distance


@pytest.mark.parametrize("play", [0.05, 0.01])
def test_a_gap_with_little_to_spare_is_passed(play):
    gap = 2 * (0.17 + 0.05) + play
    solved(
        trips(DIFF, ((0, 0, 0), (8, 0, 0)), obstacles=wall(4, 1.03, gap), bounds=ROOM, margin=0.05)
    )


def sealed_map():
    blocked = np.zeros((80, 240), bool)
    blocked[:, 120] = True
    blocked[38:44, 120] = False  # 0.3 m, where 0.4 m are needed
    return OccupancyMap(blocked, 0.05, (-2, -2, 0))


def pen(x):
    sides = [Box((x + s, 0), (0.02, 4.02)) for s in (2, -2)]
    return sides + [Box((x, s), (4.02, 0.02)) for s in (2, -2)]


@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ({"obstacles": [Circle((8.4, 0), 0.2)]}, Status.GOAL_BLOCKED, ["r0", "obstacle 0"]),
        ({"obstacles": [Circle((8.46, 0.6), 0.3)], "margin": 0.3}, Status.GOAL_BLOCKED, ["margin"]),
        ({"bounds": (-2, -2, 8.2, 2)}, Status.GOAL_BLOCKED, ["r0", "out of bounds"]),
        ({"obstacles": [Box((0.5, 0), (0.3, 0.3))]}, Status.START_BLOCKED, ["r0", "obstacle 0"]),
        ({"obstacles": pen(8)}, Status.NO_ROUTE, ["r0"]),
        ({"obstacles": pen(2000), "goal": (2000, 0, 0)}, Status.NO_ROUTE, ["r0"]),
        ({"obstacles": wall(4, 0, 0.42), "bounds": ROOM}, Status.NO_ROUTE, ["r1"]),
        ({"map": sealed_map()}, Status.NO_ROUTE, ["margin"]),
    ],
)
def test_an_impossible_task_is_refused_with_its_cause(changes, status, words):
    plan = Planner(replace(team(THREE, (8, 0, 0)), **changes)).plan(PATIENT)
    assert plan.status is status and not plan.agents
    assert all(word in plan.message for word in words), plan.message


def test_goals_that_overlap_are_blocked():
    plan = Planner(trips(OMNI, ((0, 0, 0), (3, 0)), ((0, 1, 0), (3, 0.1)))).plan(PATIENT)
    assert plan.status is Status.GOAL_BLOCKED
    assert "r0 and r1" in plan.message


def test_running_out_of_time_is_not_called_no_route():
    assert Planner(team(THREE, (8, 0, 0))).plan(1e-5).status is Status.TIMEOUT
    # Each has a route of its own, but they cannot pass each other.
    ends = ((0, 0, 0), (3, 0)), ((3, 0, 0), (0, 0))
    plan = Planner(trips(OMNI, *ends, bounds=(-1, -0.05, 4, 0.05))).plan(1.0)
    assert plan.status in (Status.TIMEOUT, Status.NOT_CONVERGED)


def test_a_horizon_that_is_too_short_gives_no_plan_and_says_who_falls_short():
    plan = Planner(trips(OMNI, ((0, 0, 0), (5, 0)), horizon=2.0, dt=0.2)).plan(PATIENT)
    assert plan.status is Status.NOT_CONVERGED
    assert "r0" in plan.message


@pytest.mark.parametrize("gap", [0.04, 0.001, -0.02], ids=["in the margin", "near", "grazing"])
@pytest.mark.parametrize("heading", [0.0, 0.3, -0.3])
@pytest.mark.parametrize("kind", [OMNI, DIFF, replace(DIFF, max_accel=1.0, max_turn_accel=4.0)])
@pytest.mark.parametrize("world", ["box", "disc", "map"])
def test_a_start_that_is_too_near_leaves_without_going_deeper(world, kind, heading, gap):
    blocked = np.zeros((80, 120), bool)
    blocked[:20] = True
    around = {
        "box": {"obstacles": [Box((0, -0.5), (6, 1))]},
        "disc": {"obstacles": [Circle((0, -0.5), 0.5)]},
        "map": {"map": OccupancyMap(blocked, 0.05, (-2, -1, 0))},
    }[world]
    scenario = trips(kind, ((0, kind.radius + gap, heading), (2, 0.4, 0)), margin=0.1, **around)
    plan, validator = solved(scenario), PlanValidator(scenario)
    gaps = [validator.clearance(0.0, pose[None])[0] for pose in plan.agents["r0"]]
    assert min(gaps) > gap - 1e-4 and gaps[-1] >= 0.1


def test_a_wide_goal_tolerance_does_not_hide_a_narrow_door():
    door = {"obstacles": wall(4, 0, 0.6), "bounds": (-3, -4, 25, 4)}
    solved(team(THREE, (20, 0, 0), goal_tolerance=GoalTolerance(10, 3), **door))


def test_a_step_that_is_far_too_short_for_the_trip_is_refused():
    with pytest.raises(ScenarioError, match="dt.*lengthen"):
        Planner(trips(OMNI, ((0, 0, 0), (5, 0)), dt=1e-6)).plan(PATIENT)


def test_a_goal_just_inside_the_margin_is_reached_within_its_tolerance():
    scenario = trips(DIFF, ((0, 1, 0), (3, 0.25, 0)), obstacles=[Box((3, -1), (4, 2))], margin=0.1)
    assert math.dist(solved(scenario).agents["r0"][-1, :2], (3, 0.25)) <= 0.05
