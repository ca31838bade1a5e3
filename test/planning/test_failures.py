"""A refusal is decided from which bodies are at fault, and then names them rightly."""

from dataclasses import replace

import numpy as np
import pytest
from teams import OMNI, PATIENT

from hl_formation_planner import Box, Circle, OccupancyMap, Planner, Scenario, Status


def plan_of(*agents, **rest):
    return Planner(Scenario(agents, **rest)).plan(PATIENT)


@pytest.mark.parametrize("name", ["big", "map", "cell", "a"])
def test_a_bystander_named_like_a_word_of_the_message_changes_nothing(name):
    blocked = np.zeros((100, 100), bool)
    blocked[:, :10] = True  # a wall up to x = 1
    sunk = replace(OMNI, name="sunk", start=(1.02, 2, 0), goal=(3, 2))
    bystander = replace(OMNI, name=name, radius=1.0, start=(6, 6, 0), goal=(7, 6))
    plan = plan_of(sunk, bystander, map=OccupancyMap(blocked, 0.1))
    assert plan.status is Status.START_BLOCKED
    assert "sunk and a blocked cell of the map overlap by 0.13 m" in plan.message


def test_a_blocked_goal_counts_bodies_as_the_scenario_does():
    idle = replace(OMNI, name="idle", start=(0, 3, 0))
    sent = replace(OMNI, name="sent", start=(0, 0, 0), goal=(5, 0))
    passing = Circle((5, 0), 0.5, velocity=(0, 1))
    plan = plan_of(idle, sent, obstacles=[passing, Circle((9, 9), 1), Box((5, 0), (1, 1))])
    assert plan.status is Status.GOAL_BLOCKED
    assert plan.message.startswith("at the goal, sent and obstacle 2 (box) overlap")
