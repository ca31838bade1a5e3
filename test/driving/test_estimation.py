"""What is learnt from poses, commands and sightings."""

import math

import numpy as np
import pytest
from trial import PERIOD, robot

from hl_formation_planner import Circle
from hl_formation_planner.estimation.obstacles import ObstacleTracker
from hl_formation_planner.estimation.response import SPEED_GAIN, TIME, TURN_GAIN
from hl_formation_planner.estimation.team import PoseReading, TeamEstimator
from hl_formation_planner.estimation.velocity import VelocityEstimator
from hl_formation_planner.kinematics import Command
from hl_formation_planner.simulation.base import BaseFlaws, SimulatedBase


@pytest.mark.parametrize(("delay", "lag"), [(0, 0), (0.05, 0.1), (0.3, 0.05), (0.15, 0.3)])
def test_a_bases_response_is_learnt_and_predicts_its_pose(delay, lag):
    agent, random = robot("a", 0, 0), np.random.default_rng(0)
    base, team = SimulatedBase(agent, BaseFlaws(delay, lag, 0.9, 0.7)), TeamEstimator([agent], [0])
    for time in PERIOD * np.arange(400):
        if time < 19.2:  # The rest is dead reckoning.
            team.measure([PoseReading(0, time, random.normal(base.pose, 0.005))])
        command = Command(0.5 * (1 - math.cos(time)), 0.0, math.sin(1.7 * time))
        team.log_commands(time, np.array([command]))
        base.step(command, PERIOD)
    learnt = team.estimates.responses.values[0, [TIME, SPEED_GAIN, TURN_GAIN]]
    assert learnt == pytest.approx((delay + lag, 0.9, 0.7), abs=0.04)
    assert team.state(20.0).poses[0] == pytest.approx(base.pose, abs=0.05)
    assert team.noise[0] == pytest.approx(0.005, rel=0.4)


def velocities(positions, period=0.1, noise=0.02):
    track, random, found = VelocityEstimator(2.0), np.random.default_rng(2), []
    for index, position in enumerate(positions):
        track.add(index * period, position + complex(*random.normal(0, noise, 2)))
        found.append(track.fit().velocity)
    return np.array(found)


@pytest.mark.parametrize("period", [0.002, 0.1, 1.0])
def test_jitter_is_not_motion_and_motion_is_found(period):
    assert not velocities([3 + 4j] * 3000, period).any()
    times = np.arange(0, 10, period)
    found = velocities(0.5j * times, period, noise=0.02 if period < 1 else 0)[times > 2]
    assert np.abs(found - 0.5j).max() < 0.2
    assert np.abs(np.diff(found)).mean() < 0.05


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize("jump", [0.4, 30])
def test_a_reused_id_gives_no_velocity(jump, noise):
    assert not velocities([0] * 30 + [jump] * 30, noise=noise).any()


def test_a_velocity_ends_when_the_obstacle_stops():
    assert not velocities(np.minimum(np.arange(60) * 0.1, 3), noise=0)[34:].any()


def test_a_noisy_obstacle_is_grown_to_cover_where_it_is():
    tracker, random = ObstacleTracker(margin=0.05), np.random.default_rng(0)
    for time in np.arange(100) / 10:
        tracker.update(time, {"walker": Circle(tuple(random.normal((time, 0), 0.04)), 0.25)})
        seen = tracker.snapshot().obstacles[0].at(time)
        assert time < 2 or math.dist(seen.center, (time, 0)) + 0.25 < seen.radius + 0.02 < 0.5
