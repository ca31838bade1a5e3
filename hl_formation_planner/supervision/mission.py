"""What the team has been asked to do: its goals, route, members, formation and weights."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..control.headway import carrying_berth, carrying_speed
from ..error_budget import planned_max_error, planned_waypoint_radius
from ..kinematics import padded
from ..planning.assignment import deal_slots
from ..scenario import (
    Agent,
    Formation,
    GoalTolerance,
    Point,
    Pose,
    Scenario,
    ScenarioError,
    SpeedMask,
    Weights,
    values,
)
from ..scenario.formation import SHAPES
from ..scenario.waypoints import count_passed

# In m, for a named shape of a team whose file has no formation to take a spacing from.
_USUAL_SPACING = 1.0


class Mission:
    """The file's scenario as goals and parameters change it, with the limits to plan for.

    `reserve` is the share of each limit that is left to the followers. They also get half of the
    goal tolerance, and their parts of `max_error` and the waypoints' radius. A change that is
    refused raises `ScenarioError`, and leaves all as it was.
    """

    task: Scenario

    def __init__(self, scenario: Scenario, reserve: float) -> None:
        formation, tolerance = scenario.formation, scenario.goal_tolerance
        top_speeds = dict.fromkeys(scenario.slots, carrying_speed(scenario))
        if formation:
            formation = replace(formation, max_error=planned_max_error(scenario))
        # The file's, that of the whole team now, and that of those who are present, not yet dealt.
        self._file_formation = self._formation = self._offered = formation
        self._names = [agent.name for agent in scenario.agents]
        self._leads = np.array(
            [bool(formation and formation.leader == name) for name in self._names]
        )
        self._following = bool(self._leads.any())
        #: Which agents are on the team.
        self.present = np.ones(len(self._names), bool)
        #: How often the goals have been dropped.
        self.cancellations = 0
        #: How often goals have been given, the same ones again included.
        self.requests = 0
        #: How many waypoints of the newest route have been dropped from the task.
        self.waypoints_passed = 0
        self._share = share = 1 - reserve
        self._set(
            replace(
                scenario,
                agents=tuple(
                    _derated(agent, share, top_speeds.get(agent.name, math.inf))
                    for agent in scenario.agents
                ),
                formation=formation,
                goal_tolerance=GoalTolerance(tolerance.position / 2, tolerance.yaw / 2),
                waypoint_radius=planned_waypoint_radius(scenario),
                preferred_clearance=carrying_berth(scenario),
                obstacles=(),
                horizon=None,  # goals and starts change, so the planner has to choose
                dt=None,
                speed_zones=tuple(
                    replace(zone, max_speed=share * zone.max_speed) for zone in scenario.speed_zones
                ),
            )
        )
        self.set_speed_mask(scenario.speed_mask)

    @property
    def active(self) -> bool:
        """Whether any agent has a goal, or a leader to follow."""
        return self._following or not np.isnan(self.goals).all()

    @property
    def trip(self) -> tuple[int, bytes, bytes]:
        """A value that changes whenever the team is sent somewhere else."""
        return self.cancellations, self.goals.tobytes(), self.present.tobytes()

    @property
    def driven(self) -> Array:
        """Which agents get paths and commands."""
        return self.present & ~self._leads

    def set_goal(self, goal: Pose, waypoints: Sequence[Point] = ()) -> None:
        """Send the formation through `waypoints` to `goal`. Agents without a slot keep their goals.

        A team that has a leader only takes up following it again.
        """
        agents, formation = self.task.agents, self._formation
        if formation is None and len(agents) > 1:
            raise ScenarioError("the team has no formation; set formation.shape or use agent_goals")
        if self._leads.any():
            self._following = True
        else:
            members = formation.slots if formation else {agents[0].name}
            agents = tuple(replace(a, goal=None) if a.name in members else a for a in agents)
            self._set(replace(self.task, agents=agents, goal=goal, waypoints=tuple(waypoints)))
        self.requests, self.waypoints_passed = self.requests + 1, 0

    def set_goals(self, goals: Sequence[Pose | None]) -> None:
        """Give each agent its own goal, in the file's order."""
        agents = self.task.agents
        if len(goals) != len(agents):
            raise ScenarioError(f"it has {len(goals)} poses for {len(agents)} agents")
        if any(goals) and self._formation and (self._formation.rigid or self._leads.any()):
            raise ScenarioError("a team that carries something or has a leader cannot split up")
        agents = tuple(replace(a, goal=goal) for a, goal in zip(agents, goals, strict=True))
        self._set(replace(self.task, agents=agents, goal=None, waypoints=()))
        self.requests, self.waypoints_passed = self.requests + 1, 0

    def cancel(self) -> None:
        """Drop every goal, and stop following."""
        self.set_goals([None] * len(self.task.agents))
        self.cancellations, self._following = self.cancellations + 1, False

    def configure(self, shape: str, spacing: float | None, weights: Weights) -> None:
        """Take a named shape or, with none, the file's slots. A `spacing` of None is the file's."""
        self._reform(self._shaped(shape, spacing), self.present, weights)

    def set_members(self, names: Collection[str]) -> None:
        """Take these agents on the team, and the others off it."""
        for name in names:
            if name not in self._names:
                hint = values.suggestion(name, self._names)
                raise ScenarioError(f"{values.shown(name)} names no agent; {hint}")
        present = np.array([name in names for name in self._names])
        if (self._leads & ~present).any():
            raise ScenarioError(f"{self._names[self._leads.argmax()]} leads, and must stay on it")
        if not present.any():
            raise ScenarioError("the team needs an agent; cancel the goal to stop them all")
        self._reform(self._formation, present, self.task.weights)

    def set_speed_mask(self, mask: SpeedMask | None) -> None:
        """Plan for this mask. One in percent needs no reserve, as `max_speed` has it already."""
        if mask is not None and mask.type == "absolute":
            share = self._share
            mask = replace(mask, base=share * mask.base, multiplier=share * mask.multiplier)
        self.task = replace(self.task, speed_mask=mask)

    def deal_slots(self, poses: Array) -> None:
        """Deal out the slots to agents at these poses, if they are still to be dealt."""
        if slots := deal_slots(self.task, poses):
            self._set(self.task.with_slots(slots))

    def pass_waypoints(self, paths: Array) -> None:
        """Drop the waypoints that are passed on these paths, (agents, times, 3)."""
        task = self.task
        frames = (
            task.team_frame(dict(zip(self._names, at, strict=True))) for at in paths.swapaxes(0, 1)
        )
        origins = np.array([complex(x, y) for x, y, _ in frames])
        if passed := count_passed(origins, task.waypoints, task.passing_radius):
            self.task = replace(task, waypoints=task.waypoints[passed:])
            self.waypoints_passed += passed

    def _shaped(self, shape: str, spacing: float | None) -> Formation | None:
        """The whole team's formation in this shape. The file's own keep their proportions."""
        base = self._file_formation
        usual = base.spacing if base and math.isfinite(base.spacing) else None
        custom = (base and base.shapes) or {}
        if shape and (shape := values.choice(shape, (*SHAPES, *custom))) in SHAPES:
            members = base.slots if base else self._names
            named = Formation.from_shape(shape, spacing or usual or _USUAL_SPACING, members)
            return replace(base, slots=named.slots, named=named.named) if base else named
        if base is None:
            return None
        scale = spacing / usual if spacing and usual else 1.0
        if shape:
            return replace(base, slots=_scaled(custom[shape], scale), named=None)
        named_anew = base.named and base.named._replace(spacing=scale * base.named.spacing)
        return replace(base, slots=_scaled(base.slots, scale), named=named_anew)

    def _reform(self, formation: Formation | None, present: Array, weights: Weights) -> None:
        task, offered = replace(self.task, weights=weights), None
        if formation:
            formation.check_members(task.agents)
            names = [name for name, here in zip(self._names, present, strict=True) if here]
            if formation.rigid and (
                formation != self._formation or set(formation.slots) - set(names)
            ):
                raise ScenarioError("a team that carries something keeps its shape and its members")
            if (offered := formation.among(names)) is None:
                raise ScenarioError(
                    "the formation needs a member; cancel the goal to stop them all"
                )
        if offered is None and task.goal is not None and len(task.agents) > 1:
            # The team's goal places nobody without a formation, so each keeps the goal it had.
            agents = tuple(replace(a, goal=task.goal_of(a)) for a in task.agents)
            task = replace(task, agents=agents, goal=None, waypoints=())
        if offered != self._offered:  # Otherwise the deal stands.
            task = replace(task, formation=offered)
        self._formation, self._offered, self.present[:] = formation, offered, present
        self._set(task)

    def _set(self, task: Scenario) -> None:
        self.task = task
        goals = (padded(task.goal_of(agent), math.nan) for agent in task.agents)
        #: Each agent's (x, y, yaw), with NaN for what is left free.
        self.goals: Array = np.where(self.present[:, None], np.array(list(goals)), math.nan)


def _scaled(slots: Mapping[str, Point], scale: float) -> dict[str, Point]:
    return {name: (scale * x, scale * y) for name, (x, y) in slots.items()}


def _derated(agent: Agent, share: float, top_speed: float) -> Agent:
    names = ("max_speed", "max_reverse_speed", "max_turn_rate", "max_accel", "max_turn_accel")
    limits = {name: share * limit for name in names if (limit := getattr(agent, name))}
    for name in limits.keys() & {"max_speed", "max_reverse_speed"}:
        limits[name] = min(limits[name], top_speed)
    if agent.min_turning_radius:
        limits["min_turning_radius"] = agent.min_turning_radius / share
    return replace(agent, start=None, **limits)
