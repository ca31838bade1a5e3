"""The simulated base against closed forms."""

import math
from dataclasses import replace

import pytest

from hl_formation_planner import Agent, ScenarioError, SpeedField
from hl_formation_planner.kinematics import STOP, Command, advance
from hl_formation_planner.simulation.base import BaseFlaws, SimulatedBase
from hl_formation_planner.simulation.steering import FULL_LOCK, wheelbase

OMNI = Agent("omni", "omni", 2.0, radius=0.1, max_turn_rate=2.0)
DIFF = Agent("diff", "diff_drive", 2.0, radius=0.1, max_turn_rate=2.0)
CAR = Agent("car", "ackermann", 2.0, radius=0.1, min_turning_radius=1.0)


def drive(base, command, duration, period=0.05):
    for _ in range(round(duration / period)):
        base.step(command, period)
    return base


@pytest.mark.parametrize(
    ("model", "limits", "wanted", "result"),
    [
        ("omni", {}, (3, 4, 1), (0.6, 0.8, 0)),
        ("omni", {"max_turn_rate": 0.5, "max_accel": 1}, (3, 4, -1), (0.06, 0.08, -0.5)),
        ("diff_drive", {"max_turn_rate": 2}, (-3, 4, 5), (-1, 0, 2)),
        ("diff_drive", {"max_turn_rate": 2, "max_reverse_speed": 0}, (-3, 0, 1), (0, 0, 1)),
        ("diff_drive", {"max_turn_rate": 2, "max_turn_accel": 3}, (0, 0, 5), (0, 0, 0.3)),
        ("ackermann", {"min_turning_radius": 2}, (0, 1, 1), (0, 0, 0)),
        ("ackermann", {"min_turning_radius": 2, "max_accel": 4}, (-3, 0, 1), (-0.4, 0, 0.2)),
    ],
)
def test_a_command_is_cut_to_the_limits(model, limits, wanted, result):
    base = SimulatedBase(Agent("a", model, 1.0, radius=0.1, **limits))
    base.step(Command(*wanted), 0.1)
    assert base.velocity == pytest.approx(result)
    assert base.pose == advance((0, 0, 0), base.velocity, 0.1)


def test_a_speed_field_scales_the_top_speed():
    base = SimulatedBase(DIFF, pose=(math.pi / 2, math.pi / 2, 0), speed_field=SpeedField(0.5, 1))
    base.step(Command(9), 0.05)
    assert base.velocity.forward == pytest.approx(3.0)


@pytest.mark.parametrize("delay", [0.013, 0.05, 0.06, 0.1, 0.237])
@pytest.mark.parametrize("period", [0.01, 0.05, 0.5])
def test_the_delay_is_not_rounded_to_steps(delay, period):
    base = drive(SimulatedBase(DIFF, BaseFlaws(command_delay=delay)), Command(1), 1, period)
    assert base.pose[0] == pytest.approx(1 - delay)
    assert drive(base, STOP, 1, period).pose[0] == pytest.approx(1)


@pytest.mark.parametrize("agent", [OMNI, DIFF, CAR], ids=lambda agent: agent.name)
@pytest.mark.parametrize("lag", [0.001, 0.12, 2.0])
def test_the_lag_is_of_first_order(agent, lag):
    base = drive(SimulatedBase(agent, BaseFlaws(0.06, lag)), Command(1), 0.5)
    share = 1 - math.exp(-0.44 / lag)
    assert base.velocity == pytest.approx((share, 0, 0))
    assert base.pose == pytest.approx((0.44 - lag * share, 0, 0))


def test_a_lagging_base_keeps_its_acceleration_limit():
    base = SimulatedBase(replace(DIFF, max_accel=1.0), BaseFlaws(motor_lag=0.2))
    assert drive(base, Command(2), 1).velocity.forward == pytest.approx(1.0)
    assert base.pose[0] == pytest.approx(0.5, abs=0.002)


@pytest.mark.parametrize(
    ("agent", "steering_rate", "result"),
    [
        (OMNI, 0, (0.9, 0.45, 0.35)),
        (DIFF, 0, (0.9, 0, 0.35)),
        (CAR, 0, (0.9, 0, 0.45)),
        (CAR, 3, (0.9, 0, 0.45)),
    ],
)
def test_the_gains_scale_a_command_but_keep_a_cars_arc(agent, steering_rate, result):
    flaws = BaseFlaws(speed_gain=0.9, turn_gain=0.7, steering_rate=steering_rate)
    base = drive(SimulatedBase(agent, flaws), Command(1, 0.5, 0.5), 1)
    assert base.velocity == pytest.approx(result)


def test_the_servo_turns_at_its_rate_up_to_full_lock():
    base = drive(SimulatedBase(CAR, BaseFlaws(steering_rate=0.5)), Command(1, 0, 9), 1)
    assert base.velocity.turn == pytest.approx(math.tan(0.5) / wheelbase(CAR))
    assert base.pose[2] == pytest.approx(-math.log(math.cos(0.5)) / 0.5 / wheelbase(CAR), abs=0.012)
    assert drive(base, Command(1, 0, 9), 1).velocity.turn == pytest.approx(1.0)


def test_the_servo_holds_its_angle_while_the_speed_is_zero():
    base = drive(SimulatedBase(CAR, BaseFlaws(steering_rate=1)), Command(-1, 0, -1), 1)
    assert drive(base, Command(0, 0, -1), 1).velocity == STOP
    drive(base, Command(1), 0.1)
    assert base.velocity.turn == pytest.approx(math.tan(FULL_LOCK - 0.1) / wheelbase(CAR))


@pytest.mark.parametrize("agent", [OMNI, DIFF, CAR], ids=lambda agent: agent.name)
def test_without_power_it_brakes_at_its_limit_and_can_go_on(agent):
    base = SimulatedBase(replace(agent, max_accel=2.0), BaseFlaws(0.1, 0.1))
    drive(base, Command(1), 3).power = 0.0
    assert drive(base, Command(1), 0.25).velocity.forward == pytest.approx(0.5)
    assert drive(base, Command(1), 0.3).velocity == STOP
    base.power = 0.4
    assert drive(base, Command(1), 3).velocity.forward == pytest.approx(0.4)


@pytest.mark.parametrize("value", [-0.1, math.nan, math.inf])
def test_an_impossible_flaw_is_refused(value):
    with pytest.raises(ScenarioError, match="motor_lag"):
        BaseFlaws(motor_lag=value)
