"""A simulated robot base, which answers velocity commands late and inexactly, as real ones do."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import asdict, dataclass

from ..kinematics import STOP, Command, X, Y, advance
from ..problem.speed_map import field_speed_map, speed_factor
from ..scenario import Agent, Pose, ScenarioError, SpeedField
from .limits import limit_change, limit_speed
from .steering import SteeringServo

# The longest substeps, in s. A lag is integrated exactly, and needs them only to follow a curve.
# A servo is taken to hold its angle through each, so it leads by half of one.
_LAG_SUBSTEP = 0.05
_SERVO_SUBSTEP = 0.025
# A time below this many seconds is rounding error, and gets no substep of its own.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class BaseFlaws:
    """How a base falls short of its commands. The defaults are those of a perfect one."""

    #: Seconds before a command reaches the motors.
    command_delay: float = 0.0
    #: The time constant, in s, with which the velocity then approaches the command.
    motor_lag: float = 0.0
    #: The share of the commanded speed that the base makes.
    speed_gain: float = 1.0
    #: The share of the commanded turn rate: 0.65 to 0.75 for a skid-steer. Cars are exempt.
    turn_gain: float = 1.0
    #: How fast a car's steering angle can change, in rad/s. 0 means no limit.
    steering_rate: float = 0.0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not 0 <= value < math.inf:
                raise ScenarioError(f"must be a finite number, 0 or more, not {value!r}", name)


NO_FLAWS = BaseFlaws()
#: Those of a decent indoor robot. The demos run with them, so as not to flatter the follower.
DEMO_FLAWS = BaseFlaws(command_delay=0.06, motor_lag=0.12, turn_gain=0.85, steering_rate=3.0)


class SimulatedBase:
    """One agent, at rest at `pose` (by default its `start`, or else the origin).

    A command passes through the delay, the gains, the speed limits, the lag and the acceleration
    limits, in that order. A car with a `motor_lag` or a `steering_rate` steers to the commanded
    arc and turns as its real speed allows; one with neither takes the commanded turn rate.
    """

    def __init__(
        self,
        agent: Agent,
        flaws: BaseFlaws = NO_FLAWS,
        pose: Pose | None = None,
        speed_field: SpeedField | None = None,
    ) -> None:
        self.agent, self.flaws = agent, flaws
        self.pose: Pose = (agent.start or (0.0, 0.0, 0.0)) if pose is None else pose
        #: In the body frame.
        self.velocity = STOP
        #: The share of each command that is carried out. 0 is a jam or a power loss: the base
        #: then brakes at its `max_accel`, with no delay or lag.
        self.power = 1.0
        self._speed_map = field_speed_map(speed_field)
        # The commands on their way to the motors, oldest first, and for how long each will act.
        self._delayed = deque([(STOP, flaws.command_delay)] if flaws.command_delay else [])
        self._servo: SteeringServo | None = None
        self._substep = _LAG_SUBSTEP if flaws.motor_lag else math.inf
        if agent.min_turning_radius and (flaws.motor_lag or flaws.steering_rate):
            self._servo = SteeringServo(agent, flaws.steering_rate)
            self._substep = _SERVO_SUBSTEP

    def step(self, command: Command, duration: float) -> None:
        """Send `command`, and let `duration` seconds pass."""
        self._delayed.append((command, duration))
        remaining = duration
        while remaining > _ROUNDING and self._delayed:
            due, lasts = self._delayed.popleft()
            if lasts > remaining + _ROUNDING:
                self._delayed.appendleft((due, lasts - remaining))
                lasts = remaining
            substeps = max(math.ceil((lasts - _ROUNDING) / self._substep), 1)
            for _ in range(substeps):
                self._move(due, lasts / substeps)
            remaining -= lasts

    def _move(self, command: Command, duration: float) -> None:
        agent, before = self.agent, self.velocity
        factor = speed_factor(self._speed_map, self.pose[X], self.pose[Y])[0]
        target = limit_speed(agent, self._with_gains(command), factor)
        lag = self.flaws.motor_lag if self.power else 0.0
        reached, mean_share = _lag_response(lag, duration)
        after = limit_change(agent, _blend(before, target, reached), before, duration)
        if self._servo:
            self._servo.follow(command if self.power else STOP, duration)
            turn = self._servo.turn_rate(after.forward)
            steered = Command(after.forward, 0.0, limit_speed(agent, Command(turn=turn)).turn)
            after = limit_change(agent, steered, before, duration)
        self.pose = advance(self.pose, _blend(before, after, mean_share), duration)
        self.velocity = after

    def _with_gains(self, command: Command) -> Command:
        speed = self.power * self.flaws.speed_gain
        # A car's wheels set its arc, so its turn rate goes with its speed.
        turn = speed if self.agent.min_turning_radius else self.power * self.flaws.turn_gain
        return Command(command.forward * speed, command.left * speed, command.turn * turn)


def _lag_response(lag: float, duration: float) -> tuple[float, float]:
    """The share of a step that a first-order lag makes, and the mean share of that change."""
    if not lag:
        return 1.0, 1.0
    reached = -math.expm1(-duration / lag)
    return reached, 1.0 / reached - lag / duration


def _blend(start: Command, end: Command, share: float) -> Command:
    if share == 1.0:
        return end
    return Command(
        start.forward + share * (end.forward - start.forward),
        start.left + share * (end.left - start.left),
        start.turn + share * (end.turn - start.turn),
    )
