"""Looking up points, given as x + iy, in a map."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..scenario import OccupancyMap
from ..scenario.occupancy import grid_coordinates


def cell_indices(grid: OccupancyMap, points: ArrayLike) -> Array:
    """The rows and the columns of the points' cells, which need not be on the map."""
    return np.floor(grid_coordinates(grid, points)).astype(np.int64)


def on_map(grid: OccupancyMap, cells: Array) -> Array:
    """Which of these (rows, columns) the map has."""
    (rows, columns), (height, width) = cells, grid.blocked.shape
    return np.asarray((rows >= 0) & (rows < height) & (columns >= 0) & (columns < width))


def blocked_at(grid: OccupancyMap, points: Array) -> Array:
    """Whether each point is blocked."""
    cells = cell_indices(grid, points)
    inside, blocked = on_map(grid, cells), np.full(points.shape, not grid.outside_is_free)
    blocked[inside] = grid.blocked[cells[0][inside], cells[1][inside]]
    return blocked


def cell_keys(rows: Array, columns: Array) -> Array:
    """A number for each cell. Two that are the same lie over four thousand million cells apart."""
    return np.asarray(rows << 32 | columns & 0xFFFFFFFF)
