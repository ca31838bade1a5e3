"""The clearance constraints: each listed pair keeps its gap in each step."""

from __future__ import annotations

import math

from ..arrays import Array, Record
from ..jit import inline, routine
from ..kinematics import YAW, X, Y, clip
from ..problem.gaps import is_disc, swings_corners
from ..problem.geometry import ClosestApproach
from ..problem.tracks import piece_at
from ..problem.types import Problem
from .broad_phase import BroadPhase
from .constraints import SIGMA_SHARE
from .recovery import approach, required_gap_now
from .variables import FIRST_PIECE, MAP, YAWYAW, Iterate, add_rank_one

#: A contact within this many body radii of being active already damps the motion towards it, with
#: up to this share of an active one's stiffness. Otherwise the paths bounce on and off the walls.
_NEARLY, _EARLY_DAMPING = 0.5, 0.5
#: A deep overlap raises its multiplier no faster than one of this many body radii, or it would
#: overshoot.
DEEPEST = 0.5
#: A robot that lacks this many body radii of its gap from a wall has sunk in. The contact's
#: sigma then gains this many times its multiplier, up to this many times the usual one.
_SUNK, _STIFFENING, _MOST_STIFFENING = 0.25, 5, 20
#: In a narrow gap of the map, a push off one wall can carry a robot past the middle, where the same
#: contact pushes it back. Its multiplier then keeps only this share, or the swings would grow.
_KEPT_ACROSS_RIDGE = 0.25
#: A turn may bring another vertex to the front, which the gap's gradient cannot foresee. So a
#: contact damps the turning of a body with corners, with this share of its stiffness.
_ROCKING_DAMPING = 0.1
#: A start with fewer body radii than this to spare has none.
_NO_SPARE_GAP = 1e-3
#: A first step shorter than this many body radii has no direction to speak of.
_SHORTEST_MOVE = 0.01
#: Two gaps that differ by fewer body radii than this are the same.
_SAME_GAP = 1e-4


@routine
def _departure(
    problem: Problem, current: Iterate, contact: Record, swept: ClosestApproach
) -> ClosestApproach:
    """The first step of a pair that has no gap to spare: it must move apart, or stand still.

    The closest approach is then at the fixed start, where it has no gradient. So the gap is
    extrapolated from its slope there, less a little for each unit moved.
    """
    start = approach(problem, current, contact, 0, 0)
    paths = current.paths
    i = contact.agent
    k = contact.other
    if start.distance > contact.required_gap + _NO_SPARE_GAP:
        return swept
    dx, dy = paths[i, 1, X] - paths[i, 0, X], paths[i, 1, Y] - paths[i, 0, Y]
    gap = start.distance + start.turn_a * (paths[i, 1, YAW] - paths[i, 0, YAW])
    if k >= 0:
        dx, dy = dx - paths[k, 1, X] + paths[k, 0, X], dy - paths[k, 1, Y] + paths[k, 0, Y]
        gap += start.turn_b * (paths[k, 1, YAW] - paths[k, 0, YAW])
    elif k != MAP:
        piece = problem.pieces[FIRST_PIECE - k]
        (x0, y0), (x1, y1) = (
            piece_at(problem.tracks, piece, current.times[0]),
            piece_at(problem.tracks, piece, current.times[1]),
        )
        dx, dy = dx - x1 + x0, dy - y1 + y0
    bias = current.status[0].padding / math.sqrt(dx * dx + dy * dy + _SHORTEST_MOVE**2)
    if start.distance > 0 and swings_corners(problem.robots[i]):
        bias = 0.0  # It would stall, unable to leave so steeply. It is allowed to dip a little.
    nx, ny = start.nx - bias * dx, start.ny - bias * dy
    gap += nx * dx + ny * dy
    if gap >= start.distance > swept.distance + _SAME_GAP:  # Some other part comes nearer.
        return swept
    return ClosestApproach(gap, nx, ny, 1.0, start.turn_a, start.turn_b)


@inline
def push_apart(
    derivatives: Array,
    agent: int,
    step: int,
    n: tuple[float, float, float],
    when: float,
    size: float,
    stiffness: float,
) -> None:
    """Share a contact between the two ends of its step."""
    add_rank_one(derivatives, agent, step - 1, n, (when - 1) * size, (1 - when) * stiffness)
    add_rank_one(derivatives, agent, step, n, -when * size, when * stiffness)


