"""The pilot with the real planner and followers, on a clock that the test turns."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from hl_formation_planner import Agent, Scenario
from hl_formation_planner.check import Checker
from hl_formation_planner.driving.vehicle import STOP, advance, attainable
from hl_formation_planner.follower import Follower
from hl_formation_planner.ros.planning.mission import Mission
from hl_formation_planner.ros.planning.notes import Notes
from hl_formation_planner.ros.planning.obstacles import ADD, MarkerObstacles
from hl_formation_planner.ros.planning.parameters import SETTINGS
from hl_formation_planner.ros.planning.pilot import Pilot, State
from hl_formation_planner.ros.planning.shapes import SPHERE
from hl_formation_planner.ros.planning.worker import Worker
from hl_formation_planner.ros.planning.world import World
from hl_formation_planner.ros.wire import MarkerData

STEP = 0.05


class Loop:
    def __init__(self, scenario):
        self.scenario, self.sent, self.mission = scenario, [], Mission(scenario, 0.15)
        settings = {setting.name: setting.default for setting in SETTINGS}
        self.world = World(scenario, MarkerObstacles(lambda *_: None, Notes(print)), settings)
        self._news = threading.Semaphore(0)
        self.worker = Worker(self._news.release, print)
        self.pilot = Pilot(scenario, self.mission, self.world, self.worker, settings, self._send)
        self._followers = [Follower(scenario, agent) for agent in scenario.agents]
        self.await_worker()

    def await_worker(self):
        assert self._news.acquire(timeout=300)

    def _send(self, trajectory):
        self.sent.append(trajectory)
        for index, follower in enumerate(self._followers):
            follower.follow(
                *(trajectory.times, trajectory.paths[index]) if trajectory else ([], [])
            )

    def locate(self, now):
        """Report each agent where the last path has it."""
        for index, member in enumerate(self.world.members):
            pose = self.sent[-1].poses(now)[index] if self.sent else member.agent.start
            member.measure(now, now, tuple(pose))

    def begin(self):
        """Have the first plan solved, but not yet collected."""
        self.locate(0.0)
        self.pilot.tick(0.0)
        self.await_worker()

    def drive(self, top_speed=lambda index, time: None):
        """With late and noisy poses, return the time of arrival and the least gap on the way."""
        agents, random, checker = (
            self.scenario.agents,
            np.random.default_rng(1),
            Checker(self.scenario),
        )
        poses, velocities, gap = [agent.start for agent in agents], [STOP] * len(agents), np.inf
        for step in range(1200):
            time, seen = step * STEP, poses + random.normal(0, 0.02, (len(agents), 3))
            for index, agent in enumerate(agents):
                command = self._followers[index].command(time)
                if limit := top_speed(index, time):
                    agent = replace(agent, max_speed=limit, max_accel=None)
                velocities[index] = attainable(agent, command, velocities[index], STEP)
                poses[index] = advance(poses[index], velocities[index], STEP)
                self._followers[index].measure(time, tuple(seen[index]))
                self.world.members[index].measure(time, time + STEP, tuple(seen[index]))
            if step % 2:
                self.pilot.tick(time + STEP)
                while self.worker.busy:
                    self.await_worker()
                    self.pilot.collect(time + STEP)
            gap = min(gap, checker.clearance(time, poses)[0])
            if self.pilot.state is State.ARRIVED:
                return time, gap
        raise AssertionError(self.pilot.message)


@pytest.fixture
def column():
    """Makes a loop for three agents that drive 6 m, one behind the other, with no formation."""
    loops = []

    def make(spacing=0.7, speed=1.0, **limits):
        limits |= {"radius": 0.15, "max_turn_rate": 2}
        agents = [
            Agent(name, model, speed, start=(x, 0, 0), goal=(x + 6, 0), **limits)
            for name, model, x in (
                ("a", "omni", spacing),
                ("b", "diff_drive", 0),
                ("c", "omni", -spacing),
            )
        ]
        loops.append(Loop(Scenario(tuple(agents), margin=0.1)))
        return loops[-1]

    yield make
    for loop in loops:
        loop.worker.close()


@pytest.mark.parametrize("speed", [0.22, 1.0])
def test_noise_neither_slows_nor_stops_the_team(column, speed):
    loop = column(speed=speed)
    time, _ = loop.drive()
    assert time < 1.1 * 6 / (0.85 * speed)
    assert None not in loop.sent


@pytest.mark.parametrize("who", [0, 1])
@pytest.mark.parametrize("speed", [1e-6, 0.2, 0.7])
@pytest.mark.parametrize("limits", [{}, {"spacing": 1.3, "max_accel": 0.8}])
def test_the_others_keep_off_an_agent_that_is_slow_or_held(column, who, speed, limits):
    _, gap = column(**limits).drive(lambda index, time: index == who and 2 < time < 7 and speed)
    assert gap > 0


def test_a_plan_is_not_sent_through_an_obstacle_that_came_while_it_was_solved(column):
    loop = column()
    loop.begin()
    sphere = (2, 0, 0, 0, 0, 0, 1, 1, 1, 1)
    loop.world.markers.update([MarkerData(("", 0), SPHERE, ADD, "", 0, sphere, 0, False, b"")], 0.0)
    loop.pilot.collect(0.0)
    assert not loop.sent and "marker ''/0" in loop.pilot.message
    loop.await_worker()
    loop.pilot.collect(0.0)
    assert np.hypot(loop.sent[0].paths[..., 0] - 2, loop.sent[0].paths[..., 1]).min() > 0.74


def test_a_late_plan_is_put_off_if_nothing_moves(column):
    loop = column()
    loop.begin()
    loop.pilot.collect(0.8)
    assert loop.sent[0].start == pytest.approx(0.8)


def test_a_late_plan_that_the_team_is_not_on_is_made_again(column):
    loop = column()
    loop.begin()
    loop.world.members[0].measure(0.8, 0.8, (1.5, 0, 0))
    loop.pilot.collect(0.8)
    assert not loop.sent and "a is 0.80 m off its path" in loop.pilot.message
    loop.await_worker()
    loop.pilot.collect(0.8)
    assert loop.sent[0].paths[0, 0, 0] == pytest.approx(1.5)


def test_a_plan_that_was_cancelled_while_it_was_solved_is_never_sent(column):
    loop = column()
    loop.begin()
    loop.mission.cancel()
    loop.mission.set_goals([(-5, 0, 0), (-6, 0, 0), (-7, 0, 0)])
    loop.pilot.collect(0.0)
    loop.await_worker()
    loop.pilot.collect(0.0)
    assert [round(trajectory.paths[0, -1, 0]) for trajectory in loop.sent] == [-5]


def test_a_plan_for_a_team_that_has_since_been_stopped_is_not_sent(column):
    loop = column()
    for now in (0.0, 0.5, 1.0):  # solves that take 0.5 s, with the team on its paths
        loop.locate(now)
        loop.pilot.tick(now)
        loop.await_worker()
    loop.pilot.stop(1.0, State.STOPPED, "")
    loop.pilot.collect(1.5)
    assert loop.sent[-2] and not loop.sent[-1]
