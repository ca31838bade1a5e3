"""The distance between two convex bodies over one step.

A body's relative positions at the two ends of a step span a convex hull. The distance from the
origin to that hull is the closest approach, so nothing can pass through between samples.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..arrays import Array
from ..jit import inline, routine
from ..kinematics import clip

_TINY = 1e-9
#: The walk takes a few steps for usual bodies. This bounds it should rounding make it circle.
_MOST_GJK_STEPS = 24
#: The directions in which a way out of an overlap is sought, when none is known yet.
_ESCAPE_DIRECTIONS = 16
#: How far outside the hull, in body radii, the way out is then refined from.
_JUST_OUTSIDE = 0.01


class Transform(NamedTuple):
    """A position, and the cosine and sine of a heading."""

    x: float
    y: float
    cos: float
    sin: float


class Sweep(NamedTuple):
    """A body, the rows first..last-1 of the vertices, at the start and the end of a step."""

    start: Transform
    end: Transform
    first: int
    last: int


class ClosestApproach(NamedTuple):
    """The closest approach of body a to body b, and how it changes as they move."""

    distance: float  # negative when they overlap
    nx: float  # the direction in which a gains distance
    ny: float
    when: float  # 0 at the start of the step, 1 at its end
    turn_a: float  # distance gained per radian that a turns
    turn_b: float


class _Corner(NamedTuple):
    """A corner of the hull, and the arms from each body's pose to the vertices that make it."""

    x: float
    y: float
    when: float
    ax: float
    ay: float
    bx: float
    by: float


@inline
def apart(distance: float) -> ClosestApproach:
    """A distance with no direction."""
    return ClosestApproach(distance, 0.0, 0.0, 0.0, 0.0, 0.0)


@inline
def nearer(a: ClosestApproach, b: ClosestApproach) -> ClosestApproach:
    """The closer of two approaches."""
    return a if a.distance < b.distance else b


@inline
def less(found: ClosestApproach, amount: float) -> ClosestApproach:
    """The same approach, between bodies that are thicker by `amount`."""
    distance = found.distance - amount
    return ClosestApproach(distance, found.nx, found.ny, found.when, found.turn_a, found.turn_b)


@inline
def nearest_on_segment(x0: float, y0: float, x1: float, y1: float) -> float:
    """How far along a segment, from 0 to 1, it is nearest to the origin."""
    dx, dy = x1 - x0, y1 - y0
    squared = dx * dx + dy * dy
    return clip(-(x0 * dx + y0 * dy) / squared, 0.0, 1.0) if squared > 1e-18 else 0.5


@inline
def points_approach(x0: float, y0: float, x1: float, y1: float) -> ClosestApproach:
    """The closest approach of two points, given their offset at each end of the step."""
    when = nearest_on_segment(x0, y0, x1, y1)
    x, y = x0 + when * (x1 - x0), y0 + when * (y1 - y0)
    distance = length = math.sqrt(x * x + y * y)
    if distance < _TINY:  # Dead centre: pass on the right.
        x, y = y1 - y0 + _TINY, x0 - x1
        length = math.sqrt(x * x + y * y)
    return ClosestApproach(distance, x / length, y / length, when, 0.0, 0.0)


@inline
def _arm(vertices: Array, body: Sweep, at: Transform, dx: float, dy: float) -> tuple[float, float]:
    """The offset of the body's farthest vertex in direction (dx, dy)."""
    local_x, local_y = at.cos * dx + at.sin * dy, at.cos * dy - at.sin * dx
    best, x, y = -math.inf, 0.0, 0.0
    for k in range(body.first, body.last):
        along = vertices[k, 0] * local_x + vertices[k, 1] * local_y
        if along > best:
            best, x, y = along, vertices[k, 0], vertices[k, 1]
    return at.cos * x - at.sin * y, at.sin * x + at.cos * y


@routine
def _support(vertices: Array, a: Sweep, b: Sweep, nx: float, ny: float) -> _Corner:
    """The hull's corner that lies lowest in direction (nx, ny)."""
    ax, ay = _arm(vertices, a, a.start, -nx, -ny)
    bx, by = _arm(vertices, b, b.start, nx, ny)
    early = _Corner(
        a.start.x + ax - b.start.x - bx, a.start.y + ay - b.start.y - by, 0.0, ax, ay, bx, by
    )
    ax, ay = _arm(vertices, a, a.end, -nx, -ny)
    bx, by = _arm(vertices, b, b.end, nx, ny)
    late = _Corner(a.end.x + ax - b.end.x - bx, a.end.y + ay - b.end.y - by, 1.0, ax, ay, bx, by)
    return early if (early.x - late.x) * nx + (early.y - late.y) * ny < 0 else late


