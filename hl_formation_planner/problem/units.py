"""The problem's own units, in which a body has a radius of about 1 and moves at about 1.

The tuning numbers of the searches and the solver are in these units, so they suit any size of
robot. Their comments call the unit of length a *body radius*, and the time to cover it a *unit of
time*.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..kinematics import YAW, X, Y
from ..scenario import Point


class Units:
    """A local origin, and the metres and seconds in one unit of length and of time."""

    def __init__(self, x: float, y: float, length: float, time: float) -> None:
        self.x, self.y, self.length, self.time = x, y, length, time
        self.speed = length / time
        #: One unit of (x, y, yaw), and of its rate of change.
        self.pose = np.array((length, length, 1.0))
        self.velocity = self.pose / time
        self._origin = np.array((x, y, 0.0))

    def point(self, point: Point) -> Point:
        """A point of the world in these units."""
        x, y = point
        return (x - self.x) / self.length, (y - self.y) / self.length

    def inward(self, poses: Array) -> Array:
        """World poses (..., 3) in these units."""
        return (poses - self._origin) / self.pose

    def outward(self, poses: Array) -> Array:
        """The inverse of `inward`."""
        scaled: Array = poses * self.length  # By columns: NumPy is slow along an axis of three.
        scaled[..., X] += self.x
        scaled[..., Y] += self.y
        scaled[..., YAW] = poses[..., YAW]
        return scaled


SI = Units(0.0, 0.0, 1.0, 1.0)
