"""Plans among speed zones and masks."""

import math
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.path import Path
from teams import CAR, DIFF, OMNI, PATIENT, formation_errors, poses_at, solved, team, trips, wall

from hl_formation_planner import (
    Box,
    Planner,
    Polygon,
    ScenarioError,
    SpeedMask,
    SpeedZone,
    load_scenario,
)
from hl_formation_planner.initial_guess.time_grid import InitialGuess
from hl_formation_planner.planning.planner import compile_kernels
from hl_formation_planner.problem.task import Task
from hl_formation_planner.problem.units import SI
from hl_formation_planner.problem.zones import limit_within, zone_tree
from hl_formation_planner.solver.pdhg import PdhgSolver

HEAVY = [replace(kind, max_accel=1.0) for kind in (CAR, DIFF, OMNI)]


def zone(left, bottom, right, top, speed):
    return SpeedZone(((left, bottom), (right, bottom), (right, top), (left, top)), speed)


def band(left, right, speed):
    return zone(left, -100, right, 100, speed)


def speeds(plan, name):
    return np.hypot(*np.diff(plan.agents[name][:, :2], axis=0).T) / np.diff(plan.times)


def speeds_in(place, plan, names=None):
    """Those of the steps that touch a zone."""
    outline = Path([*place.points, place.points[0]], closed=True)
    return [
        speed
        for name in names or plan.agents
        for j, speed in enumerate(speeds(plan, name))
        if outline.intersects_path(Path(plan.agents[name][j : j + 2, :2]))
    ]


@pytest.mark.parametrize("kinds", [[OMNI, DIFF, OMNI], HEAVY], ids=["nimble", "heavy"])
def test_a_formation_crosses_a_band_in_shape_and_at_its_limit(kinds):
    slow = band(4, 6, 0.25)
    scenario = team(kinds, (10, 0, 0), speed_zones=[slow])
    plan = solved(scenario)
    assert 0.24 < np.median(speeds_in(slow, plan)) <= max(speeds_in(slow, plan)) <= 0.25
    assert formation_errors(scenario, plan).mean() < 0.04
    crawled = 2 + 0.7  # The shape is 0.7 m long.
    assert plan.arrival_time < 1.15 * (crawled / 0.25 + 10 - crawled)


@pytest.mark.parametrize(("half_width", "goes_round"), [(1, True), (6, True), (25, False)])
def test_a_team_goes_round_a_patch_if_that_is_quicker(half_width, goes_round):
    patch = zone(3, -half_width, 5, half_width, 0.1)
    scenario = team([OMNI, DIFF, OMNI], (8, 0, 0))
    plan = solved(replace(scenario, speed_zones=[patch]))
    assert bool(speeds_in(patch, plan)) != goes_round
    way_round = solved(replace(scenario, obstacles=[Polygon(patch.points)]))
    assert plan.arrival_time < 1.1 * way_round.arrival_time


def test_a_waypoint_is_passed_on_its_fast_side():
    patch = zone(2.5, 0, 5.5, 1.8, 0.1)
    route = {"waypoints": [(4, 2)], "waypoint_radius": 1.2, "speed_zones": [patch]}
    assert not speeds_in(patch, solved(team([OMNI, DIFF], (8, 0, 0), "line", 0.6, **route)))


def test_pdhg_alone_moves_a_path_off_the_tip_of_a_patch():
    compile_kernels()
    tip = SpeedZone(((2, 0.05), (1.5, -2), (2.5, -2)), 0.2)
    task = Task(trips(OMNI, ((0, 0, 0), (4, 0)), speed_zones=[tip]), start := np.zeros((1, 3)))
    task.begin(start, np.zeros_like(start))
    times = np.arange(45.0)
    line = task.goals[:, None] * np.minimum(times / 36, 1)[:, None]
    guess = InitialGuess(times, line, np.zeros(line.shape[:2], np.int64), step=1.0)
    solver = PdhgSolver.from_guess(task, guess)
    solver.advance(400, lambda: None)
    rollout = solver.rollout(0.0)
    path = task.units.outward(rollout.paths[0])
    assert np.interp(2, path[:, 0], path[:, 1]) > 0.15
    assert rollout.arrival * task.units.time < 4.3


def test_the_lowest_of_overlapping_zones_counts_and_a_concave_ones_hollow_is_free():
    hollow = SpeedZone(
        ((-1, -9), (9, -9), (9, 9), (-1, 9), (-1, 1), (4, 1), (4, -1), (-1, -1)), 0.5
    )
    slowest = band(6, 7, 0.2)
    plan = solved(trips(DIFF, ((0, 0, 0), (8, 0, 0)), speed_zones=[slowest, hollow]))
    along = np.interp([2, 5, 6.5], plan.agents["r0"][1:, 0], speeds(plan, "r0"))
    assert along == pytest.approx([1.0, 0.5, 0.2], rel=0.04)


def test_a_zone_thinner_than_a_step_is_not_jumped():
    line = band(2, 2.001, 0.1)
    plan = solved(trips(OMNI, ((0, 0, 0), (4, 0)), speed_zones=[line]))
    assert 0 < max(speeds_in(line, plan)) <= 0.1


def test_a_zone_caps_a_slow_reverse_gear_and_does_not_scale_it():
    car = replace(CAR, max_reverse_speed=0.3)
    plan = solved(trips(car, ((0, 0, 0), (-0.6, 0, 0)), speed_zones=[band(-5, 5, 0.4)]))
    assert speeds(plan, "r0").max() == pytest.approx(0.3, rel=0.02)


