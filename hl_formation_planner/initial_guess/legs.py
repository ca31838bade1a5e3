"""Trips in several legs: through waypoints, or by way of places at which the team makes room."""

from __future__ import annotations

import cmath
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..kinematics import POSITION, STATE, YAW, X, Y
from ..problem.task import Task
from ..problem.zones import has_zones
from .grid import Grid, cells_of
from .places import free_places
from .prioritized import PrioritizedPlanner, Stuck, Trajectories
from .router import Heuristic, Router
from .slowing import limits_along
from .traffic import NO_TRAFFIC
from .trajectories import TIME

#: A guess passes a waypoint within this share of its radius, and PDHG uses more where that pays.
_NEAR = 0.6
#: The directions in which a roomier place is sought there.
_RING = np.exp(2j * np.pi * np.arange(12) / 12)
#: Waypoints within this many radii of the last, as on another planner's path, only trace a line.
#: One of them is a stop if the line would otherwise miss some by this share of the radius.
_DENSE, _OFF_LINE = 2, 0.25
#: A leg after the first begins at this share of the top speed, so that it keeps its gear.
_ROLLING = 0.5


def stops_of(task: Task, grid: Grid, start: Array, goal: Array, room: float) -> Array:
    """The poses by which the team's centre passes the waypoints, facing its way.

    Each is on the inside of its bend, unless a place near it has more of `room` or is faster.
    """
    if not len(task.waypoints):
        return np.empty((0, len(start)))
    near = _NEAR * task.waypoint_radius
    points = _corners(task.waypoints[:, X] + 1j * task.waypoints[:, Y], task.waypoint_radius)
    points = np.r_[complex(*start[POSITION]), points, complex(*goal[POSITION])]
    ways = np.exp(1j * np.angle(np.diff(points)))
    stops = np.empty((len(points) - 2, len(start)))
    for stop, point, before, after in zip(stops, points[1:], ways, ways[1:], strict=False):
        yaw = cmath.phase(before) + cmath.phase(after / before) / 2
        point -= task.shape.origin * cmath.rect(1, yaw)
        inside = point + near * (after - before) / max(abs(after - before), 1.0)
        options = np.r_[inside, point, point + near * _RING]
        clearances = grid.clearance[cells_of(grid, np.c_[options.real, options.imag])]
        ranks = -_team_speeds(task, options, yaw), -np.minimum(clearances, room)
        best = options[np.lexsort(ranks)[0]]
        stop[:] = best.real, best.imag, yaw
    return stops


def _team_speeds(task: Task, centres: Array, yaw: float) -> Array:
    """The speed that the zones leave a team in shape about each of `centres`."""
    zones, robots = task.problem.speed_map.zones, task.problem.robots[task.shape.travellers]
    if not has_zones(zones):
        return np.ones(len(centres))
    points = centres + cmath.rect(1, yaw) * (robots["slot_x"] + 1j * robots["slot_y"])[:, None]
    poses = np.stack((points.real, points.imag, np.full(points.shape, yaw)), axis=-1)
    return np.asarray(limits_along(zones, robots, poses).min(axis=0))


def _corners(points: Array, radius: float) -> Array:
    """The waypoints that a search has to aim at."""
    kept = [0]
    for k in range(1, len(points)):
        if k + 1 < len(points) and np.abs(np.diff(points[k - 1 : k + 2])).max() < _DENSE * radius:
            line = points[k + 1] - points[kept[-1]]
            seen = (points[kept[-1] : k + 1] - points[kept[-1]]) * cmath.rect(1, -cmath.phase(line))
            if np.abs(seen - np.clip(seen.real, 0, abs(line))).max() < _OFF_LINE * radius:
                continue
        kept.append(k)
    return np.asarray(points[kept])


def route_through(
    router: Router, robot: Array, poses: Array, heuristic: Callable[[Array, Array], Heuristic]
) -> Array | None:
    """One robot's trajectory from the first of `poses` through the others, blind to traffic.

    `heuristic` gives that of a leg from its ends. A stop's yaw is given up if it cannot be had.
    """
    legs: list[Array] = []
    start, elapsed, on_its_way = poses[0], 0.0, robot.copy()
    for number, goal in enumerate(poses[1:], 2):
        guide, route = heuristic(start, goal), None
        facing = (robot["wheeled"], 0) if number < len(poses) else (robot["has_goal_yaw"],)
        for on_its_way["has_goal_yaw"] in facing:
            if (route := router.route(on_its_way, start, goal, guide, NO_TRAFFIC)) is not None:
                break
        if route is None:
            return None
        route[:, TIME] += elapsed
        legs.append(route)
        start, elapsed = route[-1, STATE], route[-1, TIME]
        velocity = cmath.rect(_ROLLING * robot["max_speed"][0], start[YAW])
        on_its_way["vx"], on_its_way["vy"] = velocity.real, velocity.imag
    return np.concatenate(legs)


def gathering_places(task: Task, starts: Array, stops: Array) -> list[Array]:
    """At each stop, a pose for every robot: the formation's, as far as there is room for it."""
    robots, places = task.problem.robots, []
    slots = robots["slot_x"] + 1j * robots["slot_y"]
    movable = np.isin(np.arange(len(robots)), task.shape.travellers)
    for stop in stops:
        offsets = slots * cmath.rect(1, stop[YAW])
        in_shape = stop + np.c_[offsets.real, offsets.imag, np.zeros(len(slots))]
        wanted = np.where(movable[:, None], in_shape, starts)
        places.append(free_places(task.problem, stop, wanted, movable))
    return places


def plan_legs(
    router: Router,
    starts: Array,
    ends: Sequence[Array],
    order: Callable[[PrioritizedPlanner], Sequence[int]],
    tries: int,
) -> Trajectories | Stuck:
    """The team's trajectories to each of `ends` in turn. All finish a leg before any goes on."""
    legs: list[Trajectories] = []
    given, elapsed = router.problem.robots, 0.0
    for number, goals in enumerate(ends, 1):
        robots = given.copy()
        robots["has_goal_yaw"] *= number == len(ends)
        if legs:
            robots["vx"] = robots["vy"] = 0
        problem = router.problem._replace(robots=robots)
        onward = replace(router, problem=problem, now=router.now + elapsed)
        planner = PrioritizedPlanner(onward, starts, goals, {})
        leg = planner.plan(order(planner), tries, {})
        if isinstance(leg, Stuck):
            return leg
        for trajectory in leg.values():
            trajectory[:, TIME] += elapsed
        legs.append(leg)
        starts = np.array([leg[agent][-1, STATE] for agent in range(len(starts))])
        elapsed = max(float(trajectory[-1, TIME]) for trajectory in leg.values()) + 1
    return {agent: np.concatenate([leg[agent] for leg in legs]) for agent in legs[0]}
