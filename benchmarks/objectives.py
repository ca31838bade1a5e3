"""The paper's objective and the default one, stated again for CasADi's symbols and for numbers.

The formulas are those of docs/method.md, in SI units. The default objective lacks the planner's
small charge for changes of velocity, which would add the last controls to the peers' state.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from statistics import median
from typing import Any

import casadi
import numpy as np
from numpy.typing import NDArray

from hl_formation_planner import Agent, Scenario

Floats = NDArray[np.float64]

# The default objective's weights. A test compares the result with the planner's own cost.
_ARRIVAL, _SHAPE, _HEADING, _EFFORT = 1 / 8, 4.0, 0.8, 0.03
#: The errors, in spacings and in rad, past which those costs grow only linearly.
_SHAPE_SOFTENING, _HEADING_SOFTENING = 0.25, 0.2
#: The arrival cost's width is the goal's tolerance, kept within these many body radii.
_WIDTHS = (0.5, 2.0)


def is_papers(scenario: Scenario) -> bool:
    """Whether the scenario asks for the paper's objective."""
    return scenario.objective.goal == "gaussian"


def body_radius(scenario: Scenario) -> float:
    """The median agent's radius with the margin, which is the planner's unit of length."""
    return median(agent.reach for agent in scenario.agents) + scenario.margin


def pose_cost(scenario: Scenario, poses: Sequence[Any], heading: Any) -> Any:
    """The cost per second of the team's poses. `heading` is a row of `headings`."""
    if is_papers(scenario):
        goal, formation = _gaussian(scenario, poses), _quartic(scenario, poses)
    else:
        goal, formation = _arrival(scenario, poses), _shape(scenario, poses, heading)
    return scenario.weights.time * goal + scenario.weights.formation * formation


def control_cost(scenario: Scenario, agent: Agent, control: Any) -> Any:
    """The cost per second of a velocity, or of a speed and a turn rate."""
    if is_papers(scenario):
        return 0
    squared = control[0] ** 2 + (control[1] * (_yaw_scale(agent) if agent.turns else 1.0)) ** 2
    return scenario.weights.time * _EFFORT * squared / agent.max_speed**2


def headings(scenario: Scenario, paths: Floats) -> Floats:
    """For each knot, the direction of the team's way and the share of its cost that applies.

    The planner too takes these as given when it differentiates.
    """
    slots, points = _slots(scenario), paths[..., 0] + 1j * paths[..., 1]
    extent = max(abs(slot) + a.reach for slot, a in zip(slots, scenario.agents, strict=True))
    centre = points.mean(axis=0)
    way = np.r_[0, np.cumsum(np.abs(np.diff(centre)))]
    ahead, behind = (np.interp(way + step, way, centre) for step in (extent, -extent))
    wanted, fit = np.angle(ahead - behind), slots.conj() @ points
    turning = np.abs(slots).max() * np.abs(np.angle(fit[-1] * np.exp(-1j * wanted)))
    share = np.clip((way[-1] - way - turning) / extent, 0, 1)
    return np.c_[wanted, share * np.minimum(np.abs(fit) / np.sum(np.abs(slots) ** 2), 1)]


def controls_along(scenario: Scenario, times: Floats, paths: Floats) -> Floats:
    """The controls of each step, (agents, steps, 2)."""
    steps = np.diff(paths, axis=1)
    heading = np.exp(1j * (paths[:, :-1, 2] + steps[..., 2] / 2))
    forward = ((steps[..., 0] + 1j * steps[..., 1]) / heading).real
    turns = np.array([agent.turns for agent in scenario.agents])[:, None, None]
    moves = np.where(turns, np.stack([forward, steps[..., 2]], axis=-1), steps[..., :2])
    return moves / np.diff(times)[:, None]


def cost_of(scenario: Scenario, times: Floats, paths: Floats) -> float:
    """The cost of paths, whichever solver made them."""
    controls, wanted, total = controls_along(scenario, times, paths), headings(scenario, paths), 0.0
    for j, dt in enumerate(np.diff(times)):
        total += dt * float(pose_cost(scenario, paths[:, j + 1], wanted[j + 1]))
        for agent, control in zip(scenario.agents, controls[:, j], strict=True):
            total += dt * control_cost(scenario, agent, control)
    return total


