"""Speed zones as outlines and a speed mask as a tint, each with its limit written on it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from ...arrays import Array
from ...problem.zones import mask_rectangles
from ...scenario import SpeedMask, SpeedZone

# rclpy is slow with points, so a mask is drawn coarsely enough for this many rectangles.
_MOST_RECTANGLES = 150
# The most zones, and the most of a mask's limits, that get a label.
_MOST_LABELS = 12
_AMBER = ColorRGBA(r=1.0, g=0.75, b=0.2, a=0.9)
_TINT = ColorRGBA(r=1.0, g=0.75, b=0.2, a=0.25)
# Both triangles of a rectangle, counter-clockwise so that they face up.
_TRIANGLES = (0, 1, 2, 0, 2, 3)
# The tint lies this many label heights under the floor, so that it hides no path.
_SUNK = 0.02


def zone_markers(zones: tuple[SpeedZone, ...], size: float) -> list[Marker]:
    """None if there are no zones. Labels are `size` high."""
    if not zones:
        return []
    outlines = Marker(ns="speed_zones", type=Marker.LINE_LIST, color=_AMBER)
    outlines.scale.x = size / 8
    ends = [np.roll(np.repeat(zone.points, 2, axis=0), -1, axis=0) for zone in zones]
    outlines.points = [Point(x=x, y=y) for x, y in np.concatenate(ends).tolist()]
    labels = [
        _label("speed_zone_limits", index, np.array(zone.points), f"{zone.max_speed:.3g}m/s", size)
        for index, zone in enumerate(zones[:_MOST_LABELS])
    ]
    return [outlines, *labels]


def mask_markers(mask: SpeedMask, size: float) -> list[Marker]:
    """Always the same ids, so that they replace those of an earlier mask."""
    corners, limits = mask_rectangles(mask)
    while len(limits) > _MOST_RECTANGLES:
        mask = replace(mask, cells=mask.cells[::2, ::2], resolution=2 * mask.resolution)
        corners, limits = mask_rectangles(mask)
    tint = Marker(ns="speed_mask", type=Marker.TRIANGLE_LIST, color=_TINT)
    tint.scale.x = tint.scale.y = tint.scale.z = 1.0
    tint.pose.position.z = -_SUNK * size
    tint.points = [Point(x=x, y=y) for x, y in corners[:, _TRIANGLES].reshape(-1, 2).tolist()]
    tint.action = Marker.ADD if len(limits) else Marker.DELETE

    sides = np.linalg.norm(np.diff(corners[:, :3], axis=1), axis=2)
    widest: dict[float, Array] = {}
    for index in np.argsort(-sides.min(axis=1)):
        widest.setdefault(limits[index], corners[index])
    unit, name = "%" if mask.type == "percent" else "m/s", "speed_mask_limits"
    labels = [Marker(ns=name, id=index, action=Marker.DELETE) for index in range(_MOST_LABELS)]
    for index, (limit, rectangle) in zip(range(_MOST_LABELS), widest.items(), strict=False):
        labels[index] = _label(name, index, rectangle, f"{limit:.3g}{unit}", size)
    return [tint, *labels]


def _label(namespace: str, index: int, corners: Array, text: str, size: float) -> Marker:
    label = Marker(ns=namespace, id=index, type=Marker.TEXT_VIEW_FACING, color=_AMBER, text=text)
    label.pose.position.x, label.pose.position.y = corners.mean(axis=0).tolist()
    label.scale.z = size
    return label
