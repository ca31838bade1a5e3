"""The follower in a closed loop with the vehicle model, without ROS."""

import math
from dataclasses import replace

import numpy as np
import pytest

from hl_formation_planner.driving.vehicle import STOP, Command, advance, attainable, relative
from hl_formation_planner.follower import Follower
from hl_formation_planner.scenario import Agent, Scenario, SpeedField

PERIOD = 0.05
OMNI = Agent("a", "omni", 1.0, radius=0.2)
TURNING_OMNI = replace(OMNI, max_turn_rate=1.5, max_accel=1.0, max_turn_accel=2.0)
DIFF = Agent("a", "diff_drive", 1.0, radius=0.2, max_turn_rate=1.5)
HEAVY_DIFF = replace(DIFF, max_accel=1.0, max_turn_accel=2.0, max_reverse_speed=0.5)
CAR = Agent("a", "ackermann", 1.0, radius=0.2, min_turning_radius=0.7)
HEAVY_CAR = replace(CAR, max_accel=1.0, max_reverse_speed=0.5)
AGENTS = {
    "omni": OMNI,
    "turning omni": TURNING_OMNI,
    "diff": DIFF,
    "heavy diff": HEAVY_DIFF,
    "car": CAR,
    "heavy car": HEAVY_CAR,
}
each_agent = pytest.mark.parametrize("agent", AGENTS.values(), ids=AGENTS)


def there_and_back(agent, step=0.2):
    """Forward along an S, a cusp, and back along a curve, across the yaw of pi."""
    times = np.arange(0.0, 10.0 + step / 2, step)
    poses = [(5.0, -3.0, 3.0)]
    for time in times[:-1] + step / 2:
        if time < 6:
            speed, bend = 0.8 * math.sin(math.pi * time / 6), math.sin(math.pi * time / 3)
        else:
            speed, bend = -0.4 * math.sin(math.pi * (time - 6) / 4), -1.0
        left = 0.4 * speed * bend if agent.model == "omni" else 0.0
        poses.append(advance(poses[-1], Command(speed, left, speed * bend * agent.turns), step))
    return times, np.array(poses)


def drive(agent, times, poses, *, offset=(0, 0, 0), noise=0.0, delay=0, drops=0.0, plan=None):
    """True poses and commands until 5 s after the path's end. `delay` is in periods."""
    random = np.random.default_rng(1)
    follower = Follower(Scenario((agent,), margin=0.1), agent, period=PERIOD)
    follower.follow(times, poses)
    track, commands, velocity = [tuple(poses[0] + offset)], [], STOP
    for tick in range(round((times[-1] + 5) / PERIOD)):
        if tick >= delay and random.random() >= drops:
            measured = tuple(random.normal(track[tick - delay], noise))
            follower.measure((tick - delay) * PERIOD, measured)
            if plan and tick % 2 == 0:
                follower.follow(*plan(tick * PERIOD, measured))
        commands.append(follower.command(tick * PERIOD))
        velocity = attainable(agent, commands[-1], velocity, PERIOD)
        track.append(advance(track[-1], velocity, PERIOD))
    return np.array(track[:-1]), np.array(commands)


def distances(track, times, poses):
    ticks = np.arange(len(track)) * PERIOD
    return np.hypot(*(track[:, k] - np.interp(ticks, times, poses[:, k]) for k in (0, 1)))


def reversals(commands):
    return np.count_nonzero(np.diff(np.sign(commands[commands[:, 0] != 0, 0])))


@each_agent
def test_keeps_to_the_path_in_time_through_a_cusp(agent):
    times, poses = there_and_back(agent)
    track, commands = drive(agent, times, poses)
    assert distances(track, times, poses).max() < 0.02
    assert abs(relative(track[-1], poses[-1])[2]) < 0.03
    assert reversals(commands) == 1


@each_agent
def test_tracks_and_then_stands_still_on_noisy_late_and_lost_poses(agent):
    times, poses = there_and_back(agent)
    track, commands = drive(agent, times, poses, noise=0.02, delay=3, drops=0.1)
    assert distances(track, times, poses).max() < 0.05
    assert not commands[-80:].any()


