"""Robots that are off the team, as obstacles."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import ConvexHull

from ..arrays import Array
from ..error_budget import NOISE_BOUND
from ..estimation.obstacles import Snapshot
from ..estimation.team import TeamEstimator
from ..kinematics import YAW, X, Y, distances, swing, wrap_all
from ..scenario import Agent, Circle, Obstacle, Polygon
from .trajectory import Trajectory

# A disc that may be anywhere along a way is drawn round with this many corners at each pose.
_CORNERS = 12
_RING = np.exp(2j * np.pi * np.arange(_CORNERS) / _CORNERS) / math.cos(math.pi / _CORNERS)
# A point has no outline, so it gets this radius in m.
_POINT = 1e-3
# A robot that has moved by fewer metres than this, or than its noise, counts as where it was.
_JITTER = 0.01


class Absentees:
    """One that is heard is where it is. A silent one is anywhere that its paths led it since.

    The followers' brake check takes it so, and a plan through there would only be held up.
    """

    def __init__(self, team: TeamEstimator) -> None:
        self._team = team
        self._swings = np.array([swing(agent) for agent in team.agents])
        self._ways: list[list[Array]] = [[] for _ in team.agents]
        self._snapshot = Snapshot()
        self._drawn: list[tuple[int, int]] = []
        self._changes = np.zeros(len(team.agents), int)

    def update(self, now: float, present: Array, driven: Trajectory | None) -> None:
        """Take in who is on the team, and the paths that the followers have."""
        team = self._team
        silent = team.silent(now)
        for index in np.flatnonzero(~silent & present).tolist():
            self._ways[index].clear()
        noted = np.flatnonzero((silent | ~present) & np.isfinite(team.stamps))
        poses = team.state(now).poses if len(noted) else np.empty((0, 3))
        planned = driven.poses(now) if driven and len(noted) else None
        for index in noted.tolist():
            way, seen = self._ways[index], poses[index]
            if not way or (not silent[index] and (len(way) > 1 or self._moved(index, seen))):
                way[:] = [seen]
                if silent[index]:
                    way.insert(0, team.last_seen(index))
                self._changes[index] += 1
            if silent[index] and planned is not None and self._moved(index, planned[index]):
                way.append(planned[index])
                self._changes[index] += 1
        drawn = [(index, self._changes[index]) for index in noted.tolist() if not present[index]]
        if drawn != self._drawn:
            self._drawn, agents = drawn, team.agents
            self._snapshot = Snapshot(
                tuple(_body(agents[index], self._ways[index]) for index, _ in drawn),
                tuple(f"{agents[index].name}, which is off the team" for index, _ in drawn),
            )

    def snapshot(self) -> Snapshot:
        """It is the same object for as long as they do not move."""
        return self._snapshot

    def doubt(self, index: int, pose: Array) -> float:
        """How far from `pose` an agent may be, in m."""
        return max((float(distances(pose, place)) for place in self._ways[index]), default=0.0)

    def _moved(self, index: int, pose: Array) -> bool:
        last = self._ways[index][-1]
        turned = self._swings[index] * abs(wrap_all(pose[YAW] - last[YAW]))
        return bool(
            distances(pose, last) + turned > max(_JITTER, NOISE_BOUND * self._team.noise[index])
        )


def _body(agent: Agent, way: Sequence[Array]) -> Obstacle:
    """The convex hull of an agent's body at these poses."""
    if agent.footprint is None and len(way) == 1:
        return Circle((way[0][X], way[0][Y]), agent.reach)
    outline = _RING * max(agent.reach, _POINT)
    if agent.footprint:
        outline = np.array([complex(*corner) for corner in agent.footprint])
    cloud = np.concatenate([complex(x, y) + outline * np.exp(1j * yaw) for x, y, yaw in way])
    points = np.c_[cloud.real, cloud.imag]
    return Polygon(tuple(map(tuple, points[ConvexHull(points - points[0]).vertices])))
