"""Hard constraints on the states: clearance, bounds, and ending at the goal.

Each takes its multiplier's step, y+ = prox(y + sigma K(x)), and adds the gradient for the
extrapolated multiplier 2 y+ - y to `derivatives`, with the curvature sigma K'K' where it is active.
Each returns its largest violation.
"""

from __future__ import annotations

import math

from ..jit import inline, routine
from ..problem.gaps import is_disc, piece_at, swings_corners
from ..problem.geometry import ClosestApproach
from ..problem.models import clamp, into_disc
from ..problem.types import Array, Problem, Record
from .recovery import approach, recovery_span, regained, required_gap_now
from .variables import BOUNDS, FIRST_PIECE, GYAW, MAP, YAWYAW, Iterate, add_isotropic, add_rank_one

#: The step of these multipliers, as a share of the costate's.
_SHARE = 0.6
#: A contact this near to being active already damps the motion towards it. Otherwise the paths
#: bounce on and off the walls.
_NEARLY = 0.5
#: A deep overlap raises its multiplier no faster than one of this depth, or it would overshoot.
_DEEPEST = 0.5


@routine
def _departure(
    problem: Problem, current: Iterate, contact: Record, swept: ClosestApproach
) -> ClosestApproach:
    """The first step of a pair that has no gap to spare: it must move apart, or stand still.

    The closest approach is then at the fixed start, where it has no gradient. So the gap is
    extrapolated from its slope there, less a little for each unit moved.
    """
    start, paths, i, k = (
        approach(problem, current, contact, 0, 0),
        current.paths,
        contact.agent,
        contact.other,
    )
    if start.distance > contact.required_gap + 1e-3:
        return swept
    dx, dy = paths[i, 1, 0] - paths[i, 0, 0], paths[i, 1, 1] - paths[i, 0, 1]
    gap = start.distance + start.turn_a * (paths[i, 1, 2] - paths[i, 0, 2])
    if k >= 0:
        dx, dy = dx - paths[k, 1, 0] + paths[k, 0, 0], dy - paths[k, 1, 1] + paths[k, 0, 1]
        gap += start.turn_b * (paths[k, 1, 2] - paths[k, 0, 2])
    elif k != MAP:
        piece = problem.pieces[FIRST_PIECE - k]
        (x0, y0), (x1, y1) = piece_at(piece, current.times[0]), piece_at(piece, current.times[1])
        dx, dy = dx - x1 + x0, dy - y1 + y0
    bias = current.status[0].padding / math.sqrt(dx * dx + dy * dy + 1e-4)
    if start.distance > 0 and swings_corners(problem.robots[i]):
        bias = 0.0  # It cannot leave so steeply and would stall. The check lets it dip a little.
    nx, ny = start.nx - bias * dx, start.ny - bias * dy
    gap += nx * dx + ny * dy
    if gap >= start.distance > swept.distance + 1e-4:  # Some other part comes nearer.
        return swept
    return ClosestApproach(gap, nx, ny, 1.0, start.turn_a, start.turn_b)


@inline
def _push_apart(
    derivatives: Array,
    agent: int,
    step: int,
    n: tuple[float, float, float],
    when: float,
    size: float,
    stiff: float,
) -> None:
    """Share a contact between the two ends of its step."""
    add_rank_one(derivatives, agent, step - 1, n, (when - 1) * size, (1 - when) * stiff)
    add_rank_one(derivatives, agent, step, n, -when * size, when * stiff)


