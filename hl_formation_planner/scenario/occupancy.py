"""An occupancy map."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .agent import Pose


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    """Square cells that are blocked or free. Everything outside the map is blocked.

    `blocked[row, column]` has row 0 at the bottom, as in nav_msgs/OccupancyGrid, and `origin` is
    the pose of the outer corner of cell (0, 0). Maps compare by identity, so that what is derived
    from one is computed once.
    """

    blocked: NDArray[np.bool_]
    resolution: float
    origin: Pose = (0.0, 0.0, 0.0)
