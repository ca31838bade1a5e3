"""Track each agent's path in time, and publish `<agent>/cmd_vel`."""

from __future__ import annotations

import math
import sys
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Path

from ..driving.vehicle import STOP, Command
from ..follower import Follower
from ..scenario import Agent, ScenarioError
from .convert import POSE_TYPES, pose_topic, to_seconds, to_stamp
from .frames import Frames
from .listener import Listener
from .runtime import LATCHED, NEWEST, RELIABLE, TeamNode, run_node
from .settings import Setting
from .wire import read_path

SETTINGS = (
    Setting("agent", "", "Drive only the agent of this name. Empty drives all."),
    Setting("rate", 20.0, "Commands per second.", (1.0, 1000.0)),
    Setting("stamped_cmd_vel", False, "Send TwistStamped instead of Twist."),
    Setting("base_frame_id", "base_link", "The frame of a TwistStamped; `{agent}` is the name."),
    Setting(
        "pose_timeout",
        1.0,
        "Stop when the newest pose is this old, in s. 0 turns that off, for AMCL.",
        (0.0, 3600.0),
    ),
    Setting(
        "path_timeout",
        0.5,
        "Stop when the newest path is this old, in s. Keep it above 2 / `replan_rate`.",
        (0.01, 3600.0),
    ),
    Setting("gain", 2.0, "How fast errors are closed, in 1/s; at most `rate` / 4.", (0.01, 250.0)),
    Setting("smoothing", 0.2, "How long poses are averaged, in s. 0 trusts each.", (0.0, 60.0)),
)

# After a stop, zeros are sent for this many seconds. Then cmd_vel is left to teleop and the like.
_STOPPING_TIME = 1.0
# A pose from further in the future than this many seconds is on another clock.
_CLOCK_SKEW = 0.5
_DISCOVERY_PERIOD = 0.5
_CLOCK_HINT = "are the clocks in step, and is use_sim_time the same everywhere?"


class FollowerNode(TeamNode):
    """Runs a follower for every agent, or for one."""

    def __init__(self) -> None:
        super().__init__("follower_node", SETTINGS)
        chosen = self.settings["agent"]
        agents = [agent for agent in self.scenario.agents if chosen in ("", agent.name)]
        if not agents:
            names = ", ".join(agent.name for agent in self.scenario.agents)
            raise ScenarioError(f"parameter agent is {chosen!r}, but the scenario has {names}")
        frames = Frames(self)
        self._drivers = [_Driver(self, agent, frames) for agent in agents]
        self._time = self.now()
        self.create_timer(1.0 / self.settings["rate"], self._tick)
        self.create_timer(_DISCOVERY_PERIOD, self._find_latched_poses)

    def _tick(self) -> None:
        before, self._time = self._time, self.now()
        for driver in self._drivers:
            if self._time < before:
                driver.reset()
            driver.drive(self._time)

    def _find_latched_poses(self) -> None:
        """AMCL says nothing new while its robot is parked."""
        for driver in self._drivers:
            if not driver.poses.heard:
                driver.poses.match()

    def finish(self) -> None:
        for driver in self._drivers:
            driver.send(STOP)


class _Driver:
    """One agent's topics, and the reasons for which it must stop."""

    def __init__(self, node: TeamNode, agent: Agent, frames: Frames) -> None:
        self._node, self._agent, self._frames = node, agent, frames
        self._warned: dict[str, float] = {}
        self.reset()
        kind = TwistStamped if node.settings["stamped_cmd_vel"] else Twist
        self._publisher = node.create_publisher(kind, f"{agent.name}/cmd_vel", RELIABLE)
        pose_type = POSE_TYPES[agent.pose_type]
        self.poses = Listener(node, pose_type, pose_topic(agent), self._on_pose, NEWEST)
        node.create_subscription(Path, f"{agent.name}/path", self._on_path, LATCHED, raw=True)

    def reset(self) -> None:
        """Forget the path and the pose, as when the clock starts again."""
        settings = self._node.settings
        self._follower = Follower(
            self._node.scenario,
            self._agent,
            period=1.0 / settings["rate"],
            gain=settings["gain"],
            smoothing=settings["smoothing"],
        )
        self._path_stamp: float | None = None
        self._refusal: str | None = None  # of the newest pose
        # A base may still hold a command from before, so even a fresh start sends zeros.
        self._quiet_from = self._node.now() + _STOPPING_TIME

    def drive(self, now: float) -> None:
        """Send the command for `now`."""
        if self._path_stamp is not None:
            self._quiet_from = now + _STOPPING_TIME
            if reason := self._reason_to_stop(now, self._path_stamp):
                self._stop(*reason)
        command = self._follower.command(now)
        if now < self._quiet_from:
            self.send(command)

    def send(self, command: Command) -> None:
        """Publish `command`."""
        message = twist = Twist()
        twist.linear.x, twist.linear.y, twist.angular.z = map(float, command)
        if self._node.settings["stamped_cmd_vel"]:
            message = TwistStamped(twist=twist)
            message.header.stamp = to_stamp(self._node.now())
            frame = self._node.settings["base_frame_id"]
            message.header.frame_id = frame.replace("{agent}", self._agent.name)
        self._publisher.publish(message)

    def _reason_to_stop(self, now: float, path_stamp: float) -> tuple[str, str] | None:
        settings = self._node.settings
        if abs(now - path_stamp) > settings["path_timeout"]:
            age = f"stamped {now - path_stamp:.2f} s ago"
            return "its path is stale", f"{age}; is the planner running, {_CLOCK_HINT}"
        pose_age = now - self._follower.pose_stamp
        if math.isinf(pose_age):
            return "it has no pose", f"nothing usable came on {pose_topic(self._agent)}"
        if 0 < settings["pose_timeout"] < pose_age:
            return "its pose is stale", f"stamped {pose_age:.2f} s ago"
        if self._refusal and not settings["pose_timeout"]:
            return "its newest pose is refused", self._refusal
        return None

    def _on_pose(self, message: Any) -> None:
        now = self._node.now()
        if now == 0:
            return  # under use_sim_time, /clock has yet to be heard
        stamp = to_seconds(message.header.stamp) or now
        try:
            if stamp > now + _CLOCK_SKEW:
                raise ValueError(f"it is stamped {stamp - now:.2f} s ahead; {_CLOCK_HINT}")
            self._follower.measure(stamp, self._frames.read_pose(message))
        except ValueError as error:
            self._refusal = str(error)
            self._warn("refuses a pose", self._refusal)
        else:
            self._refusal = None

    def _on_path(self, message: bytes) -> None:
        try:
            path = read_path(message)
            if path.times.size and path.frame.lstrip("/") != self._node.frame_id:
                raise ValueError(f"it is in frame {path.frame!r}, not {self._node.frame_id!r}")
            self._follower.follow(path.times, path.poses)
        except ValueError as error:
            self._stop("its path is refused", str(error))
        else:
            self._path_stamp = path.stamp if path.times.size else None

    def _stop(self, cause: str, detail: str) -> None:
        self._follower.stop()
        self._path_stamp = None
        self._warn(f"stops because {cause}", detail)

    def _warn(self, what: str, detail: str) -> None:
        """Log each kind of trouble at most once in five seconds, for each agent."""
        now = self._node.now()
        if abs(now - self._warned.get(what, -math.inf)) > 5.0:
            self._warned[what] = now
            self._node.get_logger().warning(f"{self._agent.name} {what}: {detail}")


def main(args: list[str] | None = None) -> int:
    """Run the node."""
    return run_node(FollowerNode, args)


if __name__ == "__main__":
    sys.exit(main())
