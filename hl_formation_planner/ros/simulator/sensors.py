"""Publish what a simulated world's sensors would: poses, obstacles, scans and the map."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan
from visualization_msgs.msg import MarkerArray

from ...estimation.scan import Scan
from ...scenario import Agent, Obstacle, OccupancyMap, Polygon
from ...scenario.obstacles import at_rest
from ...simulation.world import World
from ..convert import POSE_TYPES, obstacle_markers, pose_topic, to_stamp, write_pose
from ..frames import BASE_FRAME
from ..runtime import LATCHED, RELIABLE, TeamNode
from ..settings import Setting
from ..wire.cdr import write_header
from ..wire.poses import write_stamped_pose

SETTINGS = (
    Setting("position_noise", 0.0, "Standard deviation of a pose's x and y, in m.", (0.0, 100.0)),
    Setting("yaw_noise", 0.0, "Standard deviation of a pose's yaw, in rad.", (0.0, 3.0)),
    Setting(
        "obstacle_noise",
        0.0,
        "Standard deviation of a moving obstacle's x and y, in m.",
        (0.0, 100.0),
    ),
    Setting("delay", 0.0, "How late poses and obstacles come, in s; whole steps.", (0.0, 60.0)),
    Setting("drop_rate", 0.0, "The share of poses that are lost.", (0.0, 1.0)),
    Setting("seed", 0, "Seeds the noise and the losses.", (0, 2**31 - 1)),
)

_ROUNDING = 1e-4  # s; a float holds a stamp to within a microsecond
_SCAN_PERIOD = 0.1  # s, as of most lidars


class SimulatedSensors:
    """Messages are stamped when they are measured, and published `delay` later."""

    def __init__(self, node: TeamNode, scan: Callable[[int], Scan]) -> None:
        """`scan` gives what an agent's laser measures now."""
        self._node, self._scan, self._scanned = node, scan, -math.inf
        self._lasers = {
            index: node.create_robot_publisher(LaserScan, agent.scan_topic, qos_profile_sensor_data)
            for index, agent in enumerate(node.scenario.agents)
            if agent.scan_topic
        }
        self._poses = [
            node.create_robot_publisher(POSE_TYPES[agent.pose_type], pose_topic(agent), RELIABLE)
            for agent in node.scenario.agents
        ]
        self._obstacles = node.create_publisher(MarkerArray, "obstacles", RELIABLE)
        self._random = np.random.default_rng(node.settings["seed"])
        self._waiting: deque[tuple[float, Any, Any]] = deque()
        if node.scenario.map is not None:
            grid = _grid_message(node.scenario.map, node.now(), node.frame_id)
            node.create_publisher(OccupancyGrid, "map", LATCHED).publish(grid)

    def reseed(self, seed: int) -> None:
        """Start the noise and the losses again."""
        self._random = np.random.default_rng(seed)

    def observe(self, time: float, world: World, obstacles: Sequence[Obstacle]) -> None:
        """Measure the world, and publish what is due."""
        settings, frame_id = self._node.settings, self._node.frame_id
        spread = (settings["position_noise"], settings["position_noise"], settings["yaw_noise"])
        poses = self._random.normal(world.poses, spread).tolist()
        heard = self._random.random(len(poses)) >= settings["drop_rate"]
        header, agents = write_header(round(time * 1e9), frame_id), self._node.scenario.agents
        for index in np.flatnonzero(heard).tolist():
            twist = world.velocities[index]
            message = write_stamped_pose(agents[index].pose_type, header, poses[index], twist)
            self._waiting.append((time, self._poses[index], message))
        if settings["obstacle_noise"]:
            obstacles = [
                self._with_noise(at_rest(present)) if first.moves else present
                for first, present in zip(self._node.scenario.obstacles, obstacles, strict=True)
            ]
        self._waiting.append((time, self._obstacles, obstacle_markers(obstacles, time, frame_id)))
        if abs(time - self._scanned) > _SCAN_PERIOD - _ROUNDING:
            self._scanned = time
            for index, laser in self._lasers.items():
                scan = _scan_message(self._scan(index), time, agents[index])
                self._waiting.append((time, laser, scan))
        while self._waiting and self._waiting[0][0] + settings["delay"] < time + _ROUNDING:
            _, publisher, message = self._waiting.popleft()
            publisher.publish(message)

    def _with_noise(self, obstacle: Obstacle) -> Obstacle:
        dx, dy = self._random.normal(0.0, self._node.settings["obstacle_noise"], 2).tolist()
        if isinstance(obstacle, Polygon):
            return replace(obstacle, points=tuple((x + dx, y + dy) for x, y in obstacle.points))
        return replace(obstacle, center=(obstacle.center[0] + dx, obstacle.center[1] + dy))


def _scan_message(scan: Scan, time: float, agent: Agent) -> LaserScan:
    message = LaserScan(
        angle_min=scan.angle_min,
        angle_max=scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1),
        angle_increment=scan.angle_increment,
        scan_time=_SCAN_PERIOD,
        range_min=scan.range_min,
        range_max=scan.range_max,
    )
    message.header.stamp = to_stamp(time)
    message.header.frame_id = f"{agent.name}/{'laser' if agent.scan_pose else BASE_FRAME}"
    message.ranges.frombytes(scan.ranges.astype(np.float32).tobytes())
    return message


def _grid_message(grid: OccupancyMap, time: float, frame_id: str) -> OccupancyGrid:
    message = OccupancyGrid()
    message.header.stamp, message.header.frame_id = to_stamp(time), frame_id
    message.info.resolution = grid.resolution
    message.info.height, message.info.width = grid.blocked.shape
    message.info.origin = write_pose(grid.origin)
    message.data.frombytes((grid.blocked.astype(np.int8) * 100).tobytes())
    return message
