"""Seeded random teams, bases, worlds and faults: nothing touches, and the team arrives."""

import math
import os

import numpy as np
import pytest
from trial import MODELS, Trial, rectangle, robot, task

from hl_formation_planner import Circle
from hl_formation_planner.simulation.base import BaseFlaws

#: Set CLOSED_LOOP_SEEDS for a longer run.
SEEDS = int(os.environ.get("CLOSED_LOOP_SEEDS", "28"))
FAULTS = ("jam", "death", "silence", "weakness", "cancel", "wild poses", "late steps")


def random_trial(seed):
    random = np.random.default_rng(seed)
    speed, margin = random.uniform(0.5, 2.0), random.uniform(0.15, 0.3)
    spacing, count = 0.75 + margin + random.uniform(0.05, 0.4), int(random.integers(2, 6))
    rows = int(random.integers(1, 3))
    team, flaws = [], []
    for k in range(count):
        model = str(random.choice(list(MODELS)))
        body = {"footprint": rectangle(0.6, 0.35)} if random.random() < 0.5 else {}
        x, y = -spacing * (k // rows), spacing * (k % rows)
        accel = speed * random.uniform(0.5, 2.5)
        team.append(robot(f"r{k}", x, y, model=model, speed=speed, max_accel=accel, **body))
        ranges = (0.03, 0.15), (0.05, 0.3), (0.95, 1.05), (0.65, 1.05), (1.5, 4.0)
        flaws.append(BaseFlaws(*(random.uniform(*limits) for limits in ranges)))
    length = count * spacing + 3 + 3 * speed
    goal = (length, random.uniform(-2, 2), random.uniform(-0.3, 0.3))
    last = length - count * spacing - 1
    pillars = [
        Circle((random.uniform(1.3, last), random.uniform(-2, 2)), random.uniform(0.1, 0.4))
        for _ in range(4)
    ]
    scenario = task(*team, goal=goal, margin=margin, obstacles=pillars)
    return Trial(scenario, flaws, noise=random.uniform(0.0, 0.015), seed=seed), length / speed


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_fault_on_the_way_costs_only_time(seed):
    (trial, straight_time), fault = random_trial(seed), FAULTS[seed % len(FAULTS)]
    random, scenario = trial.random, trial.scenario
    victim = str(random.choice(list(trial.bases)))
    trial.run(random.uniform(0.2, 0.6) * straight_time + 1)

    def misbehave(time):
        if fault == "wild poses":
            wild = random.random() < 0.1 and not trial.pose_errors
            trial.pose_errors = {victim: random.uniform(-2, 2, 3)} if wild else {}
        elif fault == "late steps":
            trial.period = random.uniform(0.05, 0.25)

    if fault == "cancel":
        trial.controller.cancel()
    trial.bases[victim].power = {"jam": 0.0, "death": 0.0, "weakness": 0.4}.get(fault, 1.0)
    trial.silent = {victim} if fault in ("death", "silence") else set()
    trial.run(random.uniform(1, 5), misbehave)

    trial.bases[victim].power, trial.silent, trial.pose_errors, trial.period = 1.0, set(), {}, 0.05
    trial.controller.set_goal(scenario.goal)
    trial.finish(3 * straight_time + 20)
    trial.run(2)
    trial.finish(15)  # A robot that has stopped on the edge of its tolerance may try again.
    for agent in scenario.agents:
        assert math.dist(trial.bases[agent.name].pose[:2], scenario.goal_of(agent)[:2]) < 0.14