def _yaw_scale(agent: Agent) -> float:
    return agent.max_speed / agent.max_turn_rate if agent.max_turn_rate else 0.0


def _slots(scenario: Scenario) -> NDArray[np.complex128]:
    """In the agents' order, about their centre."""
    slots = np.array([complex(*scenario.slots[agent.name]) for agent in scenario.agents])
    return slots - slots.mean()


def _wrapped(angle: Any) -> Any:
    return casadi.atan2(casadi.sin(angle), casadi.cos(angle))


def _off_goal(scenario: Scenario, agent: Agent, pose: Any, yaw_scale: float) -> Any:
    """The squared distance from the goal, with a radian counted as `yaw_scale`."""
    goal = scenario.goal_of(agent)
    assert goal is not None
    squared = (pose[0] - goal[0]) ** 2 + (pose[1] - goal[1]) ** 2
    return squared + (yaw_scale * _wrapped(pose[2] - goal[2])) ** 2 if len(goal) == 3 else squared


def _arrival(scenario: Scenario, poses: Sequence[Any]) -> Any:
    width = np.clip(scenario.goal_tolerance.position, *np.multiply(_WIDTHS, body_radius(scenario)))
    return _ARRIVAL * sum(
        casadi.log1p(_off_goal(scenario, agent, pose, _yaw_scale(agent)) / width**2)
        for agent, pose in zip(scenario.agents, poses, strict=True)
    )


def _shape(scenario: Scenario, poses: Sequence[Any], heading: Any) -> Any:
    """The costs of the distance from the best-fit shape, and of that shape's yaw."""
    assert scenario.formation is not None
    slots, count = _slots(scenario), len(poses)
    x, y = (casadi.vertcat(*(pose[axis] for pose in poses)) for axis in (0, 1))
    dot = casadi.dot(slots.real, x) + casadi.dot(slots.imag, y)
    cross = casadi.dot(slots.real, y) - casadi.dot(slots.imag, x)
    spread = sum(casadi.sumsqr(axis - casadi.sum1(axis) / count) for axis in (x, y))
    misfit = spread + np.sum(np.abs(slots) ** 2) - 2 * casadi.sqrt(dot**2 + cross**2)
    softening = _SHAPE_SOFTENING * scenario.formation.spacing
    shape = 2 * _SHAPE_SOFTENING**2 * (casadi.sqrt(1 + misfit / count / softening**2) - 1)
    cos, sin = casadi.cos(heading[0]), casadi.sin(heading[0])
    askew = casadi.atan2(cos * cross - sin * dot, cos * dot + sin * cross)
    facing = casadi.sqrt(askew**2 + _HEADING_SOFTENING**2) - _HEADING_SOFTENING
    return count * (_SHAPE * shape + _HEADING * heading[1] * facing)


def _gaussian(scenario: Scenario, poses: Sequence[Any]) -> Any:
    pairs = zip(scenario.agents, poses, strict=True)
    return sum(1 - casadi.exp(-_off_goal(scenario, agent, pose, 1.0)) for agent, pose in pairs)


def _quartic(scenario: Scenario, poses: Sequence[Any]) -> Any:
    by_name = {agent.name: pose[:2] for agent, pose in zip(scenario.agents, poses, strict=True)}
    members = [(by_name[name], slot) for name, slot in scenario.slots.items()]
    if scenario.objective.formation == "square":
        (a, first), (b, second), (c, _), (d, _) = members
        diagonal = 2 * math.dist(first, second) ** 2
        rho = (casadi.sumsqr(a - c) - diagonal) ** 2 + (casadi.sumsqr(b - d) - diagonal) ** 2
        return rho + casadi.sumsqr(a + c - b - d) + casadi.dot(a - c, b - d) ** 2
    return sum(
        (casadi.sumsqr(a - b) - math.dist(first, second) ** 2) ** 2
        for (a, first), (b, second) in itertools.combinations(members, 2)
    )
