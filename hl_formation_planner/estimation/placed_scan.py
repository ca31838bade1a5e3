"""A scan in the world's frame: what it hit, and what it saw past."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..kinematics import YAW, X, Y, wrap
from ..scenario import Pose
from .scan import Scan

# A laser whose ends are no more than this many beams apart sees all round.
_SEAM = 2.5


def during(scan: Scan, first: Pose, last: Pose) -> Array:
    """A robot's pose at each beam, (3, beams), from those at the first and the last."""
    change = last[X] - first[X], last[Y] - first[Y], wrap(last[YAW] - first[YAW])
    return np.asarray(np.c_[list(first)] + np.outer(change, np.linspace(0, 1, len(scan.ranges))))


class PlacedScan:
    """A scan by a laser at `mount` on a robot that had `poses`, as from `during`."""

    def __init__(self, scan: Scan, mount: Pose, poses: Array) -> None:
        self._scan, self.ranges = scan, scan.returns()
        offset = complex(mount[X], mount[Y]) * np.exp(1j * poses[YAW])
        #: Where each beam began, as x + iy.
        self.origins = poses[X] + 1j * poses[Y] + offset
        self._zeros = poses[YAW] + mount[YAW] + scan.angle_min

    def hits(self, beams: Array) -> Array:
        """Where these beams ended, as x + iy."""
        angles = self._zeros[beams] + self._scan.angle_increment * beams
        return np.asarray(self.origins[beams] + self.ranges[beams] * np.exp(1j * angles))

    def sees_past(self, points: Array, by: float) -> Array:
        """Whether the beams on both sides of each point went more than `by` beyond it.

        Tracing each beam instead would miss what lies between two, and wear away a wall that it
        grazes.
        """
        scan, count = self._scan, len(self.ranges)
        if count == 1:
            return np.zeros(len(points), bool)
        step, before = scan.angle_increment, np.full(len(points), count // 2)
        for _ in range(2):  # The laser moves, so which beam looks at a point depends on the beam.
            offsets = points - self.origins[before]
            turn = (np.angle(offsets) - self._zeros[before]) * math.copysign(1, step) % math.tau
            place = (turn / abs(step)).astype(int)
            before = np.minimum(place, count - 1)
        all_round = math.tau / abs(step) - (count - 1) < _SEAM
        in_view = (place < count - 1) | all_round
        free = np.minimum(self.ranges[before], self.ranges[(before + 1) % count])
        distances = np.abs(offsets)
        # Something that is too near may give no return either.
        told = np.isfinite(free) | (distances >= scan.range_min)
        return np.asarray(in_view & told & (distances + by < np.minimum(free, scan.range_max)))
