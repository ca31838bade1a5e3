"""Gaps between convex pieces, at one time and throughout a linear motion.

A piece is a point, a segment or a counter-clockwise polygon, as (n, 2) vertices in its own frame.
A signed gap is the distance between two pieces, or minus the shortest shift that parts them.
"""

from __future__ import annotations

import math

from ..jit import inline, routine
from ..scenario import Pose
from .scene import Floats

#: What a search for a breach returns when there is none.
NEVER = math.inf

# A gap that cannot be told from its floor within this many subdivisions counts as a breach.
MAX_TRIALS = 20_000
MIN_SHARE = 1e-9


@inline
def norm(x: float, y: float) -> float:
    """The length of a vector; several times faster than hypot."""
    return math.sqrt(x * x + y * y)


@inline
def between(start: Pose, end: Pose, share: float) -> Pose:
    """The pose at `share` of the way."""
    return (
        start[0] + share * (end[0] - start[0]),
        start[1] + share * (end[1] - start[1]),
        start[2] + share * (end[2] - start[2]),
    )


@inline
def place(pose: Pose, x: float, y: float) -> tuple[float, float]:
    """Where a point of the body frame is in the world."""
    if x == 0.0 and y == 0.0:
        return pose[0], pose[1]
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    return pose[0] + cos * x - sin * y, pose[1] + sin * x + cos * y


@inline
def closest_approach(x: float, y: float, dx: float, dy: float) -> tuple[float, float]:
    """The least length of (x, y) + s (dx, dy) for s in [0, 1], and that s."""
    along, square = -(x * dx + y * dy), dx * dx + dy * dy
    share = 0.0 if along <= 0.0 else 1.0 if along >= square else along / square
    return norm(x + share * dx, y + share * dy), share


@inline
def edge_distance(edge: Floats, x: float, y: float) -> float:
    """The distance from a point to a segment."""
    ex, ey = edge[1, 0] - edge[0, 0], edge[1, 1] - edge[0, 1]
    return closest_approach(edge[0, 0] - x, edge[0, 1] - y, ex, ey)[0]


@routine
def edge_approach(edge: Floats, x: float, y: float, dx: float, dy: float) -> tuple[float, float]:
    """The least distance from (x, y) + s (dx, dy) to a segment for s in [0, 1], and that s."""
    ax, ay, bx, by = x - edge[0, 0], y - edge[0, 1], x - edge[1, 0], y - edge[1, 1]
    ex, ey = edge[1, 0] - edge[0, 0], edge[1, 1] - edge[0, 1]
    before = ex * ay - ey * ax
    after = before + ex * dy - ey * dx
    if before * after < 0.0:
        share = before / (before - after)
        if 0.0 <= ex * (ax + share * dx) + ey * (ay + share * dy) <= ex * ex + ey * ey:
            return 0.0, share
    least, when = edge_distance(edge, x, y), 0.0
    for distance, share in (
        (edge_distance(edge, x + dx, y + dy), 1.0),
        closest_approach(ax, ay, dx, dy),
        closest_approach(bx, by, dx, dy),
    ):
        if distance < least:
            least, when = distance, share
    return least, when


@routine
def _axis_gap(own: Floats, pose: Pose, other: Floats, at: Pose, nx: float, ny: float) -> float:
    """How far `other` lies beyond `own` along the unit axis n, which is fixed in `own`'s frame."""
    wx, wy = place((0.0, 0.0, pose[2]), nx, ny)
    ox, oy = place((0.0, 0.0, -at[2]), wx, wy)
    return wx * (at[0] - pose[0]) + wy * (at[1] - pose[1]) + _spacing(own, nx, ny, other, ox, oy)


@inline
def _spacing(own: Floats, nx: float, ny: float, other: Floats, ox: float, oy: float) -> float:
    """The axis gap of pieces with a common origin; n and o are the axis in their two frames."""
    farthest, nearest = -math.inf, math.inf
    for k in range(len(own)):
        farthest = max(farthest, nx * own[k, 0] + ny * own[k, 1])
    for k in range(len(other)):
        nearest = min(nearest, ox * other[k, 0] + oy * other[k, 1])
    return nearest - farthest


