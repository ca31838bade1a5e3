"""How far an obstacle has moved since time 0."""

from __future__ import annotations

import math

from ..jit import inline, routine
from .scene import CollisionScene


@routine
def next_bend(scene: CollisionScene, k: int, time: float) -> float:
    """Until when, from `time` on, body k keeps its velocity."""
    body = scene.bodies[k]
    for row in range(body["track_first"], body["track_last"]):
        if scene.tracks[row, 0] > time:
            return float(scene.tracks[row, 0])
    return math.inf


@routine
def _along_track(scene: CollisionScene, k: int, time: float) -> tuple[float, float]:
    rows, first, last = scene.tracks, scene.bodies[k]["track_first"], scene.bodies[k]["track_last"]
    x, y = rows[first, 1], rows[first, 2]
    for row in range(first + 1, last):
        since, until = rows[row - 1, 0], rows[row, 0]
        if time <= since:
            break
        share = min((time - since) / (until - since), 1.0)
        x += share * (rows[row, 1] - rows[row - 1, 1])
        y += share * (rows[row, 2] - rows[row - 1, 2])
    return x, y


@inline
def displacement(scene: CollisionScene, k: int, time: float) -> tuple[float, float]:
    """Where the frame of obstacle k is at `time`, from where it is at time 0."""
    body = scene.bodies[k]
    if body["track_last"]:
        return _along_track(scene, k, time)
    return body["vx"] * time, body["vy"] * time


@routine
def displacement_box(
    scene: CollisionScene, k: int, start: float, end: float
) -> tuple[float, float, float, float]:
    """The least and the greatest of its displacements in a span of time."""
    (x0, y0), (x1, y1) = displacement(scene, k, start), displacement(scene, k, end)
    left, bottom, right, top = min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)
    for row in range(scene.bodies[k]["track_first"], scene.bodies[k]["track_last"]):
        if start < scene.tracks[row, 0] < end:
            x, y = scene.tracks[row, 1], scene.tracks[row, 2]
            left, bottom, right, top = min(left, x), min(bottom, y), max(right, x), max(top, y)
    return left, bottom, right, top
