"""Why there is no plan, as values, and the one place where they are put into words."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..plan import Status
from ..scenario import Point
from ..validation.faults import Body, BodyKind, BodyNames, Clearance, Fault, place


class Failure(Exception):
    """Ends a call with `status` and no paths."""

    status: Status

    def describe(self, names: BodyNames) -> str:
        """The plan's message."""
        raise NotImplementedError


@dataclass(eq=False)
class StartOverlaps(Failure):
    """Two bodies overlap too deeply to be led apart."""

    clearance: Clearance
    status = Status.START_BLOCKED

    def describe(self, names: BodyNames) -> str:
        pair, depth = self.clearance.describe(names), -self.clearance.gap
        return f"at the start, {pair} overlap by {depth:.3g} m, which is too deep to leave"


@dataclass(eq=False)
class StartOutOfShape(Failure):
    """A member starts `error` m from its slot, which is over `max_error`."""

    error: float
    max_error: float
    status = Status.START_BLOCKED

    def describe(self, names: BodyNames) -> str:
        return (
            f"at the start, a member is {self.error:.3g} m from its slot, "
            f"and max_error is {self.max_error:g} m"
        )


@dataclass(eq=False)
class WaypointBlocked(Failure):
    """No place within `radius` m of a waypoint has room. `blocker` is None for the bounds."""

    number: int
    waypoint: Point
    radius: float
    blocker: Body | None
    status = Status.GOAL_BLOCKED

    def describe(self, names: BodyNames) -> str:
        cause = f"blocked by {names.of(self.blocker)}" if self.blocker else "out of bounds"
        return (
            f"waypoint {names.first_waypoint + self.number} at {place(self.waypoint)} is {cause}, "
            f"with no room within {self.radius:.3g} m of it"
        )


@dataclass(eq=False)
class GoalOutOfBounds(Failure):
    """An agent's goal is `distance` m outside the bounds."""

    agent: int
    distance: float
    status = Status.GOAL_BLOCKED

    def describe(self, names: BodyNames) -> str:
        return f"the goal of {names.agent(self.agent)} is {self.distance:.3g} m out of bounds"


@dataclass(eq=False)
class GoalOverlaps(Failure):
    """Two bodies would overlap at the goal."""

    clearance: Clearance
    status = Status.GOAL_BLOCKED

    def describe(self, names: BodyNames) -> str:
        depth = -self.clearance.gap
        by = f" by {depth:.3g} m" if depth < math.inf else ""
        return f"at the goal, {self.clearance.describe(names)} overlap{by}"


@dataclass(eq=False)
class GoalLacksMargin(Failure):
    """Two bodies cannot keep the margin anywhere within the goal's tolerance."""

    clearance: Clearance
    margin: float
    status = Status.GOAL_BLOCKED

    def describe(self, names: BodyNames) -> str:
        pair, gap = self.clearance.describe(names), self.clearance.gap
        return f"at the goal, {pair} are {gap:.3g} m apart, and the margin is {self.margin:g} m"


@dataclass(eq=False)
class NoRoute(Failure):
    """The still obstacles provably cut an agent off from its goal. None is the payload."""

    agent: int | None
    status = Status.NO_ROUTE

    def describe(self, names: BodyNames) -> str:
        name = names.of(Body(BodyKind.PAYLOAD)) if self.agent is None else names.agent(self.agent)
        return f"the still obstacles leave {name} no way to its goal with room for the margin"


@dataclass(eq=False)
class MustCollide(Failure):
    """An agent provably hits a moving obstacle if it is `run_down`, or else a still one."""

    agent: int
    run_down: bool
    status = Status.NO_ROUTE

    def describe(self, names: BodyNames) -> str:
        name = names.agent(self.agent)
        if self.run_down:
            return f"{name} cannot get out of the way of the moving obstacles in time"
        return f"{name} cannot reverse, and is too near what lies ahead to turn away from it"


@dataclass(frozen=True)
class TooFast:
    """An agent at `speed` m/s has less room than its `stopping_distance` in m."""

    agent: int
    speed: float
    stopping_distance: float


@dataclass(eq=False)
class NotFound(Failure):
    """The starts ran out, or else the `time_limit` did. The rest is what last went wrong."""

    time_limit: float | None
    too_fast: TooFast | None
    fault: Fault | None
    stuck: int | None  # an agent for which the search found no way

    def __post_init__(self) -> None:
        self.status = Status.NOT_CONVERGED if self.time_limit is None else Status.TIMEOUT

    def describe(self, names: BodyNames) -> str:
        words = "no start led to a safe plan"
        if self.time_limit is not None:
            words = f"no plan was found in {self.time_limit:g} s"
        if fast := self.too_fast:
            words += (
                f": {names.agent(fast.agent)} is too fast, as at {fast.speed:.3g} m/s "
                f"it needs {fast.stopping_distance:.3g} m to stop and has less room than that"
            )
        if self.fault:
            return f"{words}; in the last try, {self.fault.describe(names)}"
        if self.stuck is not None:
            return (
                f"{words}; in the last try, the search found no way for {names.agent(self.stuck)}"
            )
        return words
