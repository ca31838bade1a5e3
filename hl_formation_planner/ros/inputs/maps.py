"""The `map` topic and its updates, as an `OccupancyMap` in the node's frame."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid

from ...arrays import Array
from ...scenario import OccupancyMap, Pose
from ..convert import to_seconds
from ..frames import Frames, place
from .grids import LETHAL, blocked_cells, choose_threshold

# This many updates may wait for the grid that they belong to.
_UPDATES_KEPT = 10


class MapInput:
    """The newest grid, with the updates that have come since. A bad message is a `ValueError`."""

    def __init__(
        self, settings: Mapping[str, Any], frames: Frames, log: Callable[[str], object]
    ) -> None:
        self._settings, self._frames, self._log = settings, frames, log
        self._grid: OccupancyGrid | None = None
        self._values: Array = np.empty((0, 0), np.int8)
        self._blocked: Array = np.empty((0, 0), bool)
        self._threshold = 0
        self._updates: deque[Any] = deque(maxlen=_UPDATES_KEPT)
        self._placed: OccupancyMap | None = None

    def take_grid(self, message: OccupancyGrid) -> None:
        """Replace the map."""
        self._values, self._grid = _cell_values(message), message
        # The two topics keep no common order, so some of its updates may have come before it.
        early, self._updates = self._updates, deque(maxlen=_UPDATES_KEPT)
        for update in early:
            if _stamp(update) > _stamp(message) > 0 and not _misfit(update, message):
                self._write(update)
        self._read_values(detect=True)

    def take_update(self, message: Any) -> None:
        """Replace a rectangle of it, from a map_msgs/OccupancyGridUpdate."""
        self._updates.append(message)
        if self._grid is None or 0 < _stamp(message) < _stamp(self._grid):
            return
        if misfit := _misfit(message, self._grid):
            raise ValueError(misfit)
        self._write(message)
        # A costmap stays one, but an empty one shows what it is only with its first obstacle.
        self._read_values(detect=self._threshold != LETHAL)

    def restart(self) -> None:
        """The clock has jumped, so the stamps so far say nothing of the order of those to come."""
        self._updates.clear()
        if self._grid is not None:
            self._grid.header.stamp.sec = self._grid.header.stamp.nanosec = 0

    def placed(self) -> OccupancyMap | None:
        """The map, if one has come. It moves with its frame, as a costmap in `odom` does."""
        if (message := self._grid) is None:
            return None
        transform = self._frames.lookup(message.header.frame_id, 0.0)
        if transform is not None and transform[2, 2] < 0.999:
            raise ValueError(f"frame '{message.header.frame_id}' is not level")
        origin, resolution = place(message.info.origin, transform), message.info.resolution
        present = self._placed
        if not (
            present is not None
            and present.blocked is self._blocked
            and present.resolution == resolution
            and _drift(present, origin) < resolution / 4
        ):
            is_open = self._settings["unknown_is_free"]
            self._placed = OccupancyMap(self._blocked, resolution, origin, is_open)
            self._blocked = self._placed.blocked
        return self._placed

    def _write(self, update: Any) -> None:
        patch = np.asarray(update.data, np.int8).reshape(update.height, update.width)
        self._values[update.y :, update.x :][: update.height, : update.width] = patch

    def _read_values(self, *, detect: bool) -> None:
        if detect:
            threshold, reason = choose_threshold(self._values, self._settings["occupied_threshold"])
            if threshold != self._threshold:
                self._log(f"the map's cells are blocked from {threshold} on: {reason}")
            self._threshold = threshold
        blocked = blocked_cells(self._values, self._threshold, self._settings["unknown_is_free"])
        # The same cells must stay the same object, or all that is derived from them is made again.
        if not np.array_equal(blocked, self._blocked):
            self._blocked = blocked


def _stamp(message: Any) -> float:
    return to_seconds(message.header.stamp)


def _cell_values(message: OccupancyGrid) -> Array:
    info = message.info
    if not 0 < info.width * info.height == len(message.data):
        raise ValueError(
            f"it has {len(message.data)} values for {info.width} x {info.height} cells"
        )
    if not 0 < info.resolution < math.inf:
        raise ValueError(f"its resolution is {info.resolution}")
    place(info.origin, None)
    if math.hypot(info.origin.orientation.x, info.origin.orientation.y) > 0.02:
        raise ValueError("its origin is not level")
    return np.array(message.data, np.int8).reshape(info.height, info.width)


def _misfit(update: Any, grid: OccupancyGrid) -> str | None:
    """Why an update is not of this grid, if it is not."""
    size, info = f"{update.width} x {update.height} cells", grid.info
    own, frame = (message.header.frame_id.lstrip("/") for message in (update, grid))
    if len(update.data) != update.width * update.height:
        return f"it has {len(update.data)} values for {size}"
    if own not in ("", frame):
        return f"it is in frame '{own}', and the map in '{frame}'"
    if not (
        0 <= update.x <= info.width - update.width and 0 <= update.y <= info.height - update.height
    ):
        whole = f"{info.width} x {info.height}"
        return f"its {size} at ({update.x}, {update.y}) do not lie within the map's {whole}"
    return None


def _drift(grid: OccupancyMap, origin: Pose) -> float:
    """The most that any cell would move if the map had this origin."""
    reach = grid.resolution * math.hypot(*grid.blocked.shape)
    turn = abs(math.remainder(origin[2] - grid.origin[2], math.tau))
    return math.dist(origin[:2], grid.origin[:2]) + reach * turn
