"""Bring what is given in another frame into the node's own, through tf2."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rclpy.time import Time
from transforms3d.affines import compose
from transforms3d.quaternions import quat2mat

from ..scenario import Pose
from ..scenario.limits import LARGEST
from .convert import SpatialPose, planar_pose, spatial_pose, to_seconds, to_stamp
from .runtime import TeamNode

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

HAS_TF = tf2_ros is not None
#: REP 105's name for the frame of a robot's body.
BASE_FRAME = "base_link"
# A message is often a little newer than the newest transform, which may stand in for this long.
_TOLERANCE = 0.2  # s
# AMCL post-dates its transform by about 1 s. One that is further ahead would never grow stale.
_MOST_AHEAD = 3.0  # s
# It would also stay the newest after its source is put right, so the buffer is cleared, but only
# this often: an empty buffer hides the cause, and the other frames too.
_CLEAR_PERIOD = 5.0  # s


class Frames:
    """Transforms into `node.frame_id`. Nothing waits: what cannot be placed now is refused."""

    def __init__(self, node: TeamNode) -> None:
        self._node = node
        self._time = self._cleared = node.now()
        if tf2_ros is not None:
            self._buffer = tf2_ros.Buffer()
            with node.into_inbox():
                self._listener = tf2_ros.TransformListener(self._buffer, node)

    def lookup(self, frame: str, stamp: float, target: str = "") -> NDArray[np.float64] | None:
        """The 4 x 4 matrix from `frame` at `stamp` (0 is now), or None if it is the `target`.

        That is the node's frame unless it is given. Raises `ValueError`, naming both frames, if
        there is none.
        """
        source, target = frame.lstrip("/"), target or self._node.frame_id
        if source == target:
            return None
        failure = f"cannot transform from frame '{source}' to frame '{target}'"
        if not source:
            raise ValueError(f"{failure}: the header's frame_id is empty")
        if tf2_ros is None:
            raise ValueError(f"{failure}: tf2_ros is not installed")
        before, self._time = self._time, self._node.now()
        if self._time < before:
            self._buffer.clear()  # or it would take every new transform for an outdated one
        try:
            found = self._buffer.lookup_transform(target, source, Time())
            newest = to_seconds(found.header.stamp)  # 0 if every link is static
            if 0 < stamp < newest:
                found = self._buffer.lookup_transform(
                    target, source, Time.from_msg(to_stamp(stamp))
                )
        except tf2_ros.TransformException as error:
            raise ValueError(f"{failure}: {error}") from None
        if (lead := newest - self._time) > _MOST_AHEAD:
            if abs(self._time - self._cleared) > _CLEAR_PERIOD:
                self._cleared = self._time
                self._buffer.clear()
            raise ValueError(f"{failure}: the newest transform is {lead:.1f} s ahead of the clock")
        if newest and (age := (stamp or self._time) - newest) > _TOLERANCE:
            raise ValueError(f"{failure}: the newest transform is {age:.2f} s too old")
        at, turn = found.transform.translation, found.transform.rotation
        return _matrix((at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w))

    def read_pose(self, message: Any) -> Pose:
        """(x, y, yaw) from a stamped pose of any type; `ValueError` if it cannot be placed."""
        transform = self.lookup(message.header.frame_id, to_seconds(message.header.stamp))
        return place(message, transform)


def place(message: Any, transform: NDArray[np.float64] | None) -> Pose:
    """As `place_pose`, for a Pose or any message that holds one."""
    return place_pose(spatial_pose(message), transform)


def place_pose(pose: SpatialPose, transform: NDArray[np.float64] | None) -> Pose:
    """(x, y, yaw) of a pose after a transform from `Frames.lookup`."""
    plain = planar_pose(pose)
    if transform is None:
        return plain
    if not abs(pose[2]) < LARGEST:
        raise ValueError("its position is not finite, or is out of range")
    matrix = transform @ _matrix(pose)
    if not math.hypot(matrix[0, 3], matrix[1, 3]) < LARGEST:
        raise ValueError("its transformed position is not finite, or is out of range")
    return matrix.item(0, 3), matrix.item(1, 3), math.atan2(matrix[1, 0], matrix[0, 0])


def _matrix(pose: SpatialPose) -> NDArray[np.float64]:
    x, y, z, qx, qy, qz, qw = pose
    return np.asarray(compose((x, y, z), quat2mat((qw, qx, qy, qz)), np.ones(3)), float)
