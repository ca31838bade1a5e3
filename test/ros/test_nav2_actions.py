"""Nav2's actions. `nav2_msgs` has no wheel, so these run only where it has been installed."""

import math

import pytest
from action_msgs.msg import GoalStatus
from planner_rig import Rig, marker, solo, trio
from rclpy.action import ActionClient
from visualization_msgs.msg import Marker

from hl_formation_planner.ros.convert import pose_message, read_pose, to_seconds

actions = pytest.importorskip("nav2_msgs.action")

SUCCEEDED, ABORTED = GoalStatus.STATUS_SUCCEEDED, GoalStatus.STATUS_ABORTED


class Navigator:
    """A client of both actions."""

    def __init__(self, graph):
        self._graph = graph
        self._to = ActionClient(graph.node, actions.NavigateToPose, "navigate_to_pose")
        self._through = ActionClient(
            graph.node, actions.NavigateThroughPoses, "navigate_through_poses"
        )

    def to(self, x, y, frame="map"):
        goal = actions.NavigateToPose.Goal(pose=pose_message("pose", (x, y, 0), 0.0, frame))
        return Errand(self._graph, self._to, goal)

    def through(self, *points):
        goal = actions.NavigateThroughPoses.Goal()
        poses = [pose_message("pose", (*point, 0), 0.0, "map") for point in points]
        getattr(goal.poses, "goals", goal.poses).extend(poses)
        return Errand(self._graph, self._through, goal)


class Errand:
    """One goal, with its feedback."""

    def __init__(self, graph, client, goal):
        self._graph, self.feedback = graph, []
        graph.wait_for(client.server_is_ready, "the action server")
        sent = []  # An ActionClient may miss an answer that comes while another thread sends.
        graph.between_callbacks(lambda: sent.append(client.send_goal_async(goal, self._note)))
        graph.wait_for(sent[0].done, "an answer to the goal")
        self.handle = sent[0].result()
        if self.handle.accepted:
            graph.between_callbacks(lambda: sent.append(self.handle.get_result_async()))
        self.result = sent[-1]

    def _note(self, message):
        self.feedback.append(message.feedback)

    def under_way(self):
        def planned():
            return self.feedback and to_seconds(self.feedback[-1].estimated_time_remaining)

        self._graph.wait_for(planned, "feedback on a plan")
        return self

    def ends(self, status, words="", code=0):
        self._graph.wait_for(self.result.done, "the result")
        result = self.result.result().result
        assert self.result.result().status == status, result
        assert words in getattr(result, "error_msg", words)
        assert getattr(result, "error_code", code) == code
        return result


def test_a_client_waits_for_an_arrival_and_for_a_patrol_that_ends_where_it_began(graph):
    rig, navigator = Rig(graph, trio()), Navigator(graph)
    errand = navigator.to(2, 0).under_way()
    first = errand.feedback[-1]
    assert read_pose(first.current_pose) == pytest.approx((0, 0, 0), abs=0.01)
    assert first.current_pose.header.frame_id == "map"
    assert first.distance_remaining == pytest.approx(2, abs=0.1)
    assert 2 < to_seconds(first.estimated_time_remaining) < 5
    rig.driving = set("abc")
    errand.ends(SUCCEEDED)
    last = errand.feedback[-1]
    assert math.dist(rig.poses["a"][:2], (2.6, 0)) < 0.05 and last.distance_remaining < 0.1
    assert to_seconds(last.navigation_time) > 2

    patrol = navigator.through((4, 0), (4, 2), (2, 0))
    result = patrol.ends(SUCCEEDED)
    counts = [feedback.number_of_poses_remaining for feedback in patrol.feedback]
    assert counts == sorted(counts, reverse=True) and set(counts) == {3, 2, 1}
    assert patrol.feedback[0].distance_remaining > 3
    for status in getattr(result, "waypoint_statuses", ()):
        assert status.waypoint_status == status.COMPLETED
    navigator.to(2, 0).ends(SUCCEEDED)


def test_a_goal_is_cancelled_or_pre_empted(graph):
    rig, navigator = Rig(graph, trio()), Navigator(graph)
    first = navigator.to(3, 0).under_way()
    second = navigator.through((2, 1), (4, 1))
    first.ends(ABORTED, "pre-empted")
    rig.wait_path_to(4.6, 1)

    navigator.to(1, 1, frame="moon").ends(ABORTED, "from frame 'moon'", 200)
    navigator.through().ends(ABORTED, "no poses", 300)
    assert rig.set("members", ["a", "b"]).successful and rig.set("weights.time", 2.0).successful
    rig.wait_replans(3)
    assert not second.result.done()
    rig.send_goal(4, 1)
    second.ends(ABORTED, "pre-empted")
    rig.wait_planned(waypoints_left="0")

    errand = navigator.to(3, 0).under_way()
    graph.between_callbacks(errand.handle.cancel_goal_async)
    errand.ends(GoalStatus.STATUS_CANCELED)
    rig.wait_status("cancelled", state="idle")
    graph.wait_for(lambda: not rig.paths["a"][-1].poses, "an empty path")

    errand = navigator.to(3, 0).under_way()
    rig.call("cancel")
    errand.ends(ABORTED, "~/cancel", 200)

    errand = navigator.to(3, 0).under_way()
    assert rig.process.stop() == 0
    errand.ends(ABORTED, "the planner is ending", 200)


def test_a_blocked_goal_is_aborted_and_dropped_but_a_passing_stop_is_not(graph):
    rig, navigator = Rig(graph, solo(), {"pose_timeout": 0.5}), Navigator(graph)
    rig.send_markers(marker(Marker.CYLINDER, 3, 3))
    rig.wait_status(obstacles="1")
    navigator.to(3, 3).ends(ABORTED, "goal_blocked", 206)
    rig.wait_status("navigate_to_pose is aborted", state="idle")

    errand = navigator.to(1, 0).under_way()
    rig.silent = {"a"}
    graph.wait_for(lambda: float(rig.statuses()["agent a"]["pose_age"]) > 3, "a long silence")
    assert rig.statuses()["planner"]["state"] == "stopped"
    rig.silent, rig.driving = set(), {"a"}
    errand.ends(SUCCEEDED)
    navigator.through((3, 3), (1, 0)).ends(ABORTED, "waypoint", 306)


def test_a_team_with_a_leader_rejects_goals(graph):
    scenario = trio()
    scenario["formation"]["leader"] = "a"
    rig = Rig(graph, scenario)
    assert not Navigator(graph).to(3, 0).handle.accepted
    rig.wait_status("navigate_to_pose is refused: the team follows a")
