"""Timed tracks: rows of (t, x, y), straight in between, and still before and after."""

from __future__ import annotations

import math
from bisect import bisect_right
from itertools import pairwise
from typing import Any

from . import limits, values
from .errors import ScenarioError
from .values import Point

Track = tuple[tuple[float, float, float], ...]


class FadingTrack(tuple[tuple[float, float, float], ...]):
    """A prediction. After its end nobody knows where the obstacle is, and plans leave it out."""


def checked_track(value: Any) -> Track:
    """A track whose times rise. An empty one is none."""
    rows = values.sequence(value, "a list of [t, x, y]")
    values.at_most(len(rows), limits.STEPS, "rows")
    track = tuple(values.under(index, _row, row) for index, row in enumerate(rows))
    for index, (before, after) in enumerate(pairwise(track), 1):
        if after[0] - before[0] < limits.SMALLEST:
            reason = f"has the time {after[0]:g} after {before[0]:g}; the times must rise"
            raise ScenarioError(reason, index)
    return _like(value, track)


def _row(value: Any) -> Any:
    return values.vector(value, "[t, x, y]", 3)


def _like(model: object, rows: Track) -> Track:
    return FadingTrack(rows) if isinstance(model, FadingTrack) else rows


def position_on(track: Track, time: float) -> Point:
    """Where the track is at `time`."""
    after = bisect_right(track, time, key=lambda row: row[0])
    if not 0 < after < len(track):
        return track[-1 if after else 0][1:]
    (t0, x0, y0), (t1, x1, y1) = track[after - 1 : after + 1]
    share = (time - t0) / (t1 - t0)
    return x0 + share * (x1 - x0), y0 + share * (y1 - y0)


def advanced(track: Track, time: float) -> Track:
    """The same track on a clock that starts `time` seconds later."""
    return _like(track, tuple((t - time, x, y) for t, x, y in track))


def stands_from(track: Track) -> float:
    """The time from which a plan may take the obstacle for a still one."""
    if isinstance(track, FadingTrack):
        return math.inf
    moves = (after[0] for before, after in pairwise(track) if before[1:] != after[1:])
    return max(moves, default=-math.inf)


def fades_at(track: Track) -> float:
    """The time from which plans leave the obstacle out."""
    return track[-1][0] if isinstance(track, FadingTrack) else math.inf
