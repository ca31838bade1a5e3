"""The constraints of a team that carries something: `max_error`, and the payload's clearance.

The payload is a problem of its own with one robot, whose poses are the team's best fit. So it has
the same contacts as any robot, and their gradients are handed on to the members.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..jit import inline, routine
from ..kinematics import STATE_SIZE, YAW, X, Y, into_disc, length, wrap
from ..problem.shape import payload_paths
from ..problem.task import Task
from ..problem.types import ROBOT, Problem
from .broad_phase import BroadPhase, new_broad_phase
from .constraints import SIGMA_SHARE
from .recovery import recovery_span
from .team_frame import CENTRE_X, CENTRE_Y, COS, SIN, moment_of, off_slot, share_out, turned
from .variables import (
    DERIVATIVES,
    GX,
    GY,
    GYAW,
    SLOT,
    XX,
    YAWYAW,
    YY,
    Iterate,
    add_isotropic,
    new_iterate,
)
from .warm_start import shifted

#: The share of `max_error` that the iterate may use. The rest is for the rollout's error.
_ERROR_ROOM = 0.5


class PayloadTerms(NamedTuple):
    """The payload's own iterate and work space. Without a payload, `robots` is empty."""

    robots: Array
    current: Iterate
    broad_phase: BroadPhase
    derivatives: Array


def _terms(robots: Array, current: Iterate, pieces: int) -> PayloadTerms:
    derivatives = np.empty((1, len(current.times), DERIVATIVES))
    return PayloadTerms(robots, current, new_broad_phase(current, pieces), derivatives)


def _at(times: Array, paths: Array) -> Iterate:
    return new_iterate(times, paths, np.zeros(paths.shape[:2], np.int64), np.zeros(1))


NO_PAYLOAD = _terms(np.empty(0, ROBOT), _at(np.zeros(1), np.zeros((1, 1, STATE_SIZE))), 0)


def payload_terms(task: Task, team: Iterate, earlier: PayloadTerms, lag: float) -> PayloadTerms:
    """The payload on the team's times, with the multipliers of `earlier`, delayed by `lag`."""
    if not len(task.shape.payload):
        return NO_PAYLOAD
    paths = payload_paths(task.problem.robots[task.members], team.paths[task.members])
    current = _at(team.times, paths)
    if len(earlier.robots):
        current = shifted(task.shape.payload, earlier.current, lag, team.times, paths[:, 0].copy())
    current = current._replace(contacts=np.resize(current.contacts, len(team.contacts)))
    return _terms(task.shape.payload, current, len(task.problem.pieces))


@routine
def place_payload(payload: PayloadTerms, team: Iterate, fits: Array) -> None:
    """Put the payload at the best fit, and give it the team's step size and padding."""
    paths, listed, own = (
        payload.current.paths,
        payload.broad_phase.listed,
        payload.current.status[0],
    )
    status, yaw, arm = team.status[0], paths[0, 0, YAW], payload.robots[0].reach
    if own.padding != status.padding or own.lenient != status.lenient:
        own.drift = math.inf
    own.sigma, own.padding, own.lenient = status.sigma, status.padding, status.lenient
    for j in range(len(team.times)):
        yaw += wrap(math.atan2(fits[j, SIN], fits[j, COS]) - yaw)
        paths[0, j, X], paths[0, j, Y], paths[0, j, YAW] = fits[j, CENTRE_X], fits[j, CENTRE_Y], yaw
        if own.drift < math.inf:
            shift = length(paths[0, j, X] - listed[0, j, X], paths[0, j, Y] - listed[0, j, Y])
            own.drift = max(own.drift, shift + arm * abs(yaw - listed[0, j, YAW]))
        for k in range(DERIVATIVES):
            payload.derivatives[0, j, k] = 0.0


@routine
def hand_on(robots: Array, members: Array, own: Array, fits: Array) -> None:
    """Turn the payload's `own` derivatives into the members'."""
    count, moment = len(members), moment_of(robots, members)
    for j in range(1, len(fits)):
        push = own[0, j, GX] / count, own[0, j, GY] / count, own[0, j, GYAW] / moment
        curvature = (own[0, j, XX] + own[0, j, YY]) / count + own[0, j, YAWYAW] / moment
        share_out(fits, j, push, curvature)


@inline
def _largest_error(robots: Array, members: Array, paths: Array, fits: Array) -> float:
    largest = 0.0
    for i in members:
        dx, dy = off_slot(robots, paths, fits, i, 0)
        largest = max(largest, length(dx, dy))
    return largest


@routine
def keep_shape(
    problem: Problem,
    members: Array,
    max_error: float,
    current: Iterate,
    fits: Array,
    derivatives: Array,
) -> float:
    """Each member stays near its slot, once it has had time to get there. Returns the violation."""
    robots, duals, times = problem.robots, current.duals, current.times
    worst, sigma = 0.0, SIGMA_SHARE * current.status[0].sigma
    count, moment, span = len(members), moment_of(robots, members), recovery_span(problem, current)
    excess = max(
        _largest_error(robots, members, current.paths, fits) - _ERROR_ROOM * max_error, 0.0
    )
    for j in range(1, len(times)):
        room = _ERROR_ROOM * max_error + excess * max(1 - ((times[j] - times[0]) / span) ** 2, 0.0)
        force_x = force_y = torque = stiffness = 0.0
        for i in members:
            dx, dy = off_slot(robots, current.paths, fits, i, j)
            old_x, old_y = duals[i, j, SLOT + X], duals[i, j, SLOT + Y]
            bx, by = old_x / sigma + dx, old_y / sigma + dy
            ux, uy = into_disc(bx, by, room)
            if ux == bx and uy == by and old_x == 0 and old_y == 0:
                continue
            worst, stiffness = max(worst, length(dx, dy) - room), sigma
            duals[i, j, SLOT + X], duals[i, j, SLOT + Y] = sigma * (bx - ux), sigma * (by - uy)
            gx, gy = 2 * duals[i, j, SLOT + X] - old_x, 2 * duals[i, j, SLOT + Y] - old_y
            add_isotropic(derivatives, i, j, gx, gy, 0.0)
            x, y = turned(fits, j, robots[i].slot_x, robots[i].slot_y)
            force_x, force_y, torque = force_x + gx, force_y + gy, torque + x * gy - y * gx
        if stiffness:  # The fit moves with the members, so the team as a whole feels nothing.
            reaction = -force_x / count, -force_y / count, -torque / moment
            share_out(fits, j, reaction, stiffness)
    return worst
