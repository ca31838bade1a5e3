"""Find the pairs that come near each other, and hold them to the margin rule."""

from __future__ import annotations

import math

from ..jit import inline, kernel, routine
from .convex import NEVER, closest_approach
from .pairs import Motion, pair_breach, pair_gap
from .regions import next_edge
from .scene import MAP, CollisionScene, Floats, Indices
from .tracks import displacement_box

BoundingBox = tuple[float, float, float, float]  # left, bottom, right, top
BOX_SIZE = 4

# Steps that share one bounding box per body.
WINDOW = 8
# Each pass of the sort has this share of the last one's stride, which suits lists of any length.
_STRIDE_SHARE = 0.3
_EMPTY = (math.inf, math.inf, -math.inf, -math.inf)


@inline
def _meet(a: BoundingBox, b: BoundingBox) -> bool:
    return (a[0] <= b[2]) & (b[0] <= a[2]) & (a[1] <= b[3]) & (b[1] <= a[3])


@inline
def _row(boxes: Floats, k: int) -> BoundingBox:
    return boxes[k, 0], boxes[k, 1], boxes[k, 2], boxes[k, 3]


@inline
def _obstacle_box(scene: CollisionScene, k: int, start: float, end: float) -> BoundingBox:
    body = scene.bodies[k]
    if start > body["until"]:
        return _EMPTY
    left, bottom, right, top = displacement_box(scene, k, start, end)
    x, y, dx, dy = body["x"], body["y"], body["half_width"], body["half_height"]
    return x + left - dx, y + bottom - dy, x + right + dx, y + top + dy


@routine
def _box_agents(
    scene: CollisionScene, motion: Motion, steps: tuple[int, int], boxes: Floats
) -> BoundingBox:
    """Write each agent's box over these steps, margin included, and return the box of them all."""
    team = _EMPTY
    for i in range(len(scene.agents)):
        left, bottom, right, top = _EMPTY
        for j in range(steps[0], steps[1] + 1):
            x, y = motion.paths[i, j, 0], motion.paths[i, j, 1]
            left, bottom, right, top = min(left, x), min(bottom, y), max(right, x), max(top, y)
        reach = scene.bodies[i]["arm"] + scene.bodies[i]["radius"] + motion.margin + 1e-6
        left, bottom, right, top = left - reach, bottom - reach, right + reach, top + reach
        boxes[i, 0], boxes[i, 1], boxes[i, 2], boxes[i, 3] = left, bottom, right, top
        team = (min(team[0], left), min(team[1], bottom), max(team[2], right), max(team[3], top))
    return team


@routine
def _sort(order: Indices, boxes: Floats, team: BoundingBox) -> tuple[int, float]:
    """Shell-sort the agents along the axis that parts them best; return it and its longest box."""
    width = height = 0.0
    for i in range(len(order)):
        width, height = (
            max(width, boxes[i, 2] - boxes[i, 0]),
            max(height, boxes[i, 3] - boxes[i, 1]),
        )
    axis = 0 if (team[2] - team[0]) * height >= (team[3] - team[1]) * width else 1
    stride = len(order)
    while stride > 1:
        stride = max(int(stride * _STRIDE_SHARE), 1)
        for m in range(stride, len(order)):
            moved = order[m]
            while m >= stride and boxes[order[m - stride], axis] > boxes[moved, axis]:
                order[m] = order[m - stride]
                m -= stride
            order[m] = moved
    return axis, height if axis else width


@inline
def _first_from(order: Indices, boxes: Floats, axis: int, value: float) -> int:
    """The first place in `order` whose box begins at `value` or later."""
    low, high = 0, len(order)
    while low < high:
        middle = (low + high) // 2
        if boxes[order[middle], axis] < value:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def _is_exempt(scene: CollisionScene, i: int, k: int) -> bool:
    """Whether they are two points, which never collide, or a leader and an obstacle."""
    if k >= len(scene.agents):
        return bool(scene.agents[i]["leads"])
    a, b = scene.bodies[i], scene.bodies[k]
    return bool(a["radius"] + a["arm"] + b["radius"] + b["arm"] == 0.0)


