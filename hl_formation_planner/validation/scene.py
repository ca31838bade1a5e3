"""A scenario as the arrays that the check's kernels read."""

from __future__ import annotations

import math
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ..scenario import Agent, Circle, OccupancyMap, Point, Scenario

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Records = NDArray[Any]

CONVEX, POLYGON, MAP = range(3)

BODY = np.dtype(
    [
        ("kind", np.int64),
        ("first", np.int64),  # A convex body is points[first:last], a region edges[first:last].
        ("last", np.int64),
        ("radius", float),  # by which the points are grown
        ("arm", float),  # from the pose to the farthest point
        ("x", float),  # an obstacle's middle at time 0, or the hub of its orbit
        ("y", float),
        ("vx", float),
        ("vy", float),
        ("rate", float),  # An orbiting circle is a point on a frame that turns at this rate.
        ("half_width", float),  # of the box about (x, y) that holds the obstacle
        ("half_height", float),
    ],
    align=True,
)

AGENT = np.dtype(
    [
        ("wheeled", np.int64),
        ("max_speed", float),
        ("reverse_speed", float),
        ("max_turn_rate", float),  # An absent limit is infinite.
        ("turning_radius", float),
        ("max_accel", float),
        ("max_turn_accel", float),
        ("max_step_turn", float),
        ("goal_x", float),  # An absent goal is NaN.
        ("goal_y", float),
        ("goal_yaw", float),
        ("anchor_x", float),  # the centre, in the body frame, of a disc that lies inside the body
        ("anchor_y", float),
        ("inner", float),  # that disc's radius
        ("size", float),  # from the pose to the farthest point of the body
        ("give", float),  # how much deeper than a bad start the agent may get
    ],
    align=True,
)

# Past this many radians in one step, a chord no longer stands for a wheeled agent's arc.
_WHEELED_STEP_TURN = 0.5
# Half a turn has no short way round.
_FOOTPRINT_STEP_TURN = math.pi - 1e-6
_BRANCHES = 4


class Outline(NamedTuple):
    """Boundary segments, (n, 2, 2), in the depth-first order of a tree of boxes.

    Where `skips[k]` is not 0, row k holds the corners of a box round the rows before `skips[k]`.
    """

    edges: Floats
    skips: Indices


class CollisionScene(NamedTuple):
    """The bodies: first the agents, then the obstacles, then the map if there is one."""

    agents: Records
    bodies: Records
    points: Floats
    polygons: Outline
    walls: Outline


_NO_OUTLINE = Outline(np.empty((0, 2, 2)), np.empty(0, np.int64))
_map_outlines: WeakKeyDictionary[OccupancyMap, Outline] = WeakKeyDictionary()


