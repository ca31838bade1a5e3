"""The distance to the still obstacles, sampled over a region."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Record
from ..jit import inline, kernel
from ..kinematics import clip
from ..problem.distance_field import field_at, field_at_most
from ..problem.gaps import has_map
from ..problem.geometry import nearest_on_segment
from ..problem.types import Problem
from .trajectories import running_total

HALF_DIAGONAL = math.sqrt(0.5)
#: The cost multiplier away from a preferred path. Another route must be this much quicker to win.
_OFF_PATH = 1.4
#: That path is marked at points this many cells apart, which leaves no cell out.
_MARK_SPACING = 0.7
#: Each marks at most this many cells to either side, which bounds the work.
_WIDEST_MARK = 8


class Grid(NamedTuple):
    """Clearance at the points (x + column cell, y + row cell), exact up to `limit`."""

    clearance: Array  # (rows, columns)
    x: float
    y: float
    cell: float
    limit: float


def sample_grid(
    problem: Problem, region: Array, cell: float, limit: float, at_most: bool = False
) -> Grid:
    """The grid that covers `region`, which is [[x_min, y_min], [x_max, y_max]].

    A map's distances are interpolated, or with `at_most` bounded from above.
    """
    columns, rows = np.ceil((region[1] - region[0]) / cell).astype(int) + 2
    clearance = np.full((rows, columns), limit, np.float32)
    grid = Grid(clearance, region[0, 0] - cell / 2, region[0, 1] - cell / 2, cell, limit)
    _stamp(problem, grid, at_most)
    return grid


def cells_of(grid: Grid, points: Array) -> tuple[Array, Array]:
    """The rows and columns of the samples nearest to points (..., 2)."""
    cells = np.rint((points - (grid.x, grid.y)) / grid.cell).astype(int)
    rows, columns = grid.clearance.shape
    return np.clip(cells[..., 1], 0, rows - 1), np.clip(cells[..., 0], 0, columns - 1)


def path_preference(grid: Grid, preferred_path: Array, half_width: float) -> Array:
    """The cost of time at each sample: 1 near `preferred_path`, and more elsewhere."""
    along = running_total(np.hypot(*np.diff(preferred_path, axis=0).T))
    spots = np.arange(0, along[-1] + grid.cell, _MARK_SPACING * grid.cell)
    points = np.stack([np.interp(spots, along, axis) for axis in preferred_path.T], 1)
    half = min(max(1, round(half_width / grid.cell)), _WIDEST_MARK)
    near = np.mgrid[-half : half + 1, -half : half + 1].reshape(2, -1).T * grid.cell
    cost_multiplier = np.full_like(grid.clearance, _OFF_PATH)
    cost_multiplier[cells_of(grid, points[:, None] + near)] = 1.0
    return cost_multiplier


@inline
def cell_of(grid: Grid, x: float, y: float) -> tuple[int, int]:
    """The row and column of the nearest sample."""
    rows, columns = grid.clearance.shape
    row = clip((y - grid.y) / grid.cell + 1 / 2, 0.0, rows - 1.0)
    return int(row), int(clip((x - grid.x) / grid.cell + 1 / 2, 0.0, columns - 1.0))


@inline
def covers(grid: Grid, x: float, y: float) -> bool:
    """Whether a point lies among the samples."""
    rows, columns = grid.clearance.shape
    return bool(
        0 <= x - grid.x < (columns - 1) * grid.cell and 0 <= y - grid.y < (rows - 1) * grid.cell
    )


@inline
def _from_piece(vertices: Array, piece: Record, x: float, y: float) -> float:
    """The signed distance of a point, given about the piece's centre."""
    squared, left, right = math.inf, 0, 0
    for k in range(piece.first, piece.last):
        after = k + 1 if k + 1 < piece.last else piece.first
        x0 = vertices[k, 0] - x
        y0 = vertices[k, 1] - y
        x1 = vertices[after, 0] - x
        y1 = vertices[after, 1] - y
        share = nearest_on_segment(x0, y0, x1, y1)
        squared = min(squared, (x0 + share * (x1 - x0)) ** 2 + (y0 + share * (y1 - y0)) ** 2)
        left, right = left + (x0 * y1 > y0 * x1), right + (x0 * y1 < y0 * x1)
    inside = max(left, right) == piece.last - piece.first > 2
    return float((-1 if inside else 1) * math.sqrt(squared) - piece.radius)


@kernel
def _stamp(problem: Problem, grid: Grid, at_most: bool) -> None:
    clearance = grid.clearance
    for row in range(clearance.shape[0] if has_map(problem) else 0):
        for column in range(clearance.shape[1]):
            x, y = grid.x + column * grid.cell, grid.y + row * grid.cell
            distance = (
                field_at_most(problem.field, x, y) if at_most else field_at(problem.field, x, y)[0]
            )
            clearance[row, column] = min(grid.limit, distance)
    for k in range(len(problem.pieces)):
        piece = problem.pieces[k]
        if piece.speed > 0:
            continue
        width, height = piece.half_width + grid.limit, piece.half_height + grid.limit
        first_row, first_column = cell_of(grid, piece.x - width, piece.y - height)
        last_row, last_column = cell_of(grid, piece.x + width, piece.y + height)
        for row in range(first_row, last_row + 1):
            for column in range(first_column, last_column + 1):
                x, y = grid.x + column * grid.cell - piece.x, grid.y + row * grid.cell - piece.y
                if piece.last - piece.first == 1:
                    distance = math.sqrt(x * x + y * y) - piece.radius
                else:
                    distance = _from_piece(problem.vertices, piece, x, y)
                clearance[row, column] = min(clearance[row, column], distance)
