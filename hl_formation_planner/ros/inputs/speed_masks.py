"""The mask of Nav2's speed filter, and the settings that say what its values mean."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import QoSProfile

from ...scenario import Pose, Scenario, SpeedMask, values
from ...scenario.limits import LARGEST
from ...scenario.speed_zones import MASK_TYPES, mask_type
from ...supervision.world import StopReason, WorldModel
from ..frames import Frames, place
from ..listener import Listener
from ..runtime import TeamNode
from ..settings import Setting
from .notes import Notes

try:
    from nav2_msgs.msg import CostmapFilterInfo
except ImportError:
    CostmapFilterInfo = None

# The topics of Nav2's own bring-up, and the type, base and multiplier that it gives.
_MASK_TOPIC, _INFO_TOPIC = "speed_filter_mask", "speed_costmap_filter_info"
_USUAL_SCALE = ("percent", 100.0, -1.0)
_SCALE_KEYS = ("type", "base", "multiplier")
_NEWEST = QoSProfile(depth=1)
# At start-up the team waits this many seconds for a publisher that has yet to deliver.
_DELIVERY_TIME = 2.0
# A mask's frame may drift by this share of a cell before the mask is placed anew.
_DRIFT = 0.25
# The least cosine of the tilt of a frame that counts as level.
_LEVEL = 0.999
_SUBJECT = "speed mask"


def mask_settings(scenario: Scenario) -> tuple[Setting, ...]:
    """The parameters that stand in for a CostmapFilterInfo. A mask in the file sets defaults."""
    mask, numbers = scenario.speed_mask, (-LARGEST, LARGEST)
    kind, base, multiplier = (mask.type, mask.base, mask.multiplier) if mask else _USUAL_SCALE
    return (
        Setting(
            "speed_mask.type",
            kind,
            "Whether the limits on `speed_filter_mask` are in percent of `max_speed`, or in m/s.",
            choices=tuple(MASK_TYPES.values()),
        ),
        Setting("speed_mask.base", base, "What the limit of each cell begins from.", numbers),
        Setting(
            "speed_mask.multiplier",
            multiplier,
            "What each unit of a cell's value adds to that.",
            numbers,
        ),
    )


class SpeedMasks:
    """Calls `take` with each new mask. Call `refresh` a few times a second."""

    def __init__(
        self,
        node: TeamNode,
        frames: Frames,
        notes: Notes,
        world: WorldModel,
        take: Callable[[SpeedMask], None],
    ) -> None:
        node.settings.declare(mask_settings(node.scenario))
        self._node, self._frames, self._notes = node, frames, notes
        self._faults, self._take = world.input_faults, take
        self._scale = tuple(node.settings[f"speed_mask.{key}"] for key in _SCALE_KEYS)
        self._started = time.monotonic()
        #: The one in force, which is the file's until another comes.
        self.mask = node.scenario.speed_mask
        self._listeners: dict[str, Listener] = {}
        self._grids: dict[str, OccupancyGrid] = {}
        # The message that is in force or waits for its transform, and whether it has been read.
        self._grid: OccupancyGrid | None = None
        self._read = False
        self._listen_to(_MASK_TOPIC)
        self._info = CostmapFilterInfo and Listener(
            node, CostmapFilterInfo, _INFO_TOPIC, self._take_info, _NEWEST
        )
        self.refresh()

    def refresh(self) -> None:
        """Look for new publishers, and move the mask with its frame."""
        young = time.monotonic() - self._started < _DELIVERY_TIME
        for listener in filter(None, (self._info, *self._listeners.values())):
            self._faults.pop(listener.name, None)
            if listener.match() and young and not listener.heard:
                self._faults[listener.name] = StopReason(f"listening for {listener.name}", True)
        if not self._info and self._node.count_publishers(_INFO_TOPIC):
            self._notes.once(
                f"{_INFO_TOPIC} cannot be read, as nav2_msgs is not installed; "
                "the parameters speed_mask.* must say the same"
            )
        self._place()

    def _listen_to(self, topic: str) -> None:
        self._topic = name = self._node.resolve_topic_name(topic)
        if name not in self._listeners:
            take = partial(self._take_grid, name)
            self._listeners[name] = Listener(self._node, OccupancyGrid, topic, take, _NEWEST)

    def _take_info(self, info: Any) -> None:
        try:
            scale = mask_type(info.type), values.number(info.base), values.number(info.multiplier)
            self._listen_to(values.topic(info.filter_mask_topic))
        except ValueError as error:
            self._notes.warn(_INFO_TOPIC, f"a speed filter's info is refused: {error}")
            return
        self._scale = scale
        if grid := self._grids.get(self._topic):
            self._take_grid(self._topic, grid)

    def _take_grid(self, topic: str, grid: OccupancyGrid) -> None:
        self._grids[topic] = grid
        if topic == self._topic:
            self._grid, self._read = grid, False
            self._place()

    def _place(self) -> None:
        """A bad mask leaves the last in force. With none, the limits are unknown, so all stop."""
        if (grid := self._grid) is None:
            return
        try:
            transform = self._frames.lookup(grid.header.frame_id, 0.0)
            if transform is not None and transform[2, 2] < _LEVEL:
                raise ValueError(f"frame '{grid.header.frame_id}' is not level")
            origin = place(grid.info.origin, transform)
            if not (self._read and self.mask and _lies_at(self.mask, origin)):
                self._grid = None  # It is not tried again if its content is at fault.
                self._adopt(SpeedMask(_cells(grid), grid.info.resolution, origin, *self._scale))
                self._grid, self._read = grid, True
        except ValueError as error:
            self._notes.warn(_SUBJECT, f"a speed mask is refused: {error}")
            if self.mask is None:
                self._faults[_SUBJECT] = StopReason(f"the only speed mask is refused: {error}")
        else:
            self._faults.pop(_SUBJECT, None)

    def _adopt(self, mask: SpeedMask) -> None:
        """The same limits must stay the same object, or the route would be planned again."""
        old, keys = self.mask, ("resolution", *_SCALE_KEYS)
        if (
            old is not None
            and all(getattr(old, key) == getattr(mask, key) for key in keys)
            and _lies_at(old, mask.origin)
            and np.array_equal(old.cells, mask.cells)
        ):
            return
        if doubt := mask.doubt():
            self._notes.once(f"the speed mask may be wrong: {doubt}")
        self.mask = mask
        self._take(mask)


def _cells(grid: OccupancyGrid) -> np.ndarray:
    shape = grid.info.height, grid.info.width
    if math.prod(shape) != len(grid.data):
        raise ValueError(f"it has {len(grid.data)} values for {shape[1]} x {shape[0]} cells")
    return np.asarray(grid.data, np.int8).reshape(shape)


def _lies_at(mask: SpeedMask, origin: Pose) -> bool:
    """Whether no cell would move much if the mask had this origin."""
    swing = abs(math.remainder(origin[2] - mask.origin[2], math.tau)) * math.hypot(
        *mask.cells.shape
    )
    return math.dist(origin[:2], mask.origin[:2]) / mask.resolution + swing < _DRIFT
