"""An occupancy map, and finding cells in it."""

from __future__ import annotations

import cmath
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import limits, values
from .errors import ScenarioError
from .values import Pose


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """Square cells that are blocked or free. All outside them is blocked, unless `outside_is_free`.

    `blocked[row, column]` has row 0 at the bottom, as in nav_msgs/OccupancyGrid, and `origin` is
    the pose of the outer corner of cell (0, 0). Maps compare by identity, so that what is derived
    from one is computed once.
    """

    blocked: NDArray[np.bool_]
    resolution: float
    origin: Pose = (0.0, 0.0, 0.0)
    outside_is_free: bool = False

    def __post_init__(self) -> None:
        values.normalise(
            self,
            blocked=_cells,
            resolution=values.positive,
            origin=values.pose,
            outside_is_free=values.flag,
        )


class Window(NamedTuple):
    """The rows bottom..top-1 and the columns left..right-1, which need not be on a map."""

    bottom: int
    left: int
    top: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        """Its rows and columns."""
        return self.top - self.bottom, self.right - self.left

    def grown(self, by: int) -> Window:
        """Wider on each side."""
        return Window(self.bottom - by, self.left - by, self.top + by, self.right + by)

    def shifted(self, up: int, right: int) -> Window:
        """Moved by these rows and columns."""
        return Window(self.bottom + up, self.left + right, self.top + up, self.right + right)

    def overlap(self, other: Window) -> Window:
        """What lies in both. It may be empty."""
        bottom, left = max(self.bottom, other.bottom), max(self.left, other.left)
        top, right = min(self.top, other.top), min(self.right, other.right)
        return Window(bottom, left, max(top, bottom), max(right, left))

    def slices_in(self, whole: Window) -> tuple[slice, slice]:
        """Where it is in an array that covers `whole`."""
        part = self.shifted(-whole.bottom, -whole.left)
        return slice(part.bottom, part.top), slice(part.left, part.right)


def cells_in(grid: OccupancyMap, window: Window) -> NDArray[np.bool_]:
    """Which cells of a window are blocked, as a new array."""
    cells = np.full(window.shape, not grid.outside_is_free)
    whole = Window(0, 0, *grid.blocked.shape)
    both = window.overlap(whole)
    cells[both.slices_in(window)] = grid.blocked[both.slices_in(whole)]
    return cells


def grid_coordinates(grid: OccupancyMap, points: ArrayLike) -> NDArray[np.float64]:
    """The rows and the columns, with their fractions, of points that are given as x + iy."""
    x, y, yaw = grid.origin
    places = (np.asarray(points) - complex(x, y)) * cmath.rect(1 / grid.resolution, -yaw)
    return np.array((places.imag, places.real))


def world_points(grid: OccupancyMap, rows: ArrayLike, columns: ArrayLike) -> NDArray[Any]:
    """The inverse of `grid_coordinates`."""
    x, y, yaw = grid.origin
    places = np.asarray(columns) + 1j * np.asarray(rows)
    return np.asarray(complex(x, y) + places * cmath.rect(grid.resolution, yaw))


def cell_array(value: Any) -> NDArray[Any]:
    """`value` as the rows and columns of a map or a mask, whatever they hold."""
    try:
        cells = np.asarray(value)
    except ValueError:
        raise ScenarioError("must have rows of one length") from None
    if cells.ndim != 2 or cells.size == 0:
        raise ScenarioError(f"must have rows and columns, not the shape {cells.shape}")
    values.at_most(cells.size, limits.MAP_CELLS, "map cells")
    return cells


def _cells(value: Any) -> NDArray[np.bool_]:
    cells = cell_array(value)
    if cells.dtype != np.bool_ and not (cells.dtype.kind in "iuf" and np.isin(cells, (0, 1)).all()):
        raise ScenarioError("must hold only True and False; compare the values with a threshold")
    # A copy, so that a later edit of the caller's array cannot outdate what was derived from it.
    return np.array(cells, dtype=np.bool_, order="C")
