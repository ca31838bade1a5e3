"""Track each agent's path in time, and publish `<agent>/cmd_vel` if it passes the brake check."""

from __future__ import annotations

import gc
import math
import sys
from collections.abc import Mapping, Sequence
from functools import partial

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Path
from std_msgs.msg import String

from ..control.follower import GAIN, TeamFollower, compile_follower
from ..estimation.team import SMOOTHING, TeamEstimator
from ..kinematics import STOP
from ..scenario import ScenarioError, SpeedMask
from ..supervision.announcements import announcements
from . import other_teams
from .convert import pose_topic, steerable
from .inputs.clock import NodeClock
from .inputs.notes import Notes
from .inputs.sensors import Sensors
from .inputs.speed_masks import SpeedMasks
from .runtime import LATCHED, RELIABLE, TeamNode, run_node
from .settings import Setting
from .wire.cdr import write_header
from .wire.paths import plan_key, read_paths
from .wire.twists import write_twist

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
    Setting("gain", GAIN, "How fast errors are closed, in 1/s; at most `rate` / 4.", (0.01, 250.0)),
    Setting(
        "smoothing",
        SMOOTHING,
        "The longest that poses are averaged, in s. 0 trusts each.",
        (0.0, 60.0),
    ),
    Setting("load_obstacles", True, "Also keep off the still obstacles of the scenario file."),
    # The defaults block no cell that any setting of the planner's would drive through.
    Setting("unknown_is_free", True, "Do not brake for the unknown cells of the `map` topic."),
    Setting(
        "occupied_threshold",
        100,
        "Brake for cells of the `map` topic from this value on. 0 chooses as the planner does.",
        (0, 100),
    ),
)

# After a stop, zeros are sent for this many seconds. Then cmd_vel is left to teleop and the like.
_STOPPING_TIME = 1.0
_DISCOVERY_PERIOD = 0.5
# Each kind of trouble is logged at most once in this many seconds, for each agent.
_LOG_PERIOD = 5.0
_CLOCK_HINT = "are the clocks in step, and is use_sim_time the same everywhere?"


