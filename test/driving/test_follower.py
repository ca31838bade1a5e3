"""The followers on their own, as when the planner is silent or on another computer."""

import math
from dataclasses import replace

import numpy as np
import pytest
from trial import SLUGGISH, USUAL, robot, task

from hl_formation_planner.control.follower import TeamFollower
from hl_formation_planner.estimation.obstacles import ObstacleTracker
from hl_formation_planner.estimation.surroundings import Surroundings
from hl_formation_planner.estimation.team import PoseReading, TeamEstimator
from hl_formation_planner.kinematics import STOP, Command, advance, relative
from hl_formation_planner.scenario import Agent, Box, Scenario, SpeedField
from hl_formation_planner.simulation.base import NO_FLAWS, SimulatedBase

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


def follower_of(scenario, commanded=(0,)):
    team = TeamEstimator(scenario.agents, commanded)
    surroundings = Surroundings(scenario, ObstacleTracker(scenario.margin), load_obstacles=True)
    return TeamFollower(scenario, team, surroundings, period=PERIOD), team


def drive(
    agent, times, poses, *, offset=(0, 0, 0), noise=0.0, delay=0, drops=0.0, plan=None, flaws=USUAL
):
    """True poses and commands until 5 s after the path's end. `delay` is in periods."""
    random = np.random.default_rng(1)
    follower, team = follower_of(Scenario((agent,), margin=0.1))
    follower.follow([0], times, [poses])
    base = SimulatedBase(agent, flaws, tuple(poses[0] + offset))
    track, commands = [], []
    for tick in range(round((times[-1] + 5) / PERIOD)):
        track.append(base.pose)
        if tick >= delay and random.random() >= drops:
            measured = tuple(random.normal(track[tick - delay], noise))
            team.measure([PoseReading(0, (tick - delay) * PERIOD, measured)])
            if plan and tick % 2 == 0:
                times, poses = plan(tick * PERIOD, measured)
                follower.follow([0], times, [poses])
        commands.append(follower.command(tick * PERIOD)[0])
        base.step(Command(*commands[-1]), PERIOD)
    return np.array(track), np.array(commands)


def distances(track, times, poses):
    ticks = np.arange(len(track)) * PERIOD
    return np.hypot(*(track[:, k] - np.interp(ticks, times, poses[:, k]) for k in (0, 1)))


def reversals(commands):
    return np.count_nonzero(np.diff(np.sign(commands[commands[:, 0] != 0, 0])))


@each_agent
def test_keeps_to_the_path_in_time_through_a_cusp(agent):
    times, poses = there_and_back(agent)
    track, commands = drive(agent, times, poses)
    assert distances(track, times, poses).max() < 0.05
    assert abs(relative(track[-1], poses[-1])[2]) < 0.03
    assert reversals(commands) == 1


@each_agent
def test_tracks_and_then_stands_still_on_noisy_late_and_lost_poses(agent):
    times, poses = there_and_back(agent)
    track, commands = drive(agent, times, poses, noise=0.02, delay=3, drops=0.1)
    assert distances(track, times, poses).max() < 0.1
    assert not commands[-80:].any()


@each_agent
def test_closes_a_large_error_within_its_limits(agent):
    times, poses = there_and_back(agent)
    offset = (0.3, 0.2, 0.3 * agent.turns)
    track, commands = drive(agent, times, poses, offset=offset, flaws=NO_FLAWS)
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
    assert distances(track, times, poses).max() < 0.06


def test_turns_on_the_spot():
    track, _ = drive(DIFF, [0, 1, 2], np.array([(0, 0, 0), (0, 0, 1.2), (0, 0, 2.4)]))
    assert track[-1] == pytest.approx((0, 0, 2.4), abs=0.03)


def test_a_forward_only_agent_that_is_ahead_waits():
    agent = replace(DIFF, max_reverse_speed=0.0)
    track, commands = drive(agent, [0, 4], np.array([(0, 0, 0), (2.0, 0, 0)]), offset=(1, 0, 0))
    assert commands[:, 0].min() == 0
    assert track[-1, 0] == pytest.approx(2, abs=0.05)


class Moving:
    """An omni that has been on its way along x, at 0.5 m/s, for 5 s."""

    def __init__(self):
        self.follower, self.team = follower_of(Scenario((OMNI,)))
        self.base, self.time = SimulatedBase(OMNI), 0.0
        self.follower.follow([0], [0, 100], [[(0, 0, 0), (50, 0, 0)]])
        assert not self.follower.command(0.0).any()  # it has no pose yet
        assert self.run(5) == pytest.approx((0.5, 0, 0), abs=0.01)

    def run(self, seconds):
        for _ in range(round(seconds / PERIOD)):
            self.team.measure([PoseReading(0, self.time, self.base.pose)])
            command = Command(*self.follower.command(self.time)[0])
            self.base.step(command, PERIOD)
            self.time += PERIOD
        return command


@pytest.fixture
def moving():
    return Moving()