@each_agent
def test_closes_a_large_error_within_its_limits(agent):
    times, poses = there_and_back(agent)
    track, commands = drive(agent, times, poses, offset=(0.3, 0.2, 0.3 * agent.turns))
    assert distances(track, times, poses)[120:].max() < 0.05
    forward, left, turn = commands.T
    assert np.hypot(forward, left).max() <= agent.max_speed + 1e-9
    if agent.model == "omni":
        change = np.diff((forward + 1j * left) * np.exp(1j * track[:, 2]))
    else:
        change = np.diff(forward)
        assert not left.any()
        assert forward.min() >= -agent.reverse_speed
    assert np.abs(change).max() <= (agent.max_accel or math.inf) * PERIOD + 1e-9
    assert np.abs(np.diff(turn)).max() <= (agent.max_turn_accel or math.inf) * PERIOD + 1e-9
    top_turn = np.abs(forward) / 0.7 if agent.model == "ackermann" else agent.max_turn_rate or 0
    assert (np.abs(turn) <= top_turn + 1e-9).all()


@each_agent
def test_stays_parked_while_plans_lead_from_each_noisy_pose_to_the_goal(agent):
    goal = (1.0, 2.0, 0.5)

    def plan(time, measured):
        return [time, time + 0.3], [measured, goal]

    _, commands = drive(agent, [0.0], np.array([goal]), noise=0.02, plan=plan)
    assert not commands[20:].any()


def test_a_parked_agent_steps_aside_and_returns():
    times, poses = [0, 2, 3, 4], np.array([(0, 0, 0), (0, 0, 0), (0, 0.3, 0), (0, 0, 0.0)])
    track, _ = drive(OMNI, times, poses)
    assert distances(track, times, poses).max() < 0.02


def test_turns_on_the_spot():
    track, _ = drive(DIFF, [0, 1, 2], np.array([(0, 0, 0), (0, 0, 1.2), (0, 0, 2.4)]))
    assert track[-1] == pytest.approx((0, 0, 2.4), abs=0.03)


def test_a_forward_only_agent_that_is_ahead_waits():
    agent = replace(DIFF, max_reverse_speed=0.0)
    track, commands = drive(agent, [0, 4], np.array([(0, 0, 0), (2.0, 0, 0)]), offset=(1, 0, 0))
    assert commands[:, 0].min() == 0
    assert track[-1, 0] == pytest.approx(2, abs=0.02)


@pytest.fixture
def moving():
    follower = Follower(Scenario((OMNI,)), OMNI)
    follower.follow([0, 10], [(0, 0, 0), (5, 0, 0)])
    assert follower.command(0.0) == STOP  # it has no pose yet
    follower.measure(0.0, (0, 0, 0))
    assert follower.command(0.0) == pytest.approx((0.5, 0, 0))
    return follower


def test_a_path_that_starts_later_takes_over_then(moving):
    moving.follow([0.1, 10.1], [(0.05, 0, 0), (0.05, 5, 0)])
    assert moving.command(0.05) == pytest.approx((0.5, 0, 0))
    assert moving.command(0.1) == pytest.approx((0, 0.5, 0))


def test_an_empty_path_stops(moving):
    moving.follow([], [])
    assert moving.command(0.05) == STOP


def test_a_pose_that_comes_out_of_order_is_ignored(moving):
    moving.measure(-0.1, (9, 9, 0))
    assert moving.command(0.05) == pytest.approx((0.5, 0, 0))


@pytest.mark.parametrize(
    ("times", "poses", "cause"),
    [
        ([1, 1], [(0, 0, 0), (1, 0, 0)], "must rise"),
        ([0, 1], [(0, 0, 0), (math.nan, 0, 0)], "not finite"),
        ([0, 1], [(0, 0, 0)], "for each time"),
    ],
)
def test_a_malformed_path_is_refused_and_stops(moving, times, poses, cause):
    with pytest.raises(ValueError, match=cause):
        moving.follow(times, poses)
    assert moving.command(0.05) == STOP


def test_the_speed_field_raises_the_speed_limit():
    follower = Follower(Scenario((OMNI,), speed_field=SpeedField(0.25, math.pi / 2)), OMNI)
    follower.measure(0.0, (1, 1, 0))
    follower.follow([0, 1], [(1, 1, 0), (3, 1, 0)])
    assert follower.command(0.0).forward == pytest.approx(1.25)
