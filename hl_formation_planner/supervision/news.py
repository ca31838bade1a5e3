"""Whether an obstacle has left since a request was posed, so that its solve is out of date."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array
from ..estimation.obstacles import Snapshot, center

# An obstacle has left if none is now within this many metres of where it was expected.
_LEFT = 0.3


def has_left(before: Snapshot, after: Snapshot, now: float) -> bool:
    """Whether some obstacle is not where it was expected by now."""
    if before is after or not before.obstacles:
        return False
    if not after.obstacles:
        return True
    return bool(cKDTree(_places(after, now)).query(_places(before, now))[0].max() > _LEFT)


def _places(seen: Snapshot, now: float) -> Array:
    places = np.array([center(obstacle.at(now)) for obstacle in seen.obstacles])
    return np.c_[places.real, places.imag]
