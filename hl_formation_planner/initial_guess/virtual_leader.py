"""Routes that the whole formation can follow.

Each is that of a virtual leader at the formation's centre. It has the members' tightest limits, and
its time costs more wherever there is less room than the formation needs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..kinematics import POSITION, YAW
from ..problem.distance_field import NO_FIELD
from ..problem.task import Task
from ..problem.zones import NO_ZONES, has_zones
from .grid import Grid, cells_of, path_preference
from .legs import route_through, stops_of
from .penetration_cost import best_wait, still_penetration_cost
from .reservations import ReservationTable
from .router import Heuristic, Router
from .slowing import spread_cost
from .traffic import NO_TRAFFIC
from .trajectories import GEAR, TIME, sample
from .virtual_structure import member_trajectories, shape_turn


class _Caution(NamedTuple):
    """How much a leader cares for the formation's room. Each may give a different route."""

    crowding_cost: float  # added to the cost multiplier where there is no room at all
    traffic_room: float  # the share of the formation's room that moving obstacles must leave
    spread: float  # the share of its radius within which a speed zone is taken to slow it


_CAUTIONS = (_Caution(8.0, 0.9, 1.0), _Caution(1.5, 0.6, 0.5))
#: For a direct route, whose cost only keeps it to the middle of a gap.
_DIRECT = (_Caution(0.3, 0.6, 1.0),)

#: A route through a wall seldom converges, so its estimate is multiplied by this.
_THROUGH_WALL = 3
#: No route can be much better than one within this many times the unobstructed time.
_GOOD_ENOUGH = 1.03
#: The nodes for a search round moving obstacles. The routes that ignore them are its fallback.
_TRAFFIC_NODES = 4000
#: The members on the inside of a bend turn tighter than the leader, so its radius is this many
#: times theirs.
_WIDER_TURNS = 1.1
#: The direction of travel is taken from this many rows before a place to as many after it.
_DIRECTION_ROWS = 3
#: Two routes are alike if, at this many times, they are within this share of the slots' spacing.
_COMPARED_TIMES, _ALIKE = 40, 0.3
_SIZES = ("radius", "reach", "inscribed_radius", "field_radius")


@dataclass(frozen=True)
class FormationRoute:
    """Trajectories that keep the members in shape, with no regard for what they hit."""

    trajectories: Array  # (members, rows, COLUMNS)
    estimate: float  # of the cost
    repairable: bool  # whether the solver can be expected to make them safe


def room_needed(task: Task) -> float:
    """The clearance at the formation's centre that lets every member pass."""
    widest = max(
        task.shape.extent if len(task.members) else 0.0, task.problem.robots["reach"].max()
    )
    return float(widest + task.problem.rules.berth)


def formation_routes(
    task: Task, router: Router, starts: Array, goals: Array, preferred: Array | None, direct: bool
) -> list[FormationRoute]:
    """The distinct routes, the most promising first. Those near the `preferred` path cost less."""
    starts, goals, grid = starts[task.members], goals[task.members], router.grid
    preference = np.ones_like(grid.clearance)
    if preferred is not None:
        preference = path_preference(grid, preferred, task.spacing)
    turn, reverse_costs = (
        shape_turn(task, starts, goals),
        task.problem.robots["reverse_cost"][task.members],
    )
    found: list[FormationRoute] = []
    seen: list[Array] = []
    for route in _leader_routes(task, router, starts, goals, preference, direct):
        if route is None or any(_alike(route, other, task.spacing) for other in seen):
            continue
        seen.append(route)
        router.check_deadline()
        trajectories, drivable = member_trajectories(task, grid, route, starts, goals, turn)
        router.check_deadline()
        penetration, walled = still_penetration_cost(task, trajectories)
        wait, waiting = best_wait(task, trajectories, router.now)
        multipliers = preference[cells_of(grid, trajectories[:, 1:, POSITION].mean(axis=0))]
        reversing = (trajectories[:, 1:, GEAR] < 0) * (reverse_costs[:, None] - 1)
        multipliers = multipliers + reversing.max(axis=0)
        estimate = float(multipliers @ np.diff(trajectories[0, :, TIME])) + penetration + waiting
        trajectories[:, 1:, TIME] += wait
        repairable = drivable and not walled
        found.append(
            FormationRoute(trajectories, estimate * (_THROUGH_WALL if walled else 1), repairable)
        )
        if repairable and estimate < _GOOD_ENOUGH * seen[0][-1, TIME]:
            break
    return sorted(found, key=lambda route: route.estimate)


def front_to_back(grid: Grid, route: FormationRoute) -> Array:
    """The order of the members where the route has least room."""
    points = route.trajectories[..., POSITION]
    centre = points.mean(axis=0)
    row = grid.clearance[cells_of(grid, centre)].argmin()
    before, after = max(row - _DIRECTION_ROWS, 0), min(row + _DIRECTION_ROWS, len(centre) - 1)
    return np.argsort(-points[:, row] @ (centre[after] - centre[before]))


