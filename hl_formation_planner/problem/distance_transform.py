"""Signed distances to a map's walls, up to a limit, made again only near the cells that changed.

Distances are taken at the cells' corners, where they are exact: the nearest point of a wall to a
corner is itself a corner. A value depends only on the cells within the limit of it, so a patched
table is the very same as one made from nothing. No table is written to once it is handed out.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..jit import inline, kernel
from ..scenario import OccupancyMap
from ..scenario.occupancy import Window, cells_in
from .map_changes import STRIP, TILE, Shift, changed_tiles, likely_shifts

#: The cells that meet at a corner.
_AROUND = 4


class DistanceTable(NamedTuple):
    """The distances, in cells, at a `window` of a map's corners. None is further than `limit`."""

    distance: Array
    window: Window
    limit: int


_tables: WeakKeyDictionary[OccupancyMap, DistanceTable] = WeakKeyDictionary()


def distance_table(
    grid: OccupancyMap, limit: int, previous: OccupancyMap | None = None
) -> DistanceTable:
    """The map's table, which is kept with it. That of a similar `previous` map saves work."""
    table = _tables.get(grid)
    if table is not None and table.limit == limit:
        return table
    window = _window_of(grid, limit)
    table = DistanceTable(np.empty(window.shape, np.float32), window, limit)
    stale = np.ones([math.ceil(size / TILE) for size in window.shape], bool)
    if previous is not None and (old := _tables.get(previous)) and old.limit == limit:
        stale = _reuse(table, grid, old, previous)
    for part in _stale_parts(stale, window):
        _compute(table, grid, part)
    _tables[grid] = table
    return table


def _window_of(grid: OccupancyMap, limit: int) -> Window:
    """The corners past which all is wall, or else all is free and further from one than `limit`."""
    if grid.outside_is_free:
        rows, columns = (np.flatnonzero(grid.blocked.any(axis)) for axis in (1, 0))
    else:
        rows, columns = (np.flatnonzero(~grid.blocked.all(axis)) for axis in (1, 0))
    if not len(rows):
        return Window(0, 0, 2, 2)
    corners = Window(int(rows[0]), int(columns[0]), int(rows[-1]) + 2, int(columns[-1]) + 2)
    return corners.grown(limit if grid.outside_is_free else 1)


def _reuse(
    table: DistanceTable, grid: OccupancyMap, old: DistanceTable, previous: OccupancyMap
) -> Array:
    """Copy from the old table, and return the tiles for which that will not do.

    The cells themselves are compared, so a wrong guess at how the map has moved only costs time.
    """
    shifts = likely_shifts(grid, previous)
    guesses = {shift: _stale_tiles(table, grid, old.window, previous, shift) for shift in shifts}
    shift = min(guesses, key=lambda shift: guesses[shift].sum())
    if not guesses[shift].all():
        source = old.window.shifted(*shift)
        both = source.overlap(table.window)
        table.distance[both.slices_in(table.window)] = old.distance[both.slices_in(source)]
    return guesses[shift]


def _stale_tiles(
    table: DistanceTable,
    grid: OccupancyMap,
    known: Window,
    previous: OccupancyMap,
    shift: Shift,
) -> Array:
    """The tiles near a changed cell, or not all `known`, if the `previous` map moves by `shift`."""
    window, reach = table.window, math.ceil(table.limit / TILE)
    rows, columns = (
        np.arange(first, last, TILE) for first, last in zip(window[:2], window[2:], strict=True)
    )
    around = Window(rows[0], columns[0], rows[-1] + TILE, columns[-1] + TILE).grown(reach * TILE)
    tiles = changed_tiles(grid, previous, shift, around)
    stale = ndimage.maximum_filter(tiles, 2 * reach + 1)[reach:-reach, reach:-reach]
    known = known.shifted(*shift)
    stale[(rows < known.bottom) | (np.minimum(rows + TILE, window.top) > known.top)] = True
    stale[:, (columns < known.left) | (np.minimum(columns + TILE, window.right) > known.right)] = 1
    return np.asarray(stale)


