"""Where the robots' own bodies are and have just been, so that they are not taken for walls."""

from __future__ import annotations

import math
from bisect import bisect
from collections import deque
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..kinematics import YAW, X, Y, blend
from ..scenario import Agent, Circle, Pose
from .team import TeamEstimator

# Poses are kept at least this many seconds apart, and this many of them. That spans the oldest scan
# that is of use.
_POSE_SPACING, _POSES_KEPT = 0.02, 64
# A robot that is this many metres further off than it could have driven has been located anew.
_JUMP = 0.3


class Footprint(NamedTuple):
    """A convex body about its pose: a disc of radius `reach`, or else the sides of a polygon."""

    reach: float
    #: Each side's outward normal as x + iy, and how far out along it the side lies.
    normals: Array = np.empty(0, complex)
    offsets: Array = np.empty(0)

    @classmethod
    def of(cls, agent: Agent) -> Footprint:
        """An agent's."""
        if agent.footprint is None:
            return cls(agent.reach)
        corners = np.array([complex(*corner) for corner in agent.footprint])
        sides = np.roll(corners, -1) - corners
        normals = -1j * sides / np.abs(sides)
        return cls(agent.reach, normals, (corners * normals.conj()).real)

    def gaps(self, pose: Pose | Array, points: Array) -> Array:
        """How far outside it points (x + iy) are; negative inside. Corners count as mitred.

        `pose` is one for all points, or (3, points).
        """
        offsets = points - (pose[X] + 1j * pose[Y])
        if not len(self.normals):
            return np.asarray(np.abs(offsets) - self.reach)
        local = offsets * np.exp(-1j * pose[YAW])
        return np.asarray(((local[..., None] * self.normals.conj()).real - self.offsets).max(-1))


class PlacedBody(NamedTuple):
    """A body at a pose. It is `new_here` if it did not drive there, as at its first pose."""

    footprint: Footprint
    pose: Pose
    new_here: bool = False

    @classmethod
    def of(cls, disc: Circle) -> PlacedBody:
        """That of a robot which is only known as a disc."""
        return cls(Footprint(disc.radius), (*disc.center, 0.0))

    def gaps(self, points: Array) -> Array:
        """As `Footprint.gaps`."""
        return self.footprint.gaps(self.pose, points)


class TeamBodies:
    """The agents' bodies, by the poses that `team` has believed."""

    def __init__(self, team: TeamEstimator) -> None:
        self.team = team
        self.footprints = [Footprint.of(agent) for agent in team.agents]
        self._stamps: list[deque[float]] = [deque(maxlen=_POSES_KEPT) for _ in team.agents]
        self._poses: list[deque[Pose]] = [deque(maxlen=_POSES_KEPT) for _ in team.agents]
        self._new_here: set[int] = set()

    def note(self, index: int, stamp: float, pose: Pose) -> None:
        """Call it with each pose that the team has believed. Filtered ones would lag in a turn."""
        stamps, poses, agent = self._stamps[index], self._poses[index], self.team.agents[index]
        way = max(agent.max_speed, agent.reverse_speed) * abs(stamp - stamps[-1]) if stamps else 0.0
        new_here = not stamps or math.dist(pose[:YAW], poses[-1][:YAW]) > way + _JUMP
        if new_here:
            self._new_here.add(index)
        if new_here or stamp < stamps[-1]:  # The clock may have started anew.
            stamps.clear()
            poses.clear()
        elif len(stamps) > 1 and stamps[-1] - stamps[-2] < _POSE_SPACING:
            stamps.pop()
            poses.pop()
        stamps.append(stamp)
        poses.append(pose)

    def latest(self) -> dict[int, PlacedBody]:
        """By agent, where each was last seen. Only one call reports a body as `new_here`."""
        new, self._new_here = self._new_here, set()
        return {
            index: PlacedBody(self.footprints[index], poses[-1], index in new)
            for index, poses in enumerate(self._poses)
            if poses
        }

    def pose_at(self, index: int, time: float) -> Pose:
        """Between the two poses round `time`, or as the team predicts it after the last."""
        stamps, poses = self._stamps[index], self._poses[index]
        if time > stamps[-1]:
            x, y, yaw = self.team.state(time).poses[index].tolist()
            return x, y, yaw
        after = bisect(stamps, time)
        if after in (0, len(stamps)):
            return poses[min(after, len(stamps) - 1)]
        share = (time - stamps[after - 1]) / (stamps[after] - stamps[after - 1])
        return blend(poses[after - 1], poses[after], share)
