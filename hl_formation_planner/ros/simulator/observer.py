"""Watch a simulated team on its topics, and measure what it really did."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Path
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from visualization_msgs.msg import Marker, MarkerArray

from ...scenario import Box, Circle, Obstacle, Polygon, Pose, Scenario
from ...simulation.trip import Trip
from ...validation import PlanValidator
from ...validation.faults import BodyNames
from ..convert import POSE_TYPES, planar_pose, pose_topic, steerable, to_seconds
from ..inbox import InboxNode
from ..runtime import LATCHED
from ..wire.markers import MarkerData, read_markers
from ..wire.poses import read_stamped_pose
from ..wire.statuses import read_statuses

# Messages kept for each topic: 10 s of steps, in case this process is held up.
_QUEUE = 200
# The Observer reads its queues this often, in s: once for each step at the simulator's usual rate.
_READ_PERIOD = 0.05


class PlannerReports:
    """What the planner says of itself on /diagnostics."""

    def __init__(self, node: Node) -> None:
        self.message = ""
        self.values: dict[str, str] = {}
        #: The solve time of each plan that was reported, in ms.
        self.solve_times: list[float] = []
        node.create_subscription(
            DiagnosticArray, "/diagnostics", self._on_diagnostics, _QUEUE, raw=True
        )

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

    def _on_diagnostics(self, message: bytes) -> None:
        """The planner's own status comes first, so those of the agents are never read."""
        status = next(read_statuses(message), None)
        if status and status.name.endswith(": planner"):
            replans = self.number("replans")
            self.message, self.values = status.message, status.values
            solve_time = self.number("solve_time_ms")
            if solve_time is not None and self.number("replans") != replans:
                self.solve_times.append(solve_time)


class Gauge:
    """Measures the gaps between a scenario's bodies."""

    def __init__(self, scenario: Scenario) -> None:
        self._validator, self._names = PlanValidator(scenario), BodyNames.of_scenario(scenario)

    def least_gap(self, poses: list[Pose]) -> tuple[float, str]:
        """In metres, and between what."""
        clearance = self._validator.clearance(0.0, np.array(poses))
        return clearance.gap, clearance.describe(self._names)


class Observer:
    """From the first path or motion on, records each step that all topics carried."""

    def __init__(self, node: InboxNode, scenario: Scenario) -> None:
        self.trip = Trip(scenario)
        #: The obstacles at each of the trip's times.
        self.obstacles: list[tuple[Obstacle, ...]] = []
        #: The least gap so far in metres, and between what.
        self.clearance: tuple[float, str] = (math.inf, "")
        #: The same for the payload alone.
        self.payload_clearance: tuple[float, str] = (math.inf, "")
        self._started = False
        self._first_poses: list[Pose] = []
        # By stamp, what each topic has said of a step: each agent's pose, and then the obstacles.
        self._steps: dict[float, dict[int, Any]] = {}
        self._expected = len(scenario.agents) + bool(scenario.obstacles)
        self._gauges: list[Gauge] = []
        for index, agent in enumerate(scenario.agents):
            take = partial(self._on_pose, index)
            node.subscribe_polled(
                POSE_TYPES[agent.pose_type], pose_topic(agent), take, _QUEUE, raw=True
            )
        node.subscribe_polled(MarkerArray, "obstacles", self._on_obstacles, _QUEUE, raw=True)
        node.create_timer(_READ_PERIOD, node.deliver, clock=Clock(clock_type=ClockType.STEADY_TIME))
        for first in list(steerable(scenario).values())[:1]:
            node.create_subscription(Path, f"{first.name}/path", self._on_path, LATCHED, raw=True)

    @property
    def connected(self) -> bool:
        """Whether a whole step has come, so that DDS has linked every topic."""
        return bool(self._first_poses)

    def _on_path(self, _: bytes) -> None:
        self._started = True

    def _on_pose(self, index: int, message: bytes) -> None:
        read = read_stamped_pose(self.trip.scenario.agents[index].pose_type, message)
        self._collect(index, to_seconds(read.stamp), planar_pose(read.pose))

    def _on_obstacles(self, message: bytes) -> None:
        if markers := read_markers(message):
            obstacles = tuple(map(_obstacle, markers))
            self._collect(len(self.trip.scenario.agents), markers[0].stamp, obstacles)

    def _collect(self, index: int, time: float, value: Pose | tuple[Obstacle, ...]) -> None:
        step = self._steps.setdefault(time, {})
        step[index] = value
        if len(step) == self._expected:
            self._steps = {later: seen for later, seen in self._steps.items() if later > time}
            count = len(self.trip.scenario.agents)
            self._record(time, [step[agent] for agent in range(count)], step.get(count, ()))

    def _record(self, time: float, poses: list[Pose], obstacles: tuple[Obstacle, ...]) -> None:
        self._first_poses = self._first_poses or poses
        self._started |= poses != self._first_poses
        if not self._started:
            return
        if not self._gauges or obstacles != self.obstacles[-1]:
            team = replace(self.trip.scenario, obstacles=obstacles)
            self._gauges = [Gauge(bodies) for bodies in (team, team.payload_scenario()) if bodies]
        self.trip.add(time, poses)
        self.obstacles.append(obstacles)
        self.clearance = min(self.clearance, self._gauges[0].least_gap(poses))
        for gauge in self._gauges[1:]:
            frame = self.trip.scenario.team_frame(self.trip.poses(-1))
            self.payload_clearance = min(self.payload_clearance, gauge.least_gap([frame]))


def _obstacle(marker: MarkerData) -> Obstacle:
    """The inverse of `obstacle_markers`."""
    center, form = (marker.position.real, marker.position.imag), marker.form
    if marker.type == Marker.CYLINDER:
        return Circle(center, form.length / 2)
    if marker.type == Marker.CUBE:
        return Box(center, (form.length, form.width), 2 * math.atan2(form.qz, form.qw))
    outline = np.frombuffer(marker.points, "<f8").reshape(-1, 3)
    return Polygon(tuple((x, y) for x, y, _ in outline[:-1].tolist()))
