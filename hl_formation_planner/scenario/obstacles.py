"""Obstacle shapes. Positions are at time 0 of the scenario's clock."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from . import outlines, values
from .errors import ScenarioError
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
    """A disc that is still, has a `velocity` or has an `orbit`."""

    center: Point
    radius: float
    velocity: Point = _STILL
    orbit: Orbit | None = None

    def __post_init__(self) -> None:
        values.normalise(
            self,
            center=values.point,
            radius=values.not_negative,
            velocity=values.point,
            orbit=_optional_orbit,
        )
        if self.orbit is not None and self.velocity != _STILL:
            raise ScenarioError("cannot go with an orbit; keep one of the two", "velocity")

    @property
    def moves(self) -> bool:
        """Whether the position depends on time."""
        return self.velocity != _STILL or (self.orbit is not None and self.orbit.rate != 0)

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
        return Circle(center, self.radius, self.velocity, self.orbit)


@dataclass(frozen=True)
class Box:
    """A rectangle with full side lengths `size`."""

    center: Point
    size: Point
    yaw: float = 0.0
    velocity: Point = _STILL

    def __post_init__(self) -> None:
        values.normalise(
            self, center=values.point, size=_sides, yaw=values.number, velocity=values.point
        )

    @property
    def points(self) -> tuple[Point, ...]:
        """The corners, counter-clockwise."""
        x, y = self.size[0] / 2, self.size[1] / 2
        corners = ((x, y), (-x, y), (-x, -y), (x, -y))
        return tuple(_placed(corner, self.center, self.yaw) for corner in corners)

    @property
    def moves(self) -> bool:
        """Whether the position depends on time."""
        return self.velocity != _STILL

    def at(self, time: float) -> Box:
        """The same obstacle, advanced by `time` seconds."""
        if not self.moves:
            return self
        return Box(_advanced(self.center, self.velocity, time), self.size, self.yaw, self.velocity)


@dataclass(frozen=True)
class Polygon:
    """A simple polygon, which may be concave, in either winding."""

    points: tuple[Point, ...]
    velocity: Point = _STILL

    def __post_init__(self) -> None:
        values.normalise(self, points=outlines.simple, velocity=values.point)

    @property
    def moves(self) -> bool:
        """Whether the position depends on time."""
        return self.velocity != _STILL

    def at(self, time: float) -> Polygon:
        """The same obstacle, advanced by `time` seconds."""
        if not self.moves:
            return self
        return Polygon(tuple(_advanced(p, self.velocity, time) for p in self.points), self.velocity)


Obstacle = Circle | Box | Polygon

#: By the `type` that a file gives them.
OBSTACLE_TYPES: dict[str, type[Obstacle]] = {"circle": Circle, "box": Box, "polygon": Polygon}


def _sides(value: Any) -> Point:
    length, width = values.vector(value, "[length, width]", 2)
    return values.positive(length), values.positive(width)


def _advanced(point: Point, velocity: Point, time: float) -> Point:
    return point[0] + time * velocity[0], point[1] + time * velocity[1]


def _placed(point: Point, origin: Point, yaw: float) -> Point:
    cos, sin = math.cos(yaw), math.sin(yaw)
    return origin[0] + cos * point[0] - sin * point[1], origin[1] + sin * point[0] + cos * point[1]
