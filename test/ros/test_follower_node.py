"""follower_node over real DDS, with the test in the place of the planner and the robot."""

import math
import signal

import numpy as np
import pytest
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Path
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock

from hl_formation_planner.ros.convert import POSE_TYPES, pose_message, to_stamp
from hl_formation_planner.ros.runtime import LATCHED
from hl_formation_planner.ros.wire.paths import write_paths

BODY = {"radius": 0.1, "max_speed": 1.0}
TEAM = {
    "agents": [
        {"name": "a", "model": "omni", **BODY},
        {"name": "b", "model": "diff_drive", "max_turn_rate": 1, "pose_type": "odometry", **BODY},
        {"name": "c", "model": "ackermann", "min_turning_radius": 1, **BODY}
        | {"pose_type": "pose_with_covariance", "pose_topic": "c/amcl_pose"},
    ]
}


class Robot:
    """Stands at the origin, with a path that leads ahead, while `planning` and `sensing`."""

    def __init__(self, graph, name="a", command_type=Twist, now=None, sensing=True):
        agent = next(agent for agent in TEAM["agents"] if agent["name"] == name)
        self.graph, self.now = graph, now or graph.now
        self.pose_type = agent.get("pose_type", "pose")
        self.commands = graph.record(command_type, f"{name}/cmd_vel")
        topic = agent.get("pose_topic", f"{name}/pose")
        self.poses = graph.publisher(POSE_TYPES[self.pose_type], topic, qos_profile_sensor_data)
        self.paths = graph.publisher(Path, f"{name}/path", LATCHED)
        self.planning, self.sensing = True, sensing
        self.spoil_path = self.spoil_pose = lambda message: None
        graph.every(0.05, self.publish)

    def publish(self):
        now = self.now()
        if self.sensing:
            pose = pose_message(self.pose_type, (0, 0, 0), now, "map")
            self.spoil_pose(pose)
            self.poses.publish(pose)
        if self.planning:
            path = Path(poses=[pose_message("pose", (x, 0, 0), now + x, "map") for x in (0, 100)])
            path.header.stamp, path.header.frame_id = to_stamp(now), "map"
            self.spoil_path(path)
            self.paths.publish(path)

    def twist(self):
        return getattr(self.commands[-1], "twist", self.commands[-1]) if self.commands else None

    def drives(self):
        self.graph.wait_for(lambda: self.twist() and self.twist().linear.x > 0, "it to drive")

    def stops(self):
        self.graph.wait_for(lambda: self.twist() == Twist(), "a zero command")


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_drives_every_agent_and_ends_with_a_zero_command(graph, how):
    node = graph.start("follower_node", TEAM)
    robots = [Robot(graph, name) for name in "abc"]
    for robot in robots:
        robot.drives()
    assert node.stop(how) == 0
    for robot in robots:
        robot.stops()


def test_drives_one_agent_alone_with_stamped_commands(graph):
    parameters = {"agent": "b", "stamped_cmd_vel": True, "base_frame_id": "{agent}/base"}
    graph.start("follower_node", TEAM, parameters)
    robot = Robot(graph, "b", TwistStamped)
    robot.drives()
    header = robot.commands[-1].header
    assert header.frame_id == "b/base"
    assert header.stamp.sec == pytest.approx(graph.now(), abs=30)
    assert graph.node.count_publishers("a/cmd_vel") == 0


def test_stops_for_each_cause_and_resumes_unaided(graph):
    node = graph.start("follower_node", TEAM, {"agent": "a", "pose_timeout": 0.3})
    robot = Robot(graph)

    def harmless(message):
        pass

    for attribute, fault, normal in [
        ("planning", False, True),
        ("sensing", False, True),
        ("spoil_path", lambda path: path.poses.clear(), harmless),
        ("spoil_path", lambda path: path.poses.reverse(), harmless),
        ("spoil_path", lambda path: setattr(path.header, "frame_id", "odom"), harmless),
        ("spoil_path", lambda path: setattr(path.header, "stamp", to_stamp(5)), harmless),
        ("spoil_path", lambda path: setattr(path.poses[1].pose.position, "x", math.nan), harmless),
        ("spoil_pose", lambda pose: setattr(pose.pose.position, "y", math.inf), harmless),
        ("spoil_pose", lambda pose: setattr(pose.pose.orientation, "w", 0.0), harmless),
        ("spoil_pose", lambda pose: setattr(pose.header, "frame_id", "nowhere"), harmless),
        ("spoil_pose", lambda pose: setattr(pose.header, "stamp", to_stamp(2.1e9)), harmless),
    ]:
        robot.drives()
        setattr(robot, attribute, fault)
        robot.stops()
        setattr(robot, attribute, normal)
    robot.drives()
    for cause in ("path is stale", "pose is stale", "path is refused", "refuses a pose"):
        assert cause in node.output


