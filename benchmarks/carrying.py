"""Measure how well carriers hold their shape in closed loop, also when things go wrong.

    python -m benchmarks.carrying

Each trial is a `TeamController` on simulated bases whose flaws are drawn at random. The exit code
is 1 if anything touches, or if a team does not arrive.
"""

from __future__ import annotations

import argparse
import math
import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hl_formation_planner import Agent, Circle, Formation, Scenario, TeamController, load_scenario
from hl_formation_planner.simulation.base import BaseFlaws, SimulatedBase
from hl_formation_planner.validation import PlanValidator

PERIOD, LONGEST_TRIP = 0.05, 90.0
#: The standard deviation of a pose, in m and rad: that of motion capture.
NOISE = 0.003
#: The times between which the trouble lasts, in s.
ONSET, END = 6.0, 11.0
#: For each kind of trouble, the share of its commands that one carrier then makes.
POWER = {"none": 1.0, "cancel": 1.0, "slow": 0.6, "jam": 0.0}


class Result(NamedTuple):
    """The largest distance from a slot and the least gap, in m."""

    error: float
    gap: float
    arrived: bool


def table() -> Scenario:
    """Four differential drives take a table between posts, and turn it by a quarter."""
    formation = Formation.from_shape("grid", 0.9, "abcd")
    kind = Agent("carrier", "diff_drive", 0.6, radius=0.17, max_turn_rate=2.0, max_accel=0.8)
    agents = tuple(
        replace(kind, name=name, start=(*slot, 0.0)) for name, slot in formation.slots.items()
    )
    corners = ((0.6, 0.6), (-0.6, 0.6), (-0.6, -0.6), (0.6, -0.6))
    return replace(
        load_scenario("carry"),
        agents=agents,
        formation=replace(formation, max_error=0.04, payload=corners),
        goal=(8.0, 2.0, math.pi / 2),
        obstacles=(Circle((3.0, 0.6), 0.2), Circle((5.5, -0.5), 0.3)),
        map=None,
    )


def drive(scenario: Scenario, trouble: str, seed: int) -> Result:
    """One trip."""
    assert scenario.formation is not None and scenario.goal is not None
    random = np.random.default_rng(seed)
    bases = {
        agent.name: SimulatedBase(
            agent, BaseFlaws(*random.uniform((0.03, 0.05, 0.95, 0.8), (0.15, 0.25, 1.05, 1.05)))
        )
        for agent in scenario.agents
    }
    victim = list(bases.values())[seed % len(bases)]
    controller, validator = TeamController(scenario, PERIOD), PlanValidator(scenario)
    error, gap, troubled = 0.0, math.inf, False
    for time in np.arange(0.0, LONGEST_TRIP, PERIOD):
        if troubled != (ONSET <= time < END):
            troubled = not troubled
            victim.power = POWER[trouble] if troubled else 1.0
            if trouble == "cancel" and troubled:
                controller.cancel()
            elif trouble == "cancel":
                controller.set_goal(scenario.goal)
        for name, command in controller.step(time).items():
            controller.update_pose(name, time, bases[name].pose + random.normal(0, NOISE, 3))
            bases[name].step(command, PERIOD)
        poses = {name: base.pose for name, base in bases.items()}
        error = max(error, scenario.formation.largest_error(poses))
        gap = min(gap, validator.clearance(0.0, list(poses.values())).gap)
        if controller.state == "arrived":
            break
    return Result(error, gap, controller.state == "arrived")


def main() -> int:
    """Print a row for each load and kind of trouble."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="trials for each row (10)")
    seeds, failed = range(parser.parse_args().seeds), False
    print("load   trouble  largest error, mm: median  worst  least gap, mm  arrived")
    for load, scenario in (("plank", load_scenario("carry")), ("table", table())):
        for trouble in POWER:
            errors, gaps, arrivals = np.array([drive(scenario, trouble, s) for s in seeds]).T
            failed |= gaps.min() <= 0 or not arrivals.all()
            print(
                f"{load:7}{trouble:9}{1e3 * np.median(errors):25.0f}{1e3 * errors.max():7.0f}"
                f"{1e3 * gaps.min():15.0f}{arrivals.sum():9.0f}",
                flush=True,
            )
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
