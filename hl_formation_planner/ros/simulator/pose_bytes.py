"""The simulator's pose messages as the bytes that DDS carries (little-endian CDR).

Building or reading a message object takes many times as long as simulating its robot.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence

from rclpy.serialization import serialize_message

from ...kinematics import Command
from ...scenario import Pose
from ..convert import pose_message

_PREFIX = 4  # bytes that name the encoding; fields are aligned from their end
_STAMP = struct.Struct("<iI")
_LENGTH = struct.Struct("<I")
_POSE = struct.Struct("<7d")  # position, and quaternion (x, y, z, w)
_TWIST = struct.Struct("<6d")
_COVARIANCE = struct.Struct("<36d")


class PoseWriter:
    """Writes what `pose_message` would, by filling in a message that was serialized once."""

    def __init__(self, pose_type: str, frame_id: str) -> None:
        blank = serialize_message(pose_message(pose_type, (0.0, 0.0, 0.0), 0.0, frame_id))
        self._message = bytearray(blank)
        self._pose_at = _pose_offset(pose_type, blank)
        self._has_twist = pose_type == "odometry"

    def write(self, time: float, pose: Sequence[float], twist: Command) -> bytes:
        """The message for (x, y, yaw) at `time`. Only Odometry carries `twist`."""
        x, y, yaw = pose
        message, half = self._message, yaw / 2
        _STAMP.pack_into(message, _PREFIX, *divmod(round(time * 1e9), 10**9))
        _POSE.pack_into(message, self._pose_at, x, y, 0, 0, 0, math.sin(half), math.cos(half))
        if self._has_twist:
            twist_at = self._pose_at + _POSE.size + _COVARIANCE.size
            _TWIST.pack_into(message, twist_at, twist.forward, twist.left, 0, 0, 0, twist.turn)
        return bytes(message)


def read_stamped_pose(pose_type: str, message: bytes) -> tuple[float, Pose]:
    """The stamp and the (x, y, yaw) of a message from a simulator, whose robots are level."""
    sec, nanosec = _STAMP.unpack_from(message, _PREFIX)
    x, y, _, _, _, qz, qw = _POSE.unpack_from(message, _pose_offset(pose_type, message))
    return sec + nanosec * 1e-9, (x, y, level_yaw(qz, qw))


def level_yaw(qz: float, qw: float) -> float:
    """The heading of a quaternion that turns about z only."""
    return math.atan2(2 * qw * qz, qw * qw - qz * qz)


def _pose_offset(pose_type: str, message: bytes) -> int:
    """The pose follows the stamp, the frame's name and, in Odometry, the child frame's."""
    at = _STAMP.size
    for _ in range(2 if pose_type == "odometry" else 1):
        at += -at % _LENGTH.size
        at += _LENGTH.size + _LENGTH.unpack_from(message, _PREFIX + at)[0]
    return _PREFIX + at + -at % struct.calcsize("<d")