def collision_scene(scenario: Scenario) -> CollisionScene:
    """Lay out the scenario's agents, obstacles and map."""
    points: list[Point] = [(0.0, 0.0)]  # the one vertex of every disc
    edges: list[float] = []
    bodies: list[tuple[float, ...]] = []
    for agent in scenario.agents:
        if agent.footprint:
            arm = max(math.hypot(*point) for point in agent.footprint)
            shape = (len(points), len(points) + len(agent.footprint), 0.0, arm)
            points += agent.footprint
        else:
            shape = (0, 1, agent.radius or 0.0, 0.0)
        bodies.append((CONVEX, *shape, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0))
    for obstacle in scenario.obstacles:
        vx, vy = obstacle.velocity
        if not isinstance(obstacle, Circle):
            bodies.append(_polygon_row(obstacle.points, vx, vy, edges))
        elif obstacle.orbit is None:
            (x, y), r = obstacle.center, obstacle.radius
            bodies.append((CONVEX, 0, 1, r, 0.0, x, y, vx, vy, 0.0, r, r))
        else:
            (x, y), r, rate = obstacle.orbit.center, obstacle.radius, obstacle.orbit.rate
            points.append((obstacle.center[0] - x, obstacle.center[1] - y))
            arm, last = math.hypot(*points[-1]), len(points)
            bodies.append((CONVEX, last - 1, last, r, arm, x, y, 0.0, 0.0, rate, arm + r, arm + r))

    walls = _NO_OUTLINE
    if scenario.map is not None:
        if scenario.map not in _map_outlines:
            _map_outlines[scenario.map] = _map_outline(scenario.map)
        walls = _map_outlines[scenario.map]
        bodies.append((MAP, 0, len(walls.skips), *[0.0] * 7, math.inf, math.inf))
    return CollisionScene(
        np.array([_agent_row(scenario, agent) for agent in scenario.agents], AGENT),
        np.array(bodies, BODY),
        np.array(points, float),
        Outline(np.array(edges, float).reshape(-1, 2, 2), np.zeros(len(edges) // 4, np.int64)),
        walls,
    )


def _polygon_row(
    corners: tuple[Point, ...], vx: float, vy: float, edges: list[float]
) -> tuple[float, ...]:
    """The polygon's row of the body table; its edges are appended to `edges`."""
    first, previous = len(edges) // 4, corners[-1]
    for corner in corners:
        edges += previous
        edges += corner
        previous = corner
    xs, ys = edges[4 * first :: 4], edges[4 * first + 1 :: 4]
    left, right, bottom, top = min(xs), max(xs), min(ys), max(ys)
    x, y, last = (left + right) / 2, (bottom + top) / 2, len(edges) // 4
    return (POLYGON, first, last, 0.0, 0.0, x, y, vx, vy, 0.0, right - x, top - y)


def _agent_row(scenario: Scenario, agent: Agent) -> tuple[float, ...]:
    wheeled = agent.model != "omni"
    if agent.footprint:
        x, y, inner = _inner_disc(agent.footprint)
        size, step_turn = max(math.hypot(*p) for p in agent.footprint), _FOOTPRINT_STEP_TURN
    else:
        x, y, inner = 0.0, 0.0, agent.radius or 0.0
        # A point has no size, so the way that it covers in a tenth of a second stands in.
        size, step_turn = inner or 0.1 * agent.max_speed, math.inf
    goal = (*(scenario.goal_of(agent) or ()), math.nan, math.nan, math.nan)
    return (
        wheeled,
        agent.max_speed,
        agent.reverse_speed,
        agent.max_turn_rate or (math.inf if agent.model == "ackermann" else 0.0),
        agent.min_turning_radius or 0.0,
        agent.max_accel or math.inf,
        agent.max_turn_accel or math.inf,
        _WHEELED_STEP_TURN if wheeled else step_turn,
        *goal[:3],
        x,
        y,
        inner,
        size,
        1e-4 * size,
    )


def _inner_disc(corners: tuple[Point, ...]) -> tuple[float, float, float]:
    """The mean of a convex polygon's corners, and its distance from the nearest side."""
    x, y = (sum(values) / len(corners) for values in zip(*corners, strict=True))
    sides = zip(corners, corners[1:] + corners[:1], strict=True)
    distances = (
        abs((b[0] - a[0]) * (y - a[1]) - (b[1] - a[1]) * (x - a[0])) / math.dist(a, b)
        for a, b in sides
        if a != b
    )
    return x, y, min(distances)


def _map_outline(grid: OccupancyMap) -> Outline:
    """The straight runs of cell sides that part free cells from blocked ones."""
    blocked = np.pad(grid.blocked, 1, constant_values=True)
    level = _runs(blocked[1:] != blocked[:-1])
    upright = _runs((blocked[:, 1:] != blocked[:, :-1]).T)[..., ::-1]
    cells = np.concatenate([level, upright])
    cells = cells[np.argsort(_z_order(cells.sum(axis=1) // 2), kind="stable")]
    x, y, yaw = grid.origin
    cos, sin = grid.resolution * math.cos(yaw), grid.resolution * math.sin(yaw)
    column, row = cells[..., 0], cells[..., 1]
    return _tree(np.stack([x + cos * column - sin * row, y + sin * column + cos * row], axis=-1))


def _runs(sides: NDArray[np.bool_]) -> Indices:
    """Each run of True along a row, as two (column, row) ends. The outer columns are padding."""
    changes = sides[:, 1:] != sides[:, :-1]
    row, column = np.divmod(np.flatnonzero(changes), changes.shape[1])
    return np.stack([column, row], axis=-1).reshape(-1, 2, 2)


def _z_order(cells: Indices) -> Indices:
    """Keys that sort neighbouring cells together, made by interleaving the coordinates' bits."""
    keys = np.zeros(len(cells), np.int64)
    for bit in range(int(cells.max(initial=0)).bit_length()):
        keys |= (cells[:, 0] >> bit & 1) << 2 * bit | (cells[:, 1] >> bit & 1) << 2 * bit + 1
    return keys


def _tree(edges: Floats) -> Outline:
    """Group consecutive edges under boxes, and those boxes likewise, up to the root."""
    rows, firsts, spans = [edges], [np.arange(len(edges))], [np.ones(len(edges), np.int64)]
    while len(rows[-1]) > 1:
        groups = np.arange(0, len(rows[-1]), _BRANCHES)
        low = np.minimum.reduceat(np.minimum(rows[-1][:, 0], rows[-1][:, 1]), groups)
        high = np.maximum.reduceat(np.maximum(rows[-1][:, 0], rows[-1][:, 1]), groups)
        rows.append(np.stack([low, high], axis=1))
        firsts.append(firsts[-1][groups])
        spans.append(spans[-1][groups] * _BRANCHES)
    first, span = np.concatenate(firsts), np.concatenate(spans)
    order = np.lexsort((-span, first))
    first, span = first[order], span[order]
    skips = np.where(span > 1, np.searchsorted(first, first + span), 0)
    return Outline(np.concatenate(rows)[order], skips.astype(np.int64))
