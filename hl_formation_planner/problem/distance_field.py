"""The distance field of an occupancy map, and a body's distance from the map's blocked cells."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from ..arrays import Array, Record
from ..jit import inline, routine
from ..kinematics import X, Y, clip
from ..scenario import OccupancyMap
from ..scenario.occupancy import world_points
from .distance_transform import distance_table
from .fine_maps import fine_enough
from .geometry import ClosestApproach, Sweep, Transform, apart
from .types import DistanceField
from .units import Units

NO_FIELD = DistanceField(np.empty((0, 0), np.float32), 0.0, 0.0, 1.0, 0.0, 1.0, 0.0, False)
#: A body is looked up at points that are apart by the largest of these shares of a cell, of its
#: radius and of its reach. Finer ones cost time and gain little, as `field_radii` covers the error.
_CELL_SPACING, _RADIUS_SPACING, _REACH_SPACING = 0.5, 0.2, 0.03
#: A field is also exact for this share of a map's side. That is two steps of the coarsest search,
#: which must see that no wall lies between them.
_SEARCH_STEPS = 1 / 170
#: Its limit is a multiple of this many cells, so that teams of about one size can share it.
_LIMIT_STEP = 16
#: The widest limit. It bounds the memory, and single precision holds its square exactly.
_MOST_CELLS = 2048
#: How the distance changes with each step outward along a row or a column, past the field's edge:
#: deeper into the wall, or else no more than it truly grows.
_INTO_WALL, _INTO_OPEN = -1.0, 0.5


@cache
def _compile() -> None:
    """The first task of any kind does this, so that a map which comes later need not wait."""
    distance_table(OccupancyMap(np.zeros((1, 1), bool), 1.0), 1)


def field_of(
    grid: OccupancyMap | None, units: Units, reach: float, previous: OccupancyMap | None = None
) -> DistanceField:
    """The map's field, exact within `reach` of the walls. A `previous` map only saves time."""
    _compile()
    if grid is None:
        return NO_FIELD
    grid, previous = (
        fine_enough(grid, units.length),
        previous and fine_enough(previous, units.length),
    )
    cell, yaw = grid.resolution / units.length, grid.origin[2]
    cells = min(reach / cell + _SEARCH_STEPS * math.sqrt(grid.blocked.size), _MOST_CELLS)
    table = distance_table(grid, _LIMIT_STEP * math.ceil(cells / _LIMIT_STEP), previous)
    corner = complex(world_points(grid, table.window.bottom, table.window.left))
    x, y = units.point((corner.real, corner.imag))
    turn = math.cos(yaw), math.sin(yaw)
    return DistanceField(
        table.distance, x, y, *turn, cell, float(table.limit), grid.outside_is_free
    )


@inline
def _locate(field: DistanceField, x: float, y: float) -> tuple[int, int, float, float]:
    """The nearest cell's row and column, and the point's place from that cell's corner."""
    per_cell = 1 / field.cell
    dx, dy = (x - field.x) * per_cell, (y - field.y) * per_cell
    u, v = field.cos * dx + field.sin * dy, field.cos * dy - field.sin * dx
    row = int(clip(v, 0.0, field.distance.shape[0] - 2.0))
    column = int(clip(u, 0.0, field.distance.shape[1] - 2.0))
    return row, column, u - column, v - row


@inline
def field_at(field: DistanceField, x: float, y: float) -> tuple[float, float, float]:
    """The interpolated distance at a point, and its gradient."""
    row, column, u, v = _locate(field, x, y)
    d = field.distance
    out_u, out_v = u - clip(u, 0.0, 1.0), v - clip(v, 0.0, 1.0)
    u, v = u - out_u, v - out_v
    low, high = d[row, column + 1] - d[row, column], d[row + 1, column + 1] - d[row + 1, column]
    du = low + v * (high - low)
    dv = d[row + 1, column] - d[row, column] + u * (high - low)
    slope = _INTO_OPEN if field.outside_is_free else _INTO_WALL
    value = d[row, column] + u * low + v * dv + slope * (abs(out_u) + abs(out_v))
    du, dv = du + slope * clip(out_u, -1.0, 1.0), dv + slope * clip(out_v, -1.0, 1.0)
    return value * field.cell, field.cos * du - field.sin * dv, field.sin * du + field.cos * dv


@inline
def field_at_most(field: DistanceField, x: float, y: float) -> float:
    """A bound that the true distance never exceeds, as a proof that there is no route needs."""
    row, column, u, v = _locate(field, x, y)
    if min(u, v) < 0 or max(u, v) > 1:
        return math.inf if field.outside_is_free else -field.cell
    bound, walled = math.inf, True
    for up in range(2):
        for right in range(2):
            corner = field.distance[row + up, column + right]
            walled = walled and corner < 0
            if corner < field.limit:
                bound = min(bound, max(corner, 0.0) + math.sqrt((u - right) ** 2 + (v - up) ** 2))
    return (-1.0 if walled else bound) * field.cell


