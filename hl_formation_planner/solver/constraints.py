"""Hard constraints on the states of one agent: bounds, and ending at the goal.

Each takes its multiplier's step, y+ = prox(y + sigma K(x)), and adds the gradient for the
extrapolated multiplier 2 y+ - y to `derivatives`, with the curvature sigma K'K' where it is active.
Each returns its largest violation.
"""

from __future__ import annotations

from ..arrays import Array, Record
from ..jit import inline
from ..kinematics import POSITION, YAW, X, Y, clip, into_disc
from ..problem.types import Problem
from .recovery import recovery_span, share_regained
from .variables import BOUNDS, GYAW, YAWYAW, Iterate, add_isotropic, add_rank_one

#: The step of these multipliers, as a share of the costate's.
SIGMA_SHARE = 0.6


@inline
def keep_in_bounds(problem: Problem, current: Iterate, i: int, derivatives: Array) -> float:
    """Each pose stays within the bounds, by the padding, once it has had time to get there."""
    rules, padding = problem.rules, current.status[0].padding
    worst, sigma = 0.0, SIGMA_SHARE * current.status[0].sigma
    robot = problem.robots[i]
    for axis in range(0 if robot.leads or not rules.bounded else POSITION.stop):
        low, high = (rules.y_min, rules.y_max) if axis else (rules.x_min, rules.x_max)
        start, n = current.paths[i, 0, axis], (1.0 - axis, 1.0 * axis, 0.0)
        below, above = max(low + padding - start, 0.0), max(start - high + padding, 0.0)
        for j in range(1, len(current.times)):
            old, x = current.duals[i, j, BOUNDS + axis], current.paths[i, j, axis]
            if old == 0 and low + padding <= x <= high - padding:
                continue
            owed = 1 - share_regained(
                robot, current.times[j] - current.times[0], recovery_span(problem, current)
            )
            b = old / sigma + x
            inside = clip(b, low + padding - owed * below, high - padding + owed * above)
            if old != 0 or inside != b:
                worst = max(worst, abs(x - inside))
                current.duals[i, j, BOUNDS + axis] = new = sigma * (b - inside)
                add_rank_one(derivatives, i, j, n, 2 * new - old, sigma)
    return worst


@inline
def end_at_goal(robot: Record, current: Iterate, i: int, derivatives: Array) -> float:
    """The last pose lies within the goal's room."""
    worst, sigma, j = 0.0, SIGMA_SHARE * current.status[0].sigma, len(current.times) - 1
    ends = current.ends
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
