"""Starts inside the margin, overlapping an obstacle, or out of bounds."""

import math
from dataclasses import replace

import numpy as np
import pytest

from hl_formation_planner.scenario import Agent, Box, Circle, OccupancyMap, Polygon, Scenario
from hl_formation_planner.scenario.recovery import recovery_time
from hl_formation_planner.validation import PlanValidator

DISC = Agent("bot", "omni", 1.0, radius=0.2)
SQUARE = replace(DISC, radius=None, footprint=[(0.2, 0.2), (-0.2, 0.2), (-0.2, -0.2), (0.2, -0.2)])
BODIES = {"disc": DISC, "point": replace(DISC, radius=0.0), "square": SQUARE}

# Near the origin, each fills y < 0.
FLOORS = {
    "circle": {"obstacles": [Circle((0, -1e4), 1e4)]},
    "box": {"obstacles": [Box((0, -2), (8, 4))]},
    "polygon": {"obstacles": [Polygon([(-4, 0), (4, 0), (4, 3), (5, 3), (5, -4), (-4, -4)])]},
    "map": {"map": OccupancyMap(np.indices((80, 80))[0] < 40, 0.1, (-4, -4, 0))},
    "outside": {"map": OccupancyMap(np.zeros((40, 80), bool), 0.1, (-4, 0, 0))},
}


@pytest.fixture(params=[(body, floor) for body in BODIES for floor in FLOORS], ids="-".join)
def scenario(request):
    return Scenario([BODIES[request.param[0]]], margin=0.1, **FLOORS[request.param[1]])


def fault(scenario, gaps, times, velocity=None):
    """Check a path with these gaps to the floor, at these shares of the recovery time."""
    radius = 0.2 if scenario.agents[0].footprint else scenario.agents[0].radius
    times = np.array(times) * recovery_time(scenario)
    path = [(0.01 * time, radius + gap, 0) for time, gap in zip(times, gaps, strict=True)]
    return PlanValidator(scenario).fault(7 + times, [path], velocity and [velocity])


@pytest.mark.parametrize("start", [0.05, 0.0, -0.03])
def test_a_bad_start_leaves_in_time_without_going_deeper(scenario, start):
    assert fault(scenario, [start, start, 0.1, 0.1], [0, 0.3, 1, 9]) is None
    assert "the gap is" in fault(scenario, [start, start - 1e-3, 0.1, 0.1], [0, 0.3, 1, 9])
    assert "over 0.1 m" in fault(scenario, [start, start, 0.1, 0.1], [0, 0.3, 1.01, 9])
    assert "over 0.1 m" in fault(scenario, [start, 0.1, 0.099, 0.1], [0, 1, 2, 9])


def test_a_short_plan_ends_at_the_margin(scenario):
    assert fault(scenario, [0.05, 0.1], [0, 0.5]) is None
    assert "over 0.1 m" in fault(scenario, [0.05, 0.099], [0, 0.5])


def test_a_buried_agent_cannot_stay_buried(scenario):
    assert "hits" in fault(scenario, [-1.5] * 30, np.arange(30) / 20)


def test_a_good_start_has_no_grace(scenario):
    assert "over 0.1 m" in fault(scenario, [0.1, 0.099, 0.1], [0, 0.3, 1])


def test_a_start_that_is_barely_apart_never_touches(scenario):
    assert fault(scenario, [2e-6, 2e-6, 0.1], [0, 0.3, 1]) is None
    assert "the gap is" in fault(scenario, [2e-6, -1e-6, 0.1], [0, 0.3, 1])


@pytest.mark.parametrize(("start", "half"), [(0.12, 0.05), (0.06, 0.03)])
def test_an_agent_with_momentum_may_use_half_the_gap(scenario, start, half):
    heavy = replace(scenario, agents=[replace(scenario.agents[0], max_accel=50)])
    times, moving = [0, 0.4, 1, 2], (0, -0.1, 0)
    assert fault(heavy, [start, half + 1e-4, 0.1, 0.1], times, moving) is None
    assert "the gap is" in fault(heavy, [start, half - 1e-4, 0.1, 0.1], times, moving)
    assert "the gap is" in fault(heavy, [start, half + 1e-4, 0.1, 0.1], times)
    assert "the gap is" in fault(scenario, [start, half + 1e-4, 0.1, 0.1], times, moving)


def test_the_grace_of_one_pair_is_not_lent_to_another():
    obstacles = [Box((0, -2), (8, 4)), Box((1, 0), (1, 8))]
    validator = PlanValidator(Scenario([DISC], margin=0.1, obstacles=obstacles))
    path = [(0.2, 0.25, 0), (0.22, 0.3, 0), (0.2, 0.3, 0)]
    assert "obstacle 1" in validator.fault([0, 0.5, 1], [path])


def cells(*boxes):
    """A map whose cells are blocked within each (left, bottom, right, top)."""
    y, x = (np.indices((400, 400)) + 0.5) * 0.02 - 4
    inside = [(x > x0) & (y > y0) & (x < x1) & (y < y1) for x0, y0, x1, y1 in boxes]
    return {"map": OccupancyMap(np.any(inside, axis=0), 0.02, (-4, -4, 0))}


# A floor below y = 0, and a thin wall that stands on it at x = 0.4.
CORNER = [(-3, 0), (0.4, 0), (0.4, 3), (0.42, 3), (0.42, 0), (3, 0), (3, -1), (-3, -1)]
CORNERS = {
    "map": cells((-3, -1, 3, 0), (0.4, 0, 0.42, 3)),
    "polygon": {"obstacles": [Polygon(CORNER)]},
}


