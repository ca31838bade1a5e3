"""The subscriptions to poses, obstacles, scans and the map, which check and store messages."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from nav_msgs.msg import OccupancyGrid
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import LaserScan
from visualization_msgs.msg import MarkerArray

from ...estimation.live_map import LiveMap
from ...estimation.stamps import ANOTHER_CLOCK
from ...estimation.surroundings import Surroundings
from ...estimation.team import PoseReading, TeamEstimator
from ...supervision.world import StopReason, WorldModel
from ..convert import POSE_TYPES, pose_topic, to_seconds
from ..frames import Frames, place_pose
from ..listener import Listener
from ..runtime import NEWEST, TeamNode
from ..wire.markers import read_markers
from ..wire.poses import read_stamped_pose
from .clock import NodeClock
from .lasers import LaserInput
from .maps import MapInput
from .markers import MarkerObstacles
from .notes import Notes

try:
    from map_msgs.msg import OccupancyGridUpdate
except ImportError:
    OccupancyGridUpdate = None

# Markers and parts of the map are updates, so none may be dropped from a burst.
_EVERY_UPDATE = QoSProfile(depth=100)
# Best effort, which matches any publisher. Two lasers of one robot may share a topic.
_RECENT_SCANS = QoSProfile(depth=2, reliability=ReliabilityPolicy.BEST_EFFORT)
# Scans are used at least this often, in s, however low the node's own rate.
_SCAN_PERIOD = 0.25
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
        self._node, self._team, self._can_estimate = node, team, can_estimate
        self.frames = Frames(node)
        scenario = node.scenario
        self._markers = MarkerObstacles(self.frames.lookup, notes, clock.epoch, scenario.margin)
        surroundings = Surroundings(scenario, self._markers, node.settings["load_obstacles"])
        self.world = WorldModel(team, surroundings, LiveMap(scenario, team))
        self._started = time.monotonic()
        log = node.get_logger()
        self._map = MapInput(node.settings, self.frames, lambda message: log.info(message))
        # Each agent's newest pose, until it is used. It may come before the clock or the transform
        # that it needs, and never come again.
        self._unplaced: dict[int, bytes] = {}
        self._poses = [
            Listener(
                node,
                POSE_TYPES[agent.pose_type],
                pose_topic(agent),
                partial(self._unplaced.__setitem__, index),
                NEWEST,
                raw=True,
                subscribe=node.subscribe_polled,
            )
            for index, agent in enumerate(scenario.agents)
        ]
        self._lasers: dict[int, LaserInput] = {}
        for index, agent in enumerate(scenario.agents):
            if agent.scan_topic:
                self._lasers[index] = LaserInput(agent, self.frames, notes)
                take = partial(self._take_scan, index)
                node.subscribe_polled(LaserScan, agent.scan_topic, take, _RECENT_SCANS)
        self._updates = OccupancyGridUpdate and Listener(
            node, OccupancyGridUpdate, _updates_topic(node), self._take_update, _EVERY_UPDATE
        )
        self._surroundings = [
            Listener(
                node,
                MarkerArray,
                "obstacles",
                self._take_markers,
                _EVERY_UPDATE,
                raw=True,
                subscribe=node.subscribe_eager,
            ),
            Listener(node, OccupancyGrid, "map", self._take_grid, QoSProfile(depth=1)),
        ]
        self.match()
        if self._lasers:
            node.create_timer(_SCAN_PERIOD, self._keep_up_with_scans)

    def match(self) -> None:
        """Look for new publishers. Call it a few times a second."""
        for listener in self._poses:
            if not listener.heard:
                listener.match()
        if self._updates:
            self._updates.match()
        age = time.monotonic() - self._started
        for listener in self._surroundings:
            patience = _DELIVERY_TIME if listener.match() else _DISCOVERY_TIME
            waiting = age < patience and not listener.heard
            message = f"listening for {listener.name}"
            self._hinder(listener.name, message if waiting else None, expected=True)

    def deliver(self) -> None:
        """Take in all that has come. Call it before each decision."""
        self._node.deliver()
        if self._unplaced and self._can_estimate():
            now, waiting = self._clock.now(), list(self._unplaced)
            readings = [self._read_pose(index, now) for index in waiting]
            self.world.measure([reading for reading in readings if reading], now)

    def refresh(self, now: float) -> None:
        """Bring what depends on time or on transforms up to `now`."""
        silent = "use_sim_time is set, but /clock has not been heard"
        self._hinder("clock", None if self._clock.started else silent, expected=True)
        self._markers.refresh(now)
        self._refresh_map(now)

    def restart(self, now: float) -> None:
        """The clock has jumped. Drop the poses, and keep the obstacles' last positions."""
        self._team.reset()
        self.world.obstacles_heard = -math.inf
        self._markers.restart(now, self._clock.epoch)
        self._map.restart()
        self.world.live_map.scans.restart(now)

    def _hinder(self, subject: str, message: str | None, *, expected: bool = False) -> None:
        self.world.input_faults.pop(subject, None)
        if message:
            self.world.input_faults[subject] = StopReason(message, expected)

    def _read_pose(self, index: int, now: float) -> PoseReading | None:
        """An agent's unplaced pose, if it can be used now."""
        try:
            message = read_stamped_pose(self._team.agents[index].pose_type, self._unplaced[index])
            if not self._clock.started and message.stamp.sec < ANOTHER_CLOCK:
                return None
            transform = self.frames.lookup(message.frame, to_seconds(message.stamp))
            pose = place_pose(message.pose, transform)
        except ValueError as error:
            self._team.refusals[index] = str(error)
            return None
        if self._clock.started:
            del self._unplaced[index]
        if message.child_frame is not None and index in self._lasers:
            self._lasers[index].base_frame = message.child_frame
        return PoseReading(index, self._clock.read(message.stamp, now), pose, message.twist)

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

    def _take_scan(self, index: int, message: LaserScan) -> None:
        now, scans = self._clock.now(), self.world.live_map.scans
        try:
            scan, mount = self._lasers[index].read(message)
        except ValueError as error:
            scans.refuse(index, str(error))
        else:
            scans.add(index, self._clock.read(message.header.stamp, now), scan, mount)

    def _keep_up_with_scans(self) -> None:
        self.deliver()
        self._refresh_map(now := self._clock.now())
        for index, (fault, expected) in self.world.live_map.scans.faults(now).items():
            if not expected:
                self._notes.warn(f"scan {index}", fault)

    def _take_grid(self, message: OccupancyGrid) -> None:
        try:
            self._map.take_grid(message)
        except ValueError as error:
            self._notes.warn("map", f"a map is refused: {error}")
            if self.world.live_map.given is None and "map" not in self.world.input_faults:
                self._hinder("map", f"the only map so far is refused: {error}")
        else:
            self._refresh_map(self._clock.now())

    def _take_update(self, message: Any) -> None:
        try:
            self._map.take_update(message)
        except ValueError as error:
            self._notes.warn("map update", f"an update of the map is refused: {error}")

    def _refresh_map(self, now: float) -> None:
        live_map = self.world.live_map
        try:
            if placed := self._map.placed():
                live_map.given = placed
                self._hinder("map", None)
        except ValueError as error:
            self._hinder("map", f"the map cannot be placed: {error}")
        self.world.refresh_map(now, self._settings["pose_timeout"])


def _updates_topic(node: TeamNode) -> str:
    """Nav2 and RViz add `_updates` to the map's topic. A remapping of its own comes first."""
    own = node.resolve_topic_name("map_updates")
    remapped = own != node.resolve_topic_name("map_updates", only_expand=True)
    return str(own if remapped else node.resolve_topic_name("map") + "_updates")
