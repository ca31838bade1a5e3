"""Paths as a function of time, and braking along them."""

import math

import numpy as np
import pytest
from trial import robot

from hl_formation_planner.supervision.trajectory import Trajectory


def circling(*accelerations):
    """Agents at 1 m/s on the unit circle about (0, 1)."""
    angles = np.arange(16) * 0.4
    path = np.c_[np.sin(angles), 1 - np.cos(angles), angles]
    agents = [robot(f"r{k}", 0, 0, max_accel=most) for k, most in enumerate(accelerations)]
    count = len(agents)
    return Trajectory(agents, angles, np.array([path] * count), np.tile((1.0, 0, 1), (count, 1)), 6)


def test_a_wheeled_agent_is_on_the_arc_between_samples():
    arc = circling(1.0)
    assert arc.poses(0.5)[0] == pytest.approx((math.sin(0.5), 1 - math.cos(0.5), 0.5))
    assert arc.velocities(0.5)[0] == pytest.approx((math.cos(0.5), math.sin(0.5), 1), abs=0.01)


def test_a_team_brakes_along_its_paths_in_step_as_its_weakest_brakes_allow():
    braked = circling(4.0, 0.5).braked(1.0)
    light, heavy = braked.paths
    assert light == pytest.approx(heavy)
    assert np.hypot(heavy[:, 0], heavy[:, 1] - 1) == pytest.approx(1)
    assert (braked.end, heavy[-1, 2]) == pytest.approx((1 + 2, 1 + 1), abs=0.02)


def test_some_may_brake_while_the_others_carry_on():
    whole = circling(4.0, 0.5)
    braked = whole.braked(1.0, np.array([True, False]))
    assert braked.poses(5.0)[:, 2] == pytest.approx((1.125, 5.0), abs=0.02)
