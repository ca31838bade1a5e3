"""The vehicle model against closed forms."""

import math

import pytest

from hl_formation_planner.kinematics import Command, advance


def test_one_long_step_draws_an_exact_arc():
    assert advance((1, 1, 0), Command(2, 0, 1), math.pi / 2) == pytest.approx((3, 3, math.pi / 2))
    assert advance((0, 0, math.pi / 2), Command(0, 1, 0), 2) == pytest.approx((-2, 0, math.pi / 2))
