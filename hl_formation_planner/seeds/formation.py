"""Seeds in which the whole formation follows one route.

The route is that of a virtual leader at the formation's centre, who has the members' tightest
limits and pays a toll wherever there is less room than the formation needs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..jit import kernel
from ..problem.field import NO_FIELD
from ..problem.gaps import piece_at, pose_at, still_gap
from ..problem.models import ACKERMANN, DIFF_DRIVE, OMNI
from ..problem.task import Task, fit_shape
from ..problem.types import Array, Problem
from .router import NO_TRAFFIC, Guide, Router, Timetable
from .tracks import GEAR, TIME, TRACK, YAW, X, Y, sample, shared_durations, stacked_tracks, wrapped
from .turning import orientations

#: The toll for a place with no room at all, and the share of the formation's room that moving
#: obstacles must leave. Each may give a different route.
_CAUTIONS = ((8.0, 0.9), (1.5, 0.6))
#: The cost of a member reaching one spacing into an obstacle, as a share of the time for which it
#: does.
_DENT_PRICE = 10.0
_WAITS = np.array((0.0, 0.5, 1.0, 1.5, 2.0, 3.0))  # in spacings


@dataclass(frozen=True)
class Convoy:
    """Tracks that keep the members in shape, with no regard for what they hit."""

    tracks: Array  # (members, rows, TRACK)
    estimate: float  # of the cost
    mendable: bool  # whether the solver can be expected to make them safe


def room_needed(task: Task) -> float:
    """The clearance at the formation's centre that lets every member pass."""
    robots = task.problem.robots
    return float(
        (np.hypot(robots["slot_x"], robots["slot_y"]) * robots["member"] + robots["reach"]).max()
        + task.problem.rules.margin
    )


def convoys(task: Task, router: Router, starts: Array, goals: Array) -> list[Convoy]:
    """The distinct routes for the formation, the most promising first."""
    members = task.problem.robots[task.members]
    starts, goals = starts[task.members], goals[task.members]
    leader, start, goal = _leader(members, starts, goals)
    room, grid = room_needed(task), router.grid
    cramped = np.clip(1 - grid.clearance / np.float32(room), 0, 1) ** 2

    # Small obstacles can pass between the members, so the first route ignores the obstacles.
    bare = replace(
        router, problem=task.problem._replace(pieces=task.problem.pieces[:0], field=NO_FIELD)
    )
    anywhere = Guide(np.ones_like(cramped), np.full_like(cramped, np.inf))

    def routes() -> Iterator[Array | None]:
        yield bare.route(leader, start, goal, anywhere, NO_TRAFFIC)
        for toll, share in _CAUTIONS:
            guide = router.guide(leader, start, goal, 1 + np.float32(toll) * cramped)
            yield router.route(leader, start, goal, guide, NO_TRAFFIC)
            if task.problem.pieces["speed"].any():
                traffic = Timetable(router, starts[:0], math.dist(start[:2], goal[:2])).pieces()
                traffic.movers["need"] = share * (room - leader["radius"])
                yield hasty.route(leader, start, goal, guide, traffic)

    hasty = replace(router, effort=replace(router.effort, budget=4000))
    found: list[Convoy] = []
    seen: list[Array] = []
    for route in routes():
        if route is None or any(_alike(route, other, task.spacing) for other in seen):
            continue
        seen.append(route)
        found.append(convoy := _follow(task, router, route, starts, goals))
        if convoy.mendable and convoy.estimate < 1.03 * seen[0][-1, TIME]:
            break
    return sorted(found, key=lambda convoy: convoy.estimate)


def _leader(members: Array, starts: Array, goals: Array) -> tuple[Array, Array, Array]:
    """The leader's record, start and goal. It faces the way that the least agile members do."""
    model = members["model"].max()
    like = members["model"] == model
    leader = members[like][:1].copy()
    for limit in ("speed", "reverse", "accel"):
        leader[limit] = members[limit].min()
    leader["turn_rate"] = (
        members["turn_rate"][members["model"] != OMNI].min() if model != OMNI else 0
    )
    if model == ACKERMANN:  # The members on the inside of a bend turn tighter than the leader.
        leader["turn_radius"] = leader["lever"] = 1.1 * members["turn_radius"].max()
    leader["radius"] = leader["reach"] = leader["core"] = leader["field_radius"] = members[
        "core"
    ].max()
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