@routine
def keep_clear(problem: Problem, current: Iterate, derivatives: Array) -> float:
    """gap >= need for each listed contact."""
    worst, sigma = 0.0, _SHARE * current.status[0].sigma
    for c in range(current.status[0].contacts):
        contact = current.contacts[c]
        found = approach(problem, current, contact, contact.step - 1, contact.step)
        contact.nx, contact.ny = found.nx, found.ny
        if (
            contact.step == 1
            and contact.required_gap < problem.rules.margin + current.status[0].padding / 2
        ):
            found = _departure(problem, current, contact, found)
        short, old = (
            required_gap_now(problem, current, contact) - found.distance,
            contact.multiplier,
        )
        if old == 0 and short <= -_NEARLY:
            continue
        worst = max(worst, short)
        contact.multiplier = max(old + sigma * min(short, _DEEPEST), 0.0)
        size = 2 * contact.multiplier - old
        # Two bodies that both give way close the gap twice as fast.
        stiff = 2 * sigma if contact.other >= 0 else sigma
        if old == 0 and short < 0:
            stiff *= 0.5 * (1 + short / _NEARLY)
        for side in range(2 if contact.other >= 0 else 1):
            agent = contact.other if side else contact.agent
            n = (-found.nx, -found.ny, found.turn_b) if side else (found.nx, found.ny, found.turn_a)
            _push_apart(derivatives, agent, contact.step, n, found.when, size, stiff)
            robot = problem.robots[agent]
            if not is_disc(robot):  # A turn may bring another vertex to the front.
                rocking = 0.1 * stiff * robot.reach**2 + contact.multiplier * robot.reach
                derivatives[agent, contact.step - 1, YAWYAW] += rocking / 2
                derivatives[agent, contact.step, YAWYAW] += rocking / 2
    return worst


@routine
def keep_in_bounds(problem: Problem, current: Iterate, derivatives: Array) -> float:
    """Each pose stays within the bounds, by the pad where its start and its goal allow that."""
    rules, padding = problem.rules, current.status[0].padding
    worst, sigma = 0.0, _SHARE * current.status[0].sigma
    for i in range(len(problem.robots) if rules.x_max - rules.x_min < 1e12 else 0):
        robot = problem.robots[i]
        for axis in range(2):
            low, high = (rules.y_min, rules.y_max) if axis else (rules.x_min, rules.x_max)
            start, n = current.paths[i, 0, axis], (1.0 - axis, 1.0 * axis, 0.0)
            below, above = max(low + padding - start, 0.0), max(start - high + padding, 0.0)
            for j in range(1, len(current.times)):
                owed = 1 - regained(
                    robot, current.times[j] - current.times[0], recovery_span(problem, current)
                )
                old, x = current.duals[i, j, BOUNDS + axis], current.paths[i, j, axis]
                b = old / sigma + x
                inside = clamp(b, low + padding - owed * below, high - padding + owed * above)
                if old != 0 or inside != b:
                    worst = max(worst, abs(x - inside))
                    current.duals[i, j, BOUNDS + axis] = new = sigma * (b - inside)
                    add_rank_one(derivatives, i, j, n, 2 * new - old, sigma)
    return worst


@routine
def end_at_goal(problem: Problem, current: Iterate, derivatives: Array) -> float:
    """The last pose lies within the goal's room."""
    worst, sigma, j = 0.0, _SHARE * current.status[0].sigma, len(current.times) - 1
    for i in range(len(problem.robots)):
        robot, ends = problem.robots[i], current.ends
        dx, dy = current.paths[i, j, 0] - robot.goal_x, current.paths[i, j, 1] - robot.goal_y
        bx, by = ends[i, 0] / sigma + dx, ends[i, 1] / sigma + dy
        ux, uy = into_disc(bx, by, robot.goal_room)
        if ux != bx or uy != by or ends[i, 0] != 0 or ends[i, 1] != 0:
            worst = max(worst, abs(dx - ux), abs(dy - uy))
            new_x, new_y = sigma * (bx - ux), sigma * (by - uy)
            add_isotropic(derivatives, i, j, 2 * new_x - ends[i, 0], 2 * new_y - ends[i, 1], sigma)
            ends[i, 0], ends[i, 1] = new_x, new_y
        stiff, turn = sigma * robot.yaw_scale**2, current.paths[i, j, 2] - current.goal_yaws[i]
        b, room = ends[i, 2] / stiff + turn, robot.yaw_room
        if robot.has_goal_yaw and (abs(b) > room or ends[i, 2] != 0):
            worst = max(worst, abs(turn - clamp(b, -room, room)))
            new = stiff * (b - clamp(b, -room, room))
            derivatives[i, j, GYAW] += 2 * new - ends[i, 2]
            derivatives[i, j, YAWYAW] += stiff
            ends[i, 2] = new
    return worst
