"""Warm replans, steady routes, and changes on the way."""

from dataclasses import replace

import numpy as np
import pytest
from teams import CAR, DIFF, OMNI, PATIENT, poses_at, stacked, team, trips, wall

from hl_formation_planner import (
    Box,
    Circle,
    Formation,
    OccupancyMap,
    Planner,
    ScenarioError,
    Status,
    Weights,
)
from hl_formation_planner.control.follower import compile_follower
from hl_formation_planner.jit import KERNELS
from hl_formation_planner.planning.planner import compile_kernels

THREE = [OMNI, DIFF, OMNI]


def started(scenario):
    planner = Planner(scenario)
    return planner, planner.plan(PATIENT)


def step(planner, plan, time, noise=None, **changes):
    poses = poses_at(plan, time)
    if noise is not None:
        poses = {name: pose + (*noise.normal(0, 0.005, 2), 0) for name, pose in poses.items()}
    new = planner.replan(poses, time, time_limit=PATIENT, **changes)
    assert new.solved, new.message
    assert new.times[0] == time
    assert stacked(new)[:, 0] == pytest.approx(np.array(list(poses.values())), abs=1e-12)
    return new


def side(plan, x):
    """Which side of the x axis the team's centre is on as it passes x."""
    centre = stacked(plan).mean(axis=0)
    return np.sign(centre[np.abs(centre[:, 0] - x).argmin(), 1])


def test_the_same_calls_give_the_same_plans():
    scenario = team([OMNI, DIFF, CAR], (8, 1, 1), obstacles=[Circle((4, 0), 0.8, (0, 0.1))])
    first, second = (step(*started(scenario), 0.37) for _ in range(2))
    assert np.array_equal(stacked(first), stacked(second))


def test_replans_at_uneven_times_are_warm_and_do_not_put_off_the_arrival():
    planner, plan = started(team(THREE, (8, 1, 1), obstacles=[Circle((4, 0), 0.8)]))
    cold, iterations = plan, []
    for time in np.cumsum(np.random.default_rng(0).uniform(0.01, 0.4, 50)):
        plan = step(planner, plan, time)
        iterations.append(plan.iterations)
        assert plan.warm_started
        assert 0.9 * cold.arrival_time < plan.arrival_time < max(cold.arrival_time, time) + 0.45
    assert np.median(iterations) < cold.iterations / 5


@pytest.mark.parametrize("seed", range(4))
def test_a_noisy_team_facing_a_central_obstacle_never_changes_side(seed):
    planner, plan = started(team([OMNI] * 3, (8, 0, 0), obstacles=[Circle((4, 0), 1.0)]))
    chosen, noise = side(plan, 4), np.random.default_rng(seed)
    for time in 0.1 * np.arange(1, 35):
        plan = step(planner, plan, time, noise, obstacles=[Circle(noise.normal((4, 0), 0.01), 1.0)])
        assert side(plan, 4) == chosen


@pytest.mark.parametrize("chosen", [1, -1])
def test_a_cold_replan_keeps_the_side_too(chosen, monkeypatch):
    planner, plan = started(team([OMNI] * 3, (8, 0, 0), obstacles=[Circle((4, -0.3 * chosen), 1)]))
    assert side(plan, 4) == chosen
    monkeypatch.setattr("hl_formation_planner.planning.planner.warm_start", lambda *_: ())
    plan = step(planner, plan, 0.1, obstacles=[Circle((4, 0.1 * chosen), 1.0)])
    assert not plan.warm_started and side(plan, 4) == chosen


def test_a_new_wall_across_the_route_brings_a_new_one():
    disc = Circle((5, 0), 1.0)
    planner, plan = started(team(THREE, (10, 0, 0), obstacles=[disc]))
    chosen = side(plan, 5)
    plan = step(planner, plan, 0.5, obstacles=[disc, Box((5, 6 * chosen), (0.1, 11))])
    assert side(plan, 5) == -chosen


