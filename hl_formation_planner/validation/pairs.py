"""The margin rule for one agent and one other body.

The gap is at least the margin at all times, but for the grace period that `leeway` describes.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..jit import inline, routine
from ..scenario import Pose
from .convex import NEVER, between, closest_approach, convex_breach, convex_gap, norm, place
from .leeway import Leeway, edge_gap_due, gap_due, least_gap, leeway_of, start_in
from .regions import depth_breach, edge_breach, is_inside, next_breached_edge, region_gap
from .scene import CONVEX, MAP, CollisionScene, Floats, Outline
from .tracks import displacement, next_bend


class Motion(NamedTuple):
    """Paths under check, with continuous yaw, and the rules that hold for them."""

    times: Floats
    paths: Floats
    velocities: Floats
    margin: float
    recovered: float  # the time at which the grace period ends


@inline
def _pose(scene: CollisionScene, motion: Motion, k: int, step: int, time: float) -> Pose:
    """The pose of body k's frame at a time within a step. The frame of a disc does not turn."""
    body = scene.bodies[k]
    if k < len(scene.agents):
        path, times = motion.paths[k], motion.times
        start = (path[step, 0], path[step, 1], path[step, 2])
        end = (path[step + 1, 0], path[step + 1, 1], path[step + 1, 2])
        x, y, yaw = between(start, end, (time - times[step]) / (times[step + 1] - times[step]))
        return x, y, yaw if body["arm"] > 0.0 else 0.0
    x, y = (body["x"], body["y"]) if body["kind"] == CONVEX else (0.0, 0.0)
    dx, dy = displacement(scene, k, time)
    return x + dx, y + dy, body["rate"] * time


@inline
def _minus(pose: Pose, origin: Pose) -> Pose:
    return pose[0] - origin[0], pose[1] - origin[1], pose[2]


@inline
def outline_of(scene: CollisionScene, k: int) -> Outline:
    """The edges of a polygon or of the map."""
    body = scene.bodies[k]
    edges, skips = scene.walls if body["kind"] == MAP else scene.polygons
    return Outline(edges[body["first"] : body["last"]], skips[body["first"] : body["last"]])


@inline
def _inner_disc(scene: CollisionScene, i: int) -> Pose:
    """A disc inside the agent's vertices, before they are grown by its radius."""
    agent = scene.agents[i]
    return agent["anchor_x"], agent["anchor_y"], agent["inner"] - scene.bodies[i]["radius"]


@routine
def pair_gap(scene: CollisionScene, motion: Motion, i: int, k: int, time: float) -> float:
    """The signed gap between agent i and body k."""
    step = 0
    while step < len(motion.times) - 2 and motion.times[step + 1] < time:
        step += 1
    own, other = scene.bodies[i], scene.bodies[k]
    pose, at = _pose(scene, motion, i, step, time), _pose(scene, motion, k, step, time)
    vertices = scene.points[own["first"] : own["last"]]
    if other["kind"] == CONVEX:
        gap = convex_gap(vertices, pose, scene.points[other["first"] : other["last"]], at)
    else:
        outline, hollow, disc = outline_of(scene, k), other["kind"] == MAP, _inner_disc(scene, i)
        gap = region_gap(outline, hollow, vertices, own["arm"], _minus(pose, at), disc)
    return float(gap - own["radius"] - other["radius"])