def _follow(task: Task, router: Router, route: Array, starts: Array, goals: Array) -> Convoy:
    """The members' tracks about the leader's, from their own starts to their own goals."""
    members, margin = task.problem.robots[task.members], task.problem.rules.margin
    first, last = fit_shape(members, starts)[0][2], fit_shape(members, goals)[0][2]
    last = first + float(wrapped(last - first))
    slots = (members["slot_x"] + 1j * members["slot_y"])[:, None]
    centre = route[:, X] + 1j * route[:, Y]
    along = np.r_[0, np.cumsum(np.abs(np.diff(centre)))]
    wander = np.abs(
        (goals - starts)[:, 0] + 1j * (goals - starts)[:, 1] - centre[-1] + centre[0]
    ).max()
    travels = along[-1] > max(wander, 1e-3)
    if travels:
        share = along / along[-1]
        price = _DENT_PRICE * len(members) ** 0.5 / task.spacing**2
        yaws = orientations(router.grid, members, margin, route[:, X : Y + 1], (first, last), price)
    else:  # The shape turns or gathers on the spot.
        share = np.linspace(0, 1, 24)
        route = np.zeros((len(share), TRACK))
        centre, yaws = centre[0] + share * (centre[-1] - centre[0]), first + share * (last - first)

    router.on_time()
    points = centre + np.exp(1j * yaws) * slots
    off_start, off_goal = (
        poses[:, :1] + 1j * poses[:, 1:2] - points[:, [k]]
        for k, poses in ((0, starts), (-1, goals))
    )
    for off, covered in ((off_start, share), (off_goal, 1 - share)):
        points = points + off * np.clip(
            1 - covered * along[-1] / (2 * np.abs(off).max() + 1e-9), 0, 1 - covered
        )

    yaws = _headings(members, route, centre, points, starts, goals, share)
    tracks = stacked_tracks(points, yaws, starts, goals, members)
    tracks[:, 1:-1, GEAR] = route[:, GEAR] * (members["model"] != OMNI)[:, None]
    durations = np.maximum(shared_durations(tracks, members), np.r_[0, np.diff(route[:, TIME]), 0])
    tracks[:, 1:, TIME] = np.cumsum(durations)

    router.on_time()
    paths, problem = np.ascontiguousarray(tracks[..., X : YAW + 1]), task.problem
    dents, walled = _dents(problem, members, paths, durations)
    if walled:  # The solver finds its own way round small discs.
        pieces = problem.pieces
        small = (pieces["last"] - pieces["first"] == 1) & (pieces["radius"] < 4)
        walled = _dents(problem._replace(pieces=pieces[~small]), members, paths, durations)[1]
    price = _DENT_PRICE / (task.spacing**2 * len(members) ** 0.5)
    estimate = durations.sum() + price * dents
    if problem.pieces["speed"].any():  # Setting off a little later may miss what moves.
        waits = _WAITS * task.spacing if not members["vx"].any() else _WAITS[:1]
        costs = waits + 2 * price * np.array(
            [
                _bumps(problem, members, paths, router.now + wait + tracks[0, :, TIME])
                for wait in waits
            ]
        )
        estimate += costs.min()
        tracks[:, 1:, TIME] += waits[costs.argmin()]
    mendable = not walled and (travels or (members["model"] == OMNI).all())
    return Convoy(tracks, float(estimate * (3 if walled else 1)), bool(mendable))


def _headings(
    members: Array,
    route: Array,
    centre: Array,
    points: Array,
    starts: Array,
    goals: Array,
    share: Array,
) -> Array:
    """A wheeled member faces its own way; the others turn evenly."""
    own, lead = np.gradient(points, axis=1), np.gradient(centre)
    aside = np.where(np.abs(lead) > 1e-6, np.angle(own * lead.conj()), np.nan)
    known = np.flatnonzero(~np.isnan(aside[0]))
    aside = (
        aside[:, known[np.minimum(np.searchsorted(known, np.arange(len(lead))), len(known) - 1)]]
        if len(known)
        else np.zeros(points.shape)
    )
    facing = route[:, YAW] + np.clip(aside, -1, 1) * (members["model"] == DIFF_DRIVE)[:, None]
    facing += 2 * math.pi * np.round((starts[:, 2:] - facing[:, :1]) / (2 * math.pi))
    wanted = members["has_goal_yaw"][:, None]
    steered = (
        facing
        + (starts[:, 2:] - facing[:, :1]) * (1 - share) ** 4
        + wanted * wrapped(goals[:, 2:] - facing[:, -1:]) * share**4
    )
    even = starts[:, 2:] + wanted * wrapped(goals[:, 2:] - starts[:, 2:]) * share
    model = members["model"][:, None]
    return np.where(model == OMNI, even, np.where(model == ACKERMANN, steered, facing))


@kernel
def _dents(problem: Problem, members: Array, paths: Array, durations: Array) -> tuple[float, bool]:
    """The time integral of the squared depths to which members reach into still obstacles, and
    whether one is so deep in that it could come out on the wrong side.
    """
    total, walled, margin = 0.0, False, problem.rules.margin
    for i in range(len(members)):
        robot = members[i]
        for j in range(1, paths.shape[1]):
            found = still_gap(
                problem, robot, pose_at(paths, i, j - 1), pose_at(paths, i, j), margin
            )
            total += durations[j - 1] * min(margin - found.distance, 10.0) ** 2
            walled = walled or found.distance < -0.9 * robot.radius - 0.3 * (
                robot.core - robot.radius
            )
    return total, walled


@kernel
def _bumps(problem: Problem, members: Array, paths: Array, times: Array) -> float:
    """The same integral for the moving obstacles, roughly: everything is taken to be round."""
    total = 0.0
    for piece in problem.pieces:
        size = max(piece.half_width, piece.half_height) + problem.rules.margin
        for j in range(1, len(times) if piece.speed > 0 else 0):
            x, y = piece_at(piece, times[j])
            for i in range(len(members)):
                depth = (
                    size
                    + members[i].reach
                    - math.sqrt((paths[i, j, 0] - x) ** 2 + (paths[i, j, 1] - y) ** 2)
                )
                total += (times[j] - times[j - 1]) * max(depth, 0.0) ** 2
    return total
