"""A scenario in its own units, kept up to date as its parts change."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from statistics import median

import numpy as np

from ..arrays import Array
from ..costs import Cost
from ..kinematics import POSITION, STATE_SIZE, YAW, padded
from ..models.wheels import FREE_REVERSE_COST
from ..scenario import Obstacle, OccupancyMap, Scenario
from ..scenario.obstacles import at_rest
from ..scenario.recovery import recovery_time
from ..scenario.tracks import stands_from
from .distance_field import NO_FIELD, field_of, field_radii
from .leader import LeaderForecast
from .pieces import NO_TRACKS, pieces_of
from .robots import corner_counts, inscribed_disc, robots_of
from .shape import fit_shape, fit_shapes, read_shape
from .speed_map import same_speed_limits, speed_map_of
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
#: The body radii beyond the margin that a wary plan prefers from what moves. People turn without
#: notice, and one who is passed at the bare margin can be boxed in between two robots.
_WARY_BERTH = 1.0
#: The searches and the solver take no notice of a wall that is further than this many body radii
#: from the team and its berth.
_FIELD_ROOM = 3.0


class Task:
    """A scenario, its `units`, its `problem`, its `goals` as states, and the user's `costs`."""

    has_goal: Array
    #: The scenario's, with those at rest whose tracks have ended.
    obstacles: tuple[Obstacle, ...]
    _track_ends: dict[int, float]

    def __init__(
        self, scenario: Scenario, poses: Array, costs: Sequence[Cost] = (), *, wary: bool = False
    ) -> None:
        """A `wary` task has obstacles whose velocities are only estimates."""
        self.scenario, self.costs = scenario, costs
        #: The paper's goal cost is solved as it stands: no extra terms, and to more figures.
        self.papers_objective = scenario.objective.goal == "gaussian"
        self.units = units = _choose_units(scenario, poses)
        robots, self._outlines = robots_of(scenario.agents, units)
        if self.papers_objective:
            robots["reverse_cost"] = FREE_REVERSE_COST
        self.problem = Problem(
            robots=robots,
            pieces=np.empty(0, PIECE),
            vertices=self._outlines,
            tracks=NO_TRACKS,
            field=NO_FIELD,
            speed_map=speed_map_of(scenario, units),
            rules=_rules(scenario, units, wary),
        )
        self._places = units.inward(poses)
        self._nudged: Array | None = None
        self._roomy, self._time = False, -math.inf
        #: How many of the scenario's waypoints lie behind the team.
        self.passed = 0
        self.forecast: LeaderForecast | None = None
        self._read_formation()
        self._read_obstacles()
        self._read_map()
        self._read_goals()
        self._read_waypoints()

    def update(self, scenario: Scenario, poses: Array) -> None:
        """Take in a scenario whose obstacles, map, formation, route, goals or weights differ."""
        old, self.scenario, self._nudged = self.scenario, scenario, None
        if reshaped := scenario.formation != old.formation:
            self._read_formation()
        if reshaped or scenario.obstacles is not old.obstacles:
            self._read_obstacles()
        if reshaped or scenario.map is not old.map:
            self._read_map(old.map)
        if not same_speed_limits(scenario, old):
            self.problem = self.problem._replace(speed_map=speed_map_of(scenario, self.units))
        if not same_goals(scenario, old):
            self._places = self.units.inward(poses)
            self._read_goals()
        if scenario.waypoints != old.waypoints:
            self.passed = 0
        self._read_waypoints()

    def follow(self, forecast: LeaderForecast, goals: Array) -> None:
        """Take in where the leader is expected to go, and the others' goals round it."""
        robots, self.forecast, self.goals, self._nudged = self.problem.robots, forecast, goals, None
        followers = robots["member"] > robots["leads"]
        self.has_goal = self.has_goal | followers
        robots["goal_x"], robots["goal_y"], robots["goal_yaw"] = goals.T
        robots["has_goal_yaw"][followers] = robots["max_turn_rate"][followers] > 0

    def checkpoint(self) -> Callable[[], None]:
        """A function that undoes every `update` and `begin` from now on.

        It does so in place, because solvers refer to this task.
        """
        attributes, robots = vars(self).copy(), self.problem.robots.tobytes()

        def restore() -> None:
            vars(self).update(attributes)
            self.problem.robots[:] = np.frombuffer(robots, self.problem.robots.dtype)

        return restore

    def set_time(self, time: float) -> None:
        """Obstacles whose tracks have ended by this time in s become still ones."""
        before, self._time = self._time, time
        if self._ended(time) != self._ended(before):
            self._read_obstacles()
            self._nudged = None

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
        for payload in self.shape.payload:
            payload["vx"], payload["vy"] = velocities[:, POSITION].mean(axis=0)

    @property
    def waypoints(self) -> Array:
        """Those that are still to be passed, (count, 2)."""
        return self._waypoints[self.passed :]

    def origins(self, paths: Array) -> Array:
        """The origin of the slots' frame, as x + iy, at each knot of the whole team's paths."""
        centre, yaws = fit_shapes(
            self.problem.robots[self.shape.travellers], paths[self.shape.travellers]
        )
        return np.asarray(centre + self.shape.origin * np.exp(1j * yaws))

    @property
    def heading(self) -> float | None:
        """The yaw that the shape is to keep: NaN for that of its way, and None if it is free."""
        formation, objective = self.scenario.formation, self.scenario.objective
        if formation is None or formation.heading == "free" or not len(self.members):
            return None
        if (
            self.papers_objective
            or objective.formation != "shape"
            or self.scenario.weights.formation == 0
        ):
            return None
        return math.nan if isinstance(formation.heading, str) else formation.heading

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
        unseen = self.scenario.map or self.problem.rules.bounded or len(self.shape.payload)
        return self._roomy and not unseen

    def _ended(self, time: float) -> set[int]:
        return {number for number, end in self._track_ends.items() if end <= time}

    def _read_obstacles(self) -> None:
        bodies = np.concatenate((self._outlines, self.shape.payload_vertices))
        self.obstacles = obstacles = self.scenario.obstacles
        self._track_ends = {k: stands_from(o.track) for k, o in enumerate(obstacles) if o.track}
        if ended := self._ended(self._time):
            self.obstacles = tuple(
                at_rest(o.at(self._time)) if k in ended else o for k, o in enumerate(obstacles)
            )
        pieces, corners, tracks = pieces_of(self.obstacles, self.units, len(bodies))
        self.has_moving_obstacles = bool(pieces["speed"].any())
        vertices = np.concatenate((bodies, corners))
        self.problem = self.problem._replace(pieces=pieces, vertices=vertices, tracks=tracks)

    def _read_map(self, previous: OccupancyMap | None = None) -> None:
        widest = max(self.shape.extent, self.problem.robots["reach"].max())
        reach = float(widest + self.problem.rules.moving_berth + _FIELD_ROOM)
        field = field_of(self.scenario.map, self.units, reach, previous)
        self.problem = self.problem._replace(field=field)
        for robots in (self.problem.robots, self.shape.payload) if self.scenario.map else ():
            robots["field_radius"] = field_radii(robots, field, self.problem.rules.margin)

    def _read_formation(self) -> None:
        self.shape = read_shape(self.scenario, self.units, self.problem.robots, len(self._outlines))
        self.members, self.spacing, self.forecast = self.shape.members, self.shape.spacing, None

    def _read_waypoints(self) -> None:
        waypoints = self.scenario.waypoints
        self._waypoints = np.array([self.units.point(point) for point in waypoints]).reshape(-1, 2)
        self.waypoint_radius = (
            self.scenario.passing_radius / self.units.length if waypoints else 0.0
        )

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


def _rules(scenario: Scenario, units: Units, wary: bool) -> TeamRules:
    margin = scenario.margin / units.length
    berth = max(margin, scenario.preferred_clearance / units.length)
    x_min, y_min, x_max, y_max = -_FAR, -_FAR, _FAR, _FAR
    if scenario.bounds:
        left, bottom, right, top = scenario.bounds
        (x_min, y_min), (x_max, y_max) = units.point((left, bottom)), units.point((right, top))
    return TeamRules(
        margin=margin,
        berth=berth,
        moving_berth=max(berth, margin + wary * _WARY_BERTH),
        recovery=max(recovery_time(scenario) / units.time, 1e-9),
        bounded=scenario.bounds is not None,
        x_min=x_min,
        y_min=y_min,
        x_max=x_max,
        y_max=y_max,
        tolerance=scenario.goal_tolerance.position / units.length,
        yaw_tolerance=float(scenario.goal_tolerance.yaw),
    )
