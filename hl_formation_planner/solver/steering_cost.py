"""A small charge for steering, which irons out an initial guess's zigzags.

A step takes the heading at its middle, so headings that swing left and right at alternate knots
would otherwise cost next to nothing.
"""

from __future__ import annotations

from ..arrays import Array, Record
from ..jit import inline
from ..kinematics import STATE_SIZE, YAW, X
from .variables import Iterate

#: The weight of a change of an omni's velocity, beside that of a change of scaled turn rate.
_SWERVE_SHARE = 0.4


@inline
def _charge(current: Iterate, i: int, k: int, weight: float, derivatives: Array) -> float:
    """weight sum(dt (change of rate)^2) in one coordinate, where dt is the shorter step."""
    total, times, paths, last = 0.0, current.times, current.paths, len(current.times) - 1
    before = times[1] - times[0]
    early, owed = 1 / before, 0.0
    rate, earlier_pull = (paths[i, 1, k] - paths[i, 0, k]) * early, 0.0
    for j in range(1, last):
        after = times[j + 1] - times[j]
        late = 1 / after
        change = (paths[i, j + 1, k] - paths[i, j, k]) * late - rate
        pull = 2 * weight * min(before, after) * change
        slope = (earlier_pull - pull) * early  # in the length of the step before knot j
        derivatives[i, j - 1, k] += owed - slope
        total += pull * change / 2
        before, early, rate, earlier_pull, owed = after, late, rate + change, pull, slope
    derivatives[i, last - 1, k] += owed - earlier_pull * early
    derivatives[i, last, k] += earlier_pull * early
    return total


@inline
def add_steering_cost(
    robot: Record, weight: float, current: Iterate, i: int, derivatives: Array
) -> float:
    """Charge for changes of turn rate, and of an omni's velocity, and add the gradient.

    The dynamics' own term in the metric bounds the curvature, as long as 8 weight < sigma.
    """
    total, end = 0.0, STATE_SIZE if robot.max_turn_rate > 0 else YAW
    for k in range(YAW if robot.wheeled else X, end if weight > 0 else 0):
        scale = robot.yaw_scale**2 if k == YAW else _SWERVE_SHARE
        total += _charge(current, i, k, weight * scale, derivatives)
    return total
