"""TeamController as a program uses it."""

import gc
import math
import threading
import time

import numpy as np
import pytest
from trial import PERIOD, Trial, robot, task

from hl_formation_planner import Circle, ScenarioError, ScenarioWarning, TeamController

PAIR = (robot("a", 0, 0.5), robot("b", 0, -0.5, model="omni"))


def test_the_states_of_a_trip():
    trial = Trial(task(robot("a", 0, 0)), planning_delay=0.3)
    controller, states = trial.controller, []

    def note(time):
        if controller.state not in states[-1:]:
            states.append(controller.state)

    trial.silent.add("a")
    trial.run(0.2)
    trial.run(0.2, note)
    controller.set_goal((2, 0, 0))
    trial.run(0.2, note)
    assert controller.message == "a has sent no pose"
    trial.silent.clear()
    trial.run(7, note)
    trial.silent.add("a")
    trial.run(2, note)
    controller.cancel()
    trial.run(0.2, note)
    assert states == ["idle", "waiting", "planning", "driving", "arrived", "stopped", "idle"]


def test_the_same_calls_give_the_same_commands():
    scenario = task(*PAIR, goal=(5, 1, 1), obstacles=[Circle((2.5, 0.3), 0.4)])
    first, second = Trial(scenario), Trial(scenario)
    first.run(4)
    second.run(4, lambda _: time.sleep(0.002))
    assert first.commands == second.commands and any(first.commands[-1]["a"])


@pytest.mark.parametrize("delay", [0.0, 0.5, 2.0])
def test_a_plan_is_used_no_sooner_than_the_planning_delay(delay):
    trial = Trial(task(*PAIR, goal=(3, 0, 0)), planning_delay=delay)
    assert trial.run(delay + 1, until=lambda: any(trial.commands[-1]["a"]))
    assert trial.time > delay
    trial.finish(8 + 2 * delay)


def test_without_a_planning_delay_a_thread_solves():
    trial = Trial(task(*PAIR, goal=(2, 0, 0)), planning_delay=None)
    trial.finish(
        3000, lambda _: time.sleep(0.1 if trial.controller.state == "compiling" else 0.005)
    )
    assert trial.bases["a"].pose[0] == pytest.approx(2, abs=0.11)


@pytest.mark.parametrize("delay", [None, 1.0])
def test_a_dropped_controller_leaves_no_thread(delay):
    before = set(threading.enumerate())
    Trial(task(*PAIR, goal=(3, 0, 0)), planning_delay=delay).run(0.3)
    gc.collect()
    for thread in set(threading.enumerate()) - before:
        thread.join(300)
        assert not thread.is_alive()


def test_times_may_be_those_of_the_wall_clock():
    trial = Trial(task(*PAIR, goal=(2, 0, 0)))
    trial.time = 1.8e9
    trial.finish(6)


def test_a_stamp_from_another_clock_is_named_and_does_no_lasting_harm():
    trial = Trial(task(robot("a", 0, 0), goal=(4, 0, 0)))
    controller = trial.controller
    controller.update_obstacles(1.8e9, {})
    trial.silent.add("a")
    trial.run(0.5, lambda time: controller.update_pose("a", 1.8e9 + time, (0, 0, 0)))
    assert controller.state == "stopped" and "mixed clocks" in controller.message
    trial.silent, trial.obstacles = set(), {"crate": Circle((2, 0), 0.5)}
    trial.finish(10)


def test_the_scenarios_still_obstacles_count_and_moving_ones_are_warned_of():
    obstacles = [Circle((2, 0), 0.5), Circle((50, 0), 0.5, velocity=(0, 1))]
    with pytest.warns(ScenarioWarning, match=r"obstacles\[1\] move"):
        trial = Trial(task(robot("a", 0, 0), goal=(4, 0, 0), obstacles=obstacles))
    trial.finish(10)
    assert np.abs(trial.poses("a")[:, 1]).max() > 0.7


