"""A scenario in its own units, kept up to date as its parts change."""

from __future__ import annotations

import math
from collections.abc import Callable
from statistics import median

import numpy as np

from ..scenario import Scenario
from ..scenario.recovery import recovery_time
from .distance_field import field_of
from .pieces import pieces_of
from .robots import inscribed_disc, robots_of
from .targets import choose_targets, nudge_goals
from .types import Array, Problem, TeamRules
from .units import Units

_FAR = 1e12  # stands for an absent bound


class Task:
    """A scenario, its `units`, its `problem`, and its `goals` as an (agents, 3) array."""

    def __init__(self, scenario: Scenario, poses: Array) -> None:
        self.scenario = scenario
        #: The paper's goal cost is solved as it stands: no extra terms, and to more figures.
        self.papers_objective = scenario.objective.goal == "gaussian"
        self.units = units = _choose_units(scenario, poses)
        robots, self._outlines = robots_of(scenario.agents, units)
        empty = field_of(None, units)
        self.problem = Problem(robots, robots, self._outlines, empty, _rules(scenario, units))
        self._places = units.inward(poses)
        self._eased: Array | None = None
        self._roomy = False
        self._read_obstacles()
        self._read_map()
        self._read_formation()
        self._read_goals()

    def update(self, scenario: Scenario, poses: Array) -> None:
        """Take in a scenario whose obstacles, map, formation, goals or weights differ."""
        old, self.scenario, self._eased = self.scenario, scenario, None
        if scenario.obstacles is not old.obstacles:
            self._read_obstacles()
        if scenario.map is not old.map:
            self._read_map()
        if not same_goals(scenario, old):
            self._places = self.units.inward(poses)
            self._read_formation()
            self._read_goals()

    def checkpoint(self) -> Callable[[], None]:
        """A function that undoes every `update` and `begin` from now on.

        It does so in place, because descents refer to this task.
        """
        attributes, robots = vars(self).copy(), self.problem.robots.tobytes()

        def restore() -> None:
            vars(self).update(attributes)
            self.problem.robots[:] = np.frombuffer(robots, self.problem.robots.dtype)

        return restore

    def begin(self, poses: Array, velocities: Array) -> None:
        """Take in the team's present state, in the problem's units."""
        robots = self.problem.robots
        if self._eased is None:
            self._eased = self.goals.copy()
            self._eased[:, 2] = np.where(robots["has_goal_yaw"], self.goals[:, 2], poses[:, 2])
            self._roomy = nudge_goals(self.problem, self.goals, self._eased)
        share = 0.9 if self.papers_objective else 0.6
        choose_targets(self.problem, self._eased, self.has_goal, poses, velocities, share)

    @property
    def goals_surely_free(self) -> bool:
        """Whether `begin` found room at every goal. It cannot see into a concave polygon."""
        pieces, rules = self.problem.pieces, self.problem.rules
        if self._eased is None or (pieces["last"] - pieces["first"] == 2).any():
            return False
        return self._roomy and not self.scenario.map and rules.x_max - rules.x_min >= _FAR

    def _read_obstacles(self) -> None:
        pieces, corners = pieces_of(self.scenario.obstacles, self.units, len(self._outlines))
        vertices = np.concatenate((self._outlines, corners))
        self.problem = self.problem._replace(pieces=pieces, vertices=vertices)

    def _read_map(self) -> None:
        field = field_of(self.scenario.map, self.units)
        self.problem = self.problem._replace(field=field)
        if self.scenario.map is None:
            return
        robots, margin = self.problem.robots, self.problem.rules.margin
        # The field is looked up at points and interpolated, so a blocked cell's corner may lie
        # between them. Growing the body by this much makes up for it.
        spacing = np.maximum(
            0.5 * field.cell, np.maximum(0.2 * robots["radius"], 0.03 * robots["reach"])
        )
        missed = (field.cell**2 + spacing**2 * (1 + (robots["reach"] > robots["radius"]))) / 4
        robots["field_radius"] = np.sqrt((robots["radius"] + margin) ** 2 + missed) - margin

    def _read_formation(self) -> None:
        robots, formation = self.problem.robots, self.scenario.formation
        slots = formation.slots if formation and len(formation.slots) > 1 else {}
        robots["member"] = [agent.name in slots for agent in self.scenario.agents]
        index = {agent.name: k for k, agent in enumerate(self.scenario.agents)}
        self.members = np.array([index[name] for name in slots], np.int64)
        self.spacing = 1.0
        if formation and slots:
            points = np.array(list(slots.values()))
            points = (points - points.mean(axis=0)) / self.units.length
            robots["slot_x"][self.members], robots["slot_y"][self.members] = points.T
            self.spacing = formation.spacing / self.units.length

    def _read_goals(self) -> None:
        """An agent without a goal is to hold the place that it has now."""
        goals = [self.scenario.goal_of(agent) for agent in self.scenario.agents]
        self.has_goal = np.array([goal is not None for goal in goals])
        given = self.units.inward(np.array([(*(goal or (0, 0)), 0.0)[:3] for goal in goals]))
        self.goals = np.where(self.has_goal[:, None], given, self._places)
        robots = self.problem.robots
        robots["goal_x"], robots["goal_y"], robots["goal_yaw"] = self.goals.T
        robots["has_goal_yaw"] = [goal is not None and len(goal) == 3 for goal in goals]
        self.misfit = 0.0
        if len(self.members):
            self.misfit = fit_shape(robots[self.members], self.goals[self.members])[1]