def test_a_bad_path_in_a_plan_stops_only_its_own_agent(graph):
    node = graph.start("follower_node", TEAM)
    robots = [Robot(graph, name) for name in "ab"]
    for robot in robots:
        robot.drives()
        robot.planning = False

    def send_plan():
        now = round(graph.now() * 1e9)
        paths = np.array([[(0, 0, 0), (100, y, 0)] for y in (math.nan, 0)])
        messages = write_paths("map", now, now + np.array([0, 100 * 10**9]), paths)
        for robot, message in zip(robots, messages, strict=True):
            robot.paths.publish(message)

    graph.every(0.05, send_plan)
    robots[0].stops()
    sent = len(robots[1].commands)
    graph.wait_for(lambda: len(robots[1].commands) > sent + 5, "more commands")
    robots[1].drives()
    assert "a stops because its path is refused" in node.output
    assert "b stops because its path is refused" not in node.output


def test_leaves_cmd_vel_to_others_after_a_stop(graph):
    graph.start("follower_node", TEAM)
    idle, busy = Robot(graph, "a"), Robot(graph, "b")
    idle.drives()
    idle.planning = False
    idle.stops()
    before = len(idle.commands), len(busy.commands)
    graph.wait_for(lambda: len(busy.commands) > before[1] + 40, "two seconds of commands")
    assert len(idle.commands) < before[0] + 25


def test_follows_a_simulated_clock_through_a_reset_and_without_a_pose_timeout(graph):
    parameters = {"agent": "a", "use_sim_time": True, "pose_timeout": 0, "path_timeout": 5}
    graph.start("follower_node", TEAM, parameters | {"stamped_cmd_vel": True})
    clock, time = graph.publisher(Clock, "/clock"), [1000.0]

    def tick():
        time[0] += 0.05
        clock.publish(Clock(clock=to_stamp(time[0])))

    graph.every(0.01, tick)
    robot = Robot(graph, "a", TwistStamped, now=lambda: time[0])
    robot.drives()
    robot.sensing, later = False, time[0] + 3
    graph.wait_for(lambda: robot.commands[-1].header.stamp.sec > later, "three simulated seconds")
    assert robot.twist() != Twist()

    graph.every(0.01, lambda: time[0] > 1000 and time.__setitem__(0, 1.0))
    graph.wait_for(lambda: robot.commands[-1].header.stamp.sec < 1000, "commands on the new clock")
    robot.stops()  # its pose went with the old clock
    robot.sensing = True
    robot.drives()


def test_takes_a_latched_pose_from_before_it_started_and_stops_on_a_refused_one(graph):
    poses = graph.publisher(POSE_TYPES["pose_with_covariance"], "c/amcl_pose", LATCHED, wait=False)
    poses.publish(pose_message("pose_with_covariance", (0, 0, 0), graph.now() - 600, "map"))
    node = graph.start("follower_node", TEAM, {"pose_timeout": 0})
    robot = Robot(graph, "c", sensing=False)
    robot.drives()

    # No time-out would end the drive on that pose, so a refused one must.
    robot.spoil_pose = lambda pose: setattr(pose.header, "frame_id", "nowhere")
    robot.sensing = True
    robot.stops()
    graph.wait_for(lambda: "newest pose is refused" in node.output, "the reason")
    robot.spoil_pose = lambda pose: None
    robot.drives()


def test_an_unknown_agent_is_refused_with_the_names(graph):
    node = graph.start("follower_node", TEAM, {"agent": "d"})
    assert node.wait() == 2
    assert "a, b, c" in node.output
