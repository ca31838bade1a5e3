"""Users' costs: what they do to plans and replans, and what is said of a wrong one."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from teams import CAR, DIFF, OMNI, PATIENT, poses_at, stacked, team, transformed, trips, wall

from hl_formation_planner import (
    Circle,
    Planner,
    ScenarioError,
    Weights,
    check_cost,
    check_plan,
    load_scenario,
)
from hl_formation_planner.solver.user_costs import UserTerms

EXAMPLE = Path(__file__).parents[2] / "examples/radio_range.py"
ALONE = trips(OMNI, ((0, 0, 0), (10, 0, 0)))
THREE = team([OMNI, DIFF, CAR], (10, 0, 0))


class Above:
    """Charges for being below the line y = `level`, until the time `until`."""

    def __init__(self, level=2.0, weight=1.0, until=np.inf, offset=0.0):
        self.level, self.weight, self.until, self.offset = level, weight, until, offset
        self.curvature = 2 * weight

    def evaluate(self, times, poses):
        depth = np.maximum(self.level - poses[..., 1], 0.0) * (times < self.until)
        gradient = np.zeros_like(poses)
        gradient[..., 1] = -2 * self.weight * depth
        return self.weight * (depth**2).sum(axis=0) + self.offset, gradient


class Facing:
    """Charges for any heading but `yaw`."""

    curvature = 4.0

    def __init__(self, yaw):
        self.yaw = yaw

    def evaluate(self, times, poses):
        gradient = np.zeros_like(poses)
        gradient[..., 2] = 4 * np.sin(poses[..., 2] - self.yaw)
        return 4 * (1 - np.cos(poses[..., 2] - self.yaw)).sum(axis=0), gradient


class Spoilt(Above):
    """`Above`, with its result passed through `spoil`."""

    def __init__(self, spoil):
        super().__init__()
        self.spoil = spoil

    def evaluate(self, times, poses):
        return self.spoil(*super().evaluate(times, poses))


def planned(scenario, *costs):
    plan = Planner(scenario, costs=costs).plan(PATIENT)
    assert plan.solved, plan.message
    assert check_plan(scenario, plan) is None
    return plan


def integral(cost, plan):
    return np.diff(plan.times) @ cost.evaluate(plan.times, stacked(plan))[0][1:]


def height_at(plan, time):
    return np.mean([pose[1] for pose in poses_at(plan, time).values()])


@pytest.mark.parametrize(
    "scenario",
    [
        ALONE,
        THREE,
        team([replace(DIFF, max_accel=1.0)] * 3, (10, 0, 0)),
        team([OMNI, DIFF, OMNI], (10, 0, 0), obstacles=wall(5, 0, 0.7)),
    ],
    ids=["alone", "mixed", "with inertia", "through a door"],
)
def test_a_cost_bends_the_plan_but_breaks_no_rule(scenario):
    cost = Above()
    assert integral(cost, planned(scenario, cost)) < 0.5 * integral(cost, planned(scenario))


def test_a_cost_sees_the_worlds_frame_and_si_units_at_any_size_and_place():
    plan = planned(ALONE, Above())
    far = transformed(ALONE, shift=(448_000, 5_411_000), scale=20)
    other = planned(far, Above(level=5_411_000 + 40, weight=1 / 400))
    assert height_at(plan, 6) == pytest.approx(2, abs=0.1)
    assert (height_at(other, 6) - 5_411_000) / 20 == pytest.approx(height_at(plan, 6), abs=0.02)


def test_a_cost_is_weighed_against_the_time_weight():
    weak = planned(ALONE, Above(weight=0.02))
    same = planned(replace(ALONE, weights=Weights(50, 50)), Above(weight=1.0))
    assert 0.2 < height_at(weak, 5) < 1.7
    assert height_at(same, 5) == pytest.approx(height_at(weak, 5), abs=0.01)


def test_the_plans_cost_includes_the_users_and_an_offset_changes_no_path():
    scenario = replace(ALONE, horizon=14.0, dt=0.2)
    plain, raised = (planned(scenario, Above(offset=offset)) for offset in (0.0, 1e4))
    assert raised.cost - plain.cost == pytest.approx(14 * 1e4)
    assert plain.cost > integral(Above(), plain) > 1
    assert stacked(raised) == pytest.approx(stacked(plain), abs=1e-6)


def test_costs_add_up_and_may_turn_a_robot():
    scenario = trips(replace(OMNI, max_turn_rate=2.0), ((0, 0, 0), (10, 0)))
    pose = poses_at(planned(scenario, Above(), Facing(1.5)), 6)["r0"]
    assert pose[1:] == pytest.approx((2, 1.5), abs=0.1)


def test_a_cost_gets_the_scenarios_clock():
    plan = Planner(ALONE, costs=[Above(until=103)]).replan({"r0": (0, 0, 0)}, 100.0)
    assert height_at(plan, 102.8) > 1.2
    assert height_at(plan, 108) < height_at(plan, 103) - 0.5


def test_a_cost_that_is_never_felt_changes_nothing():
    scenario = replace(THREE, obstacles=[Circle((5, 0), 0.8)])
    assert np.array_equal(stacked(planned(scenario, Above(-9, 50))), stacked(planned(scenario)))


def test_without_costs_no_python_runs_for_them(monkeypatch):
    monkeypatch.delattr(UserTerms, "write")
    assert Planner(THREE, costs=[]).plan(PATIENT).solved
    with pytest.raises(AttributeError):
        Planner(THREE, costs=[Above()]).plan(PATIENT)


@pytest.mark.parametrize("fixed", [{}, {"horizon": 13.0, "dt": 0.2}], ids=["free", "fixed horizon"])
def test_replans_are_warm_keep_the_cost_and_arrive_though_it_pulls_away_from_the_goal(fixed):
    scenario = replace(THREE, **fixed)
    planner, heights, iterations = Planner(scenario, costs=[Above()]), [], []
    plan = planner.plan(PATIENT)
    for time in 0.2 * np.arange(1, 120):
        plan = planner.replan(poses_at(plan, time), time, time_limit=PATIENT)
        assert plan.solved and plan.warm_started
        heights.append(height_at(plan, time))
        iterations.append(plan.iterations)
    assert max(heights) > 1.9
    assert np.abs(heights[-20:]).max() < 0.05
    assert np.median(iterations) <= 6


def test_a_cost_may_change_the_arrays_that_it_is_given():
    class Careless(Above):
        def evaluate(self, times, poses):
            result = super().evaluate(times, poses)
            times[:], poses[:] = 0.0, 0.0
            return result

    careless, careful = (planned(ALONE, kind(), Above(1.0)) for kind in (Careless, Above))
    assert np.array_equal(stacked(careless), stacked(careful))


def one_nan(rates, gradient):
    gradient[0, -1, 1] = np.nan
    return rates, gradient


SPOILS = [
    (lambda rates, gradient: (rates * np.nan, gradient), "rate of nan at t="),
    (lambda rates, gradient: (rates + np.inf, gradient), "rate of inf"),
    (one_nan, "gradient of nan in the y of agent 0 at t="),
    (lambda rates, gradient: (rates.sum(), gradient), r"shape \(\), not \(\d+,\)"),
    (lambda rates, gradient: (rates[None], gradient), "one rate for each knot"),
    (lambda rates, gradient: (rates, gradient[..., :2]), r"gradient .* shape \(1, \d+, 2\)"),
    (lambda rates, gradient: (rates * 1j, gradient), "two arrays of numbers"),
    (lambda rates, gradient: (rates, None), "two arrays of numbers"),
    (lambda rates, gradient: None, r"must return \(rates, gradient\)"),
]


@pytest.mark.parametrize(("spoil", "words"), SPOILS)
def test_a_bad_result_is_named_and_the_planner_goes_on_as_before(spoil, words):
    cost = Spoilt(lambda *result: result)
    planner = Planner(ALONE, costs=[Above(-9), cost])
    poses = poses_at(planner.plan(PATIENT), 0.1)
    sound, cost.spoil = cost.spoil, spoil
    with pytest.raises(ScenarioError, match=rf"^costs\[1\]: Spoilt.evaluate .*{words}"):
        planner.replan(poses, 0.1, time_limit=PATIENT)
    assert check_cost(cost, [0.0, 1.0], np.zeros((1, 2, 3))).startswith("Spoilt.evaluate")
    cost.spoil = sound
    assert planner.replan(poses, 0.1, time_limit=PATIENT).warm_started


def test_a_costs_own_exception_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        Planner(ALONE, costs=[Spoilt(lambda *_: 1 / 0)]).plan(PATIENT)


def with_curvature(curvature):
    cost = Above()
    cost.curvature = curvature
    return cost


@pytest.mark.parametrize(
    ("costs", "words"),
    [
        (Above(), "must be a list"),
        ([Above], "pass an instance"),
        ([Above(), print], r"costs\[1\].*no evaluate"),
        ([type("Bare", (), {"evaluate": Above.evaluate})()], "Bare has no curvature"),
        ([with_curvature(-1)], "Above.curvature"),
        ([with_curvature(np.nan)], "Above.curvature"),
    ],
)
def test_what_is_not_a_cost_is_refused_at_once(costs, words):
    with pytest.raises(ScenarioError, match=words):
        Planner(ALONE, costs=costs)


def test_the_reference_solver_refuses_costs():
    with pytest.raises(ScenarioError, match="costs: the reference solver"):
        Planner(load_scenario("triangle_fast"), "reference", costs=[Above()])


TIMES, POSES = np.arange(12.0), np.random.default_rng(0).normal(1, 2, (3, 12, 3))


def test_a_right_cost_passes_the_helper_even_on_a_hinge_or_far_away():
    on_hinge, far = POSES * (1, 0, 1) + (0, 2, 0), POSES + (448_000, 5_411_000, 0)
    assert check_cost(Above(), TIMES, POSES) is None
    assert check_cost(Facing(1.0), TIMES, POSES) is None
    assert check_cost(Above(), TIMES, on_hinge) is None
    assert check_cost(Above(5_411_002, offset=1e4), TIMES, far) is None


@pytest.mark.parametrize(
    ("cost", "words"),
    [
        (Spoilt(lambda rates, gradient: (rates, -gradient)), "in the y of agent"),
        (Spoilt(lambda rates, gradient: (rates, 1.01 * gradient)), "differences of its rate"),
        (Spoilt(lambda rates, gradient: (rates, gradient + (0, 0, 0.1))), "in the yaw of agent"),
        (Spoilt(lambda rates, gradient: (rates + np.roll(rates, 1), 2 * gradient)), "gradient"),
        (with_curvature(1.5), "given as 1.5, but is 2"),
    ],
)
def test_the_helper_names_a_wrong_gradient_or_curvature(cost, words):
    assert words in check_cost(cost, TIMES, POSES)


@pytest.mark.parametrize("poses", [POSES[0], POSES[:, :5], POSES * np.nan, "here", []])
def test_the_helper_refuses_poses_that_do_not_suit_the_times(poses):
    with pytest.raises(ScenarioError, match="poses"):
        check_cost(Above(), TIMES, poses)


def test_the_radio_example_keeps_its_link(capsys):
    example = runpy.run_path(str(EXAMPLE), run_name="__main__")
    assert "curvature: right" in capsys.readouterr().out
    yard, radio, longest_link = (example[name] for name in ("YARD", "RADIO", "longest_link"))
    assert longest_link(planned(yard)) > 2 * radio.radius
    assert longest_link(planned(yard, radio)) < 1.1 * radio.radius
    chain = example["RadioRange"]([(0, 1), (1, 2)], radius=1.0)
    assert check_cost(chain, TIMES, POSES) is None
