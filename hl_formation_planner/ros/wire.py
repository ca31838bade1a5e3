"""Paths and markers as the bytes that DDS carries (little-endian CDR).

rclpy makes a Python object of every field of a message. That takes about 90 ms for 1,000 markers
and 2 ms for a path of 100 poses, so these two types are read and written in their serialized form.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_LITTLE_ENDIAN_CDR = b"\x00\x01\x00\x00"
_COUNT = struct.Struct("<I").unpack_from
_STAMP_AND_COUNT = struct.Struct("<iII").unpack_from
_ID_TYPE_ACTION = struct.Struct("<3i").unpack_from
_POSE_TO_POINT_COUNT = struct.Struct("<10d16xiI?3xI").unpack_from

#: The fields of visualization_msgs/Marker that `read_markers` expects, as since Humble.
MARKER_FIELDS = (
    "header ns id type action pose scale color lifetime frame_locked points colors "
    "texture_resource texture uv_coordinates text mesh_resource mesh_file "
    "mesh_use_embedded_materials"
)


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


class PathData(NamedTuple):
    """A Path's header, and the time in seconds and the (x, y, yaw) of each pose."""

    frame: str
    stamp: float
    times: NDArray[np.float64]
    poses: NDArray[np.float64]


def write_paths(
    frame: str, now: int, times: NDArray[np.int64], paths: NDArray[np.float64]
) -> list[bytes]:
    """A nav_msgs/Path for each of `paths`, (agents, times, 3). Times are in nanoseconds."""
    name = frame.encode() + b"\0"
    label = _padded(struct.pack("<I", len(name)) + name, 4)
    head = struct.pack("<iI", *divmod(now, 10**9)) + label + struct.pack("<I", len(times))
    if not len(times):
        return [_LITTLE_ENDIAN_CDR + head] * len(paths)

    # A pose is 8-byte words: its stamp, the frame's name, and seven doubles.
    words = np.frombuffer(_padded(label, 8), "<u8")
    poses = np.zeros((*paths.shape[:2], len(words) + 8), "<u8")
    poses[..., 0] = times // 10**9 + (times % 10**9 << 32)
    poses[..., 1:-7] = words
    doubles = poses.view("<f8")[..., -7:]
    doubles[..., :2] = paths[..., :2]
    doubles[..., 5], doubles[..., 6] = np.sin(paths[..., 2] / 2), np.cos(paths[..., 2] / 2)

    # Only the first pose may begin in the middle of a word, and so be padded differently.
    head = _LITTLE_ENDIAN_CDR + _padded(head + poses[0, 0, :1].tobytes() + label, 8)
    return [head + path.ravel()[1 + len(words) :].tobytes() for path in poses]


def read_path(message: bytes) -> PathData:
    """A nav_msgs/Path whose poses all name the same frame; `ValueError` if it is not one."""
    if message[:2] != _LITTLE_ENDIAN_CDR[:2]:
        raise ValueError("it is not little-endian CDR")
    data = message[4:]
    try:
        sec, nanosec, size = _STAMP_AND_COUNT(data)
        frame, at = data[12 : 11 + size].decode(errors="replace"), 12 + size + 3 & -4
        (count,) = _COUNT(data, at)
        if not count:
            return PathData(frame, sec + nanosec * 1e-9, np.empty(0), np.empty((0, 3)))
        size = _STAMP_AND_COUNT(data, at + 4)[2]
    except struct.error:
        raise ValueError("it is cut short") from None
    # Pad the first pose like the others, so that all of them make one table.
    first = _padded(data[at + 4 : at + 16 + size], 8)
    table, width = first + data[at + 16 + size + 7 & -8 :], len(first) + 56
    if len(table) // width != count:
        raise ValueError("it is cut short, or its poses name different frames")
    rows = np.frombuffer(table, np.uint8, count * width).reshape(count, width)
    labels = rows[:, 8 : 12 + size]
    if (labels != labels[0]).any():
        raise ValueError("its poses name different frames")
    stamps = rows.view("<i4")
    x, y, _, qx, qy, qz, qw = rows.view("<f8")[:, -7:].T
    with np.errstate(all="ignore"):
        if not (qx**2 + qy**2 + qz**2 + qw**2 > 1e-12).all():
            raise ValueError("one of its quaternions is zero or not a number")
        yaw = np.arctan2(2 * (qw * qz + qx * qy), qw**2 + qx**2 - qy**2 - qz**2)
    times = stamps[:, 0] + stamps[:, 1] * 1e-9
    return PathData(frame, sec + nanosec * 1e-9, times, np.stack([x, y, yaw], axis=1))


def read_markers(message: bytes) -> list[MarkerData]:
    """The markers of a visualization_msgs/MarkerArray; `ValueError` if it is not one."""
    if message[:2] != _LITTLE_ENDIAN_CDR[:2]:
        raise ValueError("it is not little-endian CDR")
    try:
        return list(_markers(message[4:]))
    except struct.error:
        raise ValueError("it is cut short, or is of another ROS distribution") from None


def _markers(data: bytes) -> Iterator[MarkerData]:
    """`at + 3 & -4` and `at + 7 & -8` align a position for the next integer or double."""
    at = 4
    for _ in range(_COUNT(data)[0]):
        at = at + 3 & -4
        sec, nanosec, size = _STAMP_AND_COUNT(data, at)
        frame = data[at + 12 : at + 11 + size].decode(errors="replace")
        at = at + 12 + size + 3 & -4
        (size,) = _COUNT(data, at)
        namespace = data[at + 4 : at + 3 + size].decode(errors="replace")
        at = at + 4 + size + 3 & -4
        number, kind, action = _ID_TYPE_ACTION(data, at)
        at = at + 12 + 7 & -8
        x, y, *form, life_sec, life_nanosec, locked, count = _POSE_TO_POINT_COUNT(data, at)
        at += 112
        points = data[at : at + 24 * count]
        at += 24 * count
        # The bytes per item of colors, texture_resource; the texture's frame (after its stamp),
        # format and data; uv_coordinates, text, mesh_resource; and the mesh file's name and data.
        for skip, item in (0, 16), (0, 1), (8, 1), (0, 1), (0, 1), (0, 8), *((0, 1),) * 4:
            at = at + skip + 3 & -4
            at += 4 + item * _COUNT(data, at)[0]
        at += 1
        stamp, lifetime = sec + nanosec * 1e-9, life_sec + life_nanosec * 1e-9
        key = (namespace, number)
        place = complex(x, y), MarkerForm._make(form)
        yield MarkerData(key, kind, action, frame, stamp, *place, lifetime, locked, points)
    if not 0 <= len(data) - at < 8:
        raise struct.error


def _padded(data: bytes, size: int) -> bytes:
    return data + bytes(-len(data) % size)
