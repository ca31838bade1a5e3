"""Read a LaserScan, and find where on its robot the laser is."""

from __future__ import annotations

import math

from sensor_msgs.msg import LaserScan

from ...estimation.scan import Scan
from ...scenario import Agent, Pose
from ..convert import to_seconds
from ..frames import BASE_FRAME, HAS_TF, Frames
from .notes import Notes

# A laser that tilts by more than this many radians meets the floor, or looks over obstacles.
_MOST_TILT = 0.1


class LaserInput:
    """One agent's laser."""

    def __init__(self, agent: Agent, frames: Frames, notes: Notes) -> None:
        self._agent, self._frames, self._notes = agent, frames, notes
        #: The frame whose pose the agent reports, if its messages say so.
        self.base_frame = ""

    def read(self, message: LaserScan) -> tuple[Scan, Pose]:
        """The scan as seen from above, and the laser's pose on the robot; or a `ValueError`."""
        header = message.header
        mount, up = self._mount(header.frame_id.lstrip("/"), to_seconds(header.stamp))
        scan = Scan(
            message.ranges,
            up * message.angle_min,
            up * message.angle_increment,
            message.range_min,
            message.range_max,
            message.time_increment,
        )
        return scan, mount

    def _mount(self, frame: str, stamp: float) -> tuple[Pose, float]:
        """The laser's pose, and 1 if it is upright or -1 if it hangs upside down."""
        agent = self._agent
        if agent.scan_pose:
            return agent.scan_pose, 1.0
        prefix, slash, _ = frame.rpartition("/")
        base = self.base_frame.lstrip("/") or prefix + slash + BASE_FRAME
        remedy = f"give {agent.name} a scan_pose"
        if frame != base and not HAS_TF:
            self._notes.once(
                f"without tf2_ros, the laser of {agent.name} is taken to be at its pose, facing "
                f"forward; if it is not, {remedy}"
            )
            return agent.laser_pose, 1.0
        try:
            matrix = self._frames.lookup(frame, stamp, base)
        except ValueError as error:
            raise ValueError(f"{error}; publish that transform, or {remedy}") from None
        if matrix is None:
            return agent.laser_pose, 1.0
        if not abs(matrix[2, 2]) > math.cos(_MOST_TILT):
            raise ValueError(f"frame '{frame}' is not level")
        yaw = math.atan2(matrix[1, 0], matrix[0, 0])
        return (matrix.item(0, 3), matrix.item(1, 3), yaw), math.copysign(1.0, matrix[2, 2])
