"""Run by test_adding_a_model.py, against a package that has the `tank` model."""

from dataclasses import replace

import numpy as np
from trial import Trial, rectangle, task

import hl_formation_planner
from hl_formation_planner import Agent, Box, Planner, check_plan

SPEED, TURN_RATE = 1.0, 1.2
tanks = [
    Agent(name, "tank", SPEED, max_turn_rate=TURN_RATE, max_accel=1.0, start=start, **body)
    for name, start, body in [
        ("round", (0, 0.5, 0), {"radius": 0.2}),
        ("square", (0, -0.5, 0), {"footprint": rectangle(0.5, 0.3)}),
    ]
]
scenario = task(*tanks, goal=(5, 4, 1.57), obstacles=[Box((2, 3), (3, 3))])


def most_load(plan):
    """The greatest speed of a track, as a share of its limit."""
    rates = np.diff(list(plan.agents.values()), axis=1) / np.diff(plan.times)[:, None]
    return (
        np.hypot(rates[..., 0], rates[..., 1]) / SPEED + np.abs(rates[..., 2]) / TURN_RATE
    ).max()


plan = Planner(scenario).plan(300)
assert plan.solved, plan.message
assert 0.95 < most_load(plan) < 1.001, most_load(plan)

# A differential drive's plan turns at full speed, and the new statement sees that.
carts = replace(scenario, agents=[replace(agent, model="diff_drive") for agent in tanks])
hasty = Planner(carts).plan(300)
assert most_load(hasty) > 1.1 and hasty.arrival_time < plan.arrival_time
assert "turn rate" in check_plan(scenario, hasty)

trial = Trial(scenario)
trial.finish(40)
commands = np.abs([list(step.values()) for step in trial.commands])
assert (commands[..., 0] / SPEED + commands[..., 2] / TURN_RATE).max() < 1.001

print(hl_formation_planner.__file__)
