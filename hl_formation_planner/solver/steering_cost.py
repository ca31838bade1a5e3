"""A small charge for changes of turn rate, which keeps headings from wiggling.

A step takes the heading at its middle, so headings that swing left and right at alternate knots
would otherwise cost next to nothing.
"""

from __future__ import annotations

from ..jit import routine
from ..problem.types import Array
from .state import GYAW, Iterate


@routine
def add_steering_cost(robots: Array, weight: float, at: Iterate, local: Array) -> float:
    """Add the gradient of weight sum(dt (lever change of turn rate)^2), and return the sum.

    dt is the shorter of the two steps. The curvature is then below that of the dynamics' own term
    in the metric as long as 8 weight < sigma.
    """
    total, times, paths = 0.0, at.times, at.paths
    for i in range(len(robots)):
        price = weight * robots[i].lever ** 2
        for j in range(1, len(times) - 1 if price * robots[i].turn_rate > 0 else 0):
            before, after = times[j] - times[j - 1], times[j + 1] - times[j]
            change = (paths[i, j + 1, 2] - paths[i, j, 2]) / after - (
                paths[i, j, 2] - paths[i, j - 1, 2]
            ) / before
            pull = 2 * price * min(before, after) * change
            local[i, j - 1, GYAW] += pull / before
            local[i, j, GYAW] -= pull / before + pull / after
            local[i, j + 1, GYAW] += pull / after
            total += pull * change / 2
    return total
