"""Boundaries as trees of segments, and the one that parts a map's free cells from its blocked ones.

A map has a tree for each band of rows and of columns. A band is looked up by its edges, so a new
map shares all those that have not changed, and its outline does not depend on the maps before it.
"""

from __future__ import annotations

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np

from ..arrays import Array
from ..scenario import OccupancyMap, Pose
from ..scenario.limits import LARGEST

# Each box of an outline's tree holds this many smaller ones.
_BRANCHES = 4
_UPPER_NEGATED = np.array([1, 1, -1, -1], np.int32)
_BYTE = 8  # bits
# The lines between cells in one band, a power of two. Narrower bands are quicker to make again,
# but a query tries the box of each.
_BAND = 512
# Each number below that, with a zero put between each two of its bits.
_SPREAD_BITS = np.array([int(f"{n:b}", 4) for n in range(_BAND)])


class Outline(NamedTuple):
    """Boundary segments, (n, 2, 2), in the depth-first order of a tree of boxes.

    Where `skips[k]` is not 0, row k holds the corners of a box round the rows before `skips[k]`.
    """

    edges: Array
    skips: Array


class _Band:
    """An outline in cells, as (column, row). It lives for as long as some map has it."""

    def __init__(self, cells: Outline) -> None:
        self._cells = cells
        self._last: tuple[object, Outline] = None, cells

    def placed(self, origin: Pose, resolution: float) -> Outline:
        """In the world. Turned boxes are boxed again."""
        place, outline = self._last
        if place != (origin, resolution):
            (x, y, yaw), (cells, skips) = origin, self._cells
            cos, sin = resolution * math.cos(yaw), resolution * math.sin(yaw)
            columns, rows, boxes = cells[..., 0], cells[..., 1], skips[:, None] > 0

            def part(rate: float, ends: Array) -> Array:
                """A box's lower corner takes the lower end."""
                return rate * (np.where(boxes, ends[:, ::-1], ends) if rate < 0 else ends)

            edges = np.empty(cells.shape)
            edges[..., 0] = x + part(cos, columns) + part(-sin, rows)
            edges[..., 1] = y + part(sin, columns) + part(cos, rows)
            outline = Outline(edges, skips)
            self._last = (origin, resolution), outline
        return outline


NO_OUTLINE = Outline(np.empty((0, 2, 2)), np.empty(0, np.int64))
# What an outline leaves out is blocked, so a map with a free outside gets one further off than
# anything can be.
_FAR_CORNERS = 4 * LARGEST * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
_HORIZON = Outline(
    np.stack([_FAR_CORNERS, np.roll(_FAR_CORNERS, 1, axis=0)], axis=1), np.zeros(4, np.int64)
)

_bands: WeakValueDictionary[object, _Band] = WeakValueDictionary()
_outlines: WeakKeyDictionary[OccupancyMap, tuple[Outline, list[_Band]]] = WeakKeyDictionary()


def map_outline(grid: OccupancyMap) -> Outline:
    """The straight runs of cell sides that part free cells from blocked ones."""
    if (known := _outlines.get(grid)) is None:
        bands = _bands_of(grid)
        parts = [band.placed(grid.origin, grid.resolution) for band in bands]
        parts += [_HORIZON] * grid.outside_is_free
        known = _outlines[grid] = _joined(parts), bands
    return known[0]


def _bands_of(grid: OccupancyMap) -> list[_Band]:
    """Along any line between cells, the outline runs from each odd turn to the next."""
    rows, columns = _turns(grid)
    by_column = np.argsort(columns.astype(np.min_scalar_type(grid.blocked.shape[1])), kind="stable")
    bands = []
    for axis, (lines, along) in enumerate(((rows, columns), (columns[by_column], rows[by_column]))):
        runs = np.empty((len(lines) // 2, 2, 2), np.int32)
        runs[..., axis], runs[..., 1 - axis] = along.reshape(-1, 2), lines.reshape(-1, 2)
        firsts = np.flatnonzero(np.diff(lines[::2] // _BAND)) + 1
        for part in np.split(runs, firsts):
            if (band := _bands.get(key := part.tobytes())) is None:
                keys = _z_order(
                    part[:, 0, 1 - axis] % _BAND, (part[:, 0, axis] + part[:, 1, axis]) // 2
                )
                band = _bands[key] = _Band(
                    _tree(part.take(np.argsort(keys, kind="stable"), axis=0))
                )
            bands.append(band)
    return bands


def _turns(grid: OccupancyMap) -> tuple[Array, Array]:
    """The rows and columns of the corners at which an odd number of cells is blocked, row by row.

    The cells are taken eight to a byte, as their difference from the outside.
    """
    height, width = grid.blocked.shape
    packed = np.packbits(grid.blocked, axis=1)
    packed ^= np.packbits(np.full(width, not grid.outside_is_free))
    cells = np.zeros((height + 2, packed.shape[1] + 1), np.uint8)
    cells[1:-1, :-1] = packed
    sides = (cells[1:] ^ cells[:-1]).ravel()
    turns: Array = sides ^ (sides >> 1) ^ (np.roll(sides, 1) << _BYTE - 1)
    some = np.flatnonzero(turns != 0)
    which, bit = np.divmod(np.flatnonzero(np.unpackbits(turns[some]).view(bool)), _BYTE)
    return np.divmod(_BYTE * some[which] + bit, _BYTE * cells.shape[1])


def _z_order(line: Array, along: Array) -> Array:
    """Keys that sort neighbouring cells together, made by interleaving the coordinates' bits."""
    square, within = np.divmod(along.astype(np.int64), _BAND)
    return np.asarray(square * _BAND**2 + 2 * _SPREAD_BITS[within] + _SPREAD_BITS[line])


def _tree(edges: Array) -> Outline:
    """Group consecutive edges under boxes, and those boxes likewise, up to the root.

    The first end of each edge must be its lower one on both axes.
    """
    # With its upper corner negated, a box is the least of those that it holds.
    rows, firsts, spans = [edges.reshape(-1, 4) * _UPPER_NEGATED], [np.arange(len(edges))], [1]
    while len(rows[-1]) > 1:
        rows.append(np.minimum.reduceat(rows[-1], np.arange(0, len(rows[-1]), _BRANCHES)))
        firsts.append(firsts[-1][::_BRANCHES])
        spans.append(spans[-1] * _BRANCHES)
    first, span = np.concatenate(firsts[::-1]), np.repeat(spans, list(map(len, rows)))[::-1]
    order = np.argsort(first, kind="stable")
    first, span = first[order], span[order]
    skips = np.where(span > 1, np.searchsorted(first, first + span), 0)
    ordered = np.concatenate(rows[::-1]).take(order, axis=0) * _UPPER_NEGATED
    return Outline(ordered.reshape(-1, 2, 2), skips.astype(np.int64))


def _joined(parts: list[Outline]) -> Outline:
    """One after another."""
    skips, sizes = np.concatenate([part.skips for part in parts]), [len(p.skips) for p in parts]
    skips += np.repeat(np.cumsum(sizes) - sizes, sizes) * (skips > 0)
    return Outline(np.concatenate([part.edges for part in parts]), skips)
