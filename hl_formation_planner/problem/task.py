"""A scenario in its own units, kept up to date as its parts change."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from statistics import median

import numpy as np

from ..arrays import Array
from ..costs import Cost
from ..kinematics import POSITION, STATE_SIZE, YAW, X, Y, padded
from ..scenario import Scenario
from ..scenario.recovery import recovery_time
from .distance_field import NO_FIELD, field_of, field_radii
from .pieces import pieces_of
from .robots import corner_counts, inscribed_disc, robots_of
from .speed_map import speed_map_of
from .targets import choose_targets, nudge_goals
from .types import PIECE, Problem, TeamRules
from .units import Units

#: Stands for an absent bound, in body radii.
_FAR = 1e12
#: The share of the goal's tolerance within which the iterate must end. The rest is for the
#: rollout's error, which is less with the paper's objective because that is solved to more figures.
_GOAL_ROOM, _PAPERS_GOAL_ROOM = 0.6, 0.9
#: The unit of length grows to the goal's tolerance, but to no more than this many bodies. A body
#: under this share of the tolerance gives no useful scale, and counts as a point.
_LARGEST_UNIT, _POINT_SIZE = 3, 1e-3


class Task:
    """A scenario, its `units`, its `problem`, its `goals` as states, and the user's `costs`."""

    def __init__(self, scenario: Scenario, poses: Array, costs: Sequence[Cost] = ()) -> None:
        self.scenario, self.costs = scenario, costs
        #: The paper's goal cost is solved as it stands: no extra terms, and to more figures.
        self.papers_objective = scenario.objective.goal == "gaussian"
        self.units = units = _choose_units(scenario, poses)
        robots, self._outlines = robots_of(scenario.agents, units)
        self.problem = Problem(
            robots=robots,
            pieces=np.empty(0, PIECE),
            vertices=self._outlines,
            field=NO_FIELD,
            speed_map=speed_map_of(scenario.speed_field, units),
            rules=_rules(scenario, units),
        )
        self._places = units.inward(poses)
        self._nudged: Array | None = None
        self._roomy = False
        self._read_obstacles()
        self._read_map()
        self._read_formation()
        self._read_goals()

    def update(self, scenario: Scenario, poses: Array) -> None:
        """Take in a scenario whose obstacles, map, formation, goals or weights differ."""
        old, self.scenario, self._nudged = self.scenario, scenario, None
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

        It does so in place, because solvers refer to this task.
        """
        attributes, robots = vars(self).copy(), self.problem.robots.tobytes()

        def restore() -> None:
            vars(self).update(attributes)
            self.problem.robots[:] = np.frombuffer(robots, self.problem.robots.dtype)

        return restore

    def begin(self, poses: Array, velocities: Array) -> None:
        """Take in the team's present state, in the problem's units."""
        robots = self.problem.robots
        if self._nudged is None:
            self._nudged = self.goals.copy()
            given = robots["has_goal_yaw"]
            self._nudged[:, YAW] = np.where(given, self.goals[:, YAW], poses[:, YAW])
            self._roomy = nudge_goals(self.problem, self.goals, self._nudged)
        share = _PAPERS_GOAL_ROOM if self.papers_objective else _GOAL_ROOM
        choose_targets(self.problem, self._nudged, self.has_goal, poses, velocities, share)

    @property
    def targets(self) -> Array:
        """The states that `begin` chose for the robots to aim at."""
        robots = self.problem.robots
        return np.array((robots["target_x"], robots["target_y"], robots["target_yaw"])).T

    @property
    def goals_surely_free(self) -> bool:
        """Whether `begin` found room at every goal. It cannot see into a concave polygon."""
        if self._nudged is None or (corner_counts(self.problem.pieces) == 2).any():
            return False
        return self._roomy and not self.scenario.map and not self.problem.rules.bounded

    def _read_obstacles(self) -> None:
        pieces, corners = pieces_of(self.scenario.obstacles, self.units, len(self._outlines))
        self.has_moving_obstacles = bool(pieces["speed"].any())
        vertices = np.concatenate((self._outlines, corners))
        self.problem = self.problem._replace(pieces=pieces, vertices=vertices)

    def _read_map(self) -> None:
        field = field_of(self.scenario.map, self.units)
        self.problem = self.problem._replace(field=field)
        if self.scenario.map is not None:
            robots = self.problem.robots
            robots["field_radius"] = field_radii(robots, field, self.problem.rules.margin)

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
        given = self.units.inward(np.array([padded(goal, 0.0) for goal in goals]))
        self.goals = np.where(self.has_goal[:, None], given, self._places)
        robots = self.problem.robots
        robots["goal_x"], robots["goal_y"], robots["goal_yaw"] = self.goals.T
        robots["has_goal_yaw"] = [goal is not None and len(goal) == STATE_SIZE for goal in goals]
        self.misfit = 0.0
        if len(self.members):
            self.misfit = fit_shape(robots[self.members], self.goals[self.members])[1]


def same_goals(a: Scenario, b: Scenario) -> bool:
    """Whether two scenarios of one team have the same goals and formation."""
    return a.goal == b.goal and a.formation == b.formation and a.agents == b.agents


def fit_shape(members: Array, poses: Array) -> tuple[Array, float]:
    """The pose of the slots that best fits the members' positions, and the RMS error left."""
    slots = members["slot_x"] + 1j * members["slot_y"]
    points = poses[:, X] + 1j * poses[:, Y]
    centre = points.mean()
    yaw = np.angle(np.vdot(slots, points - centre))
    error = np.sqrt(np.mean(np.abs(points - centre - np.exp(1j * yaw) * slots) ** 2))
    return np.array((centre.real, centre.imag, yaw)), float(error)


def _choose_units(scenario: Scenario, poses: Array) -> Units:
    agents = scenario.agents
    length = median(inscribed_disc(agent)[0] for agent in agents) + scenario.margin
    tolerance = scenario.goal_tolerance.position
    if length > _POINT_SIZE * tolerance:
        length = max(length, min(tolerance, _LARGEST_UNIT * length))
    else:
        length = tolerance
    slots = scenario.formation.slots if scenario.formation else {}
    speeds = [agent.max_speed for agent in agents if agent.name in slots]
    speed = min(speeds) if speeds else median(agent.max_speed for agent in agents)
    x, y = poses[:, POSITION].mean(axis=0)
    return Units(float(x), float(y), float(length), float(length / speed))


def _rules(scenario: Scenario, units: Units) -> TeamRules:
    x_min, y_min, x_max, y_max = -_FAR, -_FAR, _FAR, _FAR
    if scenario.bounds:
        left, bottom, right, top = scenario.bounds
        (x_min, y_min), (x_max, y_max) = units.point((left, bottom)), units.point((right, top))
    return TeamRules(
        margin=scenario.margin / units.length,
        recovery=max(recovery_time(scenario) / units.time, 1e-9),
        bounded=scenario.bounds is not None,
        x_min=x_min,
        y_min=y_min,
        x_max=x_max,
        y_max=y_max,
        tolerance=scenario.goal_tolerance.position / units.length,
        yaw_tolerance=float(scenario.goal_tolerance.yaw),
    )
