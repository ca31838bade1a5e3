"""The node round a simulated world: commands in, sensors and the clock out."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import partial
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Path
from rclpy.clock import Clock, ClockType
from rosgraph_msgs.msg import Clock as ClockMessage

from ...estimation.scan import Scan
from ...kinematics import STOP
from ...scenario import Obstacle, Scenario, ScenarioError
from ...simulation.laser import simulated_scan
from ...simulation.world import World
from ..convert import steerable, to_stamp
from ..runtime import LATCHED, RELIABLE, TeamNode
from ..settings import Setting
from ..wire.paths import read_path
from ..wire.twists import read_twist
from . import sensors

SETTINGS = (
    Setting("rate", 20.0, "Steps and poses per second.", (1.0, 1000.0)),
    Setting("stamped_cmd_vel", False, "Take TwistStamped instead of Twist."),
    Setting("command_timeout", 0.5, "An agent brakes after this silence, in s.", (0.01, 3600.0)),
    Setting("fast_forward", False, "With `use_sim_time`, skip the time in which no node works."),
    Setting("replan_rate", 10.0, "The planner's, which `fast_forward` waits for.", (0.01, 1000.0)),
    Setting(
        "patience",
        0.0,
        "How long a late step of `fast_forward` waits, in s. It hides that much latency.",
        (0.0, 60.0),
    ),
    *sensors.SETTINGS,
)

# ROS reads time 0 as "no time yet".
_FIRST_TIME = 1.0
# After a longer gap than this many seconds, as from a suspended computer, nothing is made up.
_CATCH_UP = 1.0


class SimulatorBase(TeamNode):
    """Steps a `World` in real time. Under `use_sim_time` it is the source of /clock.

    With `fast_forward`, a step ends as soon as every command and plan that is due has come.
    Without `patience` it ends in real time otherwise, so a node's latency counts in full.
    """

    world: World

    def __init__(self, name: str, table: Iterable[Setting] = ()) -> None:
        super().__init__(name, (*SETTINGS, *table))
        self.period: float = 1.0 / self.settings["rate"]
        self._clock_publisher = None
        if self.get_parameter("use_sim_time").value:
            self._clock_publisher = self.create_publisher(ClockMessage, "/clock", RELIABLE)
        elif self.settings["fast_forward"]:
            raise ScenarioError("parameter fast_forward needs use_sim_time:=true on every node")
        #: The time of the world's present state.
        self.time = _FIRST_TIME if self._clock_publisher else self.now()
        self.sensors = sensors.SimulatedSensors(self, self.scan)
        self.load(self.scenario)

        kind = TwistStamped if self.settings["stamped_cmd_vel"] else Twist
        # Only `fast_forward` acts on a command at once. Otherwise it can wait for the next step.
        fast = self.settings["fast_forward"]
        subscribe: Any = self.create_subscription if fast else self.subscribe_polled
        for index, agent in enumerate(self.scenario.agents):
            take = partial(self._on_command, index)
            subscribe(kind, f"{agent.name}/cmd_vel", take, RELIABLE, raw=True)
        # The last agent's path is the last of each plan to be published.
        for last in list(steerable(self.scenario).values())[-1:]:
            self.create_subscription(Path, f"{last.name}/path", self._on_path, LATCHED, raw=True)
        self._plan_start = self._plan_due = -math.inf
        self._driving, self._waited = False, 0.0
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = self.create_timer(self.period, self._tick, clock=steady)

    def make_world(self) -> World:
        """The world of `self.scenario`, with steps of `self.period`."""
        raise NotImplementedError

    def move_obstacles(self) -> tuple[Obstacle, ...]:
        """The obstacles at the end of this step. Called once for each step."""
        return tuple(obstacle.at(self.obstacle_time) for obstacle in self.scenario.obstacles)

    def scan(self, index: int) -> Scan:
        """What an agent's laser measures now."""
        return simulated_scan(self.scenario, index, self.world.poses, self.obstacles)

    def load(self, scenario: Scenario) -> None:
        """Put the same team at the start of `scenario`. The clock runs on."""
        self.scenario = scenario
        self.world = self.make_world()
        #: Obstacles wait for the first path or motion, however long the planner takes to start.
        self.started = False
        self.obstacle_time = 0.0
        #: Where the obstacles truly are.
        self.obstacles = scenario.obstacles
        self._commands = [(-math.inf, STOP)] * len(scenario.agents)
        self._commands_due: set[int] = set()

    def step(self) -> None:
        """Advance the world by one period, and publish it."""
        self.deliver()
        oldest = self.time - self.settings["command_timeout"]
        self._commands_due = {i for i, (time, _) in enumerate(self._commands) if time == self.time}
        self.time += self.period
        self._waited = 0.0
        self.obstacle_time += self.period * self.started
        commands = [command if time > oldest else STOP for time, command in self._commands]
        self.obstacles = self.move_obstacles()
        self.world.step(commands, self.obstacles)
        self.sensors.observe(self.time, self.world, self.obstacles)
        if self._clock_publisher:
            self._clock_publisher.publish(ClockMessage(clock=to_stamp(self.time)))

    def _tick(self) -> None:
        if self._clock_publisher:
            patient = self._driving and self.settings["fast_forward"]
            if patient and self._waited < self.settings["patience"]:
                self._waited += self.period
            else:
                self._driving &= not self._waited  # the planner may be gone
                self.step()
            return
        now = self.now()
        if abs(now - self.time) > _CATCH_UP + self.period:
            self.time = now - self.period
        for _ in range(round((now - self.time) / self.period)):
            self.step()

    def _on_command(self, index: int, message: bytes) -> None:
        try:
            command = read_twist(message, self.settings["stamped_cmd_vel"])
            if not all(map(math.isfinite, command)):
                raise ValueError("it is not finite")
        except ValueError as error:
            name = self.scenario.agents[index].name
            text = f"{name} stops because its command is refused: {error}"
            self.get_logger().warning(text, throttle_duration_sec=5.0)
            command = STOP
        self.started |= command != STOP
        self._commands[index] = (self.time, command)
        self._commands_due.discard(index)
        self._skip_idle_time()

    def _on_path(self, message: bytes) -> None:
        self.started = True
        try:
            path = read_path(message)
        except ValueError:
            return  # the follower reports it
        # While a slow solve runs, the planner repeats its last plan or its stop. That is no answer.
        self._driving = bool(path.times.size)
        if self._driving and path.times[0] != self._plan_start:
            self._plan_start, rate = path.times[0], self.settings["replan_rate"]
            self._plan_due = (math.floor((path.stamp + self.period / 2) * rate) + 1) / rate
            self._skip_idle_time()

    def _skip_idle_time(self) -> None:
        idle = not self._commands_due and self.time + self.period / 2 < self._plan_due
        if idle and self.settings["fast_forward"]:
            self._timer.reset()
            self.step()
