"""Starts inside an obstacle, over a limit, or too near a wall to turn."""

from dataclasses import replace

import numpy as np
import pytest
from teams import CAR, DIFF, OMNI, PATIENT, poses_at, solved, trips

from hl_formation_planner import Agent, Box, Circle, OccupancyMap, Planner, Polygon, Status
from hl_formation_planner.validation import PlanValidator

ORIGIN = (0.0, 0.0, 0.0)
Y, X = (np.indices((160, 240)) + 0.5) * 0.05 - np.reshape((3, 6), (2, 1, 1))


def mapped(blocked):
    return {"map": OccupancyMap(blocked, 0.05, (-6, -3, 0))}


def replanned(planner, velocity=ORIGIN, **changes):
    velocities = {"r0": velocity}
    return planner.replan({"r0": ORIGIN}, 0.0, velocities=velocities, time_limit=PATIENT, **changes)


def gaps(scenario, poses):
    validator = PlanValidator(scenario)
    return np.array([validator.clearance(0.0, [pose])[0] for pose in poses])


SEALED = np.abs(X - 0.55) < 0.05
# A lump under the robot, joined to a wall across its way.
HOOK = [(-0.2, 0.2), (-0.2, -2), (0.6, -2), (0.6, 2), (0.5, 2), (0.5, -1), (0.2, -1), (0.2, 0.2)]


@pytest.mark.parametrize(
    "world",
    [mapped(SEALED | (np.hypot(X, Y) < 0.2)), {"obstacles": [Polygon(HOOK)]}],
    ids=["map", "polygon"],
)
def test_a_buried_start_is_blocked_warm_as_it_is_cold(world):
    scenario = trips(OMNI, (ORIGIN, (3, 0)), margin=0.05)
    planner = Planner(scenario)
    assert planner.plan(PATIENT).solved
    warm, cold = replanned(planner, **world), replanned(Planner(scenario), **world)
    assert warm.status is cold.status is Status.START_BLOCKED
    assert warm.message == cold.message


def test_a_start_inside_one_walls_margin_keeps_the_margin_of_the_next():
    post = (np.abs(X - 0.5) < 0.05) & (Y > 0.25) & (Y < 1)
    floor = (X < 0.1) & (Y < -0.2)
    scenario = trips(OMNI, (ORIGIN, (2, 1)), margin=0.15, **mapped(floor | post))
    path = solved(scenario).agents["r0"]
    assert gaps(replace(scenario, **mapped(post)), path).min() >= scenario.margin


HEAVY = {
    kind.model: replace(kind, max_speed=0.5, max_accel=0.5)
    for kind in (OMNI, replace(DIFF, max_turn_rate=0.5), replace(CAR, min_turning_radius=2.0))
}


@pytest.mark.parametrize("warm", [False, True])
@pytest.mark.parametrize("speed", [0.505, 0.55, 2.0, -1.0])
@pytest.mark.parametrize("model", HEAVY)
def test_a_robot_over_its_speed_limit_brakes_within_its_acceleration_limit(model, speed, warm):
    planner = Planner(trips(HEAVY[model], (ORIGIN, (2, 0, 0))))
    if warm:
        planner.plan(PATIENT)
    plan = replanned(planner, (speed, 0, 0))
    assert plan.solved, plan.message
    middles = (plan.times[1:] + plan.times[:-1]) / 2
    speeds = np.hypot(*np.diff(plan.agents["r0"][:, :2], axis=0).T) / np.diff(plan.times)
    assert (speeds >= abs(speed) - 0.5001 * middles).all()
    assert (speeds <= np.maximum(abs(speed) - 0.45 * middles, 0.5001)).all()
    for time in 0.1 * np.arange(1, 10):
        plan = planner.replan(poses_at(plan, time), time, time_limit=PATIENT)
        assert plan.solved, plan.message


def test_a_robot_over_its_turn_rate_limit_spins_down():
    planner = Planner(trips(replace(DIFF, max_turn_accel=1.0), (ORIGIN, (3, 0, 0))))
    plan = replanned(planner, (0, 0, 4.0))
    assert plan.solved, plan.message
    assert poses_at(plan, 2.0)["r0"][2] == pytest.approx(4 * 2 - 2**2 / 2, abs=0.15)


@pytest.mark.parametrize("warm", [False, True])
@pytest.mark.parametrize("model", HEAVY)
def test_a_robot_too_fast_to_stop_before_a_wall_is_told_so(model, warm):
    wall = Box((1.55, 0), (0.2, 30))
    planner = Planner(trips(HEAVY[model], (ORIGIN, (0.5, 0, 0)), obstacles=[wall], margin=0.05))
    if warm:
        assert planner.plan(PATIENT).solved
    plan = replanned(planner, (2, 0, 0))
    assert plan.status is Status.NOT_CONVERGED
    assert "r0 is too fast" in plan.message and "4 m to stop" in plan.message


def test_a_robot_too_fast_to_stop_swerves_if_it_can():
    scenario = trips(HEAVY["diff_drive"], (ORIGIN, (8, 0, 0)), obstacles=[Circle((3, 0), 0.3)])
    assert replanned(Planner(scenario), (2, 0, 0)).solved


RECTANGLE = ((0.4, 0.25), (-0.4, 0.25), (-0.4, -0.25), (0.4, -0.25))
LONG = {
    "diff_drive": Agent("r", "diff_drive", 0.5, None, RECTANGLE, max_turn_rate=1.5, max_accel=1),
    "ackermann": Agent("r", "ackermann", 0.5, None, RECTANGLE, min_turning_radius=1, max_accel=1),
}
WALLS = {
    "box": {"obstacles": [Box((0, -0.1), (12, 0.2))]},
    "polygon": {"obstacles": [Polygon([(-6, 0), (5, 0), (5, 2), (6, 2), (6, -1), (-6, -1)])]},
    "map": mapped((Y < 0) & (Y > -0.2)),
}


@pytest.mark.parametrize("gap", [0.151, 0.149, 0.08, 0.025])
@pytest.mark.parametrize("wall", WALLS)
@pytest.mark.parametrize("model", LONG)
def test_a_rectangle_along_a_wall_turns_away_and_replans_do_not_creep_into_it(model, wall, gap):
    scenario = trips(LONG[model], ((0, 0.25 + gap, 0), (3, 3, 0)), margin=0.15, **WALLS[wall])
    planner = Planner(scenario)
    cold = plan = planner.plan(PATIENT)
    assert cold.solved, cold.message
    driven = []
    for time in 0.1 * np.arange(1, 60):
        driven.append(poses_at(plan, time)["r0"])
        plan = planner.replan({"r0": driven[-1]}, time, time_limit=PATIENT)
        assert plan.solved, plan.message
    assert gaps(scenario, [*cold.agents["r0"], *driven]).min() >= gap / 2
    assert gaps(scenario, driven)[-1] > scenario.margin
    assert plan.arrival_time < cold.arrival_time + 1


def test_a_rectangle_with_a_little_room_beyond_the_margin_keeps_the_margin():
    scenario = trips(LONG["diff_drive"], ((0, 0.42, 0), (3, 3, 0)), margin=0.15, **WALLS["box"])
    assert gaps(scenario, solved(scenario).agents["r0"]).min() >= scenario.margin
