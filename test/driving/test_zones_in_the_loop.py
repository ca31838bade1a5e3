"""The true speeds of bases that drive through speed zones."""

import numpy as np
import pytest
from trial import PERIOD, SLUGGISH, USUAL, Trial, robot, task

from hl_formation_planner import ScenarioError, SpeedMask, SpeedZone
from hl_formation_planner.control.follower import TeamFollower
from hl_formation_planner.estimation.obstacles import ObstacleTracker
from hl_formation_planner.estimation.surroundings import Surroundings
from hl_formation_planner.estimation.team import PoseReading, TeamEstimator
from hl_formation_planner.kinematics import Command
from hl_formation_planner.simulation.base import SimulatedBase

TRIO = (
    robot("car", 0.6, 0, model="ackermann"),
    robot("wheels", -0.3, 0.6),
    robot("slider", -0.3, -0.6, model="omni"),
)


def band(left, right, speed):
    return SpeedZone(((left, -50), (right, -50), (right, 50), (left, 50)), speed)


def speeds_between(trial, name, left, right):
    x = trial.poses(name)[:, 0]
    return trial.speeds(name)[(left <= x) & (x <= right)]


def complaints(trial):
    return {message for message in trial.messages if "slow" in message or "stuck" in message}


@pytest.mark.parametrize("flaws", [USUAL, SLUGGISH], ids=["usual", "sluggish"])
def test_a_formation_keeps_a_zones_limit_and_its_shape(flaws):
    trial = Trial(task(*TRIO, goal=(6, 0, 0), speed_zones=[band(3, 4, 0.3)]), flaws)
    trial.finish(25)
    for name in trial.bases:
        speeds = speeds_between(trial, name, 3, 4)
        assert np.median(speeds) > 0.23 and speeds.max() <= 0.3
    poses = zip(*map(trial.poses, trial.bases), strict=True)
    errors = [
        trial.scenario.formation.error(dict(zip(trial.bases, at, strict=True))) for at in poses
    ]
    assert max(errors) < 0.2 and not complaints(trial)


def test_a_crawl_is_neither_slow_nor_stuck():
    trial = Trial(task(robot("a", 0, 0), goal=(2, 0, 0), speed_zones=[band(0.8, 1.2, 0.07)]))
    trial.finish(25)
    assert speeds_between(trial, "a", 0.8, 1.2).max() <= 0.07 and not complaints(trial)


def test_a_mask_that_comes_on_the_way_slows_the_team_until_it_goes():
    trial = Trial(task(*TRIO[1:], goal=(9, 0, 0)))
    trial.run(3)
    assert trial.speeds("wheels")[-1] > 0.8
    trial.controller.update_speed_mask(SpeedMask([[30]], 100, (-50, -50, 0), "absolute", 0, 0.01))
    trial.run(4)
    for name in trial.bases:
        braked = trial.speeds(name)[-round(2.8 / PERIOD) :]
        assert braked.min() > 0.2 and braked.max() <= 0.3
    trial.controller.update_speed_mask(None)
    trial.finish(10)
    assert not complaints(trial) and not any("no longer" in text for text in trial.messages)
    with pytest.raises(ScenarioError, match="mask: must be of type SpeedMask"):
        trial.controller.update_speed_mask("mask.yaml")


@pytest.mark.parametrize("agent", TRIO, ids=lambda agent: agent.model)
@pytest.mark.parametrize(("aside", "limit"), [(0.0, 0.3), (0.4, 1.0)], ids=["through", "past"])
def test_a_follower_brakes_for_a_zone_that_its_path_ignores(agent, aside, limit):
    """Passing beside one does not slow it."""
    scenario = task(agent, speed_zones=[SpeedZone(((3, 0.1), (4, 0.1), (4, -2), (3, -2)), 0.3)])
    team, base = TeamEstimator([agent], [0]), SimulatedBase(agent, USUAL, pose=(0, aside, 0))
    surroundings = Surroundings(scenario, ObstacleTracker(0.0), load_obstacles=False)
    follower = TeamFollower(scenario, team, surroundings, period=PERIOD)
    follower.follow([0], [0, 8], [[(0, aside, 0), (8, aside, 0)]])
    speeds = []
    for time in np.arange(0, 9, PERIOD):
        team.measure([PoseReading(0, time, base.pose)])
        base.step(Command(*follower.command(time)[0]), PERIOD)
        if 3 <= base.pose[0] <= 4:
            speeds.append(base.velocity[0])
    assert 0.9 * limit < min(speeds) and max(speeds) < 1.02 * limit and base.pose[0] > 4.5
