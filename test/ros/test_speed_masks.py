"""Speed masks on topics, through the real nodes."""

import numpy as np
import pytest
from harness import COMPILE_TIMEOUT
from nav_msgs.msg import OccupancyGrid, Odometry
from planner_rig import Rig, grid, solo
from visualization_msgs.msg import Marker, MarkerArray

from hl_formation_planner.ros.runtime import LATCHED, NEWEST

#: One column of cells, which is the band from x = 1 to x = 2.
BAND = {"resolution": 1.0, "origin": (1, -20, 0)}


def band(value, **more):
    return grid(np.full((40, 1), value), **BAND | more)


def planned_speed(rows):
    """The highest of a path's steps that begin in the band."""
    speeds = np.hypot(*np.diff(rows[:, 1:3], axis=0).T) / np.diff(rows[:, 0])
    return speeds[(rows[:-1, 1] >= 1) & (rows[:-1, 1] <= 2)].max(initial=0)


def wait_speed(rig, limit):
    """Plans leave 15% of each limit to the followers."""
    rig.wait_path(lambda rows: 0.8 * limit < planned_speed(rows) <= 0.85 * limit)


def test_a_robot_keeps_to_a_mask_that_was_latched_before_the_nodes_began(graph):
    scenario = solo(max_accel=1.0, pose_type="odometry") | {"goal": [2.6, 0, 0]}
    graph.publisher(OccupancyGrid, "speed_filter_mask", LATCHED, wait=False).publish(band(60))
    seen = graph.record(Odometry, "a/pose", NEWEST)
    for job in ("planner", "follower", "simulator"):
        graph.start(f"{job}_node", scenario)
    graph.wait_for(
        lambda: seen and seen[-1].pose.pose.position.x > 1.5, "the robot", COMPILE_TIMEOUT
    )
    inside = [odometry for odometry in list(seen) if 1 <= odometry.pose.pose.position.x <= 2]
    assert 0.25 < max(odometry.twist.twist.linear.x for odometry in inside) <= 0.4 * 1.02


def test_the_planner_takes_each_good_mask_and_shows_it(graph):
    zone = {"points": [[5, 5], [6, 5], [5, 6]], "max_speed": 0.2}
    scale = {"speed_mask.type": "absolute", "speed_mask.base": 0, "speed_mask.multiplier": 0.01}
    rig = Rig(graph, solo() | {"goal": [3, 0, 0], "speed_zones": [zone]}, scale)
    drawn = graph.record(MarkerArray, "formation_markers")

    def send(message):
        rig.publish("speed_filter_mask", message, LATCHED)

    def shown(namespace):
        return [m for m in drawn[-1].markers if m.ns == namespace and m.action == Marker.ADD]

    rig.wait_path()
    send(band(30, frame="elsewhere"))
    rig.wait_stop("speed mask is refused", "elsewhere")
    send(band(30))
    wait_speed(rig, 0.3)
    graph.wait_for(lambda: drawn and shown("speed_mask"), "the mask's marker")
    assert {(p.x, p.y) for p in shown("speed_mask")[0].points} == {
        (x, y) for x in (1, 2) for y in (-20, 20)
    }
    labels = shown("speed_mask_limits") + shown("speed_zone_limits")
    assert [label.text for label in labels] == ["0.3m/s", "0.2m/s"]
    assert len(shown("speed_zones")[0].points) == 6

    short = band(50)
    short.info.width = 2
    for bad in (short, band(120), band(50, resolution=float("nan"))):
        send(bad)
        rig.wait_replans(2)
        wait_speed(rig, 0.3)
    send(band(50))
    wait_speed(rig, 0.5)
    send(band(0))
    graph.wait_for(lambda: not shown("speed_mask") + shown("speed_mask_limits"), "no mask")


def test_nav2s_filter_info_names_the_topic_and_the_scale(graph):
    messages = pytest.importorskip("nav2_msgs.msg")
    rig = Rig(graph, solo() | {"goal": [3, 0, 0]})

    def send(**info):
        message = messages.CostmapFilterInfo(**{"filter_mask_topic": "slow"} | info)
        rig.publish("speed_costmap_filter_info", message, LATCHED)

    send(type=1, base=100.0, multiplier=-1.0)
    rig.publish("slow", band(60), LATCHED)
    wait_speed(rig, 0.4)
    for bad in ({"type": 0}, {"type": 2, "filter_mask_topic": "no topic"}):
        send(**bad)
        rig.wait_replans(2)
    assert "filter's info is refused" in rig.process.output
    send(type=2, base=0.0, multiplier=0.01)
    wait_speed(rig, 0.6)
