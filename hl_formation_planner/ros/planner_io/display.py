"""The team as markers. They include the paths, so that RViz needs no display for each agent."""

from __future__ import annotations

import colorsys
import math
from collections.abc import Iterable, Sequence

import numpy as np
from geometry_msgs.msg import Point
from scipy.spatial import cKDTree
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from ...arrays import Array
from ...estimation.obstacles import center
from ...scenario import Agent, Formation, Obstacle, Scenario
from ...supervision.trajectory import Trajectory
from ..convert import write_pose

# rclpy is slow with points, so paths are thinned to about this many in all.
_PATH_POINTS = 600
_PREDICTION = 3.0  # s
_MOST_PREDICTED = 200
_GREY = ColorRGBA(r=0.8, g=0.8, b=0.8, a=0.8)
_GREEN = ColorRGBA(r=0.3, g=0.9, b=0.4, a=0.8)
_ORANGE = ColorRGBA(r=1.0, g=0.6, b=0.1, a=0.9)


class Display:
    """Draws one team. Every array holds the same markers, so none is left behind."""

    def __init__(self, agents: Sequence[Agent]) -> None:
        self._names = [agent.name for agent in agents]
        outlines = [_outline(agent) for agent in agents]
        self._size = float(np.median([np.abs(outline).max() for outline in outlines]))
        width = self._size / 8
        self._bodies, self._labels, self._paths = [], [], []
        for index, (agent, outline) in enumerate(zip(agents, outlines, strict=True)):
            red, green, blue = colorsys.hsv_to_rgb(index * 0.618 % 1, 0.65, 1.0)
            color = ColorRGBA(r=red, g=green, b=blue, a=1.0)
            self._bodies.append(_marker("bodies", index, Marker.LINE_STRIP, width, color))
            self._bodies[-1].points = _points(outline)
            self._paths.append(_marker("paths", index, Marker.LINE_STRIP, width / 2, color))
            self._labels.append(_marker("names", index, Marker.TEXT_VIEW_FACING, 0.0, color))
            self._labels[-1].text, self._labels[-1].scale.z = agent.name, self._size
        self._slots = _marker("slots", 0, Marker.SPHERE_LIST, 3 * width, _GREY)
        self._goals = _marker("goals", 0, Marker.SPHERE_LIST, 4 * width, _GREEN)
        self._edges = _marker("edges", 0, Marker.LINE_LIST, width / 3, _GREY)
        self._motion = _marker("predicted_motion", 0, Marker.LINE_LIST, width, _ORANGE)

    def draw(
        self,
        header: Header,
        now: float,
        task: Scenario,
        poses: Array,
        goals: Array,
        trajectory: Trajectory | None,
        obstacles: Iterable[Obstacle],
    ) -> MarkerArray:
        """The markers for `now`."""
        for index, (x, y, yaw) in enumerate(poses.tolist()):
            self._bodies[index].pose = write_pose((x, y, yaw))
            self._labels[index].pose.position = Point(x=x, y=y + 1.8 * self._size, z=self._size)
        self._draw_paths(trajectory, now)
        self._draw_formation(task.formation, poses)
        _fill(self._goals, goals[~np.isnan(goals[:, 0])])
        moving = [obstacle for obstacle in obstacles if obstacle.moves][:_MOST_PREDICTED]
        ends = [center(o.at(now + ahead)) for o in moving for ahead in (0.0, _PREDICTION)]
        _fill(self._motion, np.array([(end.real, end.imag) for end in ends]))

        shared = [self._slots, self._goals, self._edges, self._motion]
        markers = self._bodies + self._labels + self._paths + shared
        for marker in markers:
            marker.header = header
        return MarkerArray(markers=markers)

    def _draw_paths(self, trajectory: Trajectory | None, now: float) -> None:
        paths = np.empty((len(self._paths), 0, 3))
        if trajectory:
            first, last = trajectory.step_at(now), len(trajectory.times) - 1
            count = min(last - first + 1, max(_PATH_POINTS // len(self._paths), 8))
            paths = trajectory.paths[:, np.linspace(first, last, count).round().astype(int)]
        for marker, path in zip(self._paths, paths, strict=True):
            _fill(marker, path)

    def _draw_formation(self, formation: Formation | None, poses: Array) -> None:
        """The slots where they fit the team best, and a line from each member to its neighbours."""
        slots = edges = np.empty((0, 2))
        if formation:
            by_name = dict(zip(self._names, poses, strict=True))
            x, y, yaw = formation.fit(by_name)
            shape = np.array(list(formation.slots.values()))
            cos, sin = math.cos(yaw), math.sin(yaw)
            slots = shape @ np.array([[cos, sin], [-sin, cos]]) + (x, y)
            if len(shape) > 1:
                _, nearest = cKDTree(shape).query(shape, min(len(shape), 3))
                pairs = {(min(a, b), max(a, b)) for a, *others in nearest for b in others}
                held = np.array([by_name[name] for name in formation.slots])
                edges = held[np.ravel(sorted(pairs))]
        _fill(self._slots, slots)
        _fill(self._edges, edges)


def _outline(agent: Agent) -> Array:
    """A line round the body. Where the heading matters, it runs from the pose to the front."""
    if agent.footprint:
        corners = np.array(agent.footprint)
        front = int((corners[:, 0] + np.roll(corners[:, 0], 1)).argmax())
        corners = np.roll(corners, -front, axis=0)
        nose = (corners[0] + corners[-1]) / 2
        ring = np.vstack([nose, corners, nose])
    else:
        angles = np.linspace(0.0, math.tau, 17)
        ring = (agent.radius or 0.05) * np.stack([np.cos(angles), np.sin(angles)], axis=1)
    return np.vstack([(0.0, 0.0), ring]) if agent.turns else ring


def _marker(namespace: str, index: int, kind: int, size: float, color: ColorRGBA) -> Marker:
    marker = Marker(ns=namespace, id=index, type=kind, color=color)
    marker.scale.x = size
    if kind == Marker.SPHERE_LIST:
        marker.scale.y = marker.scale.z = size
    return marker


def _fill(marker: Marker, points: Array) -> None:
    """RViz reports a marker without points as an error, so such a one is deleted instead."""
    marker.points = _points(points)
    marker.action = Marker.ADD if len(points) else Marker.DELETE


def _points(points: Array) -> list[Point]:
    return [Point(x=row[0], y=row[1]) for row in points.tolist()]
