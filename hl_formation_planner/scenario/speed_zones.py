"""Places with a speed limit: polygons, and the masks of Nav2's speed filter."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import limits, outlines, values
from .errors import ScenarioError
from .occupancy import cell_array
from .values import Point, Pose

#: A mask's types, by their numbers in nav2_msgs/CostmapFilterInfo.
MASK_TYPES = {1: "percent", 2: "absolute"}
#: A mask's cells hold 0 to this, or `UNKNOWN`.
FULL, UNKNOWN = 100, -1
#: A limit under this is 0 but for rounding: Nav2 sends `base` and `multiplier` in single precision.
_ROUNDING = 1e-5


@dataclass(frozen=True)
class SpeedZone:
    """A simple polygon in which no agent's pose moves faster than `max_speed`."""

    points: tuple[Point, ...]
    max_speed: float

    def __post_init__(self) -> None:
        values.normalise(self, points=outlines.simple, max_speed=values.positive)


@dataclass(frozen=True, eq=False)
class SpeedMask:
    """Square cells whose speed limit is `base` + `multiplier` x the cell's value, as in Nav2.

    The limit is in m/s if `type` is "absolute", and in percent of each agent's `max_speed` if it is
    "percent". `cells` and `origin` are as in nav_msgs/OccupancyGrid. Masks compare by identity.
    """

    cells: NDArray[np.int8]
    resolution: float
    origin: Pose
    type: str
    base: float
    multiplier: float

    def __post_init__(self) -> None:
        values.normalise(
            self,
            cells=_cells,
            resolution=values.positive,
            origin=values.pose,
            type=mask_type,
            base=values.number,
            multiplier=values.number,
        )

    @property
    def limits(self) -> NDArray[np.float64]:
        """The limit of each value, so that `limits[cells]` are the cells'. Infinity is none.

        0 and `UNKNOWN` have none. Nor, as in Nav2, has a value that gives 0 or less, or over 100%.
        """
        found = self.base + self.multiplier * np.arange(FULL + 2.0)
        found[found < _ROUNDING] = found[0] = found[UNKNOWN] = np.inf
        if self.type == "percent":
            found[found > FULL + _ROUNDING] = np.inf
        return found

    def doubt(self) -> str | None:
        """Why the mask may not say what its author meant, if some marked cells set no limit."""
        present = np.unique(self.cells[self.cells != 0])
        idle = present[np.isinf(self.limits[present])].tolist()
        if not idle:
            return None
        if idle[-1] == UNKNOWN:
            return "its unknown cells set no speed limit; shades of grey need `mode: scale`"
        limit = f"{self.base + self.multiplier * idle[-1]:.4g}"
        unit = "%" if self.type == "percent" else " m/s"
        return (
            f"its cells of value {idle[-1]} give {limit}{unit}, which Nav2 takes as no speed "
            "limit; check base and multiplier"
        )


def mask_type(value: Any) -> str:
    """A type by its name, or by its number in Nav2."""
    numbered = {str(number): name for number, name in MASK_TYPES.items()}
    return numbered.get(str(value)) or values.choice(value, numbered.values())


def _cells(value: Any) -> NDArray[np.int8]:
    given = cell_array(value)
    in_range = given.dtype.kind in "iuf" and given.min() >= UNKNOWN and given.max() <= FULL
    if not in_range or ((cells := np.array(given, np.int8, order="C")) != given).any():
        raise ScenarioError(f"must hold whole numbers from 0 to {FULL}, or {UNKNOWN} for unknown")
    changes = np.count_nonzero(cells[:, 1:] != cells[:, :-1])
    if changes > limits.MASK_CHANGES:
        raise ScenarioError(
            f"change value {changes:,} times along their rows, over the limit of "
            f"{limits.MASK_CHANGES:,}; paint the mask in flat shades, and do not save it as a JPEG"
        )
    return cells
