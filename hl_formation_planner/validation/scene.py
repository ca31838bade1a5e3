"""A scenario as the arrays that the validation's kernels read."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import record_type
from ..scenario import Agent, Box, Circle, Point, Polygon, Scenario
from ..scenario.tracks import Track, fades_at, position_on
from .models import statement_of
from .outline import NO_OUTLINE, Outline, map_outline

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Records = NDArray[Any]

CONVEX, POLYGON, MAP = range(3)


class BodyRow(NamedTuple):
    """An agent, an obstacle or the map."""

    kind: int
    first: int  # A convex body is points[first:last], and a region edges[first:last].
    last: int
    radius: float = 0.0  # by which the points are grown
    arm: float = 0.0  # from the pose to the farthest point
    x: float = 0.0  # an obstacle's middle at time 0, or the hub of its orbit
    y: float = 0.0
    vx: float = 0.0
    vy: float = 0.0
    rate: float = 0.0  # An orbiting circle is a point on a frame that turns at this rate.
    half_width: float = 0.0  # of the box about (x, y) that holds the obstacle
    half_height: float = 0.0
    track_first: int = 0  # its rows of the tracks, if it has any
    track_last: int = 0
    until: float = math.inf  # when its prediction has faded


class AgentRow(NamedTuple):
    """An agent's limits and goal. An absent limit is infinite, and an absent goal NaN."""

    model: int  # the number of its statement
    wheeled: bool
    max_speed: float
    reverse_speed: float
    max_turn_rate: float
    turning_radius: float
    max_accel: float
    max_turn_accel: float
    max_step_turn: float
    anchor_x: float  # the centre, in the body frame, of a disc that lies inside the body
    anchor_y: float
    inner: float  # that disc's radius
    size: float  # from the pose to the farthest point of the body
    give: float  # how much deeper than a bad start the agent may get
    goal_x: float
    goal_y: float
    goal_yaw: float
    leads: bool  # Its path is then a forecast, which only the other agents are held to.


_BODY, _AGENT = record_type(BodyRow), record_type(AgentRow)

# A point has no size, so the way that it covers in this many seconds stands in.
_POINT_TIME = 0.1
# An agent may get deeper than a bad start by this share of its size, for rounding in the solver.
_GIVE = 1e-4
# Past this many radians in one step, a chord no longer stands for a wheeled agent's arc.
_WHEELED_STEP_TURN = 0.5
# Half a turn has no short way round.
_FOOTPRINT_STEP_TURN = math.pi - 1e-6
_EDGE_SIZE = 4  # the coordinates of two ends


class CollisionScene(NamedTuple):
    """The bodies: first the agents, then the obstacles, then the map if there is one."""

    agents: Records
    bodies: Records
    points: Floats
    tracks: Floats  # rows of a time, and a displacement from the place at time 0
    polygons: Outline
    walls: Outline


def collision_scene(scenario: Scenario) -> CollisionScene:
    """Lay out the scenario's agents, obstacles and map."""
    points: list[Point] = [(0.0, 0.0)]  # the one vertex of every disc
    edges: list[float] = []
    bodies = [_agent_body(agent, points) for agent in scenario.agents]
    bodies += [
        _circle_body(shape, points) if isinstance(shape, Circle) else _polygon_body(shape, edges)
        for shape in scenario.obstacles
    ]
    tracks: list[tuple[float, float, float]] = []
    for row, shape in enumerate(scenario.obstacles, len(scenario.agents)):
        if shape.track:
            bodies[row] = _on_track(bodies[row], shape.track, tracks)
    walls = NO_OUTLINE
    if scenario.map is not None:
        walls = map_outline(scenario.map)
        bodies.append(BodyRow(MAP, 0, len(walls.skips), half_width=math.inf, half_height=math.inf))
    polygons = np.array(edges, float).reshape(-1, 2, 2)
    return CollisionScene(
        agents=np.array([_agent_row(scenario, agent) for agent in scenario.agents], _AGENT),
        bodies=np.array(bodies, _BODY),
        points=np.array(points, float),
        tracks=np.array(tracks, float).reshape(-1, 3),
        polygons=Outline(polygons, np.zeros(len(polygons), np.int64)),
        walls=walls,
    )


