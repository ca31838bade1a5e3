"""A planner_node on loopback DDS, and a team in this process that drives its paths exactly."""

from __future__ import annotations

import math
import os
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path as FilePath
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from hl_formation_planner import Formation
from hl_formation_planner.ros.convert import pose_message
from hl_formation_planner.ros.runtime import LATCHED
from hl_formation_planner.ros.wire.paths import PathData, read_path

sys.path.insert(0, str(FilePath(__file__).parents[1] / "test" / "ros"))
from harness import COMPILE_TIMEOUT, Graph


def scenario(count: int) -> dict[str, Any]:
    """Omni and differential agents by turns, in a grid 1 m apart."""
    slots = Formation.from_shape("grid", 1.0, [f"robot{index}" for index in range(count)]).slots
    models = ({"model": "omni"}, {"model": "diff_drive", "max_turn_rate": 2.0})
    agents = [
        {"name": name, "radius": 0.15, "max_speed": 1.0, "start": [*slot, 0.0]} | models[index % 2]
        for index, (name, slot) in enumerate(slots.items())
    ]
    return {"agents": agents, "formation": {"shape": "grid", "spacing": 1.0}, "margin": 0.2}


def start_planner(graph: Graph, count: int, rate: float, **options: Any) -> tuple[Any, float]:
    """The node's process once it is ready, and how many seconds that took."""
    began = time.perf_counter()
    planner = graph.start("planner_node", scenario(count), {"replan_rate": rate}, **options)
    graph.wait_for(lambda: "ready: " in planner.output, "the planner", COMPILE_TIMEOUT)
    return planner, time.perf_counter() - began


class Team:
    """Publishes poses at `rate`. `on_path` gets each agent's index and path as they arrive."""

    def __init__(self, graph: Graph, count: int, rate: float) -> None:
        agents = scenario(count)["agents"]
        self._graph = graph
        self.poses = np.array([agent["start"] for agent in agents])
        self.paths: list[PathData | None] = [None] * count
        self.on_path: Callable[[int, PathData], None] = lambda index, path: None
        #: The values of the planner's newest diagnostic status.
        self.status: dict[str, str] = {}
        self._publishers = [graph.publisher(PoseStamped, f"{a['name']}/pose") for a in agents]
        self._goal = graph.publisher(PoseStamped, "goal_pose")
        subscribe = graph.node.create_subscription
        for index, agent in enumerate(agents):
            subscribe(Path, f"{agent['name']}/path", partial(self._take, index), LATCHED, raw=True)
        subscribe(DiagnosticArray, "/diagnostics", self._take_status, 1)
        graph.every(1 / rate, self._step)

    def send_goal(self, x: float, y: float, yaw: float = 0.0) -> None:
        """Send the team's goal."""
        self._goal.publish(pose_message("pose", (x, y, yaw), 0.0, "map"))

    def send_pose(self, index: int) -> None:
        """Move one agent along its path, and publish where it is."""
        now, path = self._graph.now(), self.paths[index]
        if path and len(path.times):
            x, y, yaw = path.poses.T
            self.poses[index] = [np.interp(now, path.times, v) for v in (x, y, np.unwrap(yaw))]
        self._publishers[index].publish(pose_message("pose", self.poses[index], now, "map"))

    def _step(self) -> None:
        for index in range(len(self.paths)):
            self.send_pose(index)

    def _take(self, index: int, message: bytes) -> None:
        self.paths[index] = path = read_path(message)
        self.on_path(index, path)

    def _take_status(self, message: DiagnosticArray) -> None:
        if message.status[0].name.startswith(self._graph.namespace):
            self.status = {pair.key: pair.value for pair in message.status[0].values}


def usage(pid: int) -> tuple[float, float]:
    """A process's resident memory in MB, and its CPU time in seconds."""
    fields = FilePath(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    seconds = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6, seconds


def percentiles(seconds: list[float]) -> str:
    """The median and the 99th percentile, in ms."""
    low, high = np.percentile(seconds or [math.nan], (50, 99)) * 1e3
    return f"p50 {low:.1f} ms, p99 {high:.1f} ms (n = {len(seconds)})"
