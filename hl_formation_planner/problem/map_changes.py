"""Where one map differs from the one before it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..scenario import OccupancyMap
from ..scenario.occupancy import Window, cells_in, grid_coordinates

#: The rows and columns by which a cell of one map is further up and right in the next.
Shift = tuple[int, int]

#: Changes are found for squares of this many cells a side.
TILE = 16
#: This many rows of them are worked on at once, which keeps the work in the processor's cache.
STRIP = 16


def likely_shifts(grid: OccupancyMap, previous: OccupancyMap) -> list[Shift]:
    """A map that grows or scrolls keeps its cells' places in the world. One that moves with its
    frame keeps their numbers."""
    row, column = np.rint(grid_coordinates(grid, complex(*previous.origin[:2]))).tolist()
    shift = int(row), int(column)
    return (
        [shift, (0, 0)] if any(shift) and grid.blocked.shape == previous.blocked.shape else [shift]
    )


def changed_tiles(
    grid: OccupancyMap, previous: OccupancyMap, shift: Shift, window: Window
) -> Array:
    """Which tiles have a changed cell, in a window of whole tiles."""
    rows = np.concatenate(
        [
            (new != old).reshape(-1, TILE, window.shape[1]).any(axis=1)
            for new, old in _strips(grid, previous, shift, window)
        ]
    )
    return np.asarray(np.logical_or.reduce([rows[:, k::TILE] for k in range(TILE)]))


def may_open_a_way(grid: OccupancyMap | None, previous: OccupancyMap | None) -> bool:
    """Whether `grid` frees a cell that `previous` blocked."""
    if previous is None or grid is previous:
        return False
    if grid is None or grid.resolution != previous.resolution:
        return True
    whole = Window(0, 0, *grid.blocked.shape)
    if grid.outside_is_free and not _is_placed_alike(grid, previous):
        return True
    return all(
        any((old > new).any() for new, old in _strips(grid, previous, shift, whole))
        for shift in likely_shifts(grid, previous)
    )


def _is_placed_alike(grid: OccupancyMap, previous: OccupancyMap) -> bool:
    """Whether the two have the same outside."""
    first, second = ((m.blocked.shape, m.origin, m.outside_is_free) for m in (grid, previous))
    return first == second


def _strips(
    grid: OccupancyMap, previous: OccupancyMap, shift: Shift, window: Window
) -> Iterator[tuple[Array, Array]]:
    """The new cells and the old, in one part of the window after another."""
    for bottom in range(window.bottom, window.top, STRIP * TILE):
        strip = window._replace(bottom=bottom, top=min(bottom + STRIP * TILE, window.top))
        yield cells_in(grid, strip), cells_in(previous, strip.shifted(-shift[0], -shift[1]))
