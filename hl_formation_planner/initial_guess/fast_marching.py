"""The cost of reaching a goal from everywhere, by fast marching. It is hybrid A*'s heuristic."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..jit import inline, kernel
from ..kinematics import X, Y, clip, length
from ..scenario import Point
from .bucket_queue import BucketQueue, dequeue, enqueue, is_empty, new_queue
from .grid import HALF_DIAGONAL, Grid, cell_of

_NEIGHBOURS = ((-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1))
_SIDES = 4  # the first of those
#: A cell's diagonal, rounded up so that rounding cannot hide a wall between two samples.
_DIAGONAL = 1.42
#: Marching stops at this many times the start's cost, and this many radii more: room for a search
#: to turn and to dodge in.
_BEYOND_START, _RADII_BEYOND = 1.15, 12
#: Samples are taken in the order of their cost plus this share of their distance from the start,
#: which spares those that lead away from it. Past 1 / sqrt(2), the order would spoil the costs.
_FOCUS = 0.7
#: A gap that only might be wide enough is the last resort. A step into it costs this many body
#: radii, and this many for each that it falls short by.
_DOUBT_COST, _SHORTFALL_COST = 100, 1000
#: Samples whose keys are within this share of a cell may be taken in any order.
_BUCKET_WIDTH = 0.1


def cost_to_go(
    grid: Grid, cost_multiplier: Array, radius: float, start: Array, goal: Array
) -> Array:
    """The least integral of `cost_multiplier` to `goal` for a disc of this `radius`.

    Marching stops well past `start`; what it has not reached is infinite.
    """
    costs = np.full(grid.clearance.shape, np.inf, np.float32)
    known = np.zeros(grid.clearance.shape, np.bool_)
    queue = new_queue(len(_NEIGHBOURS) * (costs.size + _SIDES))
    ends = (start[X], start[Y]), (goal[X], goal[Y])
    _march(grid, cost_multiplier, radius, *ends, costs, known, queue)
    return costs


@inline
def _widest(clearance: Array, row: int, column: int) -> float:
    """A sample's clearance, or that of the middle of the gap if it is the sample nearest to it."""
    here, rise = clearance[row, column], 0.0
    if 0 < row < clearance.shape[0] - 1 and 0 < column < clearance.shape[1] - 1:
        for up in range(2):
            a, b = clearance[row - up, column - 1 + up], clearance[row + up, column + 1 - up]
            if here >= max(a, b):
                rise = max(rise, abs(a - b) / 2)
    return float(here + rise)


@inline
def _seen(
    costs: Array, known: Array, grid: Grid, row: int, column: int, up: int, right: int
) -> float:
    """The cost of a sample's neighbour, if that is known and no wall may lie between them."""
    r, c = row + up, column + right
    if not (0 <= r < costs.shape[0] and 0 <= c < costs.shape[1] and known[r, c]):
        return math.inf
    if grid.clearance[r, c] + grid.clearance[row, column] > grid.cell * (
        _DIAGONAL if up * right else 1
    ):
        return float(costs[r, c])
    return math.inf


@inline
def _open(queue: BucketQueue, grid: Grid, start: Point, cost: float, row: int, column: int) -> None:
    to_start = length(grid.x + column * grid.cell - start[X], grid.y + row * grid.cell - start[Y])
    enqueue(queue, int((cost + _FOCUS * to_start) / (_BUCKET_WIDTH * grid.cell)), row, column)


@kernel
def _march(
    grid: Grid,
    cost_multiplier: Array,
    radius: float,
    start: Point,
    goal: Point,
    costs: Array,
    known: Array,
    queue: BucketQueue,
) -> None:
    (rows, columns), stop = costs.shape, math.inf
    doubt = HALF_DIAGONAL * grid.cell
    row, column = cell_of(grid, goal[X], goal[Y])
    for r in range(max(row - 1, 0), min(row + 2, rows)):
        for c in range(max(column - 1, 0), min(column + 2, columns)):
            away = math.hypot(grid.x + c * grid.cell - goal[X], grid.y + r * grid.cell - goal[Y])
            if (r == row and c == column) or grid.clearance[r, c] + radius > away + radius / 2:
                costs[r, c] = away * cost_multiplier[r, c]
                _open(queue, grid, start, float(costs[r, c]), r, c)
    start_row, start_column = cell_of(grid, start[X], start[Y])
    while not is_empty(queue):
        bucket, row, column = dequeue(queue)
        if bucket * _BUCKET_WIDTH * grid.cell >= stop:
            break
        if known[row, column]:
            continue
        known[row, column] = True
        if abs(row - start_row) + abs(column - start_column) <= 1 and stop == math.inf:
            stop = _BEYOND_START * costs[row, column] + _RADII_BEYOND * radius
        # Diagonal steps matter only along a gap that is about one sample wide.
        for k in range(
            len(_NEIGHBOURS) if grid.clearance[row, column] < radius + grid.cell else _SIDES
        ):
            up, right = _NEIGHBOURS[k]
            r, c = row + up, column + right
            if (
                not (0 <= r < rows and 0 <= c < columns)
                or known[r, c]
                or grid.clearance[r, c] < radius - doubt
            ):
                continue
            step = grid.cell * cost_multiplier[r, c]
            if grid.clearance[r, c] < radius:
                short = radius - _widest(grid.clearance, r, c)
                step += _DOUBT_COST + _SHORTFALL_COST * short if short > 0 else 0.0
            if k >= _SIDES:
                cost = _seen(costs, known, grid, r, c, -up, -right) + _DIAGONAL * step
            else:
                a = _seen(costs, known, grid, r, c, -up, -right)
                b = min(
                    _seen(costs, known, grid, r, c, right, up),
                    _seen(costs, known, grid, r, c, -right, -up),
                )
                cost = min(a, b) + step
                if abs(a - b) < step:
                    cost = (a + b + math.sqrt(2 * step * step - (a - b) ** 2)) / 2
            if cost < costs[r, c] * (1 - 1e-6):
                costs[r, c] = cost
                _open(queue, grid, start, cost, r, c)


@inline
def cost_at(grid: Grid, cost_multiplier: Array, costs: Array, x: float, y: float) -> float:
    """The cost at a point: interpolated, or beside a wall by way of the best sample near it."""
    u, v = (x - grid.x) / grid.cell, (y - grid.y) / grid.cell
    row, column = int(clip(v, 0.0, costs.shape[0] - 2.0)), int(clip(u, 0.0, costs.shape[1] - 2.0))
    blend, least = 0.0, math.inf
    for up in range(2):
        for right in range(2):
            cost = costs[row + up, column + right]
            du = abs(u - column - right)
            dv = abs(v - row - up)
            blend += (abs((1 - du) * (1 - dv)) + 1e-9) * cost
            way = math.sqrt(du * du + dv * dv) * grid.cell
            least = min(least, cost + way * cost_multiplier[row + up, column + right])
    return min(blend, least)
