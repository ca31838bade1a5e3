"""Obstacles as convex pieces."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Array
from ..scenario import Circle, Obstacle, Point
from ..scenario.tracks import Track, fades_at, position_on
from .tracks import COLUMNS
from .types import PIECE, Piece
from .units import Units

NO_TRACKS = np.empty((0, COLUMNS))
#: The speed of a piece that stands until it fades, so that it counts among those that move.
_CREEPING = 1e-9


def pieces_of(
    obstacles: Sequence[Obstacle], units: Units, first: int
) -> tuple[Array, Array, Array]:
    """PIECE records; their vertices, which will be stored from row `first` on; and the tracks."""
    vertices: list[Point] = [(0.0, 0.0)]  # the one vertex of every circle
    rows: list[Piece] = []
    tracks, stored = [NO_TRACKS], 0
    for obstacle in obstacles:
        if isinstance(obstacle, Circle):
            parts = [_circle(obstacle, units, first)]
        else:
            parts = [
                _polygon(corners, obstacle.velocity, units, first, vertices)
                for corners in _convex_parts(obstacle.points)
            ]
        if obstacle.track and obstacle.moves:
            tracks.append(shifts := _shifts(obstacle.track, units))
            until = fades_at(obstacle.track) / units.time
            parts = _on_track(parts, shifts, stored, until)
            stored += len(shifts)
        rows += parts
    return np.array(rows, PIECE), np.array(vertices) / units.length, np.concatenate(tracks)


def _shifts(track: Track, units: Units) -> Array:
    origin = (0.0, *position_on(track, 0.0))
    return np.asarray((np.array(track) - origin) / (units.time, units.length, units.length))


def _on_track(parts: list[Piece], shifts: Array, first: int, until: float) -> list[Piece]:
    durations, *ways = np.diff(shifts, axis=0).T
    speed, last = float((np.hypot(*ways) / durations).max(initial=_CREEPING)), first + len(shifts)
    return [
        part._replace(speed=speed, track_first=first, track_last=last, until=until)
        for part in parts
    ]


def _circle(circle: Circle, units: Units, vertex: int) -> Piece:
    (x, y), (vx, vy) = units.point(circle.center), circle.velocity
    radius = circle.radius / units.length
    piece = Piece(
        x=x,
        y=y,
        half_width=radius,
        half_height=radius,
        vx=vx / units.speed,
        vy=vy / units.speed,
        speed=math.hypot(vx, vy) / units.speed,
        first=vertex,
        last=vertex + 1,
        radius=radius,
    )
    if (orbit := circle.orbit) is None:
        return piece
    (x, y) = units.point(orbit.center)
    speed = abs(orbit.rate) * math.dist(circle.center, orbit.center)
    rate = orbit.rate / (1 / units.time)
    return piece._replace(orbit_x=x, orbit_y=y, orbit_rate=rate, speed=speed / units.speed)


def _polygon(
    corners: Sequence[Point], velocity: Point, units: Units, first: int, vertices: list[Point]
) -> Piece:
    """The piece of a convex polygon. Its corners, about its middle, are added to `vertices`."""
    xs, ys = zip(*corners, strict=True)
    half_width, half_height = (max(xs) - min(xs)) / 2, (max(ys) - min(ys)) / 2
    middle_x, middle_y = min(xs) + half_width, min(ys) + half_height
    first += len(vertices)
    vertices += [(x - middle_x, y - middle_y) for x, y in corners]
    (x, y), (vx, vy) = units.point((middle_x, middle_y)), velocity
    return Piece(
        x=x,
        y=y,
        half_width=half_width / units.length,
        half_height=half_height / units.length,
        vx=vx / units.speed,
        vy=vy / units.speed,
        speed=math.hypot(vx, vy) / units.speed,
        first=first,
        last=first + len(corners),
    )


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
