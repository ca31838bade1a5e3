"""The subscriptions to poses, obstacles and the map. Each checks its messages and stores them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.qos import QoSProfile
from visualization_msgs.msg import MarkerArray

from ...estimation.stamps import ANOTHER_CLOCK
from ...estimation.surroundings import Surroundings
from ...estimation.team import TeamEstimator
from ...scenario import OccupancyMap, Pose
from ...supervision.world import StopReason, WorldModel
from ..convert import POSE_TYPES, pose_topic
from ..frames import Frames, place
from ..inbox import Inbox
from ..listener import Listener
from ..runtime import NEWEST, TeamNode
from ..wire import read_markers
from .clock import NodeClock
from .grids import blocked_cells
from .markers import MarkerObstacles
from .notes import Notes

# An array is an update, so none may be dropped from a burst.
_EVERY_UPDATE = QoSProfile(depth=100)
# At start-up, a goal and poses may come before a latched map or latched obstacles. So their
# publishers get this many seconds to be discovered, and then this many in all to deliver.
_DISCOVERY_TIME, _DELIVERY_TIME = 0.5, 2.0


class Sensors:
    """Keeps `world` up to date. Poses are held back for as long as `can_estimate` says no."""

    def __init__(
        self,
        node: TeamNode,
        clock: NodeClock,
        notes: Notes,
        team: TeamEstimator,
        can_estimate: Callable[[], bool] = lambda: True,
    ) -> None:
        self._settings, self._clock, self._notes = node.settings, clock, notes
        self._team, self._can_estimate, self.frames = team, can_estimate, Frames(node)
        scenario = node.scenario
        self._markers = MarkerObstacles(self.frames.lookup, notes, clock.epoch, scenario.margin)
        surroundings = Surroundings(scenario, self._markers, node.settings["load_obstacles"])
        self.world = WorldModel(team, surroundings)
        self._started = time.monotonic()
        self._grid: tuple[OccupancyGrid, np.ndarray] | None = None
        # A pose may come before the clock or the transform that it needs, and never come again.
        self._unplaced: dict[int, Any] = {}
        #: Holds each agent's newest pose until it is delivered, so that none is handled late.
        self.inbox = Inbox(node)
        self._poses = [
            Listener(
                node,
                POSE_TYPES[agent.pose_type],
                pose_topic(agent),
                partial(self._take_pose, index),
                NEWEST,
                inbox=self.inbox,
            )
            for index, agent in enumerate(scenario.agents)
        ]
        self._surroundings = [
            Listener(node, MarkerArray, "obstacles", self._take_markers, _EVERY_UPDATE, raw=True),
            Listener(node, OccupancyGrid, "map", self._take_grid, QoSProfile(depth=1)),
        ]
        self.match()

    def match(self) -> None:
        """Look for new publishers. Call it a few times a second."""
        for listener in self._poses:
            if not listener.heard:
                listener.match()
        age = time.monotonic() - self._started
        for listener in self._surroundings:
            patience = _DELIVERY_TIME if listener.match() else _DISCOVERY_TIME
            waiting = age < patience and not listener.heard
            message = f"listening for {listener.name}"
            self._hinder(listener.name, message if waiting else None, expected=True)

    def refresh(self, now: float) -> None:
        """Bring what depends on time or on transforms up to `now`."""
        silent = "use_sim_time is set, but /clock has not been heard"
        self._hinder("clock", None if self._clock.started else silent, expected=True)
        for index, message in list(self._unplaced.items()):
            self._take_pose(index, message)
        self._markers.refresh(now)
        self._place_map()

    def restart(self, now: float) -> None:
        """The clock has jumped. Drop the poses, and keep the obstacles' last positions."""
        self._team.reset()
        self.world.obstacles_heard = -math.inf
        self._markers.restart(now, self._clock.epoch)

    def _hinder(self, subject: str, message: str | None, *, expected: bool = False) -> None:
        self.world.input_faults.pop(subject, None)
        if message:
            self.world.input_faults[subject] = StopReason(message, expected)

    def _take_pose(self, index: int, message: Any) -> None:
        now, twist = self._clock.now(), None
        self._unplaced[index] = message
        if not self._clock.started and message.header.stamp.sec < ANOTHER_CLOCK:
            return
        if not self._can_estimate():
            return
        try:
            pose = self.frames.read_pose(message)
        except ValueError as error:
            self._team.refusals[index] = str(error)
            return
        if self._clock.started:
            del self._unplaced[index]
        if isinstance(message, Odometry):
            motion = message.twist.twist
            twist = (motion.linear.x, motion.linear.y, motion.angular.z)
        self._team.measure(index, self._clock.read(message.header.stamp, now), pose, twist, now)

    def _take_markers(self, message: bytes) -> None:
        now = self._clock.now()
        try:
            markers = read_markers(message)
        except ValueError as error:
            self._hinder("markers", f"a MarkerArray cannot be read: {error}")
            return
        self._hinder("markers", None)
        self.world.obstacles_heard = now
        self._markers.update(markers, now)

    def _take_grid(self, message: OccupancyGrid) -> None:
        try:
            values = _cell_values(message)
        except ValueError as error:
            self._notes.warn("map", f"a map is refused: {error}")
            if self.world.surroundings.map is None and self._grid is None:
                self._hinder("map", f"the only map so far is refused: {error}")
            return
        settings = self._settings
        blocked = blocked_cells(values, settings["occupied_threshold"], settings["unknown_is_free"])
        # The same cells must stay the same object, or all that is derived from them is made again.
        present = self.world.surroundings.map
        if present is not None and np.array_equal(present.blocked, blocked):
            blocked = present.blocked
        self._grid = (message, blocked)
        self._place_map()

    def _place_map(self) -> None:
        """A map moves with its frame, as a costmap in `odom` does."""
        if self._grid is None:
            return
        (message, blocked), present = self._grid, self.world.surroundings.map
        try:
            transform = self.frames.lookup(message.header.frame_id, 0.0)
            if transform is not None and transform[2, 2] < 0.999:
                raise ValueError(f"frame '{message.header.frame_id}' is not level")
            origin, resolution = place(message.info.origin, transform), message.info.resolution
            if not (
                present is not None
                and present.blocked is blocked
                and present.resolution == resolution
                and _drift(present, origin) < resolution / 4
            ):
                self.world.surroundings.map = OccupancyMap(blocked, resolution, origin)
                self._grid = (message, self.world.surroundings.map.blocked)
        except ValueError as error:
            self._hinder("map", f"the map cannot be placed: {error}")
        else:
            self._hinder("map", None)


def _cell_values(message: OccupancyGrid) -> np.ndarray:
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
    return np.asarray(message.data, np.int8).reshape(info.height, info.width)


def _drift(grid: OccupancyMap, origin: Pose) -> float:
    """The most that any cell would move if the map had this origin."""
    reach = grid.resolution * math.hypot(*grid.blocked.shape)
    turn = abs(math.remainder(origin[2] - grid.origin[2], math.tau))
    return math.dist(origin[:2], grid.origin[:2]) + reach * turn
