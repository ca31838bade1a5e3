"""The margin rule for one agent and one other body.

The gap is at least the margin at all times, but for a grace period that ends at the recovery time:

- A pair that starts inside the margin, or overlapping, goes no deeper than it starts.
- An agent that is moving and cannot stop or turn at once may use half of the gap.
"""

from __future__ import annotations

from typing import NamedTuple

from ..jit import inline, routine
from ..scenario import Pose
from .convex import NEVER, between, closest_approach, convex_breach, convex_gap, norm, place
from .regions import depth_breach, edge_breach, is_inside, region_gap
from .tables import CONVEX, MAP, Floats, Outline, World

#: By how much a gap or a bound may be missed, in metres. It covers rounding at UTM coordinates.
SLACK = 1e-7
# Vertices and edges keep this far apart, so that with no radius and no margin touching is a fault.
_TOUCH = 1e-8


class Run(NamedTuple):
    """Paths under check, with continuous yaw, and the rules that hold for them."""

    times: Floats
    paths: Floats
    velocities: Floats
    margin: float
    recovered: float  # the time at which the grace period ends


@inline
def _pose(world: World, run: Run, k: int, step: int, time: float) -> Pose:
    """The pose of body k's frame at a time within a step. The frame of a disc does not turn."""
    body = world.bodies[k]
    if k < len(world.agents):
        path, times = run.paths[k], run.times
        start = (path[step, 0], path[step, 1], path[step, 2])
        end = (path[step + 1, 0], path[step + 1, 1], path[step + 1, 2])
        x, y, yaw = between(start, end, (time - times[step]) / (times[step + 1] - times[step]))
        return x, y, yaw if body["arm"] > 0.0 else 0.0
    x, y = (body["x"], body["y"]) if body["kind"] == CONVEX else (0.0, 0.0)
    return x + body["vx"] * time, y + body["vy"] * time, body["rate"] * time


@inline
def _minus(pose: Pose, origin: Pose) -> Pose:
    return pose[0] - origin[0], pose[1] - origin[1], pose[2]


@inline
def _outline(world: World, k: int) -> Outline:
    body = world.bodies[k]
    edges, skips = world.walls if body["kind"] == MAP else world.polygons
    return Outline(edges[body["first"] : body["last"]], skips[body["first"] : body["last"]])


@inline
def _inner_disc(world: World, i: int) -> Pose:
    """A disc inside the agent's vertices, before they are grown by its radius."""
    agent = world.agents[i]
    return agent["anchor_x"], agent["anchor_y"], agent["inner"] - world.bodies[i]["radius"]


@routine
def pair_gap(world: World, run: Run, i: int, k: int, time: float) -> float:
    """The signed gap between agent i and body k."""
    step = 0
    while step < len(run.times) - 2 and run.times[step + 1] < time:
        step += 1
    own, other = world.bodies[i], world.bodies[k]
    pose, at = _pose(world, run, i, step, time), _pose(world, run, k, step, time)
    vertices = world.points[own["first"] : own["last"]]
    if other["kind"] == CONVEX:
        gap = convex_gap(vertices, pose, world.points[other["first"] : other["last"]], at)
    else:
        outline, hollow, disc = _outline(world, k), other["kind"] == MAP, _inner_disc(world, i)
        gap = region_gap(outline, hollow, vertices, own["arm"], _minus(pose, at), disc)
    return float(gap - own["radius"] - other["radius"])


@inline
def _convex_step(
    world: World, i: int, move: tuple[Pose, Pose], k: int, other: tuple[Pose, Pose], floor: float
) -> float:
    """Settle a step by enclosing discs where that is possible; for two discs it is exact."""
    own, body = world.bodies[i], world.bodies[k]
    (x0, y0, yaw0), (x1, y1, yaw1) = other
    arms = own["arm"] + body["arm"]
    if body["rate"] != 0.0:  # An orbiting circle strays little from its chord.
        x, y = world.points[body["first"], 0], world.points[body["first"], 1]
        (x0, y0), (x1, y1) = place(other[0], x, y), place(other[1], x, y)
        arms = own["arm"] + norm(x, y) * (yaw1 - yaw0) ** 2 / 8
    x, y = x0 - move[0][0], y0 - move[0][1]
    distance, share = closest_approach(x, y, x1 - move[1][0] - x, y1 - move[1][1] - y)
    if distance - arms >= floor:
        return NEVER
    if arms == 0.0:
        return share
    a, b = world.points[own["first"] : own["last"]], world.points[body["first"] : body["last"]]
    return convex_breach(a, move, b, other, floor)


