"""The messages that the nodes write and read as bytes, against rclpy's own."""

import struct

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point, Twist, TwistStamped, Vector3
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from hl_formation_planner.ros.convert import (
    POSE_TYPES,
    planar_pose,
    pose_message,
    read_pose,
    to_stamp,
)
from hl_formation_planner.ros.wire.cdr import write_header
from hl_formation_planner.ros.wire.markers import Drawing, write_markers
from hl_formation_planner.ros.wire.paths import read_path, read_paths, write_paths
from hl_formation_planner.ros.wire.poses import read_stamped_pose, write_stamped_pose
from hl_formation_planner.ros.wire.statuses import StatusData, read_statuses, write_statuses
from hl_formation_planner.ros.wire.twists import read_twist, write_twist

POSE, TWIST, NOW = (1.5, -2.5, -3.0), (0.1, 0.2, 0.3), 12_250_000_000
#: Names that leave the next field at every alignment.
NAMES = ["f" * length for length in range(10)] + ["kartë"]


@pytest.mark.parametrize("pose_type", POSE_TYPES)
def test_poses_both_ways(pose_type):
    for frame in NAMES:
        expected = pose_message(pose_type, POSE, 12.25, frame, TWIST)
        written = write_stamped_pose(pose_type, write_header(NOW, frame), POSE, TWIST)
        message = deserialize_message(written, POSE_TYPES[pose_type])
        assert message.header == expected.header
        assert read_pose(message) == pytest.approx(POSE)
        assert getattr(message, "twist", None) == getattr(expected, "twist", None)

        if is_odometry := pose_type == "odometry":
            expected.child_frame_id = frame[1:]
        read = read_stamped_pose(pose_type, serialize_message(expected))
        assert (read.frame, read.stamp) == (frame, (12, 250_000_000))
        assert planar_pose(read.pose) == pytest.approx(POSE)
        assert read[3:] == ((frame[1:], TWIST) if is_odometry else (None, None))
    with pytest.raises(ValueError, match="cut short"):
        read_stamped_pose(pose_type, written[:60])


def test_a_pose_from_a_big_endian_computer_is_read():
    message = struct.pack(">HxxiII4s7d", 0, 12, 5, 4, b"map", 1, 2, 0, 0, 0, 0, 1)
    assert read_stamped_pose("pose", message)[:3] == ("map", (12, 5), (1, 2, 0, 0, 0, 0, 1))
    with pytest.raises(ValueError, match="cannot be read"):
        read_stamped_pose("pose", message[:30])


def test_twists_both_ways():
    twist = Twist(linear=Vector3(x=0.1, y=0.2), angular=Vector3(z=0.3))
    assert deserialize_message(write_twist(TWIST), Twist) == twist
    assert read_twist(serialize_message(twist), stamped=False) == TWIST
    for frame in NAMES:
        stamped = TwistStamped(header=Header(stamp=to_stamp(12.25), frame_id=frame), twist=twist)
        written = write_twist(TWIST, write_header(NOW, frame))
        assert deserialize_message(written, TwistStamped) == stamped
        assert read_twist(serialize_message(stamped), stamped=True) == TWIST


def test_statuses_both_ways():
    statuses = [
        StatusData(bytes([k % 3]), name, NAMES[k - 1], NAMES[k - 3], dict.fromkeys(NAMES[:k], name))
        for k, name in enumerate(NAMES)
    ]
    message = deserialize_message(write_statuses(NOW, statuses), DiagnosticArray)
    assert message.header.stamp == to_stamp(12.25)
    assert statuses == [
        (s.level, s.name, s.message, s.hardware_id, {pair.key: pair.value for pair in s.values})
        for s in message.status
    ]
    assert list(read_statuses(serialize_message(message))) == statuses


@pytest.mark.parametrize("frame", NAMES[:8])
def test_rclpy_reads_the_markers_as_they_were_meant(frame):
    drawings, expected = [], []
    for k, name in enumerate(NAMES):
        points = np.arange(k % 3 * 2.0).reshape(-1, 2)
        drawn = Drawing(name, -k, k, (0.25, 0.5, 0.75, 1.0), (1, 2, 3), k % 3, (4, 5, 6))
        drawn.points, drawn.text, drawn.lifetime, drawn.stamp = points, NAMES[-k], k, k or None
        drawings.append(drawn)
        marker = Marker(ns=name, id=-k, type=k, action=k % 3, text=NAMES[-k])
        marker.header = Header(stamp=to_stamp(k * 1e-9 or 12.25), frame_id=frame)
        marker.color = ColorRGBA(r=0.25, g=0.5, b=0.75, a=1.0)
        marker.scale, marker.pose.position = (
            Vector3(x=1.0, y=2.0, z=3.0),
            Point(x=4.0, y=5.0, z=6.0),
        )
        marker.points, marker.lifetime.sec = [Point(x=x, y=y) for x, y in points.tolist()], k
        expected.append(marker)
    assert deserialize_message(write_markers(frame, NOW, drawings), MarkerArray).markers == expected


def test_only_the_paths_of_one_plan_are_read_together():
    paths, times = np.random.default_rng(0).uniform(-1, 1, (3, 4, 3)), NOW + np.arange(4) * 10**8
    messages = write_paths("odom", NOW, times, paths)
    together = read_paths(messages)
    assert together.poses == pytest.approx(paths)
    assert together.times.tolist() == read_path(messages[2]).times.tolist()
    for other in (
        write_paths("odin", NOW, times, paths),
        write_paths("odom", NOW + 1, times, paths),
        write_paths("odom", NOW, times + [0, 0, 0, 1], paths),
        write_paths("odom", NOW, times[:3], paths[:, :3]),
    ):
        with pytest.raises(ValueError, match="one plan"):
            read_paths([messages[0], other[1]])
