"""Checks of polygons: obstacles must be simple, and footprints are made convex."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from . import limits, values
from .errors import ScenarioError, ScenarioWarning
from .values import Point

Outline = tuple[Point, ...]


def simple(value: Any) -> Outline:
    """Three or more corners whose edges do not cross. A repeated corner is dropped."""
    given = values.sequence(value, "a list of [x, y] corners")
    values.at_most(len(given), limits.CORNERS, "corners")
    points = [values.under(index, values.point, corner) for index, corner in enumerate(given)]
    corners = tuple(a for a, b in _edges(tuple(points)) if a != b)
    if len(corners) < 3:
        raise ScenarioError(f"needs 3 or more different corners, not {len(corners)}")
    if _crosses_itself(corners):
        raise ScenarioError("has edges that cross; list the corners in order round the outline")
    if _signed_area(corners) == 0:
        raise ScenarioError("has no area, as its corners lie on one line; give it some width")
    return corners


def hull(value: Any) -> Outline:
    """The convex hull of a simple outline, counter-clockwise."""
    corners = _counter_clockwise(value)
    if _first_reflex_corner(corners) is None:
        return corners
    from scipy.spatial import ConvexHull  # slow to import, and seldom needed

    return tuple(corners[index] for index in ConvexHull(corners).vertices)


def warn_if_concave(value: Any, what: str) -> None:
    """Say that `hull` has taken more than the outline that was given, if it has."""
    if value is not None and (corner := _first_reflex_corner(_counter_clockwise(value))):
        words = f"{what} is concave at {list(corner)}, so its convex hull is used"
        warnings.warn(words, ScenarioWarning, stacklevel=4)  # where the dataclass is made


def _counter_clockwise(value: Any) -> Outline:
    corners = simple(value)
    return corners[::-1] if _signed_area(corners) < 0 else corners


def _first_reflex_corner(corners: Outline) -> Point | None:
    for index, (a, b) in enumerate(_edges(corners)):
        before = corners[index - 1]
        if _turn(before, a, b) < -1e-9 * math.dist(before, a) * math.dist(a, b):
            return a
    return None


def inner_radius(corners: Outline) -> float:
    """The largest disc about the origin inside a convex outline; negative if there is none."""
    return min(_turn(a, b, (0.0, 0.0)) / math.dist(a, b) for a, b in _edges(corners))


def _edges(corners: Outline) -> Iterator[tuple[Point, Point]]:
    return zip(corners, corners[1:] + corners[:1], strict=True)


def _turn(a: Any, b: Any, c: Any) -> Any:
    """Twice the signed area of the triangle a, b, c; each is (x, y), of numbers or arrays."""
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def _signed_area(corners: Outline) -> float:
    return sum(_turn(corners[0], a, b) for a, b in _edges(corners)) / 2


def _crosses_itself(corners: Outline) -> bool:
    if len(corners) <= 8:  # NumPy's overhead would dominate
        edges = list(_edges(corners))
        return any(_cross(*edges[i], *other) for i in range(len(edges)) for other in edges[i + 2 :])
    tails = np.array(corners).T
    heads = np.roll(tails, -1, axis=1)
    return any(
        _cross(a, b, tails[:, i + 2 :], heads[:, i + 2 :]).any()
        for i, (a, b) in enumerate(_edges(corners))
    )


def _cross(a: Any, b: Any, c: Any, d: Any) -> Any:
    return (_turn(a, b, c) * _turn(a, b, d) < 0) & (_turn(c, d, a) * _turn(c, d, b) < 0)
