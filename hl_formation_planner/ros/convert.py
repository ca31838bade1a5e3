"""Between ROS messages and the library's plain values."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, PoseStamped, PoseWithCovarianceStamped, Quaternion
from geometry_msgs.msg import Pose as PoseMessage
from nav_msgs.msg import Odometry
from std_msgs.msg import ColorRGBA
from transforms3d.euler import euler2quat, quat2euler
from visualization_msgs.msg import Marker, MarkerArray

from ..scenario import Agent, Box, Circle, Obstacle, Pose, Scenario
from ..scenario.limits import LARGEST

#: The message type for each `pose_type` of the scenario file.
POSE_TYPES: dict[str, Any] = {
    "pose": PoseStamped,
    "odometry": Odometry,
    "pose_with_covariance": PoseWithCovarianceStamped,
}

_WALL_WIDTH = 0.02  # m, of a polygon's outline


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


def to_yaw(quaternion: Quaternion) -> float:
    """The heading of a quaternion of any length; `ValueError` if it is zero or not finite."""
    parts = (quaternion.w, quaternion.x, quaternion.y, quaternion.z)
    if not 1e-6 < math.hypot(*parts) < 1e6:
        raise ValueError("its quaternion is zero or not finite")
    return float(quat2euler(parts)[2])


def read_pose(message: Any) -> Pose:
    """(x, y, yaw) from a Pose or any of `POSE_TYPES`; `ValueError` if it is not a pose."""
    while not isinstance(message, PoseMessage):
        message = message.pose
    x, y = message.position.x, message.position.y
    if not math.hypot(x, y) < LARGEST:
        raise ValueError("its position is not finite, or is out of range")
    return (x, y, to_yaw(message.orientation))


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


def obstacle_markers(obstacles: Iterable[Obstacle], time: float, frame_id: str) -> MarkerArray:
    """Obstacles where they are now, stamped `time`. A polygon becomes the wall round it."""
    markers = []
    for index, obstacle in enumerate(obstacles):
        marker = Marker(ns="obstacles", id=index, color=ColorRGBA(r=0.5, g=0.5, b=0.5, a=1.0))
        marker.header.stamp, marker.header.frame_id = to_stamp(time), frame_id
        scale = marker.scale
        if isinstance(obstacle, Circle):
            marker.type, marker.pose = Marker.CYLINDER, write_pose((*obstacle.center, 0.0))
            scale.x = scale.y = 2.0 * obstacle.radius
            scale.z = min(scale.x, 0.5)
        elif isinstance(obstacle, Box):
            marker.type, marker.pose = Marker.CUBE, write_pose((*obstacle.center, obstacle.yaw))
            scale.x, scale.y = map(float, obstacle.size)
            scale.z = min(max(obstacle.size), 0.5)
        else:
            marker.type, scale.x = Marker.LINE_STRIP, _WALL_WIDTH
            outline = (*obstacle.points, obstacle.points[0])
            marker.points = [Point(x=float(x), y=float(y)) for x, y in outline]
        markers.append(marker)
    return MarkerArray(markers=markers)
