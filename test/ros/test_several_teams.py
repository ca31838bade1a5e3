"""Teams with their own planners and followers, as separate processes, over DDS."""

import math
import signal

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point, PoseStamped
from harness import COMPILE_TIMEOUT
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from teams_rig import TeamsRig, round_a_circle, team
from visualization_msgs.msg import Marker, MarkerArray

from hl_formation_planner.ros.convert import pose_message, to_stamp

TRIP_TIMEOUT = 150


def test_two_teams_take_one_door_in_turn(graph):
    wall = [{"type": "box", "center": [0, y], "size": [0.2, 4]} for y in (-2.55, 2.55)]
    room = {"obstacles": wall, "bounds": [-6, -4, 6, 4]}
    teams = {"east": team("e", (-2, 0, 0), **room), "west": team("w", (2, 0, math.pi), **room)}
    rig = TeamsRig(graph, teams)
    rig.send({"east": (3.5, 0, 0), "west": (-3.5, 0, math.pi)})
    graph.wait_for(lambda: rig.all_are("arrived"), "both teams to arrive", TRIP_TIMEOUT)
    assert rig.least_gap > 0
    assert rig.bases["e0"].pose[0] > 3 and rig.bases["w0"].pose[0] < -3


def test_three_teams_get_past_a_fourth_whose_planner_is_killed_on_the_way(graph):
    teams, goals = round_a_circle(4, 2.5, size=1)
    rig, (victim, *others) = TeamsRig(graph, teams), teams
    rig.send(goals)
    base = rig.bases[f"{victim}_0"]
    graph.wait_for(lambda: base.pose[0] < 1.5, "the first team to near the middle", TRIP_TIMEOUT)
    rig.planners[victim].stop(signal.SIGKILL)
    graph.wait_for(lambda: rig.all_are("arrived", others), "the others to arrive", TRIP_TIMEOUT)
    assert rig.least_gap > 0
    assert base.pose[0] > -2 and abs(base.velocity.forward) < 0.001


def test_a_planner_waits_to_hear_a_team_survives_bad_plans_and_can_drop_it(graph):
    other = f"{graph.namespace}/other"
    scenario = team("a", (0, 0, 0), size=1, goal=[3, 0, 0])
    planner = graph.start("planner_node", scenario, {"other_teams": [other]})
    own = graph.record(MarkerArray, "team_plan")
    poses = graph.publisher(PoseStamped, "a0/pose", wait=False)
    graph.every(0.05, lambda: poses.publish(pose_message("pose", (0, 0, 0), graph.now(), "map")))
    reports = graph.record(DiagnosticArray, "/diagnostics")
    graph.wait_for(
        lambda: reports and "other has not said where it is" in reports[-1].status[0].message,
        "the wait for the other team",
        COMPILE_TIMEOUT,
    )
    (standing,) = graph.wait_for(lambda: own and own[-1].markers, "an announcement")
    assert (standing.ns, standing.scale.x, len(standing.points)) == ("a0", 0.4, 1)

    def announce():
        marker = Marker(ns="b0", type=Marker.LINE_STRIP, points=[Point(x=math.nan)])
        marker.header.frame_id, marker.header.stamp = "map", to_stamp(graph.now())
        plans.publish(MarkerArray(markers=[marker]))

    plans = graph.publisher(MarkerArray, "other/team_plan")
    graph.every(0.1, announce)
    graph.wait_for(lambda: f"team {other} is refused: points" in planner.output, "a warning")

    def set_teams(names):
        value = Parameter("other_teams", Parameter.Type.STRING_ARRAY, names).to_parameter_msg()
        request = SetParameters.Request(parameters=[value])
        return graph.call(SetParameters, "planner_node/set_parameters", request).results[0]

    assert "is no ROS namespace" in set_teams(["team-b"]).reason
    assert set_teams([]).successful
    graph.wait_for(lambda: own[-1].markers[0].points[-1].x > 2.8, "an announced plan")
    assert own[-1].markers[0].points[-1].z > 4
