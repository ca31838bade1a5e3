"""Obstacles as convex pieces."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..scenario import Circle, Obstacle, Point
from .types import PIECE, Array
from .units import Units


def pieces_of(obstacles: Sequence[Obstacle], units: Units, first: int) -> tuple[Array, Array]:
    """PIECE records, and their vertices, which will be stored from row `first` on."""
    rows: list[tuple[float, ...]] = []
    vertices: list[Point] = [(0.0, 0.0)]  # the one vertex of every circle
    for obstacle in obstacles:
        vx, vy = obstacle.velocity
        if isinstance(obstacle, Circle):
            (x, y), r = obstacle.center, obstacle.radius
            orbit, speed = (x, y, 0.0), math.hypot(vx, vy)
            if obstacle.orbit is not None:
                orbit = (*obstacle.orbit.center, obstacle.orbit.rate)
                speed = abs(orbit[2]) * math.dist(obstacle.center, orbit[:2])
            rows.append((x, y, r, r, r, vx, vy, *orbit, speed, 0, 1))
            continue
        for part in _convex_parts(obstacle.points):
            xs, ys = zip(*part, strict=True)
            half_width, half_height = (max(xs) - min(xs)) / 2, (max(ys) - min(ys)) / 2
            x, y = min(xs) + half_width, min(ys) + half_height
            span = len(vertices), len(vertices) + len(part)
            motion = vx, vy, x, y, 0.0, math.hypot(vx, vy)
            rows.append((x, y, 0.0, half_width, half_height, *motion, *span))
            vertices += [(px - x, py - y) for px, py in part]

    pieces = np.array(rows, PIECE)
    numbers = pieces.view(np.float64).reshape(len(pieces), PIECE.itemsize // 8)[:, :-2]
    numbers -= (units.x, units.y, 0, 0, 0, 0, 0, units.x, units.y, 0, 0)
    length, speed = units.length, units.speed
    numbers /= (*[length] * 5, speed, speed, length, length, 1 / units.time, speed)
    pieces["first"] += first
    pieces["last"] += first
    return pieces, np.array(vertices) / length


def _convex_parts(points: Sequence[Point]) -> Iterator[Sequence[Point]]:
    """A convex polygon itself, or else its edges: nothing gets inside without crossing one."""
    edges = list(zip(points, [*points[1:], points[0]], strict=True))
    turns = [
        (b[0] - a[0]) * (c[1] - b[1]) - (b[1] - a[1]) * (c[0] - b[0])
        for (a, b), (_, c) in zip(edges, [*edges[1:], edges[0]], strict=True)
    ]
    if min(turns) >= 0 or max(turns) <= 0:
        yield points
    else:
        yield from edges