@inline
def _keep_apart(
    scene: CollisionScene, motion: Motion, i: int, k: int, steps: tuple[int, int]
) -> bool:
    """Whether even the discs round two agents keep the margin in these steps, as most pairs do."""
    a, b, paths = scene.bodies[i], scene.bodies[k], motion.paths
    least = a["arm"] + a["radius"] + b["arm"] + b["radius"] + motion.margin + 1e-6
    for j in range(steps[0], steps[1]):
        x, y = paths[i, j, 0] - paths[k, j, 0], paths[i, j, 1] - paths[k, j, 1]
        u, v = paths[i, j + 1, 0] - paths[k, j + 1, 0], paths[i, j + 1, 1] - paths[k, j + 1, 1]
        if closest_approach(x, y, u - x, v - y)[0] < least:
            return False
    return True


@kernel
def find_collision(
    scene: CollisionScene,
    motion: Motion,
    teammates: bool,
    run: tuple[int, int],
    boxes: Floats,
    near: Indices,
) -> tuple[int, int, float, float, float]:
    """An early breach of the margin rule: (agent, body, time, gap, gap due); agent -1 if none.

    Only the steps between the two knots of `run` are looked at, and pairs of agents only with
    `teammates`. `boxes` (agents, 4) and `near` (bodies) are work space.
    """
    agents, times, last = len(scene.agents), motion.times, run[1]
    team = _box_agents(scene, motion, run, boxes)
    count = 0
    for k in range(len(scene.bodies)):
        if k < agents or _meet(team, _obstacle_box(scene, k, times[run[0]], times[last])):
            near[count] = k
            count += 1
    order = near[:agents]

    for first in range(run[0], last, WINDOW):
        steps = (first, min(first + WINDOW, last))
        team = _box_agents(scene, motion, steps, boxes)
        axis, longest = _sort(order, boxes, team)
        for place in range(0 if teammates else agents, count):
            k = near[place]
            if place < agents:
                box, begin = _row(boxes, k), place + 1
            else:
                box = _obstacle_box(scene, k, times[first], times[steps[1]])
                if not _meet(box, team):
                    continue
                begin = _first_from(order, boxes, axis, box[axis] - longest)
            only_edges = scene.bodies[k]["kind"] == MAP and times[first] > motion.recovered
            for m in range(begin, agents):
                i = order[m]
                if boxes[i, axis] > box[axis + 2]:
                    break
                if not _meet(box, _row(boxes, i)) or _is_exempt(scene, i, k):
                    continue
                if only_edges and next_edge(scene.walls, 0, _row(boxes, i)) < 0:
                    continue
                if place < agents and _keep_apart(scene, motion, i, k, steps):
                    continue
                time, due = pair_breach(scene, motion, i, k, steps)
                if time != NEVER:
                    return i, k, time, pair_gap(scene, motion, i, k, time), due
    return -1, -1, 0.0, 0.0, 0.0


@kernel
def find_closest(
    scene: CollisionScene, motion: Motion, boxes: Floats, order: Indices
) -> tuple[int, int, float]:
    """The pair with the least signed gap at the run's start: (agent, body, gap); agent -1 if none.

    `order` lists the agents in any order, and `boxes` (agents, 4) is work space.
    """
    agents, time = len(scene.agents), motion.times[0]
    team = _box_agents(scene, motion, (0, 0), boxes)
    axis, longest = _sort(order, boxes, team)
    best = (-1, -1, math.inf)
    for place in range(len(scene.bodies)):
        k = order[place] if place < agents else place
        box = _row(boxes, k) if place < agents else _obstacle_box(scene, k, time, time)
        lowest = box[axis] - longest - max(best[2], 0.0)
        for m in range(
            place + 1 if place < agents else _first_from(order, boxes, axis, lowest), agents
        ):
            i, room = order[m], max(best[2], 0.0)
            grown = (box[0] - room, box[1] - room, box[2] + room, box[3] + room)
            if boxes[i, axis] > grown[axis + 2]:
                break
            if _meet(grown, _row(boxes, i)) and not _is_exempt(scene, i, k):
                gap = pair_gap(scene, motion, i, k, time)
                if gap < best[2]:
                    best = (i, k, gap)
    return best
