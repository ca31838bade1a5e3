"""The map that the team drives by: the given one, with the lasers' marks and without the robots."""

from __future__ import annotations

import cmath
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..error_budget import POSE_SHARE
from ..kinematics import YAW
from ..scenario import Circle, OccupancyMap, Scenario
from ..scenario.limits import MAP_CELLS
from ..scenario.occupancy import Window, cells_in, world_points
from .bodies import PlacedBody, TeamBodies
from .cell_lookup import blocked_at, cell_indices, cell_keys
from .own_cells import OwnCells
from .scan_layer import ScanLayer
from .team import TeamEstimator

# Without a map, marks are drawn on cells of this one.
_BLANK = OccupancyMap(np.zeros((1, 1), bool), 0.05, outside_is_free=True)
# A map grows to hold the marks in steps of this many cells, so that its shape seldom changes.
_GROWTH = 64
# A return within half a cell of a wall, along the rows and columns, is that wall. Or half of the
# returns from a wall would make it one cell thicker.
_BESIDE = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / 2


class LiveMap:
    """Set `given`, tell `bodies` of each pose and `scans` of each scan, and then `refresh`."""

    def __init__(self, scenario: Scenario, team: TeamEstimator) -> None:
        self.given = scenario.map
        self.bodies = TeamBodies(team)
        self.scans = ScanLayer(scenario, self.bodies)
        #: Why the marks are not in the map, if they are not.
        self.fault: str | None = None
        self._own_cells = OwnCells(POSE_SHARE * scenario.margin, scenario.margin)
        self._marked = self._base = self.given
        self._points, self._cells = self.scans.points, np.empty(0, np.int64)

    def refresh(
        self, now: float, pose_timeout: float, other_robots: Iterable[Circle] = ()
    ) -> OccupancyMap | None:
        """The map as of `now`. It is the same object for as long as its cells do not change.

        Other teams' robots are kept out of it too, as their plans say more than marks would.
        """
        if self.given is None and self._base is None and not self.scans.in_use:
            return None
        team, others = self.bodies.latest(), list(map(PlacedBody.of, other_robots))
        self.scans.refresh(now, pose_timeout, team, others)
        if self.given is not self._base or self.scans.points is not self._points:
            self._draw_marks()
        return self._own_cells.without(self._marked, [*team.values(), *others])

    def _draw_marks(self) -> None:
        grid, points = self.given or _BLANK, self.scans.points
        beside = points[:, None] + _BESIDE * cmath.rect(grid.resolution, grid.origin[YAW])
        cells = cell_indices(grid, points[~blocked_at(grid, beside).any(axis=1)])
        window = _window_for(self.given, cells)
        self._points, self.fault = points, None
        if window.shape[0] * window.shape[1] > MAP_CELLS:
            self.fault = f"the lasers' marks are too far apart for a map of {MAP_CELLS:,} cells"
            cells = cells[:, :0]
        numbers = np.unique(cell_keys(*cells))
        if self.given is self._base and np.array_equal(numbers, self._cells):
            return
        self._marked, self._base, self._cells = self.given, self.given, numbers
        if len(numbers):
            blocked = cells_in(grid, window)
            blocked[cells[0] - window.bottom, cells[1] - window.left] = True
            corner = complex(world_points(grid, window.bottom, window.left))
            origin = corner.real, corner.imag, grid.origin[YAW]
            self._marked = replace(grid, blocked=blocked, origin=origin)


def _window_for(grid: OccupancyMap | None, cells: Array) -> Window:
    """One that holds the map, and these (rows, columns)."""
    if not cells.size:
        return Window(0, 0, 0, 0)
    low, high = cells.min(axis=1), cells.max(axis=1) + 1
    size = np.array(grid.blocked.shape) if grid else np.zeros(2, int)
    low, high = low // _GROWTH * _GROWTH, size - (size - high) // _GROWTH * _GROWTH
    if grid:
        low, high = np.minimum(low, 0), np.maximum(high, size)
    return Window(*low.tolist(), *high.tolist())
