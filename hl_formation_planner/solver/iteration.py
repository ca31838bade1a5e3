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
from .constraints import end_at_goal, keep_clear, keep_in_bounds
from .dynamics import costate_steps, has_inertia
from .formation_costs import add_formation_cost
from .gears import move_cusps
from .goal_costs import add_goal_cost
from .neighbours import SKIN, Lists, list_contacts, new_lists
from .state import GX, GY, GYAW, LOCAL, XX, XY, XYAW, YAWYAW, YY, YYAW, Costs, Iterate
from .steering_cost import add_steering_cost

#: No knot moves farther in one iteration, which keeps the linearised constraints true.
_TRUSTED_MOVE, _TRUSTED_TURN = 0.7, 0.4
_FIXED = 1e30  # a curvature that holds a coordinate still


class Workspace(NamedTuple):
    """Room for `iterate` to work in."""

    members: Array  # the formation's agents
    local: Array
    flat_local: Array  # the same memory
    band: Array
    lists: Lists


def new_workspace(problem: Problem, members: Array, at: Iterate) -> Workspace:
    """Room for an iterate of this size."""
    agents, knots, _ = at.paths.shape
    band = np.empty((3 * knots + WIDE) * COLUMNS * LANES)
    local = np.empty((agents, knots, LOCAL))
    return Workspace(members, local, local.reshape(-1), band, new_lists(problem, at))


@inline
def _clear(array: Array) -> None:
    for k in range(len(array)):
        array[k] = 0.0


@inline
def _load(band: Array, lane: int, local: Array, i: int, turns: bool) -> None:
    """Put one agent's gradients and curvatures in its lane."""
    for j in range(1, local.shape[1]):
        row = 3 * j
        band[place(row, RIGHT, lane)] = local[i, j, GX]
        band[place(row + 1, RIGHT, lane)] = local[i, j, GY]
        band[place(row + 2, RIGHT, lane)] = local[i, j, GYAW]
        band[place(row, 0, lane)] = local[i, j, XX]
        band[place(row, 1, lane)] = local[i, j, XY]
        band[place(row, 2, lane)] = local[i, j, XYAW]
        band[place(row + 1, 0, lane)] = local[i, j, YY]
        band[place(row + 1, 1, lane)] = local[i, j, YYAW]
        band[place(row + 2, 0, lane)] = local[i, j, YAWYAW] if turns else _FIXED
    for row in range(3):
        band[place(row, 0, lane)] = _FIXED


@inline
def _descend(problem: Problem, at: Iterate, work: Workspace, i: int, lane: int) -> None:
    """Move one agent by the solution in its lane, and note how far."""
    band, paths, listed = work.band, at.paths, work.lists.listed
    move = turn = drift = 0.0
    for j in range(1, len(at.times)):
        move = max(
            move, abs(band[place(3 * j, RIGHT, lane)]), abs(band[place(3 * j + 1, RIGHT, lane)])
        )
        turn = max(turn, abs(band[place(3 * j + 2, RIGHT, lane)]))
    share = 1 / max(1.0, move / _TRUSTED_MOVE, turn / _TRUSTED_TURN)
    arm = problem.robots[i].reach - problem.robots[i].radius
    for j in range(1, len(at.times)):
        for k in range(3):
            paths[i, j, k] -= share * band[place(3 * j + k, RIGHT, lane)]
        shift = abs(paths[i, j, 0] - listed[i, j, 0]) + abs(paths[i, j, 1] - listed[i, j, 1])
        drift = max(drift, shift + arm * abs(paths[i, j, 2] - listed[i, j, 2]))
    progress = at.progress[0]
    progress.drift = max(progress.drift, drift)


@routine
def _step_agents(problem: Problem, costs: Costs, at: Iterate, work: Workspace, first: int) -> float:
    """The costate and state steps of up to `LANES` agents. Returns the largest violation."""
    band, rows = work.band, 3 * len(at.times)
    lanes, wide, worst = min(LANES, len(problem.robots) - first), False, 0.0
    _clear(band)
    for lane in range(lanes):
        robot = problem.robots[first + lane]
        wide = wide or has_inertia(robot)
        _load(band, lane, work.local, first + lane, robot.turn_rate > 0)
        worst = max(worst, costate_steps(problem, costs.effort, at, first + lane, band, lane))
    for lane in range(lanes, LANES):
        for row in range(rows):
            band[place(row, 0, lane)] = 1.0
    if wide:
        solve_banded(band, rows, WIDE)
    else:
        solve_banded(band, rows, NARROW)
    for lane in range(lanes):
        _descend(problem, at, work, first + lane, lane)
    return worst


@kernel
def iterate(
    problem: Problem, costs: Costs, at: Iterate, work: Workspace, count: int
) -> tuple[float, int, int]:
    """Take `count` iterations in place, or with none just price the paths.

    Returns the cost before the last one, the number taken, and 0 or, having stopped early, the
    number of contacts that `at` needs room for.
    """
    progress, cost = at.progress[0], 0.0
    for n in range(max(count, 1)):
        _clear(work.flat_local)
        cost = add_goal_cost(problem, costs, at, work.local, n >= count - 1)
        cost += add_formation_cost(problem.robots, work.members, costs, at, work.local)
        cost += add_steering_cost(problem.robots, costs.steering, at, work.local)
        if count == 0:
            break
        if progress.drift > SKIN / 2:
            needed = list_contacts(problem, at, work.lists)
            if needed > len(at.contacts):
                return cost, n, needed
        worst = max(
            keep_clear(problem, at, work.local),
            keep_in_bounds(problem, at, work.local),
            end_at_goal(problem, at, work.local),
        )
        for first in range(0, len(problem.robots), LANES):
            worst = max(worst, _step_agents(problem, costs, at, work, first))
        progress.violation = worst
        progress.iterations += 1
        if progress.iterations % 5 == 0:
            move_cusps(problem.robots, at)
    return cost, count, 0
