"""Splitting the cells of a map that is coarse beside the robots.

A distance field is exact only at the cells' corners, so it cannot show a gap that is one cell wide.
"""

from __future__ import annotations

import math
from dataclasses import replace
from weakref import WeakKeyDictionary

from ..scenario import OccupancyMap

#: Cells are halved until they are at most this many body radii wide,
_COARSEST = 0.6
#: but not past this many of them, whose field takes a tenth of a second.
_MOST_CELLS = 4_000_000

_split: WeakKeyDictionary[OccupancyMap, OccupancyMap] = WeakKeyDictionary()


def fine_enough(grid: OccupancyMap, body_radius: float) -> OccupancyMap:
    """The map, or the same walls in smaller cells. The same map gives the same object."""
    wanted = math.ceil(math.log2(grid.resolution / (_COARSEST * body_radius)))
    parts = 2 ** min(wanted, math.floor(math.log2(_MOST_CELLS / grid.blocked.size) / 2))
    if parts <= 1:
        return grid
    fine = _split.get(grid)
    if fine is None or fine.resolution != grid.resolution / parts:
        blocked = grid.blocked.repeat(parts, axis=0).repeat(parts, axis=1)
        fine = _split[grid] = replace(grid, blocked=blocked, resolution=grid.resolution / parts)
    return fine
