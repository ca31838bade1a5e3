"""Watch a simulated team on its topics, and measure what it really did."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Path
from rclpy.node import Node
from visualization_msgs.msg import Marker, MarkerArray

from ...check import Checker
from ...scenario import Box, Circle, Obstacle, Polygon, Scenario
from ...simulation.trip import Trip
from ..convert import POSE_TYPES, pose_topic, read_pose, to_seconds
from ..runtime import LATCHED

_QUEUE = 200


class PlannerReports:
    """What the planner says of itself on /diagnostics."""

    def __init__(self, node: Node) -> None:
        self.message = ""
        self.values: dict[str, str] = {}
        #: The solve time of each plan that was reported, in ms.
        self.solve_times: list[float] = []
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, _QUEUE)

    @property
    def state(self) -> str:
        """Such as `compiling`, `driving` or `stopped`; `starting` before the first report."""
        return self.values.get("state", "starting")

    def number(self, key: str) -> float | None:
        """The value of `key`, if it is a finite number."""
        try:
            value = float(self.values[key])
        except (KeyError, ValueError):
            return None
        return value if math.isfinite(value) else None

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.name.endswith(": planner"):
                replans = self.number("replans")
                self.message = status.message
                self.values = {item.key: item.value for item in status.values}
                solve_time = self.number("solve_time_ms")
                if solve_time is not None and self.number("replans") != replans:
                    self.solve_times.append(solve_time)


class Observer:
    """From the first path on, records each step of the simulator that all topics carried."""

    def __init__(self, node: Node, scenario: Scenario) -> None:
        self.trip = Trip(scenario)
        #: The obstacles at each of the trip's times.
        self.obstacles: list[tuple[Obstacle, ...]] = []
        #: The least gap so far in metres, and between what.
        self.clearance: tuple[float, str] = (math.inf, "")
        self._started = False
        # By stamp, the messages of a step by topic: each agent's pose, and then the obstacles.
        self._steps: dict[float, dict[int, Any]] = {}
        topics = [(POSE_TYPES[agent.pose_type], pose_topic(agent)) for agent in scenario.agents]
        for index, (kind, topic) in enumerate([*topics, (MarkerArray, "obstacles")]):
            node.create_subscription(kind, topic, partial(self._on_message, index), _QUEUE)
        self._expected = len(topics) + bool(scenario.obstacles)
        path_topic = f"{scenario.agents[0].name}/path"
        node.create_subscription(Path, path_topic, self._on_path, LATCHED, raw=True)

    def _on_path(self, _: bytes) -> None:
        self._started = True

    def _on_message(self, index: int, message: Any) -> None:
        parts = getattr(message, "markers", [message])
        if not self._started or not parts:
            return
        time = to_seconds(parts[0].header.stamp)
        step = self._steps.setdefault(time, {})
        step[index] = parts
        if len(step) == self._expected:
            self._steps = {later: seen for later, seen in self._steps.items() if later > time}
            self._record(time, step)

    def _record(self, time: float, step: dict[int, Any]) -> None:
        scenario = self.trip.scenario
        poses = [read_pose(step[index][0]) for index in range(len(scenario.agents))]
        obstacles = tuple(map(_obstacle, step.get(len(poses), ())))
        self.trip.add(time, poses)
        self.obstacles.append(obstacles)
        checker = Checker(replace(scenario, obstacles=obstacles))
        self.clearance = min(self.clearance, checker.clearance(0.0, np.array(poses)))


def _obstacle(marker: Marker) -> Obstacle:
    """The inverse of `obstacle_markers`."""
    x, y, yaw = read_pose(marker)
    if marker.type == Marker.CYLINDER:
        return Circle((x, y), marker.scale.x / 2)
    if marker.type == Marker.CUBE:
        return Box((x, y), (marker.scale.x, marker.scale.y), yaw)
    return Polygon(tuple((point.x, point.y) for point in marker.points[:-1]))