def _stale_parts(stale: Array, window: Window) -> Iterator[Window]:
    """A few rectangles that cover the stale tiles."""
    for first in range(0, len(stale), STRIP):
        strip = stale[first : first + STRIP]
        if not strip.any():
            continue
        ends = np.flatnonzero(np.diff(strip.any(axis=0), prepend=False, append=False))
        for left, right in ends.reshape(-1, 2).tolist():
            rows = (first + np.flatnonzero(strip[:, left:right].any(axis=1))).tolist()
            part = Window(*(TILE * side for side in (rows[0], left, rows[-1] + 1, right)))
            yield part.shifted(window.bottom, window.left).overlap(window)


def _compute(table: DistanceTable, grid: OccupancyMap, part: Window) -> None:
    near = part.grown(table.limit).overlap(table.window)
    cells = cells_in(grid, near._replace(bottom=near.bottom - 1, left=near.left - 1)).view(np.uint8)
    pairs = cells[1:] + cells[:-1]
    blocked = pairs[:, 1:] + pairs[:, :-1]
    work = np.empty(near.shape, np.int16), np.empty((3, near.shape[1] + 1))
    offset = near.bottom - table.window.bottom, near.left - table.window.left
    wanted = part.shifted(-near.bottom, -near.left)
    _transform(blocked, wanted, table.limit, *work, table.distance, offset)


@kernel
def _transform(
    blocked: Array,
    wanted: Window,
    limit: int,
    heights: Array,
    envelope: Array,
    out: Array,
    offset: Shift,
) -> None:
    """Felzenszwalb and Huttenlocher's transform. SciPy's has no limit, and takes far longer.

    `blocked` counts the blocked cells round each corner. The distances of the `wanted` ones go to
    `out`, in which the first corner is at `offset`. `heights` and `envelope` are work space.
    """
    rows, columns = blocked.shape
    for c in range(columns):
        heights[rows - 1, c] = limit  # The last row stands in for the one below the first.
    for r in range(rows):
        counts, here, below = blocked[r], heights[r], heights[r - 1]
        for c in range(columns):
            here[c] = 0 if 0 < counts[c] < _AROUND else below[c] + 1
    for r in range(rows - 2, wanted.bottom - 1, -1):
        here, above = heights[r], heights[r + 1]
        for c in range(columns):
            here[c] = min(here[c], above[c] + 1)
    for r in range(wanted.bottom, wanted.top):
        line = out[offset[0] + r][offset[1] + wanted.left : offset[1] + wanted.right]
        _fill_line(line, wanted.left, envelope, _lower_envelope(heights[r], limit, envelope))
        counts = blocked[r][wanted.left :]
        for c in range(len(line)):
            distance = min(np.sqrt(line[c]), np.float32(limit))
            line[c] = -distance if counts[c] == _AROUND else distance


@inline
def _lower_envelope(heights: Array, limit: int, envelope: Array) -> int:
    """The parabolas (x - column)² + height² that are lowest somewhere, and how many there are.

    Each has its column, its value at x = 0, and the x from which it is the lowest.
    """
    columns, values, starts = envelope[0], envelope[1], envelope[2]
    count = 0
    for column in range(len(heights)):
        if heights[column] >= limit:
            continue
        value, start = float(column) ** 2 + float(heights[column]) ** 2, -math.inf
        while count:
            start = (value - values[count - 1]) / (2 * (column - columns[count - 1]))
            if start > starts[count - 1]:
                break
            count -= 1
        columns[count], values[count], starts[count] = column, value, start
        count += 1
    starts[count] = math.inf
    return count


@inline
def _fill_line(line: Array, first: int, envelope: Array, count: int) -> None:
    """The envelope's values from x = `first` on."""
    columns, values, starts = envelope[0], envelope[1], envelope[2]
    k = 0
    for c in range(len(line)):
        x = float(first + c)
        while k < count and starts[k + 1] < x:
            k += 1
        line[c] = x * (x - 2 * columns[k]) + values[k] if count else math.inf