def _leader_routes(
    task: Task, router: Router, starts: Array, goals: Array, preference: Array, direct: bool
) -> Iterator[Array | None]:
    problem, room = task.problem, room_needed(task)
    leader, start, goal = _leader(problem.robots[task.members], starts, goals)

    for payload in task.shape.payload:  # Its middle cannot pass where its inner disc does not.
        inner = payload["inscribed_radius"] - math.hypot(
            payload["inscribed_x"], payload["inscribed_y"]
        )
        for size in _SIZES:
            leader[size] = np.maximum(leader[size], inner)
    poses = np.vstack([start, stops_of(task, router.grid, start, goal, room), goal])
    # Small obstacles can pass between the members, so the first route ignores the obstacles.
    zones, anyhow = problem.speed_map.zones, problem.speed_map._replace(zones=NO_ZONES)
    empty = problem._replace(pieces=problem.pieces[:0], field=NO_FIELD, speed_map=anyhow)
    bare = replace(router, problem=empty)
    anywhere = Heuristic(np.ones_like(preference), np.full_like(preference, np.inf))
    yield route_through(bare, leader, poses, lambda start, goal: anywhere)
    cramped = np.clip(1 - router.grid.clearance / np.float32(room), 0, 1) ** 2
    hasty = replace(router, settings=replace(router.settings, max_nodes=_TRAFFIC_NODES))
    for caution in _DIRECT if direct else _CAUTIONS:
        multiplier = preference + np.float32(caution.crowding_cost) * cramped
        if has_zones(zones):
            multiplier *= spread_cost(
                zones, router.grid, leader, caution.spread * task.shape.radius
            )
        if len(task.waypoints):
            guide = partial(router.heuristic, leader, cost_multiplier=multiplier)
            yield route_through(router, leader, poses, guide)
            continue
        heuristic = router.heuristic(leader, start, goal, multiplier)
        yield router.route(leader, start, goal, heuristic, NO_TRAFFIC)
        if task.has_moving_obstacles:
            trip = math.dist(start[POSITION], goal[POSITION])
            traffic = ReservationTable(router, starts[:0], trip).pieces()
            traffic.movers["required_gap"] = caution.traffic_room * (room - leader["radius"])
            yield hasty.route(leader, start, goal, heuristic, traffic)
    if has_zones(zones):  # Keeping off a zone may have pressed each of those routes against a wall.
        heedless = replace(router, problem=problem._replace(speed_map=anyhow))
        crowding = np.float32((_DIRECT if direct else _CAUTIONS)[0].crowding_cost)
        guide = partial(heedless.heuristic, leader, cost_multiplier=preference + crowding * cramped)
        yield route_through(heedless, leader, poses, guide)


def _least_agile(members: Array) -> Array:
    """Those that cannot turn on the spot; or else those that cannot move sideways; or else all."""
    for marked in (members["turning_radius"] > 0, members["wheeled"] > 0):
        if marked.any():
            return np.asarray(marked)
    return np.ones(len(members), bool)


def _leader(members: Array, starts: Array, goals: Array) -> tuple[Array, Array, Array]:
    """The leader's record, start and goal. It moves and faces as the least agile members do."""
    like, turn_rates = _least_agile(members), members["max_turn_rate"][members["wheeled"] > 0]
    leader = members[like][:1].copy()
    for limit in ("max_speed", "reverse_speed", "max_accel"):
        leader[limit] = members[limit].min()
    leader["reverse_cost"] = members["reverse_cost"][members["wheeled"] > 0].max(initial=1.0)
    leader["max_turn_rate"] = turn_rates.min() if len(turn_rates) else 0
    if radius := members["turning_radius"].max():
        leader["turning_radius"] = leader["yaw_scale"] = _WIDER_TURNS * radius
    for size in _SIZES:
        leader[size] = members["inscribed_radius"].max()
    leader["first"], leader["last"], leader["inscribed_x"], leader["inscribed_y"] = 0, 1, 0, 0
    leader["vx"], leader["vy"] = members["vx"].mean(), members["vy"].mean()
    leader["has_goal_yaw"] = leader["wheeled"] * members["has_goal_yaw"][like].all()
    start, goal = (
        np.array((*poses[:, POSITION].mean(axis=0), np.angle(np.exp(1j * poses[like, YAW]).sum())))
        for poses in (starts, goals)
    )
    return leader, start, goal


def _alike(route: Array, other: Array, spacing: float) -> bool:
    """Whether two routes are near the same place at the same time throughout."""
    times = np.linspace(0, max(route[-1, TIME], other[-1, TIME]), _COMPARED_TIMES)
    apart = np.abs(sample(route, times) - sample(other, times))[:, POSITION]
    return bool(apart.max() < _ALIKE * spacing)