@inline
def _region_step(
    world: World, i: int, move: tuple[Pose, Pose], k: int, floor: float, maybe_inside: bool
) -> float:
    outline, hollow, disc = (
        _outline(world, k),
        world.bodies[k]["kind"] == MAP,
        _inner_disc(world, i),
    )
    if floor + disc[2] <= 0.0:  # So low a floor lets the inner disc's centre cross an edge.
        share = depth_breach(outline, hollow, disc, move, -floor - disc[2])
        if share != NEVER:
            return share
    elif maybe_inside:
        x, y = place(move[0], disc[0], disc[1])
        if is_inside(outline, hollow, x, y):
            return 0.0
    own = world.bodies[i]
    return edge_breach(outline, world.points[own["first"] : own["last"]], own["arm"], move, floor)


@routine
def _breach(
    world: World, run: Run, i: int, k: int, steps: tuple[int, int], rule: tuple[float, float, float]
) -> float:
    """A time in these steps that breaks the rule (from, until, least gap), or NEVER."""
    since, until, least = rule
    floor = least + world.bodies[i]["radius"] + world.bodies[k]["radius"]
    maybe_inside = run.times[steps[0]] <= run.recovered
    for step in range(steps[0], steps[1]):
        start, end = max(since, run.times[step]), min(until, run.times[step + 1])
        if start > end:
            continue
        move = (_pose(world, run, i, step, start), _pose(world, run, i, step, end))
        other = (_pose(world, run, k, step, start), _pose(world, run, k, step, end))
        if world.bodies[k]["kind"] == CONVEX:
            share = _convex_step(world, i, move, k, other, floor)
        else:
            move = (_minus(move[0], other[0]), _minus(move[1], other[1]))
            share = _region_step(world, i, move, k, floor, maybe_inside)
            maybe_inside = False
        if share != NEVER:
            return float(start + share * (end - start))
    return NEVER


@inline
def _has_momentum(world: World, run: Run, k: int) -> bool:
    """Whether body k is an agent that is moving and cannot stop or turn at once."""
    if k >= len(world.agents):
        return False
    agent, velocity = world.agents[k], run.velocities[k]
    limited = (
        agent["turning_radius"] > 0.0 or min(agent["max_accel"], agent["max_turn_accel"]) < NEVER
    )
    return bool(limited and abs(velocity[0]) + abs(velocity[1]) + abs(velocity[2]) > 0.0)


@routine
def pair_breach(
    world: World, run: Run, i: int, k: int, steps: tuple[int, int]
) -> tuple[float, float]:
    """When agent i and body k break the margin rule in these steps (or NEVER), and the gap due."""
    radii = world.bodies[i]["radius"] + world.bodies[k]["radius"]
    usual = max(run.margin - SLACK, _TOUCH - radii)
    time = _breach(world, run, i, k, steps, (-NEVER, NEVER, usual))
    if time == NEVER or run.times[steps[0]] >= run.recovered:
        return time, run.margin

    first, lenient = pair_gap(world, run, i, k, run.times[0]), usual
    if first < usual:
        give = world.agents[i]["give"]
        if k < len(world.agents):
            give = max(give, world.agents[k]["give"])
        if first > -10 * SLACK:  # What does not overlap at the start never does.
            give = min(give, first / 2 if first > 0.0 else SLACK)
        lenient = first - give
    if min(run.margin, first) > 0.0 and (
        _has_momentum(world, run, i) or _has_momentum(world, run, k)
    ):
        lenient = min(lenient, min(run.margin, first) / 2)
    if lenient == usual:
        return time, run.margin
    time = _breach(world, run, i, k, steps, (-NEVER, run.recovered, lenient))
    if time != NEVER:
        return time, lenient
    return _breach(world, run, i, k, steps, (run.recovered, NEVER, usual)), run.margin
