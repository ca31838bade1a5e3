"""The problem's own units, in which a body is about 1 across its radius and moves at about 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .types import Array


@dataclass(frozen=True)
class Units:
    """A local origin and the metres and seconds in one unit of length and of time."""

    x: float
    y: float
    length: float
    time: float

    @property
    def speed(self) -> float:
        """Metres per second in one unit of speed."""
        return self.length / self.time

    def inward(self, poses: Array) -> Array:
        """World poses (..., 3) in these units."""
        return (poses - np.array((self.x, self.y, 0.0))) / np.array((self.length, self.length, 1.0))

    def outward(self, poses: Array) -> Array:
        """The inverse of `inward`."""
        return poses * np.array((self.length, self.length, 1.0)) + np.array((self.x, self.y, 0.0))

    @property
    def velocity(self) -> Array:
        """One unit of (vx, vy, yaw rate)."""
        return np.array((self.speed, self.speed, 1 / self.time))
