"""Other frames and other clocks, over DDS."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped
from planner_rig import ERROR, WARN, Rig, dense, grid, marker, solo
from rosgraph_msgs.msg import Clock
from visualization_msgs.msg import Marker

from hl_formation_planner.ros.convert import pose_message, to_quaternion, to_stamp
from hl_formation_planner.ros.runtime import LATCHED


def test_a_frame_without_a_transform_is_refused_by_name(graph):
    rig = Rig(graph, solo(goal=[6, 0]), {"pose_timeout": 0})
    both = ("'nowhere'", "'map'")
    rig.wait_path()

    rig.send_goal(3, 3, frame="nowhere")
    rig.wait_status("goal_pose", *both, level=WARN)
    rig.wait_path_to(6, 0)

    rig.send_markers(marker(Marker.SPHERE, 3, 9, frame="nowhere"))
    rig.wait_stop("marker", *both)
    rig.send_markers(marker(Marker.SPHERE, 3, 9, frame=""))
    rig.wait_stop("marker", "frame_id is empty")
    rig.send_markers(marker(Marker.SPHERE, 3, 9, frame="/map"))
    rig.wait_path()

    rig.send_map(grid(np.zeros((80, 100)), frame="nowhere"))
    rig.wait_stop("the map", *both)
    rig.send_map(grid(np.zeros((80, 100))))
    rig.wait_path()

    rig.frame = "nowhere"
    rig.wait_stop("pose of a", *both)
    rig.wait_status(*both, part="agent a", level=ERROR)


def transform(child, x, y, yaw, stamp=0.0):
    messages = pytest.importorskip("tf2_msgs.msg", reason="tf2_ros comes only with a ROS install")
    link = TransformStamped(child_frame_id=child)
    link.header.frame_id, link.header.stamp = "map", to_stamp(stamp)
    link.transform.translation.x, link.transform.translation.y = float(x), float(y)
    link.transform.rotation = to_quaternion(yaw)
    return messages.TFMessage(transforms=[link])


def test_each_input_is_transformed_through_tf2(graph):
    link = transform("odom", 10, 0, math.pi / 2)
    rig = Rig(graph, solo(), {"pose_timeout": 0})
    rig.frame = "odom"
    rig.send_markers(marker(Marker.SPHERE, 3, 0, frame="odom"))
    rig.wait_status("'odom'", "'map'", level=ERROR)

    graph.publisher(type(link), "/tf_static", LATCHED).publish(link)
    rig.wait_status(obstacles="1")
    rig.send_goal(6, 0, frame="odom")
    rows = rig.wait_path_to(10, 6)
    assert rows[0, 1:] == pytest.approx((10, 0, math.pi / 2), abs=0.06)
    assert np.hypot(*(dense(rows) - (10, 3)).T).min() > 0.74

    values = np.zeros((80, 100))
    values[35:45, 75:85] = 100  # round the goal, once it is turned and moved
    rig.send_map(grid(values, frame="odom"))
    rig.wait_status(status="goal_blocked")


def test_a_frame_locked_marker_rides_its_frame_while_the_transform_is_fresh(graph):
    kind = type(transform("cart", 0, 0, 0))
    rig = Rig(graph, solo(goal=[6, 0]))
    publisher, place, lead = graph.publisher(kind, "/tf"), [3, 9], 60
    timer = graph.every(
        0.05, lambda: publisher.publish(transform("cart", *place, 0, graph.now() + lead))
    )
    rig.send_markers(marker(Marker.SPHERE, frame="cart", frame_locked=True))
    rig.wait_stop("'cart'", "ahead of the clock")
    lead = 1  # as AMCL's
    rig.wait_planned(obstacles="1")
    place[:] = 6, 0
    rig.wait_status(status="goal_blocked")
    timer.cancel()
    rig.wait_stop("'cart'", "too old")


class Simulation:
    """A /clock that runs at `speed`."""

    def __init__(self, graph, time):
        self.time, self.speed = time, 1
        self._publisher = graph.publisher(Clock, "clock", wait=False)
        self.timer = graph.every(0.02, self._step)

    def _step(self):
        self.time += 0.02 * self.speed
        self._publisher.publish(Clock(clock=to_stamp(self.time)))


def test_simulated_time_that_pauses_races_and_starts_again(graph):
    clock = Simulation(graph, 500.0)
    parameters, remap = {"use_sim_time": True}, {"/clock": "clock"}
    rig = Rig(graph, solo(goal=[6, 0]), parameters, now=lambda: clock.time, remap=remap)
    rig.send_markers(marker(Marker.SPHERE, 3, stamp=clock.time))
    rig.wait_planned(obstacles="1")
    assert 500 < rig.wait_path()[0, 0] < clock.time + 1

    # No pose grows stale in a pause, however long it is, and the paths keep coming.
    graph.between_callbacks(lambda: setattr(clock, "speed", 0))
    rig.wait_path(lambda rows: abs(rows[0, 0] - clock.time) < 0.5)
    graph.wait_for(lambda: abs(float(rig.wait_status(part="agent a")["pose_age"])) < 1e-6, "a pose")
    rig.silent.add("a")
    assert rig.set("pose_timeout", 0.1).successful
    for _ in range(4):
        rig.wait_path()
    rig.wait_planned()
    assert rig.set("pose_timeout", 10).successful
    rig.silent.clear()

    clock.speed = 4
    rig.driving.add("a")
    rig.wait_status(state="arrived")

    def start_again():
        rig.driving.clear()
        clock.time, clock.speed, rig.poses["a"] = 0.0, 1, np.zeros(3)

    graph.between_callbacks(start_again)
    rows = rig.wait_path(lambda rows: rows[0, 0] < 100 and rows[0, 1] < 0.1 and rows[-1, 1] > 5)
    assert np.hypot(*(dense(rows) - (3, 0)).T).min() > 0.74


def test_a_pose_that_comes_before_the_clock_is_kept(graph):
    parameters, remap = {"use_sim_time": True, "pose_timeout": 0}, {"/clock": "clock"}
    rig = Rig(graph, solo(goal=[6, 0]), parameters, now=lambda: 70.0, remap=remap)
    rig.silent.add("a")
    rig.publish("a/pose", pose_message("pose", (0, 0, 0), 70.0, "map"), LATCHED)
    rig.wait_status("/clock has not been heard", state="waiting")
    assert not rig.paths["a"]
    Simulation(graph, 80.0)
    rig.wait_path_to(6, 0)


def test_mixed_clocks_are_named(graph):
    wall = Rig(graph, solo(goal=[6, 0]), {"pose_timeout": 0}, namespace="wall", now=lambda: 12.0)
    wall.wait_stop("mixed clocks", "use_sim_time", "behind")

    remap = {"/clock": f"{graph.namespace}/clock"}
    simulated = Rig(graph, solo(goal=[6, 0]), {"use_sim_time": True}, namespace="sim", remap=remap)
    simulated.wait_stop("mixed clocks", "use_sim_time", "ahead")