def test_a_blocked_goal_names_the_obstacle_and_is_driven_to_once_it_is_free():
    trial = Trial(task(*PAIR, goal=(3, 0, 0)))
    trial.obstacles["crate"] = Circle((3, 0.5), 0.2)
    trial.run(1)
    assert trial.controller.state == "stopped"
    assert "goal_blocked" in trial.controller.message and "'crate'" in trial.controller.message
    trial.obstacles = {}
    trial.finish(8)


def test_the_last_plan_is_kept_only_while_it_is_clear():
    trial = Trial(task(robot("a", 0, 0), goal=(20, 0, 0)))
    trial.run(2)
    # So far within the margin of the goal that no new plan may end there, but not in the way.
    trial.obstacles["crate"] = Circle((20.79, 0), 0.5)
    trial.run(2)
    assert trial.controller.state == "driving" and trial.speeds("a")[-1] > 0.8
    assert "wait" not in trial.controller.message
    trial.obstacles = {"pallet": Circle((20, 0), 0.5)}
    trial.run(1)
    assert "it will wait for obstacle 'pallet'" in trial.controller.message
    trial.controller.set_goal((20.2, 0, 0))
    trial.run(2.5)
    assert "no longer holds" in trial.controller.message and trial.at_rest


def test_a_plan_is_not_driven_through_an_obstacle_that_came_while_it_was_solved():
    trial = Trial(task(robot("a", 0, 0), goal=(4, 0, 0)), planning_delay=1.0)
    trial.run(0.5)
    trial.obstacles["crate"] = Circle((0.9, 0), 0.4)
    trial.finish(15)
    assert trial.least_gap > 0.05


def test_a_plan_that_was_cancelled_while_it_was_solved_is_never_driven():
    trial = Trial(task(robot("a", 0, 0, model="omni"), goal=(4, 0, 0)), planning_delay=1.0)
    trial.run(0.5)
    trial.controller.cancel()
    trial.controller.set_goal((-2, 0, 0))
    trial.finish(10)
    assert trial.poses("a")[:, 0].max() < 0.01


def test_a_plan_that_the_team_has_left_while_it_was_solved_is_made_again():
    trial = Trial(task(robot("a", 0, 0), goal=(4, 0, 0)), planning_delay=1.0)
    trial.run(0.5)
    trial.bases["a"].pose = (3.0, 0.0, 0.0)
    trial.finish(8)
    assert trial.poses("a")[10:, 0].min() > 2.99


def test_a_reported_velocity_counts():
    controller = TeamController(task(robot("a", 0, 0), goal=(9, 0, 0)), planning_delay=0.0)
    controller.update_pose("a", 0.0, (0, 0, 0), velocity=(0.8, 0, 0))
    controller.step(0.0)
    controller.step(PERIOD)
    start = controller._supervisor.trajectory
    assert start.velocities(start.start)[0] == pytest.approx((0.8, 0, 0), abs=0.05)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda c: c.update_pose("c", 1.0, (0, 0, 0)), "names no agent"),
        (lambda c: c.update_pose("a", math.nan, (0, 0, 0)), "stamp"),
        (lambda c: c.update_pose("a", 1.0, (0, math.inf, 0)), "pose"),
        (lambda c: c.update_pose("a", 1.0, (0, 0)), "pose"),
        (lambda c: c.update_pose("a", 1.0, (0, 0, 0), velocity="fast"), "velocity"),
        (lambda c: c.update_obstacles(1.0, [Circle((1, 1), 1)]), "mapping"),
        (lambda c: c.update_obstacles(1.0, {"x": (1, 1)}), "Circle, Box or Polygon"),
        (lambda c: c.update_map(np.zeros((3, 3))), "OccupancyMap"),
        (lambda c: c.set_goal((1, 2, math.nan)), "pose"),
        (lambda c: c.step(0.5), "went back"),
        (lambda c: c.step(None), "finite number"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(call, words):
    trials = [Trial(task(*PAIR, goal=(3, 0, 0))) for _ in range(2)]
    for trial in trials:
        trial.run(1)
    with pytest.raises(ScenarioError, match=words):
        call(trials[0].controller)
    for trial in trials:
        trial.run(0.5)
    assert trials[0].commands == trials[1].commands