def test_a_door_that_opens_brings_a_clearly_better_route():
    walls, door = wall(4, 0, 2.0), Box((4, 0), (0.2, 2))
    planner, plan = started(team(THREE, (8, 0, 0), obstacles=[*walls, door]))
    assert plan.arrival_time > 15
    assert step(planner, plan, 0.5, obstacles=walls).arrival_time < 10


def test_the_team_waits_for_a_member_that_is_held():
    scenario = team(THREE, (8, 0, 0))
    planner, plan = started(scenario)
    for time in 0.1 * np.arange(1, 50):
        poses = poses_at(plan, time) | {"r1": scenario.agents[1].start}
        plan = planner.replan(poses, time, time_limit=PATIENT)
        assert plan.solved
    assert scenario.formation.error(poses) < 0.25


@pytest.mark.parametrize("kind", [OMNI, DIFF, CAR, replace(DIFF, max_accel=1.0)])
def test_a_robot_knocked_into_the_margin_as_it_passes_an_obstacle_drives_on(kind):
    disc = Circle((3, -0.2), 0.6)
    planner, plan = started(trips(kind, ((0, 0, 0), (6, 0, 0)), obstacles=[disc], margin=0.06))
    time = np.interp(2.9, plan.agents["r0"][:, 0], plan.times)
    knocked = planner.replan(
        {"r0": poses_at(plan, time)["r0"] - (0, 0.035, 0)}, time, time_limit=PATIENT
    )
    assert knocked.solved and knocked.arrival_time < plan.arrival_time + 0.5


def test_goals_formation_and_weights_change_on_the_way():
    planner, plan = started(team(THREE, (8, 0, 0)))
    plan = step(planner, plan, 1.0, goal=(0, 5, 1.0))
    assert stacked(plan)[:, -1, :2].mean(axis=0) == pytest.approx((0, 5), abs=0.05)
    line = Formation.from_shape("line", 1.0, plan.agents)
    plan = step(planner, plan, 2.0, formation=line, weights=Weights(formation=2.0))
    assert line.error(poses_at(plan, plan.times[-1])) < 0.05
    plan = step(planner, plan, 3.0, goals={"r0": (4, 4)})
    assert plan.agents["r0"][-1, :2] == pytest.approx((4, 4), abs=0.05)


def test_a_parked_robot_steps_aside_for_a_moving_obstacle_and_comes_back():
    planner, plan = started(trips(DIFF, ((0, 0, 0), (0, 0, 0)), margin=0.05))
    aside = 0.0
    for time in 0.2 * np.arange(1, 75):
        plan = step(planner, plan, time, obstacles=[Circle((0.02, 4), 0.3, velocity=(0, -0.5))])
        aside = max(aside, abs(plan.agents["r0"][0, 0]))
    assert aside > 0.45
    assert plan.agents["r0"][0] == pytest.approx((0, 0, 0), abs=0.1)


def test_planning_resumes_after_a_failure_and_after_the_clock_is_set_back():
    planner, plan = started(team(THREE, (8, 0, 0)))
    poses = poses_at(plan, 1.0)
    blocked = planner.replan(poses, 1.0, obstacles=[Circle((8, 0), 1.0)], time_limit=PATIENT)
    assert blocked.status is Status.GOAL_BLOCKED
    assert planner.replan(poses, 5.0, obstacles=[], time_limit=PATIENT).solved
    assert planner.replan(poses, 0.0, time_limit=PATIENT).solved


