"""What the validation finds, as values, and the one place where they are put into words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from typing import NamedTuple

from ..scenario import Agent, Obstacle, Point, Scenario

#: A gap of fewer metres than this is a hit.
_TOUCHING = 1e-7


class BodyKind(Enum):
    """The things that can collide."""

    AGENT = auto()
    OBSTACLE = auto()
    MAP = auto()
    PAYLOAD = auto()


class Body(NamedTuple):
    """An agent or an obstacle, by its place in the scenario's list; or the map or the payload."""

    kind: BodyKind
    number: int = 0


def body_in_row(row: int, agents: int, obstacles: int) -> Body:
    """The body in a row of a collision scene, which lists agents, then obstacles, then the map."""
    if row < agents:
        return Body(BodyKind.AGENT, row)
    return Body(BodyKind.OBSTACLE, row - agents) if row < agents + obstacles else Body(BodyKind.MAP)


class BodyNames(NamedTuple):
    """What to call a scenario's bodies. An obstacle with no name of its own goes by its number."""

    agents: Sequence[Agent]
    obstacles: Sequence[Obstacle]
    obstacle_names: Sequence[str] = ()
    first_waypoint: int = 0  # the number of the scenario's first, in a longer route

    @classmethod
    def of_scenario(cls, scenario: Scenario) -> BodyNames:
        """The names that a scenario gives by itself."""
        return cls(scenario.agents, scenario.obstacles)

    def agent(self, number: int) -> str:
        """An agent's name."""
        return self.agents[number].name

    def of(self, body: Body) -> str:
        """Any body's name."""
        if body.kind is BodyKind.AGENT:
            return self.agent(body.number)
        if body.kind is BodyKind.MAP:
            return "a blocked cell of the map"
        if body.kind is BodyKind.PAYLOAD:
            return "the payload"
        named = body.number < len(self.obstacle_names)
        name = self.obstacle_names[body.number] if named else f"obstacle {body.number}"
        return f"{name} ({type(self.obstacles[body.number]).__name__.lower()})"


class Clearance(NamedTuple):
    """The least signed gap at some poses, in m, and the two bodies that have it, if any do."""

    gap: float
    bodies: tuple[Body, ...] = ()

    @property
    def agents(self) -> list[int]:
        """The numbers of those that are agents."""
        return [body.number for body in self.bodies if body.kind is BodyKind.AGENT]

    def describe(self, names: BodyNames) -> str:
        """The two, in words."""
        return " and ".join(map(names.of, self.bodies)) or "nothing to collide with"


class Violation(IntEnum):
    """The ways in which one path can be wrong. Kernels return these."""

    NONE = auto()
    NOT_FINITE = auto()
    TIME_ORDER = auto()
    SPEED = auto()
    REVERSE = auto()
    SLIP = auto()
    TURN_RATE = auto()
    STEP_TURN = auto()
    TURNING_RADIUS = auto()
    ACCEL = auto()
    TURN_ACCEL = auto()
    BOUNDS = auto()
    GOAL_POSITION = auto()
    GOAL_YAW = auto()
    SLOT_ERROR = auto()
    ZONE_SPEED = auto()


_OVER = "at t={time:.6g} s, over its limit of {limit:.6g}"
_WORDS = {
    Violation.NOT_FINITE: "{name} has a pose or velocity that is not finite at t={time:.6g} s",
    Violation.TIME_ORDER: "times must rise, but {value:.6g} follows {time:.6g}",
    Violation.SPEED: "{name} has a speed of {value:.6g} m/s " + _OVER,
    Violation.ZONE_SPEED: "{name} has a speed of {value:.6g} m/s in a speed zone " + _OVER,
    Violation.REVERSE: "{name} reverses at {value:.6g} m/s " + _OVER,
    Violation.SLIP: "{name} slips sideways at {value:.6g} m/s " + _OVER,
    Violation.TURN_RATE: "{name} has a turn rate of {value:.6g} rad/s " + _OVER,
    Violation.STEP_TURN: "{name} turns {value:.6g} rad in one step " + _OVER,
    Violation.TURNING_RADIUS: "{name} has a turning radius of {value:.6g} m at t={time:.6g} s, "
    "under its limit of {limit:.6g}",
    Violation.ACCEL: "{name} has an acceleration of {value:.6g} m/s^2 " + _OVER,
    Violation.TURN_ACCEL: "{name} has a turn acceleration of {value:.6g} rad/s^2 " + _OVER,
    Violation.BOUNDS: "{name} is {value:.6g} m out of bounds " + _OVER,
    Violation.GOAL_POSITION: "{name} ends {value:.6g} m from its goal " + _OVER,
    Violation.GOAL_YAW: "{name} ends {value:.6g} rad from its goal yaw " + _OVER,
    Violation.SLOT_ERROR: "{name} is {value:.6g} m from its slot " + _OVER,
}


@dataclass(frozen=True)
class LimitFault:
    """One agent's path passes a limit: it has `value` at `time`."""

    violation: Violation
    agent: int
    time: float
    value: float
    limit: float

    def describe(self, names: BodyNames) -> str:
        """The fault in words."""
        figures = {"time": self.time, "value": self.value, "limit": self.limit}
        return _WORDS[self.violation].format(name=names.agent(self.agent), **figures)


@dataclass(frozen=True)
class GapFault:
    """An agent and another body are `gap` apart at `time`, and must be over `required` apart."""

    agent: Body
    other: Body
    time: float
    gap: float
    required: float

    def describe(self, names: BodyNames) -> str:
        """The fault in words."""
        verb = "comes too near" if self.gap > _TOUCHING else "hits"
        return (
            f"{names.of(self.agent)} {verb} {names.of(self.other)} at t={self.time:.6g} s: "
            f"the gap is {self.gap:.6g} m and must be over {self.required:.6g} m"
        )


@dataclass(frozen=True)
class ShapeFault:
    """An array has the wrong shape. With no `expected` one, it is the times, and too short."""

    array: str
    shape: tuple[int, ...]
    expected: tuple[int, ...] | None = None

    def describe(self, names: BodyNames) -> str:
        """The fault in words."""
        if self.expected is None:
            return "a plan needs a list of two or more times"
        return f"{self.array} have the shape {self.shape}, not {self.expected}"


@dataclass(frozen=True)
class WaypointFault:
    """The team does not come within `radius` m of a waypoint in its turn."""

    waypoint: Point
    radius: float

    def describe(self, names: BodyNames) -> str:
        """The fault in words."""
        return (
            f"the team does not pass within {self.radius:.6g} m "
            f"of the waypoint at {place(self.waypoint)} in its turn"
        )


def place(point: Point) -> str:
    """A point in words."""
    return f"[{point[0]:.10g}, {point[1]:.10g}]"


Fault = LimitFault | GapFault | ShapeFault | WaypointFault