def test_two_robots_take_turns_in_a_slow_door():
    door = zone(3, -1, 5, 1, 0.2)
    ends = ((0, 0, 0), (8, 0, 0)), ((8, 0, math.pi), (0, 0, math.pi))
    plan = solved(
        trips(DIFF, *ends, obstacles=wall(4, 0, 0.6), bounds=(-2, -3, 10, 3), speed_zones=[door])
    )
    assert max(speeds_in(door, plan)) <= 0.2


def test_a_payload_is_carried_through_a_zone_on_a_route():
    slow = band(2, 3, 0.3)
    scenario = team([DIFF, OMNI], (6, 0, 0), "line", speed_zones=[slow], waypoints=[(4, 2)])
    plank = Box((0, 0), (0.4, 1.2)).points
    carrying = replace(scenario.formation, payload=plank, max_error=0.03)
    assert max(speeds_in(slow, solved(replace(scenario, formation=carrying)))) <= 0.3


@pytest.mark.parametrize("kind", HEAVY, ids=lambda kind: kind.model)
@pytest.mark.parametrize("edge", [-1.0, 0.2], ids=["inside", "just before"])
def test_a_start_that_is_too_fast_brakes_as_hard_as_it_can(kind, edge):
    planner = Planner(trips(kind, ((0, 0, 0), (3, 0.5, 0)), speed_zones=[band(edge, 2, 0.2)]))
    plan = planner.replan({"r0": (0, 0, 0)}, 0.0, velocities={"r0": (1, 0, 0)}, time_limit=PATIENT)
    assert plan.solved, plan.message
    middles = (plan.times[1:] + plan.times[:-1]) / 2
    early = plan.agents["r0"][:-1, 0] < 2
    assert (speeds(plan, "r0") <= np.maximum(1 - 0.9 * middles, 0.2) + 1e-4)[early].all()


def test_replans_through_the_example_stay_warm_and_within_the_limits():
    scenario = load_scenario("slow_zones")
    planner, random = Planner(scenario), np.random.default_rng(0)
    plan, (patch, walkway) = planner.plan(PATIENT), scenario.speed_zones
    arrival = plan.arrival_time
    for time in np.arange(0.3, arrival - 1, 0.3):
        poses = {n: pose + random.normal(0, 0.003, 3) for n, pose in poses_at(plan, time).items()}
        plan = planner.replan(poses, time, time_limit=PATIENT)
        assert plan.solved and plan.warm_started
        assert not speeds_in(patch, plan) and max(speeds_in(walkway, plan), default=0) <= 0.4
    assert plan.arrival_time < 1.05 * arrival


def test_a_mask_in_percent_gives_each_robot_its_own_limit():
    mask = SpeedMask(np.full((100, 1), 60), 2.0, (2, -100, 0), "percent", 100, -1)
    scenario = trips(OMNI, ((0, 0, 0), (6, 0)), ((0, 2, 0), (6, 2)), speed_mask=mask)
    slow, fast = scenario.agents
    plan = solved(replace(scenario, agents=(slow, replace(fast, max_speed=2.0))))
    found = [max(speeds_in(band(2, 4, 1), plan, [name])) for name in plan.agents]
    assert found == pytest.approx([0.4, 0.8], rel=0.03)


def test_replan_takes_limits_that_come_and_go():
    planner = Planner(team([OMNI, DIFF], (12, 0, 0)))
    plan = planner.plan(PATIENT)
    free = plan.arrival_time

    def replan(time, **changes):
        found = planner.replan(poses_at(plan, time), time, time_limit=PATIENT, **changes)
        assert found.solved, found.message
        return found

    mask = SpeedMask([[30]], 2.0, (5, 20, 0), "absolute", 0, 0.01)
    plan = replan(0.5, speed_mask=mask)
    assert plan.warm_started
    plan = replan(1.0, speed_mask=replace(mask, origin=(5, -1, 0)))
    assert not speeds_in(zone(5, -1, 7, 1, 0.3), plan) and plan.arrival_time < free + 2
    plan = replan(1.5, speed_zones=[slow := band(9, 10, 0.2)])
    assert max(speeds_in(slow, plan)) <= 0.2 and planner.scenario.speed_mask is not None
    plan = replan(2.0, speed_zones=[], speed_mask=None)
    assert plan.arrival_time < free + 1


@pytest.mark.parametrize("seed", range(3))
def test_the_tree_of_a_turned_mask_has_each_cells_limit(seed):
    random = np.random.default_rng(seed)
    cells = random.choice([-1, 0, 20, 50], (4, 3)).repeat(2, axis=0).repeat(3, axis=1)
    cells[tuple(random.integers(8, size=2))] = 70
    mask = SpeedMask(cells, 0.5, (3, -2, yaw := random.uniform(-3, 3)), "absolute", 0, 0.01)
    tree = zone_tree(trips(OMNI, (None, None), speed_mask=mask), SI, 0.0)
    tree = tree._replace(nodes=tree.nodes.view(np.recarray))
    for (row, column), value in np.ndenumerate(np.pad(cells, 1)):
        at = 3 - 2j + complex(column - 0.5, row - 0.5) * 0.5 * np.exp(1j * yaw)
        found = min(limit_within(tree, 1.0, at.real, at.imag, 0.2), 9)
        assert found == pytest.approx(value / 100 if value > 0 else 9)


def test_the_reference_solver_says_that_it_has_no_zones():
    scenario = replace(load_scenario("triangle_fast"), speed_zones=[band(0, 1, 0.5)])
    with pytest.raises(ScenarioError, match="does not cover speed zones"):
        Planner(scenario, solver="reference").plan()
