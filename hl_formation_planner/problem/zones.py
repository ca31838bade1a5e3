"""Speed zones and a mask's cells as one tree of boxes, and the speed limit near a point.

A zone's limit jumps at its edge, where the solver needs a gradient. So the limit is made to rise
smoothly over a *ramp* outside the zone.
"""

from __future__ import annotations

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import Array, Record, record_type
from ..jit import inline, routine
from ..kinematics import clip
from ..scenario import Scenario, SpeedMask
from .geometry import nearest_on_segment
from .units import Units

#: A ramp is this many steps at the top speed wide. With 1 or more, a step that is faster than a
#: zone's limit is too short to reach the zone from its middle. With 1.1, PDHG takes a sixth longer.
RAMP_STEPS = 1.5
#: A speed that stands for no limit, and a width that stands for no ramp.
_ANY_SPEED, _SHEER = 1e30, 1e-12
#: The leaves are put in Z-order on a grid of this many bits each way.
_ORDER_BITS = 12


class _ZoneNode(NamedTuple):
    """A box round some zones, and the lowest of their limits of each kind."""

    left: float = math.inf
    bottom: float = math.inf
    right: float = -math.inf
    top: float = -math.inf
    speed: float = math.inf
    share: float = math.inf  # of a robot's `max_speed`
    first: int = 0  # A leaf's polygon is the rows first..last-1 of the corners.
    last: int = 0


_NODE = record_type(_ZoneNode)


class ZoneTree(NamedTuple):
    """Node 1 is the root, node n has the children 2n and 2n + 1, and the second half are leaves."""

    nodes: Array  # empty if there are no zones
    corners: Array  # (count, 2)
    berth: float  # by which each zone is taken to be larger, for errors of position


NO_ZONES = ZoneTree(np.empty(0, _NODE), np.empty((0, 2)), 0.0)

_rectangles_of: WeakKeyDictionary[SpeedMask, tuple[Array, Array]] = WeakKeyDictionary()


def zone_tree(scenario: Scenario, units: Units, berth: float) -> ZoneTree:
    """A scenario's zones, and its mask as zones too."""
    zones, mask = scenario.speed_zones, scenario.speed_mask
    if not zones and mask is None:
        return NO_ZONES
    corners = np.reshape([point for zone in zones for point in zone.points], (-1, 2))
    counts = np.array([len(zone.points) for zone in zones], np.int64)
    limits = np.array([zone.max_speed for zone in zones])
    if mask is not None:
        if mask not in _rectangles_of:
            _rectangles_of[mask] = mask_rectangles(mask)
        rectangles, theirs = _rectangles_of[mask]
        corners, limits = np.r_[corners, rectangles.reshape(-1, 2)], np.r_[limits, theirs]
        counts = np.r_[counts, np.full(len(rectangles), rectangles.shape[1])]
    if not len(limits):
        return NO_ZONES
    corners = np.ascontiguousarray((corners - (units.x, units.y)) / units.length)
    leaves = np.empty(len(limits), _NODE)
    leaves["last"] = counts.cumsum()
    leaves["first"] = leaves["last"] - counts
    leaves["left"], leaves["bottom"] = np.minimum.reduceat(corners, leaves["first"]).T
    leaves["right"], leaves["top"] = np.maximum.reduceat(corners, leaves["first"]).T
    leaves["speed"], leaves["share"] = limits / units.speed, math.inf
    if mask is not None and mask.type == "percent":
        cells = leaves[len(zones) :]
        cells["speed"], cells["share"] = math.inf, limits[len(zones) :] / 100
    return ZoneTree(_tree(leaves), corners, berth)


def mask_rectangles(mask: SpeedMask) -> tuple[Array, Array]:
    """The cells that have a limit, joined into rectangles: their corners, and their limits."""
    limits, cells = mask.limits, np.pad(mask.cells, ((0, 0), (1, 1)))
    rows, columns = np.nonzero(cells[:, 1:] != cells[:, :-1])
    # A run of equal cells lasts from one change in a row to the next. Each row ends in a 0.
    value = cells[rows, columns + 1]
    runs = np.stack((rows, columns, np.roll(columns, -1), value))[:, np.isfinite(limits[value])]
    runs = runs[:, np.lexsort(runs)]
    begins = np.ones(runs.shape[1], bool)
    begins[1:] = (np.diff(runs).T != (1, 0, 0, 0)).any(axis=1)  # Otherwise it is atop the last.
    (bottom, left, right, value), top = runs[:, begins], runs[0, np.roll(begins, -1)] + 1
    corners = np.c_[left, right, right, left] + 1j * np.c_[bottom, bottom, top, top]
    x, y, yaw = mask.origin
    corners = complex(x, y) + corners * mask.resolution * np.exp(1j * yaw)
    return np.stack((corners.real, corners.imag), axis=-1), limits[value]


