"""Telling at once that a start or a goal rules out any plan."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..kinematics import POSITION, STATE_SIZE
from ..problem.robots import inscribed_disc
from ..scenario import Agent, Scenario, outlines
from ..validation import PlanValidator
from ..validation.faults import Body, BodyKind, Clearance
from .failures import Failure, GoalLacksMargin, GoalOutOfBounds, GoalOverlaps, StartOverlaps
from .request import SolveRequest

#: The share of its inscribed radius by which an agent may overlap something and still be led out.
_GRAZE = 0.5
#: An overlap of fewer metres than this is rounding.
_ROUNDING = 1e-9


def blocked_start(request: SolveRequest) -> Failure | None:
    """What overlaps too deeply at the start, if anything does."""
    clearance = request.validator.clearance(request.time, request.poses)
    if clearance.gap >= 0:
        return None
    agents = request.task.scenario.agents
    inscribed = max(inscribed_disc(agents[number])[0] for number in clearance.agents)
    return StartOverlaps(clearance) if clearance.gap < -_GRAZE * inscribed else None


def blocked_goal(request: SolveRequest) -> Failure | None:
    """What keeps the team from ending at its goals, if anything that stands still does."""
    if request.task.goals_surely_free:
        return None
    scenario = request.task.scenario
    if failure := _goal_out_of_bounds(scenario):
        return failure
    clearance = _clearance_at_goals(scenario, request.poses)
    if clearance.gap < -_ROUNDING:
        return GoalOverlaps(clearance)
    if clearance.gap + len(clearance.agents) * scenario.goal_tolerance.position < scenario.margin:
        return GoalLacksMargin(clearance, scenario.margin)
    return None


def _goal_out_of_bounds(scenario: Scenario) -> Failure | None:
    if scenario.bounds is None:
        return None
    low, high = np.reshape(scenario.bounds, (2, -1))
    for number, agent in enumerate(scenario.agents):
        if (goal := scenario.goal_of(agent)) is not None:
            position = np.array(goal)[POSITION]
            outside = math.dist(position, np.clip(position, low, high))
            if outside >= scenario.goal_tolerance.position:
                return GoalOutOfBounds(number, outside)
    return None


def _clearance_at_goals(scenario: Scenario, poses: Array) -> Clearance:
    """Among the agents that have goals, the still obstacles and the map."""
    agents, states = {}, []
    for number, (agent, pose) in enumerate(zip(scenario.agents, poses, strict=True)):
        if (goal := scenario.goal_of(agent)) is None:
            continue
        may_turn = agent.turns and len(goal) < STATE_SIZE
        if body := _at_any_heading(agent) if may_turn else agent:
            agents[number] = body
            states.append((*goal, *pose[len(goal) :]))
    if not agents:
        return Clearance(math.inf)
    still = {number: shape for number, shape in enumerate(scenario.obstacles) if not shape.moves}
    resting = Scenario(tuple(agents.values()), obstacles=tuple(still.values()), map=scenario.map)
    gap, bodies = PlanValidator(resting).clearance(0.0, states)
    numbers = {BodyKind.AGENT: list(agents), BodyKind.OBSTACLE: list(still), BodyKind.MAP: [0]}
    return Clearance(gap, tuple(Body(kind, numbers[kind][number]) for kind, number in bodies))


def _at_any_heading(agent: Agent) -> Agent | None:
    """The agent with the disc that it covers however it faces, if there is one."""
    if agent.footprint is None:
        return agent
    radius = outlines.inner_radius(agent.footprint)
    return replace(agent, footprint=None, radius=radius) if radius > 0 else None
