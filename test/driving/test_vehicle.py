"""The vehicle model against closed forms."""

import math

import pytest

from hl_formation_planner.driving.vehicle import STOP, Command, advance, attainable
from hl_formation_planner.scenario import Agent


def test_one_long_step_draws_an_exact_arc():
    assert advance((1, 1, 0), Command(2, 0, 1), math.pi / 2) == pytest.approx((3, 3, math.pi / 2))
    assert advance((0, 0, math.pi / 2), Command(0, 1, 0), 2) == pytest.approx((-2, 0, math.pi / 2))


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
    agent = Agent("a", model, 1.0, radius=0.1, **limits)
    assert attainable(agent, Command(*wanted), STOP, 0.1) == pytest.approx(result)
