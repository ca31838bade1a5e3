"""The formation cost rho, which charges for being out of shape.

Each cost takes one knot, adds `weight` times its gradient and a bound on its curvature to
`derivatives` or to `fits`, and returns its value.
"""

from __future__ import annotations

import math

from ..arrays import Array
from ..jit import inline, routine
from ..kinematics import X, Y, clip
from .team_frame import ERROR, SPRING
from .variables import CostWeights, Iterate, add_isotropic, add_rank_one

SHAPE, DISTANCES, SQUARE = range(3)
FORMATION_COSTS = {"shape": SHAPE, "distances": DISTANCES, "square": SQUARE}

#: The RMS error, in spacings, past which the shape cost grows only linearly. A formation that has
#: to break up for a door then pulls no harder than one that is merely bent.
_SOFTENING = 0.25
#: Goals that are out of shape must not be fought. The cost is off within this many times their
#: misfit of them, and back in full one misfit farther out.
_RELEASE_DISTANCE = 2
#: The curvature of (|d|^2 - span)^2 is 8 d d' + 4 excess. Both ends of d move, so each takes half
#: as much again. The other terms of the square are bounded likewise.
_COUPLING = 1.5


@inline
def shape_cost(count: int, fits: Array, j: int, spacing: float, weight: float) -> float:
    """rho = 2 n s^2 (sqrt(1 + e^2 / s^2) - 1), which is n e^2 while e is small.

    e is the n members' RMS distance from the best-fit shape, in spacings, and s is `_SOFTENING`.
    """
    root = math.sqrt(1 + fits[j, ERROR] / (count * (_SOFTENING * spacing) ** 2))
    fits[j, SPRING] = 2 * weight / (spacing * spacing * root)
    return 2 * count * _SOFTENING**2 * (root - 1)


@inline
def _span(robots: Array, i: int, k: int) -> float:
    """The squared distance between two slots."""
    return float(
        (robots[i].slot_x - robots[k].slot_x) ** 2 + (robots[i].slot_y - robots[k].slot_y) ** 2
    )


@inline
def _length_term(
    paths: Array, i: int, k: int, j: int, span: float, weight: float, derivatives: Array
) -> float:
    """(|x_i - x_k|^2 - span)^2."""
    dx, dy = paths[i, j, X] - paths[k, j, X], paths[i, j, Y] - paths[k, j, Y]
    excess = dx * dx + dy * dy - span
    for end in range(2):
        agent, sign = (k, -1.0) if end else (i, 1.0)
        add_rank_one(
            derivatives, agent, j, (dx, dy, 0.0), 4 * sign * weight * excess, 8 * _COUPLING * weight
        )
        add_isotropic(derivatives, agent, j, 0.0, 0.0, 4 * _COUPLING * weight * max(excess, 0.0))
    return float(excess * excess)


@inline
def distances_cost(
    robots: Array, members: Array, paths: Array, j: int, weight: float, derivatives: Array
) -> float:
    """The paper's rho = sum over pairs of (|x_i - x_k|^2 - |slot_i - slot_k|^2)^2."""
    total = 0.0
    for a in range(len(members)):
        for b in range(a):
            i, k = members[a], members[b]
            total += _length_term(paths, i, k, j, _span(robots, i, k), weight, derivatives)
    return total


@inline
def square_cost(
    robots: Array,
    members: Array,
    paths: Array,
    j: int,
    metres: float,
    weight: float,
    derivatives: Array,
) -> float:
    """The paper's rho for a square ABCD of side d, over metres^4.

    (|A - C|^2 - 2 d^2)^2 + (|B - D|^2 - 2 d^2)^2 + |A + C - B - D|^2 + ((A - C).(B - D))^2.
    """
    a, b, c, d = members[0], members[1], members[2], members[3]
    span = 2 * _span(robots, a, b)
    total = _length_term(paths, a, c, j, span, weight, derivatives)
    total += _length_term(paths, b, d, j, span, weight, derivatives)
    x, y = paths[:, j, X], paths[:, j, Y]
    mid_x, mid_y, area = x[a] + x[c] - x[b] - x[d], y[a] + y[c] - y[b] - y[d], 1 / metres**2
    ac, bd = (x[a] - x[c], y[a] - y[c], 0.0), (x[b] - x[d], y[b] - y[d], 0.0)
    skew = ac[0] * bd[0] + ac[1] * bd[1]
    for agent, side, other, sign in (
        (a, 1, bd, 1),
        (b, -1, ac, 1),
        (c, 1, bd, -1),
        (d, -1, ac, -1),
    ):
        pull = 2 * weight * area
        add_isotropic(
            derivatives, agent, j, side * pull * mid_x, side * pull * mid_y, 2 * _COUPLING * pull
        )
        add_rank_one(derivatives, agent, j, other, 2 * sign * weight * skew, 4 * _COUPLING * weight)
    return float(total + area * (mid_x * mid_x + mid_y * mid_y) + skew * skew)


@inline
def _release(robots: Array, members: Array, paths: Array, j: int, misfit: float) -> float:
    """From 1 down to 0 as the members near goals that are `misfit` out of shape."""
    squared = 0.0
    for i in members:
        squared += (paths[i, j, X] - robots[i].goal_x) ** 2 + (
            paths[i, j, Y] - robots[i].goal_y
        ) ** 2
    return clip(math.sqrt(squared / len(members)) / misfit - _RELEASE_DISTANCE, 0.0, 1.0)


@routine
def add_formation_cost(
    robots: Array,
    members: Array,
    costs: CostWeights,
    current: Iterate,
    fits: Array,
    derivatives: Array,
) -> float:
    """Add the gradient of sum(dt w2 rho) to `derivatives`, and return the sum."""
    total = 0.0
    for j in range(1, len(current.times) if len(members) > 1 else 0):
        weight = costs.formation_weight * (current.times[j] - current.times[j - 1])
        if costs.misfit > 0:
            weight *= _release(robots, members, current.paths, j, costs.misfit)
        if costs.formation == SHAPE:
            total += weight * shape_cost(len(members), fits, j, costs.spacing, weight)
            continue
        weight *= costs.metres**4
        if costs.formation == DISTANCES:
            total += weight * distances_cost(robots, members, current.paths, j, weight, derivatives)
        else:
            total += weight * square_cost(
                robots, members, current.paths, j, costs.metres, weight, derivatives
            )
    return total
