"""The PDHG iteration.

    y+ = prox(y + sigma K(x))                     costates and multipliers
    x+ = x - M^-1 (grad cost + K'(x)' (2 y+ - y))   states

M is sigma K'(x)' K'(x) plus bounds on the curvature of the costs. It is banded for each agent, so
one iteration carries news along the whole horizon in linear time.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..jit import inline, kernel, routine
from ..kinematics import STATE_SIZE, YAW, X, Y
from ..problem.motion import has_inertia
from ..problem.task import Task
from ..problem.types import Problem
from .banded import COLUMNS, LANES, NARROW, RIGHT, WIDE, place, solve_banded
from .berth_cost import add_berth_cost
from .broad_phase import SKIN, BroadPhase, list_contacts, new_broad_phase
from .carrying import NO_PAYLOAD, PayloadTerms, hand_on, keep_shape, payload_terms, place_payload
from .constraints import end_at_goal, keep_clear, keep_in_bounds
from .cusps import move_cusps
from .dynamics import costate_steps
from .formation_costs import add_formation_cost
from .goal_costs import add_goal_cost
from .heading_cost import add_heading_cost
from .steering_cost import add_steering_cost
from .team_frame import FIT_COLUMNS, fit_knots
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
from .waypoints import NO_PASSAGES, add_route_cost, pass_waypoints, passages_of

#: No knot moves farther in one iteration, in body radii and rad, which keeps the linearised
#: constraints true.
_TRUSTED_MOVE, _TRUSTED_TURN = 0.7, 0.4
_FIXED = 1e30  # a curvature that holds a coordinate still
#: Iterations between moves of the cusps, in which the costates can answer the last move.
_CUSP_PERIOD = 5


class Workspace(NamedTuple):
    """Room for `iterate` to work in."""

    members: Array  # the formation's agents, or a lone agent
    fits: Array  # of their slots at each knot
    needs_fits: bool  # The paper's formation costs alone do without.
    max_error: float
    passages: Array  # a Passage for each waypoint
    payload: PayloadTerms
    derivatives: Array
    flat_derivatives: Array  # the same memory
    preloaded: bool  # whether the caller sets it to users' costs before each single iteration
    band: Array
    broad_phase: BroadPhase


def new_workspace(
    task: Task, current: Iterate, earlier: Workspace | None = None, lag: float = 0.0
) -> Workspace:
    """Room for an iterate of this size, with the multipliers of `earlier`, put off by `lag`."""
    agents, knots, _ = current.paths.shape
    derivatives = np.empty((agents, knots, DERIVATIVES))
    passages, payload = (
        (earlier.passages, earlier.payload) if earlier else (NO_PASSAGES, NO_PAYLOAD)
    )
    return Workspace(
        members=task.shape.travellers if len(task.waypoints) else task.members,
        fits=np.empty((knots, FIT_COLUMNS)),
        needs_fits=task.scenario.objective.formation == "shape"
        or task.shape.rigid
        or bool(len(task.waypoints)),
        max_error=task.shape.max_error,
        passages=passages_of(task, current.paths, passages),
        payload=payload_terms(task, current, payload, lag),
        derivatives=derivatives,
        flat_derivatives=derivatives.reshape(-1),
        preloaded=bool(task.costs),
        band=np.empty((STATE_SIZE * knots + WIDE) * COLUMNS * LANES),
        broad_phase=new_broad_phase(current, len(task.problem.pieces)),
    )


@inline
def _clear(array: Array) -> None:
    for k in range(len(array)):
        array[k] = 0.0


@inline
def _load(band: Array, lane: int, derivatives: Array, i: int, turns: bool) -> None:
    """Put one agent's gradients and curvatures in its lane."""
    for j in range(1, derivatives.shape[1]):
        row = STATE_SIZE * j
        band[place(row + X, RIGHT, lane)] = derivatives[i, j, GX]
        band[place(row + Y, RIGHT, lane)] = derivatives[i, j, GY]
        band[place(row + YAW, RIGHT, lane)] = derivatives[i, j, GYAW]
        band[place(row + X, 0, lane)] = derivatives[i, j, XX]
        band[place(row + X, 1, lane)] = derivatives[i, j, XY]
        band[place(row + X, 2, lane)] = derivatives[i, j, XYAW]
        band[place(row + Y, 0, lane)] = derivatives[i, j, YY]
        band[place(row + Y, 1, lane)] = derivatives[i, j, YYAW]
        band[place(row + YAW, 0, lane)] = derivatives[i, j, YAWYAW] if turns else _FIXED
    for row in range(STATE_SIZE):
        band[place(row, 0, lane)] = _FIXED


@inline
def _primal_step(problem: Problem, current: Iterate, work: Workspace, i: int, lane: int) -> None:
    """Move one agent by the solution in its lane, and note how far."""
    band, paths, listed = work.band, current.paths, work.broad_phase.listed
    move = turn = drift = 0.0
    for j in range(1, len(current.times)):
        move = max(
            move,
            abs(band[place(STATE_SIZE * j + X, RIGHT, lane)]),
            abs(band[place(STATE_SIZE * j + Y, RIGHT, lane)]),
        )
        turn = max(turn, abs(band[place(STATE_SIZE * j + YAW, RIGHT, lane)]))
    share = 1 / max(1.0, move / _TRUSTED_MOVE, turn / _TRUSTED_TURN)
    arm = problem.robots[i].reach - problem.robots[i].radius
    for j in range(1, len(current.times)):
        for k in range(STATE_SIZE):
            paths[i, j, k] -= share * band[place(STATE_SIZE * j + k, RIGHT, lane)]
        shift = abs(paths[i, j, X] - listed[i, j, X]) + abs(paths[i, j, Y] - listed[i, j, Y])
        drift = max(drift, shift + arm * abs(paths[i, j, YAW] - listed[i, j, YAW]))
    status = current.status[0]
    status.drift = max(status.drift, drift)


