"""Routes that the whole formation can follow.

Each is that of a virtual leader at the formation's centre, who has the members' tightest limits and
pays a toll wherever there is less room than the formation needs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..problem.distance_field import NO_FIELD
from ..problem.models import ACKERMANN, OMNI
from ..problem.task import Task
from ..problem.types import Array
from .grid import Grid, cells_of, path_preference
from .penetration_cost import best_wait, still_penetration_cost
from .router import NO_TRAFFIC, Heuristic, ReservationTable, Router
from .trajectories import TIME, X, Y, sample
from .virtual_structure import follow

#: The toll for a place with no room at all, and the share of the formation's room that moving
#: obstacles must leave. Each may give a different route.
_CAUTIONS = ((8.0, 0.9), (1.5, 0.6))
#: The same for a direct route, whose toll only keeps it to the middle of a gap.
_DIRECT = ((0.3, 0.6),)


@dataclass(frozen=True)
class FormationRoute:
    """Tracks that keep the members in shape, with no regard for what they hit."""

    trajectories: Array  # (members, rows, TRACK)
    estimate: float  # of the cost
    repairable: bool  # whether the solver can be expected to make them safe


def room_needed(task: Task) -> float:
    """The clearance at the formation's centre that lets every member pass."""
    robots = task.problem.robots
    offsets = np.hypot(robots["slot_x"], robots["slot_y"]) * robots["member"]
    return float((offsets + robots["reach"]).max() + task.problem.rules.margin)


def formation_routes(
    task: Task,
    router: Router,
    starts: Array,
    goals: Array,
    preferred_path: Array | None,
    direct: bool,
) -> list[FormationRoute]:
    """The distinct routes, the most promising first. Those that keep to `preferred_path` are preferred."""
    starts, goals, grid = starts[task.members], goals[task.members], router.grid
    cost_multiplier = (
        np.ones_like(grid.clearance)
        if preferred_path is None
        else path_preference(grid, preferred_path, task.spacing)
    )
    found: list[FormationRoute] = []
    seen: list[Array] = []
    for route in _routes(task, router, starts, goals, cost_multiplier, direct):
        if route is None or any(_alike(route, other, task.spacing) for other in seen):
            continue
        seen.append(route)
        router.check_deadline()
        trajectories, drivable = follow(task, grid, route, starts, goals)
        router.check_deadline()
        penetration, walled = still_penetration_cost(task, trajectories)
        wait, waiting = best_wait(task, trajectories, router.now)
        multipliers = cost_multiplier[cells_of(grid, trajectories[:, 1:, X : Y + 1].mean(axis=0))]
        estimate = float(multipliers @ np.diff(trajectories[0, :, TIME])) + penetration + waiting
        trajectories[:, 1:, TIME] += wait
        found.append(
            FormationRoute(trajectories, estimate * (3 if walled else 1), drivable and not walled)
        )
        if found[-1].repairable and estimate < 1.03 * seen[0][-1, TIME]:
            break  # No route can be much better than one this near the unobstructed time.
    return sorted(found, key=lambda route: route.estimate)


def file_order(grid: Grid, route: FormationRoute) -> Array:
    """The members from front to back, where the convoy has least room."""
    points = route.trajectories[..., X : Y + 1]
    centre = points.mean(axis=0)
    row = grid.clearance[cells_of(grid, centre)].argmin()
    onward = centre[min(row + 3, len(centre) - 1)] - centre[max(row - 3, 0)]
    return np.argsort(-points[:, row] @ onward)


def _routes(
    task: Task, router: Router, starts: Array, goals: Array, cost_multiplier: Array, direct: bool
) -> Iterator[Array | None]:
    problem, room = task.problem, room_needed(task)
    leader, start, goal = _leader(problem.robots[task.members], starts, goals)

    # Small obstacles can pass between the members, so the first route ignores the obstacles.
    bare = replace(router, problem=problem._replace(pieces=problem.pieces[:0], field=NO_FIELD))
    anywhere = Heuristic(np.ones_like(cost_multiplier), np.full_like(cost_multiplier, np.inf))
    yield bare.route(leader, start, goal, anywhere, NO_TRAFFIC)

    cramped = np.clip(1 - router.grid.clearance / np.float32(room), 0, 1) ** 2
    hasty = replace(router, settings=replace(router.settings, max_nodes=4000))
    for price, share in _DIRECT if direct else _CAUTIONS:
        heuristic = router.heuristic(
            leader, start, goal, cost_multiplier + np.float32(price) * cramped
        )
        yield router.route(leader, start, goal, heuristic, NO_TRAFFIC)
        if problem.pieces["speed"].any():
            traffic = ReservationTable(router, starts[:0], math.dist(start[:2], goal[:2])).pieces()
            traffic.movers["required_gap"] = share * (room - leader["radius"])
            yield hasty.route(leader, start, goal, heuristic, traffic)


def _leader(members: Array, starts: Array, goals: Array) -> tuple[Array, Array, Array]:
    """The leader's record, start and goal. It faces the way that the least agile members do."""
    model = members["model"].max()
    like, turning = members["model"] == model, members["max_turn_rate"][members["model"] != OMNI]
    leader = members[like][:1].copy()
    for limit in ("max_speed", "reverse_speed", "max_accel"):
        leader[limit] = members[limit].min()
    leader["max_turn_rate"] = turning.min() if len(turning) else 0
    if model == ACKERMANN:  # The members on the inside of a bend turn tighter than the leader.
        leader["turning_radius"] = leader["yaw_scale"] = 1.1 * members["turning_radius"].max()
    for size in ("radius", "reach", "inscribed_radius", "field_radius"):
        leader[size] = members["inscribed_radius"].max()
    leader["first"], leader["last"], leader["inscribed_x"], leader["inscribed_y"] = 0, 1, 0, 0
    leader["vx"], leader["vy"] = members["vx"].mean(), members["vy"].mean()
    leader["has_goal_yaw"] = model != OMNI and members["has_goal_yaw"][like].all()
    start, goal = (
        np.r_[poses[:, :2].mean(axis=0), np.angle(np.exp(1j * poses[like, 2]).sum())]
        for poses in (starts, goals)
    )
    return leader, start, goal


def _alike(route: Array, other: Array, spacing: float) -> bool:
    """Whether two routes are near the same place at the same time throughout."""
    times = np.linspace(0, max(route[-1, TIME], other[-1, TIME]), 40)
    return bool(np.abs(sample(route, times) - sample(other, times))[:, :2].max() < 0.3 * spacing)
