"""Where the pieces of obstacles are as time goes on."""

from __future__ import annotations

from ..arrays import Array, Record
from ..jit import inline, routine
from ..kinematics import clip, direction, length

#: The columns of `Problem.tracks`: a time, and how far a piece then is from its place at time 0.
TIME, SHIFT_X, SHIFT_Y, COLUMNS = range(4)


@inline
def _row_before(tracks: Array, piece: Record, time: float) -> int:
    """The row at which the leg of `time` begins, or else the nearest leg."""
    low, high = piece.track_first, piece.track_last - 2
    while low < high:
        middle = (low + high + 1) // 2
        if tracks[middle, TIME] <= time:
            low = middle
        else:
            high = middle - 1
    return int(low)


@routine
def _shift(tracks: Array, piece: Record, time: float) -> tuple[float, float]:
    k = _row_before(tracks, piece, time)
    share = clip((time - tracks[k, TIME]) / (tracks[k + 1, TIME] - tracks[k, TIME]), 0.0, 1.0)
    return (
        tracks[k, SHIFT_X] + share * (tracks[k + 1, SHIFT_X] - tracks[k, SHIFT_X]),
        tracks[k, SHIFT_Y] + share * (tracks[k + 1, SHIFT_Y] - tracks[k, SHIFT_Y]),
    )


@inline
def piece_at(tracks: Array, piece: Record, time: float) -> tuple[float, float]:
    """Where a piece's centre is at `time`."""
    x, y = piece.x, piece.y
    if piece.track_last:
        dx, dy = _shift(tracks, piece, time)
        return x + dx, y + dy
    if piece.orbit_rate != 0:
        cos, sin = direction(piece.orbit_rate * time)
        dx, dy = x - piece.orbit_x, y - piece.orbit_y
        return piece.orbit_x + cos * dx - sin * dy, piece.orbit_y + sin * dx + cos * dy
    return x + piece.vx * time, y + piece.vy * time


@routine
def _track_bulge(tracks: Array, piece: Record, start: float, end: float) -> float:
    """A track strays most from a chord at one of its own rows."""
    most = 0.0
    for k in range(_row_before(tracks, piece, start), piece.track_last):
        if tracks[k, TIME] >= end:
            break
        if tracks[k, TIME] > start:
            (x0, y0), (x1, y1) = _shift(tracks, piece, start), _shift(tracks, piece, end)
            share = (tracks[k, TIME] - start) / (end - start)
            x, y = x0 + share * (x1 - x0), y0 + share * (y1 - y0)
            most = max(most, length(tracks[k, SHIFT_X] - x, tracks[k, SHIFT_Y] - y))
    return most


@inline
def bulge(tracks: Array, piece: Record, start: float, end: float) -> float:
    """How far a piece strays from the chord of a step."""
    if piece.track_last:
        return _track_bulge(tracks, piece, start, end)
    return float(piece.speed * abs(piece.orbit_rate) * (end - start) * (end - start) / 8)
