"""Where a leader that somebody else drives is expected to go."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..kinematics import YAW, Twist, X, Y
from ..scenario import Pose


class LeaderForecast(NamedTuple):
    """From time `since` it keeps its twist for `steady`, and then slows to rest in `slowing`."""

    since: float
    pose: Pose
    twist: Twist  # in its own frame
    steady: float
    slowing: float

    @property
    def end(self) -> float:
        """When it stands."""
        return self.since + self.steady + self.slowing

    def poses(self, times: Array) -> Array:
        """One for each time."""
        elapsed = np.clip(times, self.since, self.end) - self.since
        elapsed -= np.maximum(elapsed - self.steady, 0.0) ** 2 / (2 * self.slowing)
        turns = self.twist[YAW] * elapsed
        chords = complex(self.twist[X], self.twist[Y]) * elapsed * np.sinc(turns / (2 * np.pi))
        chords *= np.exp(1j * (self.pose[YAW] + turns / 2))
        return np.asarray(np.stack([chords.real, chords.imag, turns], axis=1) + self.pose)