def test_a_long_trip_keeps_its_steps_few_and_those_ahead_short():
    planner, plan = started(team(THREE, (300, 40, 0), obstacles=[Circle((150, 20), 5)]))
    first = len(plan.times)
    for time in np.arange(1.0, 60):
        plan = step(planner, plan, time)
        assert plan.warm_started and len(plan.times) < first + 25
        assert np.diff(plan.times[:10]).max() < 0.5


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"poses": {"r0": (0, 0, 0)}}, "r1"),
        ({"poses": {"r0": (0, 0, 0), "r1": (1, np.nan, 0)}}, "finite"),
        ({"poses": {"r0": (0, 0, 0), "r1": (1, 1, 0), "r7": (2, 2, 0)}}, "r7"),
        ({"velocities": {"r0": (1, 0)}}, "vx, vy"),
        ({"time": np.inf}, "time"),
        ({"time_limit": -1}, "time_limit"),
        ({"goal": (1, 2)}, "goal"),
        ({"goals": {"nobody": (1, 2)}}, "nobody"),
        ({"obstacles": [(1, 2, 3)]}, "obstacles"),
    ],
)
def test_bad_arguments_are_named_and_change_nothing(changes, words):
    planner, plan = started(team([OMNI, DIFF], (5, 0, 0)))
    scenario = planner.scenario
    with pytest.raises(ScenarioError, match=words):
        planner.replan(**{"poses": poses_at(plan, 0.1), "time": 0.1, "goal": (9, 9, 0), **changes})
    assert planner.scenario is scenario
    assert step(planner, plan, 0.2).warm_started


@pytest.mark.parametrize(
    ("refused", "words"),
    [
        (lambda planner, poses: planner.plan(time_limit=-1), "time_limit"),
        (lambda planner, poses: planner.replan(poses, 0.2, goal=(1e5, 0, 0)), "steps"),
        (
            lambda planner, poses: planner.replan(
                poses,
                0.2,
                velocities={"r0": (0, 0.3, 0)},
                goals={"r1": (1e5, 0)},
                obstacles=[Circle((2, 3), 0.2)],
                formation=None,
            ),
            "steps",
        ),
    ],
)
def test_after_an_error_the_planner_goes_on_as_if_it_had_not_been_called(refused, words):
    scenario = team([replace(OMNI, max_accel=1.0), DIFF], (5, 0, 0), dt=0.1)
    (planner, plan), (untouched, _) = started(scenario), started(scenario)
    with pytest.raises(ScenarioError, match=words):
        refused(planner, poses_at(plan, 0.2))
    assert planner.scenario is scenario
    after, expected = step(planner, plan, 0.02), step(untouched, plan, 0.02)
    assert after.warm_started and np.array_equal(stacked(after), stacked(expected))


def test_a_refused_first_replan_leaves_the_goal_as_it_was():
    scenario = team([OMNI, DIFF], (5, 0, 0), dt=0.1)
    planner, poses = Planner(scenario), {agent.name: agent.start for agent in scenario.agents}
    with pytest.raises(ScenarioError, match="steps"):
        planner.replan(poses, 0.0, goal=(1e5, 0, 0))
    assert planner.scenario is scenario
    assert planner.replan(poses, 0.0, time_limit=PATIENT).solved


def test_after_a_map_has_blocked_the_route_a_door_is_taken_before_a_detour():
    y, x = (np.indices((240, 280)) + 0.5) * 0.05 - np.reshape((6, 2), (2, 1, 1))
    wall = (np.abs(x - 5) < 0.1) & (y > -2) & (y < 3) & (np.abs(y - 1) > 0.45)
    unseen, seen = (OccupancyMap(cells, 0.05, (-2, -6, 0)) for cells in (wall & False, wall))
    planner, plan = started(team([OMNI] * 3, (10, 0, 0), map=unseen, margin=0.1))
    paths = stacked(step(planner, plan, 0.2, map=seen))
    crossings = [np.interp(5, *path[:, :2].T) for path in paths]
    assert crossings == pytest.approx([1, 1, 1], abs=0.3)


def test_one_compilation_serves_every_team():
    compile_kernels()
    compile_follower()
    ready = [list(kernel.signatures) for kernel in KERNELS]
    scenario = team([OMNI, replace(DIFF, max_accel=1), CAR], (8, 0, 0), obstacles=wall(4, 0, 0.7))
    step(*started(replace(scenario, bounds=(-3, -4, 11, 4), dt=0.2)), 1)
    assert [kernel.signatures for kernel in KERNELS] == ready
    assert {len(signatures) for signatures in ready} == {1}
