"""Speed zones as outlines and a speed mask as a tint, each with its limit written on it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from visualization_msgs.msg import Marker

from ...arrays import Array
from ...problem.zones import mask_rectangles
from ...scenario import SpeedMask, SpeedZone
from ..wire.markers import Drawing

# A mask is drawn coarsely enough for this many rectangles, which keeps the message small.
_MOST_RECTANGLES = 150
# The most zones, and the most of a mask's limits, that get a label.
_MOST_LABELS = 12
_AMBER = (1.0, 0.75, 0.2, 0.9)
_TINT = (1.0, 0.75, 0.2, 0.25)
# Both triangles of a rectangle, counter-clockwise so that they face up.
_TRIANGLES = (0, 1, 2, 0, 2, 3)
# The tint lies this many label heights under the floor, so that it hides no path.
_SUNK = 0.02


def zone_markers(zones: tuple[SpeedZone, ...], size: float) -> list[Drawing]:
    """None if there are no zones. Labels are `size` high."""
    if not zones:
        return []
    outlines = Drawing("speed_zones", 0, Marker.LINE_LIST, _AMBER, (size / 8, 0.0, 0.0))
    ends = [np.roll(np.repeat(zone.points, 2, axis=0), -1, axis=0) for zone in zones]
    outlines.points = np.concatenate(ends)
    labels = [
        _label("speed_zone_limits", index, np.array(zone.points), f"{zone.max_speed:.3g}m/s", size)
        for index, zone in enumerate(zones[:_MOST_LABELS])
    ]
    return [outlines, *labels]


def mask_markers(mask: SpeedMask, size: float) -> list[Drawing]:
    """Always the same ids, so that they replace those of an earlier mask."""
    corners, limits = mask_rectangles(mask)
    while len(limits) > _MOST_RECTANGLES:
        mask = replace(mask, cells=mask.cells[::2, ::2], resolution=2 * mask.resolution)
        corners, limits = mask_rectangles(mask)
    tint = Drawing("speed_mask", 0, Marker.TRIANGLE_LIST, _TINT, (1.0, 1.0, 1.0))
    tint.position, tint.points = (0.0, 0.0, -_SUNK * size), corners[:, _TRIANGLES].reshape(-1, 2)
    tint.action = Marker.ADD if len(limits) else Marker.DELETE

    sides = np.linalg.norm(np.diff(corners[:, :3], axis=1), axis=2)
    widest: dict[float, Array] = {}
    for index in np.argsort(-sides.min(axis=1)):
        widest.setdefault(limits[index], corners[index])
    unit, name = "%" if mask.type == "percent" else "m/s", "speed_mask_limits"
    labels = [Drawing(name, index, action=Marker.DELETE) for index in range(_MOST_LABELS)]
    for index, (limit, rectangle) in zip(range(_MOST_LABELS), widest.items(), strict=False):
        labels[index] = _label(name, index, rectangle, f"{limit:.3g}{unit}", size)
    return [tint, *labels]


def _label(namespace: str, index: int, corners: Array, text: str, size: float) -> Drawing:
    x, y = corners.mean(axis=0).tolist()
    label = Drawing(namespace, index, Marker.TEXT_VIEW_FACING, _AMBER, (0.0, 0.0, size))
    label.position, label.text = (x, y, 0.0), text
    return label
