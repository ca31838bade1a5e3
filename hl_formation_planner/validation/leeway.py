"""How near a pair may come during the grace period, which ends at the recovery time.

- A pair that starts inside the margin, or overlapping, goes no deeper than it starts.
- An agent that is moving and cannot stop or turn at once may use half of the gap.
- A wheeled agent with corners swings one towards whatever it turns away from. It may use a little
  of the gap for that, and at most half.

A polygon or a map may hold many walls, so each of its edges has a leeway of its own.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..jit import inline, routine
from ..scenario import Pose
from .convex import NEVER, edge_distance, place, separating_axis
from .regions import AT_REST, is_inside, nearest_edge, next_edge, square
from .scene import CollisionScene, Floats, Outline

#: By how much a gap or a bound may be missed, in metres. It covers rounding at UTM coordinates.
SLACK = 1e-7
# An overlap of fewer metres than this is what rounding leaves of a touch.
_GRAZE = 10 * SLACK
# Vertices and edges keep this far apart, so that with no radius and no margin touching is a fault.
_TOUCH = 1e-8
# The turn, in radians, that a wheeled agent gets room for. From that heading it can steer on
# without coming nearer, and a start that much farther out keeps the whole margin.
_SWING = 0.1
# How uneven one wall may be, as a share of the agent's inner radius. A solver that sees a map as a
# distance field cannot tell the step that an agent touches from the next one.
_ROUGHNESS = 0.25


class Leeway(NamedTuple):
    """What decides the gap that one pair must keep."""

    margin: float
    usual: float  # the gap due after the grace period
    apart: float  # the least gap that is not a touch
    give: float  # how much deeper than a bad start the pair may get
    swing: float  # how much of the gap a turning corner may use
    momentum: bool


class Wall(NamedTuple):
    """An edge as the agent sees it at the start. (nx, ny) points from the agent to the edge."""

    gap: float
    nx: float
    ny: float
    face: float  # where the edge begins along (nx, ny)


class Start(NamedTuple):
    """An agent at the first time, in the frame of a region."""

    body: Floats
    radius: float
    arm: float
    pose: Pose
    inner: float  # the radius of a disc inside its body
    centre: tuple[float, float]  # of that disc
    depth: float  # of that centre in the region; negative outside
    gap: float
    nearest: Wall


@inline
def _has_momentum(scene: CollisionScene, velocities: Floats, k: int) -> bool:
    """Whether agent k is moving and cannot stop or turn at once."""
    agent, velocity = scene.agents[k], velocities[k]
    limited = (
        agent["turning_radius"] > 0.0 or min(agent["max_accel"], agent["max_turn_accel"]) < NEVER
    )
    return bool(limited and abs(velocity[0]) + abs(velocity[1]) + abs(velocity[2]) > 0.0)


@inline
def least_gap(scene: CollisionScene, i: int, k: int, margin: float) -> float:
    """The gap that counts as keeping `margin` between bodies i and k."""
    return float(
        max(margin - SLACK, _TOUCH - scene.bodies[i]["radius"] - scene.bodies[k]["radius"])
    )


@inline
def leeway_of(scene: CollisionScene, velocities: Floats, margin: float, i: int, k: int) -> Leeway:
    """The leeway between agent i and body k."""
    give, swing, momentum = 0.0, 0.0, False
    for body in (i, k):
        if body < len(scene.agents):
            give = max(give, scene.agents[body]["give"])
            momentum = momentum or _has_momentum(scene, velocities, body)
            if scene.agents[body]["wheeled"]:
                swing = max(swing, _SWING * scene.bodies[body]["arm"])
    usual, apart = least_gap(scene, i, k, margin), least_gap(scene, i, k, 0.0)
    return Leeway(margin, usual, apart, give, swing, momentum)


@routine
def gap_due(leeway: Leeway, first: float) -> float:
    """The least gap during the grace period, for a pair that starts with the gap `first`."""
    due = leeway.usual
    if first < leeway.usual:
        give = leeway.give
        if first > -_GRAZE:  # What does not overlap at the start never does.
            give = min(give, first / 2 if first > 0.0 else SLACK)
        due = first - give
    if first > 0.0 and leeway.swing > 0.0:
        due = min(due, max(first - leeway.swing, first / 2))
    if min(leeway.margin, first) > 0.0 and leeway.momentum:
        due = min(due, min(leeway.margin, first) / 2)
    return due


@inline
def _lowest(edge: Floats, nx: float, ny: float) -> float:
    return float(min(nx * edge[0, 0] + ny * edge[0, 1], nx * edge[1, 0] + ny * edge[1, 1]))


@routine
def _wall(body: Floats, radius: float, pose: Pose, edge: Floats) -> Wall:
    gap, nx, ny = separating_axis(body, pose, edge, AT_REST)
    return Wall(gap - radius, nx, ny, _lowest(edge, nx, ny))


@routine
def start_in(
    scene: CollisionScene, i: int, pose: Pose, outline: Outline, hollow: bool, gap: float
) -> Start:
    """Agent i at `pose`, where it has `gap` to the region."""
    own, agent = scene.bodies[i], scene.agents[i]
    body = scene.points[own["first"] : own["last"]]
    x, y = place(pose, agent["anchor_x"], agent["anchor_y"])
    distance, k = nearest_edge(outline, x, y)
    nearest = Wall(math.inf, 1.0, 0.0, math.inf)
    if k >= 0:
        nearest = _wall(body, own["radius"], pose, outline.edges[k])
    depth = distance if is_inside(outline, hollow, x, y) else -distance
    return Start(body, own["radius"], own["arm"], pose, agent["inner"], (x, y), depth, gap, nearest)


@inline
def _lent(leeway: Leeway, start: Start, wall: Wall, edge: Floats, adjoins: bool) -> float:
    """The gap due to `edge` if it continues `wall`, as the steps of a slanting wall on a map do.

    An edge that lies wholly on the wall's side of the agent may be come as near to. It may be
    overlapped only if it is also level with the wall's face, or `adjoins` the agent at the start.
    """
    due, begins = gap_due(leeway, wall.gap), _lowest(edge, wall.nx, wall.ny)
    if begins < wall.nx * start.centre[0] + wall.ny * start.centre[1]:
        return leeway.usual
    return due if adjoins or begins >= wall.face + due - SLACK else max(due, leeway.apart)


@routine
def edge_gap_due(leeway: Leeway, start: Start, outline: Outline, k: int) -> float:
    """The least gap to edge k during the grace period."""
    edge, least = outline.edges[k], gap_due(leeway, start.gap)
    own = _wall(start.body, start.radius, start.pose, edge).gap
    if start.depth >= 0.0:  # A buried agent leaves across the nearest edge, or one that it touches.
        nearest = edge_distance(edge, start.centre[0], start.centre[1]) <= start.depth + SLACK
        return least if nearest or own < 0.0 else gap_due(leeway, own)
    adjoins = own < _ROUGHNESS * start.inner
    due = min(gap_due(leeway, own), _lent(leeway, start, start.nearest, edge, adjoins))
    reach = start.arm + start.radius + leeway.margin + leeway.swing
    near, m = square(start.pose[0], start.pose[1], reach), -1
    while due > least + SLACK:
        m = next_edge(outline, m + 1, near)
        if m < 0:
            break
        wall = _wall(start.body, start.radius, start.pose, outline.edges[m])
        due = min(due, _lent(leeway, start, wall, edge, adjoins))
    return due
