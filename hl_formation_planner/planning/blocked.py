"""Telling at once that a start, a waypoint or a goal rules out any plan."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..kinematics import POSITION, STATE_SIZE
from ..problem.robots import inscribed_disc
from ..scenario import Agent, Scenario, outlines
from ..validation import PlanValidator
from ..validation.faults import Body, BodyKind, Clearance
from .failures import (
    Failure,
    GoalLacksMargin,
    GoalOutOfBounds,
    GoalOverlaps,
    StartOverlaps,
    WaypointBlocked,
)
from .request import SolveRequest

#: The share of its inscribed radius by which an agent may overlap something and still be led out.
_GRAZE = 0.5
#: An overlap of fewer metres than this is rounding.
_ROUNDING = 1e-9
#: The places that are tried round a waypoint, in its radii: itself, and then three rings of 16.
_RINGS = np.outer((0.3, 0.6, 0.85), np.exp(2j * np.pi * np.arange(16) / 16)).ravel()
_SPOTS = np.vstack([(0.0, 0.0), np.c_[_RINGS.real, _RINGS.imag]])


def blocked_start(request: SolveRequest) -> Failure | None:
    """What overlaps too deeply at the start, if anything does."""
    clearance = request.validator.clearance(request.time, request.poses)
    if clearance.gap >= 0:
        return None
    agents = request.task.scenario.agents
    carriers = range(len(agents))  # The payload has as much leeway as they do.
    inscribed = max(inscribed_disc(agents[number])[0] for number in clearance.agents or carriers)
    return StartOverlaps(clearance) if clearance.gap < -_GRAZE * inscribed else None


def blocked_goal(request: SolveRequest) -> Failure | None:
    """What keeps the team from ending at its goals, if anything that stands still does."""
    if request.task.goals_surely_free:
        return None
    scenario = replace(request.task.scenario, obstacles=request.task.obstacles)
    if failure := _goal_out_of_bounds(scenario):
        return failure
    clearance = _clearance_at_goals(scenario, request.poses)
    if clearance.gap < -_ROUNDING:
        return GoalOverlaps(clearance)
    if (
        clearance.gap + max(len(clearance.agents), 1) * scenario.goal_tolerance.position
        < scenario.margin
    ):
        return GoalLacksMargin(clearance, scenario.margin)
    return None


def blocked_waypoint(request: SolveRequest) -> Failure | None:
    """The first waypoint near which not even the narrowest member, or the payload, has room."""
    task = request.task
    if not len(task.waypoints):
        return None
    scenario = task.scenario
    size = task.problem.robots["inscribed_radius"][task.shape.travellers].min()
    if (formation := scenario.formation) and formation.payload:
        size = max(size, outlines.inner_radius(formation.payload) / task.units.length)
    probe = Agent("probe", "omni", 1.0, radius=float(size) * task.units.length)
    still = _Still(Scenario((probe,), obstacles=task.obstacles, map=scenario.map))
    low, high = np.reshape(scenario.bounds or (-math.inf,) * 2 + (math.inf,) * 2, (2, 2))
    radius = scenario.passing_radius
    for number, waypoint in enumerate(scenario.waypoints[task.passed :], task.passed):
        request.deadline.check()
        places = waypoint + radius * _SPOTS
        inside = places[((places >= low) & (places <= high)).all(axis=1)]
        if not any(still.clearance([(*place, 0.0)]).gap >= scenario.margin for place in inside):
            blocker = still.clearance([(*inside[0], 0.0)]).bodies[-1] if len(inside) else None
            return WaypointBlocked(number, waypoint, radius, blocker)
    return None


class _Still:
    """Clearances among a scenario's still obstacles, which keep their numbers."""

    def __init__(self, scenario: Scenario) -> None:
        self._numbers = [k for k, shape in enumerate(scenario.obstacles) if not shape.moves]
        still = tuple(scenario.obstacles[k] for k in self._numbers)
        self._validator = PlanValidator(replace(scenario, obstacles=still))

    def clearance(self, poses: ArrayLike) -> Clearance:
        gap, bodies = self._validator.clearance(0.0, poses)
        return Clearance(gap, _renumbered(bodies, BodyKind.OBSTACLE, self._numbers))


def _renumbered(bodies: tuple[Body, ...], kind: BodyKind, numbers: list[int]) -> tuple[Body, ...]:
    return tuple(Body(kind, numbers[b.number]) if b.kind is kind else b for b in bodies)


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
    """Among the agents that have goals, the payload, the still obstacles and the map."""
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
    resting = Scenario(tuple(agents.values()), obstacles=scenario.obstacles, map=scenario.map)
    gap, bodies = _Still(resting).clearance(states)
    found = Clearance(gap, _renumbered(bodies, BodyKind.AGENT, list(agents)))
    if (carried := scenario.payload_scenario()) and scenario.goal:
        gap, bodies = _Still(carried).clearance([scenario.goal])
        if gap < found.gap:
            return Clearance(gap, (Body(BodyKind.PAYLOAD), bodies[-1]))
    return found


def _at_any_heading(agent: Agent) -> Agent | None:
    """The agent with the disc that it covers however it faces, if there is one."""
    if agent.footprint is None:
        return agent
    radius = outlines.inner_radius(agent.footprint)
    return replace(agent, footprint=None, radius=radius) if radius > 0 else None
