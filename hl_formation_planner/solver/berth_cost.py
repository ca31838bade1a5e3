"""The charge for passing an obstacle with less than the berth that is preferred."""

from __future__ import annotations

from ..arrays import Array
from ..jit import routine
from ..kinematics import X, Y, clip, length
from ..problem.types import Problem
from .contacts import push_apart
from .recovery import approach
from .variables import FIRST_PIECE, Iterate

#: Giving up the whole berth costs as much as this many times the time. A tenth of it is then worth
#: a few percent, which is about what a detour for it takes.
_WEIGHT = 6.0


@routine
def add_berth_cost(problem: Problem, weight: float, current: Iterate, derivatives: Array) -> float:
    """The square of the share of the berth that each listed obstacle lacks. Returns the sum.

    It fades out near a robot's target, which may well lie beside a wall.
    """
    total, rules, last = 0.0, problem.rules, len(current.times) - 1
    for c in range(current.status[0].contacts):
        contact = current.contacts[c]
        i, j = contact.agent, contact.step
        moves = (
            contact.other <= FIRST_PIECE and problem.pieces[FIRST_PIECE - contact.other].speed > 0
        )
        berth = rules.moving_berth if moves else rules.berth
        if contact.other >= 0 or berth == rules.margin:
            continue
        paths = current.paths
        to_go = length(paths[i, j, X] - paths[i, last, X], paths[i, j, Y] - paths[i, last, Y])
        found = approach(problem, current, contact, j - 1, j)
        lack = berth * clip(to_go / (2 * berth), 0.0, 1.0) - max(found.distance, 0.0)
        if lack > 0:
            stiffness = 2 * _WEIGHT * weight * (current.times[j] - current.times[j - 1]) / berth**2
            total += stiffness * lack * lack / 2
            n = found.nx, found.ny, found.turn_a
            push_apart(derivatives, i, j, n, found.when, stiffness * lack, stiffness)
    return total
