"""Obstacle shapes. Positions are at time 0 of the scenario's clock."""

from __future__ import annotations

from dataclasses import dataclass

from .agent import Point


@dataclass(frozen=True)
class Orbit:
    """Motion round `center` at `rate` rad/s, counter-clockwise."""

    center: Point
    rate: float


@dataclass(frozen=True)
class Circle:
    """A disc that is still, has a `velocity` or has an `orbit`."""

    center: Point
    radius: float
    velocity: Point = (0.0, 0.0)
    orbit: Orbit | None = None


@dataclass(frozen=True)
class Box:
    """A rectangle with full side lengths `size`."""

    center: Point
    size: Point
    yaw: float = 0.0
    velocity: Point = (0.0, 0.0)


@dataclass(frozen=True)
class Polygon:
    """A simple polygon, which may be concave, in either winding."""

    points: tuple[Point, ...]
    velocity: Point = (0.0, 0.0)


Obstacle = Circle | Box | Polygon
