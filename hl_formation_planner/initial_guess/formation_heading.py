"""How a formation should turn along its route to keep its members off the obstacles."""

from __future__ import annotations

import math

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..arrays import Array
from ..jit import kernel
from ..kinematics import X, Y
from .grid import Grid, cell_of
from .trajectories import running_total

#: The headings that the shape may take. PDHG refines what lies between.
_ANGLES = 32
#: The heading is chosen at stops this share of the shape's radius apart, and this many body radii
#: more. A change of one angle between two then moves the outer members about half as far.
_STOP_SHARE, _LEAST_STOP_SPACING = 0.4, 0.2
#: The most stops, which bounds the work.
_MOST_STOPS = 400
#: Turning holds the team back by about this share of what the outer members must drive for it.
_TURNING_COST = 0.6
#: A change of angle costs this share on top, so that the heading does not dither.
_CHANGE_COST = 0.2


def formation_headings(
    grid: Grid,
    members: Array,
    margin: float,
    route: Array,
    yaws: tuple[float, float],
    weight: float,
) -> Array:
    """The shape's yaw at each of `route`'s points, from `yaws[0]` to `yaws[1]` give or take turns.

    `weight` is the cost, per unit of route, of one member reaching one unit into an obstacle.
    """
    along = running_total(np.hypot(*np.diff(route, axis=0).T))
    radius = float(np.hypot(members["slot_x"], members["slot_y"]).max())
    count = along[-1] / (_STOP_SHARE * radius + _LEAST_STOP_SPACING)
    stops = np.linspace(0, along[-1], int(np.clip(count, 2, _MOST_STOPS)))
    points = np.stack([np.interp(stops, along, axis) for axis in route.T], 1)
    even = np.linspace(*yaws, len(stops))
    costs, chosen = np.empty((len(stops), _ANGLES)), np.zeros(len(stops), np.int64)
    sizes = members["inscribed_radius"] + margin
    _choose(
        grid, members, sizes, points, even, weight * stops[1] / len(members), radius, costs, chosen
    )
    extra = np.unwrap(chosen * 2 * math.pi / _ANGLES)
    extra[1:-1] = uniform_filter1d(extra, 3, mode="nearest")[1:-1]
    return np.asarray(np.interp(along, stops, even + extra))


@kernel
def _choose(
    grid: Grid,
    members: Array,
    sizes: Array,
    points: Array,
    even: Array,
    weight: float,
    radius: float,
    costs: Array,
    chosen: Array,
) -> None:
    """Dynamic programming over the stops, and the angles by which the shape differs from `even`."""
    notch = 2 * math.pi / _ANGLES
    steady = (even[1] - even[0]) * radius
    turns = (
        _TURNING_COST * abs(steady - notch * radius) + _CHANGE_COST * notch * radius,
        _TURNING_COST * abs(steady),
        _TURNING_COST * abs(steady + notch * radius) + _CHANGE_COST * notch * radius,
    )
    for stop in range(len(points)):
        for angle in range(_ANGLES):
            cost = 0.0 if angle == 0 else math.inf
            if stop > 0:
                cost = math.inf
                for change in range(3):
                    cost = min(
                        cost, costs[stop - 1, (angle + 1 - change) % _ANGLES] + turns[change]
                    )
            cos, sin = math.cos(even[stop] + angle * notch), math.sin(even[stop] + angle * notch)
            for m in range(len(members) if cost < math.inf else 0):
                x = points[stop, X] + cos * members[m].slot_x - sin * members[m].slot_y
                y = points[stop, Y] + sin * members[m].slot_x + cos * members[m].slot_y
                row, column = cell_of(grid, x, y)
                cost += weight * max(sizes[m] - grid.clearance[row, column], 0.0) ** 2
            costs[stop, angle] = cost
    for stop in range(len(points) - 1, 0, -1):
        least = math.inf
        for change in range(3):
            angle = (chosen[stop] + 1 - change) % _ANGLES
            if costs[stop - 1, angle] + turns[change] < least:
                least, chosen[stop - 1] = costs[stop - 1, angle] + turns[change], angle
