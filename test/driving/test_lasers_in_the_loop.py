"""Teams that know of obstacles only through their lasers, and robots that are in their own map."""

import numpy as np
import pytest
from teams_trial import TeamsTrial
from trial import Trial, rectangle, robot, task

from hl_formation_planner import Box, Circle, OccupancyMap, ScenarioError
from hl_formation_planner.simulation.laser import simulated_scan


class LaserTrial(Trial):
    """The controller is not told of `obstacles`. The lasers of those in `dark` send nothing."""

    def __init__(self, scenario, *obstacles, **more):
        super().__init__(scenario, **more)
        self.obstacles, self.dark = dict(enumerate(obstacles)), set()
        self.controller.update_obstacles = lambda stamp, obstacles: self._scan(stamp)

    def _scan(self, stamp):
        poses = [base.pose for base in self.bases.values()]
        for index, agent in enumerate(self.scenario.agents):
            if agent.scan_topic and agent.name not in self.dark and len(self.commands) % 2:
                scan = simulated_scan(self.scenario, index, poses, self.obstacles.values())
                ranges = scan.ranges + self.random.normal(0, 0.01, len(scan.ranges))
                self.controller.update_scan(agent.name, stamp, **vars(scan) | {"ranges": ranges})


def scout(name="a", x=0, y=0, **more):
    return robot(name, x, y, scan_topic=f"{name}/scan", **more)


def test_a_team_finds_a_door_and_does_not_take_itself_for_obstacles():
    team = (
        scout("a", 0.8, 0, scan_pose=(0.1, 0, 3.14)),
        scout("b", 0, 0.6, footprint=rectangle(0.5, 0.3)),
        robot("c", 0, -0.6, model="omni"),
    )
    walls = Box((4, 4), (0.2, 4)), Box((4, -2.7), (0.2, 6.6))
    trial = LaserTrial(task(*team, goal=(8, 0, 0)), *walls)
    trial.finish(25)
    assert trial.way("a") < 11 and trial.least_gap > 0.06


def test_a_robot_brakes_for_somebody_who_steps_out_and_goes_on_when_they_have_left():
    walls = Box((4, 0.7), (12, 0.2)), Box((4, -0.7), (12, 0.2))
    trial = LaserTrial(task(scout(), goal=(7, 0, 0), bounds=(-1, -0.6, 8, 0.6)), *walls)
    assert trial.run(5, until=lambda: trial.bases["a"].pose[0] > 2)
    trial.obstacles["walker"] = Circle((3.5, 0), 0.25)
    assert trial.run(3, until=lambda: trial.at_rest)
    del trial.obstacles["walker"]
    trial.finish(8)


def test_the_team_waits_for_a_first_scan_and_stops_while_a_laser_is_silent():
    trial = LaserTrial(task(scout(), robot("b", 0, 1), goal=(6, 0, 0)))
    trial.dark = {"a"}
    trial.run(1)
    assert (trial.controller.state, trial.controller.message) == ("waiting", "a has sent no scan")
    trial.dark = set()
    trial.run(2)
    trial.dark = {"a"}
    assert not trial.at_rest and trial.run(3.5, until=lambda: trial.at_rest)
    assert "the scan of a is stale" in trial.controller.message
    trial.controller.set_members(["b"])
    trial.finish(10)


def test_two_teams_change_places_and_leave_no_marks():
    tasks = {
        "a": task(scout("a", -3, 0), goal=(3, 0, 0)),
        "b": task(scout("b", 3, 0.2, yaw=3.14), goal=(-3, 0.2, 3.14)),
    }
    site, marks = TeamsTrial(tasks, kind=LaserTrial), []

    def look():
        for own, other in ("ab", "ba"):
            site[own].obstacles = {other: Circle(site[other].bases[other].pose[:2], 0.2)}
            marks.extend(site[own].controller._world.live_map.scans.points)
        return site.arrived()

    site.run(0.3)
    assert site.run(15, until=look) and not marks


def test_a_scan_of_nobody_is_refused():
    controller = Trial(task(scout())).controller
    with pytest.raises(ScenarioError, match="names no agent"):
        controller.update_scan("b", 0.0, [1.0], angle_min=0, angle_increment=0.1)


Y, X = (np.indices((80, 140)) + 0.5) * 0.05 - 2


@pytest.mark.parametrize(
    "unknown",
    [np.hypot(X, Y) < 0.22, (np.hypot(X, Y) < 0.15) | (np.abs(Y) < -X)],
    ids=["under it", "and behind it"],
)
def test_a_robot_drives_off_the_cells_that_its_laser_never_saw(unknown):
    wall = Box((1, 0), (0.1, 2))
    trial = Trial(task(robot("a", 0, 0), goal=(3, 0, 0)))
    blocked = unknown | ((np.abs(X - 1) < 0.05) & (np.abs(Y) < 1))
    trial.controller.update_map(OccupancyMap(blocked, 0.05, (-2, -2, 0)))
    trial.obstacles, trial.controller.update_obstacles = {"wall": wall}, lambda *unseen: None
    trial.finish(15)


def test_a_goal_past_the_edge_of_a_growing_map_is_reached():
    wall = Box((3, 0), (0.1, 2))
    trial = Trial(task(robot("a", 0, 0), goal=(7, 0, 0)))
    trial.obstacles, trial.controller.update_obstacles = {"wall": wall}, lambda *unseen: None
    walls = (np.abs(X - 3) < 0.05) & (np.abs(Y) < 1)

    def explore(time):
        known = walls[:, : round((trial.bases["a"].pose[0] + 4) / 0.05)]
        trial.controller.update_map(OccupancyMap(known, 0.05, (-2, -2, 0), outside_is_free=True))

    trial.finish(16, explore)
