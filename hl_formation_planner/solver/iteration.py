"""The PDHG iteration.

    y+ = prox(y + sigma K(x))                     costates and multipliers
    x+ = x - M^-1 (grad cost + K'(x)' (2 y+ - y))   states

M is sigma K''K' plus bounds on the curvature of the costs. It is banded for each agent, so one
iteration carries news along the whole horizon in linear time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..jit import inline, kernel, routine
from ..problem.types import Array, Problem
from .banded import COLUMNS, LANES, NARROW, RIGHT, WIDE, place, solve_banded
from .broad_phase import SKIN, BroadPhase, list_contacts, new_lists
from .constraints import end_at_goal, keep_clear, keep_in_bounds
from .cusps import move_cusps
from .dynamics import costate_steps, has_inertia
from .formation_costs import add_formation_cost
from .goal_costs import add_goal_cost
from .steering_cost import add_steering_cost
from .variables import (
    DERIVATIVES,
    GX,
    GY,
    GYAW,
    XX,
    XY,
    XYAW,
    YAWYAW,
    YY,
    YYAW,
    CostWeights,
    Iterate,
)

#: No knot moves farther in one iteration, which keeps the linearised constraints true.
_TRUSTED_MOVE, _TRUSTED_TURN = 0.7, 0.4
_FIXED = 1e30  # a curvature that holds a coordinate still


class Workspace(NamedTuple):
    """Room for `iterate` to work in."""

    members: Array  # the formation's agents
    derivatives: Array
    flat_derivatives: Array  # the same memory
    band: Array
    lists: BroadPhase


def new_workspace(problem: Problem, members: Array, current: Iterate) -> Workspace:
    """Room for an iterate of this size."""
    agents, knots, _ = current.paths.shape
    band = np.empty((3 * knots + WIDE) * COLUMNS * LANES)
    derivatives = np.empty((agents, knots, DERIVATIVES))
    return Workspace(
        members, derivatives, derivatives.reshape(-1), band, new_lists(problem, current)
    )


@inline
def _clear(array: Array) -> None:
    for k in range(len(array)):
        array[k] = 0.0


@inline
def _load(band: Array, lane: int, derivatives: Array, i: int, turns: bool) -> None:
    """Put one agent's gradients and curvatures in its lane."""
    for j in range(1, derivatives.shape[1]):
        row = 3 * j
        band[place(row, RIGHT, lane)] = derivatives[i, j, GX]
        band[place(row + 1, RIGHT, lane)] = derivatives[i, j, GY]
        band[place(row + 2, RIGHT, lane)] = derivatives[i, j, GYAW]
        band[place(row, 0, lane)] = derivatives[i, j, XX]
        band[place(row, 1, lane)] = derivatives[i, j, XY]
        band[place(row, 2, lane)] = derivatives[i, j, XYAW]
        band[place(row + 1, 0, lane)] = derivatives[i, j, YY]
        band[place(row + 1, 1, lane)] = derivatives[i, j, YYAW]
        band[place(row + 2, 0, lane)] = derivatives[i, j, YAWYAW] if turns else _FIXED
    for row in range(3):
        band[place(row, 0, lane)] = _FIXED


@inline
def _descend(problem: Problem, current: Iterate, work: Workspace, i: int, lane: int) -> None:
    """Move one agent by the solution in its lane, and note how far."""
    band, paths, listed = work.band, current.paths, work.lists.listed
    move = turn = drift = 0.0
    for j in range(1, len(current.times)):
        move = max(
            move, abs(band[place(3 * j, RIGHT, lane)]), abs(band[place(3 * j + 1, RIGHT, lane)])
        )
        turn = max(turn, abs(band[place(3 * j + 2, RIGHT, lane)]))
    share = 1 / max(1.0, move / _TRUSTED_MOVE, turn / _TRUSTED_TURN)
    arm = problem.robots[i].reach - problem.robots[i].radius
    for j in range(1, len(current.times)):
        for k in range(3):
            paths[i, j, k] -= share * band[place(3 * j + k, RIGHT, lane)]
        shift = abs(paths[i, j, 0] - listed[i, j, 0]) + abs(paths[i, j, 1] - listed[i, j, 1])
        drift = max(drift, shift + arm * abs(paths[i, j, 2] - listed[i, j, 2]))
    status = current.status[0]
    status.drift = max(status.drift, drift)


@routine
def _step_agents(
    problem: Problem, costs: CostWeights, current: Iterate, work: Workspace, first: int
) -> float:
    """The costate and state steps of up to `LANES` agents. Returns the largest violation."""
    band, rows = work.band, 3 * len(current.times)
    lanes, wide, worst = min(LANES, len(problem.robots) - first), False, 0.0
    _clear(band)
    for lane in range(lanes):
        robot = problem.robots[first + lane]
        wide = wide or has_inertia(robot)
        _load(band, lane, work.derivatives, first + lane, robot.max_turn_rate > 0)
        worst = max(worst, costate_steps(problem, costs.effort, current, first + lane, band, lane))
    for lane in range(lanes, LANES):
        for row in range(rows):
            band[place(row, 0, lane)] = 1.0
    if wide:
        solve_banded(band, rows, WIDE)
    else:
        solve_banded(band, rows, NARROW)
    for lane in range(lanes):
        _descend(problem, current, work, first + lane, lane)
    return worst


@kernel
def iterate(
    problem: Problem, costs: CostWeights, current: Iterate, work: Workspace, count: int
) -> tuple[float, int, int]:
    """Take `count` iterations in place, or with none just price the paths.

    Returns the cost before the last one, the number taken, and 0 or, having stopped early, the
    number of contacts that `current` needs room for.
    """
    status, cost = current.status[0], 0.0
    for n in range(max(count, 1)):
        _clear(work.flat_derivatives)
        cost = add_goal_cost(problem, costs, current, work.derivatives, n >= count - 1)
        cost += add_formation_cost(problem.robots, work.members, costs, current, work.derivatives)
        cost += add_steering_cost(problem.robots, costs.steering, current, work.derivatives)
        if count == 0:
            break
        if status.drift > SKIN / 2:
            needed = list_contacts(problem, current, work.lists)
            if needed > len(current.contacts):
                return cost, n, needed
        worst = max(
            keep_clear(problem, current, work.derivatives),
            keep_in_bounds(problem, current, work.derivatives),
            end_at_goal(problem, current, work.derivatives),
        )
        for first in range(0, len(problem.robots), LANES):
            worst = max(worst, _step_agents(problem, costs, current, work, first))
        status.violation = worst
        status.iterations += 1
        if status.iterations % 5 == 0:
            move_cusps(problem.robots, current)
    return cost, count, 0
