"""The problem's own units, in which a body has a radius of about 1 and moves at about 1."""

from __future__ import annotations

import numpy as np

from .types import Array


class Units:
    """A local origin, and the metres and seconds in one unit of length and of time."""

    def __init__(self, x: float, y: float, length: float, time: float) -> None:
        self.x, self.y, self.length, self.time = x, y, length, time
        self.speed = length / time
        #: One unit of (x, y, yaw), and of its rate of change.
        self.pose = np.array((length, length, 1.0))
        self.velocity = self.pose / time
        self._origin = np.array((x, y, 0.0))

    def inward(self, poses: Array) -> Array:
        """World poses (..., 3) in these units."""
        return (poses - self._origin) / self.pose

    def outward(self, poses: Array) -> Array:
        """The inverse of `inward`."""
        return poses * self.pose + self._origin
