"""The team as markers. They include the paths, so that RViz needs no display for each agent."""

from __future__ import annotations

import colorsys
import math
from collections.abc import Iterable

import numpy as np
from scipy.spatial import cKDTree
from visualization_msgs.msg import Marker

from ...arrays import Array
from ...estimation.obstacles import center
from ...kinematics import compose
from ...scenario import Agent, Obstacle, Pose, Scenario, SpeedMask
from ...supervision.trajectory import Trajectory
from ..wire.markers import Color, Drawing
from .team_view import TeamView
from .zone_markers import mask_markers, zone_markers

# Paths are thinned to about this many points in all, which keeps the message small.
_PATH_POINTS = 600
# Only the next few waypoints get a ring and a number, or they would hide the team.
_MOST_RINGS = 12
_PREDICTION = 3.0  # s
_MOST_PREDICTED = 200
_GREY = (0.8, 0.8, 0.8, 0.8)
_FAINT = (0.55, 0.55, 0.55, 0.6)
_GREEN = (0.3, 0.9, 0.4, 0.8)
_ORANGE = (1.0, 0.6, 0.1, 0.9)
_TAN = (0.85, 0.65, 0.4, 1.0)
_RING = np.array([(math.cos(a), math.sin(a)) for a in np.linspace(0.0, math.tau, 17)])
_NOTHING = np.empty((0, 2))


