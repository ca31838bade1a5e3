"""Read a nav_msgs/Path from the bytes that DDS carries (CDR).

rclpy would make five Python objects of each pose, which would be most of a follower's work.
"""

from __future__ import annotations

import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..scenario.limits import LARGEST


class PathData(NamedTuple):
    """A path's header, and one (x, y, yaw) for each of its times."""

    stamp: float
    frame: str
    times: NDArray[np.float64]
    poses: NDArray[np.float64]


def read_path(message: bytes) -> PathData:
    """The path in `message`; `ValueError` if it holds something that is not a pose."""
    order, data = "<" if message[1:2] == b"\x01" else ">", message[4:]
    header = struct.Struct(f"{order}iII").unpack_from  # a stamp, and the length of a frame's name
    pose = struct.Struct(f"{order}2d8x4d").unpack_from  # without z
    rows = []
    try:
        sec, nanosec, size = header(data)
        frame = data[12 : 11 + size].decode(errors="replace")
        at = (12 + size + 3) & -4  # integers are aligned to 4 bytes, and doubles to 8
        (count,) = struct.unpack_from(f"{order}I", data, at)
        at += 4
        for _ in range(count):
            whole, part, size = header(data, at)
            at = (at + 12 + size + 7) & -8
            rows.append((whole + part * 1e-9, *pose(data, at)))
            at += 56
    except struct.error:
        raise ValueError("it is cut short") from None

    values = np.array(rows).reshape(-1, 7)
    if not (np.abs(values[:, 1:]) < LARGEST).all():
        raise ValueError("it holds a value that is not finite, or is out of range")
    if (np.abs(values[:, 3:]).sum(axis=1) < 1e-6).any():
        raise ValueError("it holds a zero quaternion")
    x, y, z, w = values[:, 3:].T
    yaw = np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    poses = np.column_stack([values[:, 1:3], yaw])
    return PathData(sec + nanosec * 1e-9, frame, values[:, 0], poses)
