"""Teams tell each other of their plans on `team_plan`, as a visualization_msgs/MarkerArray.

Each robot has a LINE_STRIP whose `ns` is its name, and whose width is its diameter. The z of each
point is its time in seconds since the stamp, so RViz draws the plans in space and time.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np
from rclpy.exceptions import InvalidNamespaceException
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.validate_namespace import validate_namespace
from visualization_msgs.msg import Marker, MarkerArray

from ..estimation.other_teams import Announcement
from ..estimation.stamps import mixed_clocks
from ..scenario import ScenarioError, values
from ..scenario.tracks import Track, checked_track
from .inputs.clock import NodeClock
from .inputs.notes import Notes
from .inputs.sensors import Sensors
from .runtime import RELIABLE, TeamNode
from .wire.markers import Drawing, MarkerData, read_markers, write_markers

TOPIC = "team_plan"
#: The planner's list of teams, for its followers: their namespaces, with spaces between.
LIST_TOPIC = "other_teams"
#: Seconds between two announcements.
PERIOD = 0.1
# Each message replaces the last, so none is worth sending again. The queue has room for one from
# each of a team's followers.
_HEARD = QoSProfile(depth=50, reliability=ReliabilityPolicy.BEST_EFFORT)
_BLUE = (0.2, 0.5, 0.9, 0.5)


class Kind(IntEnum):
    """A marker's `id`."""

    PLAN = 0  # from the planner: the way that the robot goes
    CLAIM = 1  # from the planner: the way that it waits to go
    STANDING = 2  # from its follower: it has no path, and is at rest


def team_names(namespaces: Iterable[str]) -> list[str]:
    """Full namespaces for the values of `other_teams`, or a `ScenarioError`."""
    names = ["/" + name.strip().strip("/") for name in namespaces if name.strip()]
    for name in names:
        try:
            validate_namespace(name)
        except InvalidNamespaceException:
            reason = f"{values.shown(name)} is no ROS namespace; write it like /team_b"
            raise ScenarioError(reason, "other_teams") from None
    return list(dict.fromkeys(names))


class TeamLink:
    """Publishes this team's announcements, and passes the other teams' to the surroundings."""

    def __init__(self, node: TeamNode, clock: NodeClock, sensors: Sensors, notes: Notes) -> None:
        self._node, self._clock, self._sensors, self._notes = node, clock, sensors, notes
        self._teams = sensors.world.surroundings.teams
        self._teams.own_name = node.get_namespace()
        self._subscribed: set[str] = set()
        self._publisher = node.create_publisher(MarkerArray, TOPIC, RELIABLE)

    @property
    def heard(self) -> bool:
        """Whether anybody listens to this team."""
        return bool(self._publisher.get_subscription_count())

    def listen_to(self, names: Collection[str]) -> None:
        """Avoid the teams in these namespaces, and no others."""
        self._teams.set_teams(names)
        for name in set(self._teams.names) - self._subscribed:
            topic, take = f"{name.rstrip('/')}/{TOPIC}", partial(self._take, name)
            self._node.subscribe_polled(MarkerArray, topic, take, _HEARD, raw=True)
            self._subscribed.add(name)

    def refresh(self, now: float) -> None:
        """Bring the other teams' robots up to `now`."""
        self._teams.refresh(now)
        for team in self._teams.silent(now):
            self._notes.warn(
                f"team {team}",
                f"team {team} is silent, so its robots may be anywhere along their last plans; "
                "if they are out of the way, take it off other_teams",
            )

    def restart(self, now: float) -> None:
        """The clock has jumped."""
        self._teams.restart(now)

    def publish(self, robots: Sequence[Announcement], kind: Kind) -> None:
        """Announce some robots, if there are any."""
        markers = [self._marker(robot, kind, robot.track) for robot in robots]
        markers += [self._marker(robot, Kind.CLAIM, robot.claim) for robot in robots if robot.claim]
        if markers:
            self._publisher.publish(write_markers(self._node.frame_id, 0, markers))

    def _marker(self, robot: Announcement, kind: Kind, track: Track) -> Drawing:
        times, x, y = np.array(track).T
        return Drawing(
            robot.name,
            int(kind),
            Marker.LINE_STRIP,
            _BLUE,
            scale=(2.0 * robot.radius, 0.0, 0.0),
            points=np.stack([x, y, times - robot.stamp], axis=1),
            lifetime=1,
            stamp=self._clock.epoch * 10**9 + round(robot.stamp * 1e9),
        )

    def _take(self, team: str, message: bytes) -> None:
        """A message that is refused leaves the team as if it were silent."""
        now = self._clock.now()
        if team not in self._teams.names or not self._clock.started:
            return
        try:
            found: dict[int, dict[str, Announcement]] = {kind: {} for kind in Kind}
            for marker in read_markers(message):
                robot = self._read(marker, now)
                found[marker.key[1]][robot.name] = robot
        except ValueError as error:
            self._notes.warn(f"plan of {team}", f"a {TOPIC} of team {team} is refused: {error}")
            return
        claims = {name: robot.track for name, robot in found[Kind.CLAIM].items()}
        if planned := found[Kind.PLAN].values():
            self._teams.take_plans(
                team, [r._replace(claim=claims.get(r.name, ())) for r in planned]
            )
        self._teams.take_standing(team, list(found[Kind.STANDING].values()))

    def _read(self, marker: MarkerData, now: float) -> Announcement:
        (name, kind), stamp = marker.key, marker.stamp - self._clock.epoch
        if marker.type != Marker.LINE_STRIP or kind not in list(Kind) or not marker.points:
            raise ValueError(
                f"marker '{name}'/{kind} is no LINE_STRIP with points and an id of 0 to 2"
            )
        if mixed := mixed_clocks(now - stamp):
            raise ValueError(mixed)
        x, y, times = np.frombuffer(marker.points, "<f8").reshape(-1, 3).T
        transform: Any = self._sensors.frames.lookup(marker.frame, 0.0)
        if transform is not None:
            x, y = transform[:2, :2] @ (x, y) + transform[:2, 3:]
        rows = np.c_[min(stamp, now) + times, x, y].tolist()
        diameter = values.under("scale.x", values.not_negative, marker.form.length)
        return Announcement(name, diameter / 2, values.under("points", checked_track, rows))
