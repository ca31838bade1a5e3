"""Waypoints: a constraint on the step that passes each, and a pull towards it until then.

That pull takes the place of the goal's, or a patrol would linger wherever it came by its goal.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Record, record_type
from ..jit import inline, routine
from ..kinematics import X, Y
from ..problem.geometry import ClosestApproach, points_approach
from ..problem.task import Task
from .constraints import SIGMA_SHARE
from .contacts import DEEPEST, push_apart
from .goal_costs import arrival_cost
from .team_frame import CENTRE_X, CENTRE_Y, share_out, turned
from .variables import CostWeights, Iterate

#: The share of a waypoint's radius that the iterate must come within. The rest is for the rollout.
_ROOM = 0.85
#: A waypoint's step is the first within this share of that room, or else the nearest.
_WELL_INSIDE = 0.9


class Passage(NamedTuple):
    """One waypoint that is still to be passed."""

    x: float
    y: float
    room: float
    origin_x: float  # of the slots' frame, from the centre of the slots
    origin_y: float
    step: int
    multiplier: float


NO_PASSAGES = np.empty(0, record_type(Passage))


def passages_of(task: Task, paths: Array, earlier: Array) -> Array:
    """The task's waypoints, each matched to a step, with the multipliers of `earlier` ones."""
    if not len(task.waypoints):
        return NO_PASSAGES
    origins = task.origins(paths)
    room, points = _ROOM * task.waypoint_radius, task.waypoints[:, X] + 1j * task.waypoints[:, Y]
    # By dynamic programming, the knots in rising order that miss by the least in sum.
    totals = np.empty((len(points), len(origins)), np.float32)
    so_far = np.zeros(len(origins), np.float32)
    for number, point in enumerate(points):
        totals[number] = so_far + np.maximum(np.abs(origins - point) - task.waypoint_radius, 0)
        so_far = np.minimum.accumulate(totals[number])
    rows, knot, origin = [], len(origins) - 1, (task.shape.origin.real, task.shape.origin.imag)
    for point, total in zip(points[::-1], totals[::-1], strict=True):
        knot = int(total[: knot + 1].argmin())
        rows.append(Passage(point.real, point.imag, room, *origin, max(knot, 1), 0.0))
    passages = np.array(rows[::-1], NO_PASSAGES.dtype)
    if kept := min(len(earlier), len(passages)):
        passages["multiplier"][-kept:] = earlier["multiplier"][-kept:]
    return passages


@inline
def _offset(passage: Record, fits: Array, j: int) -> tuple[float, float]:
    """From the waypoint to the origin of the slots' frame."""
    x, y = turned(fits, j, passage.origin_x, passage.origin_y)
    return fits[j, CENTRE_X] + x - passage.x, fits[j, CENTRE_Y] + y - passage.y


@routine
def _approach(passage: Record, fits: Array, step: int) -> ClosestApproach:
    (x0, y0), (x1, y1) = _offset(passage, fits, step - 1), _offset(passage, fits, step)
    return points_approach(x0, y0, x1, y1)


@inline
def _miss(passage: Record, fits: Array, step: int) -> float:
    return float(max(_approach(passage, fits, step).distance - _WELL_INSIDE * passage.room, 0.0))


@routine
def pass_waypoints(
    members: Array, passages: Array, current: Iterate, fits: Array, derivatives: Array
) -> float:
    """Move each waypoint's step downhill, and hold it near. Returns the largest violation."""
    worst, sigma = 0.0, SIGMA_SHARE * current.status[0].sigma
    for k in range(len(passages)):
        passage = passages[k]
        first = passages[k - 1].step if k else 1
        last = passages[k + 1].step if k + 1 < len(passages) else len(current.times) - 1
        step = passage.step
        while step < last and _miss(passage, fits, step + 1) < _miss(passage, fits, step):
            step += 1
        while step > first and _miss(passage, fits, step - 1) <= _miss(passage, fits, step):
            step -= 1
        found, old, passage.step = _approach(passage, fits, step), passage.multiplier, step
        excess = found.distance - passage.room
        passage.multiplier = max(old + sigma * min(excess, DEEPEST), 0.0)
        if old > 0 or excess > 0:
            worst, inward = max(worst, excess), (-found.nx, -found.ny, 0.0)
            size = 2 * passage.multiplier - old
            for i in members:
                push_apart(derivatives, i, step, inward, found.when, size, sigma)
    return worst


@routine
def add_route_cost(
    robots: Array,
    members: Array,
    passages: Array,
    costs: CostWeights,
    times: Array,
    fits: Array,
) -> float:
    """Up to the last waypoint, charge the arrival cost of the next one and of each leg after it."""
    total = later = goal_x = goal_y = 0.0
    for i in members:
        goal_x += robots[i].target_x / len(members)
        goal_y += robots[i].target_y / len(members)
    for k in range(len(passages) - 1, -1, -1):
        passage = passages[k]
        leg = (goal_x - passage.x) ** 2 + (goal_y - passage.y) ** 2
        later += arrival_cost(leg, passage.room, True)[0]
        goal_x, goal_y = passage.x, passage.y
        for j in range(passages[k - 1].step if k else 1, passage.step):
            dx, dy = _offset(passage, fits, j)
            value, slope = arrival_cost(dx * dx + dy * dy, passage.room, True)
            weight = costs.goal_weight * (times[j] - times[j - 1])
            total += weight * len(members) * (value + later)
            pull = 2 * weight * slope
            share_out(fits, j, (pull * dx, pull * dy, 0.0), pull)
    return total