@routine
def _best_axis(own: Floats, pose: Pose, other: Floats, at: Pose) -> tuple[float, float, float]:
    """The widest axis gap, and its axis, among `own`'s normals and the closest vertices' line."""
    x, y = place((0.0, 0.0, -pose[2]), at[0] - pose[0], at[1] - pose[1])
    cos, sin = math.cos(at[2] - pose[2]), math.sin(at[2] - pose[2])
    closest, nx, ny = math.inf, 1.0, 0.0
    for k in range(len(other)):
        px = x + cos * other[k, 0] - sin * other[k, 1]
        py = y + sin * other[k, 0] + cos * other[k, 1]
        for m in range(len(own)):
            dx, dy = px - own[m, 0], py - own[m, 1]
            if 0.0 < dx * dx + dy * dy < closest:
                closest, nx, ny = dx * dx + dy * dy, dx, dy
    best = (-math.inf, 1.0, 0.0)
    for k in range(-1, len(own)):
        if k >= 0:
            nx, ny = own[k, 1] - own[k - 1, 1], own[k - 1, 0] - own[k, 0]
        length = norm(nx, ny)
        if length > 0.0:
            nx, ny = nx / length, ny / length
            gap = nx * x + ny * y
            gap += _spacing(own, nx, ny, other, cos * nx + sin * ny, cos * ny - sin * nx)
            if gap > best[0]:
                best = (gap, nx, ny)
    return best


@inline
def convex_gap(a: Floats, pose_a: Pose, b: Floats, pose_b: Pose) -> float:
    """The signed gap, which is the widest gap along any axis."""
    return max(_best_axis(a, pose_a, b, pose_b)[0], _best_axis(b, pose_b, a, pose_a)[0])


@inline
def separating_axis(a: Floats, pose_a: Pose, b: Floats, pose_b: Pose) -> tuple[float, float, float]:
    """The signed gap, and the direction in the world along which `b` lies that far beyond `a`."""
    from_a, from_b = _best_axis(a, pose_a, b, pose_b), _best_axis(b, pose_b, a, pose_a)
    if from_a[0] >= from_b[0]:
        nx, ny = place((0.0, 0.0, pose_a[2]), from_a[1], from_a[2])
    else:
        nx, ny = place((0.0, 0.0, pose_b[2]), -from_b[1], -from_b[2])
    return max(from_a[0], from_b[0]), nx, ny


@routine
def _least_axis_gap(
    own: Floats, poses: tuple[Pose, Pose], other: Floats, ats: tuple[Pose, Pose], axis: Pose
) -> float:
    """A lower bound on the gap along one of `own`'s axes while both pieces move.

    Seen from `own`, a vertex w of `other` accelerates by at most t^2 |w| + 2 t |w'| + |w''|, where
    t is `own`'s turn, and so it strays from its chord by at most an eighth of that.
    """
    (p0, p1), (q0, q1) = poses, ats
    turn, other_turn = abs(p1[2] - p0[2]), abs(q1[2] - q0[2])
    x0, y0, x1, y1 = q0[0] - p0[0], q0[1] - p0[1], q1[0] - p1[0], q1[1] - p1[1]
    arm, distance = 0.0, 0.0
    for k in range(len(other)):
        arm = max(arm, norm(other[k, 0], other[k, 1]))
        wx, wy = place((x0, y0, q0[2]), other[k, 0], other[k, 1])
        distance = max(distance, norm(wx, wy))
    speed = norm(x1 - x0, y1 - y0) + other_turn * arm
    bend = turn * turn * (distance + speed) + 2 * turn * speed + other_turn * other_turn * arm
    first = _axis_gap(own, p0, other, q0, axis[1], axis[2])
    return min(first, _axis_gap(own, p1, other, q1, axis[1], axis[2])) - bend / 8


@routine
def convex_breach(
    a: Floats, move_a: tuple[Pose, Pose], b: Floats, move_b: tuple[Pose, Pose], floor: float
) -> float:
    """A share of the motion at which the signed gap is below `floor`, or NEVER.

    The best axis at an interval's middle either proves the whole interval clear or has it halved.
    """
    (a0, a1), (b0, b1) = move_a, move_b
    low, width = 0.0, 1.0
    for _ in range(MAX_TRIALS):
        high = min(low + width, 1.0)
        middle = (low + high) / 2
        pose_a, pose_b = between(a0, a1, middle), between(b0, b1, middle)
        axis_a, axis_b = _best_axis(a, pose_a, b, pose_b), _best_axis(b, pose_b, a, pose_a)
        if max(axis_a[0], axis_b[0]) < floor or width < MIN_SHARE:
            return middle
        part_a = (between(a0, a1, low), between(a0, a1, high))
        part_b = (between(b0, b1, low), between(b0, b1, high))
        if (axis_a[0] >= floor and _least_axis_gap(a, part_a, b, part_b, axis_a) >= floor) or (
            axis_b[0] >= floor and _least_axis_gap(b, part_b, a, part_a, axis_b) >= floor
        ):
            if high == 1.0:
                return NEVER
            low, width = high, 2 * width
        else:
            width = (high - low) / 2
    return low
