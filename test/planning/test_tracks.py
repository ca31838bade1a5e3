"""Obstacles on timed tracks: their files, their check, and plans among them."""

from dataclasses import replace

import numpy as np
import pytest

from hl_formation_planner import (
    Agent,
    Box,
    Circle,
    Planner,
    Polygon,
    Scenario,
    ScenarioError,
    load_scenario,
    save_scenario,
)
from hl_formation_planner.scenario.tracks import FadingTrack
from hl_formation_planner.validation import PlanValidator

CART = Agent("cart", "diff_drive", 1.0, radius=0.2, max_turn_rate=2, start=(-4, 0, 0), goal=(4, 0))
WALL = (Box((0, 3.5), (0.2, 6)), Box((0, -3.5), (0.2, 6)))
SHAPES = {
    "circle": lambda track: Circle((0, 0), 0.3, track=track),
    "box": lambda track: Box((0, 0), (0.6, 0.5), 0.3, track=track),
    "concave": lambda track: Polygon(((0, 0), (0.6, 0), (0.3, 0.2), (0.3, 0.6)), track=track),
}
shapes = pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)


def at_the_door(obstacle):
    return Scenario((CART,), margin=0.1, obstacles=(*WALL, obstacle), bounds=(-6, -4, 6, 4))


def least_gap(scenario, plan):
    """By still copies of the obstacles at many times, which need none of the code for tracks."""
    times = np.arange(plan.times[0], plan.times[-1], 0.05)
    poses = np.stack([np.interp(times, plan.times, axis) for axis in plan.agents["cart"].T], 1)
    return min(gap_at(scenario, time, pose) for time, pose in zip(times, poses, strict=True))


def gap_at(scenario, time, pose):
    still = tuple(replace(obstacle.at(time), track=()) for obstacle in scenario.obstacles)
    return PlanValidator(replace(scenario, obstacles=still)).clearance(0.0, [pose]).gap


def test_a_track_is_straight_in_between_and_still_before_and_after():
    disc = Circle((9, 9), 0.3, track=[(2, 0, 0), (4, 2, 0), (5, 2, 3)])
    places = [disc.at(time).center for time in (0, 3, 4.5, 99)]
    assert places == [(0, 0), (1, 0), (2, 1.5), (2, 3)]
    assert disc.at(3).at(1.5).center == (2, 1.5)
    assert not Circle((0, 0), 0.3, track=[(0, 1, 1), (5, 1, 1)]).moves


@shapes
def test_a_track_is_saved_and_read_back(tmp_path, shape):
    scenario = at_the_door(shape([(-1, 0.1, 0.7), (4, 2, 1)]))
    save_scenario(scenario, tmp_path / "task.yaml")
    assert load_scenario(tmp_path / "task.yaml") == scenario


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("track: [[0, 1, 1], [0, 2, 2]]", r"track\[1\].*the times must rise"),
        ("track: [[0, 1]]", r"track\[0\].*\[t, x, y\]"),
        ("track: []", "track.*is empty"),
        ("track: [[0, 1, 1]], center: [0, 0]", "center.*cannot go with a track"),
        ("track: [[0, 1, 1]], velocity: [1, 0]", "velocity.*cannot go with a track"),
        ("track: [[0, 1, 1]], orbit: {center: [0, 0], rate: 1}", "cannot go with an orbit"),
    ],
)
def test_a_bad_track_is_refused_with_its_cause(tmp_path, keys, cause):
    agents = "agents: [{name: a, model: omni, max_speed: 1, radius: 0.1}]"
    (tmp_path / "bad.yaml").write_text(
        f"{agents}\nobstacles: [{{type: circle, radius: 1, {keys}}}]"
    )
    with pytest.raises(ScenarioError, match=cause):
        load_scenario(tmp_path / "bad.yaml")


@shapes
@pytest.mark.parametrize("seed", range(12))
def test_the_check_follows_each_bend_of_a_track_within_a_step(shape, seed):
    random = np.random.default_rng(seed)
    track = np.c_[np.arange(9) + random.uniform(0, 0.9, 9), random.uniform(-2.5, 2.5, (9, 2))]
    track[0, 1:] = 2.5
    stands = replace(CART, start=None, goal=None)
    scenario = Scenario((stands,), margin=0.1, obstacles=(shape(track),))
    fault = PlanValidator(scenario).find_fault([0, 6, 10], np.zeros((1, 3, 3)))
    if fault:
        assert gap_at(scenario, fault.time, (0, 0, 0)) < 0.1 + 1e-6
    else:
        assert min(gap_at(scenario, time, (0, 0, 0)) for time in np.arange(0, 10, 0.05)) >= 0.1


@shapes
def test_a_robot_waits_for_a_door_that_a_track_will_free(shape):
    scenario = at_the_door(shape([(8, 0, 0), (9, 1.2, 0), (12, 1.2, 3)]))
    plan = Planner(scenario).plan()
    assert plan.solved, plan.message
    assert 11 < plan.arrival_time < 16
    assert least_gap(scenario, plan) > 0.1 - 1e-6


def test_an_obstacle_is_a_still_one_once_its_track_has_ended():
    planner = Planner(at_the_door(Circle((0, 0), 0.3, track=[(10, 2, 3), (14, 0, 0)])))
    assert planner.plan().solved
    assert planner.replan({"cart": CART.start}, 15.0).status == "no_route"
    assert planner.replan({"cart": CART.start}, 0.0).solved


def test_a_prediction_is_avoided_until_it_fades():
    scenario = at_the_door(Circle((0, 0), 0.3, track=FadingTrack([(0, 0, 0), (7, 0, 0)])))
    plan = Planner(scenario).plan()
    assert plan.solved, plan.message
    assert np.interp(7, plan.times, plan.agents["cart"][:, 0]) < -0.45
    assert plan.arrival_time < 13