class FollowerNode(TeamNode):
    """Drives every agent, or one. Either way it listens to the whole team and its surroundings."""

    def __init__(self) -> None:
        super().__init__("follower_node", SETTINGS)
        agents, chosen, log = self.scenario.agents, self.settings["agent"], self.get_logger()
        self._steerable = steerable(self.scenario)
        driven = self._choose(chosen)
        compile_follower()
        gc.freeze()  # or each full collection would stall the commands on Numba's objects

        kind = TwistStamped if self.settings["stamped_cmd_vel"] else Twist
        self._outputs = {
            index: self.create_robot_publisher(kind, f"{agents[index].name}/cmd_vel", RELIABLE)
            for index in driven
        }
        frame = self.settings["base_frame_id"]
        self._base_frames = [frame.replace("{agent}", agent.name) for agent in agents]
        self._time = NodeClock(self)
        self._time.on_jump = self._restart
        self._team = TeamEstimator(agents, driven, self.settings["smoothing"])
        notes = Notes(lambda message: log.warning(message))
        self._sensors = sensors = Sensors(self, self._time, notes, self._team)
        self._masks = SpeedMasks(self, sensors.frames, notes, sensors.world, self._take_mask)
        self._link = other_teams.TeamLink(self, self._time, self._sensors, notes)
        self.subscribe_polled(String, other_teams.LIST_TOPIC, self._on_teams, LATCHED)
        self._warned: dict[tuple[int, str], float] = {}
        self._new_paths: dict[int, bytes] = {}
        self._ending = False
        self._reset(self._time.now())
        for index, agent in self._steerable.items():
            take = partial(self._new_paths.__setitem__, index)
            self.subscribe_polled(Path, f"{agent.name}/path", take, LATCHED, raw=True)
        self.create_timer(1.0 / self.settings["rate"], self._tick)
        self.create_timer(other_teams.PERIOD, self._announce)
        self.create_timer(_DISCOVERY_PERIOD, self._sensors.match)
        self.create_timer(_DISCOVERY_PERIOD, self._masks.refresh)

    def wind_down(self) -> bool:
        """Brake along the paths, as a zero command would leave a bend in a straight line."""
        self._ending = True
        return self._moving

    def finish(self) -> None:
        self._send(dict.fromkeys(self._outputs, STOP))

    def _choose(self, chosen: str) -> list[int]:
        driven = [index for index, agent in self._steerable.items() if chosen in ("", agent.name)]
        if driven:
            return driven
        names = [agent.name for agent in self.scenario.agents]
        if chosen and chosen not in names:
            reason = f"the scenario has {', '.join(names)}"
            raise ScenarioError(f"parameter agent is {chosen!r}, but {reason}")
        leader = chosen or names[0]
        raise ScenarioError(
            f"{leader} is the formation's leader, which somebody else drives; "
            "start no follower for it"
        )

    def _restart(self, now: float) -> None:
        self._sensors.restart(now)
        self._link.restart(now)
        self._reset(now)

    def _reset(self, now: float) -> None:
        self._follower = TeamFollower(
            self.scenario,
            self._team,
            self._sensors.world.surroundings,
            period=1.0 / self.settings["rate"],
            gain=self.settings["gain"],
        )
        self._follower.set_speed_mask(self._masks.mask)
        self._path_stamps: dict[int, float] = {}
        self._moving = False
        # A base may still hold a command from before, so even a fresh start sends zeros.
        self._quiet_from = dict.fromkeys(self._outputs, now + _STOPPING_TIME)

    def _take_mask(self, mask: SpeedMask) -> None:
        self._follower.set_speed_mask(mask)

    def _tick(self) -> None:
        self._sensors.deliver()
        self._follow_new_paths()
        now = self._time.now()
        self._sensors.refresh(now)
        self._link.refresh(now)
        for index in self._outputs:
            if index in self._path_stamps:
                self._quiet_from[index] = now + _STOPPING_TIME
                if reason := self._reason_to_stop(index, now):
                    self._stop(index, *reason)
        commands = self._follower.command(now)
        self._moving, rows, due = bool(commands.any()), commands.tolist(), {}
        for index in self._outputs:
            if any(rows[index]):
                self._quiet_from[index] = now + _STOPPING_TIME
            if now < self._quiet_from[index]:
                due[index] = rows[index]
        self._send(due)
        self._report(now)

    def _send(self, commands: Mapping[int, Sequence[float]]) -> None:
        stamped, now = self.settings["stamped_cmd_vel"], self.get_clock().now().nanoseconds
        for index, command in commands.items():
            header = write_header(now, self._base_frames[index]) if stamped else b""
            self._outputs[index].publish(write_twist(command, header))

    def _reason_to_stop(self, index: int, now: float) -> tuple[str, str] | None:
        path_age, pose_age = now - self._path_stamps[index], now - self._team.stamps.item(index)
        timeout, refusal = self.settings["pose_timeout"], self._team.refusals[index]
        if self._ending:
            return "the node is ending", "it brakes along its path"
        if abs(path_age) > self.settings["path_timeout"]:
            age = f"stamped {path_age:.2f} s ago"
            return "its path is stale", f"{age}; is the planner running, {_CLOCK_HINT}"
        if math.isinf(pose_age):
            topic = pose_topic(self.scenario.agents[index])
            return "it has no pose", f"nothing usable came on {topic}"
        if 0 < timeout < pose_age:
            return "its pose is stale", f"stamped {pose_age:.2f} s ago"
        if refusal and not timeout:
            return "its newest pose is refused", refusal
        return None

    def _report(self, now: float) -> None:
        """Log what the brake check has to do without."""
        faults = self._team.faults(now, self.settings["pose_timeout"]) if self._moving else {}
        for index, refusal in enumerate(self._team.refusals):
            if refusal and index in self._outputs:
                self._warn(index, "refuses a pose", refusal)
            elif index in faults and index in self._path_stamps:
                self._warn(index, "may be anywhere along its path", faults[index])
            elif index in faults and index not in self._steerable:
                self._warn(index, "leads the team, and may be anywhere", faults[index])
        world = self._sensors.world
        inputs = [fault.message for fault in world.input_faults.values() if not fault.expected]
        for fault in filter(None, [*inputs, world.surroundings.source.fault]):
            self._warn(next(iter(self._outputs)), "cannot brake for all that is there", fault)

    def _announce(self) -> None:
        """Say where the robots stand that have no path, as their planner may be dead."""
        now, world = self._time.now(), self._sensors.world
        idle = {index for index in self._outputs if now >= self._quiet_from[index]}
        if not (idle and self._link.heard):
            return
        timeout, agents = self.settings["pose_timeout"], self.scenario.agents
        names = {agents[i].name for i in idle if not self._team.fault(i, now, timeout)}
        robots = announcements(self.scenario, world, now, None, None)
        if len(names) < len(agents):  # If all stand, so does a payload.
            robots = [robot for robot in robots if robot.name in names]
        self._link.publish(robots, other_teams.Kind.STANDING)

    def _on_teams(self, message: String) -> None:
        try:
            self._link.listen_to(other_teams.team_names(message.data.split()))
        except ScenarioError as error:
            self._warn(next(iter(self._outputs)), "keeps its list of teams", str(error))

    def _follow_new_paths(self) -> None:
        plans: dict[object, dict[int, bytes]] = {}
        for index, message in self._new_paths.items():
            plans.setdefault(plan_key(message), {})[index] = message
        self._new_paths.clear()
        self._time.now()  # A jump of the clock moves the epoch.
        for messages in plans.values():
            self._follow(messages)

    def _follow(self, messages: dict[int, bytes]) -> None:
        """Take these agents' paths together or, if that fails, one by one."""
        agents = list(messages)
        try:
            paths = read_paths(list(messages.values()))
            if paths.times.size and paths.frame.lstrip("/") != self.frame_id:
                raise ValueError(f"it is in frame {paths.frame!r}, not {self.frame_id!r}")
            self._follower.follow(agents, paths.times - self._time.epoch, paths.poses)
        except ValueError as error:
            if len(agents) == 1:
                self._stop(agents[0], "its path is refused", str(error))
            else:
                for index, message in messages.items():
                    self._follow({index: message})
            return
        if paths.times.size and self._time.started:
            self._path_stamps.update(dict.fromkeys(agents, paths.stamp - self._time.epoch))
        else:
            self._follower.brake(agents)
            for index in agents:
                self._path_stamps.pop(index, None)

    def _stop(self, index: int, cause: str, detail: str) -> None:
        self._follower.brake(index)
        self._path_stamps.pop(index, None)
        self._warn(index, f"stops because {cause}", detail)

    def _warn(self, index: int, what: str, detail: str) -> None:
        now = self.now()
        if abs(now - self._warned.get((index, what), -math.inf)) > _LOG_PERIOD:
            self._warned[index, what] = now
            self.get_logger().warning(f"{self.scenario.agents[index].name} {what}: {detail}")


def main(args: list[str] | None = None) -> int:
    """Run the node."""
    return run_node(FollowerNode, args)


if __name__ == "__main__":
    sys.exit(main())
