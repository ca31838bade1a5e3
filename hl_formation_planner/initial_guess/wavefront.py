"""One robot's soonest way through a timetable, by breadth-first search in space and time.

The cells that the robot can have reached by a tick are a bitmap. The next tick's are that bitmap
shifted by each move, less the cells that are taken. A wheeled robot has one bitmap for each of
eight headings. There is no heuristic to mislead, so a queue costs no more than open floor.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..jit import inline, kernel, routine
from ..kinematics import length, wrap
from .timetable import WORD, Raster, has_bit, set_bit

HEADINGS = 8
HEADING_STEP = 2 * math.pi / HEADINGS
#: The columns and rows of a move in each heading.
_MOVES = ((1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1))
#: What a tick allows.
_NO_MOVE, _STRAIGHT, _DIAGONAL = range(3)
#: With this share of diagonal moves, the wave is a regular octagon, within 8% of a circle.
_DIAGONAL_SHARE = math.sqrt(2) - 1
#: Of equally soon ways, the one that leads straight from the start is taken. In that choice, a
#: heading that is one radian off counts as this many cells.
_HEADING_COST = 0.3
#: The wave has settled once it is the same as this many ticks before.
_SETTLING_TICKS = 32


class WaveQuery(NamedTuple):
    """One search's task. Places are the numbers of cells."""

    start: int
    goal: int
    yaw: float
    leave_by: int  # The start is open before this tick, and the goal from the next one,
    arrive_from: int  # whatever the rounding to cells makes of them.
    last_change: int  # the tick after which nothing in the timetable moves
    moves: Array  # what each tick allows
    turns: Array  # whether the heading may change by one step in each tick


def schedule(ticks: int, cells_per_tick: float, turn_per_tick: float) -> tuple[Array, Array]:
    """A trip's `moves` and `turns`, for a robot that makes at most one cell in a tick."""
    clock = np.arange(-1, ticks)
    made = np.floor(clock * min(cells_per_tick, 1.0))
    moves = np.diff(made) + np.diff(np.floor(made * _DIAGONAL_SHARE))
    turned = np.floor(clock * min(turn_per_tick / HEADING_STEP, 1.0) + 1 / 2)
    return moves.astype(np.int64), np.diff(turned) > 0


@inline
def _may_move(move: int, heading: int, headings: int, allowed: int) -> bool:
    """Whether a move is allowed. With only one heading, the robot goes in any direction."""
    diagonal = move % 2 == 1
    if allowed == _NO_MOVE or (diagonal and allowed == _STRAIGHT):
        return False
    if headings == 1 or move == heading:
        return True
    return (move - heading) % HEADINGS in (1, HEADINGS - 1) and (diagonal or allowed == _STRAIGHT)


@inline
def _offset(raster: Raster, move: int) -> int:
    return _MOVES[move][0] + _MOVES[move][1] * raster.columns


@routine
def _add_shifted(out: Array, bitmap: Array, first: int, last: int, offset: int) -> None:
    """Add to words first..last-1 the cells that are `offset` on from those of `bitmap`."""
    words, bits = offset // WORD, np.uint64(offset % WORD)
    to, high = out[first:last], bitmap[first - words : last - words]
    low, back = bitmap[first - words - 1 : last - words - 1], np.uint64(WORD - 1) - bits
    for k in range(len(to)):
        to[k] |= high[k] << bits | low[k] >> np.uint64(1) >> back


@inline
def _advance(
    raster: Raster, trip: WaveQuery, waves: Array, tick: int, free: Array, turned: Array
) -> bool:
    """Make a tick's wave from the one before it. Returns whether it has any cell."""
    before, headings, cells = waves[tick - 1], waves.shape[1], np.uint64(0)
    turn = 1 if trip.turns[tick] else 0
    for heading in range(headings):
        left, right = before[(heading + turn) % headings], before[(heading - turn) % headings]
        same, out = before[heading], waves[tick, heading]
        for k in range(len(out)):
            out[k] = turned[k] = same[k] | left[k] | right[k]
        for move in range(HEADINGS):
            if _may_move(move, heading, headings, trip.moves[tick]):
                _add_shifted(
                    out, turned, raster.guard, len(out) - raster.guard, _offset(raster, move)
                )
        for k in range(len(out)):
            out[k] &= free[k]
            cells |= out[k]
    return bool(cells != 0)


