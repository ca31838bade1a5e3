"""A team and its task."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from . import limits, values
from .agent import Agent
from .errors import ScenarioError
from .formation import Formation, Positions
from .obstacles import Box, Circle, Obstacle, Polygon
from .occupancy import OccupancyMap
from .speed_zones import SpeedMask, SpeedZone
from .values import Point, Pose, instance_of, optional, positive
from .waypoints import checked_waypoints


@dataclass(frozen=True)
class GoalTolerance:
    """How near its goal an agent must end, in metres and radians."""

    position: float = 0.05
    yaw: float = 0.1

    def __post_init__(self) -> None:
        values.normalise(self, position=positive, yaw=positive)


@dataclass(frozen=True)
class SpeedField:
    """Multiplies speed limits by 1 + amplitude sin(wavenumber x) sin(wavenumber y)."""

    amplitude: float
    wavenumber: float

    def __post_init__(self) -> None:
        values.normalise(self, amplitude=values.number, wavenumber=values.number)
        if abs(self.amplitude) >= 1:
            reason = f"must lie between -1 and 1 to keep speeds above 0, not {self.amplitude:g}"
            raise ScenarioError(reason, "amplitude")


@dataclass(frozen=True)
class Weights:
    """The paper's w1 (`time`) and w2 (`formation`)."""

    time: float = 1.0
    formation: float = 1.0

    def __post_init__(self) -> None:
        values.normalise(self, time=positive, formation=values.not_negative)


@dataclass(frozen=True)
class Objective:
    """Which costs to minimise. The defaults are scale-free; the others are the paper's."""

    goal: str = "arrival"  # or gaussian
    formation: str = "shape"  # or distances, square

    def __post_init__(self) -> None:
        values.normalise(
            self,
            goal=lambda value: values.choice(value, ("arrival", "gaussian")),
            formation=lambda value: values.choice(value, ("shape", "distances", "square")),
        )


@dataclass(frozen=True)
class Scenario:
    """Everything that a plan depends on."""

    agents: tuple[Agent, ...]
    formation: Formation | None = None
    goal: Pose | None = None
    goal_tolerance: GoalTolerance = GoalTolerance()
    margin: float = 0.0
    obstacles: tuple[Obstacle, ...] = ()
    map: OccupancyMap | None = None
    bounds: tuple[float, float, float, float] | None = None
    speed_field: SpeedField | None = None
    weights: Weights = Weights()
    objective: Objective = Objective()
    horizon: float | None = None
    dt: float | None = None
    waypoints: tuple[Point, ...] = ()
    waypoint_radius: float | None = None
    preferred_clearance: float = 0.0
    speed_zones: tuple[SpeedZone, ...] = ()
    speed_mask: SpeedMask | None = None

    def __post_init__(self) -> None:
        values.normalise(self, **_CHECKS)
        if self.formation is not None:
            values.under("formation", self.formation.check_members, self.agents)
            if self.objective.formation == "square" and len(self.formation.slots) != 4:
                reason = f"a square needs 4 slots, not {len(self.formation.slots)}; use 'distances'"
                raise ScenarioError(reason, "objective", "formation")
        if self.waypoints and self.formation is None and len(self.agents) > 1:
            reason = "are for a formation or a lone agent; add a formation, or leave them out"
            raise ScenarioError(reason, "waypoints")
        if self.formation and self.formation.leader:
            self._check_led(self.formation)
        if self.horizon is not None and self.dt is not None:
            values.under("dt", self._check_steps, self.horizon / self.dt)

    def _check_led(self, formation: Formation) -> None:
        reason = f"cannot be given, as the members follow {formation.leader}; remove it"
        for key in ("goal", "waypoints"):
            if getattr(self, key):
                raise ScenarioError(reason, key)
        for index, agent in enumerate(self.agents):
            if agent.goal and agent.name in formation.slots:
                raise ScenarioError(reason, "agents", index, "goal")

    def _check_steps(self, steps: float) -> None:
        if steps < 1:
            raise ScenarioError("is longer than the horizon; shorten it, or leave both out")
        values.at_most(round(steps), limits.STEPS, "steps (horizon / dt)")
        values.at_most(round(steps) * len(self.agents), limits.AGENT_STEPS, "steps of all agents")

    @property
    def slots(self) -> Mapping[str, Point]:
        """The formation's. A lone agent is a formation of one."""
        if self.formation:
            return self.formation.slots
        return {self.agents[0].name: (0.0, 0.0)} if len(self.agents) == 1 else {}

    def goal_of(self, agent: Agent) -> Pose | Point | None:
        """The agent's own goal, or else its slot at the team's goal; without yaw if it is free."""
        goal, slot = agent.goal, self.slots.get(agent.name)
        if goal is None and self.goal is not None and slot is not None:
            x, y, yaw = self.goal
            cos, sin = math.cos(yaw), math.sin(yaw)
            goal = (x + cos * slot[0] - sin * slot[1], y + sin * slot[0] + cos * slot[1], yaw)
        return goal if goal is None or agent.turns else (goal[0], goal[1])

    @property
    def passing_radius(self) -> float:
        """`waypoint_radius`, or else the distance from the team's middle to its edge."""
        if self.waypoint_radius is not None:
            return self.waypoint_radius
        slots, middle = self.slots, self.formation.centre if self.formation else 0j
        members = [agent for agent in self.agents if agent.name in slots]
        edge = max((abs(complex(*slots[a.name]) - middle) + a.reach for a in members), default=0.0)
        return max(edge + self.margin, 2 * self.goal_tolerance.position)

    def team_frame(self, poses: Positions) -> Pose:
        """The pose of the slots' frame at the best fit, or a lone member's own."""
        slots = self.slots or {self.agents[0].name: (0.0, 0.0)}
        if self.formation and len(slots) > 1:
            return self.formation.fit(poses)
        ((name, (slot_x, slot_y)),) = slots.items()
        x, y, yaw = map(float, poses[name])
        return x - slot_x, y - slot_y, yaw

    def with_slots(self, slots: Mapping[str, Point]) -> Scenario:
        """The same with its slots dealt out as in `Plan.slots`, if there are any."""
        if not slots or self.formation is None:
            return self
        dealt = replace(self.formation, slots=slots, assignment="fixed", named=None)
        return replace(self, formation=dealt)

    def payload_scenario(self, *, centred: bool = False) -> Scenario | None:
        """The payload as the one agent of the same world.

        Its pose is that of the slots' frame or, if `centred`, of their centre.
        """
        if self.formation is None or self.formation.payload is None:
            return None
        centre = self.formation.centre if centred else 0j
        corners = tuple((x - centre.real, y - centre.imag) for x, y in self.formation.payload)
        free = limits.LARGEST  # Its carriers have the limits.
        payload = Agent(
            "payload", "omni", free, footprint=corners, max_turn_rate=free, max_accel=free
        )
        return Scenario((payload,), margin=self.margin, obstacles=self.obstacles, map=self.map)


