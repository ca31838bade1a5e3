"""The cost of reaching a goal from everywhere, by fast marching. It guides the lattice search."""

from __future__ import annotations

import math

import numpy as np

from ..jit import inline, kernel
from ..problem.models import clamp
from ..problem.types import Array
from .grid import HALF_DIAGONAL, Grid, cell_of
from .heap import ENTRY, pop, push


def cost_to_go(grid: Grid, toll: Array, need: float, start: Array, goal: Array) -> Array:
    """The least integral of `toll` to `goal` for a disc of radius `need`.

    Marching stops well past `start`; what it has not reached is infinite.
    """
    costs = np.full(grid.clearance.shape, np.inf, np.float32)
    known = np.zeros(grid.clearance.shape, np.bool_)
    heap = np.empty(4 * costs.size + 16, ENTRY)
    _march(grid, toll, need, (start[0], start[1]), (goal[0], goal[1]), costs, known, heap)
    return costs


@inline
def _least_beside(costs: Array, known: Array, grid: Grid, row: int, column: int, up: int) -> float:
    """The lesser known cost of a sample's two neighbours on one axis that no wall may hide."""
    least = math.inf
    for side in (-1, 1):
        r, c = row + side * up, column + side * (1 - up)
        if 0 <= r < costs.shape[0] and 0 <= c < costs.shape[1] and known[r, c]:
            if grid.clearance[r, c] + grid.clearance[row, column] > grid.cell:
                least = min(least, costs[r, c])
    return least


@kernel
def _march(
    grid: Grid,
    toll: Array,
    need: float,
    start: tuple[float, float],
    goal: tuple[float, float],
    costs: Array,
    known: Array,
    heap: Array,
) -> None:
    (rows, columns), size, stop = costs.shape, 0, math.inf
    doubt = HALF_DIAGONAL * grid.cell
    row, column = cell_of(grid, goal[0], goal[1])
    for r in range(max(row - 1, 0), min(row + 2, rows)):
        for c in range(max(column - 1, 0), min(column + 2, columns)):
            away = math.hypot(grid.x + c * grid.cell - goal[0], grid.y + r * grid.cell - goal[1])
            if (r == row and c == column) or grid.clearance[r, c] + need > away + 0.5 * need:
                costs[r, c] = away * toll[r, c]
                size = push(heap, size, float(costs[r, c]), r << 32 | c)
    start_row, start_column = cell_of(grid, start[0], start[1])
    while size and heap[0].key < stop:
        row, column = heap[0].item >> 32, heap[0].item & 0xFFFFFFFF
        size = pop(heap, size)
        if known[row, column]:
            continue
        known[row, column] = True
        if row == start_row and column == start_column:
            stop = 1.15 * costs[row, column] + 12 * need
        for up, right in ((-1, 0), (1, 0), (0, -1), (0, 1)):
            r, c = row + up, column + right
            if not (0 <= r < rows and 0 <= c < columns) or known[r, c]:
                continue
            short = need - grid.clearance[r, c]
            if short > doubt:
                continue
            step = grid.cell * toll[r, c] * (1 + 3 * (max(short, 0.0) / doubt) ** 2)
            a, b = _least_beside(costs, known, grid, r, c, 0), _least_beside(costs, known, grid, r, c, 1)
            cost = min(a, b) + step
            if abs(a - b) < step:
                cost = (a + b + math.sqrt(2 * step * step - (a - b) ** 2)) / 2
            if cost < costs[r, c] * (1 - 1e-6):
                costs[r, c] = cost
                size = push(heap, size, cost, r << 32 | c)


@inline
def cost_at(grid: Grid, costs: Array, x: float, y: float) -> float:
    """The cost at a point: interpolated, or beside a wall taken from the nearest known sample."""
    u, v = (x - grid.x) / grid.cell, (y - grid.y) / grid.cell
    row, column = int(clamp(v, 0.0, costs.shape[0] - 2.0)), int(clamp(u, 0.0, costs.shape[1] - 2.0))
    total = weights = 0.0
    for up in range(2):
        for right in range(2):
            if costs[row + up, column + right] < math.inf:
                weight = abs((1 - right - u + column) * (1 - up - v + row)) + 1e-9
                total, weights = total + weight * costs[row + up, column + right], weights + weight
    return total / weights if weights else math.inf
