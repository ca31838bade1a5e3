"""Teams that each have their own controller, and know of each other only by announcements."""

import math
from dataclasses import replace

import numpy as np
from teams_trial import TeamsTrial
from trial import robot, task

from hl_formation_planner import Box, Circle
from hl_formation_planner.estimation.other_teams import Announcement, OtherTeams


def passage(length):
    walls = (Box((0, 2.55), (length, 4)), Box((0, -2.55), (length, 4)))
    return {"obstacles": walls, "bounds": (-9, -4, 9, 4)}


def lone(name, x, y, yaw, goal, **more):
    return task(robot(name, x, y, yaw), goal=(*goal, yaw), **more)


def pair(name, x, yaw, **more):
    agents = robot(f"{name}1", 0, 0.45), robot(f"{name}2", 0, -0.45, model="omni")
    scenario, side = task(*agents, goal=(-1.4 * x, 0, yaw), **more), math.cos(yaw)
    placed = [replace(a, start=(x, side * a.start[1], yaw)) for a in agents]
    return replace(scenario, agents=placed)


def test_two_teams_that_set_off_together_take_a_door_in_turn():
    site = TeamsTrial(
        {"a": pair("a", -3, 0, **passage(0.2)), "b": pair("b", 3, math.pi, **passage(0.2))}
    )
    site.finish(30)
    through = {n: np.argmax(site[n].poses(f"{n}1")[:, 0] * x > 0) for n, x in (("a", 1), ("b", -1))}
    assert through["a"] < through["b"]


def test_of_two_robots_that_face_each_other_in_a_corridor_the_later_name_backs_out():
    site = TeamsTrial(
        {
            "a": lone("a", -1, 0, 0, (4, 1), **passage(4)),
            "b": lone("b", 1, 0, math.pi, (-4, 1), **passage(4)),
        }
    )
    site.finish(45)
    assert site["a"].poses("a")[:, 0].min() > -1.1 and site["b"].poses("b")[:, 0].max() > 2


def test_a_team_that_is_parked_in_the_only_door_steps_aside_and_returns():
    site = TeamsTrial(
        {
            "a": lone("a", 0, 0, 0, (0, 0), **passage(0.2)),
            "b": lone("b", -3, 0, 0, (3, 0), **passage(0.2)),
        }
    )
    site.finish(30, "b")
    site.finish(15)
    assert site["a"].way("a") > 1


def test_a_goal_in_a_wall_is_refused_beside_other_teams_too():
    site = TeamsTrial(
        {"a": lone("a", -3, 0, 0, (0, 2), **passage(1)), "b": lone("b", 3, 0, 0, (3, 0))}
    )
    site.run(1)
    assert not site.run(3, lambda: not site.states()["a"].startswith("stopped: goal_blocked"))
    assert site["a"].way("a") == 0


def test_a_silent_team_is_anywhere_along_its_plan():
    site = TeamsTrial(
        {"a": lone("a", 0, -3, math.pi / 2, (0, 3)), "b": lone("b", -5, 0, 0, (4, 0))}
    )
    site.run(2)
    site.mute.add("a")
    site.run(1.7)
    site["a"].bases["a"].power = 0.0  # about where the other would have crossed behind it
    site.finish(30, "b")
    assert abs(site["a"].bases["a"].pose[1]) < 0.8 and site.least_gap > 0.1


def test_a_team_does_not_set_off_before_it_has_heard_the_others():
    site = TeamsTrial({"a": lone("a", 0, 0, 0, (3, 0)), "b": lone("b", 0, 3, 0, (3, 3))})
    site.mute.add("b")
    site.run(2)
    assert site.states()["a"] == "waiting: team b has not said where it is"
    assert site["a"].way("a") == 0
    site.mute.clear()
    site.finish(8)


def test_a_follower_that_says_where_its_robot_stands_ends_the_doubt():
    teams = OtherTeams()
    teams.set_teams(["b"])
    teams.take_plans("b", [Announcement("b1", 0.2, ((0, 0, 0), (10, 10, 0)))])
    teams.take_standing("b", [Announcement("b1", 0.2, ((0.05, 0, 0),))])  # overtaken by the plan
    teams.refresh(6)
    assert Box((3, 0), (6, 0.4)) in teams.bodies().obstacles
    assert teams.silent(6) == ["b"]
    teams.take_standing("b", [Announcement("b1", 0.2, ((6, 1, 0),))])
    teams.refresh(6.1)
    assert teams.bodies().obstacles == teams.plans(parked=False).obstacles == (Circle((1, 0), 0.2),)