@inline
def _convex_step(
    scene: CollisionScene,
    i: int,
    move: tuple[Pose, Pose],
    k: int,
    other: tuple[Pose, Pose],
    floor: float,
) -> float:
    """Settle a step by enclosing discs where that is possible; for two discs it is exact."""
    own, body = scene.bodies[i], scene.bodies[k]
    (x0, y0, yaw0), (x1, y1, yaw1) = other
    arms = own["arm"] + body["arm"]
    if body["rate"] != 0.0:  # An orbiting circle strays little from its chord.
        x, y = scene.points[body["first"], 0], scene.points[body["first"], 1]
        (x0, y0), (x1, y1) = place(other[0], x, y), place(other[1], x, y)
        arms = own["arm"] + norm(x, y) * (yaw1 - yaw0) ** 2 / 8
    x, y = x0 - move[0][0], y0 - move[0][1]
    distance, share = closest_approach(x, y, x1 - move[1][0] - x, y1 - move[1][1] - y)
    if distance - arms >= floor:
        return NEVER
    if arms == 0.0:
        return share
    a, b = scene.points[own["first"] : own["last"]], scene.points[body["first"] : body["last"]]
    return convex_breach(a, move, b, other, floor)


@inline
def _relative_move(
    scene: CollisionScene, motion: Motion, i: int, k: int, step: int, span: tuple[float, float]
) -> tuple[Pose, Pose]:
    """Agent i's poses in the frame of region k, at two times within a step."""
    return (
        _minus(_pose(scene, motion, i, step, span[0]), _pose(scene, motion, k, step, span[0])),
        _minus(_pose(scene, motion, i, step, span[1]), _pose(scene, motion, k, step, span[1])),
    )


@inline
def _is_buried(scene: CollisionScene, i: int, pose: Pose, k: int) -> bool:
    """Whether the centre of agent i's inner disc is inside region k."""
    x, y = place(pose, scene.agents[i]["anchor_x"], scene.agents[i]["anchor_y"])
    return is_inside(outline_of(scene, k), scene.bodies[k]["kind"] == MAP, x, y)


@inline
def _straight_part(
    scene: CollisionScene, motion: Motion, k: int, step: int, span: tuple[float, float]
) -> tuple[float, float]:
    """The first part of `span` within a step, as far as body k keeps its velocity."""
    start, end = max(span[0], motion.times[step]), min(span[1], motion.times[step + 1])
    return start, min(end, next_bend(scene, k, start)) if scene.bodies[k]["track_last"] else end


@routine
def _breach(
    scene: CollisionScene,
    motion: Motion,
    i: int,
    k: int,
    steps: tuple[int, int],
    rule: tuple[float, float, float],
) -> float:
    """A time in these steps that breaks the rule (from, until, least gap), or NEVER.

    For a region, the least gap must allow no overlap.
    """
    (since, until, least), own = rule, scene.bodies[i]
    floor = least + own["radius"] + scene.bodies[k]["radius"]
    until = min(until, scene.bodies[k]["until"])
    maybe_inside = motion.times[steps[0]] <= motion.recovered
    step, start = steps[0], since
    while step < steps[1]:
        start, end = _straight_part(scene, motion, k, step, (start, until))
        if start > end:
            step += 1
            continue
        if scene.bodies[k]["kind"] == CONVEX:
            move = (_pose(scene, motion, i, step, start), _pose(scene, motion, i, step, end))
            other = (_pose(scene, motion, k, step, start), _pose(scene, motion, k, step, end))
            share = _convex_step(scene, i, move, k, other, floor)
        else:
            move = _relative_move(scene, motion, i, k, step, (start, end))
            if maybe_inside and _is_buried(scene, i, move[0], k):
                return float(start)
            body, maybe_inside = scene.points[own["first"] : own["last"]], False
            share = next_breached_edge(outline_of(scene, k), 0, body, own["arm"], move, floor)[1]
        if share != NEVER:
            return float(start + share * (end - start))
        if end >= until:
            break
        step, start = step + int(end >= motion.times[step + 1]), end
    return NEVER


