"""Freeing a map's cells under the robots, which a map may show as unknown or as the robot itself.

Only a cell that came to a robot is freed: one that the last map did not block, or on which the
robot was first located. A cell that a robot has come to stays blocked, so that no error in its pose
can wear a wall away.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..kinematics import X, Y
from ..scenario import OccupancyMap
from ..scenario.occupancy import Window, cells_in, world_points
from .bodies import PlacedBody
from .cell_lookup import blocked_at, cell_indices, on_map

_HALF_DIAGONAL = math.sqrt(0.5)
# A robot's image in a map may stand out from its body by this many cells, and the pose's error.
_IMAGE_CELLS = 1.5
# Freed cells come back once all bodies are this many times their reach away, beyond the margin.
_LEAVING_ROOM = 1.0


class OwnCells:
    """`pose_error` and `margin` are the scenario's, in m."""

    def __init__(self, pose_error: float, margin: float) -> None:
        self._pose_error, self._margin = pose_error, margin
        #: The centres of the cells that are free for now, as x + iy.
        self._freed: Array = np.empty(0, complex)
        self._given: OccupancyMap | None = None
        self._result: OccupancyMap | None = None

    def without(
        self, grid: OccupancyMap | None, bodies: Sequence[PlacedBody]
    ) -> OccupancyMap | None:
        """The map without the bodies' cells. It is the same object until something changes."""
        if grid is None:
            self._given = self._result = None
            return None
        changed, kept = grid is not self._given, self._still_near(bodies)
        found = [self._under(grid, body) for body in bodies if changed or body.new_here]
        if changed or len(kept) < len(self._freed) or any(map(len, found)):
            points = np.concatenate([kept, *found])
            cells = cell_indices(grid, points[blocked_at(grid, points)])
            rows, columns = np.unique(cells[:, on_map(grid, cells)], axis=1)
            self._freed = world_points(grid, rows + 0.5, columns + 0.5)
            self._given = self._result = grid
            if len(rows):
                self._result = replace(grid)  # which copies the cells
                self._result.blocked[rows, columns] = False
        return self._result

    def _still_near(self, bodies: Sequence[PlacedBody]) -> Array:
        """Or a robot that has just left them would find itself within the margin of a wall."""
        near = np.zeros(len(self._freed), bool)
        for body in bodies if len(near) else ():
            near |= body.gaps(self._freed) < self._margin + _LEAVING_ROOM * body.footprint.reach
        return np.asarray(self._freed[near])

    def _under(self, grid: OccupancyMap, body: PlacedBody) -> Array:
        """The centres of the cells that came to a body, and are under it or are an image of it."""
        half, spill = _HALF_DIAGONAL * grid.resolution, _IMAGE_CELLS * grid.resolution
        spill += self._pose_error
        row, column = cell_indices(grid, complex(body.pose[X], body.pose[Y])).tolist()
        size = math.ceil((body.footprint.reach + spill) / grid.resolution) + 2
        window = Window(row, column, row + 1, column + 1).grown(size)
        blocked = cells_in(grid, window)
        if blocked.all() or not blocked.any():  # One that is buried has nowhere to go.
            return np.empty(0, complex)
        rows, columns = np.nonzero(blocked)
        centres = world_points(grid, window.bottom + rows + 0.5, window.left + columns + 0.5)
        gaps = body.gaps(centres)
        freed = gaps < -half
        came = np.ones_like(freed)
        if self._result is not None and not body.new_here:
            came = ~blocked_at(self._result, centres)
        if not (came & (gaps < half)).any():
            return np.empty(0, complex)
        # A cell on the body's rim may hold something real, unless it is part of a patch that lies
        # about the body's middle and joins nothing else.
        patches = ndimage.label(blocked, np.ones((3, 3)))[0][rows, columns]
        for patch in np.unique(patches[gaps < half]):
            cells = patches == patch
            if gaps[cells].max() < spill and body.gaps(centres[cells].mean()) < -half:
                freed |= cells
        return np.asarray(centres[freed & came])
