"""Routes, members, custom shapes, a leader and a payload, through planner_node."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import Twist
from nav_msgs.msg import Path
from planner_rig import OK, WARN, Rig, trio
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from std_msgs.msg import Float64
from visualization_msgs.msg import Marker, MarkerArray

from hl_formation_planner.ros.convert import pose_message


def team(**formation):
    scenario = trio()
    scenario["formation"] |= formation
    return scenario


def route(*points, frame="map"):
    """As many planners write a Path: only its own header names the frame."""
    path = Path(poses=[pose_message("pose", (*point, 0), 0.0, "") for point in points])
    path.header.frame_id = frame
    return path


class Drawing:
    def __init__(self, graph):
        self._graph, self._arrays = graph, graph.record(MarkerArray, "formation_markers")

    def shown(self, namespace):
        """The markers of a namespace in the next array."""
        count = len(self._arrays)
        self._graph.wait_for(lambda: len(self._arrays) > count, "markers")
        return [m for m in self._arrays[-1].markers if m.ns == namespace and m.action == Marker.ADD]

    def texts(self, namespace):
        return [marker.text for marker in self.shown(namespace)]

    def points(self, namespace):
        return np.array([(point.x, point.y) for point in self.shown(namespace)[0].points])


def test_a_route_is_driven_in_order_and_a_bad_one_changes_nothing(graph):
    rig, drawing = Rig(graph, trio() | {"waypoint_radius": 0.4}), Drawing(graph)
    patrol = route((2, 0), (2, 2), (0, 0))
    patrol.poses[0].pose.orientation.w = 0.0
    rig.publish("waypoints", patrol)
    rig.wait_planned(waypoints_left="2")
    for message, cause in [
        (route(), "no poses"),
        (route((1, math.nan), (3, 0)), "pose 0: its position is not finite"),
        (route((1, 1), (3, 0), frame="moon"), "from frame 'moon'"),
    ]:
        rig.publish("waypoints", message)
        rig.wait_status("waypoints is refused", cause, waypoints_left="2")
    assert drawing.texts("waypoint_numbers") == ["0", "1"]
    assert np.linalg.norm(drawing.points("waypoints")[:32] - (2, 0), axis=1) == pytest.approx(0.4)
    assert rig.statuses()["formation"]["heading_error"] == "nan", "it stands"

    rig.driving = set("abc")
    graph.wait_for(lambda: float(rig.statuses()["formation"]["heading_error"]) < 1, "a heading")
    rig.wait_status(waypoints_left="1")
    rig.publish("waypoints", patrol)
    rig.wait_replans(2)
    assert rig.statuses()["planner"]["waypoints_left"] != "2", "a repeat does not start it anew"
    assert drawing.texts("waypoint_numbers") in (["1"], [])
    rig.wait_status(state="arrived", waypoints_left="0")
    assert not drawing.shown("waypoints")

    rig.driving = set()
    rig.publish("waypoints", patrol)
    graph.wait_for(lambda: rig.wait_status(waypoints_left="2")["state"] != "arrived", "a new lap")
    rig.send_goal(1, 0)
    rig.wait_status(waypoints_left="0")


def test_members_and_shapes_change_live_and_leave_each_other_alone(graph):
    file = {"a": [0.8, 0], "b": [0, 0], "c": [-0.8, 0]}
    scenario = team(shapes={"file": file}) | {"goal": [5, 0, 0]}
    rig, drawing = Rig(graph, scenario, {"members": ["a", "b"]}), Drawing(graph)
    errors = graph.record(Float64, "formation_error")
    rig.wait_path_to(5.6, 0)
    assert not any(path.poses for path in graph.wait_for(lambda: rig.paths["c"], "a path for c"))

    rig.silent = {"c"}
    assert rig.set("pose_timeout", 1.0).successful
    rig.wait_status("off the team", "stale", part="agent c", level=OK)
    errors.clear()
    graph.wait_for(lambda: errors, "the formation's error")
    assert drawing.texts("names") == ["a", "b", "c\n(off)"]
    assert len(drawing.points("slots")) == len(drawing.shown("paths")) == 2
    assert rig.set("pose_timeout", 10.0).successful

    assert rig.set("formation.shape", "file").successful
    assert rig.set("weights.time", 2.0).successful
    rig.wait_path_to(5.8, 0)
    assert not rig.paths["c"][-1].poses
    for value, cause in [(["a", "x"], "members"), ("a", "a list"), ([1], "a list"), ([], "a list")]:
        result = rig.set("members", value)
        assert not result.successful and cause in result.reason
    both = [Parameter("formation.shape", value="line"), Parameter("members", value=["x"])]
    request = SetParametersAtomically.Request(parameters=[p.to_parameter_msg() for p in both])
    service = "planner_node/set_parameters_atomically"
    assert not graph.call(SetParametersAtomically, service, request).result.successful
    rig.wait_replans(2)
    rig.wait_path_to(5.8, 0)

    rig.silent = set()
    assert rig.set("members", ["a", "b", "c"]).successful
    rig.wait_path_to(4.2, 0, "c")


def test_an_agent_that_never_comes_hides_nothing_once_it_is_off_the_team(graph):
    scenario = team(heading=0.5, assignment="any") | {"goal": [3, 0, 0]}
    scenario["agents"][0]["pose_topic"] = "unheard"
    rig = Rig(graph, scenario, remap={"unheard": "nowhere"})
    rig.wait_status("a has sent no pose", state="waiting")
    assert rig.set("members", ["b", "c"]).successful
    rig.wait_planned()
    status = rig.wait_status("the least gap is between b and c", part="formation", level=OK)
    assert float(status["heading_error"]) == pytest.approx(0.5, abs=1e-3)
    assert rig.statuses()["agent a"]["level"] == OK
    assert Drawing(graph).texts("names") == ["b", "c"]


def test_nothing_is_sent_to_a_leader_and_the_others_keep_station(graph):
    scenario = team(leader="a")
    follower = graph.start("follower_node", scenario, {"pose_timeout": 10})
    commands = graph.record(Twist, "b/cmd_vel")
    rig = Rig(graph, scenario)
    rig.poses["a"] = np.array([1.0, 0.0, 0.3])
    x, y = 1 - 0.6 * math.cos(0.3) - 0.5 * math.sin(0.3), 0.5 * math.cos(0.3) - 0.6 * math.sin(0.3)
    rig.wait_path_to(x, y, "b")
    graph.wait_for(lambda: any(command != Twist() for command in commands), "b to drive")
    assert float(rig.statuses()["formation"]["heading_error"]) == pytest.approx(0.3, abs=0.02)
    assert Drawing(graph).texts("names") == ["a\n(leader)", "b", "c"]
    for topic, count in [("a/path", 0), ("a/cmd_vel", 0), ("b/path", 1), ("b/cmd_vel", 1)]:
        assert graph.node.count_publishers(topic) == count
    assert follower.running

    refused = graph.start("follower_node", scenario, {"agent": "a"})
    assert refused.wait() == 2 and "a is the formation's leader" in refused.output


def test_a_payload_is_drawn_and_a_member_out_of_its_slot_is_a_warning(graph):
    table = [[0.8, 0.6], [-0.2, 0.6], [-0.2, -0.6], [0.8, -0.6]]
    scenario = team(payload=table, max_error=0.1) | {"preferred_clearance": 0.3}
    rig, drawing = Rig(graph, scenario), Drawing(graph)
    rig.wait_status(part="formation", level=OK)
    assert {*map(tuple, drawing.points("payload").round(3))} == {*map(tuple, table)}
    assert np.linalg.norm(drawing.points("berths"), axis=1) == pytest.approx(0.45)
    assert drawing.points("heading")[1, 0] > 0

    rig.poses["a"][0] += 0.3
    rig.wait_status("max_error is 0.1 m", part="formation", level=WARN)
    graph.wait_for(
        lambda: abs(float(rig.statuses()["formation"]["largest_error"]) - 0.2) < 0.01, "0.2 m"
    )