@routine
def _overlap_ends(scene: CollisionScene, motion: Motion, i: int, k: int, depth: float) -> float:
    """When agent i, which starts `depth` deep in region k, has gone too far to overlap it still.

    That is the depth, its own size, and for a car the way in which it can steer out twice over.
    """
    agent, times = scene.agents[i], motion.times
    way = depth + agent["size"] + 2 * math.sqrt(agent["turning_radius"] * depth)
    home = _relative_move(scene, motion, i, k, 0, (times[0], times[0]))[0]
    for step in range(len(times) - 1):
        start, end = _relative_move(scene, motion, i, k, step, (times[step], times[step + 1]))
        if norm(end[0] - home[0], end[1] - home[1]) > way:
            (x, y, _), (dx, dy, _) = _minus(start, home), _minus(end, start)
            along, square = x * dx + y * dy, dx * dx + dy * dy
            inside = max(way**2 - x * x - y * y, 0.0)
            share = (math.sqrt(along**2 + square * inside) - along) / square
            return float(times[step] + share * (times[step + 1] - times[step]))
    return NEVER


@routine
def _region_grace_breach(
    scene: CollisionScene,
    motion: Motion,
    i: int,
    k: int,
    steps: tuple[int, int],
    leeway: Leeway,
    first: float,
) -> tuple[float, float]:
    """When agent i is nearer an edge of region k than its leeway allows, and the gap due."""
    outline, hollow, times = outline_of(scene, k), scene.bodies[k]["kind"] == MAP, motion.times
    home = _relative_move(scene, motion, i, k, 0, (times[0], times[0]))[0]
    start = start_in(scene, i, home, outline, hollow, first)
    body, arm, radius = start.body, start.arm, start.radius
    deepest, parted = gap_due(leeway, first), -NEVER
    if deepest < leeway.apart:
        parted = min(_overlap_ends(scene, motion, i, k, max(-first, 0.0)), motion.recovered)
    for since, until, least in (
        (-NEVER, parted, deepest),
        (parted, motion.recovered, leeway.apart),
    ):
        step, begin, last = steps[0], since, min(until, scene.bodies[k]["until"])
        while step < steps[1]:
            begin, end = _straight_part(scene, motion, k, step, (begin, last))
            if begin >= end:
                step += 1
                continue
            move, share = _relative_move(scene, motion, i, k, step, (begin, end)), NEVER
            depth = -least - scene.agents[i]["inner"]
            if depth >= 0.0:  # So deep an overlap lets the inner disc's centre cross an edge.
                share = depth_breach(outline, hollow, _inner_disc(scene, i), move, depth)
            elif begin == since and _is_buried(scene, i, move[0], k):
                share = 0.0
            edge, due = -1, least
            while share == NEVER:
                edge = next_breached_edge(
                    outline, edge + 1, body, arm, move, leeway.usual + radius
                )[0]
                if edge < 0:
                    break
                due = max(edge_gap_due(leeway, start, outline, edge), least)
                share = edge_breach(outline.edges[edge], body, arm, move, due + radius)
            if share != NEVER:
                named = (
                    motion.margin if due == leeway.usual else 0.0 if due == leeway.apart else due
                )
                return begin + share * (end - begin), named
            begin = end
    return NEVER, motion.margin


@routine
def pair_breach(
    scene: CollisionScene, motion: Motion, i: int, k: int, steps: tuple[int, int]
) -> tuple[float, float]:
    """When agent i and body k break the margin rule in these steps (or NEVER), and the gap due."""
    usual = least_gap(scene, i, k, motion.margin)
    time = _breach(scene, motion, i, k, steps, (-NEVER, NEVER, usual))
    if time == NEVER or motion.times[steps[0]] >= motion.recovered:
        return time, motion.margin

    leeway = leeway_of(scene, motion.velocities, motion.margin, i, k)
    first = pair_gap(scene, motion, i, k, motion.times[0])
    due = gap_due(leeway, first)
    if due == usual:
        return time, motion.margin
    if scene.bodies[k]["kind"] == CONVEX:
        time = _breach(scene, motion, i, k, steps, (-NEVER, motion.recovered, due))
    else:
        time, due = _region_grace_breach(scene, motion, i, k, steps, leeway, first)
    if time != NEVER:
        return time, due
    return _breach(scene, motion, i, k, steps, (motion.recovered, NEVER, usual)), motion.margin
