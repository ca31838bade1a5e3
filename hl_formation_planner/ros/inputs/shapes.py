"""What a marker covers when seen from above, whatever its height."""

from __future__ import annotations

import itertools
import math

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull
from transforms3d.quaternions import quat2mat

from ...scenario import Box, Circle, Obstacle, Polygon
from ...scenario.limits import LARGEST, OBSTACLES
from ..wire.markers import MarkerData

Floats = NDArray[np.float64]

CUBE, SPHERE, CYLINDER, LINE_STRIP, LINE_LIST, CUBE_LIST, SPHERE_LIST = range(1, 8)
OBSTACLE_TYPES = range(CUBE, SPHERE_LIST + 1)

# A shape with no thickness is still in the way.
_THINNEST = 1e-3  # m
_SIDES = 16
_ANGLES = (np.arange(_SIDES) + 0.5) * math.tau / _SIDES
#: A polygon round the unit circle.
_RING = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=1) / math.cos(math.pi / _SIDES)
_UNIT_CUBE = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
_UNIT_CYLINDER = np.array([(x, y, z) for x, y in _RING for z in (-1.0, 1.0)])


def has_no_size(marker: MarkerData) -> bool:
    """Whether the marker is a solid whose scale leaves nothing to draw."""
    form = marker.form
    return marker.type not in (LINE_STRIP, LINE_LIST) and form.length == form.width == 0.0


def outlines(marker: MarkerData, transform: Floats | None) -> list[Obstacle]:
    """The marker's shapes, at rest, after `transform`; `ValueError` if it is malformed."""
    x, y = marker.position.real, marker.position.imag
    if not sum(map(abs, marker.form), abs(x) + abs(y)) < LARGEST:
        raise ValueError("its pose or scale is not finite, or is out of range")
    z, qx, qy, qz, qw, length, width, height = marker.form
    length, width = max(abs(length), _THINNEST), max(abs(width), _THINNEST)
    if transform is None and qx == qy == 0.0:  # upright, as most are: no matrices are needed
        if marker.type == CUBE:
            return [Box((x, y), (length, width), 2 * math.atan2(qz, qw))]
        if marker.type in (SPHERE, CYLINDER) and length == width:
            return [Circle((x, y), length / 2)]

    # Like RViz, this reads a zero quaternion as no rotation.
    rotation, origin = quat2mat((qw, qx, qy, qz)), np.array([x, y, z])
    if transform is not None:
        rotation, origin = transform[:3, :3] @ rotation, transform[:3] @ (x, y, z, 1.0)
    points = np.zeros((1, 3))
    if marker.type not in (CUBE, SPHERE, CYLINDER):
        points = np.frombuffer(marker.points, "<f8").reshape(-1, 3)
        if len(points) > OBSTACLES:
            raise ValueError(f"it has more than {OBSTACLES} points")
        if not (np.abs(points) < LARGEST).all():
            raise ValueError("one of its points is not finite, or is out of range")
    centers = points @ rotation[:2].T + origin[:2]

    if marker.type == LINE_STRIP:
        return _walls(centers[:-1], centers[1:], length)
    if marker.type == LINE_LIST:
        if len(centers) % 2:
            raise ValueError("a LINE_LIST needs an even number of points")
        return _walls(centers[::2], centers[1::2], length)
    axes = rotation[:2] * (length, width, max(abs(height), _THINNEST)) / 2
    return _solids(marker.type, centers, axes)


def _walls(starts: Floats, ends: Floats, width: float) -> list[Obstacle]:
    """A box along each segment, longer by the line's width so that corners are closed."""
    return [
        Box(
            ((x0 + x1) / 2, (y0 + y1) / 2),
            (math.hypot(x1 - x0, y1 - y0) + width, width),
            math.atan2(y1 - y0, x1 - x0),
        )
        for (x0, y0), (x1, y1) in zip(starts.tolist(), ends.tolist(), strict=True)
    ]


def _solids(kind: int, centers: Floats, axes: Floats) -> list[Obstacle]:
    """One solid at each centre. The columns of `axes` are its half axes, seen from above."""
    upright = np.abs(axes[:, 2]).max() < 1e-9
    if kind in (CUBE, CUBE_LIST) and upright:
        length, width = 2 * np.hypot(*axes[:, :2])
        yaw = math.atan2(axes[1, 0], axes[0, 0])
        return [Box((x, y), (length, width), yaw) for x, y in centers.tolist()]
    if kind in (SPHERE, SPHERE_LIST) or upright:
        directions, radii, _ = np.linalg.svd(axes, full_matrices=False)
        if radii[1] > 0.99 * radii[0]:
            return [Circle((x, y), radii[0]) for x, y in centers.tolist()]
        corners = _RING * radii @ directions.T
    else:
        corners = (_UNIT_CYLINDER if kind == CYLINDER else _UNIT_CUBE) @ axes.T
        corners = corners[ConvexHull(corners).vertices]
    return [Polygon(tuple(map(tuple, (center + corners).tolist()))) for center in centers]
