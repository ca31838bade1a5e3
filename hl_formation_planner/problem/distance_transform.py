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
from ..scenario.occupancy import Window, cells_in, grid_coordinates

#: Changes are found for squares of this many cells a side.
_TILE = 32
#: This many rows of tiles are computed at once, which keeps the work space small and in the cache.
_STRIP = 12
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
    stale = np.ones([math.ceil(size / _TILE) for size in window.shape], bool)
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

    A map that grows or scrolls keeps its cells' places in the world. One that moves with its frame
    keeps their numbers. The cells themselves are compared, so a wrong guess only costs time.
    """
    row, column = np.rint(grid_coordinates(grid, complex(*previous.origin[:2]))).astype(int)
    shifts = {(int(row), int(column))}
    if grid.blocked.shape == previous.blocked.shape:
        shifts.add((0, 0))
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
    shift: tuple[int, int],
) -> Array:
    """The tiles near a changed cell, or not all `known`, if the `previous` map moves by `shift`."""
    window, reach = table.window, math.ceil(table.limit / _TILE)
    rows, columns = (
        np.arange(first, last, _TILE) for first, last in zip(window[:2], window[2:], strict=True)
    )
    around = Window(rows[0], columns[0], rows[-1] + _TILE, columns[-1] + _TILE).grown(reach * _TILE)
    changed = cells_in(grid, around)
    changed ^= cells_in(previous, around.shifted(-shift[0], -shift[1]))
    strips = changed.reshape(-1, _TILE, around.shape[1]).any(axis=1)
    tiles = strips.reshape(-1, around.shape[1] // _TILE, _TILE).any(axis=2)
    stale = ndimage.maximum_filter(tiles, 2 * reach + 1)[reach:-reach, reach:-reach]
    known = known.shifted(*shift)
    stale[(rows < known.bottom) | (np.minimum(rows + _TILE, window.top) > known.top)] = True
    stale[:, (columns < known.left) | (np.minimum(columns + _TILE, window.right) > known.right)] = 1
    return np.asarray(stale)


def _stale_parts(stale: Array, window: Window) -> Iterator[Window]:
    """A few rectangles that cover the stale tiles."""
    for first in range(0, len(stale), _STRIP):
        strip = stale[first : first + _STRIP]
        ends = np.flatnonzero(np.diff(strip.any(axis=0), prepend=False, append=False))
        for left, right in ends.reshape(-1, 2).tolist():
            rows = (first + np.flatnonzero(strip[:, left:right].any(axis=1))).tolist()
            part = Window(*(_TILE * side for side in (rows[0], left, rows[-1] + 1, right)))
            yield part.shifted(window.bottom, window.left).overlap(window)


def _compute(table: DistanceTable, grid: OccupancyMap, part: Window) -> None:
    bottom, left, top, right = part.grown(table.limit)
    cells = cells_in(grid, Window(bottom - 1, left - 1, top, right)).view(np.uint8)
    pairs = cells[1:] + cells[:-1]
    blocked = pairs[:, 1:] + pairs[:, :-1]
    row, column = part.bottom - table.window.bottom, part.left - table.window.left
    heights, envelope = np.empty(blocked.shape, np.int32), np.empty((3, blocked.shape[1] + 1))
    _transform(blocked, table.limit, heights, envelope, table.distance, row, column)


@kernel
def _transform(
    blocked: Array, limit: int, heights: Array, envelope: Array, out: Array, row: int, column: int
) -> None:
    """Felzenszwalb and Huttenlocher's transform. SciPy's has no limit, and takes far longer.

    `blocked` counts the blocked cells round each corner, and has a border of `limit` corners. The
    distances of the others go to `out`, from (row, column) on. `heights` and `envelope` are work
    space.
    """
    rows, columns = blocked.shape
    for r in range(rows):
        counts, here, below = blocked[r], heights[r], heights[max(r - 1, 0)]
        for c in range(columns):
            height = below[c] + 1 if r > 0 else limit
            here[c] = height if counts[c] % _AROUND == 0 else 0
    for r in range(rows - 2, limit - 1, -1):
        here, above = heights[r], heights[r + 1]
        for c in range(columns):
            here[c] = min(here[c], above[c] + 1)
    for r in range(rows - 2 * limit):
        line = out[row + r][column : column + columns - 2 * limit]
        _fill_line(line, limit, envelope, _lower_envelope(heights[limit + r], limit, envelope))
        counts = blocked[limit + r][limit:]
        for c in range(len(line)):
            line[c] = -line[c] if counts[c] == _AROUND else line[c]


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
def _fill_line(line: Array, limit: int, envelope: Array, count: int) -> None:
    """The roots of the envelope from x = `limit` on, but no more than `limit`."""
    columns, values, starts = envelope[0], envelope[1], envelope[2]
    k = 0
    for c in range(len(line)):
        x = float(c + limit)
        while k < count and starts[k + 1] < x:
            k += 1
        line[c] = x * (x - 2 * columns[k]) + values[k] if count else math.inf
    for c in range(len(line)):
        line[c] = min(np.sqrt(line[c]), np.float32(limit))
