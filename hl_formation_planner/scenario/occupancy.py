"""An occupancy map."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import limits, values
from .errors import ScenarioError
from .values import Pose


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

    def __post_init__(self) -> None:
        values.normalise(self, blocked=_cells, resolution=values.positive, origin=values.pose)


def _cells(value: Any) -> NDArray[np.bool_]:
    try:
        cells = np.asarray(value)
    except ValueError:
        raise ScenarioError("must have rows of one length") from None
    if cells.ndim != 2 or cells.size == 0:
        raise ScenarioError(f"must have rows and columns, not the shape {cells.shape}")
    values.at_most(cells.size, limits.MAP_CELLS, "map cells")
    if cells.dtype != np.bool_ and not (cells.dtype.kind in "iuf" and np.isin(cells, (0, 1)).all()):
        raise ScenarioError("must hold only True and False; compare the values with a threshold")
    # A copy, so that a later edit of the caller's array cannot outdate what was derived from it.
    return np.array(cells, dtype=np.bool_, order="C")
