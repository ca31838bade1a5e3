"""A small charge for steering, which irons out an initial guess's zigzags.

A step takes the heading at its middle, so headings that swing left and right at alternate knots
would otherwise cost next to nothing.
"""

from __future__ import annotations

from ..arrays import Array
from ..jit import inline, routine
from ..kinematics import STATE_SIZE, YAW, X
from .variables import Iterate

#: The weight of a change of an omni's velocity, beside that of a change of scaled turn rate.
_SWERVE_SHARE = 0.4


@inline
def _charge(current: Iterate, i: int, k: int, weight: float, derivatives: Array) -> float:
    """weight sum(dt (change of rate)^2) in one coordinate, where dt is the shorter step."""
    total, times, paths = 0.0, current.times, current.paths
    for j in range(1, len(times) - 1):
        before, after = times[j] - times[j - 1], times[j + 1] - times[j]
        early, late = 1 / before, 1 / after
        change = (paths[i, j + 1, k] - paths[i, j, k]) * late
        change -= (paths[i, j, k] - paths[i, j - 1, k]) * early
        pull = 2 * weight * min(before, after) * change
        derivatives[i, j - 1, k] += pull * early
        derivatives[i, j, k] -= pull * (early + late)
        derivatives[i, j + 1, k] += pull * late
        total += pull * change / 2
    return total


@routine
def add_steering_cost(robots: Array, weight: float, current: Iterate, derivatives: Array) -> float:
    """Charge for changes of turn rate, and of an omni's velocity, and add the gradient.

    The dynamics' own term in the metric bounds the curvature, as long as 8 weight < sigma.
    """
    total = 0.0
    for i in range(len(robots) if weight > 0 else 0):
        robot = robots[i]
        for k in range(YAW if robot.wheeled else X, STATE_SIZE if robot.max_turn_rate > 0 else YAW):
            scale = robot.yaw_scale**2 if k == YAW else _SWERVE_SHARE
            total += _charge(current, i, k, weight * scale, derivatives)
    return total
