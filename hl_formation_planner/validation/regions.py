"""Gaps between an agent and a region: a polygon, or the blocked part of a map.

A region is known by its outline and does not turn; poses here are relative to it. A body that
starts outside and keeps off every edge stays outside, so only bad starts need the inside test.
"""

from __future__ import annotations

import math

from ..jit import inline, routine
from ..scenario import Pose
from .convex import (
    MAX_TRIALS,
    MIN_SHARE,
    NEVER,
    between,
    convex_breach,
    convex_gap,
    edge_approach,
    edge_distance,
    norm,
    place,
)
from .outline import Outline
from .scene import Floats

AT_REST = (0.0, 0.0, 0.0)


@routine
def next_edge(outline: Outline, k: int, box: tuple[float, float, float, float]) -> int:
    """The first edge from row k on whose bounds meet (left, bottom, right, top), or -1."""
    edges, skips = outline
    while k < len(skips):
        x0, y0, x1, y1 = edges[k, 0, 0], edges[k, 0, 1], edges[k, 1, 0], edges[k, 1, 1]
        if (
            max(x0, x1) < box[0]
            or max(y0, y1) < box[1]
            or min(x0, x1) > box[2]
            or min(y0, y1) > box[3]
        ):
            k = max(skips[k], k + 1)
        elif skips[k] == 0:
            return k
        else:
            k += 1
    return -1


@inline
def square(x: float, y: float, half: float) -> tuple[float, float, float, float]:
    """The box that reaches `half` from a point on each side."""
    return x - half, y - half, x + half, y + half


@routine
def is_inside(outline: Outline, hollow: bool, x: float, y: float) -> bool:
    """Whether the region holds the point. A `hollow` region is what its outline leaves out."""
    inside, ray = hollow, (x, y, math.inf, y)
    k = next_edge(outline, 0, ray)
    while k >= 0:
        edge = outline.edges[k]
        x0, y0, x1, y1 = edge[0, 0] - x, edge[0, 1] - y, edge[1, 0] - x, edge[1, 1] - y
        if (y0 > 0.0) != (y1 > 0.0) and (x0 * y1 > x1 * y0) == (y1 > y0):
            inside = not inside
        k = next_edge(outline, k + 1, ray)
    return inside


@routine
def nearest_edge(outline: Outline, x: float, y: float) -> tuple[float, int]:
    """The distance from a point to the outline, and the edge at that distance."""
    least, nearest = math.inf, -1
    k = next_edge(outline, 0, square(x, y, least))
    while k >= 0:
        distance = edge_distance(outline.edges[k], x, y)
        if distance < least:
            least, nearest = distance, k
        k = next_edge(outline, k + 1, square(x, y, least))
    return least, nearest


@routine
def region_gap(
    outline: Outline, hollow: bool, body: Floats, arm: float, pose: Pose, disc: Pose
) -> float:
    """The least signed gap from the vertices `body` to an edge, or from a disc inside the body.

    `disc` is (x, y, radius) in the body frame. It tells how deep a buried body lies.
    """
    x, y = place(pose, disc[0], disc[1])
    distance = nearest_edge(outline, x, y)[0]
    gap = (-distance if is_inside(outline, hollow, x, y) else distance) - disc[2]
    k = -1
    while len(body) > 1:
        k = next_edge(outline, k + 1, square(pose[0], pose[1], arm + max(gap, 0.0)))
        if k < 0:
            break
        gap = min(gap, convex_gap(body, pose, outline.edges[k], AT_REST))
    return gap


@routine
def edge_breach(
    edge: Floats, body: Floats, arm: float, move: tuple[Pose, Pose], floor: float
) -> float:
    """A share of the motion at which `body` has less than `floor` to an edge, or NEVER."""
    (x0, y0, _), (x1, y1, _) = move
    distance, share = edge_approach(edge, x0, y0, x1 - x0, y1 - y0)
    if distance >= arm + floor:
        return NEVER
    return convex_breach(body, move, edge, (AT_REST, AT_REST), floor) if len(body) > 1 else share


@routine
def next_breached_edge(
    outline: Outline, k: int, body: Floats, arm: float, move: tuple[Pose, Pose], floor: float
) -> tuple[int, float]:
    """The first edge from row k on that has an `edge_breach`, and that share; or -1 and NEVER."""
    (x0, y0, _), (x1, y1, _) = move
    reach = arm + floor
    box = (min(x0, x1) - reach, min(y0, y1) - reach, max(x0, x1) + reach, max(y0, y1) + reach)
    k = next_edge(outline, k, box)
    while k >= 0:
        share = edge_breach(outline.edges[k], body, arm, move, floor)
        if share != NEVER:
            return k, share
        k = next_edge(outline, k + 1, box)
    return -1, NEVER


@routine
def depth_breach(
    outline: Outline, hollow: bool, anchor: Pose, move: tuple[Pose, Pose], depth: float
) -> float:
    """A share of the motion at which the point `anchor` of a body is over `depth` deep, or NEVER.

    It is no deeper than its distance from any one edge, which along a chord is greatest at an end.
    """
    start, end = move
    turn, arm = abs(end[2] - start[2]), norm(anchor[0], anchor[1])
    travel = norm(end[0] - start[0], end[1] - start[1]) + turn * arm
    low, width = 0.0, 1.0
    for _ in range(MAX_TRIALS):
        high = min(low + width, 1.0)
        middle = (low + high) / 2
        x, y = place(between(start, end, middle), anchor[0], anchor[1])
        distance, k = nearest_edge(outline, x, y)
        now = distance if is_inside(outline, hollow, x, y) else -distance
        if now > depth or k < 0 or width < MIN_SHARE:
            return middle
        farthest = 0.0
        for share in (low, high):
            x, y = place(between(start, end, share), anchor[0], anchor[1])
            farthest = max(farthest, edge_distance(outline.edges[k], x, y))
        if min(now + travel * width / 2, farthest + arm * (turn * width) ** 2 / 8) <= depth:
            if high == 1.0:
                return NEVER
            low, width = high, 2 * width
        else:
            width = (high - low) / 2
    return low
