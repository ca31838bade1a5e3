"""Users' costs under a TeamController, on bases that lag."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
from trial import Trial, robot, task

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples/radio_range.py"))


class Lure:
    """Draws everybody to the line y = 1.5 while the clock is before `until`."""

    curvature = 2.0

    def __init__(self, until=np.inf):
        self.until, self.broken = until, False

    def evaluate(self, times, poses):
        offsets = (poses[..., 1] - 1.5) * (times < self.until)
        gradient = np.zeros_like(poses)
        gradient[..., 1] = np.nan if self.broken else 2 * offsets
        return (offsets**2).sum(axis=0), gradient


def test_a_quick_robot_keeps_a_slow_one_in_radio_range():
    agents = [replace(agent, max_accel=1.0) for agent in EXAMPLE["YARD"].agents]
    scenario, radio = task(*agents, obstacles=EXAMPLE["YARD"].obstacles), EXAMPLE["RADIO"]
    longest = []
    for costs in ([], [radio]):
        trial = Trial(scenario, costs=costs)
        trial.finish(30)
        longest.append(np.hypot(*(trial.poses("drone") - trial.poses("rover"))[:, :2].T).max())
    assert longest[0] > 2 * radio.radius and longest[1] < 1.15 * radio.radius


def test_a_team_arrives_and_stays_though_a_cost_pulls_it_away():
    trial = Trial(task(robot("a", 0, 0.5), robot("b", 0, -0.5), goal=(8, 0, 0)), costs=[Lure()])
    trial.finish(25)
    assert trial.poses("b")[:, 1].max() > 0.6
    way = trial.way("a") + trial.way("b")
    trial.run(15)
    assert trial.controller.state == "arrived"
    assert trial.way("a") + trial.way("b") < way + 0.1


def test_a_cost_sees_the_callers_clock():
    heights = []
    for until in (1000, 1008):
        trial = Trial(task(robot("a", 0, 0), goal=(8, 0, 0)), costs=[Lure(until)])
        trial.time = 1000.0
        trial.finish(25)
        heights.append(trial.poses("a")[:, 1].max())
    assert heights[0] < 0.1 and heights[1] > 1.2


def test_a_cost_that_breaks_is_named_and_the_team_goes_on_once_it_is_mended():
    lure = Lure()
    lure.broken = True
    trial = Trial(task(robot("a", 0, 0), goal=(4, 0, 0)), costs=[lure])
    trial.run(2)
    assert trial.controller.state == "stopped" and trial.way("a") == 0
    assert "costs[0]: Lure.evaluate returned a gradient of nan" in trial.controller.message
    lure.broken = False
    trial.finish(20)
