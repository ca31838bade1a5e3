"""Each fault is provoked, beside the nearest case that is allowed."""

import math
from dataclasses import replace

import numpy as np
import pytest

from hl_formation_planner.plan import Plan, Status
from hl_formation_planner.scenario import Agent, Box, Circle, Scenario, SpeedField
from hl_formation_planner.validation import PlanValidator, check_plan
from hl_formation_planner.validation.faults import Body, BodyKind

OMNI = Agent("bot", "omni", 1.0, radius=0.1)
CART = Agent("bot", "diff_drive", 1.0, radius=0.1, max_turn_rate=2.0, max_reverse_speed=0.5)
CAR = Agent("bot", "ackermann", 1.0, radius=0.1, min_turning_radius=2.0)
STILL = (0, 0, 0)


def fault(agent, path, dt=0.1, velocity=None, **task):
    validator = PlanValidator(Scenario([agent], **task))
    return validator.fault(np.arange(len(path)) * dt, [path], velocity and [velocity])


def arc(radius, turn):
    return [STILL, (radius * math.sin(turn), radius * (1 - math.cos(turn)), turn)]


def ramp(*speeds, axis=0):
    return np.outer(np.cumsum([0, *speeds]) * 0.1, np.eye(3)[axis])


@pytest.mark.parametrize(
    ("words", "agent", "path"),
    [
        ("a speed of", OMNI, lambda k: [STILL, (0.06 * k, 0.08 * k, 0)]),
        ("reverses at", CART, lambda k: [STILL, (-0.05 * k, 0, 0)]),
        ("slips", CART, lambda k: [STILL, (0.05, 0.99e-4 * k**20, 0)]),
        ("turn rate", CART, lambda k: [(0, 0, 3.1), (0, 0, 3.1 + 0.2 * k - 2 * math.pi)]),
        ("turn rate", OMNI, lambda k: [STILL, (0, 0, k - 1)]),
        ("in one step", replace(CART, max_turn_rate=9), lambda k: [STILL, (0, 0, 0.5 * k)]),
        ("turning radius", CAR, lambda k: arc(2 / k, 0.04)),
        ("turning radius", CAR, lambda k: [STILL, (0, 0, k - 1)]),
        ("an acceleration", replace(OMNI, max_accel=2), lambda k: ramp(0.1 * k, 0.1)),
        ("an acceleration", replace(CART, max_accel=2), lambda k: ramp(0.1, 0.3 * k, 0.1)),
        ("an acceleration", replace(CAR, max_accel=2), lambda k: ramp(0.1, 0.1 * k)),
        ("turn accel", replace(CART, max_turn_accel=2), lambda k: ramp(0.1, 0.3 * k, 0.1, axis=2)),
        ("from its goal at", replace(OMNI, goal=(0.1, 0)), lambda k: [STILL, (0.05 / k, 0, 0)]),
        ("goal yaw", replace(CART, goal=(0, 0, 6.3)), lambda k: [STILL, (0, 0, 0.1168 * k)]),
    ],
)
def test_a_limit_may_be_reached_but_not_passed(words, agent, path):
    assert fault(agent, path(1.0)) is None
    message = fault(agent, path(1.001))
    assert message.startswith("bot ") and words in message and "t=" in message


def test_the_speed_field_counts_at_the_middle_of_a_step():
    field = SpeedField(-0.5, math.pi / 2)
    assert fault(OMNI, [(0.5, 1, 0), (1.5, 1, 0)], dt=2.0, speed_field=field) is None
    assert "limit of 0.5" in fault(OMNI, [(0.5, 1, 0), (1.5, 1, 0)], dt=1.99, speed_field=field)


def test_a_plan_continues_from_the_given_velocity():
    braking = ramp(0.9, 0.7, 0.5, 0.3, 0.1)
    omni, cart = replace(OMNI, max_accel=2), replace(CART, max_accel=2)
    assert "acceleration" in fault(omni, braking)
    assert fault(omni, braking, velocity=(1, 0, 0)) is None
    assert "acceleration" in fault(omni, braking, velocity=(1.05, 0, 0))
    assert "acceleration" in fault(omni, braking, velocity=(0.9, 0.3, 0))
    assert fault(cart, braking, velocity=(0.9, 0.3, 0)) is None


@pytest.mark.parametrize(
    ("words", "agent", "axis", "sign"),
    [
        ("a speed of", replace(OMNI, max_accel=2), 1, 1),
        ("a speed of", replace(CAR, max_accel=2), 0, 1),
        ("reverses at", replace(CART, max_speed=9, max_reverse_speed=1, max_accel=2), 0, -1),
        ("turn rate", replace(CART, max_turn_rate=1, max_turn_accel=2), 2, -1),
    ],
)
def test_a_start_over_a_limit_must_brake_down_to_it(words, agent, axis, sign):
    def braking(*rates):
        velocity = tuple(sign * 1.6 * np.eye(3)[axis])
        return fault(agent, sign * ramp(*rates, axis=axis), velocity=velocity)

    to_rest = (0.9, 0.7, 0.5, 0.3, 0.1)
    assert braking(1.5, 1.3, 1.1, 1.0, 1.0, *to_rest) is None
    assert "acceleration" in braking(1.0, *to_rest)
    assert words in braking(1.5, 1.4, 1.3, 1.1, *to_rest)
    assert words in braking(1.5, 1.3, 1.1, 1.0, 1.05, *to_rest)


