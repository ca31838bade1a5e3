"""The PDHG iteration.

    y+ = prox(y + sigma K(x))                     costates and multipliers
    x+ = x - M^-1 (grad cost + K'(x)' (2 y+ - y))   states

M is sigma K'(x)' K'(x) plus bounds on the curvature of the costs. It is banded for each agent, so
one iteration carries news along the whole horizon in linear time.

An iteration has four stages. In the two that hold most of the work, a large team's contacts and
agents are split into parts that write nothing in common, so threads can take them side by side.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..jit import inline, kernel
from ..parallel import in_parts, parts_for
from ..problem.task import Task
from ..problem.types import Problem
from .banded import new_bands
from .berth_cost import add_berth_cost
from .broad_phase import SKIN, BroadPhase, list_contacts, new_broad_phase
from .carrying import NO_PAYLOAD, PayloadTerms, hand_on, keep_shape, payload_terms, place_payload
from .constraints import end_at_goal, keep_in_bounds
from .contacts import keep_clear, push_agents
from .cusps import move_cusps
from .formation_costs import add_formation_cost
from .goal_costs import add_goal_cost
from .heading_cost import add_heading_cost
from .lanes import LANES, agents_from
from .state_step import step_agents
from .steering_cost import add_steering_cost
from .team_frame import FIT_COLUMNS, add_team_terms, fit_knots, keep_going
from .variables import DERIVATIVES, CostWeights, Iterate
from .waypoints import NO_PASSAGES, add_route_cost, pass_waypoints, passages_of

#: Iterations between moves of the cusps, in which the costates can answer the last move.
_CUSP_PERIOD = 5

_TEAM, _CONTACTS, _AGENTS, _SUMMING_UP, _STAGES = range(5)
#: The columns of `Workspace.totals`.
_COST, _VIOLATION, _DRIFT, _TOTALS = range(4)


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
    bands: Array  # one for each part
    totals: Array  # a row for each part
    broad_phase: BroadPhase


def new_workspace(
    task: Task, current: Iterate, earlier: Workspace | None = None, lag: float = 0.0
) -> Workspace:
    """Room for an iterate of this size, with the multipliers of `earlier`, put off by `lag`."""
    agents, knots, _ = current.paths.shape
    size, parts = agents * knots * DERIVATIVES, parts_for(agents * knots)
    # Each iteration fills these anew, and fresh memory would cost a large team milliseconds.
    spare = earlier.flat_derivatives if earlier else np.empty(0)
    flat = spare[:size] if size <= len(spare) else np.empty(size)
    passages, payload = (
        (earlier.passages, earlier.payload) if earlier else (NO_PASSAGES, NO_PAYLOAD)
    )
    return Workspace(
        members=task.shape.travellers if len(task.waypoints) else task.members,
        fits=np.zeros((knots, FIT_COLUMNS)),
        needs_fits=task.scenario.objective.formation == "shape"
        or task.shape.rigid
        or bool(len(task.waypoints)),
        max_error=task.shape.max_error,
        passages=passages_of(task, current.paths, passages),
        payload=payload_terms(task, current, payload, lag),
        derivatives=flat.reshape(agents, knots, DERIVATIVES),
        flat_derivatives=flat,
        preloaded=bool(task.costs),
        bands=new_bands(parts, knots),
        totals=np.zeros((parts, _TOTALS)),
        broad_phase=new_broad_phase(current, len(task.problem.pieces)),
    )


def iterate(
    problem: Problem,
    costs: CostWeights,
    current: Iterate,
    work: Workspace,
    count: int,
    evaluate: bool = True,
) -> tuple[float, int, int]:
    """Take `count` iterations in place, or with none just evaluate the paths.

    Returns the cost before the last one, which is whole only with `evaluate`; the number taken; and
    0 or, having stopped early, the number of contacts that `current` needs room for.
    """
    run = partial(run_stages, problem, costs, current, work, count, evaluate)
    parts, end = len(work.totals), _STAGES * max(count, 1)
    if parts == 1:
        return run(0, end, 0)
    for stage in range(end):
        shared = stage % _STAGES in (_CONTACTS, _AGENTS)
        cost, taken, room = in_parts(partial(run, stage, stage + 1), parts if shared else 1)[0]
        if room:
            break
    return cost, taken, room


@inline
def _clear(array: Array) -> None:
    for k in range(len(array)):
        array[k] = 0.0


@inline
def _room_lacking(problem: Problem, current: Iterate, phase: BroadPhase) -> int:
    """List the contacts if that is due. Returns 0, or how many there are if they do not fit."""
    if current.status[0].drift > SKIN / 2:
        needed = list_contacts(problem, current, phase)
        if needed > len(current.contacts):
            return needed
    return 0


@inline
def _team_costs(problem: Problem, costs: CostWeights, current: Iterate, work: Workspace) -> float:
    """Add the derivatives of the costs that tie agents together. Returns their sum."""
    robots, members, fits, times = problem.robots, work.members, work.fits, current.times
    cost = add_formation_cost(robots, members, costs, current, fits, work.derivatives)
    # A call copies all of its arguments, so those that would do nothing are left out.
    if len(work.passages):
        cost += add_route_cost(robots, members, work.passages, costs, times, fits)
    if costs.heading_weight > 0:
        cost += add_heading_cost(robots, members, costs, times, fits)
    if problem.rules.moving_berth > problem.rules.margin:
        cost += add_berth_cost(problem, costs.goal_weight, current, work.derivatives)
    return cost


@inline
def _team_stage(
    problem: Problem, costs: CostWeights, current: Iterate, work: Workspace, moving: bool
) -> int:
    """All that concerns the team as a whole. Returns the contacts that need room, or 0."""
    payload, members, fits, out = work.payload, work.members, work.fits, work.derivatives
    robots, pieces, vertices, tracks, field, speeds, rules = problem
    carried = Problem(payload.robots, pieces, vertices, tracks, field, speeds, rules)
    if work.needs_fits:
        fit_knots(robots, members, current.paths, fits)
    needed = _room_lacking(problem, current, work.broad_phase) if moving else 0
    if len(payload.robots):
        place_payload(payload, current, fits)
        needed = max(needed, _room_lacking(carried, payload.current, payload.broad_phase))
    if needed and moving:
        return needed
    if not work.preloaded:
        _clear(work.flat_derivatives)
    cost, worst = _team_costs(problem, costs, current, work), 0.0
    if len(payload.robots) and rules.moving_berth > rules.margin:
        cost += add_berth_cost(carried, costs.goal_weight, payload.current, payload.derivatives)
    if moving:
        keep_going(fits, current.status[0].momentum)
    if moving and len(work.passages):
        worst = pass_waypoints(members, work.passages, current, fits, out)
    if moving and work.max_error < math.inf:
        worst = max(worst, keep_shape(problem, members, work.max_error, current, fits, out))
    if moving and len(payload.robots):
        worst = max(worst, keep_clear(carried, payload.current, payload.broad_phase, 0, 1))
        push_agents(
            carried.robots, payload.current, payload.broad_phase, 1, (0, 1), payload.derivatives
        )
        hand_on(robots, members, payload.derivatives, fits)
    for part in range(len(work.totals)):
        _clear(work.totals[part])
    work.totals[0, _COST], work.totals[0, _VIOLATION] = cost, worst
    return 0


@inline
def _agents_stage(
    problem: Problem,
    costs: CostWeights,
    current: Iterate,
    work: Workspace,
    part: int,
    moving: bool,
    evaluate: bool,
) -> None:
    """One part's agents, four at a time, so that their paths stay in the cache throughout."""
    robots, out, totals, parts = (
        problem.robots,
        work.derivatives,
        work.totals[part],
        len(work.totals),
    )
    quartets = (len(robots) + LANES - 1) // LANES
    begin = LANES * (quartets * part // parts)
    end = min(LANES * (quartets * (part + 1) // parts), len(robots))
    routed = work.passages[len(work.passages) - 1].step if len(work.passages) else 1
    cost, worst, drift = 0.0, totals[_VIOLATION], 0.0
    if moving:
        push_agents(robots, current, work.broad_phase, parts, (begin, end), out)
    for first in range(begin, end, LANES):
        for i in range(first, min(first + LANES, end)):
            cost += add_steering_cost(robots[i], costs.steering, current, i, out)
            cost += add_goal_cost(problem, costs, current, i, routed, out, evaluate)
            if work.needs_fits and len(work.members) and robots[i].member:
                add_team_terms(robots, current.paths, work.fits, i, out)
            if moving:
                worst = max(worst, keep_in_bounds(problem, current, i, out))
                worst = max(worst, end_at_goal(robots[i], current, i, out))
        if moving:
            agents, band = agents_from(first, end), work.bands[part]
            found = step_agents(problem, costs.effort, current, out, work.broad_phase, agents, band)
            worst, drift = max(worst, found[0]), max(drift, found[1])
    if moving and (current.status[0].iterations + 1) % _CUSP_PERIOD == 0:
        move_cusps(robots, current, begin, end)
    totals[_COST], totals[_VIOLATION], totals[_DRIFT] = totals[_COST] + cost, worst, drift


@inline
def _sum_up(current: Iterate, totals: Array, moving: bool) -> float:
    """Note the iteration in the status. Returns the cost."""
    status, cost, worst = current.status[0], 0.0, 0.0
    for part in range(len(totals)):
        cost, worst = cost + totals[part, _COST], max(worst, totals[part, _VIOLATION])
        status.drift = max(status.drift, totals[part, _DRIFT])
    if moving:
        status.violation, status.iterations = worst, status.iterations + 1
    return cost


@kernel
def run_stages(
    problem: Problem,
    costs: CostWeights,
    current: Iterate,
    work: Workspace,
    count: int,
    evaluate: bool,
    first: int,
    end: int,
    part: int,
) -> tuple[float, int, int]:
    """One part of stages first..end-1 of `iterate`, counted through all its iterations."""
    cost, moving, totals = 0.0, count > 0, work.totals
    for number in range(first, end):
        done, stage = divmod(number, _STAGES)
        if stage == _TEAM:
            needed = _team_stage(problem, costs, current, work, moving)
            if needed:
                return cost, done, needed
        elif stage == _CONTACTS and moving:
            worst = keep_clear(problem, current, work.broad_phase, part, len(totals))
            totals[part, _VIOLATION] = max(totals[part, _VIOLATION], worst)
        elif stage == _AGENTS:
            _agents_stage(
                problem, costs, current, work, part, moving, evaluate and done >= count - 1
            )
        elif stage == _SUMMING_UP:
            cost = _sum_up(current, totals, moving)
    return cost, count, 0