@inline
def _is_wall(problem: Problem, contact: Record) -> bool:
    """Whether a robot could get stuck in the other body. It comes out of a disc on some side."""
    if contact.other <= FIRST_PIECE:
        return not is_disc(problem.pieces[FIRST_PIECE - contact.other])
    return bool(contact.other == MAP)


@inline
def _against_wall(sigma: float, multiplier: float, short: float) -> float:
    """The sigma of a contact with a wall. It grows with the force, once the robot sinks in.

    A large formation pulls so hard that it could otherwise drag a member through a door's jamb
    before the multiplier had grown to hold it.
    """
    sunk = clip(short / _SUNK, 0.0, 1.0)
    return min(sigma + _STIFFENING * multiplier * sunk, _MOST_STIFFENING * sigma)


@routine
def keep_clear(
    problem: Problem, current: Iterate, phase: BroadPhase, part: int, parts: int
) -> float:
    """Step the multipliers of one part of the contacts, and note how each pushes its pair.

    Returns the largest violation.
    """
    status = current.status[0]
    worst, sigma, count = 0.0, SIGMA_SHARE * status.sigma, status.contacts
    pushed, end = count * part // parts, count * (part + 1) // parts
    for c in range(pushed, end):
        contact = current.contacts[c]
        contact.spare -= phase.moved[contact.agent]
        contact.spare -= phase.moved[contact.other] if contact.other >= 0 else 0.0
        old = contact.multiplier
        if old == 0 and contact.spare > _NEARLY and contact.required_gap >= 0:
            continue
        found = approach(problem, current, contact, contact.step - 1, contact.step)
        if contact.other == MAP and contact.nx * found.nx + contact.ny * found.ny < 0:
            contact.multiplier = old = _KEPT_ACROSS_RIDGE * old
        contact.nx, contact.ny = found.nx, found.ny
        if contact.step == 1 and contact.required_gap < problem.rules.margin + status.padding / 2:
            found = _departure(problem, current, contact, found)
        short = required_gap_now(problem, current, contact) - found.distance
        contact.spare = -short
        if old == 0 and short <= -_NEARLY:
            continue
        worst = max(worst, short)
        own = _against_wall(sigma, old, short) if _is_wall(problem, contact) else sigma
        contact.multiplier = max(old + own * min(short, DEEPEST), 0.0)
        push, pushed = phase.pushes[pushed], pushed + 1
        push.contact, push.size = c, 2 * contact.multiplier - old
        # Two bodies that both give way close the gap twice as fast.
        push.stiffness = 2 * own if contact.other >= 0 else own
        if old == 0 and short < 0:
            push.stiffness *= _EARLY_DAMPING * (1 + short / _NEARLY)
        _, push.nx, push.ny, push.when, push.turn_a, push.turn_b = found
    if pushed < end:
        phase.pushes[pushed].contact = -1
    return worst


@inline
def _push(robot: Record, contact: Record, push: Record, second: bool, derivatives: Array) -> None:
    """Add a contact's derivatives for the first or the second of its pair."""
    agent = contact.other if second else contact.agent
    n = (-push.nx, -push.ny, push.turn_b) if second else (push.nx, push.ny, push.turn_a)
    push_apart(derivatives, agent, contact.step, n, push.when, push.size, push.stiffness)
    if not is_disc(robot):
        rocking = (
            _ROCKING_DAMPING * push.stiffness * robot.reach + contact.multiplier
        ) * robot.reach
        derivatives[agent, contact.step - 1, YAWYAW] += rocking / 2
        derivatives[agent, contact.step, YAWYAW] += rocking / 2


@routine
def push_agents(
    robots: Array,
    current: Iterate,
    phase: BroadPhase,
    parts: int,
    agents: tuple[int, int],
    derivatives: Array,
) -> None:
    """Add what `keep_clear` noted in all its `parts` to the derivatives of a range of agents."""
    count = current.status[0].contacts
    for part in range(parts):
        for k in range(count * part // parts, count * (part + 1) // parts):
            push = phase.pushes[k]
            if push.contact < 0:
                break
            contact = current.contacts[push.contact]
            for side in range(2):
                agent = contact.other if side else contact.agent
                if agents[0] <= agent < agents[1]:
                    _push(robots[agent], contact, push, side == 1, derivatives)