def _items(value: Any, limit: int, what: str, *kinds: type) -> tuple[Any, ...]:
    items = values.sequence(value, f"a list of {what}")
    values.at_most(len(items), limit, what)
    for index, item in enumerate(items):
        if not isinstance(item, kinds):
            values.under(index, instance_of(*kinds), item)
    return tuple(items)


def _agents(value: Any) -> tuple[Agent, ...]:
    agents = _items(value, limits.AGENTS, "agents", Agent)
    if not agents:
        raise ScenarioError("is empty; list one agent or more")
    names = set()
    for index, agent in enumerate(agents):
        if agent.name in names:
            raise ScenarioError(f"two agents are named '{agent.name}'; rename one", index, "name")
        names.add(agent.name)
    return agents


def _bounds(value: Any) -> tuple[float, float, float, float]:
    form = "[xmin, ymin, xmax, ymax]"
    xmin, ymin, xmax, ymax = values.vector(value, form, 4)
    if xmin >= xmax or ymin >= ymax:
        raise ScenarioError(f"encloses nothing; the order is {form}")
    return xmin, ymin, xmax, ymax


_CHECKS: dict[str, values.Check] = {
    "agents": _agents,
    "formation": optional(instance_of(Formation)),
    "goal": optional(values.pose),
    "goal_tolerance": instance_of(GoalTolerance),
    "margin": values.not_negative,
    "obstacles": lambda value: _items(value, limits.OBSTACLES, "obstacles", Circle, Box, Polygon),
    "map": optional(instance_of(OccupancyMap)),
    "bounds": optional(_bounds),
    "speed_field": optional(instance_of(SpeedField)),
    "weights": instance_of(Weights),
    "objective": instance_of(Objective),
    "horizon": optional(positive),
    "dt": optional(positive),
    "waypoints": checked_waypoints,
    "waypoint_radius": optional(positive),
    "preferred_clearance": values.not_negative,
    "speed_zones": lambda value: _items(value, limits.SPEED_ZONES, "speed zones", SpeedZone),
    "speed_mask": optional(instance_of(SpeedMask)),
}