def test_a_path_that_starts_later_takes_over_then(moving):
    moving.follower.follow([0], [6, 16], [[(3, 0, 0), (3, 5, 0)]])
    assert moving.run(0.7) == pytest.approx((0.5, 0, 0), abs=0.01)
    assert moving.run(1.3) == pytest.approx((0, 0.5, 0), abs=0.02)


def test_an_empty_path_stops(moving):
    moving.follower.follow([0], [], [[]])
    assert moving.run(PERIOD) == STOP


def test_a_pose_that_comes_out_of_order_is_ignored(moving):
    moving.team.measure([PoseReading(0, 4.0, (9, 9, 0))])
    assert moving.run(PERIOD) == pytest.approx((0.5, 0, 0), abs=0.01)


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
        moving.follower.follow([0], times, [poses])
    assert moving.run(PERIOD) == STOP


def test_the_speed_field_raises_the_speed_limit():
    follower, team = follower_of(Scenario((OMNI,), speed_field=SpeedField(0.25, math.pi / 2)))
    team.measure([PoseReading(0, 0.0, (1, 1, 0))])
    follower.follow([0], [0, 1], [[(1, 1, 0), (3, 1, 0)]])
    assert follower.command(0.0)[0, 0] == pytest.approx(1.25)


@pytest.mark.parametrize("agent", [HEAVY_DIFF, HEAVY_CAR], ids=["diff", "car"])
def test_without_a_path_an_agent_brakes_along_its_last_one(agent):
    agent, angles = replace(agent, max_accel=0.4), np.arange(0, 12, 0.1)
    follower, team = follower_of(Scenario((agent,), margin=0.1))
    follower.follow([0], angles / 0.9, [np.c_[np.sin(angles), -np.cos(angles), angles]])
    base, way = SimulatedBase(agent, USUAL, (0.0, -1.0, 0.0)), 0.0
    for tick in range(200):
        if tick == 120:
            follower.brake(0)
        team.measure([PoseReading(0, tick * PERIOD, base.pose)])
        base.step(Command(*follower.command(tick * PERIOD)[0]), PERIOD)
        way += PERIOD * base.velocity.forward * (tick >= 120)
    assert way > 0.9 and base.velocity.forward < 1e-3
    assert math.hypot(*base.pose[:2]) == pytest.approx(1, abs=0.06)


def lone_followers(scenario, paths, flaws, each=lambda time, bases, silent: None):
    """Each robot has a follower of its own, and no new paths come. Returns the poses over 25 s."""
    agents, random, silent, poses = scenario.agents, np.random.default_rng(0), set(), []
    bases = [SimulatedBase(agent, flaws) for agent in agents]
    followers = [follower_of(scenario, [index]) for index in range(len(agents))]
    for follower, _ in followers:
        for index, path in enumerate(paths):
            follower.follow([index], path[0], [path[1]])
    for time in PERIOD * np.arange(500):
        each(time, bases, silent)
        commands = [own.command(time)[index] for index, (own, _) in enumerate(followers)]
        for index, base in enumerate(bases):
            measured = random.normal(base.pose, 0.005)
            for _, team in followers if index not in silent else ():
                team.measure([PoseReading(index, time, measured)])
            base.step(Command(*commands[index]), PERIOD)
        poses.append([base.pose for base in bases])
    return np.array(poses)


def straight(agent, speed=1.2, way=12.0):
    end = advance(agent.start, (way, 0, 0), 1.0)
    return [0.0, way / speed], [agent.start, end]


def least_gap(poses):
    return np.hypot(*(poses[:, 0, :2] - poses[:, 1, :2]).T).min() - 0.4


each_base = pytest.mark.parametrize("flaws", [USUAL, SLUGGISH], ids=["usual", "sluggish"])


@each_base
@pytest.mark.parametrize("dies", [False, True], ids=["jams", "dies"])
def test_a_lone_follower_stops_behind_a_teammate_that_halts(flaws, dies):
    team = robot("first", 1.2, 0, speed=1.5, max_accel=3), robot("second", 0, 0, speed=1.5)

    def halt(time, bases, silent):
        if time > 5:
            bases[0].power = 0.0
            silent |= {0} if dies else set()

    poses = lone_followers(task(*team), list(map(straight, team)), flaws, halt)
    assert poses[-1, 1, 0] > 3 and least_gap(poses) > 0.02


@each_base
@pytest.mark.parametrize("angle", [0.5, math.pi / 2, 2.5, math.pi])
def test_lone_followers_on_paths_that_collide_do_not(flaws, angle):
    x, y, _ = advance((0, 0, angle), (-6, 0, 0), 1.0)
    team = robot("a", -6, 0, speed=1.5), robot("b", x, y, angle, speed=1.5)
    poses = lone_followers(task(*team), list(map(straight, team)), flaws)
    assert poses[-1, 0, 0] > -2 and least_gap(poses) > 0.02


@each_base
def test_a_path_through_a_wall_is_driven_only_up_to_it(flaws):
    agent = robot("a", 0, 0, speed=1.5)
    scenario = task(agent, obstacles=[Box((5.1, 0), (0.2, 4))])
    assert 4.6 < lone_followers(scenario, [straight(agent)], flaws)[:, 0, 0].max() < 4.78
