"""The lowest speed limit among the zones and the mask's cells that a straight step touches."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..jit import inline, routine
from ..scenario import Scenario
from .scene import Floats

_Point = tuple[float, float]
_LEFT, _BOTTOM, _RIGHT, _TOP, _SPEED, _CORNERS, _COLUMNS = range(7)


class SlowPlaces(NamedTuple):
    """A scenario's speed zones and its speed mask."""

    zones: Floats  # a row each: its box, its limit and the number of its corners
    corners: Floats  # of one zone after another
    cells: Array  # the mask's, or none
    limits: Floats  # by a cell's value
    percent: bool
    origin: tuple[float, float, float]
    resolution: float


_NOWHERE = SlowPlaces(
    zones=np.empty((0, _COLUMNS)),
    corners=np.empty((0, 2)),
    cells=np.empty((0, 0), np.int8),
    limits=np.empty(0),
    percent=False,
    origin=(0.0, 0.0, 0.0),
    resolution=1.0,
)


def slow_places(scenario: Scenario) -> SlowPlaces:
    """Those of a scenario."""
    places = _NOWHERE
    if scenario.speed_zones:
        rows, corners = [], [point for zone in scenario.speed_zones for point in zone.points]
        for zone in scenario.speed_zones:
            xs, ys = zip(*zone.points, strict=True)
            rows.append((min(xs), min(ys), max(xs), max(ys), zone.max_speed, len(xs)))
        places = places._replace(zones=np.array(rows), corners=np.array(corners))
    if mask := scenario.speed_mask:
        places = places._replace(
            cells=mask.cells,
            limits=mask.limits,
            percent=mask.type == "percent",
            origin=mask.origin,
            resolution=mask.resolution,
        )
    return places


@inline
def _side(a: _Point, b: _Point, c: _Point) -> float:
    """Positive if c is left of the line from a to b."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


@inline
def _segments_meet(a: _Point, b: _Point, c: _Point, d: _Point) -> bool:
    for k in range(2):  # This settles the case of four points on one line.
        if max(a[k], b[k]) < min(c[k], d[k]) or max(c[k], d[k]) < min(a[k], b[k]):
            return False
    return _side(a, b, c) * _side(a, b, d) <= 0 and _side(c, d, a) * _side(c, d, b) <= 0


@inline
def _touches(corners: Floats, first: int, last: int, a: _Point, b: _Point) -> bool:
    """Whether a step meets a polygon's outline, or else the outline winds round its start."""
    winding, tail = 0, (corners[last - 1, 0], corners[last - 1, 1])
    for k in range(first, last):
        head = corners[k, 0], corners[k, 1]
        if _segments_meet(a, b, tail, head):
            return True
        if tail[1] <= a[1] < head[1] and _side(tail, head, a) > 0:
            winding += 1
        elif head[1] <= a[1] < tail[1] and _side(tail, head, a) < 0:
            winding -= 1
        tail = head
    return winding != 0


@inline
def _in_cells(places: SlowPlaces, point: _Point) -> _Point:
    (x, y, yaw), size = places.origin, places.resolution
    dx, dy = (point[0] - x) / size, (point[1] - y) / size
    return math.cos(yaw) * dx + math.sin(yaw) * dy, math.cos(yaw) * dy - math.sin(yaw) * dx


@inline
def _spanned(one: float, other: float, count: int) -> tuple[int, int]:
    """The first of `count` cells in a line that an interval touches, and one past the last."""
    low, high = max(min(one, other), 0.0), min(max(one, other), float(count))
    if low > high:
        return 0, 0
    return max(math.ceil(low) - 1, 0), min(math.floor(high) + 1, count)


@inline
def _mask_limit(places: SlowPlaces, a: _Point, b: _Point) -> float:
    """Row by row, over the columns that the step spans while it is in that row."""
    (u0, v0), (u1, v1), least = _in_cells(places, a), _in_cells(places, b), math.inf
    bottom, top = _spanned(v0, v1, places.cells.shape[0])
    for row in range(bottom, top):
        enters, leaves = 0.0, 1.0
        if v1 != v0:
            enters = min(max((row - v0) / (v1 - v0), 0.0), 1.0)
            leaves = min(max((row + 1 - v0) / (v1 - v0), 0.0), 1.0)
        left, right = _spanned(
            u0 + enters * (u1 - u0), u0 + leaves * (u1 - u0), places.cells.shape[1]
        )
        for column in range(left, right):
            least = min(least, places.limits[places.cells[row, column]])
    return least


@routine
def step_limit(places: SlowPlaces, max_speed: float, a: _Point, b: _Point) -> float:
    """The limit on a step from a to b by an agent of this `max_speed`. Infinity is none."""
    least, first = math.inf, 0
    if places.cells.size:
        least = _mask_limit(places, a, b) * (max_speed / 100 if places.percent else 1.0)
    for k in range(len(places.zones)):
        zone = places.zones[k]
        last = first + int(zone[_CORNERS])
        beside = max(a[0], b[0]) < zone[_LEFT] or min(a[0], b[0]) > zone[_RIGHT]
        beside = beside or max(a[1], b[1]) < zone[_BOTTOM] or min(a[1], b[1]) > zone[_TOP]
        if zone[_SPEED] < least and not beside and _touches(places.corners, first, last, a, b):
            least = zone[_SPEED]
        first = last
    return least
