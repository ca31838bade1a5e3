"""Telling at once that a start or a goal rules out any plan."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..plan import Status
from ..problem.robots import inscribed_disc
from ..problem.task import Task
from ..problem.types import Array
from ..scenario import Agent, Circle, Scenario, outlines
from ..validation import PlanValidator

#: The share of its inner radius by which an agent may overlap something and still be led out.
_GRAZE = 0.5


def blocked(
    task: Task, validator: PlanValidator, time: float, poses: Array
) -> tuple[Status, str] | None:
    """The status and message, if there can be no plan from these poses."""
    scenario = task.scenario
    if not task.goals_surely_free and (cause := _blocked_goal(scenario, poses)):
        return Status.GOAL_BLOCKED, cause
    cause = blocked_start(scenario, validator, time, poses)
    return (Status.START_BLOCKED, cause) if cause else None


def blocked_start(
    scenario: Scenario, validator: PlanValidator, time: float, poses: Array
) -> str | None:
    """What overlaps too deeply at these poses, if anything does."""
    gap, pair = validator.clearance(time, poses)
    inner = (
        max((inscribed_disc(a)[0] for a in scenario.agents if a.name in pair.split()), default=0.0)
        if gap < 0
        else 0.0
    )
    if gap < -_GRAZE * inner:
        return f"at the start, {pair} overlap by {-gap:.3g} m, which is too deep to leave"
    return None


def _blocked_goal(scenario: Scenario, poses: Array) -> str | None:
    agents, goals, tolerance = [], [], scenario.goal_tolerance
    for agent, pose in zip(scenario.agents, poses, strict=True):
        if (goal := scenario.goal_of(agent)) is None:
            continue
        if bounds := scenario.bounds:
            outside = math.dist(goal[:2], np.clip(goal[:2], bounds[:2], bounds[2:]))
            if outside >= tolerance.position:
                return f"the goal of {agent.name} is {outside:.3g} m out of bounds"
        if body := (agent if len(goal) == 3 or not agent.turns else _at_any_heading(agent)):
            agents.append(body)
            goals.append((*goal, pose[2])[:3])
    if not agents:
        return None
    # A moving obstacle is replaced, not dropped, so that the others keep their numbers.
    nowhere = Circle(
        (goals[0][0] + 1e3 * (1 + scenario.margin + max(a.max_speed for a in agents)) + 1e7, 0.0),
        0.0,
    )
    still = tuple(nowhere if obstacle.moves else obstacle for obstacle in scenario.obstacles)
    resting = Scenario(tuple(agents), obstacles=still, map=scenario.map)
    gap, pair = PlanValidator(resting).clearance(0.0, goals)
    if gap < -1e-9:
        return f"at the goal, {pair} overlap" + (f" by {-gap:.3g} m" if gap > -math.inf else "")
    movable = sum(agent.name in pair.split() for agent in agents) if gap < scenario.margin else 0
    if gap + movable * tolerance.position < scenario.margin:
        return f"at the goal, {pair} are {gap:.3g} m apart, and the margin is {scenario.margin:g} m"
    return None


def _at_any_heading(agent: Agent) -> Agent | None:
    """The agent with the disc that it covers however it faces, if there is one."""
    if agent.footprint is None:
        return agent
    radius = outlines.inner_radius(agent.footprint)
    return replace(agent, footprint=None, radius=radius) if radius > 0 else None
