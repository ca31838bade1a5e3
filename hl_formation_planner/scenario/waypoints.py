"""What it means to pass waypoints: to come within a radius of each, in their order."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from . import limits, values
from .values import Point


def checked_waypoints(value: object) -> tuple[Point, ...]:
    """A list of (x, y)."""
    points = values.sequence(value, "a list of [x, y] points")
    values.at_most(len(points), limits.WAYPOINTS, "waypoints")
    return tuple(values.under(index, values.point, point) for index, point in enumerate(points))


def count_passed(
    way: NDArray[np.complex128], waypoints: Sequence[Point] | NDArray[np.float64], radius: float
) -> int:
    """How many of the waypoints are passed on straight lines through the points of `way`."""
    tails, heads = (way[:-1].copy(), way[1:]) if len(way) > 1 else (way.copy(), way)
    for number, waypoint in enumerate(waypoints):
        moves, offsets = heads - tails, complex(*waypoint) - tails
        lengths = np.maximum(np.abs(moves), 1e-12)
        seen = offsets * np.exp(-1j * np.angle(moves))  # along each line, and across it
        near = np.abs(seen - np.clip(seen.real, 0, lengths)) <= radius
        if not near.any():
            return number
        step = int(near.argmax())
        entry = seen[step].real - np.sqrt(max(radius**2 - seen[step].imag ** 2, 0.0))
        tails, heads = tails[step:], heads[step:]
        tails[0] += moves[step] * max(entry, 0.0) / lengths[step]
    return len(waypoints)