class Display:
    """Draws one team. Each array holds every marker of those before, so none is left behind."""

    def __init__(self, scenario: Scenario) -> None:
        agents, formation = scenario.agents, scenario.formation
        self._scenario, self._leader = scenario, formation.leader if formation else None
        outlines = [_outline(agent) for agent in agents]
        self._size = float(np.median([np.abs(outline).max() for outline in outlines]))
        width = self._size / 8
        self._colors, self._bodies, self._labels, self._paths, self._berths = [], [], [], [], []
        for index, (agent, outline) in enumerate(zip(agents, outlines, strict=True)):
            red, green, blue = colorsys.hsv_to_rgb(index * 0.618 % 1, 0.65, 1.0)
            self._colors.append(color := (red, green, blue, 1.0))
            thickness = 2 * width if agent.name == self._leader else width
            self._bodies.append(_marker("bodies", index, Marker.LINE_STRIP, thickness, color))
            self._bodies[-1].points = outline
            self._paths.append(_marker("paths", index, Marker.LINE_STRIP, width / 2, color))
            self._labels.append(self._text("names", index, color))
            if scenario.preferred_clearance:
                self._berths.append(_marker("berths", index, Marker.LINE_STRIP, width / 3, _FAINT))
                self._berths[-1].points = _grown(outline, scenario.preferred_clearance)
        self._slots = _marker("slots", 0, Marker.SPHERE_LIST, 3 * width, _GREY)
        self._goals = _marker("goals", 0, Marker.SPHERE_LIST, 4 * width, _GREEN)
        self._edges = _marker("edges", 0, Marker.LINE_LIST, width / 3, _GREY)
        self._heading = _marker("heading", 0, Marker.ARROW, width, _GREY)
        self._heading.scale = (width, 4 * width, 4 * width)  # the shaft, and the head
        self._payload = _marker("payload", 0, Marker.LINE_STRIP, width, _TAN)
        self._rings = _marker("waypoints", 0, Marker.LINE_LIST, width / 2, _GREEN)
        self._numbers: list[Drawing] = []
        self._motion = _marker("predicted_motion", 0, Marker.LINE_LIST, width, _ORANGE)
        self._zones = zone_markers(scenario.speed_zones, self._size)
        self._mask: SpeedMask | None = None
        self._mask_markers: list[Drawing] = []

    def draw(
        self,
        now: float,
        view: TeamView,
        goals: Array,
        waypoints_passed: int,
        trajectory: Trajectory | None,
        obstacles: Iterable[Obstacle],
        mask: SpeedMask | None = None,
    ) -> list[Drawing]:
        """The markers for `now`."""
        self._draw_agents(view)
        self._draw_paths(trajectory, now, view.present)
        self._draw_formation(view)
        self._draw_waypoints(view.task, waypoints_passed)
        _fill(self._goals, goals[view.present & ~np.isnan(goals[:, 0])])
        moving = [obstacle for obstacle in obstacles if obstacle.moves][:_MOST_PREDICTED]
        ends = [center(o.at(now + ahead)) for o in moving for ahead in (0.0, _PREDICTION)]
        _fill(self._motion, np.array([(end.real, end.imag) for end in ends]))
        if mask is not None and mask is not self._mask:
            self._mask, self._mask_markers = mask, mask_markers(mask, self._size)

        markers = self._bodies + self._labels + self._paths + self._berths + self._numbers
        markers += [self._slots, self._goals, self._edges, self._heading, self._payload]
        markers += [self._rings, self._motion, *self._zones, *self._mask_markers]
        return markers

    def _text(self, namespace: str, index: int, color: Color) -> Drawing:
        return Drawing(namespace, index, Marker.TEXT_VIEW_FACING, color, (0.0, 0.0, self._size))

    def _draw_agents(self, view: TeamView) -> None:
        for index, (name, pose) in enumerate(view.by_name.items()):
            body, label, present = self._bodies[index], self._labels[index], view.present[index]
            body.action = label.action = Marker.ADD if view.seen[index] else Marker.DELETE
            body.color = label.color = self._colors[index] if present else _FAINT
            role = "\n(off)" if not present else "\n(leader)" if name == self._leader else ""
            label.text = name + role
            if view.seen[index]:
                x, y, body.yaw = pose.tolist()
                body.position, label.position = (x, y, 0.0), (x, y + 1.8 * self._size, self._size)
            if self._berths:
                berth = self._berths[index]
                berth.position, berth.yaw = body.position, body.yaw
                berth.action = Marker.ADD if present else Marker.DELETE

    def _draw_paths(self, trajectory: Trajectory | None, now: float, present: Array) -> None:
        paths = np.empty((len(self._paths), 0, 3))
        if trajectory:
            first, last = trajectory.step_at(now), len(trajectory.times) - 1
            count = min(last - first + 1, max(_PATH_POINTS // len(self._paths), 8))
            paths = trajectory.paths[:, np.linspace(first, last, count).round().astype(int)]
        for index, agent in enumerate(self._scenario.agents):
            driven = present[index] and agent.name != self._leader
            _fill(self._paths[index], paths[index] if driven else _NOTHING)

    def _draw_formation(self, view: TeamView) -> None:
        """The shape where it fits the team best, and a line from each member to its neighbours."""
        slots = edges = heading = payload = _NOTHING
        formation, frame = view.task.formation, view.frame
        if formation and frame:
            shape = np.array(list(formation.slots.values()))
            slots = _placed(shape, frame)
            if formation.payload:
                payload = _placed(np.array([*formation.payload, formation.payload[0]]), frame)
            if len(shape) > 1:
                heading = _placed(np.array([(0.0, 0.0), (formation.spacing / 2, 0.0)]), frame)
                _, nearest = cKDTree(shape).query(shape, min(len(shape), 3))
                pairs = {(min(a, b), max(a, b)) for a, *others in nearest for b in others}
                held = np.array([view.by_name[name] for name in formation.slots])
                edges = held[np.ravel(sorted(pairs))]
        _fill(self._slots, slots)
        _fill(self._edges, edges)
        _fill(self._heading, heading)
        _fill(self._payload, payload)

    def _draw_waypoints(self, task: Scenario, passed: int) -> None:
        """Each keeps the number that it has in the whole route."""
        points = task.waypoints[:_MOST_RINGS]
        while len(self._numbers) < len(points):
            self._numbers.append(self._text("waypoint_numbers", len(self._numbers), _GREEN))
        for index, marker in enumerate(self._numbers):
            marker.action = Marker.ADD if index < len(points) else Marker.DELETE
        for number, (marker, (x, y)) in enumerate(zip(self._numbers, points, strict=False), passed):
            marker.text, marker.position = str(number), (x, y, self._size)
        segments = self._scenario.passing_radius * _RING.repeat(2, axis=0)[1:-1]
        _fill(self._rings, (np.reshape(points, (-1, 1, 2)) + segments).reshape(-1, 2))


def _placed(points: Array, frame: Pose) -> Array:
    return np.array([compose(frame, (x, y, 0.0))[:2] for x, y in points.tolist()])


def _grown(outline: Array, gap: float) -> Array:
    """A line that keeps `gap` from a convex outline."""
    return outline[(_RING @ outline.T).argmax(axis=1)] + gap * _RING


def _outline(agent: Agent) -> Array:
    """A line round the body. Where the heading matters, it runs from the pose to the front."""
    if agent.footprint:
        corners = np.array(agent.footprint)
        front = int((corners[:, 0] + np.roll(corners[:, 0], 1)).argmax())
        corners = np.roll(corners, -front, axis=0)
        nose = (corners[0] + corners[-1]) / 2
        ring = np.vstack([nose, corners, nose])
    else:
        ring = (agent.radius or 0.05) * _RING
    return np.vstack([(0.0, 0.0), ring]) if agent.turns else ring


def _marker(namespace: str, index: int, kind: int, size: float, color: Color) -> Drawing:
    scale = (size, size, size) if kind == Marker.SPHERE_LIST else (size, 0.0, 0.0)
    return Drawing(namespace, index, kind, color, scale)


def _fill(marker: Drawing, points: Array) -> None:
    """RViz reports a marker without points as an error, so such a one is deleted instead."""
    marker.points = points[..., :2]
    marker.action = Marker.ADD if len(points) else Marker.DELETE
