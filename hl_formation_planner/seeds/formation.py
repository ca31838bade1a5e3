"""Routes that the whole formation can follow.

Each is that of a virtual leader at the formation's centre, who has the members' tightest limits and
pays a toll wherever there is less room than the formation needs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..problem.field import NO_FIELD
from ..problem.models import ACKERMANN, OMNI
from ..problem.task import Task
from ..problem.types import Array
from .convoy import follow
from .dents import best_wait, still_dents
from .grid import Grid, cells_of, lane_toll
from .router import NO_TRAFFIC, Guide, Router, Timetable
from .tracks import TIME, X, Y, sample

#: The toll for a place with no room at all, and the share of the formation's room that moving
#: obstacles must leave. Each may give a different route.
_CAUTIONS = ((8.0, 0.9), (1.5, 0.6))
#: The same for a direct route, whose toll only keeps it to the middle of a gap.
_DIRECT = ((0.3, 0.6),)


@dataclass(frozen=True)
class Convoy:
    """Tracks that keep the members in shape, with no regard for what they hit."""

    tracks: Array  # (members, rows, TRACK)
    estimate: float  # of the cost
    mendable: bool  # whether the solver can be expected to make them safe


def room_needed(task: Task) -> float:
    """The clearance at the formation's centre that lets every member pass."""
    robots = task.problem.robots
    offsets = np.hypot(robots["slot_x"], robots["slot_y"]) * robots["member"]
    return float((offsets + robots["reach"]).max() + task.problem.rules.margin)


def convoys(
    task: Task, router: Router, starts: Array, goals: Array, lane: Array | None, direct: bool
) -> list[Convoy]:
    """The distinct routes, the most promising first. Those that keep to `lane` are preferred."""
    starts, goals, grid = starts[task.members], goals[task.members], router.grid
    toll = np.ones_like(grid.clearance) if lane is None else lane_toll(grid, lane, task.spacing)
    found: list[Convoy] = []
    seen: list[Array] = []
    for route in _routes(task, router, starts, goals, toll, direct):
        if route is None or any(_alike(route, other, task.spacing) for other in seen):
            continue
        seen.append(route)
        router.on_time()
        tracks, drivable = follow(task, grid, route, starts, goals)
        router.on_time()
        dents, walled = still_dents(task, tracks)
        wait, waiting = best_wait(task, tracks, router.now)
        tolls = toll[cells_of(grid, tracks[:, 1:, X : Y + 1].mean(axis=0))]
        estimate = float(tolls @ np.diff(tracks[0, :, TIME])) + dents + waiting
        tracks[:, 1:, TIME] += wait
        found.append(Convoy(tracks, estimate * (3 if walled else 1), drivable and not walled))
        if found[-1].mendable and estimate < 1.03 * seen[0][-1, TIME]:
            break  # No route can be much better than one this near the unobstructed time.
    return sorted(found, key=lambda convoy: convoy.estimate)


def file_order(grid: Grid, convoy: Convoy) -> Array:
    """The members from front to back, where the convoy has least room."""
    points = convoy.tracks[..., X : Y + 1]
    centre = points.mean(axis=0)
    row = grid.clearance[cells_of(grid, centre)].argmin()
    onward = centre[min(row + 3, len(centre) - 1)] - centre[max(row - 3, 0)]
    return np.argsort(-points[:, row] @ onward)


def _routes(
    task: Task, router: Router, starts: Array, goals: Array, toll: Array, direct: bool
) -> Iterator[Array | None]:
    problem, room = task.problem, room_needed(task)
    leader, start, goal = _leader(problem.robots[task.members], starts, goals)

    # Small obstacles can pass between the members, so the first route ignores the obstacles.
    bare = replace(router, problem=problem._replace(pieces=problem.pieces[:0], field=NO_FIELD))
    anywhere = Guide(np.ones_like(toll), np.full_like(toll, np.inf))
    yield bare.route(leader, start, goal, anywhere, NO_TRAFFIC)

    cramped = np.clip(1 - router.grid.clearance / np.float32(room), 0, 1) ** 2
    hasty = replace(router, effort=replace(router.effort, budget=4000))
    for price, share in _DIRECT if direct else _CAUTIONS:
        guide = router.guide(leader, start, goal, toll + np.float32(price) * cramped)
        yield router.route(leader, start, goal, guide, NO_TRAFFIC)
        if problem.pieces["speed"].any():
            traffic = Timetable(router, starts[:0], math.dist(start[:2], goal[:2])).pieces()
            traffic.movers["need"] = share * (room - leader["radius"])
            yield hasty.route(leader, start, goal, guide, traffic)


def _leader(members: Array, starts: Array, goals: Array) -> tuple[Array, Array, Array]:
    """The leader's record, start and goal. It faces the way that the least agile members do."""
    model = members["model"].max()
    like, turning = members["model"] == model, members["turn_rate"][members["model"] != OMNI]
    leader = members[like][:1].copy()
    for limit in ("speed", "reverse", "accel"):
        leader[limit] = members[limit].min()
    leader["turn_rate"] = turning.min() if len(turning) else 0
    if model == ACKERMANN:  # The members on the inside of a bend turn tighter than the leader.
        leader["turn_radius"] = leader["lever"] = 1.1 * members["turn_radius"].max()
    for size in ("radius", "reach", "core", "field_radius"):
        leader[size] = members["core"].max()
    leader["first"], leader["last"], leader["core_x"], leader["core_y"] = 0, 1, 0, 0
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
