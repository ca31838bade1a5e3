"""The yaw that a formation is to have along its way. The searches and the solver agree on it."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..jit import inline
from ..kinematics import wrap_all
from .shape import fit_shapes
from .task import Task

#: A heading error is charged by its square up to about this many rad, and then by its size. So a
#: shape that has no room to turn pulls no harder than one that is merely askew.
_SOFTENING = 0.2
#: A move is short unless it has room for the turns at its ends, and for this many times the
#: team's own radius between them.
_LEAST_CRUISE = 2


@inline
def heading_cost(error: float) -> tuple[float, float, float]:
    """The charge for an error in rad, its slope, and a bound on its curvature."""
    root = math.sqrt(error * error + _SOFTENING * _SOFTENING)
    return root - _SOFTENING, error / root, 1 / root


def wanted_headings(task: Task, centre: Array, ends: tuple[float, float]) -> Array | None:
    """The shape's yaw at each point of its way, as x + iy, or None if it is free.

    `ends` are the yaws with which it begins and ends.
    """
    if task.heading is None:
        return None
    along = np.zeros(len(centre))
    np.cumsum(np.abs(centre[1:] - centre[:-1]), out=along[1:])
    wanted = np.full(len(centre), task.heading)
    if math.isnan(task.heading):
        ahead, behind = (
            np.interp(along + way, along, centre) for way in (task.shape.extent, -task.shape.extent)
        )
        wanted = np.angle(ahead - behind)
    turning = task.shape.radius * np.abs(wrap_all(wanted[[0, -1]] - ends)).sum()
    return wanted if along[-1] > turning + _LEAST_CRUISE * task.shape.extent else None


def holds_heading(task: Task, paths: Array) -> bool:
    """Whether the shape's heading counts on these paths of the whole team."""
    if task.heading is None:
        return False
    centre, yaws = fit_shapes(task.problem.robots[task.members], paths[task.members])
    return wanted_headings(task, centre, (yaws[0], yaws[-1])) is not None
