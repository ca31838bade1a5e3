"""Guesses for a team that may not leave its shape: a search for it as one body, with corners."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import ConvexHull

from ..arrays import Array
from ..kinematics import YAW, X, Y, wrap_all
from ..problem.distance_field import field_radii
from ..problem.robots import robots_of
from ..problem.shape import fit_shape
from ..problem.task import Task
from ..scenario import Agent
from .legs import route_through, stops_of
from .router import Router
from .slowing import slowed_together, spread_cost
from .trajectories import GEAR, TIME, shared_durations, stacked_trajectories

#: A member counts as a polygon of this many corners round its disc.
_CORNERS = 12
#: With cars, the body turns this many times as wide as the innermost needs, which PDHG has to mend.
_WIDER_TURNS = 1.2
#: Wheeled members stop to pivot where the way of one bends by more than this many rad.
_SHARP_BEND = 0.35
#: A member that moves by fewer body radii than this stands still.
_NO_MOVE = 1e-6


def rigid_trajectories(
    task: Task, router: Router, starts: Array, goals: Array, *, payload_only: bool
) -> Array | None:
    """The members' trajectories, or None. With `payload_only`, the search ignores their bodies."""
    members = task.problem.robots[task.members]
    starts, goals = starts[task.members], goals[task.members]
    router, body = _as_one_body(task, router, members, payload_only)
    start, goal = fit_shape(members, starts)[0], fit_shape(members, goals)[0]
    stops = stops_of(task, router.grid, start, goal, float(body["reach"][0]))
    zones = task.problem.speed_map.zones
    multiplier = spread_cost(zones, router.grid, body, task.shape.radius)
    route = route_through(
        router,
        body,
        np.vstack([start, stops, goal]),
        lambda a, b: router.heuristic(body, a, b, multiplier),
    )
    if route is None:
        return None
    slots = members["slot_x"] + 1j * members["slot_y"]
    points = route[:, X] + 1j * route[:, Y] + slots[:, None] * np.exp(1j * route[:, YAW])
    return slowed_together(zones, members, _driven(members, points, route[:, GEAR], starts, goals))


def _as_one_body(
    task: Task, router: Router, members: Array, payload_only: bool
) -> tuple[Router, Array]:
    """The record of the team's convex hull, and a router that knows its corners."""
    problem, units = router.problem, task.units
    corners = [
        problem.vertices[load["first"] : load["last"]] @ (1, 1j) for load in task.shape.payload
    ]
    if not payload_only:
        ring = np.exp(2j * np.pi * np.arange(_CORNERS) / _CORNERS) / math.cos(math.pi / _CORNERS)
        sizes = np.maximum(members["reach"], _NO_MOVE**0.5)
        corners += list((members["slot_x"] + 1j * members["slot_y"]) + np.outer(ring, sizes))
    cloud = np.concatenate(corners) * units.length
    cloud = np.c_[cloud.real, cloud.imag]
    outline = tuple(map(tuple, cloud[ConvexHull(cloud).vertices]))
    speed = float(members["max_speed"].min()) * units.speed
    turn_rate = speed / (task.shape.radius * units.length)
    agent = Agent("team", "omni", speed, footprint=outline, max_turn_rate=turn_rate)
    if radius := float(members["turning_radius"].max()):
        agent = replace(
            agent,
            model="ackermann",
            min_turning_radius=_WIDER_TURNS * (radius + task.shape.radius) * units.length,
            max_reverse_speed=float(members["reverse_speed"].min()) * units.speed,
        )
    body, vertices = robots_of([agent], units, first_row=len(problem.vertices))
    body["field_radius"] = field_radii(body, problem.field, problem.rules.margin)
    body["has_goal_yaw"] = True
    problem = problem._replace(vertices=np.concatenate((problem.vertices, vertices)))
    return replace(router, problem=problem), body


def _driven(members: Array, points: Array, gears: Array, starts: Array, goals: Array) -> Array:
    """Trajectories through `points`, on which wheeled members face their way."""
    moves = np.diff(points)
    moving = np.abs(moves).max(axis=0) > _NO_MOVE
    if not moving.any():
        moving[0] = True
    points, moves = points[:, np.r_[True, moving]], moves[:, moving]
    gears = np.where(gears[1:][moving] < 0, -1, 1)
    wheeled = members["wheeled"][:, None] > 0
    headings = np.unwrap(np.c_[starts[:, YAW], np.angle(moves * gears)])[:, 1:]
    even = np.linspace(0, 1, len(gears)) * wrap_all(goals[:, YAW] - starts[:, YAW])[:, None]
    headings = np.where(
        wheeled, headings, starts[:, YAW, None] + even * members["has_goal_yaw"][:, None]
    )

    # Each point is there twice: as the end of one move, and as the start of the next.
    arriving, leaving = np.c_[headings[:, :1], headings], np.c_[headings, headings[:, -1:]]
    gentle = np.abs(leaving - arriving).max(axis=0) < _SHARP_BEND
    arriving[:, gentle] = leaving[:, gentle] = (arriving + leaving)[:, gentle] / 2
    yaws = np.stack([arriving, leaving], axis=-1).reshape(len(members), -1)
    trajectories = stacked_trajectories(points.repeat(2, axis=1), yaws, starts, goals, members)
    trajectories[:, 3:-1:2, GEAR] = gears * wheeled
    trajectories[:, 1:, TIME] = np.cumsum(shared_durations(trajectories, members))
    return trajectories
