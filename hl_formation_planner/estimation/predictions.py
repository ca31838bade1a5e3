"""Where plans expect the moving obstacles: straight on for a few seconds, and not through a wall.

The brake check does not use these. It takes each velocity as it is, over one stop.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..scenario import Circle, Obstacle, OccupancyMap
from ..scenario.obstacles import at_rest
from ..scenario.tracks import FadingTrack
from .obstacles import Snapshot, center

#: A velocity is trusted for this many seconds. People seldom walk straight on for longer, and a
#: robot needs about half of it to step aside.
TRUSTED_TIME = 5.0
# A track begins this many seconds back, as a check of a plan begins with the step that is under
# way.
_PAST = 1.0
# An obstacle that has moved within this many seconds is likely to move again.
_RESTLESS_TIME = 30.0
# A laser marks a walker in the map too, up to about this many metres ahead of the reported outline.
_OWN_MARKS = 0.2


class Predictions:
    """Turns estimated velocities into tracks that fade."""

    def __init__(self) -> None:
        self._walls: list[Obstacle] = []
        self._edges = np.empty((0, 2), complex)
        self._moved: dict[str, float] = {}

    def of(self, seen: Snapshot, grid: OccupancyMap | None, now: float) -> Snapshot:
        """`seen`, with a track in place of each velocity."""
        movers = [number for number, shape in enumerate(seen.obstacles) if shape.moves]
        if not movers:
            return seen
        self._moved = {name: t for name, t in self._moved.items() if self.restless(name, now)}
        self._note_walls(seen)
        obstacles = list(seen.obstacles)
        for number in movers:
            obstacles[number] = self._predicted(obstacles[number].at(now), grid, now)
            self._moved[seen.names[number]] = now
        return Snapshot(tuple(obstacles), seen.names)

    def restless(self, name: str, now: float) -> bool:
        """Whether the obstacle of this name has lately been seen to move."""
        return 0 <= now - self._moved.get(name, -math.inf) < _RESTLESS_TIME

    def _note_walls(self, seen: Snapshot) -> None:
        """People walk round a pillar and carry on, so circles are no walls."""
        walls = [o for o in seen.obstacles if not (isinstance(o, Circle) or o.moves)]
        if walls != self._walls:
            rings = [_corners(wall) for wall in walls]
            edges = [np.c_[ring, np.roll(ring, 1)] for ring in rings]
            self._walls, self._edges = [*walls], np.concatenate([self._edges[:0], *edges])

    def _predicted(self, shape: Obstacle, grid: OccupancyMap | None, now: float) -> Obstacle:
        place, velocity = center(shape), complex(*shape.velocity)
        speed, ahead = abs(velocity), velocity / abs(velocity)
        front = _front(shape, place, ahead)
        room = _way_to_edges(self._edges, place, ahead)
        if grid is not None:
            span = front + _OWN_MARKS, front + speed * TRUSTED_TIME
            room = min(room, _way_to_cells(grid, place, ahead, *span))
        stops = min(max(room - front, 0.0) / speed, TRUSTED_TIME)
        times = np.unique(np.round((-_PAST, stops, TRUSTED_TIME), 3))
        points = place + velocity * np.minimum(times, stops)
        rows = zip((now + times).tolist(), points.real.tolist(), points.imag.tolist(), strict=True)
        return replace(at_rest(shape), track=FadingTrack(rows))


def _corners(shape: Obstacle) -> Array:
    assert not isinstance(shape, Circle)
    return np.array([complex(*point) for point in shape.points])


def _front(shape: Obstacle, place: complex, ahead: complex) -> float:
    """How far the shape reaches from `place` in the direction `ahead`."""
    if isinstance(shape, Circle):
        return shape.radius
    return float(((_corners(shape) - place) / ahead).real.max())


def _way_to_edges(edges: Array, place: complex, ahead: complex) -> float:
    """The distance along a ray to the first of `edges`, (count, 2), that it crosses."""
    ends = (edges - place) / ahead
    a, b = ends[(ends[:, 0].imag > 0) != (ends[:, 1].imag > 0)].T
    crossings = a.real + (b.real - a.real) * a.imag / (a.imag - b.imag)
    return float(crossings[crossings > 0].min(initial=math.inf))


def _way_to_cells(
    grid: OccupancyMap, place: complex, ahead: complex, nearest: float, farthest: float
) -> float:
    """The same to a blocked cell. People come and go over a map's edge, so that is no wall."""
    x, y, yaw = grid.origin
    diagonal = grid.resolution * math.hypot(*grid.blocked.shape)
    ways = np.arange(nearest, min(farthest, nearest + diagonal), grid.resolution / 2)
    cells = (place + ways * ahead - complex(x, y)) * np.exp(-1j * yaw) / grid.resolution
    rows, columns = np.floor(cells.imag).astype(int), np.floor(cells.real).astype(int)
    height, width = grid.blocked.shape
    inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
    return float(ways[inside][grid.blocked[rows[inside], columns[inside]]].min(initial=math.inf))
