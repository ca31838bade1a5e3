"""PoseStamped, PoseWithCovarianceStamped and Odometry, by the scenario file's `pose_type`."""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

from ...kinematics import Twist
from ..convert import POSE_TYPES, SpatialPose
from .cdr import PREFIX, STAMP, body_of, padded, read_text, write_text
from .twists import PLANAR_TWIST

_POSE = struct.Struct("<7d")
_COVARIANCE = bytes(36 * 8)


class Stamp(NamedTuple):
    """The fields of a builtin_interfaces/Time."""

    sec: int
    nanosec: int


class PoseData(NamedTuple):
    """A stamped pose. Only Odometry has the last two fields."""

    frame: str
    stamp: Stamp
    pose: SpatialPose
    child_frame: str | None
    twist: Twist | None


def read_stamped_pose(pose_type: str, message: bytes) -> PoseData:
    """`ValueError` if it is no message of this type."""
    body, child_frame, twist = body_of(message, POSE_TYPES[pose_type]), None, None
    try:
        frame, at = read_text(body, STAMP.size)
        if pose_type == "odometry":
            child_frame, at = read_text(body, at)
            twist = PLANAR_TWIST.unpack_from(body, (at + 7 & -8) + _POSE.size + len(_COVARIANCE))
        pose = _POSE.unpack_from(body, at + 7 & -8)
    except struct.error:
        raise ValueError("it is cut short") from None
    return PoseData(frame, Stamp._make(STAMP.unpack_from(body)), pose, child_frame, twist)


def write_stamped_pose(
    pose_type: str, header: bytes, pose: Sequence[float], twist: Sequence[float]
) -> bytes:
    """The message for (x, y, yaw), after a `write_header`. Only Odometry carries `twist`."""
    x, y, yaw = pose
    placed = _POSE.pack(x, y, 0.0, 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
    if pose_type == "odometry":
        moving = PLANAR_TWIST.pack(*twist) + _COVARIANCE
        return PREFIX + padded(header + write_text("")) + placed + _COVARIANCE + moving
    return PREFIX + padded(header) + placed + (b"" if pose_type == "pose" else _COVARIANCE)
