"""The subscriptions. Each checks its messages and stores what they say; none solves."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseArray, PoseStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.qos import QoSProfile
from visualization_msgs.msg import MarkerArray

from ...scenario import OccupancyMap, Pose
from ..convert import POSE_TYPES, pose_topic, to_seconds
from ..frames import Frames, place
from ..listener import Listener
from ..runtime import NEWEST, RELIABLE, TeamNode
from ..wire import read_markers
from .clock import Clock
from .grids import blocked_cells
from .mission import Mission
from .notes import ANOTHER_CLOCK, Notes
from .team import Member
from .world import Hindrance, World

# An array is an update, so none may be dropped from a burst.
_EVERY_UPDATE = QoSProfile(depth=100)
# At start-up, a goal and poses may come before a latched map or latched obstacles. So their
# publishers get this many seconds to be discovered, and then this many in all to deliver.
_DISCOVERY_TIME, _DELIVERY_TIME = 0.5, 2.0


class Inputs:
    """Feeds `world` and `mission`. `on_goal` is called when a goal has been accepted."""

    def __init__(
        self,
        node: TeamNode,
        clock: Clock,
        frames: Frames,
        world: World,
        mission: Mission,
        notes: Notes,
        on_goal: Callable[[], None],
    ) -> None:
        self._settings, self._clock, self._frames = node.settings, clock, frames
        self._world, self._mission, self._notes, self._on_goal = world, mission, notes, on_goal
        self._started = time.monotonic()
        self._grid: tuple[OccupancyGrid, np.ndarray] | None = None
        # A pose may come before the clock or the transform that it needs, and never come again.
        self._unplaced: dict[Member, Any] = {}
        self._poses = [
            Listener(
                node,
                POSE_TYPES[member.agent.pose_type],
                pose_topic(member.agent),
                partial(self._take_pose, member),
                NEWEST,
            )
            for member in world.members
        ]
        self._surroundings = [
            Listener(node, MarkerArray, "obstacles", self._take_markers, _EVERY_UPDATE, raw=True),
            Listener(node, OccupancyGrid, "map", self._take_grid, QoSProfile(depth=1)),
        ]
        # A goal latched before this node started may since have been cancelled, so it is not heard.
        node.create_subscription(PoseStamped, "goal_pose", self._take_goal, RELIABLE)
        node.create_subscription(PoseArray, "agent_goals", self._take_goals, RELIABLE)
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
        for member, message in list(self._unplaced.items()):
            self._take_pose(member, message)
        self._world.markers.refresh(now)
        self._place_map()

    def _hinder(self, subject: str, message: str | None, *, expected: bool = False) -> None:
        self._world.hindrances.pop(subject, None)
        if message:
            self._world.hindrances[subject] = Hindrance(message, expected)

    def _take_pose(self, member: Member, message: Any) -> None:
        now, twist = self._clock.now(), None
        self._unplaced[member] = message
        if not self._clock.started and message.header.stamp.sec < ANOTHER_CLOCK:
            return
        try:
            pose = self._frames.read_pose(message)
        except ValueError as error:
            member.refusal = str(error)
            return
        if self._clock.started:
            del self._unplaced[member]
        if isinstance(message, Odometry):
            motion = message.twist.twist
            twist = (motion.linear.x, motion.linear.y, motion.angular.z)
        member.measure(self._clock.read(message.header.stamp, now), now, pose, twist)

    def _take_markers(self, message: bytes) -> None:
        now = self._clock.now()
        try:
            markers = read_markers(message)
        except ValueError as error:
            self._hinder("markers", f"a MarkerArray cannot be read: {error}")
            return
        self._hinder("markers", None)
        self._world.markers_heard = now
        self._world.markers.update(markers, now)

    def _take_goal(self, message: PoseStamped) -> None:
        self._set_goal("goal_pose", lambda: self._mission.set_goal(self._frames.read_pose(message)))

    def _take_goals(self, message: PoseArray) -> None:
        def change() -> None:
            header = message.header
            transform = self._frames.lookup(header.frame_id, to_seconds(header.stamp))
            self._mission.set_goals([place(pose, transform) for pose in message.poses])

        self._set_goal("agent_goals", change)

    def _set_goal(self, topic: str, change: Callable[[], None]) -> None:
        before = self._mission.goals
        try:
            change()
        except ValueError as error:
            self._notes.warn(topic, f"{topic} is refused: {error}")
        if not np.array_equal(before, self._mission.goals, equal_nan=True):
            self._on_goal()

    def _take_grid(self, message: OccupancyGrid) -> None:
        try:
            values = _cell_values(message)
        except ValueError as error:
            self._notes.warn("map", f"a map is refused: {error}")
            if self._world.map is None and self._grid is None:
                self._hinder("map", f"the only map so far is refused: {error}")
            return
        settings = self._settings
        blocked = blocked_cells(values, settings["occupied_threshold"], settings["unknown_is_free"])
        # The same cells must stay the same object, or all that is derived from them is made again.
        present = self._world.map
        if present is not None and np.array_equal(present.blocked, blocked):
            blocked = present.blocked
        self._grid = (message, blocked)
        self._place_map()

    def _place_map(self) -> None:
        """A map moves with its frame, as a costmap in `odom` does."""
        if self._grid is None:
            return
        (message, blocked), present = self._grid, self._world.map
        try:
            transform = self._frames.lookup(message.header.frame_id, 0.0)
            if transform is not None and transform[2, 2] < 0.999:
                raise ValueError(f"frame '{message.header.frame_id}' is not level")
            origin, resolution = place(message.info.origin, transform), message.info.resolution
            if not (
                present is not None
                and present.blocked is blocked
                and present.resolution == resolution
                and _drift(present, origin) < resolution / 4
            ):
                self._world.map = OccupancyMap(blocked, resolution, origin)
                self._grid = (message, self._world.map.blocked)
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