def _agent_body(agent: Agent, points: list[Point]) -> BodyRow:
    """An agent's body; its corners are appended to `points`."""
    if not agent.footprint:
        return BodyRow(CONVEX, 0, 1, radius=agent.radius or 0.0)
    first = len(points)
    points += agent.footprint
    arm = max(math.hypot(*point) for point in agent.footprint)
    return BodyRow(CONVEX, first, len(points), arm=arm)


def _circle_body(circle: Circle, points: list[Point]) -> BodyRow:
    """A circle's body; the place of one that orbits, about its hub, is appended to `points`."""
    (x, y), (vx, vy), r = circle.center, circle.velocity, circle.radius
    if circle.orbit is None:
        return BodyRow(CONVEX, 0, 1, radius=r, x=x, y=y, vx=vx, vy=vy, half_width=r, half_height=r)
    hub_x, hub_y = circle.orbit.center
    points.append((x - hub_x, y - hub_y))
    arm = math.hypot(*points[-1])
    return BodyRow(
        CONVEX,
        first=len(points) - 1,
        last=len(points),
        radius=r,
        arm=arm,
        x=hub_x,
        y=hub_y,
        rate=circle.orbit.rate,
        half_width=arm + r,
        half_height=arm + r,
    )


def _polygon_body(polygon: Box | Polygon, edges: list[float]) -> BodyRow:
    """A polygon's body; the coordinates of its edges' ends are appended to `edges`."""
    corners, (vx, vy) = polygon.points, polygon.velocity
    first, previous = len(edges) // _EDGE_SIZE, corners[-1]
    for corner in corners:
        edges += previous
        edges += corner
        previous = corner
    xs, ys = zip(*corners, strict=True)
    right, top = max(xs), max(ys)
    x, y, last = (min(xs) + right) / 2, (min(ys) + top) / 2, first + len(corners)
    return BodyRow(
        POLYGON, first, last, x=x, y=y, vx=vx, vy=vy, half_width=right - x, half_height=top - y
    )


def _on_track(body: BodyRow, track: Track, rows: list[tuple[float, float, float]]) -> BodyRow:
    """The body of an obstacle that follows `track`, which is appended to `rows`."""
    first, (x0, y0) = len(rows), position_on(track, 0.0)
    rows += [(time, x - x0, y - y0) for time, x, y in track]
    return body._replace(track_first=first, track_last=len(rows), until=fades_at(track))


def _agent_row(scenario: Scenario, agent: Agent) -> AgentRow:
    model = statement_of(agent.model)
    if agent.footprint:
        x, y, inner = _inner_disc(agent.footprint)
        size, step_turn = max(math.hypot(*p) for p in agent.footprint), _FOOTPRINT_STEP_TURN
    else:
        x, y, inner = 0.0, 0.0, agent.radius or 0.0
        size, step_turn = inner or _POINT_TIME * agent.max_speed, math.inf
    goal_x, goal_y, *goal_yaw = scenario.goal_of(agent) or (math.nan, math.nan)
    return AgentRow(
        model=model.number,
        wheeled=model.wheeled,
        max_speed=agent.max_speed,
        reverse_speed=agent.reverse_speed,
        max_turn_rate=agent.max_turn_rate or (math.inf if agent.turns else 0.0),
        turning_radius=agent.min_turning_radius or 0.0,
        max_accel=agent.max_accel or math.inf,
        max_turn_accel=agent.max_turn_accel or math.inf,
        max_step_turn=_WHEELED_STEP_TURN if model.wheeled else step_turn,
        anchor_x=x,
        anchor_y=y,
        inner=inner,
        size=size,
        give=_GIVE * size,
        goal_x=goal_x,
        goal_y=goal_y,
        goal_yaw=goal_yaw[0] if goal_yaw else math.nan,
        leads=scenario.formation is not None and scenario.formation.leader == agent.name,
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