def test_an_agent_with_no_acceleration_limit_is_within_its_speed_limit_at_once():
    assert fault(OMNI, ramp(1.0), velocity=(2, 0, 0)) is None
    assert "a speed of" in fault(OMNI, ramp(1.1), velocity=(2, 0, 0))


def test_rounding_on_short_steps_far_from_the_origin_is_not_a_fault():
    speeds = np.r_[np.arange(0.5, 500), np.arange(499.5, 0, -1)] * 1e-3
    path = np.outer(np.cumsum(np.r_[0, speeds]) * 1e-3, (0.6, 0.8, 0)) + (5e5, 9e6, 0)
    assert fault(replace(OMNI, max_accel=1), path, dt=1e-3) is None
    assert "acceleration" in fault(replace(OMNI, max_accel=0.98), path, dt=1e-3)


def test_the_goal_can_be_left_out():
    validator = PlanValidator(Scenario([replace(OMNI, goal=(9, 9))]))
    assert validator.fault([0, 1], [[STILL, STILL]])
    assert validator.fault([0, 1], [[STILL, STILL]], to_goal=False) is None


@pytest.mark.parametrize(
    ("words", "times", "path", "velocities"),
    [
        ("two or more", [0], [STILL], None),
        ("must rise", [0, 0], [STILL, STILL], None),
        ("must rise", [0, math.nan], [STILL, STILL], None),
        ("must rise", [0, math.inf], [STILL, STILL], None),
        ("paths have the shape", [0, 1, 2], [STILL, STILL], None),
        ("velocities have the shape", [0, 1], [STILL, STILL], [0, 0, 0]),
        ("not finite", [0, 1], [STILL, (0, math.nan, 0)], None),
        ("not finite", [0, 1], [(0, 0, math.inf), STILL], None),
        ("not finite", [0, 1], [STILL, STILL], [(math.nan, 0, 0)]),
    ],
)
def test_malformed_paths_are_faults(words, times, path, velocities):
    assert words in PlanValidator(Scenario([OMNI])).fault(times, [path], velocities)


def test_nothing_tunnels_between_samples():
    point, path = replace(OMNI, radius=0), [STILL, (50, 0, 0)]
    wall, bullet = Box((33.3, 0), (1e-4, 1)), Circle((25, -5000), 0.01, velocity=(0, 200))
    assert "bot hits obstacle 0 (box) at t=33.3" in fault(point, path, dt=50, obstacles=[wall])
    assert "obstacle 0 (circle) at t=25" in fault(point, path, dt=50, obstacles=[bullet])


def test_a_turning_footprint_sweeps_the_short_way():
    rod = replace(OMNI, radius=None, footprint=[(0, 0.01), (0, -0.01), (1, 0)], max_turn_rate=9)
    path = [(0, 0, 2.0), (0, 0, -2.0)]
    assert fault(rod, path, dt=1, obstacles=[Circle((0.9, 0), 0.001)]) is None
    assert "hits" in fault(rod, path, dt=1, obstacles=[Circle((-0.9, 0.1), 0.001)])
    assert "in one step" in fault(rod, [STILL, (0, 0, math.pi)], dt=1)


@pytest.mark.parametrize(("radius", "expected"), [(0.0, None), (0.01, "a hits b at t=1 s")])
def test_only_points_pass_through_each_other(radius, expected):
    team = Scenario([replace(OMNI, name="a", radius=0), replace(OMNI, name="b", radius=radius)])
    message = PlanValidator(team).fault([0, 2], [[STILL, (2, 0, 0)], [(2, 0, 0), STILL]])
    assert (message and message.split(":")[0]) == expected


def test_clearance_is_signed_and_names_the_pair():
    assert PlanValidator(Scenario([OMNI])).clearance(0, [STILL])[0] == math.inf
    validator = PlanValidator(Scenario([OMNI], obstacles=[Box((2, 0), (2, 2), velocity=(-1, 0))]))
    assert validator.clearance(0, [STILL]) == (
        pytest.approx(0.9),
        (Body(BodyKind.AGENT, 0), Body(BodyKind.OBSTACLE, 0)),
    )
    assert validator.clearance(1.5, [STILL])[0] == pytest.approx(-0.6)
    with pytest.raises(ValueError, match="finite"):
        validator.clearance(0, [(math.nan, 0, 0)])


def test_check_plan_also_holds_a_plan_to_its_names_starts_and_time_grid():
    scenario = Scenario([replace(OMNI, start=STILL)], horizon=2, dt=1)
    path = np.zeros((3, 3))
    plan = Plan(Status.SOLVED, "", np.arange(3.0), {"bot": path})
    assert check_plan(scenario, plan) is None
    for words, changes in [
        ("no paths", {"agents": {}}),
        ("not in the scenario", {"agents": {"bot": path, "other": path}}),
        ("at each of its times", {"agents": {"bot": path[1:]}}),
        ("from its start", {"agents": {"bot": path + 1e-3}}),
        ("begins at t=1", {"times": plan.times + 1}),
        ("not steps of 1 s", {"times": plan.times * 2}),
        ("a speed of", {"agents": {"bot": ramp(20, 0)}}),
    ]:
        assert words in check_plan(scenario, replace(plan, **changes))
