"""The path reader against rclpy's own serialization."""

import numpy as np
import pytest
from nav_msgs.msg import Path
from rclpy.serialization import serialize_message

from hl_formation_planner.ros.convert import pose_message, to_stamp
from hl_formation_planner.ros.path_reader import read_path


@pytest.mark.parametrize("count", [0, 1, 10])
@pytest.mark.parametrize("frame", ["x" * length for length in range(9)])
def test_reads_what_rclpy_writes_at_every_alignment(frame, count):
    poses, times = np.random.default_rng(0).uniform(-3, 3, (count, 3)), 7.25 + np.arange(count)
    path = Path(poses=[pose_message("pose", poses[i], times[i], "y" * i) for i in range(count)])
    path.header.stamp, path.header.frame_id = to_stamp(5.5), frame
    read = read_path(serialize_message(path))
    assert (read.stamp, read.frame) == (5.5, frame)
    assert read.times == pytest.approx(times)
    assert read.poses == pytest.approx(poses)


def test_refuses_a_zero_quaternion_and_a_message_that_is_cut_short():
    path = Path(poses=[pose_message("pose", (0, 0, 0), 1.0, "map")])
    with pytest.raises(ValueError, match="cut short"):
        read_path(serialize_message(path)[:-20])
    path.poses[0].pose.orientation.w = 0.0
    with pytest.raises(ValueError, match="zero quaternion"):
        read_path(serialize_message(path))