def quick_fault(body, world, *points):
    """Check a path that is over well within the recovery time, which a slow bystander sets."""
    slow = replace(DISC, name="slow", max_speed=0.01)
    validator = PlanValidator(Scenario([body, slow], margin=0.1, **world))
    paths = [[(*point, 0.0)[:3] for point in points], [(-2, 2, 0)] * len(points)]
    return validator.fault(2 * np.arange(len(points)), paths)


@pytest.mark.parametrize("body", [DISC, SQUARE], ids=["disc", "square"])
@pytest.mark.parametrize("world", CORNERS.values(), ids=CORNERS)
class TestTheLeewayIsLocal:
    def test_it_is_not_lent_to_another_wall(self, body, world):
        for y in (0.25, 0.17):
            assert quick_fault(body, world, (0, y), (0.09, y), (0, 1)) is None
            assert "over 0.1 m" in quick_fault(body, world, (0, y), (0.11, y), (0, 1))

    def test_each_of_two_near_walls_has_its_own(self, body, world):
        assert quick_fault(body, world, (0.15, 0.17), (0.15, 1), (0, 1)) is None
        assert "the gap is" in quick_fault(body, world, (0.15, 0.17), (0.16, 1), (0, 1))

    def test_a_buried_agent_cannot_cross_another_wall(self, body, world):
        assert quick_fault(body, world, (0, -0.05), (0, 0.4), (0, 1)) is None
        assert "the gap is" in quick_fault(body, world, (0, -0.05), (0, 0.4), (1, 0.4))

    def test_an_overlap_is_not_taken_up_again_farther_along(self, body, world):
        away = (0, 0.17), (0, 0.4), (-1, 0.4)
        assert quick_fault(body, world, *away, (-1, 0.21), (-1, 1)) is None
        assert "hits" in quick_fault(body, world, *away, (-1, 0.19), (-1, 1))
        assert "hits" in quick_fault(body, world, (0, 0.17), (-1, 0.17), (-1, 1))


def test_an_agent_may_drive_along_the_steps_of_a_slanting_wall():
    rows, columns = np.indices((80, 80))
    stairs = {"map": OccupancyMap(rows < columns, 0.1, (-4, -4, 0))}
    assert quick_fault(DISC, stairs, (-0.17, 0.17), (0.83, 1.17), (0, 2)) is None
    assert "the gap is" in quick_fault(DISC, stairs, (-0.17, 0.17), (0.84, 1.16), (0, 2))


@pytest.mark.parametrize("floor", FLOORS)
@pytest.mark.parametrize(("start", "least"), [(0.02, 0.01), (0.101, 0.0728)])
def test_a_wheeled_agent_may_swing_a_corner_a_little_nearer(floor, start, least):
    def turning(body, gap):
        yaw = math.asin((0.2 + start - gap) / math.hypot(0.2, 0.2)) - math.pi / 4
        y = 0.2 + start
        path = (0, y), (0, y, yaw), (math.cos(yaw), y + math.sin(yaw), yaw)
        path += ((2 * math.cos(yaw), y + 2 * math.sin(yaw), yaw),)
        return quick_fault(replace(body, max_turn_rate=1.0), FLOORS[floor], *path)

    cart = replace(SQUARE, model="diff_drive", max_turn_rate=1.0)
    assert turning(cart, least + 1e-4) is None
    assert "the gap is" in turning(cart, least - 1e-3)
    assert "the gap is" in turning(SQUARE, least + 1e-4)


def test_overlapping_agents_part():
    validator = PlanValidator(Scenario([SQUARE, replace(SQUARE, name="other")], margin=0.1))
    parked = [(0, 0, 0)] * 3
    assert validator.clearance(0, [parked[0], (0.35, 0, 0)])[0] == pytest.approx(-0.05)
    assert (
        validator.fault([0, 0.5, 1], [parked, [(0.35, 0, 0), (0.35, 0.1, 0), (0.5, 0, 0)]]) is None
    )
    assert validator.fault([0, 0.5, 1], [parked, [(0.35, 0, 0), (0.34, 0.1, 0), (0.5, 0, 0)]])


def test_a_start_out_of_bounds_comes_back():
    scenario = Scenario([DISC], bounds=(-9, 0.2, 9, 9))
    assert fault(scenario, [0, 0.1, 0], [0, 0.5, 1]) is None
    assert fault(scenario, [-0.1, -0.1, 0, 0], [0, 0.5, 1, 2]) is None
    for gaps, times in [
        ([0, -0.001, 0], [0, 0.5, 1]),
        ([-0.1, -0.101, 0], [0, 0.5, 1]),
        ([-0.1, -0.1, 0], [0, 0.5, 1.1]),
        ([-0.1, -0.01], [0, 0.5]),
    ]:
        assert "out of bounds" in fault(scenario, gaps, times)


def test_the_slowest_agent_sets_the_recovery_time():
    car = Agent("car", "ackermann", 2.0, radius=0.4, min_turning_radius=3.0, max_accel=0.5)
    cart = Agent("cart", "diff_drive", 1.0, radius=0.4, max_turn_rate=0.5)
    assert recovery_time(Scenario([DISC, cart], margin=0.1)) == pytest.approx(2 + 2 * math.pi)
    assert recovery_time(Scenario([car, cart], margin=0.1)) == pytest.approx(9 + 1.5 * math.pi)
