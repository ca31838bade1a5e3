"""A running planner_node, with robots that drive its paths exactly."""

import math

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from harness import COMPILE_TIMEOUT
from nav_msgs.msg import OccupancyGrid, Path
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker, MarkerArray

from hl_formation_planner.ros.convert import (
    POSE_TYPES,
    pose_message,
    read_pose,
    to_seconds,
    to_stamp,
    write_pose,
)
from hl_formation_planner.ros.runtime import LATCHED

RADIUS, MARGIN = 0.15, 0.1
OK, WARN, ERROR = b"\0", b"\1", b"\2"


def agent(name, start, **more):
    return {"name": name, "model": "omni", "radius": RADIUS, "max_speed": 1, "start": start} | more


def solo(**more):
    return {"agents": [agent("a", [0, 0, 0], **more)], "margin": MARGIN}


def trio():
    slots = {"a": [0.6, 0], "b": [0, 0.5], "c": [0, -0.5]}
    agents = [agent(name, [*slot, 0]) for name, slot in slots.items()]
    agents[1] |= {"model": "diff_drive", "max_turn_rate": 2}
    return {"agents": agents, "formation": {"slots": slots}, "margin": MARGIN}


def marker(kind, x=0.0, y=0.0, scale=(1, 1, 1), yaw=0.0, stamp=0.0, frame="map", **more):
    made = Marker(type=kind, pose=write_pose((x, y, yaw)), **more)
    made.header.frame_id, made.header.stamp = frame, to_stamp(stamp)
    made.scale.x, made.scale.y, made.scale.z = map(float, scale)
    return made


def grid(values, resolution=0.1, origin=(-2, -4, 0), frame="map"):
    made = OccupancyGrid(data=np.ravel(values).astype(int).tolist())
    made.header.frame_id = frame
    made.info.height, made.info.width = np.shape(values)
    made.info.resolution, made.info.origin = resolution, write_pose(origin)
    return made


def unpack(path):
    """A Path as rows of (time, x, y, yaw)."""
    rows = [(to_seconds(pose.header.stamp), *read_pose(pose)) for pose in path.poses]
    rows = np.array(rows).reshape(-1, 4)
    rows[:, 3] = np.unwrap(rows[:, 3])
    return rows


def at(rows, times):
    return np.stack([np.interp(times, rows[:, 0], column) for column in rows.T[1:]], axis=-1)


def dense(rows):
    """Positions all along a path."""
    return at(rows, np.linspace(rows[0, 0], rows[-1, 0], 2000))[:, :2]


class Rig:
    """Robots stand still, unless they are in `driving`; those in `silent` send no poses."""

    def __init__(self, graph, scenario, parameters=None, *, namespace="", now=None, **start):
        self.graph, self.now = graph, now or graph.now
        self._prefix = f"{namespace}/" if namespace else ""
        self._agents = {agent["name"]: agent for agent in scenario["agents"]}
        self.poses = {name: np.array(a["start"], float) for name, a in self._agents.items()}
        self.driving, self.silent = set(), set()
        self.twist, self.frame, self.noise = (0, 0, 0), "map", 0.0
        self._random = np.random.default_rng(0)
        self._publishers = {}
        self.paths = {name: graph.record(Path, self.topic(f"{name}/path")) for name in self.poses}
        self._reports = graph.record(DiagnosticArray, "/diagnostics")
        # A loaded machine may hold up this process's poses, which must not stop the team.
        parameters = {"pose_timeout": 10} | (parameters or {})
        self.process = graph.start(
            "planner_node", scenario, parameters, namespace=namespace, **start
        )
        graph.wait_for(lambda: "ready: " in self.process.output, "the planner", COMPILE_TIMEOUT)
        graph.every(0.05, self._step)

    def topic(self, name):
        return self._prefix + name

    def publish(self, topic, message, qos=10):
        if topic not in self._publishers:
            self._publishers[topic] = self.graph.publisher(type(message), self.topic(topic), qos)
        self._publishers[topic].publish(message)

    def _step(self):
        now = self.now()
        for name, agent in self._agents.items():
            if name in self.driving and self.paths[name] and self.paths[name][-1].poses:
                self.poses[name] = at(unpack(self.paths[name][-1]), now)
            if name in self.silent:
                continue
            kind, topic = agent.get("pose_type", "pose"), agent.get("pose_topic", f"{name}/pose")
            if name not in self._publishers:
                self._publishers[name] = self.graph.publisher(
                    POSE_TYPES[kind], self.topic(topic), wait=False
                )
            pose = self.poses[name] + self._random.normal(0, self.noise, 3)
            self._publishers[name].publish(pose_message(kind, pose, now, self.frame, self.twist))

    def send_goal(self, x, y, yaw=0.0, frame="map"):
        self.publish("goal_pose", pose_message("pose", (x, y, yaw), 0.0, frame))

    def send_markers(self, *markers):
        self.publish("obstacles", MarkerArray(markers=markers))

    def send_map(self, message):
        self.publish("map", message, LATCHED)

    def call(self, service):
        return self.graph.call(Trigger, self.topic(f"planner_node/{service}"))

    def set(self, name, value):
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        service = self.topic("planner_node/set_parameters")
        return self.graph.call(SetParameters, service, request).results[0]

    def statuses(self):
        """The newest statuses by part, each as its values with `level` and `message`."""
        name = f"{self.graph.namespace}/{self._prefix}planner_node: "
        for report in reversed(self._reports):
            if report.status[0].name.startswith(name):
                return {
                    status.name.removeprefix(name): {pair.key: pair.value for pair in status.values}
                    | {"level": status.level, "message": status.message}
                    for status in report.status
                }
        return {}

    def wait_status(self, *words, part="planner", **values):
        """Wait for a status with these values, and these words in its message."""

        def found():
            status = self.statuses().get(part, {})
            fits = status and all(word in status["message"] for word in words)
            return fits and values.items() <= status.items() and status

        try:
            return self.graph.wait_for(found, f"{part} to report {words} {values}")
        except AssertionError as error:
            raise AssertionError(f"{error}\nlast status: {self.statuses().get(part)}") from None

    def wait_planned(self, *words, **values):
        """Wait for a plan to be in force. Robots that stand still are soon taken to be stuck."""

        def planned():
            return self.wait_status(*words, **values)["time_to_goal"] != "nan"

        self.graph.wait_for(planned, "a plan to be in force")

    def wait_path(self, condition=lambda rows: True, name="a"):
        """Wait for a new path, not empty, that meets the condition."""
        paths, count = self.paths[name], len(self.paths[name])

        def found():
            rows = unpack(paths[-1]) if len(paths) > count else ()
            return len(rows) and condition(rows) and [rows]

        return self.graph.wait_for(found, f"a path for {name}")[0]

    def wait_path_to(self, x, y, name="a"):
        return self.wait_path(lambda rows: math.dist(rows[-1, 1:3], (x, y)) < 0.05, name)

    def wait_stop(self, *words):
        """Wait for empty paths and an ERROR with these words."""
        status = self.wait_status(*words, level=ERROR, state="stopped")
        newest = self.paths.values()
        self.graph.wait_for(lambda: all(p and not p[-1].poses for p in newest), "empty paths")
        return status

    def wait_replans(self, count):
        def replans():
            return int(self.wait_status()["replans"])

        target = replans() + count
        self.graph.wait_for(lambda: replans() >= target, f"{count} replans")
