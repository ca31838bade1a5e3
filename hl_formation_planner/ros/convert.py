"""Between ROS messages and the library's plain values."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, PoseStamped, PoseWithCovarianceStamped, Quaternion
from geometry_msgs.msg import Pose as PoseMessage
from nav_msgs.msg import Odometry
from transforms3d.euler import euler2quat
from visualization_msgs.msg import Marker

from ..scenario import Agent, Box, Circle, Obstacle, Pose, Scenario
from ..scenario.limits import LARGEST
from .wire.markers import Drawing, write_markers

#: A position, and a quaternion (x, y, z, w).
SpatialPose = tuple[float, float, float, float, float, float, float]

#: The message type for each `pose_type` of the scenario file.
POSE_TYPES: dict[str, Any] = {
    "pose": PoseStamped,
    "odometry": Odometry,
    "pose_with_covariance": PoseWithCovarianceStamped,
}

_WALL_WIDTH = 0.02  # m, of a polygon's outline
_TALLEST = 0.5  # m, of a solid
_GREY = (0.5, 0.5, 0.5, 1.0)


def pose_topic(agent: Agent) -> str:
    """The topic that carries an agent's pose."""
    return agent.pose_topic or f"{agent.name}/pose"


def steerable(scenario: Scenario) -> dict[int, Agent]:
    """By index, the agents that have a path and a follower: all but a leader."""
    leader = scenario.formation.leader if scenario.formation else None
    return {index: agent for index, agent in enumerate(scenario.agents) if agent.name != leader}


def to_seconds(stamp: Time) -> float:
    """A stamp as seconds."""
    return float(stamp.sec + stamp.nanosec * 1e-9)


def to_stamp(seconds: float) -> Time:
    """Seconds as a stamp."""
    sec, nanosec = divmod(round(seconds * 1e9), 10**9)
    return Time(sec=sec, nanosec=nanosec)


def to_quaternion(yaw: float) -> Quaternion:
    """A turn about z."""
    w, x, y, z = map(float, euler2quat(0.0, 0.0, yaw))
    return Quaternion(x=x, y=y, z=z, w=w)


def spatial_pose(message: Any) -> SpatialPose:
    """That of a Pose, or of any of `POSE_TYPES`."""
    while not isinstance(message, PoseMessage):
        message = message.pose
    at, turn = message.position, message.orientation
    return at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w


def planar_pose(pose: SpatialPose) -> Pose:
    """(x, y, yaw), for a quaternion of any length; `ValueError` if it is not a pose."""
    x, y, _, qx, qy, qz, qw = pose
    if not math.hypot(x, y) < LARGEST:
        raise ValueError("its position is not finite, or is out of range")
    if not 1e-6 < math.hypot(qx, qy, qz, qw) < 1e6:
        raise ValueError("its quaternion is zero or not finite")
    return x, y, math.atan2(2 * (qw * qz + qx * qy), qw * qw + qx * qx - qy * qy - qz * qz)


def read_pose(message: Any) -> Pose:
    """(x, y, yaw) from a Pose or any of `POSE_TYPES`; `ValueError` if it is not a pose."""
    return planar_pose(spatial_pose(message))


def write_pose(pose: Iterable[float]) -> PoseMessage:
    """A Pose message from (x, y, yaw)."""
    x, y, yaw = map(float, pose)
    return PoseMessage(position=Point(x=x, y=y), orientation=to_quaternion(yaw))


def pose_message(
    pose_type: str,
    pose: Iterable[float],
    time: float,
    frame_id: str,
    twist: Iterable[float] = (0.0, 0.0, 0.0),
) -> Any:
    """One of `POSE_TYPES`. Odometry also carries `twist`: (forward, left, yaw rate)."""
    message = POSE_TYPES[pose_type]()
    message.header.stamp, message.header.frame_id = to_stamp(time), frame_id
    (message if pose_type == "pose" else message.pose).pose = write_pose(pose)
    if pose_type == "odometry":
        motion = message.twist.twist
        motion.linear.x, motion.linear.y, motion.angular.z = map(float, twist)
    return message


def obstacle_markers(obstacles: Iterable[Obstacle], time: float, frame_id: str) -> bytes:
    """A MarkerArray of obstacles where they are now. A polygon becomes the wall round it."""
    drawings = []
    for index, obstacle in enumerate(obstacles):
        drawings.append(drawn := Drawing("obstacles", index, color=_GREY))
        if isinstance(obstacle, Circle):
            drawn.type, drawn.position = Marker.CYLINDER, (*obstacle.center, 0.0)
            width = 2.0 * obstacle.radius
            drawn.scale = width, width, min(width, _TALLEST)
        elif isinstance(obstacle, Box):
            drawn.type, drawn.position = Marker.CUBE, (*obstacle.center, 0.0)
            drawn.scale = (*obstacle.size, min(max(obstacle.size), _TALLEST))
            drawn.yaw = obstacle.yaw
        else:
            drawn.type, drawn.scale = Marker.LINE_STRIP, (_WALL_WIDTH, 0.0, 0.0)
            drawn.points = np.array([*obstacle.points, obstacle.points[0]])
    return write_markers(frame_id, round(time * 1e9), drawings)