@inline
def distance_along(vertices: Array, a: Sweep, b: Sweep, nx: float, ny: float) -> float:
    """How far apart the bodies stay in one direction: a lower bound on their distance."""
    corner = _support(vertices, a, b, nx, ny)
    return corner.x * nx + corner.y * ny


@inline
def _nearest(p: _Corner, q: _Corner, x: float, y: float) -> tuple[float, float, float]:
    """The share of q in the point of pq nearest to (x, y), and that point's offset from (x, y)."""
    share = nearest_on_segment(p.x - x, p.y - y, q.x - x, q.y - y)
    return share, p.x - x + share * (q.x - p.x), p.y - y + share * (q.y - p.y)


@routine
def _seen_from(
    vertices: Array, a: Sweep, b: Sweep, x: float, y: float, nx: float, ny: float
) -> ClosestApproach:
    """The hull's nearest point to (x, y), by the Gilbert-Johnson-Keerthi walk from (nx, ny).

    The distance is that of its tangent from the origin, or -inf if (x, y) is inside the hull.
    """
    p = q = _support(vertices, a, b, nx, ny)
    share, vx, vy = 0.0, p.x - x, p.y - y
    for _ in range(_MOST_GJK_STEPS):
        squared = vx * vx + vy * vy
        if squared < _TINY * _TINY:
            break
        w = _support(vertices, a, b, vx, vy)
        height = (w.x - x) * vx + (w.y - y) * vy
        if height >= squared * (1 - 1e-7):
            length = math.sqrt(squared)
            nx, ny = vx / length, vy / length
            ax, ay = p.ax + share * (q.ax - p.ax), p.ay + share * (q.ay - p.ay)
            bx, by = p.bx + share * (q.bx - p.bx), p.by + share * (q.by - p.by)
            when = p.when + share * (q.when - p.when)
            return ClosestApproach(
                w.x * nx + w.y * ny, nx, ny, when, ax * ny - ay * nx, by * nx - bx * ny
            )
        pq = (p.x - x) * (q.y - y) - (p.y - y) * (q.x - x)
        qw = (q.x - x) * (w.y - y) - (q.y - y) * (w.x - x)
        wp = (w.x - x) * (p.y - y) - (w.y - y) * (p.x - x)
        if pq * qw > 0 and pq * wp > 0:
            break
        with_p, with_q = _nearest(p, w, x, y), _nearest(q, w, x, y)
        if with_q[1] ** 2 + with_q[2] ** 2 < with_p[1] ** 2 + with_p[2] ** 2:
            p, with_p = q, with_q
        q = w
        share, vx, vy = with_p
    return ClosestApproach(-math.inf, nx, ny, 0.5, 0.0, 0.0)


@routine
def hulls_approach(vertices: Array, a: Sweep, b: Sweep, nx: float, ny: float) -> ClosestApproach:
    """The closest approach of two polygons. (nx, ny) is the last direction found, or zero.

    Overlapping bodies keep to the way out nearest that direction, so that one which has sunk into
    a thin wall comes back on the side that it came from.
    """
    known = nx != 0 or ny != 0
    if not known:
        nx, ny = a.end.x - b.end.x + _TINY, a.end.y - b.end.y
    found = _seen_from(vertices, a, b, 0.0, 0.0, nx, ny)
    if found.distance > -math.inf:
        return found
    depth = -distance_along(vertices, a, b, nx, ny) if known else math.inf
    for k in range(0 if known else _ESCAPE_DIRECTIONS):
        angle = 2 * k * math.pi / _ESCAPE_DIRECTIONS
        cos, sin = math.cos(angle), math.sin(angle)
        trial = -distance_along(vertices, a, b, cos, sin)
        if trial < depth:
            depth, nx, ny = trial, cos, sin
    # Seen from just outside the hull, the nearest face is the way out.
    outside = depth + _JUST_OUTSIDE
    found = _seen_from(vertices, a, b, -outside * nx, -outside * ny, nx, ny)
    return found if found.distance > -math.inf else ClosestApproach(-depth, nx, ny, 0.5, 0.0, 0.0)
