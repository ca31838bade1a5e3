"""Which cells are taken at each tick, as one bit each.

A crowd's searches read it 64 cells at a time, and their work does not grow with the crowd.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..jit import inline, kernel, routine
from ..kinematics import POSITION, X, Y, distances
from .grid import Grid

WORD = 64
#: Robots of nearly one size share a table, which is made for the largest of them. Sizes are this
#: many cells apart, or further if that would make more tables than this.
_SIZE_STEP, _MOST_SIZES = 0.5, 4
_ROUNDING = 1e-9


class Raster(NamedTuple):
    """A grid's cells as bits, row after row. `guard` empty words at each end make shifts safe."""

    x: float
    y: float
    cell: float
    rows: int
    columns: int
    guard: int

    @classmethod
    def of(cls, grid: Grid) -> Raster:
        """The raster of a grid's samples."""
        rows, columns = grid.clearance.shape
        return cls(
            float(grid.x), float(grid.y), float(grid.cell), rows, columns, columns // WORD + 2
        )

    @property
    def words(self) -> int:
        """The length of a bitmap."""
        return 2 * self.guard + math.ceil(self.rows * self.columns / WORD)

    def bitmap(self, cells: Array) -> Array:
        """A boolean array (rows, columns) as words. Its rim is left out, so no move wraps round."""
        bits = np.zeros(self.words * WORD, bool)
        inner = np.pad(cells[1:-1, 1:-1], 1).ravel()
        bits[self.guard * WORD :][: len(inner)] = inner
        return np.packbits(bits, bitorder="little").view("<u8").astype(np.uint64)

    def bit_at(self, point: Array) -> int:
        """The number of the cell nearest to a point."""
        row = min(max(round((point[Y] - self.y) / self.cell), 1), self.rows - 2)
        column = min(max(round((point[X] - self.x) / self.cell), 1), self.columns - 2)
        return int(self.guard * WORD + row * self.columns + column)

    def points(self, bits: Array) -> Array:
        """The centres of cells, (count, 2)."""
        rows, columns = np.divmod(bits - self.guard * WORD, self.columns)
        return np.stack((self.x + columns * self.cell, self.y + rows * self.cell), axis=-1)


class Timetable:
    """Where round bodies are at each tick, and the cells that they close to each size of robot."""

    def __init__(self, raster: Raster, radii: Array, robots: int, gap: float, ticks: int) -> None:
        """The first `robots` of the bodies are searched for, and keep `gap` from all others."""
        self._raster, self._radii, own = raster, radii + gap, radii[:robots]
        step = max(_SIZE_STEP * raster.cell, np.ptp(own) / (_MOST_SIZES - 1))
        _, self._size_of = np.unique(np.floor((own - own.min()) / step), return_inverse=True)
        self._sizes = np.array([own[self._size_of == k].max() for k in np.unique(self._size_of)])
        self._own = own
        #: (ticks, bodies, 2), and NaN where a body is absent.
        self.places = np.full((ticks, len(radii), 2), np.nan)
        self._taken = np.zeros((len(self._sizes), ticks, raster.words), np.uint64)

    def __len__(self) -> int:
        return len(self.places)

    def taken_for(self, robot: int) -> Array:
        """The cells that are closed to a robot, (ticks, words)."""
        return np.asarray(self._taken[self._size_of[robot]])

    def book(self, body: int, places: Array) -> None:
        """Put an absent body at these places from the first tick on. After them it is absent."""
        self.places[: len(places), body] = places[: len(self)]
        _update(self._raster, self._taken, self._sizes, self.places, self._radii, body, True)

    def cancel(self, body: int) -> None:
        """Make a body absent throughout."""
        _update(self._raster, self._taken, self._sizes, self.places, self._radii, body, False)
        self.places[:, body] = np.nan

    def first_visit(self, robot: int, point: Array) -> int:
        """The first tick at which a body is too near a robot there, or else the number of ticks.

        A body that begins too near counts only when it comes nearer.
        """
        least = np.fmin(
            self._radii + self._own[robot], distances(self.places[0], point[POSITION]) - _ROUNDING
        )
        return _visit(self.places, least, point[X], point[Y], 0, len(self), 1)

    def last_visit(self, robot: int, point: Array, latest: int) -> int:
        """The last tick up to `latest` at which another robot is too near it there, or else -1."""
        least = self._radii[: len(self._own)] + self._own[robot]
        return _visit(self.places, least, point[X], point[Y], latest, -1, -1)


@inline
def has_bit(bitmap: Array, bit: int) -> bool:
    """Whether a cell is set."""
    return bool(bitmap[bit // WORD] >> np.uint64(bit % WORD) & np.uint64(1))


@inline
def set_bit(bitmap: Array, bit: int) -> None:
    """Set a cell."""
    bitmap[bit // WORD] |= np.uint64(1) << np.uint64(bit % WORD)


@routine
def _paint(raster: Raster, bitmap: Array, x: float, y: float, radius: float, taken: bool) -> None:
    """Set or clear the cells of a disc."""
    u, v, reach = (x - raster.x) / raster.cell, (y - raster.y) / raster.cell, radius / raster.cell
    for row in range(max(math.ceil(v - reach), 0), min(math.floor(v + reach) + 1, raster.rows)):
        half = math.sqrt(max(reach * reach - (row - v) ** 2, 0.0))
        base = raster.guard * WORD + row * raster.columns
        bit = base + max(math.ceil(u - half), 0)
        end = base + min(math.floor(u + half) + 1, raster.columns)
        while bit < end:
            count = min(end - bit, WORD - bit % WORD)
            run = ~np.uint64(0) >> np.uint64(WORD - count) << np.uint64(bit % WORD)
            word = bitmap[bit // WORD]
            bitmap[bit // WORD] = word | run if taken else word & ~run
            bit += count


@kernel
def _update(
    raster: Raster, taken: Array, sizes: Array, places: Array, radii: Array, body: int, add: bool
) -> None:
    """Add a body to the tables, or else clear its cells and add again those that shared them."""
    for tick in range(len(places)):
        x, y = places[tick, body, X], places[tick, body, Y]
        for size in range(0 if math.isnan(x) else len(sizes)):
            bitmap, own = taken[size, tick], radii[body] + sizes[size]
            _paint(raster, bitmap, x, y, own, add)
            for other in range(0 if add else len(radii)):
                u, v = places[tick, other, X], places[tick, other, Y]
                theirs = radii[other] + sizes[size]
                if (u - x) ** 2 + (v - y) ** 2 <= (own + theirs) ** 2 and other != body:
                    _paint(raster, bitmap, u, v, theirs, True)


@kernel
def _visit(places: Array, least: Array, x: float, y: float, first: int, end: int, step: int) -> int:
    """The first tick of a range at which some body is nearer to a point than its `least`."""
    for tick in range(first, end, step):
        near = False
        for body in range(len(least)):
            dx, dy = places[tick, body, X] - x, places[tick, body, Y] - y
            near |= dx * dx + dy * dy < least[body] * least[body]
        if near:
            return tick
    return end