@inline
def sample_spacing(robot: Record, field: DistanceField) -> float:
    """How far apart the points of a body's outline and of its path are looked up."""
    by_body = max(_RADIUS_SPACING * robot.radius, _REACH_SPACING * robot.reach)
    return float(max(_CELL_SPACING * field.cell, by_body))


def field_radii(robots: Array, field: DistanceField, margin: float) -> Array:
    """Each robot's radius, grown to make up for a blocked cell's corner between two lookups."""
    if not field.distance.size:
        return np.asarray(robots["radius"])
    by_body = np.maximum(_RADIUS_SPACING * robots["radius"], _REACH_SPACING * robots["reach"])
    spacing = np.maximum(_CELL_SPACING * field.cell, by_body)
    missed = (field.cell**2 + spacing**2 * (1 + (robots["reach"] > robots["radius"]))) / 4
    return np.asarray(np.sqrt((robots["radius"] + margin) ** 2 + missed) - margin)


@inline
def _lowest_on_outline(
    field: DistanceField,
    vertices: Array,
    body: Sweep,
    at: Transform,
    spacing: float,
    best: ClosestApproach,
) -> ClosestApproach:
    """`best`, or a point of the outline that is nearer the map."""
    for k in range(body.first, body.last):
        after = k + 1 if k + 1 < body.last else body.first
        ex, ey = vertices[after, 0] - vertices[k, 0], vertices[after, 1] - vertices[k, 1]
        length, share = math.sqrt(ex * ex + ey * ey) + 1e-12, 0.0
        while share < 1:
            px, py = vertices[k, 0] + share * ex, vertices[k, 1] + share * ey
            ax, ay = at.cos * px - at.sin * py, at.sin * px + at.cos * py
            value, nx, ny = field_at(field, at.x + ax, at.y + ay)
            if value < best.distance:
                best = ClosestApproach(value, nx, ny, 0.0, ax * ny - ay * nx, 0.0)
            # The distance falls by at most the length moved, so what is skipped is not lower.
            share += max(spacing, value - best.distance) / length
    return best


@inline
def _lowest_on_line(
    field: DistanceField, x: float, y: float, dx: float, dy: float, samples: int
) -> ClosestApproach:
    """A point's closest approach to the map as it moves by (dx, dy)."""
    least, when, share = math.inf, 0.0, 1 / samples
    for k in range(samples + 1):
        value = field_at(field, x + k * share * dx, y + k * share * dy)[0]
        when, least = k * share if value < least else when, min(least, value)
    _, nx, ny = field_at(field, x + when * dx, y + when * dy)
    return ClosestApproach(least, nx, ny, when, 0.0, 0.0)


@routine
def field_approach(
    field: DistanceField, vertices: Array, body: Sweep, turn: float, reach: float, spacing: float
) -> ClosestApproach:
    """The outline's closest approach to the map over a step in which it turns by `turn`."""
    dx, dy = body.end.x - body.start.x, body.end.y - body.start.y
    samples = int((math.sqrt(dx * dx + dy * dy) + reach * abs(turn)) / spacing) + 1
    if reach == 0:
        return _lowest_on_line(field, body.start.x, body.start.y, dx, dy, samples)
    step_cos, step_sin = math.cos(turn / samples), math.sin(turn / samples)
    best, when = apart(math.inf), 0.0
    cos, sin = body.start.cos, body.start.sin
    for k in range(samples + 1):
        at = Transform(body.start.x + dx * k / samples, body.start.y + dy * k / samples, cos, sin)
        before = best.distance
        best = _lowest_on_outline(field, vertices, body, at, spacing, best)
        when = k / samples if best.distance < before else when
        cos, sin = cos * step_cos - sin * step_sin, sin * step_cos + cos * step_sin
    return ClosestApproach(best.distance, best.nx, best.ny, when, best.turn_a, 0.0)


def distances_at(field: DistanceField, points: Array) -> Array:
    """The distance at the cell corner that is nearest to each of `points`, which may be states."""
    x, y = (points[..., X] - field.x) / field.cell, (points[..., Y] - field.y) / field.cell
    rows, columns = field.distance.shape
    row = np.clip(np.rint(field.cos * y - field.sin * x), 0, rows - 1).astype(int)
    column = np.clip(np.rint(field.cos * x + field.sin * y), 0, columns - 1).astype(int)
    return np.asarray(field.distance[row, column] * field.cell)
