"""Obstacle shapes. Positions are at time 0 of the scenario's clock."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from . import limits, outlines, tracks, values
from .errors import ScenarioError
from .tracks import Track, checked_track
from .values import Point

_STILL = (0.0, 0.0)


@dataclass(frozen=True)
class Orbit:
    """Motion round `center` at `rate` rad/s, counter-clockwise."""

    center: Point
    rate: float

    def __post_init__(self) -> None:
        values.normalise(self, center=values.point, rate=values.number)


_optional_orbit = values.optional(values.instance_of(Orbit))


@dataclass(frozen=True)
class Circle:
    """A disc that is still, or has a `velocity`, an `orbit` or a `track`, which sets `center`."""

    center: Point
    radius: float
    velocity: Point = _STILL
    orbit: Orbit | None = None
    track: Track = ()

    def __post_init__(self) -> None:
        values.normalise(
            self, radius=values.not_negative, velocity=values.point, orbit=_optional_orbit
        )
        _place_center(self)
        if self.orbit is not None and (self.velocity != _STILL or self.track):
            key = "track" if self.track else "velocity"
            raise ScenarioError("cannot go with an orbit; keep one of the two", key)

    @property
    def moves(self) -> bool:
        """Whether the position depends on time."""
        return _travels(self) or (self.orbit is not None and self.orbit.rate != 0)

    def at(self, time: float) -> Circle:
        """The same obstacle, advanced by `time` seconds."""
        if not self.moves:
            return self
        if self.orbit is None:
            center = _advanced(self.center, self.velocity, time)
        else:
            hub = self.orbit.center
            arm = (self.center[0] - hub[0], self.center[1] - hub[1])
            center = _placed(arm, hub, self.orbit.rate * time)
        track = tracks.advanced(self.track, time)
        return Circle(center, self.radius, self.velocity, self.orbit, track)


@dataclass(frozen=True)
class Box:
    """A rectangle with full side lengths `size`. A `track` sets `center`."""

    center: Point
    size: Point
    yaw: float = 0.0
    velocity: Point = _STILL
    track: Track = ()

    def __post_init__(self) -> None:
        values.normalise(self, size=_sides, yaw=values.number, velocity=values.point)
        _place_center(self)

    @property
    def points(self) -> tuple[Point, ...]:
        """The corners, counter-clockwise."""
        x, y = self.size[0] / 2, self.size[1] / 2
        corners = ((x, y), (-x, y), (-x, -y), (x, -y))
        return tuple(_placed(corner, self.center, self.yaw) for corner in corners)

    @property
    def moves(self) -> bool:
        """Whether the position depends on time."""
        return _travels(self)

    def at(self, time: float) -> Box:
        """The same obstacle, advanced by `time` seconds."""
        if not self.moves:
            return self
        center = _advanced(self.center, self.velocity, time)
        return Box(center, self.size, self.yaw, self.velocity, tracks.advanced(self.track, time))


@dataclass(frozen=True)
class Polygon:
    """A simple polygon, which may be concave, in either winding.

    With a `track`, it is shifted so that the mean of its corners follows that.
    """

    points: tuple[Point, ...]
    velocity: Point = _STILL
    track: Track = ()

    def __post_init__(self) -> None:
        values.normalise(self, points=outlines.simple, velocity=values.point)
        if start := _start_of_track(self):
            x, y = (sum(axis) / len(axis) for axis in zip(*self.points, strict=True))
            shift = start[0] - x, start[1] - y
            if math.hypot(*shift) > limits.SMALLEST:  # Or each copy would differ by rounding.
                vars(self)["points"] = tuple(_advanced(point, shift, 1.0) for point in self.points)

    @property
    def moves(self) -> bool:
        """Whether the position depends on time."""
        return _travels(self)

    def at(self, time: float) -> Polygon:
        """The same obstacle, advanced by `time` seconds."""
        if not self.moves:
            return self
        points = tuple(_advanced(point, self.velocity, time) for point in self.points)
        return Polygon(points, self.velocity, tracks.advanced(self.track, time))


Obstacle = Circle | Box | Polygon

#: By the `type` that a file gives them.
OBSTACLE_TYPES: dict[str, type[Obstacle]] = {"circle": Circle, "box": Box, "polygon": Polygon}


def at_rest(obstacle: Obstacle) -> Obstacle:
    """The same shape where it is at time 0, with no motion."""
    if not obstacle.moves:
        return obstacle
    if isinstance(obstacle, Circle):
        return Circle(obstacle.center, obstacle.radius)
    return replace(obstacle, velocity=_STILL, track=())


def _travels(obstacle: Obstacle) -> bool:
    if obstacle.track:
        return tracks.stands_from(obstacle.track) > -math.inf
    return obstacle.velocity != _STILL


def _start_of_track(obstacle: Obstacle) -> Point | None:
    """Check the obstacle's track, and return its place at time 0 if it has one."""
    if type(obstacle.track) is not tuple or obstacle.track:
        values.normalise(obstacle, track=checked_track)
    if not obstacle.track:
        return None
    if obstacle.velocity != _STILL:
        raise ScenarioError("cannot go with a track; keep one of the two", "velocity")
    return tracks.position_on(obstacle.track, 0.0)


def _place_center(obstacle: Circle | Box) -> None:
    start = _start_of_track(obstacle)
    values.normalise(obstacle, center=values.point if start is None else lambda _: start)


def _sides(value: Any) -> Point:
    length, width = values.vector(value, "[length, width]", 2)
    return values.positive(length), values.positive(width)


def _advanced(point: Point, velocity: Point, time: float) -> Point:
    return point[0] + time * velocity[0], point[1] + time * velocity[1]


def _placed(point: Point, origin: Point, yaw: float) -> Point:
    cos, sin = math.cos(yaw), math.sin(yaw)
    return origin[0] + cos * point[0] - sin * point[1], origin[1] + sin * point[0] + cos * point[1]