@inline
def _has_settled(waves: Array, tick: int) -> bool:
    change = np.uint64(0)
    for heading in range(waves.shape[1]):
        now, before = waves[tick, heading], waves[tick - _SETTLING_TICKS, heading]
        for k in range(len(now)):
            change |= now[k] ^ before[k]
    return bool(change == 0)


@inline
def _detour(raster: Raster, trip: WaveQuery, cell: int, heading: int, headings: int) -> float:
    """How far a state is from the start, in cells."""
    row, column = divmod(cell - raster.guard * WORD, raster.columns)
    start_row, start_column = divmod(trip.start - raster.guard * WORD, raster.columns)
    dx, dy = float(column - start_column), float(row - start_row)
    if headings == 1:
        return length(dx, dy)
    bearing = trip.yaw if cell == trip.start else math.atan2(dy, dx)
    return length(dx, dy) + _HEADING_COST * abs(wrap(heading * HEADING_STEP - bearing))


@inline
def _trace_back(raster: Raster, trip: WaveQuery, waves: Array, arrival: int, way: Array) -> None:
    """Write the cell and the heading of each tick, from the goal back to the start."""
    headings, least = waves.shape[1], math.inf
    for heading in range(headings):
        cost = _detour(raster, trip, trip.goal, heading, headings)
        if has_bit(waves[arrival, heading], trip.goal) and cost < least:
            least, way[arrival, 0], way[arrival, 1] = cost, trip.goal, heading
    for tick in range(arrival, 0, -1):
        cell, heading, least = way[tick, 0], way[tick, 1], math.inf
        turn = 1 if trip.turns[tick] and headings > 1 else 0
        for move in range(-1, HEADINGS):
            if move >= 0 and not _may_move(move, heading, headings, trip.moves[tick]):
                continue
            earlier = cell - _offset(raster, move) if move >= 0 else cell
            for change in range(-turn, turn + 1):
                facing = (heading + change) % headings
                if has_bit(waves[tick - 1, facing], earlier):
                    cost = _detour(raster, trip, earlier, facing, headings)
                    if cost < least:
                        least, way[tick - 1, 0], way[tick - 1, 1] = cost, earlier, facing


@kernel
def search(
    raster: Raster,
    floor: Array,
    taken: Array,
    trip: WaveQuery,
    waves: Array,
    scratch: Array,
    way: Array,
) -> tuple[bool, int]:
    """Whether the goal is reached, and the last tick of `waves` that has any cell.

    `floor` has the cells that are clear of still obstacles. `waves` is (ticks, headings, words),
    `scratch` two bitmaps, and `way` gets each tick's cell and heading.
    """
    headings, free = waves.shape[1], scratch[0]
    for heading in range(headings):
        for k in range(len(free)):
            waves[0, heading, k] = 0
    set_bit(waves[0, round(trip.yaw / HEADING_STEP) % headings], trip.start)
    for tick in range(1, len(taken)):
        closed = taken[tick]
        for k in range(len(free)):
            free[k] = floor[k] & ~closed[k]
        if tick < trip.leave_by:
            set_bit(free, trip.start)
        if tick >= trip.arrive_from:
            set_bit(free, trip.goal)
        if not _advance(raster, trip, waves, tick, free, scratch[1]):
            return False, tick - 1
        arrived = False
        for heading in range(headings if tick >= trip.arrive_from else 0):
            arrived |= has_bit(waves[tick, heading], trip.goal)
        if arrived:
            _trace_back(raster, trip, waves, tick, way)
            return True, tick
        due = tick > trip.last_change + _SETTLING_TICKS and tick % _SETTLING_TICKS == 0
        if due and _has_settled(waves, tick):
            return False, tick
    return False, len(taken) - 1