@routine
def _step_agents(
    problem: Problem, costs: CostWeights, current: Iterate, work: Workspace, first: int
) -> float:
    """The costate and state steps of up to `LANES` agents. Returns the largest violation."""
    band, rows = work.band, STATE_SIZE * len(current.times)
    lanes, wide, worst = min(LANES, len(problem.robots) - first), False, 0.0
    _clear(band)
    for lane in range(LANES):
        if lane >= lanes or problem.robots[first + lane].leads:
            for row in range(rows):
                band[place(row, 0, lane)] = 1.0
            continue
        robot = problem.robots[first + lane]
        wide = wide or has_inertia(robot)
        _load(band, lane, work.derivatives, first + lane, robot.max_turn_rate > 0)
        worst = max(worst, costate_steps(problem, costs.effort, current, first + lane, band, lane))
    if wide:
        solve_banded(band, rows, WIDE)
    else:
        solve_banded(band, rows, NARROW)
    for lane in range(lanes):
        _primal_step(problem, current, work, first + lane, lane)
    return worst


@inline
def _add_costs(
    problem: Problem, costs: CostWeights, current: Iterate, work: Workspace, evaluate: bool
) -> float:
    """Add every built-in cost's derivatives. Returns their sum if `evaluate` is set."""
    robots, members, fits, out, times = (
        problem.robots,
        work.members,
        work.fits,
        work.derivatives,
        current.times,
    )
    cost, routed = add_steering_cost(robots, costs.steering, current, out), 1
    # A call copies all of its arguments, so those that would do nothing are left out.
    if len(work.passages):
        cost += add_route_cost(robots, members, work.passages, costs, times, fits, out)
        routed = work.passages[len(work.passages) - 1].step
    if costs.heading_weight > 0:
        cost += add_heading_cost(robots, members, costs, times, fits, out)
    if problem.rules.moving_berth > problem.rules.margin:
        cost += add_berth_cost(problem, costs.goal_weight, current, out)
    cost += add_goal_cost(problem, costs, current, routed, out, evaluate)
    return cost + add_formation_cost(robots, members, costs, current, fits, out)


@inline
def _room_lacking(problem: Problem, current: Iterate, phase: BroadPhase) -> int:
    """List the contacts if that is due. Returns 0, or how many there are if they do not fit."""
    if current.status[0].drift > SKIN / 2:
        needed = list_contacts(problem, current, phase)
        if needed > len(current.contacts):
            return needed
    return 0


@kernel
def iterate(
    problem: Problem, costs: CostWeights, current: Iterate, work: Workspace, count: int
) -> tuple[float, int, int]:
    """Take `count` iterations in place, or with none just evaluate the paths.

    Returns the cost before the last one, the number taken, and 0 or, having stopped early, the
    number of contacts that `current` needs room for.
    """
    status, cost, payload, members = current.status[0], 0.0, work.payload, work.members
    robots, pieces, vertices, tracks, field, speeds, rules = problem
    carried = Problem(payload.robots, pieces, vertices, tracks, field, speeds, rules)
    for n in range(max(count, 1)):
        if work.needs_fits:
            fit_knots(robots, members, current.paths, work.fits)
        needed = _room_lacking(problem, current, work.broad_phase) if count else 0
        if len(payload.robots):
            place_payload(payload, current, work.fits)
            needed = max(needed, _room_lacking(carried, payload.current, payload.broad_phase))
        if needed and count:
            return cost, n, needed
        if not work.preloaded:
            _clear(work.flat_derivatives)
        cost = _add_costs(problem, costs, current, work, n >= count - 1)
        if len(payload.robots) and rules.moving_berth > rules.margin:
            cost += add_berth_cost(carried, costs.goal_weight, payload.current, payload.derivatives)
        if count == 0:
            break
        worst = max(
            keep_clear(problem, current, work.derivatives),
            keep_in_bounds(problem, current, work.derivatives),
            end_at_goal(problem, current, work.derivatives),
        )
        if len(work.passages):
            missed = pass_waypoints(members, work.passages, current, work.fits, work.derivatives)
            worst = max(worst, missed)
        if work.max_error < math.inf:
            error = keep_shape(
                problem, members, work.max_error, current, work.fits, work.derivatives
            )
            worst = max(worst, error)
        if len(payload.robots):
            worst = max(worst, keep_clear(carried, payload.current, payload.derivatives))
            hand_on(robots, members, payload.derivatives, work.fits, work.derivatives)
        for first in range(0, len(problem.robots), LANES):
            worst = max(worst, _step_agents(problem, costs, current, work, first))
        status.violation = worst
        status.iterations += 1
        if status.iterations % _CUSP_PERIOD == 0:
            move_cusps(problem.robots, current)
    return cost, count, 0
