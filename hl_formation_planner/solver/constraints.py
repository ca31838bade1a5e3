"""Hard constraints on the states: clearance, bounds, and ending at the goal.

Each takes its multiplier's step, y+ = prox(y + sigma K(x)), and adds the gradient for the
extrapolated multiplier 2 y+ - y to `derivatives`, with the curvature sigma K'K' where it is active.
Each returns its largest violation.
"""

from __future__ import annotations

import math

from ..arrays import Array, Record
from ..jit import inline, routine
from ..kinematics import POSITION, YAW, X, Y, clip, into_disc
from ..problem.gaps import is_disc, swings_corners
from ..problem.geometry import ClosestApproach
from ..problem.tracks import piece_at
from ..problem.types import Problem
from .recovery import approach, recovery_span, required_gap_now, share_regained
from .variables import BOUNDS, FIRST_PIECE, GYAW, MAP, YAWYAW, Iterate, add_isotropic, add_rank_one

#: The step of these multipliers, as a share of the costate's.
SIGMA_SHARE = 0.6
#: A contact within this many body radii of being active already damps the motion towards it, with
#: up to this share of an active one's stiffness. Otherwise the paths bounce on and off the walls.
_NEARLY, _EARLY_DAMPING = 0.5, 0.5
#: A deep overlap raises its multiplier no faster than one of this many body radii, or it would
#: overshoot.
DEEPEST = 0.5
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


@routine
def keep_clear(problem: Problem, current: Iterate, derivatives: Array) -> float:
    """Each listed contact keeps its required gap."""
    worst, sigma = 0.0, SIGMA_SHARE * current.status[0].sigma
    for c in range(current.status[0].contacts):
        contact = current.contacts[c]
        found = approach(problem, current, contact, contact.step - 1, contact.step)
        contact.nx, contact.ny = found.nx, found.ny
        if (
            contact.step == 1
            and contact.required_gap < problem.rules.margin + current.status[0].padding / 2
        ):
            found = _departure(problem, current, contact, found)
        short = required_gap_now(problem, current, contact) - found.distance
        old = contact.multiplier
        if old == 0 and short <= -_NEARLY:
            continue
        worst = max(worst, short)
        contact.multiplier = max(old + sigma * min(short, DEEPEST), 0.0)
        size = 2 * contact.multiplier - old
        # Two bodies that both give way close the gap twice as fast.
        stiffness = 2 * sigma if contact.other >= 0 else sigma
        if old == 0 and short < 0:
            stiffness *= _EARLY_DAMPING * (1 + short / _NEARLY)
        for side in range(2 if contact.other >= 0 else 1):
            agent = contact.other if side else contact.agent
            n = (-found.nx, -found.ny, found.turn_b) if side else (found.nx, found.ny, found.turn_a)
            push_apart(derivatives, agent, contact.step, n, found.when, size, stiffness)
            robot = problem.robots[agent]
            if not is_disc(robot):
                rocking = (
                    _ROCKING_DAMPING * stiffness * robot.reach**2 + contact.multiplier * robot.reach
                )
                derivatives[agent, contact.step - 1, YAWYAW] += rocking / 2
                derivatives[agent, contact.step, YAWYAW] += rocking / 2
    return worst


@routine
def keep_in_bounds(problem: Problem, current: Iterate, derivatives: Array) -> float:
    """Each pose stays within the bounds, by the padding, once it has had time to get there."""
    rules, padding = problem.rules, current.status[0].padding
    worst, sigma = 0.0, SIGMA_SHARE * current.status[0].sigma
    for i in range(len(problem.robots) if rules.bounded else 0):
        robot = problem.robots[i]
        for axis in range(0 if robot.leads else POSITION.stop):
            low, high = (rules.y_min, rules.y_max) if axis else (rules.x_min, rules.x_max)
            start, n = current.paths[i, 0, axis], (1.0 - axis, 1.0 * axis, 0.0)
            below, above = max(low + padding - start, 0.0), max(start - high + padding, 0.0)
            for j in range(1, len(current.times)):
                owed = 1 - share_regained(
                    robot, current.times[j] - current.times[0], recovery_span(problem, current)
                )
                old, x = current.duals[i, j, BOUNDS + axis], current.paths[i, j, axis]
                b = old / sigma + x
                inside = clip(b, low + padding - owed * below, high - padding + owed * above)
                if old != 0 or inside != b:
                    worst = max(worst, abs(x - inside))
                    current.duals[i, j, BOUNDS + axis] = new = sigma * (b - inside)
                    add_rank_one(derivatives, i, j, n, 2 * new - old, sigma)
    return worst


@routine
def end_at_goal(problem: Problem, current: Iterate, derivatives: Array) -> float:
    """The last pose lies within the goal's room."""
    worst, sigma, j = 0.0, SIGMA_SHARE * current.status[0].sigma, len(current.times) - 1
    for i in range(len(problem.robots)):
        robot, ends = problem.robots[i], current.ends
        dx, dy = current.paths[i, j, X] - robot.goal_x, current.paths[i, j, Y] - robot.goal_y
        bx, by = ends[i, X] / sigma + dx, ends[i, Y] / sigma + dy
        ux, uy = into_disc(bx, by, robot.goal_room)
        if ux != bx or uy != by or ends[i, X] != 0 or ends[i, Y] != 0:
            worst = max(worst, abs(dx - ux), abs(dy - uy))
            new_x, new_y = sigma * (bx - ux), sigma * (by - uy)
            add_isotropic(derivatives, i, j, 2 * new_x - ends[i, X], 2 * new_y - ends[i, Y], sigma)
            ends[i, X], ends[i, Y] = new_x, new_y
        stiffness = sigma * robot.yaw_scale**2
        turn = current.paths[i, j, YAW] - current.goal_yaws[i]
        b, room = ends[i, YAW] / stiffness + turn, robot.yaw_room
        if robot.has_goal_yaw and (abs(b) > room or ends[i, YAW] != 0):
            worst = max(worst, abs(turn - clip(b, -room, room)))
            new = stiffness * (b - clip(b, -room, room))
            derivatives[i, j, GYAW] += 2 * new - ends[i, YAW]
            derivatives[i, j, YAWYAW] += stiffness
            ends[i, YAW] = new
    return worst
