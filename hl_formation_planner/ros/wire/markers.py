"""visualization_msgs/MarkerArray."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from visualization_msgs.msg import Marker, MarkerArray

from ...arrays import Array
from .cdr import COUNT, PREFIX, STAMP, body_of, read_text, write_header, write_text

#: Red, green, blue and opacity.
Color = tuple[float, float, float, float]

#: The fields of visualization_msgs/Marker that this module expects, as since Humble.
MARKER_FIELDS = (
    "header ns id type action pose scale color lifetime frame_locked points colors "
    "texture_resource texture uv_coordinates text mesh_resource mesh_file "
    "mesh_use_embedded_materials"
)

_ID_TYPE_ACTION = struct.Struct("<3i")
# The pose, scale, color, lifetime, frame_locked and the number of points, as read and as written.
_READ_MIDDLE, _WRITTEN_MIDDLE = struct.Struct("<10d16xiI?3xI"), struct.Struct("<10d4fi8xI")
# What a marker has between its points and its text, and after its text, if it has no textures.
_NO_ITEMS, _NO_TEXT = COUNT.pack(0), write_text("")
_BEFORE_TEXT = _NO_ITEMS + _NO_TEXT + write_header(0, "") + _NO_TEXT + 2 * _NO_ITEMS
_AFTER_TEXT = 2 * _NO_TEXT + _NO_ITEMS + bytes(4)


class MarkerForm(NamedTuple):
    """The rest of a Marker's pose, and its scale."""

    z: float
    qx: float
    qy: float
    qz: float
    qw: float
    length: float
    width: float
    height: float


class MarkerData(NamedTuple):
    """The fields of a Marker that say where an obstacle is."""

    key: tuple[str, int]  # ns and id
    type: int
    action: int
    frame: str
    stamp: float
    position: complex  # x + iy, which is all that changes as a marker moves over the floor
    form: MarkerForm
    lifetime: float
    frame_locked: bool
    #: Three doubles for each point.
    points: bytes


@dataclass
class Drawing:
    """The fields of a Marker that the nodes set."""

    ns: str
    id: int
    type: int = Marker.ARROW
    color: Color = (0.0, 0.0, 0.0, 0.0)
    scale: tuple[float, float, float] = (0.0, 0.0, 0.0)
    action: int = Marker.ADD
    position: tuple[float, float, float] = (0.0, 0.0, 0.0)
    yaw: float = 0.0
    #: Rows of (x, y), or of (x, y, z).
    points: Array = field(default_factory=lambda: np.empty((0, 3)))
    text: str = ""
    lifetime: int = 0  # s
    #: In nanoseconds, if it is not that of the others.
    stamp: int | None = None


def write_markers(frame: str, now: int, drawings: Sequence[Drawing]) -> bytes:
    """A MarkerArray. `now` is in nanoseconds."""
    body, header = bytearray(COUNT.pack(len(drawings))), write_header(now, frame)
    for item in drawings:
        body += header if item.stamp is None else write_header(item.stamp, frame)
        body += write_text(item.ns) + _ID_TYPE_ACTION.pack(item.id, item.type, item.action)
        body += bytes(-len(body) % 8)
        pose = (*item.position, 0.0, 0.0, math.sin(item.yaw / 2), math.cos(item.yaw / 2))
        body += _WRITTEN_MIDDLE.pack(
            *pose, *item.scale, *item.color, item.lifetime, len(item.points)
        )
        if len(item.points):
            points = np.zeros((len(item.points), 3), "<f8")
            points[:, : item.points.shape[1]] = item.points
            body += points.tobytes()
        body += _BEFORE_TEXT + write_text(item.text) + _AFTER_TEXT
    return PREFIX + body


def read_markers(message: bytes) -> list[MarkerData]:
    """The markers of a MarkerArray; `ValueError` if it is not one."""
    try:
        return list(_markers(body_of(message, MarkerArray)))
    except struct.error:
        raise ValueError("it is cut short, or is of another ROS distribution") from None


def _markers(body: bytes) -> Iterator[MarkerData]:
    at, read_count = COUNT.size, COUNT.unpack_from
    for _ in range(read_count(body)[0]):
        sec, nanosec = STAMP.unpack_from(body, at := at + 3 & -4)
        frame, at = read_text(body, at + STAMP.size)
        namespace, at = read_text(body, at)
        number, kind, action = _ID_TYPE_ACTION.unpack_from(body, at := at + 3 & -4)
        at = at + _ID_TYPE_ACTION.size + 7 & -8
        x, y, *form, life_sec, life_nanosec, locked, count = _READ_MIDDLE.unpack_from(body, at)
        at += _READ_MIDDLE.size
        points = body[at : at + 24 * count]
        at += 24 * count
        # The bytes per item of colors, texture_resource; the texture's frame (after its stamp),
        # format and data; uv_coordinates, text, mesh_resource; and the mesh file's name and data.
        for skip, item in (0, 16), (0, 1), (8, 1), (0, 1), (0, 1), (0, 8), *((0, 1),) * 4:
            at = at + skip + 3 & -4
            at += 4 + item * read_count(body, at)[0]
        at += 1
        stamp, lifetime = sec + nanosec * 1e-9, life_sec + life_nanosec * 1e-9
        key = (namespace, number)
        place = complex(x, y), MarkerForm._make(form)
        yield MarkerData(key, kind, action, frame, stamp, *place, lifetime, locked, points)
    if not 0 <= len(body) - at < 8:
        raise struct.error