def _tree(leaves: Array) -> Array:
    middles = np.stack((leaves["left"] + leaves["right"], leaves["bottom"] + leaves["top"]))
    middles -= middles.min(axis=1, keepdims=True)
    x, y = (middles * (2**_ORDER_BITS - 1) / max(middles.max(), _SHEER)).astype(np.int64)
    keys = sum((x & 1 << bit) << bit | (y & 1 << bit) << bit + 1 for bit in range(_ORDER_BITS))
    width = 1 << (len(leaves) - 1).bit_length()
    nodes = np.array([_ZoneNode()], _NODE).repeat(2 * width)
    nodes[width : width + len(leaves)] = leaves[np.argsort(keys, kind="stable")]
    while width := width // 2:
        parents, children = nodes[width : 2 * width], nodes[2 * width : 4 * width]
        for field in ("left", "bottom", "right", "top", "speed", "share"):
            pick = np.maximum if field in ("right", "top") else np.minimum
            parents[field] = pick(children[field][::2], children[field][1::2])
    return nodes


def boxes_of(zones: ZoneTree) -> Array:
    """[[x_min, y_min], [x_max, y_max]] of each zone."""
    leaves = zones.nodes[zones.nodes["last"] > 0]
    sides = [leaves[side] for side in ("left", "bottom", "right", "top")]
    return np.stack(sides, axis=1).reshape(-1, 2, 2)


@inline
def has_zones(zones: ZoneTree) -> bool:
    """Whether there are any, so that callers may skip their work for them."""
    return len(zones.nodes) > 0


@inline
def _offset_from(corners: Array, leaf: Record, x: float, y: float) -> tuple[float, float]:
    """From the nearest point of a leaf's polygon to (x, y), which is 0 inside it."""
    least, dx, dy, inside = math.inf, 0.0, 0.0, False
    x0, y0 = corners[leaf.last - 1, 0] - x, corners[leaf.last - 1, 1] - y
    for k in range(leaf.first, leaf.last):
        x1, y1 = corners[k, 0] - x, corners[k, 1] - y
        share = nearest_on_segment(x0, y0, x1, y1)
        near_x, near_y = x0 + share * (x1 - x0), y0 + share * (y1 - y0)
        if near_x * near_x + near_y * near_y < least:
            least, dx, dy = near_x * near_x + near_y * near_y, -near_x, -near_y
        if (y0 > 0) != (y1 > 0) and (x0 * y1 > x1 * y0) == (y1 > y0):
            inside = not inside
        x0, y0 = x1, y1
    return (0.0, 0.0) if inside else (dx, dy)


@inline
def _on_ramp(top: float, beyond: float, width: float) -> tuple[float, float]:
    """The speed `beyond` the foot of a ramp, and its slope. It is a parabola that ends level."""
    share = clip(beyond / width, 0.0, 1.0)
    return top * share * (2 - share), 2 * top * (1 - share) / width


@routine
def ramped_limit(
    zones: ZoneTree, max_speed: float, top: float, x: float, y: float, berth: float, ramp: float
) -> tuple[float, float, float]:
    """The speed limit at a point for a robot of this `max_speed`, and its gradient.

    Each zone is larger by `berth`, and then its limit rises to `top` over the width `ramp`.
    """
    least, slope_x, slope_y, index = top, 0.0, 0.0, int(has_zones(zones))
    while index:
        node = zones.nodes[index]
        limit = min(node.speed, node.share * max_speed)
        dx, dy = x - clip(x, node.left, node.right), y - clip(y, node.bottom, node.top)
        if limit < least and _on_ramp(top, math.sqrt(dx * dx + dy * dy) - berth, ramp)[0] < least:
            if 2 * index < len(zones.nodes):
                index *= 2
                continue
            dx, dy = _offset_from(zones.corners, node, x, y)
            distance = math.sqrt(dx * dx + dy * dy)
            speed, slope = _on_ramp(top, distance - berth, ramp)
            if speed <= limit:
                least, slope_x, slope_y = limit, 0.0, 0.0
            elif speed < least:
                least, slope_x, slope_y = speed, slope * dx / distance, slope * dy / distance
        while index % 2:  # On to the next sibling of this node, or of its nearest ancestor.
            index //= 2
        index += index > 0
    return least, slope_x, slope_y


@inline
def limit_within(zones: ZoneTree, max_speed: float, x: float, y: float, radius: float) -> float:
    """The lowest limit within `radius` of a point, or a vast speed if there is none."""
    return ramped_limit(zones, max_speed, _ANY_SPEED, x, y, radius + _SHEER, _SHEER)[0]