def same_goals(a: Scenario, b: Scenario) -> bool:
    """Whether two scenarios of one team have the same goals and formation."""
    return a.goal == b.goal and a.formation == b.formation and a.agents == b.agents


def fit_shape(members: Array, poses: Array) -> tuple[Array, float]:
    """The pose of the slots that best fits the members' positions, and the RMS error left."""
    slots = members["slot_x"] + 1j * members["slot_y"]
    points = poses[:, 0] + 1j * poses[:, 1]
    centre = points.mean()
    yaw = np.angle(np.vdot(slots, points - centre))
    error = np.sqrt(np.mean(np.abs(points - centre - np.exp(1j * yaw) * slots) ** 2))
    return np.array((centre.real, centre.imag, yaw)), float(error)


def _choose_units(scenario: Scenario, poses: Array) -> Units:
    agents = scenario.agents
    length = median(inscribed_disc(agent)[0] for agent in agents) + scenario.margin
    # Points, and bodies far smaller than the precision asked of them, give no useful scale.
    tolerance = scenario.goal_tolerance.position
    length = max(length, min(tolerance, 3 * length)) if length > 1e-3 * tolerance else tolerance
    slots = scenario.formation.slots if scenario.formation else {}
    speeds = [agent.max_speed for agent in agents if agent.name in slots]
    speed = min(speeds) if speeds else median(agent.max_speed for agent in agents)
    x, y = poses[:, :2].mean(axis=0)
    return Units(float(x), float(y), float(length), float(length / speed))


def _rules(scenario: Scenario, units: Units) -> TeamRules:
    length, wave = units.length, scenario.speed_field
    bounds = [-_FAR, -_FAR, _FAR, _FAR]
    if scenario.bounds:
        origin = (units.x, units.y) * 2
        bounds = [(b - o) / length for b, o in zip(scenario.bounds, origin, strict=True)]
    x_min, y_min, x_max, y_max = bounds
    amplitude, wavenumber = (wave.amplitude, wave.wavenumber) if wave else (0.0, 0.0)
    return TeamRules(
        scenario.margin / length,
        max(recovery_time(scenario) / units.time, 1e-9),
        x_min,
        y_min,
        x_max,
        y_max,
        scenario.goal_tolerance.position / length,
        float(scenario.goal_tolerance.yaw),
        float(amplitude),
        wavenumber * length,
        math.fmod(wavenumber * units.x, 2 * math.pi),
        math.fmod(wavenumber * units.y, 2 * math.pi),
    )
