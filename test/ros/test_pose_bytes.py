"""The simulator's serialized pose messages against rclpy's own."""

import pytest
from rclpy.serialization import deserialize_message, serialize_message

from hl_formation_planner.kinematics import Command
from hl_formation_planner.ros.convert import POSE_TYPES, pose_message, read_pose
from hl_formation_planner.ros.simulator.pose_bytes import PoseWriter, read_stamped_pose

POSE, TWIST = (1.5, -2.5, -3.0), Command(0.1, 0.2, 0.3)


@pytest.mark.parametrize("pose_type", POSE_TYPES)
@pytest.mark.parametrize("frame", ["f" * length for length in range(1, 10)] + ["kartë"])
def test_both_ways_at_every_alignment(pose_type, frame):
    expected = pose_message(pose_type, POSE, 12.25, frame, TWIST)
    written = PoseWriter(pose_type, frame).write(12.25, POSE, TWIST)
    message = deserialize_message(written, POSE_TYPES[pose_type])
    assert message.header == expected.header
    assert read_pose(message) == pytest.approx(POSE)
    assert getattr(message, "twist", None) == getattr(expected, "twist", None)
    time, pose = read_stamped_pose(pose_type, serialize_message(expected))
    assert (time, *pose) == pytest.approx((12.25, *POSE))
